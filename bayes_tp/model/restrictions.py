"""Apply a user's priors to a specification.

A prior may be on a whole parameter, on one entry of a vector, or on a quantity that takes a
parameter's place. A number in place of a prior fixes that value.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError, one_of
from bayes_tp.model.constraints import REAL, Above, Between, Increasing, Invertible, Substituted
from bayes_tp.model.priors import Prior, parse_prior, to_scipy
from bayes_tp.model.specification import (
    Parameter,
    Priors,
    Specification,
    Values,
    split_by_prior,
)

PROBES = 16  # enough points to meet every kind of reordering of the regimes


def apply_priors(spec: Specification, given: Any) -> tuple[Specification, dict[str, Prior | float]]:
    """The specification under these priors, and every prior that is then in use."""
    if not isinstance(given, Mapping | None):
        raise InputError("priors must be a dict from parameter names to priors.")
    chosen = _parse_priors(spec, given or {})
    spec = replace(spec, declared=[_substitute(spec, each, chosen) for each in spec.declared])
    pieces = [piece for each in spec.parameters for piece in split_by_prior(each, chosen)]
    priors = {piece.key: piece.prior for piece in pieces}
    fixed = {x.labels[0]: x.prior for x in pieces if not isinstance(x.prior, Prior)}
    spec = replace(spec, fixed=fixed)
    for each in spec.parameters:
        _check_fixed(each, fixed)
    spec = replace(spec, declared=[_constrain(each, spec) for each in spec.declared])
    for piece in spec.list_free_pieces(priors):
        assert isinstance(piece.prior, Prior)
        _check_prior(spec, piece.parameter, piece.key, piece.prior)
    return _free_regimes(spec, priors), priors


def _parse_priors(spec: Specification, given: Mapping[str, Any]) -> dict[str, Prior | float]:
    """A vector's fixed values come out by label. An entry's own prior overrides the vector's."""
    vectors = {each.name: each.labels for each in spec.parameters if each.dim}
    names = [each.name for each in spec.parameters] + [
        x.quantity for x in spec.substitutes.values()
    ]
    chosen: dict[str, Prior | float] = {}
    for key, value in sorted(given.items(), key=lambda item: item[0] not in names):
        vector = str(key).partition("[")[0]
        is_entry = vector in vectors and key != vector
        one_of("parameter in priors", key, vectors[vector] if is_entry else names)
        labels = vectors.get(key, [key])
        if isinstance(value, Real | list | tuple | np.ndarray):
            chosen |= dict(zip(labels, _parse_numbers(key, value, len(labels)), strict=True))
        else:
            chosen[key] = parse_prior(key, value)
    return chosen


def _parse_numbers(key: str, value: Any, size: int) -> list[float]:
    numbers = [value] * size if np.ndim(np.array(value, object)) == 0 else [*value]
    numbers = [
        x.item() if isinstance(x, np.ndarray | np.generic) and x.size == 1 else x for x in numbers
    ]
    if len(numbers) != size or not all(
        isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) for x in numbers
    ):
        several = f", or {size} of them" * (size > 1)
        raise InputError(f"To fix {key}, give a finite number{several}, and not {value!r}.")
    return [*map(float, numbers)]


def _substitute(spec: Specification, each: Parameter, chosen: Priors) -> Parameter:
    constraint = spec.substitutes.get(each.name)
    if constraint is None or constraint.quantity not in chosen:
        return each
    if each.name in chosen:
        raise InputError(
            f"{constraint.quantity} takes the place of {each.name}, so give a prior or a value for "
            "only one of them."
        )
    prior = chosen[constraint.quantity]
    return replace(
        each, constraint=constraint, prior=prior if isinstance(prior, Prior) else each.prior
    )


def _check_fixed(each: Parameter, fixed: Mapping[str, float]) -> None:
    labels, constraint = [label for label in each.labels if label in fixed], each.constraint
    if isinstance(constraint, Invertible) and labels and labels != each.labels:
        raise InputError(
            f"The entries of {each.name} keep a moving average invertible together, so fix all of "
            f"them or none, and not only {listed(labels)}."
        )
    for label in labels:
        violation = constraint.describe_violation(np.array(fixed[label]), defaultdict(float, fixed))
        if isinstance(constraint, Substituted):
            label, lower = constraint.quantity, constraint.bounds(fixed)[0]
            violation = None if fixed[each.name] > lower else f"above {lower:g}"
        if violation:
            raise InputError(f"{label} must be {violation}, so it cannot be fixed at that value.")


def _constrain(each: Parameter, spec: Specification) -> Parameter:
    """The constraint that remains, once the fixed values are known."""
    if isinstance(each.constraint, Invertible) and not spec.fixed.keys().isdisjoint(each.labels):
        return replace(each, constraint=REAL)
    for larger in spec.parameters:
        is_above = isinstance(larger.constraint, Above) and larger.constraint.other == each.name
        if is_above and larger.name in spec.fixed and each.name not in spec.fixed:
            return replace(each, constraint=Between(0.0, spec.fixed[larger.name], closed=True))
    return each


def _check_prior(spec: Specification, each: Parameter, key: str, prior: Prior) -> None:
    if prior.long_run and each.name not in spec.long_run:
        others = f"only {', '.join(spec.long_run)} can" if spec.long_run else "none can"
        raise InputError(f"{key} cannot have a long-run prior: in this model {others}.")
    lower, upper = each.constraint.bounds(spec.fixed)
    if to_scipy(prior).cdf(upper) - to_scipy(prior).cdf(lower) < 1e-6:
        raise InputError(
            f"{key} lies between {lower:g} and {upper:g}, where {prior!r} has almost no mass."
        )


def _free_regimes(spec: Specification, priors: Priors) -> Specification:
    """If the priors tell regimes apart, they label them, and the regimes are not put in order."""
    if not spec.relabel:
        return spec
    in_order = (each for each in spec.parameters if isinstance(each.constraint, Increasing))
    splits_order = any(label in priors for each in in_order for label in each.labels)
    # Each distinct prior gets a number of its own, which relabelling must leave in its place.
    marks = {prior: k + 2.0 for k, prior in enumerate(priors.values())}
    own = {k: marks[x] for k, x in priors.items() if k in spec.labels and isinstance(x, Prior)}
    own |= spec.fixed
    is_own, rng = np.isin(spec.labels, [*own]), np.random.default_rng(0)
    for _ in range(PROBES):
        row = np.array([own.get(label, rng.random()) for label in spec.labels])
        relabelled = np.hstack([*spec.relabel(spec.split(row)).values()])
        if splits_order or not np.allclose(relabelled[is_own], row[is_own]):
            return replace(remove_order(spec), relabel=_keep_labels)
    return spec


def remove_order(spec: Specification) -> Specification:
    """The same model, with no order imposed on its regimes."""

    def free(each: Parameter) -> Parameter:
        if not isinstance(each.constraint, Increasing):
            return each
        return replace(each, constraint=Between(each.constraint.lower, each.constraint.upper))

    return replace(spec, declared=[*map(free, spec.declared)])


def _keep_labels(values: Values) -> Values:
    return values
