"""The members' weights: equal, given, or by stacking (Yao, Vehtari, Simpson and Gelman, 2018)."""

import math
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.compat import inference_data, stacking_weights
from bayes_tp.data.calendar import is_finer_than_monthly
from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError, one_of
from bayes_tp.estimation import draws
from bayes_tp.families.averaging.members import Member, Members
from bayes_tp.results.posterior import PosteriorFit
from bayes_tp.statespace.scores import compute_loo_densities

SCORED_DRAWS = 1000


def choose_weights(members: Members, given: Any) -> Array:
    names = [each.name for each in members]
    if not isinstance(given, Mapping | pd.Series):
        is_equal = one_of("kind of weights", given, ("equal", "stacking")) == "equal"
        weights = np.ones(len(names)) if is_equal else _stack(members)
        return weights / weights.sum()
    if {*given.keys()} != {*names}:
        raise InputError(f"Give a weight for each of {listed(names, 20)}, and for no other name.")
    for name, weight in given.items():
        if (
            isinstance(weight, bool)
            or not isinstance(weight, Real)
            or not 0 <= float(weight) < math.inf
        ):
            raise InputError(f"The weight of {name} must be a number from zero up, not {weight!r}.")
    if not (weights := np.array([given[name] for name in names], float)).any():
        raise InputError("Some weight must be above zero.")
    return weights / weights.sum()


def _stack(members: Members) -> Array:
    """Each member is scored on the same yields, with all its other data hidden.

    So surveys and earlier years count only through the parameters.
    """
    for name, fit, _ in members:
        if not isinstance(fit, PosteriorFit):
            raise InputError(f"Stacking needs posteriors, and {name} is none. Fit it by NUTS.")
    if len(members) == 1:
        return np.ones(1)
    curves = [_select_yields(each, members.yields.columns) for each in members]
    is_shared = reduce(pd.DataFrame.add, curves).notna()
    is_shared = is_shared[is_shared.any(axis=1)]
    if is_shared.empty:
        raise InputError("Stacking needs yields on dates that all the members were estimated on.")
    scores = {each.name: _score_yields(each, is_shared) for each in members}
    return stacking_weights(scores).to_numpy().clip(0)


def _select_yields(member: Member, months: pd.Index) -> pd.DataFrame:
    """Those in its likelihood, by month and maturity."""
    data = member.fit._spec.data
    if is_finer_than_monthly(member.fit._dates):
        raise InputError(f"Stacking needs models that step by months, and {member.name} does not.")
    return data[[member.yield_labels[n] for n in months]].set_axis(months, axis=1).to_period("M")


def _score_yields(member: Member, is_shared: pd.DataFrame) -> Any:
    """For ArviZ: each month's log density given the other months, at each draw."""
    spec = member.fit._spec
    months = spec.data.to_period("M").index
    is_kept = is_shared.rename(columns=member.yield_labels)
    is_kept = is_kept.reindex(index=months, columns=spec.data.columns, fill_value=False)
    data = np.where(is_kept, spec.observed, np.nan)
    posterior = draws.thin_draws(member.fit._groups["posterior"], SCORED_DRAWS)
    values = draws.stack_draws(spec, posterior)
    scores = draws.map_systems(spec, values, lambda system: compute_loo_densities(system, data))
    scores = scores[:, months.isin(is_shared.index)].reshape(
        posterior.sizes["chain"], -1, len(is_shared)
    )
    coords = {dim: posterior.indexes[dim] for dim in ("chain", "draw")}
    log_likelihood = xr.Dataset({"yields": ((*coords, "month"), scores)}, coords)
    return inference_data({"posterior": posterior, "log_likelihood": log_likelihood})
