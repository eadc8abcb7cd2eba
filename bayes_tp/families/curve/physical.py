"""The physical (P) dynamics: every stationary VAR(1), from parameters with no joint limit.

Measure the factors in units of their shocks, whose root is L = (I + lean) diag(vol). Then

    precision = (I + tilt)' diag(2 speed) (I + tilt)        lean, tilt and turn lie below
    K = (I / 2 + turn - turn') precision                    the diagonal
    transition = (I + K / 2)^-1 (I - K / 2)

K is the drift of a continuous process whose stationary precision that is, so it is stable, and
the last line maps stable drifts one to one onto stable transitions. A unit root is a speed of
zero. So the sampler meets no wall, however close the data comes to one.

With a trend, the level's mean is a random walk that starts at `mean_level`. The factors less their
means follow the VAR, so a shock to the trend shifts the whole curve.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array
from scipy.linalg import solve_continuous_lyapunov

from bayes_tp.statespace.ops import Inverse


def inverse(matrix: Any, xp: Any) -> Any:
    return np.linalg.inv(matrix) if xp is np else Inverse()(matrix)


def sized(vector: Any, size: int, xp: Any) -> Any:
    """PyTensor broadcasts an axis of one entry only if it knows that length."""
    return vector if xp is np else pt.specify_shape(vector, (size,))


def _below(entries: Any, size: int, xp: Any) -> Any:
    """A matrix with these entries below its diagonal, row by row."""
    if size == 1:
        return np.zeros((1, 1))
    places = _places_below(size)
    return (sized(entries, len(places), xp) @ places).reshape((size, size))


@cache
def _places_below(size: int) -> Array:
    return np.eye(size * size).reshape(size, size, -1)[np.tril_indices(size, -1)]


def shock_root(params: Mapping[str, Any], size: int, xp: Any) -> Any:
    return (np.eye(size) + _below(params["lean"], size, xp)) * sized(params["vol"], size, xp)


def stationary_root(params: Mapping[str, Any], size: int, xp: Any) -> Any:
    """The lower-triangular root of the continuous process's stationary covariance."""
    tilt = np.eye(size) + _below(params["tilt"], size, xp)
    spreads = (2 * sized(params["speed"], size, xp)) ** -0.5
    return shock_root(params, size, xp) @ inverse(tilt, xp) * spreads


def widened(matrix: Any, new: int, old: int) -> Any:
    """With rows and columns of zeros added."""
    return matrix if new == old else np.eye(new, old) @ matrix @ np.eye(old, new)


class PhysicalDynamics(NamedTuple):
    """x' = mean + transition (x - mean) + root shock, in NumPy or PyTensor (`xp`)."""

    mean: Any
    transition: Any
    root: Any

    @classmethod
    def of(cls, params: Mapping[str, Any], size: int, xp: Any = np) -> "PhysicalDynamics":
        identity, root = np.eye(size), shock_root(params, size, xp)
        tilt, turn = identity + _below(params["tilt"], size, xp), _below(params["turn"], size, xp)
        precision = (tilt.T * 2 * sized(params["speed"], size, xp)) @ tilt
        K = root @ (identity / 2 + turn - turn.T) @ precision @ inverse(root, xp)
        mean = xp.concatenate([params["mean_level"][None], params["mean_shape"]])
        return cls(sized(mean, size, xp), 2 * inverse(identity + K / 2, xp) - identity, root)

    def with_any_trend(self, params: Mapping[str, Any], size: int) -> Self:
        """The dynamics of the factors and then the trend, if the parameters have one."""
        if "trend_vol" not in params:
            return self
        widen, (level, *_, trend) = np.eye(size, size + 1), np.eye(size + 1)
        pull = level + trend - self.transition[:, 0] @ widen
        return type(self)(
            self.mean @ widen + self.mean[0] * trend,
            widened(self.transition, size + 1, size) + pull[:, None] * trend,
            widened(self.root, size + 1, size)
            + params["trend_vol"] * np.outer(level + trend, trend),
        )

    @property
    def drift(self) -> Any:
        return self.mean - self.transition @ self.mean

    def parameters(self) -> dict[str, Array]:
        """The inverse of `of`, but for the shocks."""
        identity, below = np.eye(len(self.mean)), np.tril_indices(len(self.mean), -1)
        transition = np.linalg.solve(self.root, self.transition @ self.root)
        K = 4 * np.linalg.inv(identity + transition) - 2 * identity
        cov = solve_continuous_lyapunov(K, identity)
        root = np.linalg.cholesky(cov)
        return {
            "mean_level": self.mean[0],
            "mean_shape": self.mean[1:],
            "speed": 0.5 / np.diag(root) ** 2,
            "tilt": np.linalg.inv(root / np.diag(root))[below],
            "turn": (K @ cov)[below],
        }
