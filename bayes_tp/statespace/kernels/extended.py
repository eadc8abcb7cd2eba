"""The iterated extended Kalman filter for a system with floors, and its reverse pass.

On each date the floors are linearised at the predicted state a. With gap = bound - intercept and
z = (gap - loading'a) / spread, a floor equals

    spread pdf(z) + cdf(z) gap - cdf(z) loading'x

near a. That makes a linear system with loadings by date, to which the usual steps apply. A
further iteration updates the same prediction again, with the floors linearised at the last result.
Each iteration has a row of its own in the tape, and only a date's last row counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.algebra import add, assign, fill
from bayes_tp.statespace.kernels.forward import observe, predict
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.normal import cdf_and_pdf
from bayes_tp.statespace.kernels.reverse import (
    Workspace,
    allocate_cotangents,
    reverse_observe,
    reverse_predict,
)
from bayes_tp.statespace.kernels.steady import UNROLLED_STATES
from bayes_tp.statespace.kernels.tape import Tape, allocate_tape
from bayes_tp.statespace.kernels.transition import SparseTransition, compress_transition
from bayes_tp.statespace.system import IMPOSSIBLE, N_DIFFERENTIABLE, Floors, System

Z, CDF, PDF, OFFSET = range(4)
NOISE_VARIANCE = System._fields.index("noise_variance")
BLOCK = 4  # sums that run side by side, so that none waits for another


class Linearisation(NamedTuple):
    system: System  # with loadings by row
    data: Array  # less the floors' offsets
    tape: Tape  # of the usual filter on those two
    points: Array  # Z, CDF, PDF and OFFSET of each floor (rows, q, 4)
    first: Array  # each date's first row, and then the number of rows (n + 1,)
    terms: Array  # by date (n,)


class Scratch(NamedTuple):
    """Three have a column for each state's slope and then one for the offset, padded to a block."""

    by_floor: Array
    by_series: Array
    by_floor_bar: Array
    state_bars: Array  # of the prediction's covariance, its mean, and the point of linearisation


@kernel
def _allocate_scratch(p: int, q: int, m: int) -> Scratch:
    width = (m + BLOCK) // BLOCK * BLOCK
    return Scratch(
        np.zeros((q, width)), np.zeros((p, width)), np.zeros((q, width)), np.zeros((m + 2, m))
    )


@kernel
def run_extended(system: System, floors: Floors, data: Array, guesses: Array) -> Linearisation:
    """`system` is the linear part, with one regime and no diffuse state.

    If `guesses` has rows, they take the place of the predicted states. That has no reverse pass.
    """
    (n, p), (q, m) = data.shape, floors.loading.shape
    first = np.zeros(n + 1, np.int64)
    for t in range(n):
        first[t + 1] = first[t] + int(floors.iterations[min(t, len(floors.iterations) - 1)])
    rows = np.empty((first[n], p))
    linear = System(
        system.obs_intercept,
        np.empty((len(rows), 1, p, m)),
        system.noise_variance,
        system.state_intercept,
        system.transition,
        system.shock_cov,
        system.level_variance,
        system.log_switch,
        system.start_log_prob,
        system.start_mean,
        system.start_cov,
        system.transition_pattern,
        system.diffuse,
        None,
    )
    result = Linearisation(
        linear, rows, allocate_tape(linear, rows), np.empty((len(rows), q, 4)), first, np.empty(n)
    )
    sparse, scratch = compress_transition(system), _allocate_scratch(p, q, m)
    if m == UNROLLED_STATES:
        _filter(system.loading, floors, sparse, data, guesses, result, scratch, UNROLLED_STATES)
    else:
        _filter(system.loading, floors, sparse, data, guesses, result, scratch, m)
    return result


