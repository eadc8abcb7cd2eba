"""The Wald test that parameters take given values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bayes_tp.analysis.classical import regularity
from bayes_tp.analysis.classical.hypothesis import HypothesisTest, chi_square_test
from bayes_tp.analysis.classical.null_bootstrap import (
    STARTS,
    Settings,
    bootstrapped,
    refit,
    require_mle,
)
from bayes_tp.batch.workers import Workers
from bayes_tp.errors import InputError, one_of
from bayes_tp.estimation.maximum_likelihood import search_maximum
from bayes_tp.estimation.standard_errors import (
    BOUNDARY,
    NEAR_BOUNDARY,
    StandardErrors,
    compute_standard_errors,
)
from bayes_tp.model import graphs
from bayes_tp.model.base import Model, get_spec
from bayes_tp.model.specification import Specification, get_base_name
from bayes_tp.results.mle import MLEFit
from bayes_tp.statespace.system import System

USE_RATIO = "Fit the smaller model too, and use likelihood_ratio_test."


def wald_test(
    fit: MLEFit,
    restrictions: Mapping[str, Any],
    *,
    robust: bool = False,
    bootstrap: int | None = None,
    starts: int = STARTS,
    seed: int | None = None,
    workers: Workers | None = None,
) -> HypothesisTest:
    """Test jointly that parameters take given values.

    Any bootstrap simulates from the model refitted under the restrictions.

    Args:
        fit: A maximum-likelihood fit.
        restrictions: Values by name, as in `{"gamma": 0, "theta[1]": 0.5}`. A vector's name takes a
            value for each entry, or one for all.
        robust: Whether to use the sandwich covariance.
        bootstrap: The number of simulated samples, whatever the null. 0 gives the nominal
            chi-square value.
        starts: The optimiser's starting points in each of the bootstrap's refits.
        seed: It repeats the random draws.
        workers: Where the refits run.

    Returns:
        The statistic and its p-value, with the method behind that.
    """
    require_mle("fit", fit)
    settings, spec = Settings.checked(bootstrap, starts, seed, workers), get_spec(fit)
    values = _null_values(spec, restrictions)
    tested, estimate = ~np.isnan(values), regularity.estimates(fit)
    point = np.where(tested, values, estimate)
    _check_allowed(spec, point)

    distance = _Distance(fit.model, values, bool(robust), settings.starts)
    errors = StandardErrors(
        fit._get_result("cov"), fit._get_result("robust_cov"), fit._settings["notes"]
    )
    statistic = distance.of_estimate(estimate, errors)
    if math.isnan(statistic):
        raise InputError(
            "A Wald test needs standard errors for the parameters that it restricts. "
            f"{regularity.flagged_estimates(fit)} {USE_RATIO}"
        )
    regular = regularity.is_regular(spec, point)
    obstacle = regularity.flagged_estimates(fit) if regular else regularity.NONSTANDARD
    name = "Robust Wald" if robust else "Wald"
    nominal = chi_square_test(name, statistic, int(tested.sum()), valid=not obstacle, note=obstacle)
    if not settings.wanted(chi_square_holds=not obstacle):
        return nominal
    null = _restricted_system(fit, values, settings.seed)
    return bootstrapped(nominal, distance, spec.observed, null, settings)


@dataclass(frozen=True)
class _Distance:
    """The statistic as a function of a sample."""

    model: Model
    values: Array  # under the null, by label; NaN where it says nothing
    robust: bool
    starts: int

    def of_estimate(self, estimate: Array, errors: StandardErrors) -> float:
        spec, gap, tested = get_spec(self.model), estimate - self.values, ~np.isnan(self.values)
        # An estimate on the null's own boundary has no standard error, and needs none.
        at_null = (
            (np.array(errors.notes) == BOUNDARY)
            & regularity.on_bound(spec, np.where(tested, self.values, estimate))
            & (np.abs(gap) < NEAR_BOUNDARY * regularity.scales(spec))
        )
        counted = tested & ~at_null
        cov = (errors.robust_cov if self.robust else errors.cov)[np.ix_(counted, counted)]
        if np.isnan(cov).any():
            return math.nan
        return float(gap[counted] @ np.linalg.solve(cov, gap[counted]))

    def __call__(self, sample: Array, rng: np.random.Generator) -> float:
        if (found := refit(self.model, sample, self.starts, rng)) is None:
            return math.nan
        objective, peak = found
        errors = compute_standard_errors(get_spec(self.model), objective, peak)
        return self.of_estimate(objective(peak).params, errors)


def _null_values(spec: Specification, restrictions: Mapping[str, Any]) -> Array:
    if not isinstance(restrictions, Mapping) or not restrictions:
        raise InputError(
            "restrictions must be a dict from parameters to their values under the null, "
            f"such as {{{spec.labels[0]!r}: 0}}."
        )
    members = {each.name: each.labels for each in spec.parameters}
    members |= {label: [label] for label in spec.labels}
    values = np.full(len(spec.labels), np.nan)
    for name, given in restrictions.items():
        where = [spec.labels.index(label) for label in members[one_of("parameter", name, members)]]
        if not np.isnan(values[where]).all():
            raise InputError(f"{name} overlaps another restriction: give each value once.")
        if fixed := [label for label in members[name] if label in spec.constants]:
            raise InputError(f"{fixed[0]} is fixed in this fit, so it cannot be tested. Free it.")
        try:
            values[where] = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values[where] = np.nan
        if not np.isfinite(values[where]).all():
            several = f", or {len(where)} of them" if len(where) > 1 else ""
            raise InputError(f"{name} must be set to a finite number{several}, not {given!r}.")
    return values


def _check_allowed(spec: Specification, point: Array) -> None:
    try:
        spec.check_values({name: value.tolist() for name, value in spec.split(point).items()})
    except InputError as error:
        raise InputError(
            f"The null lies outside this model: {error} If it is a model of its own, such as a "
            "random walk, fit that too and use likelihood_ratio_test."
        ) from None


def _restricted_system(fit: MLEFit, values: Array, seed: int) -> System:
    """Maximise with the restricted free numbers held still, which needs no new graph."""
    spec, held = get_spec(fit), ~np.isnan(values)
    estimate, owners = spec.split(regularity.estimates(fit)), regularity.owners(spec)
    pinned = np.zeros(len(values))
    for k in np.flatnonzero(held):
        constraint = owners[k].constraint
        tied = (
            get_base_name(owners[k]) != owners[k].name or constraint.shift(estimate, np) is not None
        )
        if tied or constraint.bounds(estimate) != constraint.bounds({}):
            raise InputError(
                f"The bootstrap cannot hold {spec.labels[k]} fixed, because it moves with "
                f"other parameters. {USE_RATIO} Or pass bootstrap=0 for the nominal p-value."
            )
        pinned[k] = constraint.free_from_base(values[k], owners[k].scale, estimate)
    unrestricted = graphs.make_objective(spec)

    def objective(free: Array) -> graphs.Evaluation:
        found = unrestricted(np.where(held, pinned, free))
        return found._replace(gradient=np.where(held, 0.0, found.gradient))

    rng = np.random.default_rng([seed, 3])
    peak = search_maximum(spec, fit.model.priors, objective, fit.starts, rng).free
    return graphs.make_system(spec, spec.split(objective(peak).params))
