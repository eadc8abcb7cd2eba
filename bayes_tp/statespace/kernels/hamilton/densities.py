"""Each branch's density, and its gradient, when m series without noise reveal the m states.

With E those series, regime j implies the state x[t, j] = inverse(Z[j, E]) (y[t, E] - d[j, E]).
So the branch from regime i to regime j has the density

    f[t, i, j] = N(x[t, j]; c[i, j] + T[i] x[t-1, i], Q[i, j]) / |det Z[j, E]|
                 times N(y[t] - d[j] - Z[j] x[t, j]; 0, h[j]) for the other series

On the first date x[t-1, i] is the start's mean, and T[i] start_cov[i] T[i]' adds to Q[i, j].
No density depends on an earlier one, so dates are the last axis here, and are worked on together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.forward import LOG_2PI
from bayes_tp.statespace.kernels.jit import step
from bayes_tp.statespace.kernels.linalg.solve import solve_in_place
from bayes_tp.statespace.kernels.linalg.tiles import add, dot
from bayes_tp.statespace.system import System

# A determinant this far below Hadamard's bound is left to Kim's filter, which checks rounding.
MIN_DETERMINANT_RATIO = 1e-8


class Densities(NamedTuple):
    """N is the number of dates, padded with zeros to a multiple of four."""

    exact: Array  # E (m,)
    observed: Array  # 1 for a series with noise, on a date that has it (p, N)
    inverse_loading: Array  # (K, m, m)
    precision: Array  # on the first date, and on later ones (2, K, K, m, m)
    states: Array  # (K, m, N)
    lagged: Array  # (K, m, N)
    residuals: Array  # (K, p, N)
    scaled_shocks: Array  # the precision times the shock (K, K, m, N)
    log_density: Array  # log f (K, K, N)


@step
def find_exact_series(system: System, data: Array, exact: Array) -> bool:
    """Whether m series have no noise and no gaps, in a Markov chain of plain Gaussian systems."""
    h, (B, K), count = system.noise_variance, system.log_switch.shape, 0
    if B < K or len(system.loading) > 1 or system.diffuse:
        return False
    for g in system.level_variance:
        if g != 0:
            return False
    for series in range(data.shape[1]):
        is_exact = h[0, series] == 0
        for j in range(K):
            if not (h[j, series] == 0 if is_exact else h[j, series] > 0):
                return False
        if is_exact:
            if count == len(exact):
                return False
            exact[count], count = series, count + 1
            for t in range(len(data)):
                if math.isnan(data[t, series]):
                    return False
    return count == len(exact)


@step
def _invert(out: Array, matrix: Array, work: Array) -> float:
    """out <- inverse(matrix). Returns log |det|, or NaN if the matrix is nearly singular."""
    m, bound, determinant = len(matrix), 1.0, 0.0
    for k in range(m):
        length = 0.0
        for a in range(m):
            out[k, a], length = a == k, length + matrix[k, a] ** 2
            for b in range(m):
                work[a, b] = matrix[b, a]
        determinant, bound = solve_in_place(work, out[k]), bound * math.sqrt(length)
    return math.log(determinant) if determinant > MIN_DETERMINANT_RATIO * bound else math.nan


@step
def _add_product(out: Array, weight: float, A: Array, X: Array) -> None:
    """out <- out + weight A X, where X has a column for each date."""
    for a in range(A.shape[0]):
        for b in range(A.shape[1]):
            add(out[a], weight * A[a, b], X[b], X.shape[1])


@step
def _add_moments(out: Array, weight: float, X: Array, Y: Array) -> None:
    """out <- out + weight X Y', which sums over the dates."""
    for a in range(len(X)):
        for b in range(len(Y)):
            out[a, b] += weight * dot(X[a], Y[b], X.shape[1])


@step
def imply_states(
    system: System, data: Array, f: Densities, j: int, square: Array, gaps: Array
) -> bool:
    """Regime j's states and residuals, and the part of log f that does not depend on i."""
    (n, p), m = data.shape, len(f.exact)
    Z, d, h = system.loading[0, j], system.obs_intercept[j], system.noise_variance[j]
    x, e, log_density = f.states[j], f.residuals[j], f.log_density[0, j]
    for a in range(m):
        for b in range(m):
            square[0, a, b] = Z[f.exact[a], b]
        for t in range(n):
            gaps[a, t] = data[t, f.exact[a]] - d[f.exact[a]]
    log_determinant = _invert(f.inverse_loading[j], square[0], square[1])
    _add_product(x, 1.0, f.inverse_loading[j], gaps)
    for a in range(m):
        f.lagged[j, a, 0] = system.start_mean[j, a]
        for t in range(1, n):
            f.lagged[j, a, t] = x[a, t - 1]
    _add_product(e, -1.0, Z, x)
    for series in range(p):
        has_noise = h[series] > 0
        constant = LOG_2PI + math.log(h[series]) if has_noise else 0.0
        precision = 1 / h[series] if has_noise else 0.0
        for t in range(n):
            f.observed[series, t] = is_seen = has_noise and not math.isnan(data[t, series])
            e[series, t] = e[series, t] + data[t, series] - d[series] if is_seen else 0.0
            log_density[t] -= 0.5 * (is_seen * constant + precision * e[series, t] ** 2)
    for i in range(len(f.states) - 1, -1, -1):
        for t in range(n):
            f.log_density[i, j, t] = log_density[t] - log_determinant
    return math.isfinite(log_determinant)


