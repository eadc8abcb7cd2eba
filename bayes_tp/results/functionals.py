"""Quantities that depend on the states, given the regime and the parameters.

Nearly every result is linear in them: a state, a fitted yield, a premium. A family
gives its intercept and slope, and gets its smoothed, filtered and forecast distributions.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.special import ndtri
from scipy.stats import qmc

from bayes_tp.errors import InputError
from bayes_tp.model.specification import Values
from bayes_tp.results.bands import Normals
from bayes_tp.statespace.filtering import evaluate_floors
from bayes_tp.statespace.forecasting import expect_linear, iterate_transition
from bayes_tp.statespace.simulation import sqrt_psd
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.statespace.system import Floors, System

BATCH = 250  # draws whose functionals are held at once
POINTS = 2048  # at which normal states stand in for their distribution, over all draws
UNKNOWN = 1e-9  # a quantity is unknown if this share of its slope is on unrevealed levels


class LinearFunctional(NamedTuple):
    """A quantity that equals intercept + slope . states, given the parameters and the regime.

    Each field may have an axis by regime in front, and one by date in front of that.

    Attributes:
        intercept: In the quantity's units.
        slope: A weight for each state. Any that are left out at the end have none.
        noise_variance: Of an error on top, which only forecasts of the data have.
    """

    intercept: Any
    slope: Any
    noise_variance: Any = 0.0

    def __add__(self, other: Any) -> "LinearFunctional":
        return LinearFunctional(self.intercept + other.intercept, np.add(self.slope, other.slope))

    def __sub__(self, other: Any) -> "LinearFunctional":
        return self + LinearFunctional(-other.intercept, np.negative(other.slope))


class NonlinearFunctional(NamedTuple):
    """Any other quantity, given the parameters. Its bands come from draws of the states.

    Attributes:
        function: From states by draw, date and state, and each date's row in the model's data, to
            values by draw and date. A forecast's dates all have the last row.
        noise_variance: Of an error on top, which only forecasts of the data have.
    """

    function: Callable[[Array, Array], Array]
    noise_variance: Any = 0.0

    def __add__(self, other: Any) -> "NonlinearFunctional":
        return NonlinearFunctional(lambda *at: self.function(*at) + other.function(*at))


Functional = LinearFunctional | NonlinearFunctional
Functionals = Callable[[Values], Mapping[Any, Functional]]


@dataclass(frozen=True)
class _Floored:
    """The function of a linear quantity plus floors. Any axis of their weights comes last."""

    linear: LinearFunctional
    floors: Floors

    def __call__(self, x: Array, dates: Array) -> Array:
        intercept, slope, _ = self.linear
        m = min(x.shape[-1], np.shape(slope)[-1])
        return intercept + x[..., :m] @ slope[..., :m].T + evaluate_floors(self.floors, x, dates)


def add_floors(linear: LinearFunctional, floors: Floors | None) -> Functional:
    if floors is None:
        return linear
    return NonlinearFunctional(_Floored(linear, floors), linear.noise_variance)


def map_linearly(several: Functional, linear_map: Callable[[Array], Array]) -> Any:
    """Select or combine a vector of quantities, by a map of arrays that have its axis in front."""
    if isinstance(several, LinearFunctional):
        return LinearFunctional(linear_map(several.intercept), linear_map(several.slope))
    if isinstance(function := several.function, _Floored):
        floors = function.floors._replace(weight=linear_map(function.floors.weight))
        return add_floors(map_linearly(function.linear, linear_map), floors)
    return NonlinearFunctional(lambda *at: linear_map(function(*at).T).T)


def select(several: Functional, rows: int | list[int]) -> Any:
    return map_linearly(several, lambda array: array[rows])


def combine(several: Functional, weights: Any) -> Any:
    """The weighted sum of a vector of quantities, such as one by maturity."""
    return map_linearly(several, lambda array: np.tensordot(weights, array, 1))


def evaluate_at(quantity: Functional, state: Array, row: int) -> Array:
    """At one state, with one regime, on the date of that row of the data."""
    if isinstance(quantity, NonlinearFunctional):
        return quantity.function(state[None, None], np.array([row]))[0, 0]
    return quantity.intercept + quantity.slope @ state[: np.shape(quantity.slope)[-1]]


def of_series(system: System, states: int | None = None) -> dict[Any, Any]:
    """The observed series, by position. Only so many `states` count."""
    (d, Z, h), floors = system[:3], system.floors
    Z, series = Z[..., :states], range(d.shape[1])
    if floors is None:
        return {k: LinearFunctional(d[:, k], Z[:, :, k], h[:, k]) for k in series}

    def one(k: int) -> NonlinearFunctional:
        own = floors._replace(loading=floors.loading[:, :states], weight=floors.weight[k])

        def function(x: Array, dates: Array) -> Array:
            slope = Z[np.minimum(dates, len(Z) - 1), 0, k]
            return (
                d[0, k]
                + (x[..., : slope.shape[-1]] * slope).sum(-1)
                + evaluate_floors(own, x, dates)
            )

        return NonlinearFunctional(function, h[0, k])

    return {k: one(k) for k in series}


def distributions(
    quantities: Functionals, values: Sequence[Values], mixtures: Iterable[Mixture]
) -> dict[Any, Any]:
    return pooled(map(quantities, values), mixtures, len(values))


def pooled(
    functionals: Iterable[Mapping[Any, Functional]],
    mixtures: Iterable[Mixture],
    count: int,
    dates: Any = None,
) -> dict[Any, Any]:
    """Each quantity's distribution by date, over `count` draws of parameters with a mixture each.

    `dates` has the row of each in the model's data, if they are not its own dates.
    """
    parts: dict[Any, list[Any]] = {}
    for k, (named, mixture) in enumerate(zip(functionals, mixtures, strict=True)):
        rows = np.arange(len(mixture.mean)) if dates is None else dates
        drawn = None
        for name, functional in named.items():
            if isinstance(functional, LinearFunctional):
                parts.setdefault(name, []).append(_distribution(functional, mixture))
                continue
            x, noise = drawn = drawn or _drawn(mixture, k, count)
            values = functional.function(x, rows) + np.sqrt(functional.noise_variance) * noise
            parts.setdefault(name, []).append(values)
    return {
        name: Normals.pooled(each) if isinstance(each[0], Normals) else np.concatenate(each)
        for name, each in parts.items()
    }


def _drawn(mixture: Mixture, k: int, count: int) -> tuple[Array, Array]:
    """The k-th of `count` shares of fixed, evenly spread draws: states by date, and an error."""
    n, _, m = mixture.mean.shape
    points = _points(count, m + 2)[k]
    normals = ndtri(np.concatenate([points, 1 - points]))  # mirrored, so a linear mean is exact
    chance = np.concatenate([points[:, -1], 1 - points[:, -1]])[:, None, None]
    branch = (chance > mixture.weight.cumsum(axis=1)[:, :-1]).sum(axis=-1)
    every = mixture.mean + np.einsum("tcij,dj->dtci", sqrt_psd(mixture.cov), normals[:, :m])
    x = every[np.arange(len(normals))[:, None], np.arange(n), branch]
    unknown = np.einsum("tii->ti", mixture.unknown) > UNKNOWN
    return np.where(unknown, np.nan, x), normals[:, m, None]


@cache
def _points(count: int, size: int) -> Array:
    each = math.ceil(POINTS / 2 / count)
    sobol = qmc.Sobol(size, seed=0).random_base2(math.ceil(math.log2(count * each)))
    return sobol[: count * each].reshape(count, each, size)


def path_arrays(paths: xr.Dataset, states: Sequence[str]) -> tuple[Array, Array | None]:
    """The states by path, date and state, and any regimes by path and date."""
    n = paths.sizes["date"]
    x = np.stack([paths[name].to_numpy().reshape(-1, n) for name in states], axis=-1)
    return x, paths["regime"].to_numpy().reshape(-1, n) if "regime" in paths else None


def along(
    quantities: Functionals, values: Sequence[Values], x: Array, regimes: Array | None
) -> dict[Any, Array]:
    """Each quantity along each path. `values` has parameters for each path, or for them all."""
    results: dict[Any, Array] = {}
    for start in range(0, len(values), BATCH):
        rows = slice(start, start + BATCH) if len(values) > 1 else slice(None)
        regime = None if regimes is None else regimes[rows]
        batch: list[Any] = [*map(quantities, values[rows])]
        for name, first in batch[0].items():
            if name not in results:
                results[name] = np.empty(x.shape[:2])
            if isinstance(first, NonlinearFunctional):
                results[name][rows] = _evaluated(batch, name, x[rows], np.arange(x.shape[1]))
                continue
            intercept = _at([each[name].intercept for each in batch], regime, 2)
            slope = _at([each[name].slope for each in batch], regime, 3)
            results[name][rows] = intercept + _products(slope, x[rows, :, : slope.shape[-1]])
    return results


def across(
    found: Sequence[Mapping[Any, Any]], x: Array, regimes: Array, date: int
) -> dict[Any, Array]:
    """As `along` on one date, for functionals whose first axis is by something else."""
    results = {}
    for name, first in found[0].items():
        if isinstance(first, NonlinearFunctional):
            results[name] = _evaluated(found, name, x[:, None], np.array([date]))[:, 0]
            continue
        intercept = _at([each[name].intercept for each in found], regimes[:, None], 2)
        slope = _at([each[name].slope for each in found], regimes[:, None], 3)
        results[name] = intercept + (slope @ x[:, : slope.shape[-1], None])[..., 0]
    return results


def expect_ahead(quantity: Functional, system: System, steps: int) -> Functional:
    """Today's expectation of a quantity so many dates on, by today's regime.

    A floor on a later normal variable is a floor on today's forecast of it, with a wider spread.
    """
    if isinstance(quantity, LinearFunctional):
        intercept, slope, _ = quantity
        m, switch = np.shape(slope)[-1], np.exp(system.log_switch)
        c, T = system.state_intercept[..., :m], system.transition[:, :m, :m]
        return LinearFunctional(*expect_linear(intercept, slope, switch, c, T, steps))
    if not isinstance(quantity.function, _Floored):
        raise InputError("Expected returns need yields that are linear in the states.")
    (intercept, slope, _), floors = quantity.function.linear, quantity.function.floors
    c, T, Q = iterate_transition(system, steps, len(slope))
    later = floors._replace(
        intercept=floors.intercept + floors.loading @ c,
        loading=floors.loading @ T,
        spread=np.sqrt(floors.spread**2 + (floors.loading @ Q * floors.loading).sum(axis=1)),
    )
    return add_floors(LinearFunctional(intercept + slope @ c, slope @ T), later)


def _evaluated(found: Sequence[Mapping[Any, Any]], name: Any, x: Array, dates: Array) -> Array:
    """Each path by its own draw's function, or all by the only one."""
    shares = np.split(x, len(found))
    return np.concatenate(
        [at[name].function(y, dates) for at, y in zip(found, shares, strict=True)]
    )


