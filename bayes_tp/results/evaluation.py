"""From the distribution of the states to that of a quantity, over draws of the parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats import qmc

from bayes_tp.model.specification import Values
from bayes_tp.results.bands import Distribution, Normals
from bayes_tp.results.functionals import Functional, Functionals, LinearFunctional
from bayes_tp.statespace.simulation import sqrt_psd
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.threads import in_threads

BATCH = 100  # draws whose functionals are held at once
POINTS = 2048  # of the quasi-Monte Carlo rule for a nonlinear quantity, over all draws
UNKNOWN = 1e-9  # a quantity is unknown if this share of its slope is on diffuse levels


def evaluate_on_paths(
    quantities: Functionals,
    values: Sequence[Values],
    states: Array,
    regimes: Array | None,
    rows: Array | None = None,
) -> dict[Any, Array]:
    """Draws of each quantity (paths, dates), from `states` (paths, dates, m) and any `regimes`.

    `values` has parameters for each path, or one set for them all. `rows` has each date's row in
    the model's data, if they are not its own dates. On a single date a quantity may be a vector,
    such as one by maturity, whose entries then take the place of the dates.
    """
    rows = np.arange(states.shape[1]) if rows is None else rows
    starts = range(0, len(values), BATCH)

    def evaluate_batch(start: int, by_draw: list[Any]) -> dict[Any, Array]:
        paths = slice(start, start + BATCH) if len(values) > 1 else slice(None)
        x, regime, drawn = states[paths], None if regimes is None else regimes[paths], {}
        for name, first in by_draw[0].items():
            own = [each[name] for each in by_draw]
            if isinstance(first, LinearFunctional):
                drawn[name] = _evaluate_linear(own, x, regime)
            else:
                pairs = zip(own, np.split(x, len(own)), strict=True)
                drawn[name] = np.concatenate([each.function(y, rows) for each, y in pairs])
        return {name: each.reshape(len(x), -1) for name, each in drawn.items()}

    # Floors are worked out by a kernel, which can run while this thread prices the next draws.
    is_linear = all(isinstance(x, LinearFunctional) for x in quantities(values[0]).values())
    by_draw = ([*map(quantities, values[start : start + BATCH])] for start in starts)
    batches = [*(map if is_linear else in_threads)(evaluate_batch, starts, by_draw)]
    return {name: np.concatenate([each.pop(name) for each in batches]) for name in [*batches[0]]}


def evaluate_on_mixtures(
    by_draw: Iterable[Mapping[Any, Functional]],
    mixtures: Iterable[Mixture],
    count: int,
    rows: Array | None = None,
) -> dict[Any, Distribution]:
    """Each quantity's distribution by date, over `count` draws of parameters with a mixture each.

    A linear quantity gets a mixture of normals, which is exact. Any other gets draws.
    """
    parts: dict[Any, list[Any]] = {}
    for k, (named, mixture) in enumerate(zip(by_draw, mixtures, strict=True)):
        own_rows, drawn = np.arange(len(mixture.mean)) if rows is None else rows, None
        for name, functional in named.items():
            if isinstance(functional, LinearFunctional):
                parts.setdefault(name, []).append(_project_mixture(functional, mixture))
                continue
            x, noise = drawn = drawn or _draw_from_mixture(mixture, k, count)
            values = functional.function(x, own_rows) + np.sqrt(functional.noise_variance) * noise
            parts.setdefault(name, []).append(values)
    return {
        name: Normals.pool(each) if isinstance(each[0], Normals) else np.concatenate(each)
        for name, each in parts.items()
    }


def _evaluate_linear(by_draw: Sequence[LinearFunctional], x: Array, regimes: Array | None) -> Array:
    intercept = _select_regimes([each.intercept for each in by_draw], regimes, 2)
    slope = _select_regimes([each.slope for each in by_draw], regimes, 3)
    x = x[..., : slope.shape[-1]]
    if 1 in (slope.shape[1], x.shape[1]):  # then it is a matrix product, which is far faster
        return intercept + (x @ slope.mT).reshape(len(x), -1)
    return intercept + (slope * x).sum(axis=-1)


def _select_regimes(by_draw: Sequence[ArrayLike], regimes: Array | None, rank: int) -> Array:
    """Each draw's intercept or slope on each date, in that date's regime."""
    field = np.array(by_draw, float)
    field = field.reshape(len(field), *_pad_axes(field[0], rank).shape)
    if field.shape[2] == 1:
        return field[:, :, 0]
    return field[np.arange(len(field))[:, None], np.arange(field.shape[1]), regimes]


def _pad_axes(field: ArrayLike, rank: int) -> Array:
    return np.reshape(field, (1,) * (rank - np.ndim(field)) + np.shape(field))


def _project_mixture(functional: LinearFunctional, mixture: Mixture) -> Normals:
    """If x ~ N(mean, cov), then a + b'x + noise ~ N(a + b'mean, b'cov b + noise_variance)."""

    def by_component(field: ArrayLike, rank: int) -> Array:
        padded = _pad_axes(field, rank)
        return padded if padded.shape[1] == 1 else padded[:, mixture.regime]

    slope, m = by_component(functional.slope, 3), np.shape(functional.slope)[-1]

    def quadratic(matrix: Array) -> Array:
        return np.einsum("...i,...ij,...j->...", slope, matrix[..., :m, :m], slope)

    mean = by_component(functional.intercept, 2) + (slope * mixture.mean[..., :m]).sum(axis=-1)
    if mixture.unknown[0].any():
        is_diffuse = quadratic(mixture.unknown[:, None]) > UNKNOWN * (slope**2).sum(axis=-1)
        mean = np.where(is_diffuse, np.nan, mean)
    variance = quadratic(mixture.cov) + by_component(functional.noise_variance, 2)
    return Normals(mixture.weight, mean, variance)


def _draw_from_mixture(mixture: Mixture, k: int, count: int) -> tuple[Array, Array]:
    """States (draws, dates, m) and a N(0, 1) error, from the k-th share of Sobol points."""
    n, _, m = mixture.mean.shape
    points = _make_sobol_points(count, m + 2)[k]
    normals = ndtri(np.concatenate([points, 1 - points]))  # antithetic, so a linear mean is exact
    uniforms = np.concatenate([points[:, -1], 1 - points[:, -1]])[:, None, None]
    component = (uniforms > mixture.weight.cumsum(axis=1)[:, :-1]).sum(axis=-1)
    every = mixture.mean + np.einsum("tcij,dj->dtci", sqrt_psd(mixture.cov), normals[:, :m])
    x = every[np.arange(len(normals))[:, None], np.arange(n), component]
    unknown = np.einsum("tii->ti", mixture.unknown) > UNKNOWN
    return np.where(unknown, np.nan, x), normals[:, m, None]


@cache
def _make_sobol_points(count: int, size: int) -> Array:
    each = math.ceil(POINTS / 2 / count)
    sobol = qmc.Sobol(size, seed=0).random_base2(math.ceil(math.log2(count * each)))
    return sobol[: count * each].reshape(count, each, size)
