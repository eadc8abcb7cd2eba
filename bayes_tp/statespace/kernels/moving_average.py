"""Invertible moving-average coefficients from partial autocorrelations in (-1, 1).

Step k of the Durbin-Levinson recursion, for the polynomial 1 + theta_1 L + ..., is
theta[j] <- theta[j] + r[k] theta[k - 1 - j] for j < k, and theta[k] <- r[k].
"""

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel


@kernel
def levinson(r: Array) -> Array:
    """Row k + 1 holds the coefficients after step k, so the last row is theta."""
    order = len(r)
    theta = np.zeros((order + 1, order))
    for k in range(order):
        theta[k + 1, k] = r[k]
        for j in range(k):
            theta[k + 1, j] = theta[k, j] + r[k] * theta[k, k - 1 - j]
    return theta


@kernel
def reverse_levinson(r: Array, theta_bar: Array) -> Array:
    theta, r_bar = levinson(r), np.zeros(len(r))
    for k in range(len(r) - 1, -1, -1):
        r_bar[k] = theta_bar[k]
        earlier_bar = np.zeros(k)
        for j in range(k):
            r_bar[k] += theta_bar[j] * theta[k, k - 1 - j]
            earlier_bar[j] = theta_bar[j] + r[k] * theta_bar[k - 1 - j]
        theta_bar = earlier_bar
    return r_bar