@step
def add_transition_density(
    system: System, f: Densities, i: int, j: int, square: Array, shocks: Array
) -> bool:
    """With v the shock and u = precision v, log f gains -(m log 2 pi + log det + v'u) / 2."""
    m, N = shocks.shape
    T, Q, first_cov = system.transition[i], system.shock_cov[i, j], square[0]
    for a in range(m):
        for b in range(m):
            first_cov[a, b] = Q[a, b]
            for r, s in np.ndindex(m, m):
                first_cov[a, b] += T[a, r] * system.start_cov[i, r, s] * T[b, s]
    first = _invert(f.precision[0, i, j], first_cov, square[1])
    later = _invert(f.precision[1, i, j], Q, square[1])
    u, log_density = f.scaled_shocks[i, j], f.log_density[i, j]
    for a in range(m):
        for t in range(N):
            shocks[a, t] = f.states[j, a, t] - system.state_intercept[i, j, a]
    _add_product(shocks, -1.0, T, f.lagged[i])
    _add_product(u, 1.0, f.precision[1, i, j], shocks)
    for a in range(m):
        u[a, 0] = 0.0
        for b in range(m):
            u[a, 0] += f.precision[0, i, j, a, b] * shocks[b, 0]
        for t in range(N):
            log_density[t] -= 0.5 * (LOG_2PI + later / m + shocks[a, t] * u[a, t])
    log_density[0] -= 0.5 * (first - later)
    return math.isfinite(first + later)


@step
def reverse_transition(
    system: System,
    f: Densities,
    i: int,
    j: int,
    w: Array,
    ones: Array,
    square: Array,
    shocks_bar: Array,
    states_bar: Array,
    lagged_bar: Array,
    bar: System,
) -> None:
    """With w the cotangent of log f:  v_bar = -w u;  cov_bar = w (u u' - precision) / 2."""
    (m, N), u, T = shocks_bar.shape, f.scaled_shocks[i, j], system.transition[i]
    first, later, first_bar = f.precision[0, i, j], f.precision[1, i, j], square[0]
    for a in range(m):
        for t in range(N):
            shocks_bar[a, t] = -w[t] * u[a, t]
        add(states_bar[a], 1.0, shocks_bar[a], N)
        bar.state_intercept[i, j, a] -= dot(shocks_bar[a], ones, N)
    _add_product(lagged_bar, -1.0, T.T, shocks_bar)
    _add_moments(bar.transition[i], -1.0, shocks_bar, f.lagged[i])
    _add_moments(bar.shock_cov[i, j], -0.5, shocks_bar, u)
    later_weight = dot(w, ones, N) - w[0]
    for a, b in np.ndindex(m, m):
        bar.shock_cov[i, j, a, b] -= 0.5 * (w[0] * first[a, b] + later_weight * later[a, b])
        first_bar[a, b] = 0.5 * w[0] * (u[a, 0] * u[b, 0] - first[a, b])
    for a, b, r, s in np.ndindex(m, m, m, m):
        bar.start_cov[i, r, s] += T[a, r] * first_bar[a, b] * T[b, s]
        bar.transition[i, a, r] += 2 * first_bar[a, b] * T[b, s] * system.start_cov[i, s, r]


@step
def reverse_states(
    system: System,
    f: Densities,
    j: int,
    w: Array,
    ones: Array,
    rows: Array,
    states_bar: Array,
    lagged_bar: Array,
    bar: System,
) -> None:
    """Every series has a gap y - d - Z x, whose cotangent g gives d_bar = -g and Z_bar = -g x'.

    With noise, g = -w e / h. The exact series have g = inverse(Z[E])' x_bar.
    """
    (m, N), (p, _), h = states_bar.shape, f.observed.shape, system.noise_variance[j]
    gaps_bar, e, inverse = rows[1, :p], f.residuals[j], f.inverse_loading[j]
    for a in range(m):
        bar.start_mean[j, a] += lagged_bar[a, 0]
        for t in range(1, N):
            states_bar[a, t - 1] += lagged_bar[a, t]
    for series in range(p):
        precision = 1 / h[series] if h[series] > 0 else 0.0
        for t in range(N):
            gaps_bar[series, t] = -w[t] * e[series, t] * precision
        squares, count = -dot(gaps_bar[series], e[series], N), dot(w, f.observed[series], N)
        bar.noise_variance[j, series] += 0.5 * precision * (squares - count)
    _add_product(states_bar, -1.0, system.loading[0, j].T, gaps_bar)
    for a, b in np.ndindex(m, m):
        add(gaps_bar[f.exact[a]], inverse[b, a], states_bar[b], N)
        bar.loading[0, j, f.exact[a], b] -= dot(w, ones, N) * inverse[b, a]
    _add_moments(bar.loading[0, j], -1.0, gaps_bar, f.states[j])
    for series in range(p):
        bar.obs_intercept[j, series] -= dot(gaps_bar[series], ones, N)
