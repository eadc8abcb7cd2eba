"""The fused filter: the steps of `statespace.scan`, as one compiled loop."""

import math

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.algebra import (
    add,
    add_both_outers,
    add_outer,
    assign,
    dot,
)
from bayes_tp.statespace.kernels.diffuse import (
    find_directions,
    get_diffuse_direction,
    get_loading_row,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.steady import (
    find_first_invariant_date,
    has_converged,
    run_steady_state,
)
from bayes_tp.statespace.kernels.tape import Tape, allocate_tape
from bayes_tp.statespace.kernels.transition import (
    SparseTransition,
    add_propagated,
    compress_transition,
)
from bayes_tp.statespace.system import IMPOSSIBLE, LOST_IN_ROUNDING, System

LOG_2PI = math.log(2 * math.pi)


@kernel
def run_filter(system: System, data: Array) -> Tape:
    """Filter data of shape (n, p), in which NaN marks a gap."""
    assert system.floors is None, "floors need the extended filter"
    tape = allocate_tape(system, data)
    _filter(system, compress_transition(system), data, tape)
    return tape


@step
def _filter(system: System, sparse: SparseTransition, data: Array, tape: Tape) -> None:
    find_directions(system, data, tape)
    for i in range(len(system.log_switch)):
        tape.log_prob[0, i] = max(system.start_log_prob[i], IMPOSSIBLE)
    assign(tape.mean[0], 1.0, system.start_mean)
    assign(tape.cov[0], 1.0, system.start_cov)

    first_invariant, t, converged = find_first_invariant_date(system, data, tape), 0, 0
    while t < len(data):
        _advance(system, sparse, data, tape, t)
        is_invariant = t >= first_invariant and math.isfinite(tape.terms[t])
        converged = (
            converged + 1
            if is_invariant and has_converged(system, tape.cov[t, 0], tape.cov[t + 1, 0])
            else 0
        )
        t += 1
        # A covariance that is exact at once may have a gradient that takes m more dates.
        if converged > len(system.transition_pattern):
            t, converged = run_steady_state(system, sparse, data, tape, t), 0


@step
def _advance(system: System, sparse: SparseTransition, data: Array, tape: Tape, t: int) -> None:
    """One date of Kim's filter: predict and update each branch (i, j), and then collapse them."""
    B, K = system.log_switch.shape
    for i in range(B):
        mean, cov = tape.mean[t, i], tape.cov[t, i]
        for j in range(K):
            a, P = tape.branch_mean[t, i, j], tape.branch_cov[t, i, j]
            predict(system, sparse, i, j, mean, cov, a, P)
            log_density = observe(system, data, tape, t, j, a, P, tape.innovation[t, i, j], len(a))
            if K > 1:
                log_prior = tape.log_prob[t, i] + max(system.log_switch[i, j], IMPOSSIBLE)
                tape.branch_log_prob[t, i, j] = log_prior + log_density
    log_evidence = _collapse(tape, t) if K > 1 else log_density
    tape.terms[t] = log_evidence if log_evidence > IMPOSSIBLE / 2 else -math.inf


@step
def predict(
    system: System,
    sparse: SparseTransition,
    i: int,
    j: int,
    mean: Array,
    cov: Array,
    a: Array,
    P: Array,
) -> None:
    """a <- c + T mean;  P <- T cov T' + Q + diag(g max(mean, 0))."""
    c, Q, g = system.state_intercept[i, j], system.shock_cov[i, j], system.level_variance
    for row in range(len(a)):
        a[row] = c[row]
        for column in range(len(a)):
            P[row, column] = Q[row, column]
        P[row, row] += g[row] * max(mean[row], 0.0)
    add_propagated(sparse.row, sparse.column, sparse.value[i], mean, cov, a, P)


@step
def observe(
    system: System,
    data: Array,
    tape: Tape,
    t: int,
    j: int,
    a: Array,
    P: Array,
    records: Array,
    m: int,
) -> float:
    """Condition N(a, P), in regime j, on each series in turn, and return the log-density.

    v = y - d - z'a;  M = P z;  F = z'M + h;  a <- a + M v / F;  P <- P - M M' / F.
    """
    p, log_density, determinant = data.shape[1], 0.0, 1.0
    for series in range(p):
        z, scale = system.loading[get_loading_row(system, t), j, series], 0.0
        for row in range(m):
            scale += z[row] * z[row] * abs(P[row, row])
        records[series, m] = LOST_IN_ROUNDING * scale  # held there until F takes its place
    for series in range(p):
        if math.isnan(data[t, series]):
            continue
        z = system.loading[get_loading_row(system, t), j, series]
        record = records[series]
        M = record[:m]
        F, v = system.noise_variance[j, series], data[t, series] - system.obs_intercept[j, series]
        for row in range(m):
            total = 0.0
            for column in range(m):
                total += P[row, column] * z[column]
            M[row] = total
            F += z[row] * total
            v -= z[row] * a[row]
        min_variance, record[m], record[m + 1] = record[m], F, v
        direction = get_diffuse_direction(tape, t * p + series)
        if direction >= 0:
            w = tape.diffuse_direction[direction]
            length = dot(w, w)
            add(a, v / length, w)
            add_outer(P, F / length**2, w, w)
            add_both_outers(P, -1 / length, M, w)
            log_density -= 0.5 * (LOG_2PI + math.log(length))
        elif F > 0:
            precision = 1 / F
            for row in range(m):
                a[row] += v * precision * M[row]
                for column in range(m):
                    P[row, column] -= precision * (M[row] * M[column])
            log_density -= 0.5 * (LOG_2PI + v * v * precision)
            determinant *= F  # one logarithm for all the series, unless that would overflow
            if not 1e-100 < determinant < 1e100:
                log_density, determinant = log_density - 0.5 * math.log(determinant), 1.0
            if not min_variance < F:
                log_density += IMPOSSIBLE
        else:  # a branch with no variance has no density
            log_density += IMPOSSIBLE
    return max(log_density - 0.5 * math.log(determinant), IMPOSSIBLE)


@step
def _locate_branch(B: int, target: int, k: int) -> tuple[int, int]:
    """The k-th of the K branches (i, j) that collapse into a carried Gaussian."""
    return (k, target) if B > 1 else (0, k)


@step
def _collapse(tape: Tape, t: int) -> float:
    """Kim's collapse, mean = sum w a and cov = sum w (P + gap gap'). Returns the term."""
    log_joint, share = tape.branch_log_prob[t], tape.branch_share[t]
    log_prob = tape.log_prob[t + 1]
    B, K = log_joint.shape
    log_evidence = -math.inf
    for target in range(B):
        largest, total = -math.inf, 0.0
        for k in range(K):
            largest = max(largest, log_joint[_locate_branch(B, target, k)])
        for k in range(K):
            branch = _locate_branch(B, target, k)
            below = log_joint[branch] - largest
            share[branch] = math.exp(below) if below else 1.0
            total += share[branch]
        log_prob[target] = largest + math.log(total)
        log_evidence = np.logaddexp(log_evidence, log_prob[target]) if target else log_prob[0]

        mean, cov = tape.mean[t + 1, target], tape.cov[t + 1, target]
        for k in range(K):
            i, j = _locate_branch(B, target, k)
            w = share[i, j] = share[i, j] / total
            a = tape.branch_mean[t, i, j]
            for row in range(len(a)):
                mean[row] = w * a[row] + (mean[row] if k else 0.0)
        for k in range(K):
            i, j = _locate_branch(B, target, k)
            w, a, P = share[i, j], tape.branch_mean[t, i, j], tape.branch_cov[t, i, j]
            for row in range(len(a)):
                gap = a[row] - mean[row]
                for column in range(len(a)):
                    spread = P[row, column] + gap * (a[column] - mean[column])
                    cov[row, column] = w * spread + (cov[row, column] if k else 0.0)

    for i in range(B):
        log_prob[i] -= log_evidence
        for j in range(K):
            log_joint[i, j] -= log_evidence
    return log_evidence
