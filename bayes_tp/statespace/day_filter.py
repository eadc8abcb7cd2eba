"""The filter on days between month ends, for the equations that `within_month` gives."""

import math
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
from bayes_tp.statespace.kernels.linalg.simd import LANES, Memory, Value, Variable, loop, vectorised
from bayes_tp.statespace.kernels.linalg.small import add, add_outer, assign, dot, times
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
        _update_linear(system.linear, data, mean, cov)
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


@kernel
def _update_linear(system: GaussianSystem, data: Array, mean: Array, cov: Array) -> None:
    """Every day has the same loadings, so four days share each vector instruction."""
    (days, p), m = data.shape, mean.shape[1]
    a, P, M = np.zeros((m, LANES)), np.zeros((m, m, LANES)), np.empty((m, LANES))
    y, seen = np.zeros((p, LANES)), np.zeros((p, LANES))
    for first in range(0, days, LANES):
        for day in range(first, min(first + LANES, days)):
            _move_to_lane(a, mean, day)
            _move_to_lane(P, cov, day)
            for k in range(p):
                is_seen = not math.isnan(data[day, k])
                y[k, day - first] = data[day, k] - system.d[k] if is_seen else 0.0
                seen[k, day - first] = is_seen
        _update_lanes(a, P, y, seen, system.Z, system.h, M)
        for day in range(first, min(first + LANES, days)):
            _move_from_lane(mean, a, day)
            _move_from_lane(cov, P, day)


@vectorised
def _move_to_lane(lanes: Memory, by_day: Memory, day: Value) -> None:
    size = lanes.count(-1)
    for i in loop(0, size):
        lanes.numbers[i * LANES + day - day.round_down()] = by_day.numbers[day * size + i]


@vectorised
def _move_from_lane(by_day: Memory, lanes: Memory, day: Value) -> None:
    size = lanes.count(-1)
    for i in loop(0, size):
        by_day.numbers[day * size + i] = lanes.numbers[i * LANES + day - day.round_down()]


@vectorised
def _update_lanes(
    a: Memory, P: Memory, y: Memory, seen: Memory, Z: Memory, h: Memory, M: Memory
) -> None:
    """`_update` for each series, with a day in each lane. A gap gets a gain of zero."""
    p, m = Z.shape
    for k in loop(0, p):
        F, forecast = Variable(h.numbers[k]), Variable(p.zero())
        for i in loop(0, m):
            total = Variable(p.zero())
            for j in loop(0, m):
                total.add_product(Z.numbers[k * m + j], P[(i * m + j) * LANES])
            M[i * LANES] = total.get()
            F.add_product(Z.numbers[k * m + i], total.get())
            forecast.add_product(Z.numbers[k * m + i], a[i * LANES])
        v, precision = y[k * LANES] - forecast.get(), seen[k * LANES] / F.get()
        for i in loop(0, m):
            gain = M[i * LANES] * precision
            a[i * LANES] += gain * v
            for j in loop(0, m):
                P[(i * m + j) * LANES] -= gain * M[j * LANES]


@step
def _update(a: Array, P: Array, y: float, z: Array, h: float, M: Array) -> None:
    """v = y - z'a;  M = P z;  F = z'M + h;  a <- a + M v / F;  P <- P - M M' / F."""
    times(M, P, z)
    precision = 1 / (dot(z, M) + h)
    add(a, (y - dot(z, a)) * precision, M)
    add_outer(P, -precision, M, M)


@kernel
def update_paths(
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
