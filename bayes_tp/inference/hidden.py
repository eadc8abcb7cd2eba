"""States, regimes and forecasts, given one set of parameters or many draws of them."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from numpy import ndarray as Array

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


def draw_paths(
    spec: Specification,
    systems: Iterable[System],
    coords: dict[str, Array],
    rng: np.random.Generator,
    given: Array | None = None,
) -> xr.Dataset:
    """One joint path for each system, laid out by the chains and draws in `coords`.

    Any `given` regimes, by chain and draw, take the place of those from Kim's filter.
    """
    data, shape = spec.observed, (len(coords["chain"]), len(coords["draw"]), len(spec.data))
    states = np.empty((len(spec.states), *shape))
    regimes = np.empty(shape, "int8")
    tally, last = RegimeTally(len(data), len(spec.regimes) or 1), None
    for (chain, draw), system in zip(np.ndindex(shape[:2]), systems, strict=True):
        if system is not last:
            tape, last = run_filter(system, data), system
        path = draw_path(system, data, tape, rng, None if given is None else given[chain, draw])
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


def exactly(spec: Specification, system: System) -> Mixture:
    """The smoothed states, for one regime and one set of parameters: no draws are needed."""
    data = spec.observed
    return smoothed(system, data, run_filter(system, data))


def as_filtered(spec: Specification, systems: Iterable[System]) -> Iterator[Mixture]:
    data = spec.observed
    return (filtered(run_filter(each, data)) for each in systems)


def onward(spec: Specification, systems: Iterable[System], steps: int) -> Iterator[Mixture]:
    """The states on the dates after the data."""
    data = spec.observed
    gaps = np.full((steps, data.shape[1]), np.nan)
    for system in systems:
        # Where nothing is observed the loadings play no part, whatever their dates.
        later = continued(system, run_filter(system, data))._replace(loading=system.loading[:1])
        yield filtered(run_filter(later, gaps))


def regime_probabilities(spec: Specification, mixtures: Iterable[Mixture]) -> Array:
    member = np.eye(len(spec.regimes))
    return np.mean([each.weight @ member[each.regime] for each in mixtures], axis=0)
