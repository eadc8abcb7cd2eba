"""Linear preconditioners for NUTS, estimated from earlier draws and their gradients.

On a curved ridge the draws spread widely, and yet the density is steep across the ridge. The
covariance of the draws shows the first, and that of the gradients the second. The inverse mass
matrix M that minimises the Fisher divergence from a standard normal solves

    M Cov(gradients) M = Cov(draws)

nutpie estimates that from a short window of one chain, and this module from all draws of several.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.model.graphs import Density
from bayes_tp.threads import mapper

MAX_POINTS = 500  # of each chain
PRIOR_DRAWS = (
    3  # the weight of the earlier preconditioner, which matters only if a chain hardly moved
)
# Chains pool their draws unless that makes the condition number so many times worse.
MAX_CONDITION_RATIO = 8.0


class Preconditioner(NamedTuple):
    """NUTS moves u, and point = centre + axes u. So axes axes' is the inverse mass matrix."""

    centre: Array
    axes: Array
    # The widest scale in u over the narrowest. It is one for a normal distribution.
    condition: float = 1.0


class AdaptationSample(NamedTuple):
    points: Array
    gradients: Array

    @classmethod
    def from_draws(cls, points: Array, density: Density) -> "AdaptationSample":
        points = points[:: -(-len(points) // MAX_POINTS)]
        map_calls = mapper(lambda: density(points[0]))
        return cls(points, np.array([gradient for _, gradient in map_calls(density, points)]))

    @classmethod
    def concatenate(cls, parts: Sequence["AdaptationSample"]) -> "AdaptationSample":
        return cls(*map(np.vstack, zip(*parts, strict=True)))


def estimate_preconditioner(sample: AdaptationSample, earlier: Preconditioner) -> Preconditioner:
    """With Cholesky factors A and B of the two covariances and A'B = U S V', axes = A U S^-1/2."""

    def factor_moments(rows: Array) -> Array:
        with_prior = np.vstack([rows, np.sqrt(PRIOR_DRAWS) * np.eye(rows.shape[1])])
        return np.linalg.qr(with_prior, "r").T / np.sqrt(len(rows) + PRIOR_DRAWS)

    centre, gradients = sample.points.mean(axis=0), np.nan_to_num(sample.gradients)
    draws_chol = factor_moments(np.linalg.solve(earlier.axes, (sample.points - centre).T).T)
    gradients_chol = factor_moments(gradients @ earlier.axes)
    rotation, singular_values, _ = np.linalg.svd(draws_chol.T @ gradients_chol)
    return Preconditioner(
        centre,
        earlier.axes @ draws_chol @ rotation / np.sqrt(singular_values),
        max(singular_values[0], 1.0),
    )


def adapt_preconditioners(
    points: Array, density: Density, earlier: Sequence[Preconditioner]
) -> list[Preconditioner]:
    """Each chain's next preconditioner, from its own draws and those of the chains in its mode."""
    sample = [AdaptationSample.from_draws(chain, density) for chain in points]
    alone = [estimate_preconditioner(*pair).condition for pair in zip(sample, earlier, strict=True)]

    def can_pool(i: int, j: int) -> bool:
        together = estimate_preconditioner(
            AdaptationSample.concatenate([sample[i], sample[j]]), earlier[i]
        )
        return i == j or together.condition < MAX_CONDITION_RATIO * max(alone[i], alone[j])

    return [
        estimate_preconditioner(
            AdaptationSample.concatenate([x for j, x in enumerate(sample) if can_pool(i, j)]),
            previous,
        )
        for i, previous in enumerate(earlier)
    ]
