"""The states on a day between two month ends, for a monthly system with one regime.

A month's shock builds up as a Brownian motion W, with W(1) ~ N(0, Q). A fraction f into the month:

    x(f) = x[t] + f (c + T x[t] - x[t]) + W(f)
    y(f) = d + Z x(f) + any floors + noise

At f = 1 that is the monthly system. A day's estimate rests on the month ends and on its own quotes.
Other days are left out: their errors are nearly the same, and would be counted many times over.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.day_filter import DaySystem, update_paths
from bayes_tp.statespace.simulation import sqrt_psd
from bayes_tp.statespace.system import Floors, GaussianSystem


class _Information(NamedTuple):
    """What some series tell of a standardised shock, along the eigenvectors of their precision."""

    axes: Array  # (draws, shocks, axes)
    precision: Array  # (draws, 1, axes)
    score: Array  # for a unit innovation in each series (draws, series, axes)
    effect: Array  # on the states (draws, axes, m)


class Bridge:
    """Draws the days of a month jointly, as a Brownian bridge between each path's month ends.

    Each day is then conditioned on its quotes: updating a draw from the prior on data with fresh
    noise added gives a draw from the posterior (Durbin and Koopman, 2002). With floors that holds
    as far as their linearisation does. There is a system for each path, or one for them all.
    """

    def __init__(self, systems: Sequence[DaySystem]) -> None:
        linear, floors = zip(*systems, strict=True)
        self._linear = GaussianSystem._make(map(np.array, zip(*linear, strict=True)))
        self._floors = Floors._make(map(np.array, zip(*floors, strict=True)))
        self._shock_sqrt = sqrt_psd(self._linear.Q)
        self._by_gaps: dict[bytes, _Information] = {}

    def draw_start(self, first: Array, mean: Array, cov: Array, rng: np.random.Generator) -> Array:
        """The states a month before the `first`, where they have this prior mean and covariance."""
        *_, c, T, Q = self._linear
        normals = rng.standard_normal((2, *first.shape, 1))
        start = mean[..., None] + sqrt_psd(cov) @ normals[0]
        innovation = (first - c)[..., None] - T @ start - self._shock_sqrt @ normals[1]
        # A state that only holds a lag may have no variance yet.
        gain = cov @ T.mT @ np.linalg.pinv(T @ cov @ T.mT + Q, 1e-13, hermitian=True)
        return (start + gain @ innovation)[..., 0]

    def draw_days(
        self,
        start: Array,
        end: Array | None,
        row: int,
        fraction: Array,
        data: Array,
        rng: np.random.Generator,
    ) -> Array:
        """The states (paths, days, m) in the month of this row. If unfinished, it has no `end`."""
        mean, variance, shock, noise = self._draw_prior(start, end, fraction, rng)
        if self._floors.spread.size:
            prior = mean + shock @ self._shock_sqrt
            return self._update_with_floors(prior, variance, row, data, rng.spawn(1)[0])
        innovation = np.nan_to_num(data) - self._linear.d[:, None] - mean @ self._linear.Z.mT
        patterns, pattern = np.unique(~np.isnan(data), axis=0, return_inverse=True)
        for k, seen in enumerate(patterns):
            days = np.flatnonzero(pattern == k) if len(patterns) > 1 else slice(None)
            (axes, precision, score, effect), s = self._find_information(seen), variance[days, None]
            perturbed = innovation[:, days] @ score + np.sqrt(precision) * (noise[:, days] @ axes)
            mean[:, days] += (shock[:, days] @ axes + s * perturbed) / (1 + s * precision) @ effect
        return mean

    def _draw_prior(
        self, start: Array, end: Array | None, fraction: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array, Array]:
        """Each day's mean, its variance in units of Q, a shock of that size, and N(0, 1) noise."""
        # Day by day, so that a new day changes no earlier day's draw.
        normals = rng.standard_normal((len(fraction) + 1, 2, *start.shape), np.float32)
        lengths = np.diff(fraction, prepend=0, append=1)[:, None, None]
        walk = (np.sqrt(lengths) * normals[:, 0]).cumsum(axis=0).swapaxes(0, 1)
        W, whole, noise = walk[:, :-1], walk[:, -1:], normals[:-1, 1].swapaxes(0, 1).astype(float)
        f = fraction[:, None]
        if end is None:
            drift = self._linear.c[:, None] + start[:, None] @ self._linear.T.mT - start[:, None]
            return start[:, None] + f * drift, fraction, W, noise
        mean = start[:, None] + f * (end - start)[:, None]
        return mean, fraction * (1 - fraction), W - f * whole, noise

    def _find_information(self, seen: Array) -> _Information:
        if (key := seen.tobytes()) not in self._by_gaps:
            loading = self._linear.Z @ self._shock_sqrt
            weighted = loading * (seen / self._linear.h)[..., None]
            eigenvalues, axes = np.linalg.eigh(loading.mT @ weighted)
            precision, effect = np.maximum(eigenvalues, 0)[:, None], axes.mT @ self._shock_sqrt
            self._by_gaps[key] = _Information(axes, precision, weighted @ axes, effect)
        return self._by_gaps[key]

    def _update_with_floors(
        self, prior: Array, variance: Array, row: int, data: Array, rng: np.random.Generator
    ) -> Array:
        noise = rng.standard_normal((len(data), len(prior), data.shape[1])).swapaxes(0, 1)
        perturbed = np.ascontiguousarray(data + np.sqrt(self._linear.h)[:, None] * noise)
        states = np.ascontiguousarray(prior)
        update_paths(self._linear, self._floors, row, variance, perturbed, states)
        return states
