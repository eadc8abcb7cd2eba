"""Nominal yields, indexed yields and inflation, priced together without arbitrage.

The nominal curve is `GaussianAffine`'s. Inflation depends on its factors and on one of its own.
Indexed yields are the real yields that follow, plus a spread for liquidity, as in D'Amico, Kim and
Wei (2018).
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.notices import warn
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, whole_number
from bayes_tp.families.breakeven.results import BreakevenFit
from bayes_tp.families.common.inflation import MAX_LAG
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Builder, Measure
from bayes_tp.families.curve.model import (
    CurveModel,
    check_options,
    decompose_yield,
)
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts import (
    Factors,
    IndexedYields,
    Inflation,
    Liquidity,
    PriceIndex,
    Recipe,
    Sample,
    Surveys,
    Yields,
)
from bayes_tp.families.curve.parts.macro import list_macro_parts
from bayes_tp.families.curve.parts.surveys import INFLATION, span_of
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import check_quoted_curve

NEAR_MONTHS = 24  # the longest survey that shows inflation's passing moves


def list_parts(
    factors: int, liquidity: bool, lag: int, survey_errors: str | None, macro: Any = None
) -> Recipe:
    return (
        Factors(factors),
        *list_macro_parts(factors, macro),
        Yields(factors, "nominal_m"),
        Inflation(factors),
        *[Liquidity()] * liquidity,
        IndexedYields(liquidity),
        PriceIndex(lag),
        *([Surveys(survey_errors, of_inflation=True)] if survey_errors else []),
    )


class BreakevenMLE(BreakevenFit, MLEFit):
    model: "Breakeven"


class BreakevenPosterior(BreakevenFit, PosteriorFit):
    model: "Breakeven"


class Breakeven(CurveModel[BreakevenMLE, BreakevenPosterior]):
    """A breakeven rate, split into expected inflation, its risk premium and a liquidity premium.

    Args:
        nominal: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. They may be daily, weekly or monthly. The model is estimated
            on month ends, and gives its results on every date that these yields have.
        real: The zero yields of indexed bonds, as `nominal`. They may start later and have gaps.
        price_index: The monthly index that those bonds follow, dated by the month that it measures.
        surveys: Forecasts, dated when they were made. A column "0-120" is the mean short rate over
            that span of months ahead, and "inflation 0-120" is the mean rate of inflation.
        factors: Of the nominal curve: from 1 to 5, and fewer than it has maturities.
        liquidity: Whether indexed yields have a liquidity factor.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        publication_lag: How many months later an index value is known at a month's end.
        seasonal: Whether to adjust the index for seasons. By default a test decides, and warns if
            it finds them.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        macro: Up to six series that may help to forecast rates, in their own units. They are
            monthly or quarterly, and each value is dated in the month in which it was published.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("nominal", "real", "price_index", "surveys", "macro")
    _shown_curve = "all"

    def __init__(
        self,
        nominal: pd.DataFrame,
        real: pd.DataFrame,
        price_index: pd.Series,
        surveys: pd.DataFrame | None = None,
        factors: int = 3,
        liquidity: bool = True,
        priors: Mapping[str, Any] | None = None,
        *,
        publication_lag: int = 1,
        seasonal: bool | None = None,
        survey_errors: str = "persistent",
        macro: pd.DataFrame | None = None,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        lag = whole_number("publication_lag", publication_lag, 0, MAX_LAG)
        for name, flag in ("liquidity", liquidity), ("seasonal", seasonal or False):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        shared = check_options(factors, False, surveys, survey_errors)
        factors, liquidity = shared["factors"], bool(liquidity)
        options = {"factors": factors, "liquidity": liquidity, "publication_lag": lag}
        nominal, quotes = check_quoted_curve("nominal yields", nominal, self._screen)
        # Quarterly yields give monthly results, as the price index is monthly.
        quotes = quotes if quotes and quotes.fraction.any() else None
        given = {"real": real, "price_index": price_index, "surveys": surveys, "macro": macro}
        sample = Sample(
            given, self._screen, nominal, quotes, options | {"seasonal": seasonal} | shared
        )
        self._assemble(
            list_parts(factors, liquidity, lag, shared.get("survey_errors"), macro), sample, priors
        )
        if liquidity:
            _check_near_survey(self._spec.arguments.get("surveys", ()))

    @staticmethod
    def parameters(
        data: Data, factors: int, liquidity: bool = True, survey_errors: str | None = None
    ) -> dict[str, Parameter]:
        return CurveModel.parameters(data, factors)

    @staticmethod
    def system(  # type: ignore[override]
        p: Mapping[str, Tensor], factors: int, publication_lag: int
    ) -> dict[str, Tensor]:
        return CurveModel.system(p, factors)

    def risk_neutral(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Set the prices of risk to zero. The liquidity spread stays, as it is no reward for risk.

        Args:
            params: A number or a list for each parameter, by name.

        Returns:
            Parameters that price bonds alike, with physical dynamics equal to the risk-neutral.
        """
        changed = super().risk_neutral(params)
        for name in "inflation", *["liquidity"] * ("liquidity" in self.states):
            if not 0 < (phi := changed[f"phi_q_{name}"]) < 1:
                raise InputError(f"phi_q_{name} must then lie between 0 and 1, not at {phi:g}.")
            changed[f"phi_{name}"] = phi
        if "liquidity" in self.states:
            changed["mean_liquidity"] = changed["drift_q_liquidity"] / (1 - phi)
        return changed

    @property
    def _priced_states(self) -> list[str]:
        lags = PriceIndex(self._spec.options["publication_lag"]).states
        return [name for name in self.states if name not in lags]

    def _decompose(self, builder: Builder, spans: Spans) -> dict[str, dict[str, Affine]]:
        """The breakeven's parts are the nominal curve's less the real one's."""
        nominal, real = (decompose_yield(builder, x, spans) for x in ("short_rate", "real_rate"))
        breakeven = {name: nominal[name] - real[name] for name in nominal}
        indexed = builder.expect("indexed_rate", Measure.Q, spans).as_yield
        every = {
            "yield": nominal["yield"],
            "expected_real_rate": real["expected_rate"],
            "expected_inflation": breakeven["expected_rate"],
            "real_premium": real["premium"],
            "inflation_premium": breakeven["premium"],
            "convexity": nominal["convexity"],
            "breakeven": nominal["yield"] - indexed,
            "breakeven_convexity": breakeven["convexity"],
            "liquidity_premium": indexed - real["yield"],
            "indexed_yield": indexed,
        }
        return {"nominal": nominal, "real": real, "breakeven": breakeven, "all": every}


def _check_near_survey(labels: Iterable[str]) -> None:
    if not any(span_of(x)[1] <= NEAR_MONTHS for x in labels if x.startswith(INFLATION)):
        warn(
            f"No survey gives inflation over the next {NEAR_MONTHS} months or fewer. The fit may "
            "then take a passing move in liquidity for one in inflation's premium, and its bands "
            "will not show that doubt. Add a column such as 'inflation 0-12' if you have one."
        )
