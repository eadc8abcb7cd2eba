"""A posterior fit as ArviZ's groups, in which a chain and draw mean the same draw throughout."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.estimation import draws, predictive, reweighting
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.scores import compute_loo_densities
from bayes_tp.statespace.system import System

DIMS = ("chain", "draw")
Groups = dict[str, xr.Dataset]


def make_groups(spec: Specification, stored: Mapping[str, xr.Dataset]) -> Groups:
    shown = [name for name in ("posterior", "sample_stats", "paths") if name in stored]
    groups = {name: stored[name].copy(deep=True) for name in shown}
    posterior = stored["posterior"]
    if "proposal" in stored:
        groups |= _trace_resampling(spec, stored)
    groups["observed_data"] = _label_like_data(spec, spec.observed, {})

    coords = {dim: posterior.indexes[dim] for dim in DIMS} | {"date": groups["observed_data"].date}
    shape = tuple(len(labels) for labels in coords.values())
    for name, score in (
        ("log_likelihood", compute_loo_densities),
        ("one_step", _compute_one_step_densities),
    ):
        compute = partial(_score_draws, spec, draws.stack_draws(spec, posterior), score)
        groups[name] = xr.Dataset(
            {"observed": draws.make_lazy_variable((*coords,), shape, compute)}, coords
        )
    return groups


def make_check_groups(model: Model, groups: Groups, count: int, rng: np.random.Generator) -> Groups:
    spec, posterior = model._spec, groups["posterior"]
    coords = {dim: posterior.indexes[dim] for dim in DIMS}
    shape = tuple(map(len, coords.values()))
    systems = draws.make_systems(spec, draws.stack_draws(spec, posterior))
    made = np.array([predictive.simulate_data(spec, system, rng) for system in systems])
    values, prior_data = predictive.sample_prior_predictive(model, count, rng)
    at_random = {"chain": [0], "draw": range(count)}
    prior = xr.Dataset(coords=at_random)
    ends = np.cumsum([len(each.labels) for each in spec.parameters])[:-1]
    for each, columns in zip(spec.parameters, np.hsplit(values, ends), strict=True):
        like = posterior[each.name]
        prior[each.name] = like.dims, columns.reshape(1, count, *each.shape)
        prior.coords.update({dim: like[dim] for dim in like.dims[2:]})
    densities = predictive.compute_log_priors(model, posterior)
    return {
        "prior": prior,
        "prior_predictive": _label_like_data(spec, prior_data[None], at_random),
        "posterior_predictive": _label_like_data(
            spec, made.reshape(shape + made.shape[1:]), coords
        ),
        "log_prior": xr.Dataset(
            {name: (DIMS, x.to_numpy().reshape(shape)) for name, x in densities.items()}, coords
        ),
    }


def _trace_resampling(spec: Specification, stored: Mapping[str, xr.Dataset]) -> Groups:
    """Each draw with the statistics of the step that made it, and the sampler's own chains."""
    own, statistics = stored["proposal"].drop_vars("loglik"), stored["sample_stats"]
    if "resampling" in stored:
        source = stored["resampling"]["source"].to_numpy()
    else:
        source = reweighting.find_sources(spec, stored["posterior"], own)
    chain, draw = np.unravel_index(source, source.shape)
    return {
        "sample_stats": reweighting.select_draws(statistics, source).assign(
            source_chain=(DIMS, chain), source_draw=(DIMS, draw)
        ),
        "proposal": own.copy(deep=True),
        "proposal_sample_stats": statistics.copy(deep=True),
    }


def _label_like_data(
    spec: Specification, values: Array, leading: Mapping[str, object]
) -> xr.Dataset:
    """On the dates that have any data, and with no axis by series if there is only one."""
    coords = {**leading, "date": spec.data.index, "series": spec.data.columns.to_numpy()}
    data = xr.DataArray(values, coords, list(coords)).isel(
        date=spec.data.notna().any(axis=1).values
    )
    return xr.Dataset({"observed": data.squeeze("series", True) if values.shape[-1] == 1 else data})


def _compute_one_step_densities(system: System, data: Array) -> Array:
    return filter_data(system, data).terms


def _score_draws(
    spec: Specification, values: Array, score: Callable[[System, Array], Array]
) -> Array:
    data = spec.observed
    scores = draws.map_systems(spec, values, lambda system: score(system, data))
    return scores[:, ~np.isnan(data).all(axis=1)]
