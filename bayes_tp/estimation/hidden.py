"""Filter and smooth the hidden states, at one set of parameters or at many draws."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, repeat
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.estimation.draws import BATCH
from bayes_tp.model.specification import Specification
from bayes_tp.progress import counted
from bayes_tp.statespace.filtering import filter_data, linearise_at_mode
from bayes_tp.statespace.kernels.backward import run_backward
from bayes_tp.statespace.kernels.forward import record_filter
from bayes_tp.statespace.native.precompiling import load_kernel
from bayes_tp.statespace.smoothing import (
    Mixture,
    Path,
    SmoothedRegimes,
    draw_path,
    read_filtered_states,
    run_smoother,
)
from bayes_tp.statespace.system import System
from bayes_tp.threads import mapper

PATHS = 2000  # how many paths a fit draws, by default


def draw_paths(
    spec: Specification,
    systems: Iterable[System],
    coords: dict[str, Array],
    rng: np.random.Generator,
    given: Array | None = None,
    in_parallel: bool = False,
) -> xr.Dataset:
    """One joint path for each system, laid out by the chains and draws in `coords`.

    Any `given` regimes, by chain and draw, take the place of those from Kim's filter.
    """
    data, shape = observed_data(spec), (len(coords["chain"]), len(coords["draw"]), len(spec.data))
    states = np.empty((len(spec.states), *shape))
    regimes = np.empty(shape, "int8")
    tally, count = SmoothedRegimes(len(data), len(spec.regimes) or 1), shape[0] * shape[1]
    load_kernel(run_backward)
    places = np.ndindex(shape[:2])
    known = repeat(None) if given is None else given.reshape(count, -1)
    drawn = (_draw_in_threads if in_parallel else _draw_serially)(
        data, iter(systems), rng, iter(known)
    )
    with progress.stage("Drawing paths") as stage:
        for (chain, draw), path in zip(places, counted(drawn, count, stage, "paths"), strict=True):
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


def _draw_serially(
    data: Array, systems: Iterator[System], rng: np.random.Generator, given: Iterator[Any]
) -> Iterator[Path]:
    """For many paths of one system, which is filtered once."""
    last = None
    for system, regimes in zip(systems, given, strict=False):
        if system is not last:
            linear, last = linearise_at_mode(system, data), system
        yield draw_path(*linear, rng, regimes)


def _draw_in_threads(
    data: Array, systems: Iterator[System], rng: np.random.Generator, given: Iterator[Any]
) -> Iterator[Path]:
    def one(system: System, own: np.random.Generator, regimes: Array | None) -> Path:
        return draw_path(*linearise_at_mode(system, data), own, regimes)

    while batch := list(islice(systems, BATCH)):
        each = mapper(partial(filter_data, batch[0], data))
        yield from each(one, batch, rng.spawn(len(batch)), given)


def smooth_states(spec: Specification, system: System) -> Mixture:
    """p(x[t] | all of y) on each date. With one regime it is normal, so no draws are needed."""
    data = observed_data(spec)
    load_kernel(run_backward)
    return run_smoother(*linearise_at_mode(system, data))


def filter_states(spec: Specification, systems: Iterable[System]) -> Iterator[Mixture]:
    """p(x[t], regime | y up to t) on each date, for each system."""
    data = observed_data(spec)
    return (read_filtered_states(filter_data(each, data)) for each in systems)


def observed_data(spec: Specification) -> Array:
    """The data (dates, series). Any wait for the filter to compile is announced first."""
    load_kernel(record_filter)
    return spec.observed


def average_regime_probabilities(spec: Specification, mixtures: Iterable[Mixture]) -> Array:
    member = np.eye(len(spec.regimes))
    return np.mean([each.weight @ member[each.regime] for each in mixtures], axis=0)
