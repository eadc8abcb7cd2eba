"""A few Gaussian factors drive every yield, with no arbitrage between them.

    x[t] = mean + transition (x[t-1] - mean) + shock          level, slope, curvature, ...
    yield[t, n]  = a[n] + b[n] x[t] + error                   error ~ N(0, h^2)
    survey[t, s] = the short rate expected over span s + error     an AR(1) for each span

The cross-section pins down a and b, which `risk_neutral` derives from a handful of roots. Only the
passing of time tells how the factors really move (`physical`), and the premium is the difference.
"""

from collections.abc import Iterable, Mapping
from itertools import combinations
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.families.common.default_priors import (
    LASTING,
    around,
    normal,
    typical_move,
    unknown_mean,
)
from bayes_tp.families.curve.builder import system
from bayes_tp.families.curve.parts.surveys import (
    SURVEY_ERRORS,
    checked_surveys,
    span_label,
    survey_inputs,
)
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.results import GaussianAffineFit
from bayes_tp.families.curve.risk_neutral import (
    PARTS,
    RiskNeutralDynamics,
    portfolios,
    table_of_parts,
)
from bayes_tp.model.constraints import ABOVE_ZERO, POSITIVE, REAL, Between
from bayes_tp.model.coordinates import TotalAndRatios
from bayes_tp.toolkit import Data, Family, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import checked_maturities, curve_of_any_frequency
from bayes_tp.toolkit.family import MLE, Posterior

FACTORS = ("level", "slope", "curvature", "fourth", "fifth")


class GaussianAffineMLE(GaussianAffineFit, MLEFit):
    model: "GaussianAffine"


class GaussianAffinePosterior(GaussianAffineFit, PosteriorFit):
    model: "GaussianAffine"


