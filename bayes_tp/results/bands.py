"""Means and equal-tailed intervals, from draws or from mixtures of normals."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.optimize.elementwise import find_root
from scipy.special import ndtri

from bayes_tp.errors import InputError
from bayes_tp.statespace.kernels.linalg.tiles import round_up
from bayes_tp.statespace.kernels.normal import evaluate_mixture_cdfs

COLUMNS = ["mean", "lower", "upper"]


class Normals(NamedTuple):
    """For each row, a weighted mixture of the normals along the columns."""

    weight: Array  # (rows, components)
    mean: Array
    variance: Array

    @classmethod
    def pool(cls, parts: Sequence["Normals"]) -> "Normals":
        weight, mean, variance = (np.hstack(field) for field in zip(*parts, strict=True))
        return cls(weight / len(parts), mean, variance)

    def moments(self) -> tuple[Array, Array]:
        """Each row's mean and variance."""
        mean = (self.weight * self.mean).sum(axis=1)
        return mean, (self.weight * (self.variance + (self.mean - mean[:, None]) ** 2)).sum(axis=1)

    def quantile(self, level: float) -> Array:
        """For each row, the x at which sum(weight Phi((x - mean) / sd)) equals the level."""
        count = self.mean.shape[1]
        parts = np.zeros((3, len(self.mean), round_up(count)))
        weight, mean, sd = parts[..., :count]
        weight[:], mean[:], sd[:] = self
        np.sqrt(np.maximum(sd, 0, out=sd), out=sd)  # in place, since daily data makes these large
        own = mean + sd * ndtri(level)
        result, highest, widest = own.min(axis=1), own.max(axis=1), sd.max(axis=1)
        np.reciprocal(np.maximum(sd, 1e-150, out=sd), out=sd)

        def excess(x: Array, rows: Array) -> Array:
            return evaluate_mixture_cdfs(parts, rows.astype(np.int64), x.copy()) - level

        # The mixture's quantile lies between the least and the greatest of its parts'.
        rows = np.flatnonzero(highest > result)
        if len(rows):
            width = (highest - result + widest)[rows]
            bracket = (result[rows] - 1e-3 * width, highest[rows] + 1e-3 * width)
            tolerances = {"xatol": 1e-10 * width.min(), "fatol": 1e-10}
            result[rows] = find_root(excess, bracket, args=(rows,), tolerances=tolerances).x
        return result


class WeightedDraws(NamedTuple):
    draws: Array  # with a column for each row of a result
    weight: Array  # of each draw. They sum to one.


Distribution = Normals | Array  # the array has draws, with a column for each row of a result


def mix_distributions(parts: Sequence[Distribution], weights: Array) -> Normals | WeightedDraws:
    """Beside any normals, a draw is a normal with no variance."""
    draws = [x for x in parts if not isinstance(x, Normals)]
    if len(draws) == len(parts):
        return WeightedDraws(np.concatenate(draws), weigh_draws([*map(len, draws)], weights))
    normals = [
        x if isinstance(x, Normals) else Normals(np.full(x.T.shape, 1 / len(x)), x.T, 0 * x.T)
        for x in parts
    ]
    scales = weights * len(parts)
    return Normals.pool(
        [x._replace(weight=w * x.weight) for x, w in zip(normals, scales, strict=True)]
    )


def weigh_draws(counts: Sequence[int], weights: Array) -> Array:
    """Each part's weight, shared among its draws."""
    return np.repeat(weights / counts, counts)


def select_rows(distribution: Distribution, rows: Array) -> Distribution:
    if isinstance(distribution, Normals):
        return Normals._make(field[rows] for field in distribution)
    return distribution[:, rows]


def compute_moments(distribution: Distribution) -> tuple[Array, Array]:
    return (
        distribution.moments()
        if isinstance(distribution, Normals)
        else (distribution.mean(axis=0), distribution.var(axis=0))
    )


def add_normal_error(
    distribution: Distribution, variance: Array, rng: np.random.Generator
) -> Distribution:
    """With an independent normal error added to each row of a mixture, or column of draws."""
    if isinstance(distribution, Normals):
        return distribution._replace(variance=distribution.variance + np.reshape(variance, (-1, 1)))
    errors = rng.permutation(ndtri((np.arange(len(distribution)) + 0.5) / len(distribution)))
    return distribution + errors[:, None] * np.sqrt(variance)


def check_prob(prob: float) -> float:
    if not isinstance(prob, Real) or not 0 < prob < 1:
        raise InputError(f"prob must lie between 0 and 1, as 0.95 does, not {prob!r}.")
    return float(prob)


def make_band(
    distribution: Distribution | WeightedDraws, prob: float, index: pd.Index
) -> pd.DataFrame:
    levels = [(1 - check_prob(prob)) / 2, (1 + prob) / 2]
    if isinstance(distribution, Normals):
        columns = [distribution.moments()[0], *map(distribution.quantile, levels)]
    elif isinstance(distribution, WeightedDraws):
        draws, weight = distribution
        columns = [weight @ draws, *_interpolate_weighted_quantiles(draws, weight, levels)]
    else:
        columns = [distribution.mean(axis=0), *_interpolate_quantiles(distribution, levels)]
    mean, lower, upper = columns
    # Where the value is certain, rounding in the mean must not put it outside its own band.
    mean = np.where((lower == upper) & np.isclose(mean, lower, rtol=1e-10, atol=0), lower, mean)
    return pd.DataFrame(np.column_stack([mean, lower, upper]), index=index, columns=COLUMNS)


def _interpolate_quantiles(draws: Array, levels: Sequence[float]) -> list[Array]:
    """As `np.quantile` down the columns. Sorting contiguous rows is several times faster."""
    ordered = np.array(draws.T, float, order="C")
    ordered.sort()
    quantiles, last = [], len(draws) - 1
    for level in levels:
        below, share = divmod(level * last, 1)
        lower, upper = ordered[:, int(below)], ordered[:, min(int(below) + 1, last)]
        quantiles.append(lower + share * (upper - lower))
    return [np.where(np.isnan(ordered[:, last]), np.nan, each) for each in quantiles]


def _interpolate_weighted_quantiles(draws: Array, weight: Array, levels: Sequence[float]) -> Array:
    """Each draw stands at the middle of its weight. Equal weights give `np.quantile`."""
    if np.allclose(weight, weight[0], rtol=1e-12, atol=0):
        return np.array(_interpolate_quantiles(draws, levels))
    rows, every = np.array(draws.T, order="C"), np.arange(draws.shape[1])
    order = rows.argsort()
    middles = weight[order]
    middles = middles.cumsum(axis=1) - middles / 2
    quantiles = []
    for level in levels:
        position = middles[:, 0] + level * (middles[:, -1] - middles[:, 0])
        above = (middles < position[:, None]).sum(axis=1).clip(1, len(weight) - 1)
        (start, lower), (end, upper) = (
            (middles[every, k], rows[every, order[every, k]]) for k in (above - 1, above)
        )
        quantiles.append(lower + (position - start) / (end - start) * (upper - lower))
    return np.where(np.isnan(draws).any(axis=0), np.nan, quantiles)
