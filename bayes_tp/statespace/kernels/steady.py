"""The steady state of a Kalman filter, and its reverse pass.

With one regime and fixed arrays, covariances do not depend on the data, and they converge. If the
gaps come in a cycle, as those of quarterly and yearly surveys do, the covariances converge to a
cycle too. From then on, until the gaps leave it, each date reuses the gains of its place in that
cycle. Only the mean moves, at a cost of p m for each date in place of p m^2.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.tiles import add, add_outer, copy, dot, times
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.kernels.transition import Banded, propagate_mean
from bayes_tp.statespace.system import System

LONGEST_PERIOD = 12
# A covariance that moves by this share of its scale has only rounding left.
CONVERGENCE_TOLERANCE = 1e-14


@kernel
def find_period(data: Array) -> int:
    """The lag at which the number of gaps repeats most often, and the shortest of equals."""
    gaps = np.zeros(len(data), np.int32)
    for t in range(len(data)):
        for series in range(data.shape[1]):
            gaps[t] += math.isnan(data[t, series])
    best, fewest = 1, len(data)
    for period in range(1, LONGEST_PERIOD + 1):
        later, earlier, changes = gaps[LONGEST_PERIOD:], gaps[LONGEST_PERIOD - period :], 0
        for t in range(len(later)):
            changes += later[t] != earlier[t]
        if changes < fewest:
            best, fewest = period, changes
    return best


@step
def find_first_invariant_date(system: System, data: Array, tape: Tape) -> float:
    """The date after the last one spent on a diffuse level, or infinity if gains always vary."""
    g = system.level_variance
    if system.log_switch.size > 1 or len(system.loading) > 1 or dot(g, g, len(g)) != 0:
        return math.inf
    first = 0.0
    for position in tape.diffuse_position:
        first = max(first, position / data.shape[1] + 1)
    return first


@step
def has_converged(system: System, before: Array, after: Array) -> bool:
    """Whether two covariances are the same, up to rounding."""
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
def _find_end_of_cycles(data: Array, first: int, period: int) -> int:
    """The date after the last whole cycle that has the gaps of the one before `first`."""
    values, (n, p) = data.flat, data.shape
    k = first * p
    while k < n * p and math.isnan(values[k]) == math.isnan(values[k - period * p]):
        k += 1
    return first + (k // p - first) // period * period


@step
def run_steady_state(
    system: System, T: Banded, data: Array, tape: Tape, first: int, period: int, m: int
) -> int:
    """Filter on with the gains of the cycle that ends before `first`. Returns the next date.

    a <- c + T a, and then for each series a <- a + M v / F, with v = y - d - z'a.
    """
    end, p = _find_end_of_cycles(data, first, period), data.shape[1]
    c, d, Z = system.state_intercept[0, 0], system.obs_intercept[0], system.loading[0, 0]
    for start in range(first, end, period):
        for phase in range(period):
            t, gains = start + phase, tape.innovation[first - period + phase, 0, 0]
            a, y, records, term = tape.mean[t + 1, 0], data[t], tape.innovation[t, 0, 0], 0.0
            propagate_mean(a, T, 0, tape.mean[t, 0], m)
            add(a, 1.0, c, m)
            for series in range(p):
                if math.isnan(y[series]):
                    continue
                v = records[series, m + 1] = y[series] - d[series] - dot(Z[series], a, m)
                score = v * (1 / gains[series, m])  # so that the division need not wait for v
                add(a, score, gains[series], m)
                term -= 0.5 * v * score
            tape.terms[t], tape.steady[t] = term, period
    for source in range(first - period, first if end > first else 0):
        constant = 0.0
        for series in range(p):
            if not math.isnan(data[source, series]):
                constant -= 0.5 * math.log(2 * math.pi * tape.innovation[source, 0, 0, series, m])
        for t in range(source + period, end, period):
            tape.terms[t] += constant
    copy(tape.cov[end], tape.cov[first], m * m)
    return end


@step
def reverse_steady_state(
    system: System,
    T: Banded,
    data: Array,
    tape: Tape,
    last: int,
    weights: Array,
    bar: System,
    work: Any,
    m: int,
) -> int:
    """Undo the steady dates up to `last`, and return the date before them. `T` runs backwards.

    `work.gains_bar` gathers M_bar and F_bar for the cycle that made the gains.
    """
    first, period, p = last + 1, len(work.gains_bar), data.shape[1]
    while tape.steady[first - 1]:
        first -= period
    a, a_bar, mean_bar = work.a, work.a_bar[0, 0], bar.start_mean[0]
    Z, Z_bar = system.loading[0, 0], bar.loading[0, 0]
    for start in range(last + 1 - period, first - 1, -period):
        for phase in range(period - 1, -1, -1):
            t, source = start + phase, first - period + phase
            gains, gains_bar = tape.innovation[source, 0, 0], work.gains_bar[phase]
            records, y, y_bar, log_bar = (
                tape.innovation[t, 0, 0],
                data[t],
                work.data_bar[t],
                weights[t],
            )
            copy(a, tape.mean[t + 1, 0], m)
            copy(a_bar, mean_bar, m)
            times(work.smoothed[t], tape.cov[source + 1, 0], a_bar, m)
            add(work.smoothed[t], log_bar, a, m)
            for series in range(p - 1, -1, -1):
                if math.isnan(y[series]):
                    continue
                M, precision = gains[series], 1 / gains[series, m]
                score, a_bar_gain = records[series, m + 1] * precision, dot(a_bar, M, m) * precision
                v_bar = y_bar[series] = a_bar_gain - log_bar * score
                gains_bar[series, m] -= a_bar_gain * score + 0.5 * log_bar * (precision - score**2)
                add(gains_bar[series], score, a_bar, m)
                add(a_bar, -v_bar, Z[series], m)
                add(a, -score, M, m)
                add(Z_bar[series], -v_bar, a, m)
                bar.obs_intercept[0, series] -= v_bar
            propagate_mean(mean_bar, T, 0, a_bar, m)
            add(bar.state_intercept, 1.0, a_bar, m)
            add_outer(bar.transition, 0.5, a_bar, tape.mean[t, 0], m)
    return first - 1
