"""The loops behind `recursion`, which gives the equations, and their reverse pass.

A table holds (C, B_real, B_inflation) by maturity and regime. i is today's regime, j the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.solve import solve_in_place

U = 1 / 1200  # from percent a year to a decimal rate for one month
SINGULAR = 1e-9  # a transition matrix with a smaller determinant has no inverse to speak of
PAPER, LOG_LINEAR, NO_PREMIUM = range(3)  # the last gives expected rates, and no gradient


class Inputs(NamedTuple):
    """Real and then nominal, wherever an axis is by curve."""

    switch: Array  # (i, j)
    alpha: Array  # (i, factor, factor)
    cov: Array  # (i, factor, factor)
    level: Array  # (curve, i)
    drift: Array  # (curve, i, factor)


class _Workspace(NamedTuple):
    """The first three are kept by curve and maturity, for the reverse pass."""

    exponential: Array  # the exponential inside each expectation (curve, maturity, i, j)
    x: Array  # (curve, maturity, j)
    log_x: Array  # divided by U (curve, maturity, j)
    matrix: Array
    vector: Array


@kernel
def compute_loadings(given: Inputs, months: Array, curves: Array, method: int) -> Array:
    """(C, B_real, B_inflation) by bond and regime."""
    table, _, _ = _tabulate_loadings(given, months, method)
    result = np.empty((len(months), len(given.switch), 3))
    for bond, i, k in np.ndindex(result.shape):
        result[bond, i, k] = table[int(curves[bond]), int(months[bond]), i, k]
    return result


@kernel
def reverse_loadings(
    given: Inputs, months: Array, curves: Array, method: int, weights: Array
) -> Inputs:
    table, work, method = _tabulate_loadings(given, months, method)
    table_bar, g_bar = np.zeros_like(table), np.empty_like(work.matrix)
    for bond, i, k in np.ndindex(weights.shape):
        table_bar[int(curves[bond]), int(months[bond]), i, k] += weights[bond, i, k]
    bar = Inputs(
        np.zeros_like(given.switch),
        np.zeros_like(given.alpha),
        np.zeros_like(given.cov),
        np.zeros_like(given.level),
        np.zeros_like(given.drift),
    )
    for curve in range(2):
        for n in range(table.shape[1] - 1, 0, -1):
            old, new_bar, old_bar = (
                table[curve, n - 1],
                table_bar[curve, n],
                table_bar[curve, n - 1],
            )
            _reverse_levels(given, curve, n - 1, method, old, work, new_bar, old_bar, g_bar, bar)
            _reverse_slopes(given, curve, old, new_bar, old_bar, g_bar, bar)
    return bar


@kernel
def _tabulate_loadings(given: Inputs, months: Array, method: int) -> tuple[Array, _Workspace, int]:
    K, longest = len(given.switch), 0
    for n in months:
        longest = max(longest, int(n))
    shape = (2, longest, K)
    work = _Workspace(
        np.empty((2, longest, K, K)),
        np.empty(shape),
        np.empty(shape),
        np.empty((K, K)),
        np.empty(K),
    )
    if method == PAPER and not solve_in_place(given.switch.copy(), np.ones(K)) > SINGULAR:
        method = LOG_LINEAR
    table = np.zeros((2, longest + 1, K, 3))
    for curve in range(2):
        for n in range(longest):
            _solve_expectations(given, curve, n, method, table[curve, n], work)
            _advance(
                given, curve, method, table[curve, n], work.log_x[curve, n], table[curve, n + 1]
            )
    return table, work, method


@step
def _solve_expectations(
    given: Inputs, curve: int, n: int, method: int, old: Array, work: _Workspace
) -> None:
    """Fill x: the solution of (A4) or, if LOG_LINEAR, each regime's expected price."""
    K, exponential, x = len(old), work.exponential[curve, n], work.x[curve, n]
    for i in range(K):
        x[i] = 0.0 if method == LOG_LINEAR else 1.0
        for j in range(K):
            g = -old[j, 0] if method == LOG_LINEAR else 0.0
            for a in range(2):
                spread = given.cov[i, a, 0] * old[j, 1] + given.cov[i, a, 1] * old[j, 2]
                g += old[j, 1 + a] * (U * spread / 2 - given.drift[curve, i, a])
            exponential[i, j] = math.exp(U * g)
            work.matrix[i, j] = given.switch[i, j] * exponential[i, j]
            if method == LOG_LINEAR:
                x[i] += work.matrix[i, j]
    if method == PAPER:
        solve_in_place(work.matrix, x)
    for j in range(K):
        work.log_x[curve, n, j] = np.log(x[j]) / U


