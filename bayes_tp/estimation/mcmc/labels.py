"""Label switching: sample regimes in any order, and relabel the draws afterwards.

An order constraint cuts the posterior into pieces wherever two regimes are near a tie, and a chain
then sees only its own piece. With exchangeable priors, relabelling gives the same posterior.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_tp.estimation import draws
from bayes_tp.model.constraints import Between, Increasing
from bayes_tp.model.priors import Prior, to_scipy
from bayes_tp.model.specification import Parameter, Specification, Values

PROBES = 16  # enough points to meet every kind of reordering


def remove_order(spec: Specification, priors: Mapping[str, Prior]) -> Specification:
    """The same model without the order, unless a prior tells one numbering from another."""
    if not spec.relabel or not _is_exchangeable(spec, priors):
        return spec

    def freed(each: Parameter) -> Parameter:
        if not isinstance(each.constraint, Increasing):
            return each
        return replace(each, constraint=Between(each.constraint.lower, each.constraint.upper))

    return replace(spec, declared=[freed(each) for each in spec.declared])


def order_draws(spec: Specification, posterior: xr.Dataset) -> xr.Dataset:
    if not spec.relabel:
        return posterior
    ends = np.cumsum([len(each.labels) for each in spec.parameters])
    rows = (spec.relabel(spec.split(row)) for row in draws.stack_draws(spec, posterior))
    columns = np.hsplit(np.array([np.hstack([*row.values()]) for row in rows]), ends[:-1])
    ordered = posterior.copy(deep=True)
    for each, values in zip(spec.parameters, columns, strict=True):
        ordered[each.name][...] = values.reshape(ordered[each.name].shape)
    return ordered


def _is_exchangeable(spec: Specification, priors: Mapping[str, Prior]) -> bool:
    assert spec.relabel
    distributions, rng = (
        {name: to_scipy(prior) for name, prior in priors.items()},
        np.random.default_rng(0),
    )

    def log_prior(values: Values) -> float:
        return sum(
            distribution.logpdf(values[name]).sum() for name, distribution in distributions.items()
        )

    for _ in range(PROBES):
        row = np.hstack([distributions[each.name].rvs(each.shape, rng) for each in spec.parameters])
        if not np.isclose(log_prior(spec.split(row)), log_prior(spec.relabel(spec.split(row)))):
            return False
    return True
