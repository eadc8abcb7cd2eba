"""The fused filter: the steps of `statespace.scan`, as one compiled loop."""

import math

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.diffuse import (
    find_directions,
    get_diffuse_direction,
    get_loading_row,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.tiles import (
    add,
    add_both_outers,
    add_outer,
    clear,
    combine,
    copy,
    copy_diagonal,
    dot,
    dot_squares,
    times,
)
from bayes_tp.statespace.kernels.padding import pad_states
from bayes_tp.statespace.kernels.steady import (
    find_first_invariant_date,
    find_period,
    has_converged,
    run_steady_state,
)
from bayes_tp.statespace.kernels.tape import Tape, allocate_tape, complete_tape
from bayes_tp.statespace.kernels.transition import Banded, band_transition, propagate
from bayes_tp.statespace.system import IMPOSSIBLE, LOST_IN_ROUNDING, System

LOG_2PI = math.log(2 * math.pi)


def run_filter(system: System, data: Array) -> Tape:
    """Filter data of shape (n, p), in which NaN marks a gap."""
    assert system.floors is None, "floors need the extended filter"
    return complete_tape(record_filter(pad_states(system), data), len(system.transition_pattern))


@kernel
def record_filter(system: System, data: Array) -> Tape:
    """For a padded system. On steady dates, the tape has only what the reverse pass needs."""
    tape, T = allocate_tape(system, data), band_transition(system, np.bool_(False))
    m, period = len(system.transition_pattern), find_period(data)
    find_directions(system, data, tape)
    for i in range(len(system.log_switch)):
        tape.log_prob[0, i] = max(system.start_log_prob[i], IMPOSSIBLE)
    copy(tape.mean, system.start_mean, system.start_mean.size)
    copy(tape.cov, system.start_cov, system.start_cov.size)
    # A constant size gets code of its own, with the loops unrolled. As a bare literal, it would
    # also make Numba compile every step again.
    if m == 4:
        _filter(system, T, data, period, tape, np.int64(4))
    elif m == 8:
        _filter(system, T, data, period, tape, np.int64(8))
    elif m == 12:
        _filter(system, T, data, period, tape, np.int64(12))
    else:
        _filter(system, T, data, period, tape, m)
    return tape


@step
def _filter(system: System, T: Banded, data: Array, period: int, tape: Tape, m: int) -> None:
    first_invariant, t, converged = find_first_invariant_date(system, data, tape), 0, 0
    while t < len(data):
        _advance(system, T, data, tape, t, m)
        t += 1
        repeats = (
            t - period >= first_invariant
            and math.isfinite(tape.terms[t - 1])
            and has_converged(system, tape.cov[t - period, 0], tape.cov[t, 0])
        )
        converged = converged + 1 if repeats else 0
        # A covariance that is exact at once may have a gradient that takes m more dates.
        if converged >= m + period:
            resumed = run_steady_state(system, T, data, tape, t, period, m)
            if resumed > t:  # steady dates leave no covariances to compare with
                t, converged, first_invariant = resumed, 0, float(resumed)


@step
def _advance(system: System, T: Banded, data: Array, tape: Tape, t: int, m: int) -> None:
    """One date of Kim's filter: predict and update each branch (i, j), and then collapse them."""
    B, K = system.log_switch.shape
    for i in range(B):
        mean = tape.mean[t, i]
        propagate(T, i, mean, tape.cov[t, i], m)
        for j in range(K):
            a, P = tape.branch_mean[t, i, j], tape.branch_cov[t, i, j]
            predict(system, T, i, j, mean, a, P, m)
            log_density = observe(system, data, tape, t, j, a, P, tape.innovation[t, i, j], m)
            if K > 1:
                log_prior = tape.log_prob[t, i] + max(system.log_switch[i, j], IMPOSSIBLE)
                tape.branch_log_prob[t, i, j] = log_prior + log_density
    log_evidence = _collapse(tape, t, m) if K > 1 else log_density
    tape.terms[t] = log_evidence if log_evidence > IMPOSSIBLE / 2 else -math.inf


@step
def predict(
    system: System, T: Banded, i: int, j: int, mean: Array, a: Array, P: Array, m: int
) -> None:
    """a <- c + T mean;  P <- T cov T' + Q + diag(g max(mean, 0)), after `propagate`."""
    combine(a, system.state_intercept[i, j], 1.0, T.mean, m)
    combine(P, system.shock_cov[i, j], 1.0, T.cov, m * m)
    g = system.level_variance
    if dot(g, g, m) != 0:
        for k in range(m):
            P[k, k] += g[k] * max(mean[k], 0.0)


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
    y, Z = data[t], system.loading[get_loading_row(system, t), j]
    d, h = system.obs_intercept[j], system.noise_variance[j]
    log_density, determinant = 0.0, 1.0
    copy_diagonal(tape.scratch, P, m)
    for series in range(len(y)):
        if math.isnan(y[series]):
            continue
        z, M = Z[series], records[series]
        times(M, P, z, m)
        F, v = h[series] + dot(z, M, m), y[series] - d[series] - dot(z, a, m)
        records[series, m], records[series, m + 1] = F, v
        direction = get_diffuse_direction(tape, t * len(y) + series)
        if direction >= 0:
            log_density += _observe_level(tape.diffuse_direction[direction], a, P, M, F, v)
        elif F > 0:
            precision = 1 / F
            add_outer(P, -precision, M, M, m)
            add(a, v * precision, M, m)
            log_density -= 0.5 * (LOG_2PI + v * v * precision)
            determinant *= F  # one logarithm for all the series, unless that would overflow
            if not 1e-100 < determinant < 1e100:
                log_density, determinant = log_density - 0.5 * math.log(determinant), 1.0
            if not LOST_IN_ROUNDING * dot_squares(z, tape.scratch, m) < F:
                log_density += IMPOSSIBLE
        else:  # a branch with no variance has no density
            log_density += IMPOSSIBLE
    return max(log_density - 0.5 * math.log(determinant), IMPOSSIBLE)


@step
def _observe_level(w: Array, a: Array, P: Array, M: Array, F: float, v: float) -> float:
    """With the gain k = w / w'w:  a <- a + k v;  P <- P + k k' F - M k' - k M'."""
    m = len(w)
    length = dot(w, w, m)
    add(a, v / length, w, m)
    add_outer(P, F / length**2, w, w, m)
    add_both_outers(P, -1 / length, M, w, m)
    return -0.5 * (LOG_2PI + math.log(length))


@step
def _locate_branch(B: int, target: int, k: int) -> tuple[int, int]:
    """The k-th of the K branches (i, j) that collapse into a carried Gaussian."""
    return (k, target) if B > 1 else (0, k)


@step
def _collapse(tape: Tape, t: int, m: int) -> float:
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

        mean, cov, gap = tape.mean[t + 1, target], tape.cov[t + 1, target], tape.scratch
        clear(mean, m)
        clear(cov, m * m)
        for k in range(K):
            i, j = _locate_branch(B, target, k)
            share[i, j] /= total
            add(mean, share[i, j], tape.branch_mean[t, i, j], m)
        for k in range(K):
            i, j = _locate_branch(B, target, k)
            combine(gap, tape.branch_mean[t, i, j], -1.0, mean, m)
            add(cov, share[i, j], tape.branch_cov[t, i, j], m * m)
            add_outer(cov, share[i, j], gap, gap, m)

    for i in range(B):
        log_prob[i] -= log_evidence
        for j in range(K):
            log_joint[i, j] -= log_evidence
    return log_evidence