class GaussianCurve(Family[MLE, Posterior]):
    """What the families built on this curve share."""

    data_arguments: ClassVar[tuple[str, ...]] = ("yields", "surveys")
    _assumed = MappingProxyType({"phi_survey": 0.0})
    _gap_tails = 0.0  # how far the sampler draws in the tails of the ratios of `gap_q`

    def _prepared(
        self, yields: pd.DataFrame, factors: int, surveys: Any, trend: bool, survey_errors: str
    ) -> tuple[Data, dict[str, Any]]:
        """The data and the options, for checked monthly yields."""
        factors = whole_number("factors", factors, 1, len(FACTORS))
        one_of("survey_errors", survey_errors, SURVEY_ERRORS)
        if not isinstance(trend, bool | np.bool_):
            raise InputError(f"trend must be True or False, not {trend!r}.")
        if yields.shape[1] <= factors:
            raise InputError(
                f"With factors={factors} the curve needs at least {factors + 1} maturities, and "
                f"it has {yields.shape[1]}. Give more maturities, or use fewer factors."
            )
        months = yields.columns.to_numpy(dtype=float)
        data, arguments = yields, {"yields": self._quotes.table if self._quotes else yields}
        inputs = {"months": months, "portfolios": portfolios(months, factors)}
        options: dict[str, Any] = {"factors": factors} | ({"trend": True} if trend else {})
        if surveys is not None:
            surveys = arguments["surveys"] = checked_surveys(surveys, yields.index, self._screen)
            data = yields.add_prefix("m").join(surveys.add_prefix("survey_"))
            inputs |= survey_inputs(surveys)
            options["survey_errors"] = survey_errors
        self.states = FACTORS[:factors] + ("trend",) * bool(trend)
        self.description = _described(self._quotes, **options)
        if factors > 2:  # yields pin the sum of the priced roots far better than their gaps
            roots_lowered = tuple(range(factors - 1, 0, -1))
            self._coordinates = (TotalAndRatios(("gap_q",), roots_lowered, tails=self._gap_tails),)
        return Data(data, arguments, inputs), options

    @staticmethod
    def parameters(
        data: Data, factors: int, trend: bool = False, survey_errors: str | None = None
    ) -> dict[str, Parameter]:
        yields = data.observed.iloc[:, : len(data.inputs["months"])]
        spans = data.arguments.get("surveys", ())
        names = FACTORS[:factors]
        spread = float(yields.std().mean())
        months_apart = np.median(np.diff(np.flatnonzero(yields.notna().any(axis=1))))
        move = float(typical_move(yields) / np.sqrt(months_apart)) or spread
        pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: pair[::-1])
        each: dict[str, Any] = {"dim": "factor", "coords": names}
        later: dict[str, Any] = {"dim": "later_factor", "coords": names[1:]}
        ahead: dict[str, Any] = {"dim": "span", "coords": spans}
        paired: dict[str, Any] = {
            "dim": "pair",
            "coords": tuple(f"{names[row]}_{names[column]}" for column, row in pairs),
        }

        declared = {
            "phi_q": Parameter(normal(0.005, 0.995), "largest priced persistence", REAL, 0.003),
            "gap_q": Parameter(
                around(0.04, 1), "log fall to the next one", POSITIVE, 0.03, **later
            ),
            "drift_q": Parameter(
                normal(move / 4), "priced drift of the short rate", REAL, move / 20
            ),
            "vol": Parameter(
                around(move / 2, 1), "size of a factor's own shock", ABOVE_ZERO, move, **each
            ),
            "lean": Parameter(normal(0.5), "response to an earlier factor's shock", REAL, **paired),
            "mean_level": Parameter(
                unknown_mean(yields), "long-run level" + " at the start" * trend, REAL, spread
            ),
            "mean_shape": Parameter(normal(spread), "long-run value", REAL, spread, **later),
            "speed": Parameter(around(0.02, 1.5), "monthly reversion", ABOVE_ZERO, 0.02, **each),
            "tilt": Parameter(normal(0.5), "lasting link between two factors", REAL, **paired),
            "turn": Parameter(normal(0.5), "lead of one factor over another", REAL, **paired),
            "h": Parameter(around(move / 5, 1), "size of a yield's error", ABOVE_ZERO, move / 5),
            "h_survey": Parameter(
                around(spread / 5, 1), "size of a survey's error", ABOVE_ZERO, spread / 5, **ahead
            ),
        }
        if survey_errors == "persistent":
            share = Between(0.0, 1.0, closed=True)
            declared["phi_survey"] = Parameter(LASTING, "its monthly persistence", share, **ahead)
        if trend:
            meaning = "size of a shock to the long-run level"
            declared["trend_vol"] = Parameter(around(move / 4, 0.5), meaning, ABOVE_ZERO, move / 4)
        return declared

    system = staticmethod(system)

    def curve(
        self,
        params: Mapping[str, Any],
        factors: Iterable[float],
        maturities: Iterable[float] | None = None,
    ) -> pd.DataFrame:
        """Price a yield curve.

        Args:
            params: A number or a list for each parameter, by name.
            factors: The value of each state that moves yields, in percent a year, in their order.
            maturities: In months. The default is those that were fitted.

        Returns:
            By maturity, in percent a year: the parts that a fit's `decomposition` has.
        """
        spec, names = self._spec, self._priced_states
        months = checked_maturities(maturities, spec.inputs["months"])
        try:
            state = np.array(factors, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"factors must be the values of {', '.join(names)}.") from None
        params = {**spec.checked(params), **spec.inputs}
        return pd.DataFrame(self._priced(params, months.to_numpy(float), state), months)

    @property
    def _priced_states(self) -> tuple[str, ...]:
        return tuple(self._spec.states)

    def _priced(self, params: Mapping[str, Any], months: Array, state: Array) -> dict[str, Array]:
        return dict(
            zip(PARTS, (table_of_parts(params, months) @ np.append(1, state)).T, strict=True)
        )

    def risk_neutral(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Set the prices of risk to zero.

        Args:
            params: A number or a list for each parameter, by name.

        Returns:
            Parameters that price bonds alike, with physical dynamics equal to the risk-neutral.
        """
        values, size = self._spec.checked(params), self._spec.options["factors"]
        if "trend_vol" in values:
            raise InputError(
                "Bonds are priced by the factors alone, so a model with a trend has a premium at "
                "all parameters. Build it with trend=False."
            )
        if not 0 < values["phi_q"] < 1:
            raise InputError(
                "With zero prices of risk the factors move as they are priced, and they must be "
                f"stationary. So phi_q must lie between 0 and 1, and not at {values['phi_q']:g}."
            )
        root = PhysicalDynamics.of(values, size).root
        drift, transition = RiskNeutralDynamics.of(
            {**values, **self._spec.inputs}, root, size
        ).motion
        mean = np.linalg.solve(np.eye(size) - transition, drift)
        changed = PhysicalDynamics(mean, transition, root).parameters()
        return {name: changed.get(name, value) for name, value in params.items()}

    def _label(self, argument: str, heading: Any) -> Any:
        return span_label(heading) if argument == "surveys" else super()._label(argument, heading)


class GaussianAffine(GaussianCurve[GaussianAffineMLE, GaussianAffinePosterior]):
    """The no-arbitrage model behind the term premia that central banks publish.

    Args:
        yields: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. They may be daily, weekly, monthly or quarterly. The model is
            estimated on month ends, and gives its results on every date.
        factors: From 1 to 5, and fewer than there are maturities.
        surveys: Forecasts of the mean short rate, dated when they were made. Each column is a span
            of months ahead, such as "0-120" or "12-15".
        priors: Replacements for default priors, by parameter name.
        trend: Whether the long-run level of rates is a random walk, and not a constant.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    def __init__(
        self,
        yields: pd.DataFrame,
        factors: int = 3,
        surveys: pd.DataFrame | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        trend: bool = False,
        survey_errors: str = "persistent",
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        yields, self._quotes = curve_of_any_frequency("yields", yields, self._screen)
        data, options = self._prepared(yields, factors, surveys, trend, survey_errors)
        super().__init__(data, priors=priors, **options)

    @classmethod
    def _restored(cls, record: Mapping[str, Any], saved: xr.Dataset) -> Self:
        options = {"survey_errors": "independent", **record["options"]}  # as in format 1
        return super()._restored({**record, "options": options}, saved)


def _described(
    quotes: Quotes | None, factors: int, trend: bool = False, survey_errors: str | None = None
) -> str:
    about = " around a random-walk level" * trend
    sentences = [
        f"The curve has {factors} Gaussian factor{'s' * (factors > 1)} in a stationary "
        f"autoregression{about}, and is priced without arbitrage in the normalisation of Joslin, "
        "Singleton and Zhu. A premium is the fitted yield less the yield that zero prices "
        "of risk would give, so it leaves out convexity."
    ]
    if survey_errors:
        sentences.append(f"Surveys observe the expected short rate, with {survey_errors} errors.")
    if quotes and quotes.fraction.any():
        sentences.append(
            "The model is estimated on each month's last quotes. The estimate for another day "
            "rests on those and on its own quotes."
        )
    return " ".join(sentences)
