"""NUTS chains that run side by side, and can be asked for more draws.

Each chain has a sampler and a seed of its own. Its first n draws are the same however far it has
run, so a result does not depend on the machine's speed.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.compat import group
from bayes_tp.estimation.mcmc.callbacks import POINT, Callbacks
from bayes_tp.progress import Stage

POLL = 0.03  # seconds
DIMS = ("chain", "draw")


class _Chain:
    def __init__(self, callbacks: Callbacks, **settings: Any) -> None:
        self.callbacks, self._tune = callbacks, settings["tune"]
        self._last = settings["tune"] + settings["draws"]
        self._paused, self._whole = False, None
        # Left to block, nutpie answers an interrupt with part of a run, as if it were whole.
        self._sampler = nutpie.sample(
            callbacks.model(),
            chains=1,
            progress_bar=False,
            save_warmup=False,
            blocking=False,
            **settings,
        )

    def has_reached(self, draws: int) -> bool:
        """Let it run until it has, and then make it wait for the others."""
        if self._whole is None:
            with suppress(TimeoutError):
                self._whole = self._sampler.wait(timeout=1e-4)  # which raises any other error
        if self._whole is not None:
            return True
        # A draw is counted just before it is stored, so the one after it is awaited.
        reached = self._tune + draws < self.callbacks.drawn < self._last
        if reached != self._paused:
            with suppress(RuntimeError):  # it may have just finished
                (self._sampler.pause if reached else self._sampler.resume)()
            self._paused = reached
        return reached

    def take_draws(self, draws: int) -> tuple[Array, dict[Any, Array]]:
        trace = self._sampler.inspect() if self._whole is None else self._whole
        moved = group(trace, "posterior")[POINT].to_numpy()[0, :draws]
        return self.callbacks.points(moved), _select_scalar_statistics(
            group(trace, "sample_stats"), draws
        )

    def cancel(self) -> None:
        with suppress(Exception):  # one that has finished cannot be cancelled
            self._sampler.cancel()


class Chains:
    def __init__(self, chains: list[_Chain], tune: int) -> None:
        self._chains, self._tune = chains, tune

    def take_draws(self, draws: int, stage: Stage, news: str = "") -> tuple[Array, xr.Dataset]:
        """The points by chain and draw, and the sampler's statistics."""
        while not all([chain.has_reached(draws) for chain in self._chains]):
            done = min(chain.callbacks.drawn for chain in self._chains) - self._tune
            if done < 0:
                stage.detail = f"tuning, step {done + self._tune:,} of {self._tune:,}"
            else:
                stage.detail = f"draw {min(done, draws):,} of {draws:,}" + (news and f", as {news}")
            time.sleep(POLL)
        points, statistics = zip(*(chain.take_draws(draws) for chain in self._chains), strict=True)
        joined = {name: (DIMS, np.array([x[name] for x in statistics])) for name in statistics[0]}
        coords = {"chain": np.arange(len(points)), "draw": np.arange(draws)}
        return np.array(points), xr.Dataset(joined, coords)


@contextmanager
def start_chains(
    callbacks: Sequence[Callbacks], rng: np.random.Generator, **settings: Any
) -> Iterator[Chains]:
    """`settings` are nutpie's, and its `draws` is the most that may be asked for."""
    chains: list[_Chain] = []
    try:
        for each in callbacks:
            chains.append(_Chain(each, seed=int(rng.integers(2**32)), **settings))
        yield Chains(chains, settings["tune"])
    finally:
        for chain in chains:
            chain.cancel()


def _select_scalar_statistics(statistics: xr.Dataset, draws: int) -> dict[Any, Array]:
    """One number for each draw only, which any netCDF reader can take."""
    return {
        name: values.to_numpy()[0, :draws]
        for name, values in statistics.variables.items()
        if values.dtype.kind in "biuf" and values.dims == DIMS
    }
