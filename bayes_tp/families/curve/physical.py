"""The factors' physical (P) dynamics: every stationary VAR(1), from unrestricted parameters.

The shocks' Cholesky factor is L = (I + lean) diag(vol). For the standardised factors L^-1 x,

    precision = (I + tilt)' diag(2 speed) (I + tilt)
    K = (I / 2 + turn - turn') precision
    transition = (I + K / 2)^-1 (I - K / 2)

where lean, tilt and turn are strictly lower triangular. K is the mean reversion of an
Ornstein-Uhlenbeck process whose stationary covariance is the inverse of that precision, so its
eigenvalues have positive real parts. The last line is the Cayley transform, which maps such
matrices one to one onto those with eigenvalues inside the unit circle. A unit root is a speed of
zero, so the sampler meets no boundary, however close the data comes to one.
"""

from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.linalg import solve_continuous_lyapunov

from bayes_tp.families.curve.algebra import invert, specify_length
from bayes_tp.tensors import Tensor


def _fill_unit_triangle(entries: Tensor, size: int, xp: ModuleType) -> Tensor:
    """The identity, with these entries below its diagonal, row by row."""
    if size == 1:
        return np.eye(1)
    places = _locate_lower_triangle(size)
    return np.eye(size) + (specify_length(entries, len(places), xp) @ places).reshape((size, size))


@cache
def _locate_lower_triangle(size: int) -> Array:
    return np.eye(size * size).reshape(size, size, -1)[np.tril_indices(size, -1)]


def make_shock_chol(p: Mapping[str, Tensor], size: int, xp: ModuleType) -> Tensor:
    return _fill_unit_triangle(p["lean"], size, xp) * specify_length(p["vol"], size, xp)


def make_stationary_chol(p: Mapping[str, Tensor], size: int, xp: ModuleType) -> Tensor:
    """The Cholesky factor of the Ornstein-Uhlenbeck process's stationary covariance."""
    spreads = (2 * specify_length(p["speed"], size, xp)) ** -0.5
    tilt = _fill_unit_triangle(p["tilt"], size, xp)
    return make_shock_chol(p, size, xp) @ invert(tilt, xp) * spreads


class PhysicalDynamics(NamedTuple):
    """x[t+1] = mean + transition (x[t] - mean) + chol e[t+1]."""

    mean: Tensor  # (factors,)
    transition: Tensor  # (factors, factors)
    chol: Tensor  # (factors, factors)

    @classmethod
    def of(cls, p: Mapping[str, Tensor], size: int, xp: ModuleType = np) -> "PhysicalDynamics":
        identity, chol = np.eye(size), make_shock_chol(p, size, xp)
        tilt, turn = (_fill_unit_triangle(p[name], size, xp) for name in ("tilt", "turn"))
        precision = (tilt.T * 2 * specify_length(p["speed"], size, xp)) @ tilt
        K = chol @ (identity / 2 + turn - turn.T) @ precision @ invert(chol, xp)
        mean = specify_length(xp.concatenate([p["mean_level"][None], p["mean_shape"]]), size, xp)
        return cls(mean, 2 * invert(identity + K / 2, xp) - identity, chol)

    @property
    def drift(self) -> Tensor:
        return self.mean - self.transition @ self.mean

    def find_parameters(self) -> dict[str, Array]:
        """The inverse of `of`, for all but `vol` and `lean`."""
        identity, below = np.eye(len(self.mean)), np.tril_indices(len(self.mean), -1)
        transition = np.linalg.solve(self.chol, self.transition @ self.chol)
        K = 4 * np.linalg.inv(identity + transition) - 2 * identity
        cov = solve_continuous_lyapunov(K, identity)
        chol = np.linalg.cholesky(cov)
        return {
            "mean_level": self.mean[0],
            "mean_shape": self.mean[1:],
            "speed": 0.5 / np.diag(chol) ** 2,
            "tilt": np.linalg.inv(chol / np.diag(chol))[below],
            "turn": (K @ cov)[below],
        }
