"""Run a calculation on the system of each posterior draw."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_tp import progress
from bayes_tp.model import graphs
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.system import System
from bayes_tp.threads import in_threads

BATCH = 250  # systems held at once


def thin_draws(posterior: xr.Dataset, max_draws: int) -> xr.Dataset:
    """Every k-th draw of each chain, with the least k that leaves about `max_draws` in all."""
    every = math.ceil(posterior.sizes["chain"] * posterior.sizes["draw"] / max_draws)
    return posterior.isel(draw=slice(None, None, every))


def thin_evenly(posterior: xr.Dataset, max_draws: int) -> xr.Dataset:
    """As `thin_draws`, but with steps that may be uneven, so as to keep as many as are allowed."""
    length = posterior.sizes["draw"]
    kept = min(length, max(max_draws // posterior.sizes["chain"], 1))
    return posterior.isel(draw=np.arange(kept) * length // kept)


def stack_draws(spec: Specification, posterior: xr.Dataset) -> Array:
    """A row for each draw, and a column for each of the specification's labels."""
    return np.hstack(
        [posterior[each.name].to_numpy().reshape(-1, len(each.labels)) for each in spec.parameters]
    )


def make_systems(spec: Specification, draws: Array) -> Iterator[System]:
    """The state-space system at each row of `draws` (draws, parameters)."""
    for start in range(0, len(draws), BATCH):
        yield from graphs.make_system_batch(spec, draws[start : start + BATCH])


def map_systems(
    spec: Specification,
    draws: Array,
    function: Callable[..., Any],
    numbered: bool = False,
    label: str = "Running the filter",
) -> Array:
    """Apply a function to each draw's system, and to its number too if `numbered`."""
    results: list[Any] = []
    with progress.stage(label) as stage:
        for start in range(0, len(draws), BATCH):
            stage.detail = f"{start:,} of {len(draws):,} draws"
            numbers = [range(start, len(draws))] * numbered
            results += in_threads(
                function, make_systems(spec, draws[start : start + BATCH]), *numbers
            )
    return np.array(results)


def make_lazy_variable(
    dims: tuple[str, ...], shape: tuple[int, ...], compute: Callable[[], Array]
) -> Any:
    """An xarray variable whose values are computed when something first reads them."""
    lazy: Any = indexing.LazilyIndexedArray(_LazyArray(shape, compute))
    return xr.Variable(dims, indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))


class _LazyArray(BackendArray):
    def __init__(self, shape: tuple[int, ...], compute: Callable[[], Array]) -> None:
        self.shape, self.dtype = shape, np.dtype(float)
        self._compute = compute
        self._values: Array | None = None

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def __deepcopy__(self, memo: Any) -> "_LazyArray":
        return self  # it never changes, and a copy would compute everything again

    def _read(self, key: tuple[Any, ...]) -> Array:
        if self._values is None:
            self._values = self._compute().reshape(self.shape)
        return np.array(self._values[key])
