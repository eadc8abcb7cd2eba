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

Macro series follow the factors in the same VAR, and each parameter gains their rows. Their rows of
L are those of diag(vol) (I + lean), so that only their `vol` and their mean have units.
"""

from collections.abc import Mapping, Sequence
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
    """L, from `vol` and `lean`."""
    return _fill_unit_triangle(p["lean"], size, xp) * specify_length(p["vol"], size, xp)


def make_transition(p: Mapping[str, Tensor], chol: Tensor, size: int, xp: ModuleType) -> Tensor:
    """From L and `speed`, `tilt` and `turn`."""
    identity = np.eye(size)
    tilt, turn = (_fill_unit_triangle(p[name], size, xp) for name in ("tilt", "turn"))
    precision = (tilt.T * 2 * specify_length(p["speed"], size, xp)) @ tilt
    K = chol @ (identity / 2 + turn - turn.T) @ precision @ invert(chol, xp)
    return 2 * invert(identity + K / 2, xp) - identity


def _stack_parameters(
    p: Mapping[str, Tensor], factors: int, macro: Sequence[str], xp: ModuleType
) -> tuple[Mapping[str, Tensor], Tensor]:
    """The factors' vectors with any macro series' rows added, and the shocks' Cholesky factor L."""
    size = factors + len(macro)
    if not macro:
        return p, make_shock_chol(p, size, xp)
    added = {name: p[f"{name}_macro"] for name in ("lean", "speed", "tilt")}
    added["vol"] = xp.stack([p[f"vol_macro_{name}"] for name in macro])
    joint = {name: xp.concatenate([p[name], more]) for name, more in added.items()}
    vol, is_factor = specify_length(joint["vol"], size, xp), np.arange(size)[:, None] < factors
    scale = xp.where(is_factor, vol, vol[:, None])
    return {**p, **joint}, _fill_unit_triangle(joint["lean"], size, xp) * scale


def make_stationary_chol(
    p: Mapping[str, Tensor], factors: int, xp: ModuleType, macro: Sequence[str] = ()
) -> Tensor:
    """The Cholesky factor of the Ornstein-Uhlenbeck process's stationary covariance."""
    size, (p, chol) = factors + len(macro), _stack_parameters(p, factors, macro, xp)
    spreads = (2 * specify_length(p["speed"], size, xp)) ** -0.5
    return chol @ invert(_fill_unit_triangle(p["tilt"], size, xp), xp) * spreads


class PhysicalDynamics(NamedTuple):
    """x[t+1] = mean + transition (x[t] - mean) + chol e[t+1]."""

    mean: Tensor  # of the factors and then any macro series (size,)
    transition: Tensor  # (size, size)
    chol: Tensor  # (size, size)

    @classmethod
    def of(
        cls, p: Mapping[str, Tensor], factors: int, xp: ModuleType = np, macro: Sequence[str] = ()
    ) -> "PhysicalDynamics":
        size, (p, chol) = factors + len(macro), _stack_parameters(p, factors, macro, xp)
        means = [p["mean_level"][None], p["mean_shape"]]
        means += [p[f"mean_macro_{name}"][None] for name in macro]
        turn = xp.concatenate([p["turn"], p["turn_macro"]]) if macro else p["turn"]
        transition = make_transition({**p, "turn": turn}, chol, size, xp)
        return cls(specify_length(xp.concatenate(means), size, xp), transition, chol)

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
