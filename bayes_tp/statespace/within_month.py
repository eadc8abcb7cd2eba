"""The states on a day between two month ends, for a monthly system with one regime.

A month's shock builds up as a Brownian motion W, with W(1) ~ N(0, Q). A fraction f into the month:

    x(f) = x[t] + f (c + T x[t] - x[t]) + W(f)
    y(f) = d + Z x(f) + any floors + noise

At f = 1 that is the monthly system. A day's estimate rests on the month ends and on its own quotes.
Other days are left out: their errors are nearly the same, and would be counted many times over.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.floors import (
    allocate_point,
    linearise,
    pad_floors,
    subtract_tangents,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.small import add, add_outer, assign, dot, times
from bayes_tp.statespace.simulation import sqrt_psd
from bayes_tp.statespace.system import Floors, GaussianSystem, System

# Of the extended filter in an unfinished month, which may have brought rates to their bound.
LATEST_ITERATIONS = 5


class DaySystem(NamedTuple):
    """A system's equations for the series that are quoted by the day, and for its first states."""

    linear: GaussianSystem
    floors: Floors  # with no rows, if the system is linear

    @classmethod
    def of(cls, system: System, series: Array, states: int | None = None) -> "DaySystem":
        linear, floors = system.select_gaussian(series, states), system.floors
        (p, m), none = linear.Z.shape, np.zeros(0)
        if floors is None:
            return cls(linear, Floors(np.zeros(1), none, np.zeros((0, m)), none, np.zeros((p, 0))))
        used = floors.weight[series].any(axis=0)
        own = floors._replace(
            intercept=floors.intercept[used],
            loading=floors.loading[used, :m],
            spread=floors.spread[used],
            weight=floors.weight[series][:, used],
            iterations=np.append(floors.iterations, LATEST_ITERATIONS),
        )
        return cls(linear, Floors._make(np.array(x, float, order="C") for x in own))


@kernel
def filter_days(
    system: DaySystem, means: Array, covs: Array, rows: Array, fraction: Array, data: Array
) -> tuple[Array, Array]:
    """Each day's mean (days, m) and covariance, given its quotes and the earlier month ends.

    `means` and `covs` are filtered, with the start first. So a day in the month of row t starts
    from their row t, N(a, P). With D = T - I, its prediction is

        N(a + f (c + D a),  P + f (D P + P D' + Q) + f^2 D P D')
    """
    c, T, Q = system.linear.c, system.linear.T, system.linear.Q
    days, m = len(data), len(c)
    mean, cov = np.empty((days, m)), np.empty((days, m, m))
    drift, DP, DPD = np.empty(m), np.empty((m, m)), np.empty((m, m))
    for day in range(days):
        t, f = rows[day], fraction[day]
        if day == 0 or t != rows[day - 1]:
            for i in range(m):
                drift[i] = c[i] - means[t, i]
                for j in range(m):
                    drift[i] += T[i, j] * means[t, j]
                    DP[i, j] = -covs[t, i, j]
                    for k in range(m):
                        DP[i, j] += T[i, k] * covs[t, k, j]
                for j in range(m):
                    DPD[i, j] = -DP[i, j]
                    for k in range(m):
                        DPD[i, j] += DP[i, k] * T[j, k]
        for i in range(m):
            mean[day, i] = means[t, i] + f * drift[i]
            for j in range(m):
                cov[day, i, j] = covs[t, i, j] + f * (DP[i, j] + DP[j, i] + Q[i, j] + f * DPD[i, j])
    update_days(system, rows, data, mean, cov)
    return mean, cov


@kernel
def update_days(system: DaySystem, rows: Array, data: Array, mean: Array, cov: Array) -> None:
    """Condition each day's N(mean, cov) on its quotes, in place.

    Floors are linearised as often as the iterated extended filter does it in that day's month.
    """
    (d, Z, h), floors = (system.linear.d, system.linear.Z, system.linear.h), system.floors
    (days, p), m = data.shape, Z.shape[1]
    if not len(floors.spread):
        _update_linear(system.linear, data, mean, cov, np.empty(m))
        return
    y, loading, padded = np.empty(p), Z.copy(), pad_floors(floors)
    prior_mean, prior_cov, M = np.empty(m), np.empty((m, m)), np.empty(m)
    point = allocate_point(padded)
    for day in range(days):
        a, P, t = mean[day], cov[day], rows[day]
        assign(prior_mean, 1.0, a)
        assign(prior_cov, 1.0, P)
        for _ in range(int(floors.iterations[min(t, len(floors.iterations) - 1)])):
            for k in range(p):
                y[k] = data[day, k] - d[k]
            assign(loading, 1.0, Z)
            linearise(padded, t, a, point)
            subtract_tangents(padded, y, loading)
            assign(a, 1.0, prior_mean)
            assign(P, 1.0, prior_cov)
            for k in range(p):
                if not math.isnan(y[k]):
                    _update(a, P, y[k], loading[k], h[k], M)


@step
def _update_linear(system: GaussianSystem, data: Array, mean: Array, cov: Array, M: Array) -> None:
    """A series at a time, as the days do not wait for each other and a day's series do."""
    for k in range(data.shape[1]):
        d, z, h = system.d[k], system.Z[k], system.h[k]
        for day in range(len(data)):
            if not math.isnan(data[day, k]):
                _update(mean[day], cov[day], data[day, k] - d, z, h, M)


@step
def _update(a: Array, P: Array, y: float, z: Array, h: float, M: Array) -> None:
    """v = y - z'a;  M = P z;  F = z'M + h;  a <- a + M v / F;  P <- P - M M' / F."""
    times(M, P, z)
    precision = 1 / (dot(z, M) + h)
    add(a, (y - dot(z, a)) * precision, M)
    add_outer(P, -precision, M, M)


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
        _update_paths(self._linear, self._floors, row, variance, perturbed, states)
        return states


@kernel
def _update_paths(
    linear: GaussianSystem, floors: Floors, row: int, variance: Array, data: Array, states: Array
) -> None:
    """`update_days` for each path. The arrays have a first axis by path, or of length one."""
    days, m = states.shape[1:]
    rows, cov = np.full(days, row), np.empty((days, m, m))
    d, Z, h, c, T, Q = linear
    bound, intercept, loading, spread, weight, iterations = floors
    for path in range(len(states)):
        k = min(path, len(d) - 1)
        for day in range(days):
            assign(cov[day], variance[day], Q[k])
        system = DaySystem(
            GaussianSystem(d[k], Z[k], h[k], c[k], T[k], Q[k]),
            Floors(bound[k], intercept[k], loading[k], spread[k], weight[k], iterations[k]),
        )
        update_days(system, rows, data[path], states[path], cov)
