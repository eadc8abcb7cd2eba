"""States, regimes and forecasts, given one set of parameters or many draws of them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.inference.bands import Normals
from bayes_tp.inference.specification import Specification
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.smoothing import (
    Mixture,
    RegimeTally,
    continued,
    draw_path,
    filtered,
    smoothed,
)
from bayes_tp.statespace.system import System


class Outlook(NamedTuple):
    """Laws by date, each pooled over the parameter draws."""

    states: list[Normals]
    series: list[Normals]
    regimes: Array  # probabilities (n, K)


def draw_paths(
    spec: Specification,
    systems: Iterable[System],
    coords: dict[str, Array],
    rng: np.random.Generator,
) -> xr.Dataset:
    """One joint path for each system, laid out by the chains and draws in `coords`."""
    data, shape = spec.observed, (len(coords["chain"]), len(coords["draw"]), len(spec.data))
    states = np.empty((len(spec.states), *shape))
    regimes = np.empty(shape, "int8")
    tally, last = RegimeTally(len(data), len(spec.regimes) or 1), None
    for (chain, draw), system in zip(np.ndindex(shape[:2]), systems, strict=True):
        if system is not last:
            tape, last = run_filter(system, data), system
        path = draw_path(system, data, tape, rng)
        states[:, chain, draw] = path.states.T[: len(spec.states)]
        regimes[chain, draw] = path.regimes
        tally.add(path)
    dims = ("chain", "draw", "date")
    paths = xr.Dataset(
        {name: (dims, values) for name, values in zip(spec.states, states, strict=True)},
        coords={**coords, "date": spec.data.index},
    )
    if spec.regimes:
        paths["regime"] = dims, regimes
        paths["regime_probability"] = ("date", "regime_name"), tally.probabilities()
        paths.coords["regime_name"] = list(spec.regimes)
    return paths


def smoothed_exactly(spec: Specification, system: System) -> Outlook:
    """For one regime and one set of parameters, where no draws are needed."""
    data = spec.observed
    return _pooled([_outlook(spec, system, smoothed(system, data, run_filter(system, data)))])


def as_filtered(spec: Specification, systems: Sequence[System]) -> Outlook:
    data = spec.observed
    return _pooled([_outlook(spec, each, filtered(run_filter(each, data))) for each in systems])


def forecast(spec: Specification, systems: Sequence[System], steps: int) -> Outlook:
    data = spec.observed
    gaps = np.full((steps, data.shape[1]), np.nan)
    onward = (continued(each, run_filter(each, data)) for each in systems)
    return _pooled([_outlook(spec, each, filtered(run_filter(each, gaps))) for each in onward])


def _outlook(spec: Specification, system: System, mixture: Mixture) -> Outlook:
    weight, mean, cov, regime, unknown = mixture
    states = []
    for k in range(len(spec.states)):
        known = np.where(unknown[:, k, k] > 1e-9, np.nan, 1.0)[:, None]
        states.append(Normals(weight, known * mean[..., k], cov[..., k, k].copy()))
    loading = system.loading[-1, regime]
    centre = system.obs_intercept[regime] + np.einsum("cpm,tcm->tcp", loading, mean)
    spread = ((loading @ cov) * loading).sum(axis=-1) + system.noise_variance[regime]
    series = [Normals(weight, centre[..., k], spread[..., k]) for k in range(centre.shape[-1])]
    return Outlook(states, series, weight @ np.eye(system.log_switch.shape[1])[regime])


def _pooled(outlooks: list[Outlook]) -> Outlook:
    states, series, regimes = zip(*outlooks, strict=True)
    return Outlook(
        [Normals.pooled(laws) for laws in zip(*states, strict=True)],
        [Normals.pooled(laws) for laws in zip(*series, strict=True)],
        np.mean(regimes, axis=0),
    )