@step
def _filter(
    loading: Array,
    floors: Floors,
    sparse: SparseTransition,
    data: Array,
    guesses: Array,
    out: Linearisation,
    scratch: Scratch,
    m: int,
) -> None:
    system, adjusted, tape, points, first, terms = out
    assign(tape.mean[0], 1.0, system.start_mean)
    assign(tape.cov[0], 1.0, system.start_cov)
    for t in range(len(data)):
        for row in range(first[t], first[t + 1]):
            a, P = tape.mean[row + 1, 0], tape.cov[row + 1, 0]
            predict(system, sparse, 0, 0, tape.mean[first[t], 0], tape.cov[first[t], 0], a, P)
            start = guesses[t] if len(guesses) else a
            _linearise_floors(
                floors, t, tape.mean[row, 0] if row > first[t] else start, points[row], m
            )
            _collect_tangents(floors, points[row], scratch.by_floor, m)
            _multiply(scratch.by_series, floors.weight, scratch.by_floor)
            linear, dated = loading[min(t, len(loading) - 1), 0], system.loading[row, 0]
            for series in range(data.shape[1]):
                adjusted[row, series] = data[t, series] - scratch.by_series[series, m]
                for i in range(m):
                    dated[series, i] = linear[series, i] - scratch.by_series[series, i]
            term = observe(system, adjusted, tape, row, 0, a, P, tape.innovation[row, 0, 0], m)
            terms[t] = tape.terms[row] = term if term > IMPOSSIBLE / 2 else -math.inf


@step
def _linearise_floors(floors: Floors, t: int, a: Array, point: Array, m: int) -> None:
    bound = floors.bound[min(t, len(floors.bound) - 1)]
    for k in range(len(point)):
        distance = bound - floors.intercept[k]
        for i in range(m):
            distance -= floors.loading[k, i] * a[i]
        point[k, Z] = distance / floors.spread[k]
    for k in range(len(point)):
        cdf, pdf = point[k, CDF], point[k, PDF] = cdf_and_pdf(point[k, Z])
        point[k, OFFSET] = floors.spread[k] * pdf + cdf * (bound - floors.intercept[k])


@step
def _collect_tangents(floors: Floors, point: Array, by_floor: Array, m: int) -> None:
    for k in range(len(point)):
        by_floor[k, m] = point[k, OFFSET]
        for i in range(m):
            by_floor[k, i] = point[k, CDF] * floors.loading[k, i]