def _products(slope: Array, states: Array) -> Array:
    if slope.shape[1] == 1:  # the same on every date, which is several times faster
        return (states @ slope.mT)[..., 0]
    return (slope * states).sum(axis=-1)


def _padded(field: Any, rank: int) -> Array:
    return np.reshape(field, (1,) * (rank - np.ndim(field)) + np.shape(field))


def _at(fields: list[Any], regime: Any, rank: int) -> Array:
    """Each draw's field on each date, in that date's regime."""
    field = np.array(fields, float)
    field = field.reshape(len(field), *_padded(field[0], rank).shape)
    if field.shape[2] == 1:
        return field[:, :, 0]
    return field[np.arange(len(field))[:, None], np.arange(field.shape[1]), regime]


def _distribution(functional: LinearFunctional, mixture: Mixture) -> Normals:
    def by_branch(field: Any, rank: int) -> Array:
        field = _padded(field, rank)
        return field if field.shape[1] == 1 else field[:, mixture.regime]

    slope, m = by_branch(functional.slope, 3), np.shape(functional.slope)[-1]

    def quadratic(matrix: Array) -> Array:
        return np.einsum("...i,...ij,...j->...", slope, matrix[..., :m, :m], slope)

    mean = by_branch(functional.intercept, 2) + (slope * mixture.mean[..., :m]).sum(axis=-1)
    if mixture.unknown[0].any():
        unrevealed = quadratic(mixture.unknown[:, None]) > UNKNOWN * (slope**2).sum(axis=-1)
        mean = np.where(unrevealed, np.nan, mean)
    variance = quadratic(mixture.cov) + by_branch(functional.noise_variance, 2)
    return Normals(mixture.weight, mean, variance)
