"""The steady state of a Kalman filter, and its reverse pass.

With one regime and fixed arrays, covariances do not depend on the data, and they converge. From
then on, until the gaps change, each date reuses the gains of the date before. Only the mean
moves, at a cost of p m for each date in place of p m^2.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.algebra import assign, dot
from bayes_tp.statespace.kernels.jit import step
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.kernels.transition import SparseTransition
from bayes_tp.statespace.system import System

# Level, slope and curvature. Given as a constant, the number lets the compiler unroll each loop.
UNROLLED_STATES = 3
CONVERGENCE_TOLERANCE = (
    1e-14  # a covariance that moves by this share of its scale has only rounding left
)


@step
def find_first_invariant_date(system: System, data: Array, tape: Tape) -> float:
    """The date after the last one spent on a diffuse level, or infinity if gains always vary."""
    g = system.level_variance
    if system.log_switch.size > 1 or len(system.loading) > 1 or dot(g, g) != 0:
        return math.inf
    first = 0.0
    for position in tape.diffuse_position:
        first = max(first, position / data.shape[1] + 1)
    return first


@step
def has_converged(system: System, before: Array, after: Array) -> bool:
    """Whether the covariance is the same on two dates in a row, up to rounding."""
    Q, start = system.shock_cov[0, 0], system.start_cov[0]
    largest = 0.0
    for i in range(len(Q)):
        largest = max(largest, Q[i, i])
    for i in range(len(Q)):
        # A state that the data reveals exactly has no variance of its own to be measured by.
        row = Q[i, i] + abs(after[i, i]) + min(start[i, i], largest)
        for j in range(i + 1):
            column = Q[j, j] + abs(after[j, j]) + min(start[j, j], largest)
            if not (after[i, j] - before[i, j]) ** 2 <= CONVERGENCE_TOLERANCE**2 * row * column:
                return False
    return True


@step
def has_same_gaps(data: Array, t: int) -> bool:
    """Whether date t lacks the same series as the date before."""
    changes = 0
    for series in range(data.shape[1]):
        changes += math.isnan(data[t, series]) != math.isnan(data[t - 1, series])
    return changes == 0


@step
def run_steady_state(
    system: System, sparse: SparseTransition, data: Array, tape: Tape, first: int
) -> int:
    """Filter on with the gains of date first - 1. Returns the first date with other gaps."""
    if len(system.transition_pattern) == UNROLLED_STATES:
        return _steady_state(system, sparse, data, tape, first, UNROLLED_STATES)
    return _steady_state(system, sparse, data, tape, first, len(system.transition_pattern))


@step
def _steady_state(
    system: System, sparse: SparseTransition, data: Array, tape: Tape, first: int, m: int
) -> int:
    """a <- c + T a, and then for each series a <- a + k (y - d - z'a), with a fixed gain k."""
    (n, p), (row, column, value) = data.shape, sparse
    d, Z, gains = system.obs_intercept[0], system.loading[0, 0], tape.innovation[first - 1, 0, 0]
    constant = 0.0
    for series in range(p):
        if not math.isnan(data[first - 1, series]):
            constant -= 0.5 * math.log(2 * math.pi * gains[series, m])
    t = first
    while t < n and has_same_gaps(data, t):
        a, before, records = tape.mean[t + 1, 0], tape.mean[t, 0], tape.innovation[t, 0, 0]
        for k in range(m):
            a[k] = system.state_intercept[0, 0, k]
        for k in range(len(row)):
            a[row[k]] += value[0, k] * before[column[k]]
        assign(records, 1.0, gains)
        term, y = constant, data[t]
        for series in range(p):
            if math.isnan(y[series]):
                continue
            v, precision = y[series] - d[series], 1 / gains[series, m]
            for k in range(m):
                v -= Z[series, k] * a[k]
            for k in range(m):
                a[k] += (gains[series, k] * precision) * v
            records[series, m + 1] = v
            term -= 0.5 * v * v * precision
        assign(tape.cov[t + 1], 1.0, tape.cov[first])
        tape.terms[t], tape.steady[t] = term, 1.0
        t += 1
    return t


@step
def reverse_steady_state(
    system: System,
    sparse: SparseTransition,
    data: Array,
    tape: Tape,
    t: int,
    weights: Array,
    bar: System,
    work: Any,
) -> int:
    """Undo the steady-state dates up to t, and return the date before them.

    `work.gains_bar` gathers M_bar and F_bar for that date, which made the gains.
    """
    if len(system.transition_pattern) == UNROLLED_STATES:
        return _reverse_steady_state(
            system, sparse, data, tape, t, weights, bar, work, UNROLLED_STATES
        )
    return _reverse_steady_state(
        system, sparse, data, tape, t, weights, bar, work, len(system.transition_pattern)
    )


@step
def _reverse_steady_state(
    system: System,
    sparse: SparseTransition,
    data: Array,
    tape: Tape,
    t: int,
    weights: Array,
    bar: System,
    work: Any,
    m: int,
) -> int:
    (row, column, value), gains_bar, p = sparse, work.gains_bar, data.shape[1]
    a, a_bar, mean_bar = work.vectors[0], work.vectors[1], bar.start_mean[0]
    Z, Z_bar, d_bar = system.loading[0, 0], bar.loading[0, 0], bar.obs_intercept[0]
    while tape.steady[t]:
        records, y, log_bar = tape.innovation[t, 0, 0], data[t], weights[t]
        for k in range(m):
            a[k], a_bar[k], mean_bar[k] = tape.mean[t + 1, 0, k], mean_bar[k], 0.0
        for back in range(p):
            series = np.uint64(p - 1 - back)  # unsigned, to spare the checks for negatives
            if math.isnan(y[series]):
                continue
            precision, a_bar_gain = 1 / records[series, m], 0.0
            for k in range(m):
                a_bar_gain += a_bar[k] * (records[series, k] * precision)
            score = records[series, m + 1] * precision
            v_bar = a_bar_gain - log_bar * score
            gains_bar[series, m] -= a_bar_gain * score + 0.5 * log_bar * (precision - score**2)
            d_bar[series] -= v_bar
            for k in range(m):
                later, predicted = a_bar[k], a[k] - score * records[series, k]
                gains_bar[series, k] += later * score
                Z_bar[series, k] -= v_bar * predicted
                a[k], a_bar[k] = predicted, later - v_bar * Z[series, k]
        for k in range(m):
            bar.state_intercept[0, 0, k] += a_bar[k]
        before, T_bar = tape.mean[t, 0], bar.transition[0]
        for k in range(len(row)):
            mean_bar[column[k]] += value[0, k] * a_bar[row[k]]
            T_bar[row[k], column[k]] += a_bar[row[k]] * before[column[k]]
        t -= 1
    return t
