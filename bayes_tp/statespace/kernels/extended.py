"""The iterated extended Kalman filter for a system with floors, and its reverse pass.

On each date the floors are replaced by their tangents at the predicted state, which `floors` gives.
That makes a linear system with loadings by date, to which the usual steps apply. A
further iteration updates the same prediction again, with the floors linearised at the last result.
Each iteration has a row of its own in the tape, and only a date's last row counts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.floors import (
    PaddedFloors,
    allocate_floors,
    crop_floors,
    linearise,
    pad_floors,
    reverse_linearise,
    subtract_tangents,
)
from bayes_tp.statespace.kernels.forward import observe, predict
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.tiles import add, clear, copy
from bayes_tp.statespace.kernels.padding import replace_series
from bayes_tp.statespace.kernels.reverse import (
    Workspace,
    allocate_cotangents,
    finish_transition,
    reverse_observe,
    reverse_predict,
)
from bayes_tp.statespace.kernels.tape import Tape, allocate_tape
from bayes_tp.statespace.kernels.transition import Banded, band_transition, propagate
from bayes_tp.statespace.system import IMPOSSIBLE, Floors, System


class Linearisation(NamedTuple):
    system: System  # with loadings by row
    data: Array  # less the floors' offsets
    tape: Tape  # of the usual filter on those two
    points: Array  # Z, CDF and PDF of each floor (rows, 3, q)
    first: Array  # each date's first row, and then the number of rows (n + 1,)
    terms: Array  # by date (n,)


@kernel
def run_extended(system: System, floors: Floors, data: Array, guesses: Array) -> Linearisation:
    """`system` is the linear part, padded, with one regime and no diffuse state.

    If `guesses` has rows, they take the place of the predicted states. That has no reverse pass.
    """
    (n, p), m, padded = data.shape, len(system.transition_pattern), pad_floors(floors)
    first = np.zeros(n + 1, np.int64)
    for t in range(n):
        first[t + 1] = first[t] + int(floors.iterations[min(t, len(floors.iterations) - 1)])
    rows, loading = np.empty((first[n], p)), np.empty((first[n], 1, p, m))
    linear = replace_series(system, system.obs_intercept, loading, system.noise_variance)
    points, T = (
        np.empty((len(rows), 3, padded.weight.shape[1])),
        band_transition(system, np.bool_(0)),
    )
    result = Linearisation(linear, rows, allocate_tape(linear, rows), points, first, np.empty(n))
    if m == 4:
        _filter(system.loading, padded, T, data, guesses, result, np.int64(4))
    else:
        _filter(system.loading, padded, T, data, guesses, result, m)
    return result


@step
def _filter(
    loading: Array,
    floors: PaddedFloors,
    T: Banded,
    data: Array,
    guesses: Array,
    out: Linearisation,
    m: int,
) -> None:
    system, adjusted, tape, points, first, terms = out
    copy(tape.mean, system.start_mean, m)
    copy(tape.cov, system.start_cov, m * m)
    for t in range(len(data)):
        mean, linear = tape.mean[first[t], 0], loading[min(t, len(loading) - 1), 0]
        propagate(T, 0, mean, tape.cov[first[t], 0], m)
        for row in range(first[t], first[t + 1]):
            a, P, dated = tape.mean[row + 1, 0], tape.cov[row + 1, 0], system.loading[row, 0]
            predict(system, T, 0, 0, mean, a, P, m)
            start = guesses[t] if len(guesses) else a
            linearise(floors, t, tape.mean[row, 0] if row > first[t] else start, points[row])
            for series in range(data.shape[1]):
                adjusted[row, series] = data[t, series]
            copy(dated, linear, dated.size)
            subtract_tangents(floors, adjusted[row], dated)
            term = observe(system, adjusted, tape, row, 0, a, P, tape.innovation[row, 0, 0], m)
            terms[t] = tape.terms[row] = term if term > IMPOSSIBLE / 2 else -math.inf


class _Cotangents(NamedTuple):
    system: System
    floors: PaddedFloors
    row: System  # shares the first's arrays, but for the loading, which is that of one row
    point: Array  # of the state at which a row is linearised (m,)
    mean: Array  # of the prediction, from a date's later rows (m,)
    cov: Array  # (m, m)


@kernel
def reverse_extended(
    system: System, floors: Floors, forward: Linearisation, weights: Array
) -> tuple[System, Floors]:
    """The gradient of sum(weights * terms), for the system's arrays and the floors'."""
    p, m = system.loading[0, 0].shape
    bar, work = allocate_cotangents(system, len(forward.data), np.int64(1))
    row = replace_series(bar, bar.obs_intercept, np.zeros((1, 1, p, m)), bar.noise_variance)
    padded, T = allocate_floors(floors), band_transition(system, np.bool_(1))
    bars = _Cotangents(bar, padded, row, np.zeros(m), np.zeros(m), np.zeros((m, m)))
    if m == 4:
        _reverse(pad_floors(floors), T, forward, weights, bars, work, np.int64(4))
    else:
        _reverse(pad_floors(floors), T, forward, weights, bars, work, m)
    finish_transition(bar)
    return bar, crop_floors(padded, floors)


@step
def _reverse(
    floors: PaddedFloors,
    T: Banded,
    forward: Linearisation,
    weights: Array,
    bars: _Cotangents,
    work: Workspace,
    m: int,
) -> None:
    (system, data, tape, points, first, _), bar = forward, bars.system
    a_bar, P_bar, row_bar = work.a_bar[0, 0], work.P_bar[0, 0], bars.row.loading[0, 0]
    for t in range(len(weights) - 1, -1, -1):
        work.log_joint_bar[0, 0] = weights[t]
        copy(a_bar, bar.start_mean, m)
        copy(P_bar, bar.start_cov, m * m)
        for row in range(first[t + 1] - 1, first[t] - 1, -1):
            clear(row_bar, row_bar.size)
            reverse_observe(system, data, tape, (row, 0, 0), -1, bars.row, work, m)
            add(bar.loading[min(t, len(bar.loading) - 1)], 1.0, row_bar, row_bar.size)
            at = tape.mean[row, 0] if row > first[t] else work.a
            y_bar = work.data_bar[row]
            reverse_linearise(floors, t, at, points[row], y_bar, row_bar, bars.floors, bars.point)
            if row + 1 < first[t + 1]:
                add(a_bar, 1.0, bars.mean, m)
                add(P_bar, 1.0, bars.cov, m * m)
            if row > first[t]:  # the row before gave this one nothing but its point
                copy(bars.mean, a_bar, m)
                copy(bars.cov, P_bar, m * m)
                copy(a_bar, bars.point, m)
                clear(P_bar, m * m)
                work.log_joint_bar[0, 0] = 0.0
        add(a_bar, 1.0, bars.point, m)
        reverse_predict(system, T, tape, first[t], 0, bar, work, m)
