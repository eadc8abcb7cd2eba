"""Hamilton's (1989) filter and its reverse pass, over the branches' densities f:

    Pr(i, j | y to t) = Pr(i | y to t-1) Pr(j | i) f[t, i, j] / p(y[t] | earlier y)

Its terms are those of Kim's filter, which has nothing to collapse in such a system. So is its
gradient, except by a noise variance or a level variance that is zero. Those get none, as they are
part of the model's form.
"""

import math

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.hamilton.densities import (
    Densities,
    add_transition_density,
    find_exact_series,
    imply_states,
    reverse_states,
    reverse_transition,
)
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.tiles import add, dot, round_up
from bayes_tp.statespace.kernels.reverse import allocate_system_like
from bayes_tp.statespace.system import IMPOSSIBLE, System


@kernel
def differentiate_hamilton(
    system: System, data: Array, weights: Array
) -> tuple[bool, Array, System]:
    """Whether this filter applies and, if so, the terms and the gradient of their weighted sum."""
    terms, bar = np.zeros(len(data)), allocate_system_like(system)
    (n, p), (K, m) = data.shape, system.start_mean.shape
    exact, N = np.zeros(m, np.int64), round_up(n)
    if not find_exact_series(system, data, exact):
        return False, terms, bar
    f = Densities(
        exact,
        np.zeros((p, N)),
        np.zeros((K, m, m)),
        np.zeros((2, K, K, m, m)),
        np.zeros((K, m, N)),
        np.zeros((K, m, N)),
        np.zeros((K, p, N)),
        np.zeros((K, K, m, N)),
        np.zeros((K, K, N)),
    )
    square, states_bar, lagged_bar = np.empty((3, m, m)), np.zeros((K, m, N)), np.zeros((K, m, N))
    rows, ones = np.zeros((2, max(p, m), N)), np.ones(N)
    for j in range(K):
        if not imply_states(system, data, f, j, square, rows[0, :m]):
            return False, terms, bar
    for i, j in np.ndindex(K, K):
        if not add_transition_density(system, f, i, j, square, rows[0, :m]):
            return False, terms, bar
    probability, share = np.zeros((K, K, N)), np.zeros((K, K, N))
    _filter_regimes(system, f.log_density, np.empty((2, K)), probability, share, terms)
    _smooth_regimes(probability, share, weights, np.zeros((2, K)), bar)
    for i, j in np.ndindex(K, K):
        w = probability[i, j]
        bar.log_switch[i, j] += dot(w, ones, N)
        reverse_transition(
            system, f, i, j, w, ones, square, rows[0, :m], states_bar[j], lagged_bar[i], bar
        )
    for j in range(K):
        for i in range(1, K):
            add(probability[0, j], 1.0, probability[i, j], N)
        reverse_states(
            system, f, j, probability[0, j], ones, rows, states_bar[j], lagged_bar[j], bar
        )
    for i, a, b in np.ndindex(K, m, m):
        bar.transition[i, a, b] *= system.transition_pattern[a, b]
    return True, terms, bar


@step
def _filter_regimes(
    system: System, log_density: Array, work: Array, probability: Array, share: Array, terms: Array
) -> None:
    """Hamilton's recursion, in logs. It keeps Pr(i, j | y to t), and each i's `share` of that j."""
    K, before, after = len(log_density), work[0], work[1]
    for i in range(K):
        before[i] = max(system.start_log_prob[i], IMPOSSIBLE)
    for t in range(len(terms)):
        top = -math.inf
        for j in range(K):
            largest, total = -math.inf, 0.0
            for i in range(K):
                log_prior = before[i] + max(system.log_switch[i, j], IMPOSSIBLE)
                share[i, j, t] = log_prior + log_density[i, j, t]
                largest = max(largest, share[i, j, t])
            for i in range(K):
                below = share[i, j, t] - largest
                share[i, j, t] = math.exp(below) if below else 1.0
                total += share[i, j, t]
            for i in range(K):
                share[i, j, t] /= total
            after[j] = largest + math.log(total)
            top = max(top, after[j])
        evidence = 0.0
        for j in range(K):
            before[j] = math.exp(after[j] - top) if after[j] < top else 1.0
            evidence += before[j]
        terms[t] = top + math.log(evidence)
        for j in range(K):
            for i in range(K):
                probability[i, j, t] = share[i, j, t] * before[j] / evidence
            before[j] = after[j] - terms[t]


@step
def _smooth_regimes(
    probability: Array, share: Array, weights: Array, work: Array, bar: System
) -> None:
    """`probability` becomes the cotangent of log f. With weights of one, it is Pr(i, j | all y)."""
    K, after_bar, before_bar = len(share), work[0], work[1]
    for t in range(len(weights) - 1, -1, -1):
        term_bar = weights[t]
        for j in range(K):
            after_bar[j], before_bar[j] = before_bar[j], 0.0
            term_bar -= after_bar[j]
        for i in range(K):
            for j in range(K):
                cotangent = term_bar * probability[i, j, t] + after_bar[j] * share[i, j, t]
                probability[i, j, t] = cotangent
                before_bar[i] += cotangent
    for i in range(K):
        bar.start_log_prob[i] += before_bar[i]
