"""The short rate is the greater of a Gaussian shadow rate and a lower bound (Black, 1995).

In the approximation of Wu and Xia (2016), each forward rate is the Gaussian one plus a floor on it:

    forward[n] = shadow forward[n] + E max(bound - shadow forward[n] - spread[n] e, 0)

Here e is standard normal, and spread[n] is the standard deviation of the shadow rate n months on. A
yield is a mean of forwards. Without convexity, the same formula gives the expected short rate
exactly.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import dated
from bayes_tp.data.notices import warn
from bayes_tp.errors import InputError
from bayes_tp.families.common.default_priors import normal
from bayes_tp.families.curve.algebra import Affine, Floor
from bayes_tp.families.curve.builder import Builder, Mean, Measure
from bayes_tp.families.curve.moments import MONTHLY, Spans, tabulate_sums
from bayes_tp.families.curve.parts.part import Part, Sample, Scale
from bayes_tp.families.curve.parts.quadrature import choose_quadrature
from bayes_tp.model.constraints import REAL
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Parameter
from bayes_tp.toolkit.checks import check_one_series

# This month's rate is known, so its floor has a kink, at which the extended filter's likelihood
# would jump. It gets this share of next month's spread.
FIRST_SPREAD = 1 / 3
WELL_BELOW = 0.3  # percentage points: more than the gap between a bill and a policy rate
NEAR = 0.5  # percentage points above the bound
ITERATIONS_NEAR, ITERATIONS_FIRST = 3, 5


@dataclass(frozen=True)
class LowerBound(Part):
    """`lower_bound` is an input by date if the user gave one, and otherwise a parameter."""

    def describe(self, sample: Sample) -> str:
        kind = "a given" if "lower_bound" in sample.inputs else "an estimated"
        return (
            "That curve is the shadow curve. The short rate is the greater of its shortest rate "
            f"and {kind} lower bound, and bonds are priced by Wu and Xia's approximation."
        )

    def add_data(self, sample: Sample) -> None:
        given, bound, dates = sample.given["lower_bound"], None, sample.yields.index
        if sample.quotes and sample.quotes.fraction.any():  # a last row for any unfinished month
            dates = dates.append(sample.quotes.table.index[-1:])
        if isinstance(given, pd.Series | pd.DataFrame | Mapping):
            steps = sample.arguments["lower_bound"] = check_steps(given)
            bound = _find_in_force(steps, dates)
        elif given is not None:
            sample.options["lower_bound"] = _check_number(given)
            bound = np.array([sample.options["lower_bound"]])
        if bound is not None:
            sample.inputs["lower_bound"], bound = bound, bound[: len(sample.yields)]
            _check_above(sample.yields, bound)
        sample.inputs["iterations"] = _count_iterations(sample.yields, bound)
        for name, spans in sample.spans.items():
            horizons, weights = choose_quadrature(spans)
            sample.inputs |= {f"{name}_horizons": horizons, f"{name}_horizon_weights": weights}

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        if "lower_bound" in data.inputs:
            return {}
        lowest = min(float(Scale.of(data).yields.min(axis=None)), 0.0)
        return {"lower_bound": Parameter(normal(0.5, lowest), "least short rate", REAL, 0.1)}

    def add_states(self, builder: Builder) -> None:
        builder.expect = partial(_expect_above_bound, builder, builder.expect)
        builder.arrays["floor_iterations"] = builder.p["iterations"]


def _expect_above_bound(
    builder: Builder,
    expect_shadow: Callable[[str, Measure, Spans], Mean],
    rate: str,
    measure: Measure,
    spans: Spans,
) -> Mean:
    p, shadow = builder.p, expect_shadow(rate, measure, spans)
    if spans.name:
        horizons, weights = p[f"{spans.name}_horizons"], p[f"{spans.name}_horizon_weights"]
    else:
        horizons, weights = choose_quadrature(tuple((0, int(n)) for n in spans.ends))
    expected, spread, convexity = _forecast_rate(builder, rate, measure, horizons)
    bound = builder.xp.atleast_1d(p["lower_bound"])
    floors = (Floor(bound, x, spread, weights) for x in (expected, expected + Affine(convexity)))
    return Mean(*(x + Affine(floors=(y,)) for x, y in zip(shadow, floors, strict=True)))


def _forecast_rate(
    builder: Builder, name: str, measure: Measure, horizons: Tensor
) -> tuple[Affine, Tensor, Tensor]:
    """A Gaussian rate's mean and standard deviation n months on, and its forward's convexity.

    With the G, S and C of `recursion` and D = T - I, the rate's slope is then rho + G[n] D. Its
    variance is the sum over k < n of |(rho + G[k] D) chol|^2, which S and C give at once.
    """
    rate, xp = builder.rates[name].now, builder.xp
    names, (drift, transition, chol) = builder.find_dynamics(rate.loadings, measure)
    rho = builder.join_slope(rate.loadings, names)
    table, D = tabulate_sums(transition, rho, horizons, xp), transition - xp.eye(rho.shape[0])
    G, S, C = table[:, 0], table[:, 1], table[:, 2:]
    first, later = rho @ chol, D @ chol
    months = horizons + FIRST_SPREAD**2 * (horizons < 1)
    variance = months * (first**2).sum() + 2 * S @ (later @ first)
    variance += (C * (later @ later.T)).sum(axis=(1, 2))
    mean = Affine(rate.intercept + G @ drift, builder.split(rho + G @ D, names))
    return mean, xp.sqrt(variance), -((G @ chol) ** 2).sum(axis=1) / (2 * MONTHLY)


def _check_number(bound: Any) -> float:
    if isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound):
        raise InputError(
            "lower_bound must be a number in percent a year, a Series by date, or None to "
            f"estimate it, and not {bound!r}."
        )
    return float(bound)


def check_steps(bound: Any) -> pd.Series:
    if isinstance(bound, Mapping):
        try:
            dates = pd.to_datetime([*map(str, bound)], format="ISO8601")
        except ValueError:
            raise InputError(
                f"The keys of lower_bound must be dates such as '2014-06-11', not {[*bound]}."
            ) from None
        bound = pd.Series([*bound.values()], dates, object)
    return dated(check_one_series("lower_bound", bound).dropna())


def _find_in_force(steps: pd.Series, dates: pd.DatetimeIndex) -> Array:
    """Each month takes the last value that is dated in it or before it."""
    rows = steps.index.to_period("M").searchsorted(dates.to_period("M"), side="right") - 1
    if rows[0] < 0:
        raise InputError(
            f"The lower bound begins in {steps.index[0]:%Y-%m}, and the yields in "
            f"{dates[0]:%Y-%m}. Add the bound that held then."
        )
    return steps.to_numpy()[rows]


def _count_iterations(yields: pd.DataFrame, bound: Array | None) -> Array:
    """The filter iterates where its prediction is a poor point to linearise at.

    That is near the bound, and at the start. The data alone picks those dates, so that the
    likelihood stays smooth in the parameters.
    """
    lowest = yields.min(axis=1)
    near = lowest - (lowest.min() if bound is None else bound) < NEAR
    counts = np.where(near | near.shift(fill_value=False), ITERATIONS_NEAR, 1.0)
    counts[np.argmax(lowest.notna())] = ITERATIONS_FIRST
    return counts


def _check_above(yields: pd.DataFrame, bound: Array) -> None:
    depth = (bound - yields.min(axis=1)).dropna()
    below = depth > WELL_BELOW
    cure = (
        "The model cannot fit them. Give a lower bound, in percent a year, or None to estimate it."
    )
    if below.mean() > 0.5:
        raise InputError(f"In most months, yields lie well below the lower bound. {cure}")
    if below.any():
        warn(
            f"In {below.sum()} months, yields lie more than {WELL_BELOW} points below the lower "
            f"bound, and in {depth.idxmax():%Y-%m} by {depth.max():.2f}. {cure}"
        )
