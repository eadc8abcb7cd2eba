"""The shadow-rate model: `GaussianAffine`'s curve, with a lower bound on the short rate.

Each yield and each survey gains the value of a floor. That is not linear in the factors, so the
likelihood is the iterated extended Kalman filter's.
"""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError
from bayes_tp.families.curve.model import CurveModel, check_options
from bayes_tp.families.curve.parts import LowerBound, Sample
from bayes_tp.families.curve.parts.lower_bound import check_steps
from bayes_tp.families.gaussian_affine import list_parts
from bayes_tp.families.shadow_rate.results import ShadowRateFit
from bayes_tp.toolkit import MLEFit, PosteriorFit
from bayes_tp.toolkit.checks import check_quoted_curve


class ShadowRateMLE(ShadowRateFit, MLEFit):
    model: "ShadowRate"


class ShadowRatePosterior(ShadowRateFit, PosteriorFit):
    model: "ShadowRate"


class ShadowRate(CurveModel[ShadowRateMLE, ShadowRatePosterior]):
    """A no-arbitrage model of a yield curve whose short rate cannot fall below a bound.

    Args:
        yields: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. They may be daily, weekly, monthly or quarterly. The model is
            estimated on month ends, and gives its results on every date.
        factors: From 1 to 5, and fewer than there are maturities.
        lower_bound: In percent a year: a number, or None to estimate one. If it moved, give a
            Series or a dict of the dates from which each value held.
        surveys: Forecasts of the mean short rate, as `GaussianAffine` takes them.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        trend: Whether the long-run level of the shadow rate is a random walk, and not a constant.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        macro: Up to six series that may help to forecast rates, in their own units. They are
            monthly or quarterly, and each value is dated in the month in which it was published.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("yields", "surveys", "lower_bound", "macro")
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
        macro: pd.DataFrame | None = None,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        options = check_options(factors, trend, surveys, survey_errors)
        yields, quotes = check_quoted_curve("yields", yields, self._screen)
        given = {"surveys": surveys, "lower_bound": lower_bound, "macro": macro}
        parts = *list_parts(**options, macro=macro), LowerBound()
        self._assemble(parts, Sample(given, self._screen, yields, quotes, options), priors)

    def _add_data(self, first: Any, others: Mapping[str, Any]) -> Self:
        if (bound := others.get("lower_bound")) is None:
            return super()._add_data(first, others)
        if "lower_bound" not in self._spec.arguments:
            raise InputError("This fit's lower bound does not move. For one that does, fit anew.")
        return super()._add_data(first, {**others, "lower_bound": check_steps(bound)})
