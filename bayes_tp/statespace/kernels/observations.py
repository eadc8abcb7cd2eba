"""Collapse many series to as many as the states that they load on (Jungbacker and Koopman, 2015).

Scale each of the first g series by its noise, so that y = Z x + N(0, I). If the k columns of Q are
an orthonormal basis of Z's, then

    Q'y = Q'Z x + N(0, I)            e = y - Q Q'y

and the residual e is pure noise. So the filter needs only the k series Q'y, and each date's term
gains -((g - k) log 2 pi + sum of log h + e'e) / 2. A date that lacks some of the g keeps them all.

The likelihood is the same in every such basis, which makes the reverse pass short. With w[t] the
date's weight, x[t] its smoothed state, and R = Q'Z:

    y_bar[t] = Q (Q'y)_bar[t] - w[t] e[t]            Z_bar = Q R_bar + sum of e[t] x[t]'
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.simd import (
    LANES,
    Memory,
    Value,
    Variable,
    loop,
    vectorised,
)
from bayes_tp.statespace.kernels.linalg.small import is_missing
from bayes_tp.statespace.kernels.linalg.tiles import (
    add,
    add_cross_product,
    combine,
    copy,
    dot,
    multiply,
    round_up,
    scale,
)
from bayes_tp.statespace.kernels.padding import copy_matrices, replace_series
from bayes_tp.statespace.kernels.reverse import Gradient
from bayes_tp.statespace.system import System

# A series with less noise, as a share of its variance, is left to the filter's checks of rounding.
MIN_NOISE_SHARE = 1e-9
# A column adds to the basis if this share of its squared length is new. Otherwise nothing
# collapses.
MIN_NEW_SHARE = 1e-16


class Collapsed(NamedTuple):
    """Its series are the k collapsed ones, and then the original ones from `kept` on."""

    system: System
    data: Array
    terms: Array  # what each date adds to the filter's term (n,)
    size: int  # g, or 0 if nothing is collapsed
    kept: int  # g, or 0 if some date has only some of the g
    basis: Array  # Q', padded (k, g)
    scaled: Array  # y, padded, and zero on a date that is not collapsed (n, g)
    residuals: Array  # e, likewise (n, g)


@kernel
def collapse_observations(system: System, data: Array) -> Collapsed:
    """For a padded system. One with regimes, diffuse states or loadings by date stays as it is."""
    (n, p), m = data.shape, len(system.transition_pattern)
    leading = np.zeros(n, np.int64)  # how many series come before each date's first gap
    for t in range(n):
        while leading[t] < p and not math.isnan(data[t, leading[t]]):
            leading[t] += 1
    g = _choose_group(system, leading)
    weight, basis = np.zeros(round_up(g)), np.zeros((m, round_up(g)))
    for i in range(g):
        weight[i] = system.noise_variance[0, i] ** -0.5
    k = _find_basis(system.loading[0, 0], weight, g, basis) if g else 0
    if k == 0:
        return Collapsed(system, data, np.zeros(n), 0, 0, basis, basis, basis)

    basis, Q = basis[: round_up(k)], np.zeros((len(weight), round_up(k)))
    scaled, residuals = np.zeros((round_up(n), len(Q))), np.empty((round_up(n), len(Q)))
    projected, kept = np.empty((round_up(n), len(basis))), g
    for i in range(g):
        for j in range(k):
            Q[i, j] = basis[j, i]
    for t in range(n):
        if leading[t] >= g:
            _standardise(scaled[t], data[t], system.obs_intercept, weight, g)
        elif not is_missing(data[t, :g]):
            kept = 0
    multiply(projected, scaled, Q)
    multiply(residuals, projected, basis)
    combine(residuals, scaled, -1.0, residuals, scaled.size)

    smaller = _allocate_series(system, k + p - kept)
    result = Collapsed(
        smaller, np.empty((n, k + p - kept)), np.zeros(n), g, kept, basis, scaled, residuals
    )
    _fill_series(system, weight, k, result)
    _fill_data(system, data, leading, projected, k, result)
    return result


@step
def _choose_group(system: System, leading: Array) -> int:
    """The g that saves most updates: (g - k) on each date that has all of the first g series."""
    if system.log_switch.size > 1 or len(system.loading) > 1 or system.diffuse:
        return 0
    Z, Q, start = system.loading[0, 0], system.shock_cov[0, 0], system.start_cov[0]
    best, most_saved, k = 0, 0, 0
    for i in range(len(Z)):
        variance = 0.0
        for j in range(len(Q)):
            variance += Z[i, j] ** 2 * (Q[j, j] + start[j, j])
            k += Z[i, j] != 0 and _is_zero(Z[:i, j])
        if not MIN_NOISE_SHARE * variance < system.noise_variance[0, i] < math.inf:
            break
        saved = 0
        for count in leading:
            saved += (i + 1 - k) * (count > i)
        if saved > most_saved:
            best, most_saved = i + 1, saved
    return best


@step
def _is_zero(x: Array) -> bool:
    count = 0
    for value in x:
        count += value != 0
    return count == 0


@step
def _find_basis(Z: Array, weight: Array, g: int, basis: Array) -> int:
    """Gram-Schmidt, done twice to keep it orthogonal. Returns k, or 0 if columns are dependent."""
    k, size = 0, len(weight)
    for j in range(Z.shape[1]):
        if _is_zero(Z[:g, j]):
            continue
        q = basis[k]
        for i in range(g):
            q[i] = Z[i, j] * weight[i]
        length = dot(q, q, size)
        for earlier in range(2 * k):
            add(q, -dot(q, basis[earlier % k], size), basis[earlier % k], size)
        if not MIN_NEW_SHARE * length < dot(q, q, size) < math.inf:
            return 0
        scale(q, dot(q, q, size) ** -0.5, q, size)
        k += 1
    return k


@kernel
def _allocate_series(system: System, p: int) -> System:
    """The same states, with p series whose arrays are zero."""
    loading = np.zeros((1, 1, p, len(system.transition_pattern)))
    return replace_series(system, np.zeros((1, p)), loading, np.zeros((1, p)))


@step
def _fill_series(system: System, weight: Array, k: int, out: Collapsed) -> None:
    Z, R, m = system.loading[0, 0], out.system.loading[0, 0], len(system.transition_pattern)
    for j in range(k):
        out.system.noise_variance[0, j] = 1.0
        for i in range(out.size):
            add(R[j], out.basis[j, i] * weight[i], Z[i], m)
    for i in range(out.kept, len(Z)):
        j = k + i - out.kept
        out.system.obs_intercept[0, j] = system.obs_intercept[0, i]
        out.system.noise_variance[0, j] = system.noise_variance[0, i]
        copy(R[j], Z[i], m)


@step
def _fill_data(
    system: System, data: Array, leading: Array, projected: Array, k: int, out: Collapsed
) -> None:
    g, e = out.size, out.residuals
    constant = (g - k) * math.log(2 * math.pi)
    for i in range(g):
        constant += math.log(system.noise_variance[0, i])
    for t in range(len(data)):
        is_collapsed = leading[t] >= g
        for j in range(k):
            out.data[t, j] = projected[t, j] if is_collapsed else math.nan
        for i in range(out.kept, data.shape[1]):
            out.data[t, k + i - out.kept] = math.nan if is_collapsed and i < g else data[t, i]
        if is_collapsed:
            out.terms[t] = -0.5 * (constant + dot(e[t], e[t], e.shape[1]))


@kernel
def reverse_observations(
    system: System, collapsed: Collapsed, gradient: Gradient, weights: Array
) -> System:
    """The gradient by the original system's arrays, from that of the collapsed one.

    The noise enters through the scaling, and through the log-determinant:

        h_bar = -(Z_bar'Z + sum of y_bar[t] y[t] + sum of w[t]) / (2 h)
    """
    _, data, _, g, kept, basis, y, e = collapsed
    if g == 0:
        return gradient.system
    (p, m), n, size, small = system.loading[0, 0].shape, len(data), y.shape[1], gradient.system
    k, total_weight = data.shape[1] - p + kept, 0.0
    projected_bar, y_bar = np.zeros((len(y), len(basis))), np.empty(y.shape)
    Z_bar, sums, products = np.zeros((size, m)), np.zeros(size), np.zeros(size)
    copy_matrices(projected_bar, gradient.data)  # any further columns meet zeros in the basis
    multiply(y_bar, projected_bar, basis)
    add_cross_product(Z_bar, e, gradient.smoothed)
    _sum_over_dates(sums, products, y_bar, y, e, weights)
    for t in range(n):
        total_weight += 0.0 if math.isnan(data[t, 0]) else weights[t]

    bar = _allocate_series(small, p)
    for i in range(kept, p):
        bar.obs_intercept[0, i] = small.obs_intercept[0, k + i - kept]
        bar.noise_variance[0, i] = small.noise_variance[0, k + i - kept]
        copy(bar.loading[0, 0, i], small.loading[0, 0, k + i - kept], m)
    for i in range(g):
        h = system.noise_variance[0, i]
        for j in range(k):
            add(Z_bar[i], basis[j, i], small.loading[0, 0, j], m)
        add(bar.loading[0, 0, i], h**-0.5, Z_bar[i], m)
        bar.obs_intercept[0, i] -= sums[i] * h**-0.5
        by_loading = dot(Z_bar[i], system.loading[0, 0, i], m) * h**-0.5
        bar.noise_variance[0, i] -= (by_loading + products[i] + total_weight) / (2 * h)
    return bar


@vectorised
def _sum_over_dates(
    sums: Memory, products: Memory, in_basis: Memory, y: Memory, e: Memory, w: Memory
) -> None:
    """Of y_bar[t], which is in_basis[t] - w[t] e[t], and of y_bar[t] y[t]."""
    size = y.shape[1]
    for i in loop(0, size, LANES):
        total, product = Variable(size.zero()), Variable(size.zero())
        for t in loop(0, w.shape[0]):
            y_bar = in_basis[t * size + i] - w.numbers[t] * e[t * size + i]
            total.set(total.get() + y_bar)
            product.add_product(y_bar, y[t * size + i])
        sums[i], products[i] = total.get(), product.get()


@vectorised
def _standardise(out: Memory, y: Memory, d: Memory, weight: Memory, g: Value) -> None:
    for i in loop(0, g):
        out.numbers[i] = (y.numbers[i] - d.numbers[i]) * weight.numbers[i]
