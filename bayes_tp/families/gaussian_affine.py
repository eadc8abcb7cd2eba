"""The Gaussian affine model: a few Gaussian factors drive every yield, without arbitrage.

    x[t] = mean + transition (x[t-1] - mean) + shock          level, slope, curvature, ...
    yield[t, n]  = a[n] + b[n] x[t] + error                   error ~ N(0, h^2)
    survey[t, s] = the short rate expected over span s + error

The cross-section of yields identifies the risk-neutral dynamics, and so a and b. Only the time
series identifies the physical dynamics, and the premium is the difference that they make.
"""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd
import xarray as xr

from bayes_tp.data.screening import Screen
from bayes_tp.families.curve.model import CurveModel, check_options
from bayes_tp.families.curve.parts import Factors, Recipe, Sample, Surveys, Trend, Yields
from bayes_tp.families.curve.parts.macro import list_macro_parts
from bayes_tp.families.curve.results import GaussianAffineFit
from bayes_tp.toolkit import MLEFit, PosteriorFit
from bayes_tp.toolkit.checks import check_quoted_curve


def list_parts(
    factors: int, trend: bool = False, survey_errors: str | None = None, macro: Any = None
) -> Recipe:
    surveys = [Surveys(survey_errors)] if survey_errors else []
    dynamics = Factors(factors), *list_macro_parts(factors, macro), *[Trend()] * trend
    return *dynamics, Yields(factors), *surveys


class GaussianAffineMLE(GaussianAffineFit, MLEFit):
    model: "GaussianAffine"


class GaussianAffinePosterior(GaussianAffineFit, PosteriorFit):
    model: "GaussianAffine"


class GaussianAffine(CurveModel[GaussianAffineMLE, GaussianAffinePosterior]):
    """The no-arbitrage model behind the term premia that central banks publish.

    Args:
        yields: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. They may be daily, weekly, monthly or quarterly. The model is
            estimated on month ends, and gives its results on every date.
        factors: From 1 to 5, and fewer than there are maturities.
        surveys: Forecasts of the mean short rate, dated when they were made. Each column is a span
            of months ahead, such as "0-120" or "12-15".
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        trend: Whether the long-run level of rates is a random walk, and not a constant.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        macro: Up to six series that may help to forecast rates, in their own units. They are
            monthly or quarterly, and each value is dated in the month in which it was published.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("yields", "surveys", "macro")

    def __init__(
        self,
        yields: pd.DataFrame,
        factors: int = 3,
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
        sample = Sample({"surveys": surveys, "macro": macro}, self._screen, yields, quotes, options)
        self._assemble(list_parts(**options, macro=macro), sample, priors)

    @classmethod
    def _from_record(cls, record: Mapping[str, Any], saved: xr.Dataset) -> Self:
        options = {"survey_errors": "independent", **record["options"]}  # as in format 1
        return super()._from_record({**record, "options": options}, saved)
