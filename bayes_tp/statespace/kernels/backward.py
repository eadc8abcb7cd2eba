"""Smoothing by a backward information filter, which also draws the regimes.

Going back in time, the likelihood of later observations is kept in information form:

    p(y[t+1:] | x[t], later regimes) = exp(log_scale - x'W x / 2 + mu'x).

Each date's regime is drawn in proportion to the filter's Gaussian for it times that
information, so later data informs it through the states as well as through the chain
(Rao-Blackwellised backward simulation; Lindsten and others, 2016). Given the regimes, the pass
leaves the exact distribution of x[t] given x[t-1] and all the data. Shocks are integrated out one
at a time, so singular covariances and flat priors need no inverse.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.diffuse import get_loading_row, project_on_diffuse
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.small import (
    add,
    add_outer,
    assign,
    dot,
    factorise,
    fill,
    times,
)
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.system import IMPOSSIBLE, System


class Conditionals(NamedTuple):
    """Conditional r gives a state from the one before it, given all the data.

    Start from x = A x_before + b. Then, for k from rank - 1 down to 0, add L[k] times a
    normal with precision s[k] and mean (score[k] - U[k]'x) / s[k].
    """

    A: Array  # (rows, m, m)
    b: Array  # (rows, m)
    rank: Array  # (rows,)
    L: Array  # (rows, shocks, m)
    U: Array  # (rows, shocks, m)
    s: Array  # (rows, shocks)
    score: Array  # (rows, shocks)


class Information(NamedTuple):
    """Several (W, mu): one per candidate regime, then the current one, then a scratch one."""

    W: Array  # the information matrix (B + 2, m, m)
    mu: Array  # the information vector (B + 2, m)


CURRENT, SCRATCH = -2, -1
DRAW = -1


@kernel
def run_backward(
    system: System, data: Array, tape: Tape, uniforms: Array, given: Array
) -> tuple[Conditionals, Array, Array]:
    """The conditionals (the start's first), the regimes, and Pr(regime | later regimes).

    `given` has a regime for the start and for each date, or DRAW in its place.
    """
    n = len(data)
    B, K, m = system.state_intercept.shape
    rows, shocks = n + 2 + B, m + system.diffuse  # the last B + 1 conditionals are candidates
    conditionals = Conditionals(
        np.empty((rows, m, m)),
        np.empty((rows, m)),
        np.zeros(rows, np.int64),
        np.empty((rows, shocks, m)),
        np.empty((rows, shocks, m)),
        np.empty((rows, shocks)),
        np.empty((rows, shocks)),
    )
    information = Information(np.zeros((B + 2, m, m)), np.zeros((B + 2, m)))
    regimes, probabilities = given.copy(), np.zeros((n + 1, K))
    _backward(
        system,
        data,
        tape,
        uniforms,
        conditionals,
        information,
        regimes,
        probabilities,
        np.empty((2, m, m)),
    )
    return conditionals, regimes[1:], probabilities[1:]


@step
def _backward(
    system: System,
    data: Array,
    tape: Tape,
    uniforms: Array,
    conditionals: Conditionals,
    information: Information,
    regimes: Array,
    probabilities: Array,
    work: Array,
) -> None:
    # Row r is date r - 1: row 0 is the start.
    n = len(data)
    B, K = system.log_switch.shape
    candidate, spare = n + 1, n + 1 + B
    for r in range(n, -1, -1):
        log_weight = probabilities[r]
        fill(log_weight, 0.0)
        if r < n:
            for i in range(B):
                j = regimes[r + 1]
                log_weight[i] = max(system.log_switch[i, j], IMPOSSIBLE) + _step_back(
                    system, data, tape, r, i, j, conditionals, candidate + i, information, work
                )
        choices = K if r > 0 else B
        if regimes[r] != DRAW:
            fill(log_weight, -math.inf)
            log_weight[regimes[r]] = 0.0
        elif choices > 1:
            if B == 1:
                fill(log_weight, 0.0)
            for k in range(choices):
                if B > 1:
                    log_prob, a, P = tape.log_prob[r, k], tape.mean[r, k], tape.cov[r, k]
                else:
                    log_prob = tape.branch_log_prob[r - 1, 0, k]
                    a, P = tape.branch_mean[r - 1, 0, k], tape.branch_cov[r - 1, 0, k]
                _copy_information(information, SCRATCH, k if B > 1 else 0)
                log_weight[k] += log_prob + _combine_with_filter(
                    tape, r, a, P, conditionals, spare, information, work
                )
        regimes[r] = _draw_categorical(log_weight[:choices], uniforms[r])
        i = regimes[r] if B > 1 else 0
        _copy_information(information, CURRENT, i)
        if r < n:
            _copy_conditional(conditionals, r + 1, candidate + i)
    _copy_information(information, SCRATCH, CURRENT)
    _combine_with_filter(
        tape, 0, tape.mean[0, i], tape.cov[0, i], conditionals, 0, information, work
    )


@step
def _step_back(
    system: System,
    data: Array,
    tape: Tape,
    t: int,
    i: int,
    j: int,
    conditionals: Conditionals,
    row: int,
    information: Information,
    work: Array,
) -> float:
    """Information i on x[t-1], from y[t] and the current information on x[t]. Returns log_scale."""
    A, b, L, W, mu = (
        conditionals.A[row],
        conditionals.b[row],
        conditionals.L[row],
        information.W[i],
        information.mu[i],
    )
    assign(A, 1.0, system.transition[i])
    assign(b, 1.0, system.state_intercept[i, j])
    assign(work[0], 1.0, system.shock_cov[i, j])
    for k, level in enumerate(tape.mean[t, i]):
        work[0, k, k] += system.level_variance[k] * max(level, 0.0)
    count = conditionals.rank[row] = factorise(L, work[0])
    fill(W, 0.0)
    fill(mu, 0.0)
    log_scale, m = 0.0, len(b)

    # A Kalman update of x[t] = A x[t-1] + b + L'shocks, in Potter's square-root form.
    M, slope = work[0, 0], work[1, 0]
    for series in range(data.shape[1]):
        if math.isnan(data[t, series]):
            continue
        z, h = (
            system.loading[get_loading_row(system, t), j, series],
            system.noise_variance[j, series],
        )
        fill(M, 0.0)
        fill(slope, 0.0)
        for k in range(count):
            add(M, dot(L[k], z), L[k])
        for k in range(m):
            add(slope, z[k], A[k])
        F, v = dot(z, M) + h, data[t, series] - system.obs_intercept[j, series] - dot(z, b)
        add_outer(W, 1 / F, slope, slope)
        add(mu, v / F, slope)
        log_scale -= 0.5 * (math.log(F) + v * v / F)
        add(b, v / F, M)
        add_outer(A, -1 / F, M, slope)
        for k in range(count):
            add(L[k], -dot(L[k], z) / (F + math.sqrt(h * F)), M)

    _copy_information(information, SCRATCH, CURRENT)
    log_scale += _integrate(conditionals, row, count, information)
    later_W, later_mu, AW = information.W[SCRATCH], information.mu[SCRATCH], work[0]
    fill(AW, 0.0)
    for k in range(m):  # mu += A'(later_mu - later_W b);  W += A' later_W A
        add(mu, later_mu[k] - dot(later_W[k], b), A[k])
        for column in range(m):
            if A[k, column] != 0:
                add(AW[column], A[k, column], later_W[k])
    for k in range(m):
        for column in range(m):
            if A[k, column] != 0:
                for other in range(column + 1):
                    W[column, other] += A[k, column] * AW[other, k]
    for column in range(m):
        for other in range(column):
            W[other, column] = W[column, other]
    return log_scale


@step
def _combine_with_filter(
    tape: Tape,
    r: int,
    a: Array,
    P: Array,
    conditionals: Conditionals,
    row: int,
    information: Information,
    work: Array,
) -> float:
    """log E p(later y | x), for the scratch information and the filter's x ~ N(a, P) of row r."""
    fill(conditionals.A[row], 0.0)
    assign(conditionals.b[row], 1.0, a)
    assign(work[0], 1.0, P)
    proper = factorise(conditionals.L[row], work[0])
    flat = project_on_diffuse(tape, r, work[0])
    if flat:
        factorise(work[1], work[0])
        assign(conditionals.L[row, proper : proper + flat], 1.0, work[1, :flat])
    conditionals.rank[row] = proper + flat
    return _integrate(conditionals, row, proper, information)


@step
def _integrate(
    conditionals: Conditionals, row: int, proper: int, information: Information
) -> float:
    """Integrate a conditional's shocks out of the scratch information, and return its log at x = b.

    The first `proper` shocks are standard normal. The rest have a flat prior.
    """
    W, mu, b = information.W[SCRATCH], information.mu[SCRATCH], conditionals.b[row]
    log_scale = 0.0
    for k in range(conditionals.rank[row]):
        direction, u = conditionals.L[row, k], conditionals.U[row, k]
        times(u, W, direction)
        s = conditionals.s[row, k] = (k < proper) + dot(direction, u)
        score = conditionals.score[row, k] = dot(direction, mu)
        add_outer(W, -1 / s, u, u)
        add(mu, -score / s, u)
        log_scale += 0.5 * (score * score / s - math.log(s))
    for k in range(len(b)):
        log_scale += b[k] * (mu[k] - 0.5 * dot(W[k], b))
    return log_scale


@step
def _draw_categorical(weight: Array, uniform: float) -> int:
    """Turn log-weights into probabilities, in place, and pick one."""
    largest, total = -math.inf, 0.0
    for k in range(len(weight)):
        largest = max(largest, weight[k])
    for k in range(len(weight)):
        weight[k] = math.exp(weight[k] - largest)
        total += weight[k]
    assign(weight, 1 / total, weight)
    for k in range(len(weight) - 1):
        uniform -= weight[k]
        if uniform < 0:
            return k
    return len(weight) - 1


@step
def _copy_information(information: Information, target: int, source: int) -> None:
    assign(information.W[target], 1.0, information.W[source])
    assign(information.mu[target], 1.0, information.mu[source])


@step
def _copy_conditional(conditionals: Conditionals, target: int, source: int) -> None:
    count = conditionals.rank[target] = conditionals.rank[source]
    assign(conditionals.A[target], 1.0, conditionals.A[source])
    assign(conditionals.b[target], 1.0, conditionals.b[source])
    assign(conditionals.L[target, :count], 1.0, conditionals.L[source, :count])
    assign(conditionals.U[target, :count], 1.0, conditionals.U[source, :count])
    assign(conditionals.s[target, :count], 1.0, conditionals.s[source, :count])
    assign(conditionals.score[target, :count], 1.0, conditionals.score[source, :count])


@kernel
def follow_conditionals(conditionals: Conditionals, normals: Array) -> Array:
    """One path of states, the start first. Zero normals give the smoothed mean."""
    states = np.zeros((len(normals), conditionals.b.shape[1]))
    _follow(conditionals, normals, states)
    return states


@step
def _follow(conditionals: Conditionals, normals: Array, states: Array) -> None:
    for r in range(len(states)):
        x = states[r]
        if r:
            times(x, conditionals.A[r], states[r - 1])
        add(x, 1.0, conditionals.b[r])
        for k in range(conditionals.rank[r] - 1, -1, -1):
            s = conditionals.s[r, k]
            mean = (conditionals.score[r, k] - dot(conditionals.U[r, k], x)) / s
            add(x, mean + normals[r, k] / math.sqrt(s), conditionals.L[r, k])