@step
def _advance(given: Inputs, curve: int, method: int, old: Array, log_x: Array, new: Array) -> None:
    K = len(old)
    for i in range(K):
        new[i, 0], new[i, 1], new[i, 2] = given.level[curve, i], 1.0, curve
    for j in range(K):
        if method == LOG_LINEAR:
            new[j, 0] -= log_x[j]
        for i in range(K):
            probability = given.switch[i, j]
            if method != LOG_LINEAR:
                new[i, 0] += probability * (old[j, 0] + log_x[j])
            for a in range(2):
                for b in range(2):
                    new[i, 1 + a] += probability * old[j, 1 + b] * given.alpha[i, b, a]


@step
def _reverse_levels(
    given: Inputs,
    curve: int,
    n: int,
    method: int,
    old: Array,
    work: _Workspace,
    new_bar: Array,
    old_bar: Array,
    g_bar: Array,
    bar: Inputs,
) -> None:
    K, switch = len(old), given.switch
    exponential, x = work.exponential[curve, n], work.x[curve, n]
    for j in range(K):
        bar.level[curve, j] += new_bar[j, 0]
        work.vector[j], log_x = 0.0, work.log_x[curve, n, j]
        for i in range(K):
            weight = new_bar[i, 0]
            if method == LOG_LINEAR:
                share = weight * exponential[i, j] / x[i]
                bar.switch[i, j] -= share / U
                g_bar[i, j] = -share * switch[i, j]
            else:
                bar.switch[i, j] += weight * (old[j, 0] + log_x)
                g_bar[i, j] = -weight * switch[i, j]
            old_bar[j, 0] -= g_bar[i, j]
            work.vector[j] += weight * switch[i, j] / (U * x[j])
            work.matrix[j, i] = switch[i, j] * exponential[i, j]
    if method == PAPER:
        solve_in_place(work.matrix, work.vector)
        for i in range(K):
            for j in range(K):
                through = -work.vector[i] * x[j] * exponential[i, j]
                bar.switch[i, j] += through
                g_bar[i, j] = through * switch[i, j] * U


@step
def _reverse_slopes(
    given: Inputs, curve: int, old: Array, new_bar: Array, old_bar: Array, g_bar: Array, bar: Inputs
) -> None:
    for i in range(len(old)):
        for j in range(len(old)):
            for a in range(2):
                bar.drift[curve, i, a] -= g_bar[i, j] * old[j, 1 + a]
                old_bar[j, 1 + a] -= g_bar[i, j] * given.drift[curve, i, a]
                for b in range(2):
                    half = g_bar[i, j] * U / 2 * old[j, 1 + b]
                    bar.cov[i, a, b] += half * old[j, 1 + a]
                    old_bar[j, 1 + a] += half * (given.cov[i, a, b] + given.cov[i, b, a])
                    weight = new_bar[i, 1 + a]
                    bar.switch[i, j] += weight * old[j, 1 + b] * given.alpha[i, b, a]
                    bar.alpha[i, b, a] += weight * given.switch[i, j] * old[j, 1 + b]
                    old_bar[j, 1 + b] += weight * given.switch[i, j] * given.alpha[i, b, a]
