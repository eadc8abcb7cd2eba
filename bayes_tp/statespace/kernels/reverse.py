"""The fused filter's reverse pass, derived by hand from `forward`.

`x_bar` is the derivative of the weighted sum of terms with respect to x. Cotangents of
covariances are kept symmetric. Each update is undone to recover the moments before it,
so the tape needs no covariance per series.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.diffuse import (
    get_diffuse_direction,
    get_loading_row,
    reverse_directions,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.simd import LANES
from bayes_tp.statespace.kernels.linalg.tiles import (
    add,
    add_both_outers,
    add_cross_product_to_tile,
    add_outer,
    clear,
    combine,
    copy,
    dot,
    scale,
    times,
)
from bayes_tp.statespace.kernels.steady import reverse_steady_state
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.kernels.transition import Banded, band_transition, get_band, propagate
from bayes_tp.statespace.system import System

NEGLIGIBLE = 1e-16  # a cotangent, where the log-likelihood's own is one


class Gradient(NamedTuple):
    """Of the weighted sum of terms. The last two are for a system with one regime."""

    system: System
    data: Array  # (n, p)
    smoothed: Array  # weight a + P a_bar, which with weights of one is the smoothed state (n, m)


class Workspace(NamedTuple):
    """Allocated once, so that the steps need allocate nothing."""

    log_joint_bar: Array  # (B, K)
    a_bar: Array  # (B, K, m)
    P_bar: Array  # (B, K, m, m)
    direction_bar: Array  # (diffuse, m)
    gains_bar: Array  # M_bar and F_bar from the dates that reused them (period, p, m + 4)
    data_bar: Array  # (n, p)
    smoothed: Array  # (n, m)
    a: Array  # the mean, as its updates are undone (m,)
    P: Array  # (m, m)
    M_bar: Array  # (m,)
    u: Array  # (m,)


@kernel
def run_reverse(system: System, data: Array, tape: Tape, weights: Array) -> Gradient:
    """The gradient of sum(weights * terms), for the system and the tape of `record_filter`."""
    period = 1
    for each in tape.steady:
        period = max(period, int(each))
    bar, work = allocate_cotangents(system, len(data), period)
    T, m = band_transition(system, np.bool_(True)), len(system.transition_pattern)
    if m == 4:
        _reverse(system, T, data, tape, weights, bar, work, np.int64(4))
    elif m == 8:
        _reverse(system, T, data, tape, weights, bar, work, np.int64(8))
    elif m == 12:
        _reverse(system, T, data, tape, weights, bar, work, np.int64(12))
    else:
        _reverse(system, T, data, tape, weights, bar, work, m)
    reverse_directions(system, tape, work.direction_bar, bar)
    finish_transition(bar)
    return Gradient(bar, work.data_bar, work.smoothed)


@kernel
def allocate_system_like(system: System) -> System:
    """With zeros in each array that has a gradient."""
    return System(
        np.zeros(system.obs_intercept.shape),
        np.zeros(system.loading.shape),
        np.zeros(system.noise_variance.shape),
        np.zeros(system.state_intercept.shape),
        np.zeros(system.transition.shape),
        np.zeros(system.shock_cov.shape),
        np.zeros(system.level_variance.shape),
        np.zeros(system.log_switch.shape),
        np.zeros(system.start_log_prob.shape),
        np.zeros(system.start_mean.shape),
        np.zeros(system.start_cov.shape),
        system.transition_pattern,
        system.diffuse,
        None,
    )


@kernel
def allocate_cotangents(system: System, dates: int, period: int) -> tuple[System, Workspace]:
    (B, K, m), p = system.state_intercept.shape, system.loading.shape[2]
    work = Workspace(
        np.zeros((B, K)),
        np.zeros((B, K, m)),
        np.zeros((B, K, m, m)),
        np.zeros((system.diffuse, m)),
        np.zeros((period, p, m + LANES)),
        np.zeros((dates, p)),
        np.zeros((dates, m)),
        np.zeros(m),
        np.zeros((m, m)),
        np.zeros(m),
        np.zeros(m),
    )
    return allocate_system_like(system), work


@step
def _reverse(
    system: System,
    T: Banded,
    data: Array,
    tape: Tape,
    weights: Array,
    bar: System,
    work: Workspace,
    m: int,
) -> None:
    # The `start_` fields of `bar` hold the carried cotangents, which end at the start.
    B, K = system.log_switch.shape
    t, phase = len(data) - 1, -1  # the date's place in the cycle whose gains were reused, if any
    while t >= 0:
        if tape.steady[t]:
            t = reverse_steady_state(system, T, data, tape, t, weights, bar, work, m)
            phase = len(work.gains_bar) - 1
        if K == 1:
            work.log_joint_bar[0, 0] = weights[t]
            copy(work.a_bar, bar.start_mean, m)
            copy(work.P_bar, bar.start_cov, m * m)
            times(work.smoothed[t], tape.cov[t + 1, 0], work.a_bar, m)
            add(work.smoothed[t], weights[t], tape.mean[t + 1, 0], m)
        else:
            _reverse_collapse(tape, t, weights[t], bar, work, m)
        for i in range(B):
            for j in range(K):
                if K == 1 or _has_cotangent(work, i, j, m):
                    reverse_observe(system, data, tape, (t, i, j), phase, bar, work, m)
            reverse_predict(system, T, tape, t, i, bar, work, m)
        t, phase = t - 1, phase - 1


@step
def _has_cotangent(work: Workspace, i: int, j: int, m: int) -> bool:
    """Where the data tells regimes apart, most branches move nothing. Those are set to zero."""
    a_bar, P_bar = work.a_bar[i, j], work.P_bar[i, j]
    if abs(work.log_joint_bar[i, j]) < NEGLIGIBLE and (
        dot(a_bar, a_bar, m) + dot(P_bar, P_bar, m * m) < NEGLIGIBLE**2
    ):
        work.log_joint_bar[i, j] = 0.0
        clear(a_bar, m)
        clear(P_bar, m * m)
        return False
    return True


@step
def _reverse_collapse(
    tape: Tape, t: int, term_bar: float, bar: System, work: Workspace, m: int
) -> None:
    """With share w and gap = a - mean, a branch gets

    a_bar = w (mean_bar + 2 cov_bar gap);  P_bar = w cov_bar;
    log_joint_bar = w (mean_bar'gap + <cov_bar, P + gap gap' - cov> + log_prob_bar)
                    + Pr(i, j) (term_bar - sum of log_prob_bar).
    """
    (B, K), gap, product, excess = work.log_joint_bar.shape, work.a, work.u, work.P
    for i in range(B):
        term_bar -= bar.start_log_prob[i]
    for i in range(B):
        for j in range(K):
            target, w = j if B > 1 else 0, tape.branch_share[t, i, j]
            mean_bar, cov_bar = bar.start_mean[target], bar.start_cov[target]
            combine(gap, tape.branch_mean[t, i, j], -1.0, tape.mean[t + 1, target], m)
            combine(excess, tape.branch_cov[t, i, j], -1.0, tape.cov[t + 1, target], m * m)
            times(product, cov_bar, gap, m)
            w_bar = dot(mean_bar, gap, m) + dot(product, gap, m) + dot(cov_bar, excess, m * m)
            combine(product, mean_bar, 2.0, product, m)
            scale(work.a_bar[i, j], w, product, m)
            scale(work.P_bar[i, j], w, cov_bar, m * m)
            probability = math.exp(tape.branch_log_prob[t, i, j]) if B > 1 else w
            w_bar += bar.start_log_prob[target]
            work.log_joint_bar[i, j] = w * w_bar + probability * term_bar


@step
def reverse_observe(
    system: System,
    data: Array,
    tape: Tape,
    branch: tuple[int, int, int],
    phase: int,
    bar: System,
    work: Workspace,
    m: int,
) -> None:
    """Undo the updates of branch (t, i, j), last series first. `work.a` ends as its prediction."""
    (t, i, j), (a, P, M_bar, u) = branch, (work.a, work.P, work.M_bar, work.u)
    a_bar, P_bar, log_bar = work.a_bar[i, j], work.P_bar[i, j], work.log_joint_bar[i, j]
    Z, Z_bar = (
        system.loading[get_loading_row(system, t), j],
        bar.loading[get_loading_row(bar, t), j],
    )
    y, y_bar, records = data[t], work.data_bar[t], tape.innovation[t, i, j]
    copy(a, tape.branch_mean[t, i, j], m)
    copy(P, tape.branch_cov[t, i, j], m * m)
    for series in range(len(y) - 1, -1, -1):
        if math.isnan(y[series]):
            continue
        M, F, v = records[series], records[series, m], records[series, m + 1]
        direction = get_diffuse_direction(tape, t * len(y) + series)
        if direction >= 0:
            w, w_bar = tape.diffuse_direction[direction], work.direction_bar[direction]
            v_bar, F_bar = _reverse_level(w, w_bar, M, a_bar, P_bar, log_bar, work)
        elif F > 0:
            # a <- a + M v / F;  P <- P - M M' / F;  log-density -(log F + v v / F) / 2.
            precision = 1 / F
            score, a_bar_gain = v * precision, dot(a_bar, M, m) * precision
            times(u, P_bar, M, m)
            v_bar = a_bar_gain - log_bar * score
            F_bar = dot(M, u, m) * precision**2 - (
                a_bar_gain * score + 0.5 * log_bar * (precision - score**2)
            )
            scale(M_bar, score, a_bar, m)
            add(M_bar, -2 * precision, u, m)
            add(a, -score, M, m)
            add_outer(P, precision, M, M, m)
            if phase >= 0:
                reused = work.gains_bar[phase, series]
                add(M_bar, 1.0, reused, m)
                F_bar += reused[m]
                clear(reused, m + LANES)
        else:
            continue

        # v = y - d - z'a;  M = P z;  F = z'M + h.
        z, z_bar = Z[series], Z_bar[series]
        add(M_bar, F_bar, z, m)
        add_both_outers(P_bar, 0.5, M_bar, z, m)
        add(a_bar, -v_bar, z, m)
        times(u, P, M_bar, m)
        add(u, F_bar, M, m)
        add(u, -v_bar, a, m)
        add(z_bar, 1.0, u, m)
        bar.noise_variance[j, series] += F_bar
        bar.obs_intercept[j, series] -= v_bar
        y_bar[series] = v_bar


@step
def _reverse_level(
    w: Array,
    w_bar: Array,
    record: Array,
    a_bar: Array,
    P_bar: Array,
    log_bar: float,
    work: Workspace,
) -> tuple[float, float]:
    """Undo a <- a + k v and P <- P + k k' F - M k' - k M', where the gain k is w / w'w.

    Sets `work.M_bar`, and returns v_bar and F_bar.
    """
    m, M_bar, gain_bar = len(w), work.M_bar, work.u
    M, F, v, length = record, record[m], record[m + 1], dot(w, w, m)
    times(M_bar, P_bar, w, m)
    scale(M_bar, -2 / length, M_bar, m)
    times(gain_bar, P_bar, M, m)
    scale(gain_bar, -2.0, gain_bar, m)
    add(gain_bar, v, a_bar, m)
    add(gain_bar, -F, M_bar, m)
    add(w_bar, 1 / length, gain_bar, m)
    add(w_bar, -(2 * dot(gain_bar, w, m) / length + log_bar) / length, w, m)
    add(work.a, -v / length, w, m)
    add_outer(work.P, -F / length**2, w, w, m)
    add_both_outers(work.P, 1 / length, M, w, m)
    return dot(a_bar, w, m) / length, -0.5 * dot(M_bar, w, m) / length


@step
def reverse_predict(
    system: System, T: Banded, tape: Tape, t: int, i: int, bar: System, work: Workspace, m: int
) -> None:
    """Undo a <- c + T a and P <- T P T' + Q + diag(g max(a, 0)) for every branch from i.

    `T` runs backwards. `bar.transition` gathers half of T_bar = a_bar a' + 2 P_bar T P.
    """
    K = work.a_bar.shape[1]
    a_bar, P_bar = work.a_bar[i, 0], work.P_bar[i, 0]  # these gather the sums over j
    bar.start_log_prob[i] = 0.0
    for j in range(K):
        add(bar.state_intercept[i, j], 1.0, work.a_bar[i, j], m)
        add(bar.shock_cov[i, j], 1.0, work.P_bar[i, j], m * m)
        if K > 1:
            bar.log_switch[i, j] += work.log_joint_bar[i, j]
            bar.start_log_prob[i] += work.log_joint_bar[i, j]
        if j:
            add(a_bar, 1.0, work.a_bar[i, j], m)
            add(P_bar, 1.0, work.P_bar[i, j], m * m)

    a, P, T_bar, mean_bar = tape.mean[t, i], tape.cov[t, i], bar.transition[i], bar.start_mean[i]
    propagate(T, i, a_bar, P_bar, m)
    copy(mean_bar, T.mean, m)
    copy(bar.start_cov[i], T.cov, m * m)
    add_outer(T_bar, 0.5, a_bar, a, m)
    for column in range(0, m, LANES):
        first, last = get_band(T, column, m)
        for row in range(first // LANES * LANES, last, LANES):
            add_cross_product_to_tile(T_bar, T.half, P, row, column, 0, m, m)
    for k in range(m):
        g, variance_bar = system.level_variance[k], P_bar[k, k]
        bar.level_variance[k] += variance_bar * max(a[k], 0.0)
        if g != 0 and a[k] > 0:
            mean_bar[k] += variance_bar * g


@step
def finish_transition(bar: System) -> None:
    """Double what was gathered, and keep only the entries that can differ from zero."""
    for T_bar in bar.transition:
        for row in range(len(T_bar)):
            for column in range(len(T_bar)):
                linked = bar.transition_pattern[row, column]
                T_bar[row, column] = 2 * T_bar[row, column] if linked else 0.0
