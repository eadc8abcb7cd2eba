"""Run nutpie on a model, with its chains started in the modes that hold the mass."""

import contextlib
import threading
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pytensor
import xarray as xr
from numpy import ndarray as Array
from pytensor.graph.traversal import graph_inputs

from bayes_tp.compat import LOW_RANK, group
from bayes_tp.errors import InputError
from bayes_tp.inference import callbacks, graphs, labels, modes, pymc_model
from bayes_tp.inference.callbacks import density_of
from bayes_tp.inference.climbing import climbing_alone
from bayes_tp.inference.priors import Prior
from bayes_tp.inference.regime_search import guided_starts
from bayes_tp.inference.specification import Specification

STARTS = 32
CANDIDATES = 4  # each start is the best of this many draws from the priors


class Compiled(NamedTuple):
    model: Any
    names: list[str]  # of the variables to keep
    prior_settings: Any  # the shared variable that draws from the priors follow


class Draws(NamedTuple):
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    modes: xr.Dataset


# Rewriting the graph and loading its cached code take longer than a small fit.
_COMPILED: dict[Hashable, Compiled] = {}
_ONE_AT_A_TIME = threading.Lock()


def run(
    spec: Specification,
    priors: Mapping[str, Prior],
    engine: str,
    *,
    seed: int,
    chains: int,
    **settings: Any,
) -> Draws:
    free = labels.unordered(spec, priors)
    key = pymc_model.fingerprint(free, priors), engine
    values = pymc_model.shared_values(spec, priors)
    rng = np.random.default_rng([seed, 0])
    if spec.ridges:
        settings |= LOW_RANK
    with _ONE_AT_A_TIME:
        if key not in _COMPILED:
            _COMPILED[key] = _compile(free, priors, engine)
        model, names, prior_settings = _COMPILED[key]
        prior_settings.set_value(values["prior_settings"])
        model = callbacks.with_data(model, values)
        found = _surveyed(spec, free, priors, model, rng)
        counts = modes.allot(found, chains) if found else []
        # nutpie does not tell a starting point which chain it is for, so each mode runs apart.
        runs = [(_started_in(model, mode), n) for mode, n in zip(found, counts, strict=True) if n]
        traces = _sample(runs or [(model, chains)], rng, **settings)
    posterior, statistics = (
        xr.concat([_plain(group(trace, name)) for trace in traces], "chain").assign_coords(
            chain=np.arange(chains)
        )
        for name in ("posterior", "sample_stats")
    )
    posterior = labels.ordered_draws(spec, posterior[names])
    return Draws(posterior, statistics, _described(spec, model, found, counts))


def _compile(spec: Specification, priors: Mapping[str, Prior], engine: str) -> Compiled:
    model = pymc_model.build(spec, priors, engine, reusable=True)
    # The mode spares only the function that draws from the priors; nutpie sets the others'.
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        compiled = callbacks.compiled(
            model, default_initialization_strategy="prior", jitter_rvs=set()
        )
    names = [variable.name for variable in [*model.free_RVs, *model.deterministics]]
    shared = {variable.name: variable for variable in graph_inputs(model.free_RVs)}
    return Compiled(compiled, names, shared["prior_settings"])


def _starts(model: Any, rng: np.random.Generator) -> list[Array]:
    density, seeds = density_of(model), rng.integers(2**31, size=(STARTS, CANDIDATES)).tolist()
    with np.errstate(all="ignore"):
        groups = [[model.initial_point_func(seed) for seed in row] for row in seeds]
    starts = [max(points, key=lambda point: density(point)[0]) for points in groups]
    if not any(np.isfinite(density(start)[0]) for start in starts):
        raise InputError(
            f"The data has no likelihood at any of {STARTS * CANDIDATES} draws from the priors, so "
            "sampling cannot start. Check the data's units, any priors that you set, and that the "
            "model gives every series some variance."
        )
    return starts


def _surveyed(
    spec: Specification,
    free: Specification,
    priors: Mapping[str, Prior],
    model: Any,
    rng: np.random.Generator,
) -> list[modes.Mode]:
    """`model` was compiled from `free`. Each peak has its regimes in order."""
    density, starts = density_of(model), _starts(model, rng)
    if not (relabel := spec.relabel):
        return modes.survey(density, starts, rng)
    objective, unconstrained = graphs.objective(spec), pymc_model.unconstraining(free, priors)

    def in_order(row: Array, spare: Array) -> Array:
        """The sampler's point for these values. `spare` supplies any that a prior rules out."""
        point = unconstrained(relabel(spec.split(row)))
        return np.where(np.isfinite(point), point, spare)

    with climbing_alone():
        ends = guided_starts(spec, priors, len(starts), rng)
        starts = [in_order(objective(end).params, x) for end, x in zip(ends, starts, strict=True)]
    return modes.survey(density, starts, rng, lambda x: in_order(_row(spec, model, x), x))


def _row(spec: Specification, model: Any, point: Array) -> Array:
    values = callbacks.values_at(model, point)
    return np.hstack([values[each.name] for each in spec.parameters])


def _started_in(model: Any, mode: modes.Mode) -> Any:
    density = density_of(model)

    def start(seed: int) -> Array:
        return modes.start_near(mode, density, np.random.default_rng(seed))

    return replace(model, initial_point_func=start)


def _described(
    spec: Specification, model: Any, found: list[modes.Mode], counts: list[int]
) -> xr.Dataset:
    peaks = np.reshape([_row(spec, model, mode.peak) for mode in found], (-1, len(spec.labels)))
    columns = {
        "weight": ("mode", np.array([mode.weight for mode in found], float)),
        "starts": ("mode", np.array([mode.starts for mode in found], int)),
        "chains": ("mode", np.array(counts, int)),
        "peak": (("mode", "parameter"), peaks),
    }
    return xr.Dataset(columns, coords={"parameter": spec.labels})


def _sample(
    runs: list[tuple[Any, int]], rng: np.random.Generator, *, progress: bool, **settings: Any
) -> list[Any]:
    """Each model's chains, all at once. The first model's progress stands for the rest."""
    samplers: list[Any] = []
    try:
        for model, chains in runs:
            sampler = nutpie.sample(
                model,
                chains=chains,
                seed=int(rng.integers(2**32)),
                progress_bar=progress and not samplers,
                save_warmup=False,
                # Left to block, nutpie answers an interrupt with part of a run, as if whole.
                blocking=False,
                **settings,
            )
            samplers.append(sampler)
        return [sampler.wait() for sampler in samplers]
    except BaseException:
        for sampler in samplers:
            with contextlib.suppress(Exception):  # one that has finished cannot be cancelled
                sampler.cancel()
        raise


def _plain(draws: xr.Dataset) -> xr.Dataset:
    """Numbers by chain and draw only, which any netCDF reader can take."""
    kept = [
        name
        for name, values in draws.data_vars.items()
        if values.dtype.kind in "biuf" and "unconstrained_parameter" not in values.dims
    ]
    return draws[kept].drop_attrs()
