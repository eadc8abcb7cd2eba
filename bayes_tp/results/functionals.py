"""Quantities that depend on the states, given the regime and the parameters.

Nearly every result is linear in them: a state, a fitted yield, a premium. A family
gives its intercept and slope, and gets its smoothed, filtered and forecast distributions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.model.specification import Values
from bayes_tp.statespace.filtering import evaluate_floors
from bayes_tp.statespace.forecasting import expect_linear, iterate_transition
from bayes_tp.statespace.system import Floors, System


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


def split_floors(quantity: Functional) -> tuple[LinearFunctional, Floors | None]:
    """The reverse of `add_floors`."""
    if isinstance(quantity, LinearFunctional):
        return quantity, None
    if not isinstance(quantity.function, _Floored):
        raise InputError("This result needs yields that are linear in the states.")
    return quantity.function.linear, quantity.function.floors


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


def evaluate_at(quantity: Functional, states: Array, row: int) -> Array:
    """At one state or several (..., m), with one regime, on the date of that row of the data."""
    if isinstance(quantity, LinearFunctional):
        return quantity.intercept + states[..., : np.shape(quantity.slope)[-1]] @ quantity.slope.T
    x = np.atleast_2d(states)
    values = quantity.function(x[None], np.full(len(x), row))[0]
    return values if states.ndim == 2 else values[0]


def read_series(system: System, states: int | None = None) -> dict[int, Functional]:
    """Each observed series, by position. Only the first `states` states count."""
    d, Z, h = system.obs_intercept, system.loading[..., :states], system.noise_variance
    series, floors = range(d.shape[1]), system.floors
    if floors is None:
        return {k: LinearFunctional(d[:, k], Z[:, :, k], h[:, k]) for k in series}

    def read_one(k: int) -> NonlinearFunctional:
        own = floors._replace(loading=floors.loading[:, :states], weight=floors.weight[k])

        def function(x: Array, dates: Array) -> Array:
            slope = Z[np.minimum(dates, len(Z) - 1), 0, k]  # floors come with one regime
            linear = d[0, k] + (x[..., : slope.shape[-1]] * slope).sum(-1)
            return linear + evaluate_floors(own, x, dates)

        return NonlinearFunctional(function, h[0, k])

    return {k: read_one(k) for k in series}


def expect_ahead(quantity: Functional, system: System, steps: int) -> Functional:
    """Today's expectation of a quantity so many dates on, by today's regime.

    A floor on a later normal variable is a floor on today's forecast of it, with a wider spread.
    """
    if isinstance(quantity, LinearFunctional):
        intercept, slope, _ = quantity
        m, switch = np.shape(slope)[-1], np.exp(system.log_switch)
        c, T = system.state_intercept[..., :m], system.transition[:, :m, :m]
        return LinearFunctional(*expect_linear(intercept, slope, switch, c, T, steps))
    (intercept, slope, _), floors = split_floors(quantity)
    assert floors
    c, T, Q = iterate_transition(system, steps, len(slope))
    later = floors._replace(
        intercept=floors.intercept + floors.loading @ c,
        loading=floors.loading @ T,
        spread=np.sqrt(floors.spread**2 + (floors.loading @ Q * floors.loading).sum(axis=1)),
    )
    return add_floors(LinearFunctional(intercept + slope @ c, slope @ T), later)
