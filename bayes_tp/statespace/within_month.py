"""The states on a day between two month ends, for a monthly system with one regime.

A month's shock builds up as a Brownian motion W, with W(1) ~ N(0, Q). A fraction f into the month:

    x(f) = x[t] + f (c + T x[t] - x[t]) + W(f)
    y(f) = d + Z x(f) + noise

At f = 1 that is the monthly system. A day's estimate rests on the month ends and on its own quotes.
Other days are left out: their errors are nearly the same, and would be counted many times over.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.simulation import sqrt_psd
from bayes_tp.statespace.system import System


class Step(NamedTuple):
    """A system's arrays for its first series and states. Each may have an axis by draw in front."""

    d: Array
    Z: Array
    h: Array
    c: Array
    T: Array
    Q: Array

    @classmethod
    def of(cls, system: System, series: int, states: int) -> "Step":
        p, m = slice(series), slice(states)
        arrays = (
            *(system.obs_intercept[0, p], system.loading[0, 0, p, m], system.noise_variance[0, p]),
            *(system.state_intercept[0, 0, m], system.transition[0, m, m]),
            system.shock_cov[0, 0, m, m],
        )
        return cls._make(np.array(each, order="C") for each in arrays)


@kernel
def filter_days(
    step: Step, means: Array, covs: Array, before: Array, fraction: Array, data: Array
) -> tuple[Array, Array]:
    """Each day's mean and covariance, from the row `before` of the filtered `means` and `covs`."""
    d, Z, h, c, T, Q = step
    (days, p), m = data.shape, len(c)
    mean, cov = np.empty((days, m)), np.empty((days, m, m))
    pull, M = np.empty(m), np.empty(m)
    linear, quadratic, mixed = np.empty((m, m)), np.empty((m, m)), np.empty((m, m))
    for day in range(days):
        t, f = before[day], fraction[day]
        if day == 0 or t != before[day - 1]:
            # With D = T - I, the covariance is P + f (D P + P D' + Q) + f^2 D P D'.
            for i in range(m):
                pull[i] = c[i] - means[t, i]
                for j in range(m):
                    pull[i] += T[i, j] * means[t, j]
                    mixed[i, j] = -covs[t, i, j]
                    for k in range(m):
                        mixed[i, j] += T[i, k] * covs[t, k, j]
            for i in range(m):
                for j in range(m):
                    linear[i, j], quadratic[i, j] = (
                        mixed[i, j] + mixed[j, i] + Q[i, j],
                        -mixed[i, j],
                    )
                    for k in range(m):
                        quadratic[i, j] += mixed[i, k] * T[j, k]
        for i in range(m):
            mean[day, i] = means[t, i] + f * pull[i]
            for j in range(m):
                cov[day, i, j] = covs[t, i, j] + f * (linear[i, j] + f * quadratic[i, j])
        for series in range(p):
            if math.isnan(data[day, series]):
                continue
            F, v = h[series], data[day, series] - d[series]
            for i in range(m):
                total = 0.0
                for j in range(m):
                    total += cov[day, i, j] * Z[series, j]
                M[i] = total
                F += Z[series, i] * total
                v -= Z[series, i] * mean[day, i]
            for i in range(m):
                gain = M[i] / F
                mean[day, i] += gain * v
                for j in range(m):
                    cov[day, i, j] -= gain * M[j]
    return mean, cov


class _Information(NamedTuple):
    """What some series tell of a standardised shock, along the axes that keep it independent."""

    axes: Array  # (draw, shock, axis)
    precision: Array  # (draw, 1, axis)
    score: Array  # for each unit of surprise in each series (draw, series, axis)
    effect: Array  # on the states (draw, axis, state)


class Bridge:
    """Draws the days of a month, jointly, given each draw's states at its two ends."""

    def __init__(self, steps: Step) -> None:
        self._steps, self._root = steps, sqrt_psd(steps.Q)
        self._known: dict[bytes, _Information] = {}

    def start(self, first: Array, mean: Array, cov: Array, rng: np.random.Generator) -> Array:
        """Draw the states a month before the `first`, which have this prior mean and covariance."""
        c, T, Q = self._steps[3:]
        normals = rng.standard_normal((2, *first.shape, 1))
        start = mean[..., None] + sqrt_psd(cov) @ normals[0]
        surprise = (first - c)[..., None] - T @ start - self._root @ normals[1]
        return (start + cov @ T.mT @ np.linalg.solve(T @ cov @ T.mT + Q, surprise))[..., 0]

    def days(
        self,
        start: Array,
        end: Array | None,
        fraction: Array,
        data: Array,
        rng: np.random.Generator,
    ) -> Array:
        """By draw, day and state. A month that is not over has no `end`."""
        centre, spread, shock, noise = self._before_quotes(start, end, fraction, rng)
        surprise = np.nan_to_num(data) - self._steps.d[:, None] - centre @ self._steps.Z.mT
        patterns, pattern = np.unique(~np.isnan(data), axis=0, return_inverse=True)
        for k, seen in enumerate(patterns):
            rows = np.flatnonzero(pattern == k) if len(patterns) > 1 else slice(None)
            (axes, precision, score, effect), s = self._information(seen), spread[rows, None]
            # Correcting a draw from the prior by perturbed data gives a draw from the posterior.
            told = surprise[:, rows] @ score + np.sqrt(precision) * (noise[:, rows] @ axes)
            centre[:, rows] += (shock[:, rows] @ axes + s * told) / (1 + s * precision) @ effect
        return centre

    def _before_quotes(
        self, start: Array, end: Array | None, fraction: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array, Array]:
        """Each day's mean, its variance in units of Q, a shock of that size, and spare noise."""
        # Day by day, so that a new day changes no earlier day's draw.
        normals = rng.standard_normal((len(fraction) + 1, 2, *start.shape), np.float32)
        lengths = np.diff(fraction, prepend=0, append=1)[:, None, None]
        walk = (np.sqrt(lengths) * normals[:, 0]).cumsum(axis=0).swapaxes(0, 1)
        W, whole, noise = walk[:, :-1], walk[:, -1:], normals[:-1, 1].swapaxes(0, 1).astype(float)
        f = fraction[:, None]
        if end is None:
            pull = self._steps.c[:, None] + start[:, None] @ self._steps.T.mT - start[:, None]
            return start[:, None] + f * pull, fraction, W, noise
        centre = start[:, None] + f * (end - start)[:, None]
        return centre, fraction * (1 - fraction), W - f * whole, noise

    def _information(self, seen: Array) -> _Information:
        if (key := seen.tobytes()) not in self._known:
            loading = self._steps.Z @ self._root
            weighted = loading * (seen / self._steps.h)[..., None]
            sizes, axes = np.linalg.eigh(loading.mT @ weighted)
            precision = np.maximum(sizes, 0)[:, None]
            self._known[key] = _Information(axes, precision, weighted @ axes, axes.mT @ self._root)
        return self._known[key]
