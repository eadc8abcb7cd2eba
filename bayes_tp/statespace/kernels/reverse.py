"""The fused filter's reverse pass, derived by hand from `forward`.

`x_bar` is the derivative of the weighted sum of terms with respect to x. Cotangents of
covariances are kept symmetric. Each update is undone to recover the moments before it,
so the tape needs no covariance per series.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.algebra import (
    add,
    add_both_outers,
    add_outer,
    assign,
    dot,
    fill,
    times,
)
from bayes_tp.statespace.kernels.diffuse import (
    get_diffuse_direction,
    get_loading_row,
    reverse_directions,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.steady import reverse_steady_state
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.kernels.transition import (
    SparseTransition,
    add_propagated,
    compress_transition,
)
from bayes_tp.statespace.system import System

NEGLIGIBLE = 1e-16  # a cotangent, where the log-likelihood's own is one


class Workspace(NamedTuple):
    """Scratch space, allocated once."""

    log_joint_bar: Array  # (B, K)
    a_bar: Array  # (B, K, m)
    P_bar: Array  # (B, K, m, m)
    direction_bar: Array  # (diffuse, m)
    vectors: Array  # (3, m)
    matrix: Array  # (m, m)
    gains_bar: Array  # M_bar and F_bar from the later dates that reused them (p, m + 1)


@kernel
def run_reverse(system: System, data: Array, tape: Tape, weights: Array) -> System:
    """The gradient of sum(weights * terms) with respect to each array of the system."""
    bar, work = allocate_cotangents(system, data)
    _reverse(system, compress_transition(system), data, tape, weights, bar, work)
    return bar


@kernel
def allocate_cotangents(system: System, data: Array) -> tuple[System, Workspace]:
    B, K, m = system.state_intercept.shape
    bar = System(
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
    work = Workspace(
        np.zeros((B, K)),
        np.zeros((B, K, m)),
        np.zeros((B, K, m, m)),
        np.zeros((system.diffuse, m)),
        np.zeros((3, m)),
        np.zeros((m, m)),
        np.zeros((data.shape[1], m + 1)),
    )
    return bar, work


@step
def _reverse(
    system: System,
    sparse: SparseTransition,
    data: Array,
    tape: Tape,
    weights: Array,
    bar: System,
    work: Workspace,
) -> None:
    # The `start_` fields of `bar` hold the carried cotangents, which end at the start.
    B, K = system.log_switch.shape
    t = len(data)
    while t > 0:
        t = reverse_steady_state(system, sparse, data, tape, t - 1, weights, bar, work)
        if K == 1:
            work.log_joint_bar[0, 0] = weights[t]
            assign(work.a_bar[0, 0], 1.0, bar.start_mean[0])
            assign(work.P_bar[0, 0], 1.0, bar.start_cov[0])
        else:
            _reverse_collapse(tape, t, weights[t], bar, work)
        for i in range(B):
            for j in range(K):
                if K == 1 or _has_cotangent(work, i, j):
                    reverse_observe(
                        system, data, tape, t, i, j, bar, work, len(system.transition_pattern)
                    )
            reverse_predict(system, sparse, tape, t, i, bar, work)
    reverse_directions(system, tape, work.direction_bar, bar)


@step
def _has_cotangent(work: Workspace, i: int, j: int) -> bool:
    """Where the data tells regimes apart, most branches move nothing. Those are set to zero."""
    a_bar, P_bar, total = work.a_bar[i, j], work.P_bar[i, j], abs(work.log_joint_bar[i, j])
    for row in range(len(a_bar)):
        total += abs(a_bar[row]) + abs(P_bar[row, row])
    if not total < NEGLIGIBLE:
        return True
    work.log_joint_bar[i, j] = 0.0
    fill(a_bar, 0.0)
    fill(P_bar, 0.0)
    return False


@step
def _reverse_collapse(tape: Tape, t: int, term_bar: float, bar: System, work: Workspace) -> None:
    """With share w and gap = a - mean, a branch gets

    a_bar = w (mean_bar + 2 cov_bar gap);  P_bar = w cov_bar;
    log_joint_bar = w (mean_bar'gap + <cov_bar, P + gap gap' - cov> + log_prob_bar)
                    + Pr(i, j) (term_bar - sum of log_prob_bar).
    """
    B, K, m = work.a_bar.shape
    for i in range(B):
        term_bar -= bar.start_log_prob[i]
    for i in range(B):
        for j in range(K):
            target = j if B > 1 else 0
            mean_bar, cov_bar = bar.start_mean[target], bar.start_cov[target]
            P, cov = tape.branch_cov[t, i, j], tape.cov[t + 1, target]
            w = tape.branch_share[t, i, j]
            a, mean = tape.branch_mean[t, i, j], tape.mean[t + 1, target]
            a_bar, P_bar, w_bar = work.a_bar[i, j], work.P_bar[i, j], bar.start_log_prob[target]
            for row in range(m):
                product = spread = 0.0
                for column in range(m):
                    each = cov_bar[row, column]
                    product += each * (a[column] - mean[column])
                    spread += each * (P[row, column] - cov[row, column])
                    P_bar[row, column] = w * each
                w_bar += (mean_bar[row] + product) * (a[row] - mean[row]) + spread
                a_bar[row] = w * (mean_bar[row] + 2 * product)
            probability = math.exp(tape.branch_log_prob[t, i, j]) if B > 1 else w
            work.log_joint_bar[i, j] = w * w_bar + probability * term_bar


@step
def reverse_observe(
    system: System,
    data: Array,
    tape: Tape,
    t: int,
    i: int,
    j: int,
    bar: System,
    work: Workspace,
    m: int,
) -> None:
    """Undo the updates of branch (i, j), last series first."""
    a_bar, P_bar, log_bar = work.a_bar[i, j], work.P_bar[i, j], work.log_joint_bar[i, j]
    a, M_bar, u, P = work.vectors[0], work.vectors[1], work.vectors[2], work.matrix
    assign(a, 1.0, tape.branch_mean[t, i, j])
    assign(P, 1.0, tape.branch_cov[t, i, j])
    p = data.shape[1]
    for series in range(p - 1, -1, -1):
        if math.isnan(data[t, series]):
            continue
        record = tape.innovation[t, i, j, series]
        M, F, v = record[:m], record[m], record[m + 1]
        direction = get_diffuse_direction(tape, t * p + series)
        if direction >= 0:
            # With gain k = w / w'w:  a <- a + k v;  P <- P + k k' F - M k' - k M'.
            w, w_bar = tape.diffuse_direction[direction], work.direction_bar[direction]
            length = dot(w, w)
            times(M_bar, P_bar, w)
            assign(M_bar, -2 / length, M_bar)
            v_bar, F_bar = dot(a_bar, w) / length, -0.5 * dot(M_bar, w) / length
            times(u, P_bar, M)
            for k in range(m):
                u[k] = a_bar[k] * v - F * M_bar[k] - 2 * u[k]  # the gain's cotangent
            add(w_bar, 1 / length, u)
            add(w_bar, -(2 * dot(u, w) / length + log_bar) / length, w)
            add(a, -v / length, w)
            add_outer(P, -F / length**2, w, w)
            add_both_outers(P, 1 / length, M, w)
        elif F > 0:
            # a <- a + M v / F;  P <- P - M M' / F;  log-density -(log F + v v / F) / 2.
            precision = 1 / F
            score, a_bar_gain, quadratic = v * precision, 0.0, 0.0
            for row in range(m):
                product = 0.0
                for column in range(m):
                    product += P_bar[row, column] * M[column]
                    P[row, column] += precision * (M[row] * M[column])
                a_bar_gain += a_bar[row] * M[row] * precision
                quadratic += M[row] * product
                M_bar[row] = a_bar[row] * score - 2 * precision * product
                a[row] -= score * M[row]
            v_bar = a_bar_gain - log_bar * score
            F_bar = (
                quadratic * precision**2
                - a_bar_gain * score
                - 0.5 * log_bar * (precision - score**2)
            )
            if t + 1 < len(data) and tape.steady[t + 1]:
                add(M_bar, 1.0, work.gains_bar[series])
                F_bar += work.gains_bar[series, m]
                fill(work.gains_bar[series], 0.0)
        else:
            continue

        # v = y - d - z'a;  M = P z;  F = z'M + h.
        dated = get_loading_row(system, t)
        z, z_bar = system.loading[dated, j, series], bar.loading[dated, j, series]
        for row in range(m):
            left, product = M_bar[row] + F_bar * z[row], 0.0
            for column in range(m):
                right = M_bar[column] + F_bar * z[column]
                product += P[row, column] * right
                P_bar[row, column] += 0.5 * (left * z[column] + z[row] * right)
            z_bar[row] += F_bar * M[row] + product - v_bar * a[row]
            a_bar[row] -= v_bar * z[row]
        bar.noise_variance[j, series] += F_bar
        bar.obs_intercept[j, series] -= v_bar


@step
def reverse_predict(
    system: System,
    sparse: SparseTransition,
    tape: Tape,
    t: int,
    i: int,
    bar: System,
    work: Workspace,
) -> None:
    """Undo a <- c + T a and P <- T P T' + Q + diag(g max(a, 0)) for every branch from i."""
    K, m = work.a_bar.shape[1:]
    a_bar, P_bar = work.a_bar[i, 0], work.P_bar[i, 0]  # these gather the sums over j
    bar.start_log_prob[i] = 0.0
    for j in range(K):
        add(bar.state_intercept[i, j], 1.0, work.a_bar[i, j])
        add(bar.shock_cov[i, j], 1.0, work.P_bar[i, j])
        if K > 1:
            bar.log_switch[i, j] += work.log_joint_bar[i, j]
            bar.start_log_prob[i] += work.log_joint_bar[i, j]
        if j:
            add(a_bar, 1.0, work.a_bar[i, j])
            add(P_bar, 1.0, work.P_bar[i, j])

    a, P, (row, column, value) = tape.mean[t, i], tape.cov[t, i], sparse
    mean_bar, cov_bar = bar.start_mean[i], bar.start_cov[i]
    fill(mean_bar, 0.0)
    fill(cov_bar, 0.0)
    add_propagated(column, row, value[i], a_bar, P_bar, mean_bar, cov_bar)
    for k in range(len(row)):  # T_bar += a_bar a' + 2 P_bar T P
        left, right, total = P_bar[row[k]], P[column[k]], 0.0
        for other in range(len(row)):
            total += left[row[other]] * value[i, other] * right[column[other]]
        bar.transition[i, row[k], column[k]] += a_bar[row[k]] * a[column[k]] + 2 * total
    for k in range(m):
        if a[k] > 0:
            bar.level_variance[k] += P_bar[k, k] * a[k]
            mean_bar[k] += P_bar[k, k] * system.level_variance[k]
