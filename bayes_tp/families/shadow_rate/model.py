"""The short rate is the greater of a Gaussian shadow rate and a lower bound (Black, 1995).

The factors and the shadow rate are those of `GaussianAffine`. Each yield and each survey gains the
worth of a floor, which `pricing` derives. That is not linear in the factors, so the likelihood is
the iterated extended Kalman filter's.
"""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import dated
from bayes_tp.data.notices import warn
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError
from bayes_tp.families.common.default_priors import normal
from bayes_tp.families.curve.model import GaussianCurve
from bayes_tp.families.curve.parts import lower_bound as pricing
from bayes_tp.families.curve.parts.quadrature import horizons_and_weights
from bayes_tp.families.curve.parts.surveys import span_of
from bayes_tp.families.shadow_rate.results import ShadowRateFit
from bayes_tp.model.constraints import REAL
from bayes_tp.toolkit import Data, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import curve_of_any_frequency, one_series

WELL_BELOW = 0.3  # percentage points: more than the gap between a bill and a policy rate
NEAR = 0.5  # percentage points above the bound
ITERATIONS_NEAR, ITERATIONS_FIRST = 3, 5


class ShadowRateMLE(ShadowRateFit, MLEFit):
    model: "ShadowRate"


class ShadowRatePosterior(ShadowRateFit, PosteriorFit):
    model: "ShadowRate"


class ShadowRate(GaussianCurve[ShadowRateMLE, ShadowRatePosterior]):
    """A no-arbitrage model of a yield curve whose short rate cannot fall below a bound.

    Args:
        yields: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. Daily or weekly ones are reduced to month ends.
        factors: From 1 to 5, and fewer than there are maturities.
        lower_bound: In percent a year: a number, or None to estimate one. If it moved, give a
            Series or a dict of the dates from which each value held.
        surveys: Forecasts of the mean short rate, as `GaussianAffine` takes them.
        priors: Replacements for default priors, by parameter name.
        trend: Whether the long-run level of the shadow rate is a random walk, and not a constant.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("yields", "surveys", "lower_bound")
    _also_options = ("lower_bound",)

    def __init__(
        self,
        yields: pd.DataFrame,
        factors: int = 3,
        lower_bound: float | pd.Series | Mapping[Any, float] | None = None,
        surveys: pd.DataFrame | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        trend: bool = False,
        survey_errors: str = "persistent",
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        yields, quotes = curve_of_any_frequency("yields", yields, self._screen)
        if quotes and quotes.fraction.any():
            warn("ShadowRate uses each month's last quotes, and gives results for those alone.")
        else:
            self._quotes = quotes
        data, options = self._prepared(yields, factors, surveys, trend, survey_errors)
        arguments, inputs = dict(data.arguments), dict(data.inputs)
        spans = tuple((0, int(n)) for n in yields.columns)
        inputs["horizons"], inputs["horizon_weights"] = horizons_and_weights(spans)
        if surveys is not None:
            spans = tuple(map(span_of, arguments["surveys"]))
            found = horizons_and_weights(spans)
            inputs["survey_horizons"], inputs["survey_horizon_weights"] = found
        if isinstance(lower_bound, pd.Series | pd.DataFrame | Mapping):
            steps = arguments["lower_bound"] = _checked_steps(lower_bound)
            inputs["bound"] = _in_force(steps, yields.index)
        elif lower_bound is not None:
            options["lower_bound"] = _checked_number(lower_bound)
            inputs["bound"] = np.array([options["lower_bound"]])
        if "bound" in inputs:
            _check_above(yields, inputs["bound"])
        inputs["iterations"] = _iterations(yields, inputs.get("bound"))
        self.description += (
            " That curve is the shadow curve. The short rate is the greater of its shortest rate "
            f"and {'a given' if 'bound' in inputs else 'an estimated'} lower bound, and bonds are "
            "priced by Wu and Xia's approximation."
        )
        super().__init__(Data(data.observed, arguments, inputs), priors=priors, **options)

    @staticmethod
    def parameters(
        data: Data, factors: int, trend: bool = False, survey_errors: str | None = None
    ) -> dict[str, Parameter]:
        declared = GaussianCurve.parameters(data, factors, trend, survey_errors)
        if "bound" not in data.inputs:
            lowest = min(float(data.arguments["yields"].min(axis=None)), 0.0)
            prior = normal(0.5, lowest)
            declared["lower_bound"] = Parameter(prior, "least short rate", REAL, 0.1)
        return declared

    system = staticmethod(pricing.system)

    def _priced(self, params: Mapping[str, Any], months: Array, state: Array) -> dict[str, Array]:
        parts, last = pricing.Curve.of(params, months).parts(slice(None)), len(self._spec.data) - 1
        return {k: x.function(state[None, None], np.array([last]))[0, 0] for k, x in parts.items()}

    def _with_more(self, first: Any, others: Mapping[str, Any]) -> Self:
        if (bound := others.get("lower_bound")) is None:
            return super()._with_more(first, others)
        if "lower_bound" not in self._spec.arguments:
            raise InputError("This fit's lower bound does not move. For one that does, fit anew.")
        return super()._with_more(first, {**others, "lower_bound": _checked_steps(bound)})


def _checked_number(bound: Any) -> float:
    if isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound):
        raise InputError(
            "lower_bound must be a number in percent a year, a Series by date, or None to "
            f"estimate it, and not {bound!r}."
        )
    return float(bound)


def _checked_steps(bound: Any) -> pd.Series:
    if isinstance(bound, Mapping):
        try:
            dates = pd.to_datetime([*map(str, bound)], format="ISO8601")
        except ValueError:
            raise InputError(
                f"The keys of lower_bound must be dates such as '2014-06-11', not {[*bound]}."
            ) from None
        bound = pd.Series([*bound.values()], dates, object)
    return dated(one_series("lower_bound", bound).dropna())


def _in_force(steps: pd.Series, dates: pd.DatetimeIndex) -> Array:
    """Each month takes the last value that is dated in it or before it."""
    rows = steps.index.to_period("M").searchsorted(dates.to_period("M"), side="right") - 1
    if rows[0] < 0:
        raise InputError(
            f"The lower bound begins in {steps.index[0]:%Y-%m}, and the yields in "
            f"{dates[0]:%Y-%m}. Add the bound that held then."
        )
    return steps.to_numpy()[rows]


def _iterations(yields: pd.DataFrame, bound: Array | None) -> Array:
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