@step
def _multiply(out: Array, A: Array, B: Array) -> None:
    """out <- A B, a block of columns at a time."""
    for block in range(B.shape[1] // BLOCK):
        at, one, two, three = np.uint64(BLOCK * block), np.uint64(1), np.uint64(2), np.uint64(3)
        for row in range(len(A)):
            first = second = third = fourth = 0.0
            for k in range(len(B)):
                first += A[row, k] * B[k, at]
                second += A[row, k] * B[k, at + one]
                third += A[row, k] * B[k, at + two]
                fourth += A[row, k] * B[k, at + three]
            out[row, at], out[row, at + one] = first, second
            out[row, at + two], out[row, at + three] = third, fourth


@kernel
def reverse_extended(
    system: System, floors: Floors, forward: Linearisation, weights: Array
) -> tuple[Any, ...]:
    """The gradient of sum(weights * terms), for the system's arrays and then the floors'."""
    q, m = floors.loading.shape
    bar, work = allocate_cotangents(forward.system, forward.data)
    totals = np.zeros(system.obs_intercept.shape), np.zeros(system.loading.shape)
    floors_bar = Floors(
        np.zeros(floors.bound.shape),
        np.zeros(q),
        np.zeros((q, m)),
        np.zeros(q),
        np.zeros(floors.weight.shape),
        floors.iterations,
    )
    sparse, scratch = compress_transition(system), _allocate_scratch(len(floors.weight), q, m)
    if m == UNROLLED_STATES:
        _reverse(
            floors,
            sparse,
            forward,
            weights,
            bar,
            work,
            totals,
            floors_bar,
            scratch,
            UNROLLED_STATES,
        )
    else:
        _reverse(floors, sparse, forward, weights, bar, work, totals, floors_bar, scratch, m)
    return totals + bar[NOISE_VARIANCE:N_DIFFERENTIABLE] + floors_bar[:-1]


@step
def _reverse(
    floors: Floors,
    sparse: SparseTransition,
    forward: Linearisation,
    weights: Array,
    bar: System,
    work: Workspace,
    totals: tuple[Array, Array],
    floors_bar: Floors,
    scratch: Scratch,
    m: int,
) -> None:
    (system, data, tape, points, first, _), (intercept_bar, loading_bar) = forward, totals
    a_bar, P_bar = work.a_bar[0, 0], work.P_bar[0, 0]
    cov_bar, mean_bar, point_bar = (
        scratch.state_bars[:m],
        scratch.state_bars[m],
        scratch.state_bars[m + 1],
    )
    for t in range(len(weights) - 1, -1, -1):
        work.log_joint_bar[0, 0] = weights[t]
        assign(a_bar, 1.0, bar.start_mean[0])
        assign(P_bar, 1.0, bar.start_cov[0])
        for row in range(first[t + 1] - 1, first[t] - 1, -1):
            fill(bar.obs_intercept, 0.0)
            reverse_observe(system, data, tape, row, 0, 0, bar, work, m)
            add(intercept_bar, 1.0, bar.obs_intercept)
            add(loading_bar[min(t, len(loading_bar) - 1)], 1.0, bar.loading[row])
            # Undoing the updates left the prediction in the first of the work's vectors.
            at = tape.mean[row, 0] if row > first[t] else work.vectors[0]
            _reverse_linearise(floors, t, row, at, points[row], bar, floors_bar, scratch, m)
            if row + 1 < first[t + 1]:
                add(a_bar, 1.0, mean_bar)
                add(P_bar, 1.0, cov_bar)
            if row > first[t]:  # the row before gave this one nothing but its point
                assign(mean_bar, 1.0, a_bar)
                assign(cov_bar, 1.0, P_bar)
                assign(a_bar, 1.0, point_bar)
                fill(P_bar, 0.0)
                work.log_joint_bar[0, 0] = 0.0
        add(a_bar, 1.0, point_bar)
        reverse_predict(system, sparse, tape, first[t], 0, bar, work)


@step
def _reverse_linearise(
    floors: Floors,
    t: int,
    row: int,
    a: Array,
    point: Array,
    bar: System,
    floors_bar: Floors,
    scratch: Scratch,
    m: int,
) -> None:
    """The floors' offsets enter as the intercept does, and their slopes against the loading."""
    (terms, series_bar, terms_bar, state_bars), dated = scratch, min(t, len(floors.bound) - 1)
    a_bar = state_bars[m + 1]
    fill(a_bar, 0.0)
    _collect_tangents(floors, point, terms, m)
    for series in range(len(series_bar)):
        series_bar[series, m] = bar.obs_intercept[0, series]
        for i in range(m):
            series_bar[series, i] = -bar.loading[row, 0, series, i]
        for k in range(len(point)):
            total = 0.0
            for i in range(m + 1):
                total += series_bar[series, i] * terms[k, i]
            floors_bar.weight[series, k] += total
    _multiply(terms_bar, floors.weight.T, series_bar)
    for k in range(len(point)):
        z, cdf, pdf, offset_bar = point[k, Z], point[k, CDF], point[k, PDF], terms_bar[k, m]
        cdf_bar = 0.0  # the offset moves with z too, by pdf loading'a
        for i in range(m):
            cdf_bar += (terms_bar[k, i] + offset_bar * a[i]) * floors.loading[k, i]
        distance_bar = cdf_bar * pdf / floors.spread[k]
        for i in range(m):
            floors_bar.loading[k, i] += cdf * terms_bar[k, i] - distance_bar * a[i]
            a_bar[i] -= distance_bar * floors.loading[k, i]
        floors_bar.spread[k] += offset_bar * pdf - distance_bar * z
        floors_bar.intercept[k] -= offset_bar * cdf + distance_bar
        floors_bar.bound[dated] += offset_bar * cdf + distance_bar


@kernel
def compute_floor_values(floors: Floors, states: Array, dates: Array) -> Array:
    """By draw, column and series, for states by draw and column. Each column has a date."""
    (draws, columns), (q, m) = states.shape[:2], floors.loading.shape
    result, value = np.empty((draws, columns, len(floors.weight))), np.empty(q)
    for column in range(columns):
        bound = floors.bound[min(dates[column], len(floors.bound) - 1)]
        for draw in range(draws):
            for k in range(q):
                distance = bound - floors.intercept[k]
                for i in range(m):
                    distance -= floors.loading[k, i] * states[draw, column, i]
                cdf, pdf = cdf_and_pdf(distance / floors.spread[k])
                value[k] = distance * cdf + floors.spread[k] * pdf
            for series in range(len(floors.weight)):
                total = 0.0
                for k in range(q):
                    total += floors.weight[series, k] * value[k]
                result[draw, column, series] = total
    return result
