"""Nominal yields, indexed yields and inflation, priced together without arbitrage.

The nominal curve is `GaussianAffine`'s. Inflation depends on its factors and on one of its own.
Indexed yields are the real yields that follow, plus a spread for liquidity, as in D'Amico, Kim and
Wei (2018). `pricing` gives the equations.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import monthly
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.rates.returns import inflation as monthly_inflation
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, whole_number
from bayes_tp.families.breakeven.results import BreakevenFit
from bayes_tp.families.breakeven.system import system
from bayes_tp.families.common.default_priors import (
    LASTING,
    around,
    long_run_spread,
    normal,
    typical_move,
)
from bayes_tp.families.common.inflation import (
    MAX_LAG,
    as_published,
    is_seasonal,
    seasonally_adjusted,
)
from bayes_tp.families.curve.coordinates import StandardisedMeans
from bayes_tp.families.curve.model import FACTORS, GaussianCurve
from bayes_tp.families.curve.parts.inflation import PARTS, table_of_parts
from bayes_tp.families.curve.parts.surveys import (
    AHEAD,
    checked_surveys,
    span_label,
    span_of,
    survey_inputs,
)
from bayes_tp.model.constraints import ABOVE_ZERO, REAL, Between
from bayes_tp.model.priors import Prior
from bayes_tp.toolkit import Data, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import check_varies, curve_at_month_ends, one_series

INFLATION = "inflation_"  # begins the label of a survey of inflation
ENOUGH_MONTHS = 36  # with two real yields, to tell liquidity from their errors
NEAR_MONTHS = 24  # the longest survey that shows inflation's passing moves
# A lasting survey error looks like another level of expected inflation. A prior that is flat near
# one counts against such errors and narrows the band, so this has Jeffreys's pole there.
NEAR_UNIT_ROOT = Prior("Beta", alpha=12, beta=0.5)


class BreakevenMLE(BreakevenFit, MLEFit):
    model: "Breakeven"


class BreakevenPosterior(BreakevenFit, PosteriorFit):
    model: "Breakeven"


class Breakeven(GaussianCurve[BreakevenMLE, BreakevenPosterior]):
    """A breakeven rate, split into expected inflation, its risk premium and a liquidity premium.

    Args:
        nominal: Continuously compounded zero yields in percent a year, with a column for each
            maturity in whole months. Daily or weekly ones are reduced to month ends. The fit
            covers their months.
        real: The zero yields of indexed bonds, as `nominal`. They may start later and have gaps.
        price_index: The monthly index that those bonds follow, dated by the month that it measures.
        surveys: Forecasts, dated when they were made. A column "0-120" is the mean short rate over
            that span of months ahead, and "inflation 0-120" is the mean rate of inflation.
        factors: Of the nominal curve: from 1 to 5, and fewer than it has maturities.
        liquidity: Whether indexed yields have a liquidity factor.
        priors: Replacements for default priors, by parameter name.
        publication_lag: How many months later an index value is known at a month's end.
        seasonal: Whether to adjust the index for seasons. By default a test decides, and warns if
            it finds them.
        survey_errors: "persistent" for an AR(1) error in each span, or "independent".
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("nominal", "real", "price_index", "surveys")
    _gap_tails = 0.5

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
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        lag = whole_number("publication_lag", publication_lag, 0, MAX_LAG)
        for name, flag in ("liquidity", liquidity), ("seasonal", seasonal or False):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        nominal = curve_at_month_ends("nominal yields", nominal, self._screen)
        real = curve_at_month_ends("real yields", real, self._screen)
        index = self._screen.price_index("price_index", one_series("price_index", price_index))
        index, dates = monthly(index), nominal.index
        curve, options = self._prepared(nominal, factors, None, False, survey_errors)
        indexed, (rates, seasonal) = _on(dates, real), _inflation(index, dates, lag, seasonal)
        _check_curves(nominal, indexed, bool(liquidity))
        observed = nominal.add_prefix("nominal_m").join(indexed.add_prefix("real_m"))
        observed["inflation"] = rates
        arguments = {"nominal": nominal, "real": real, "price_index": index}
        inputs = {**curve.inputs, "real_months": real.columns.to_numpy(float)}
        inputs["sample_means"] = inputs["portfolios"] @ nominal.mean().to_numpy()
        self._coordinates += (StandardisedMeans.of(options["factors"]),)
        options |= {"liquidity": bool(liquidity), "publication_lag": lag, "seasonal": seasonal}
        if surveys is not None:
            surveys = checked_surveys(surveys, dates, self._screen, survey_label)
            arguments["surveys"] = surveys
            observed = observed.join(surveys.add_prefix("survey_"))
            inputs |= survey_inputs(surveys.rename(columns=lambda x: x.removeprefix(INFLATION)))
            inputs["survey_of_inflation"] = surveys.columns.str.startswith(INFLATION).astype(float)
            options["survey_errors"] = survey_errors
        if liquidity:
            _check_near_survey([] if surveys is None else [*surveys.columns])
        lags = (f"inflation_lag_{k + 1}" for k in range(lag))
        self.states = (*self.states, "inflation_factor", *["liquidity"] * bool(liquidity), *lags)
        self.description += _described(**options)
        super().__init__(Data(observed, arguments, inputs), priors=priors, **options)

    @staticmethod
    def parameters(  # type: ignore[override]
        data: Data, factors: int, liquidity: bool, survey_errors: str | None = None
    ) -> dict[str, Parameter]:
        declared = GaussianCurve.parameters(data, factors, False, survey_errors)
        wander = long_run_spread(data.observed.filter(like="nominal_m"))
        for name, prior in ("mean_shape", normal(wander)), ("h_survey", around(wander / 5, 1)):
            declared[name] = replace(declared[name], prior=prior)
        if survey_errors == "persistent":
            declared["phi_survey"] = replace(declared["phi_survey"], prior=NEAR_UNIT_ROOT)
        real, inflation = data.observed.filter(like="real_m"), data.observed["inflation"]
        move, spread = typical_move(real), float(inflation.std())
        level, share = float((inflation**2).mean() ** 0.5), Between(0.0, 1.0)
        each: dict[str, Any] = {"dim": "factor", "coords": FACTORS[:factors]}

        priced = Parameter(normal(0.02, 0.98), "its priced persistence", REAL, 0.01)

        def size(median: float, meaning: str) -> Parameter:
            return Parameter(around(median, 1), meaning, ABOVE_ZERO, median)

        declared |= {
            "h_real": size(move / 5, "size of a real yield's error"),
            "inflation_base": Parameter(normal(level), "inflation if all factors are zero", REAL),
            "inflation_weight": Parameter(normal(1), "inflation's response", REAL, 0.3, **each),
            "phi_inflation": Parameter(LASTING, "persistence of inflation's own factor", share),
            "vol_inflation": size(move, "size of its shock"),
            "phi_q_inflation": priced,
            "h_inflation": size(spread, "size of the noise in a month's inflation"),
        }
        if liquidity:
            typical = float(real.std().mean())
            declared |= {
                "mean_liquidity": Parameter(normal(typical), "long-run liquidity spread", REAL),
                "phi_liquidity": Parameter(LASTING, "its persistence", share),
                "vol_liquidity": size(move, "size of its shock"),
                "phi_q_liquidity": priced,
                "drift_q_liquidity": Parameter(
                    normal(move / 4), "its priced drift", REAL, move / 20
                ),
            }
        return declared

    system = staticmethod(system)  # type: ignore[assignment]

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
    def _priced_states(self) -> tuple[str, ...]:
        return tuple(name for name in self.states if "_lag_" not in name)

    def _priced(self, params: Mapping[str, Any], months: Array, state: Array) -> dict[str, Array]:
        parts = table_of_parts(params, months) @ np.append(1, state)
        return dict(zip(PARTS, parts.T, strict=True))

    def _label(self, argument: str, heading: Any) -> Any:
        return survey_label(heading) if argument == "surveys" else super()._label(argument, heading)


def survey_label(heading: Any) -> str:
    span, found = re.subn(r"(?i)^\s*inflation[ _:]*", "", str(heading))
    try:
        return INFLATION * found + span_label(span)
    except InputError:
        raise InputError(
            f"The survey column {heading!r} names no span of months ahead. Label it '0-120' for "
            "the mean short rate over ten years, or 'inflation 0-12' for next year's inflation."
        ) from None


def _on(dates: pd.DatetimeIndex, real: pd.DataFrame) -> pd.DataFrame:
    months, quoted = dates.to_period("M"), real.dropna(how="all").to_period("M")
    if not quoted.index.isin(months).any():
        raise InputError("The nominal and real yields share no month. Check their dates.")
    # One publisher is often a little ahead of another. Those rows wait for an update.
    if outside := int(((quoted.index < months[0]) | (quoted.index > months[-1] + AHEAD)).sum()):
        warn(f"{outside} months of real yields lie outside the nominal ones', and are not used.")
    real = quoted.reindex(months).set_axis(dates)
    for maturity, yields in real.items():
        check_varies(f"{maturity}-month real yields in the nominal ones' months", yields)
    return real


def _inflation(
    index: pd.Series, dates: pd.DatetimeIndex, lag: int, seasonal: bool | None
) -> tuple[pd.Series, bool]:
    """As it was published, and whether it is adjusted for seasons."""
    rates = monthly_inflation(index)
    rates = rates[rates.index.to_period("M") <= dates[-1].to_period("M") - lag]
    published = as_published(rates, dates, lag)
    if seasonal is None and (seasonal := is_seasonal(published)):
        warn(
            "price_index has a seasonal pattern, which is taken out of its inflation. Confirm or "
            "change that with `seasonal`."
        )
    if seasonal:
        published = as_published(seasonally_adjusted(rates), dates, lag)
    return published, bool(seasonal)


def _check_curves(nominal: pd.DataFrame, real: pd.DataFrame, liquidity: bool) -> None:
    if (real.mean(axis=1) - nominal.mean(axis=1)).median() > 0.5:
        warn("The real yields lie well above the nominal ones in most months. Are they swapped?")
    if liquidity and (months := int((real.count(axis=1) > 1).sum())) < ENOUGH_MONTHS:
        warn(
            f"The data cannot identify liquidity well: only {months} months have real yields at "
            f"two or more maturities (of {listed(real.columns)}). It takes the real curve's shape "
            "to tell liquidity from expected inflation, so the priors will do much of that. Add "
            "maturities or months, or set liquidity=False."
        )


def _check_near_survey(labels: list[str]) -> None:
    spans = (span_of(x.removeprefix(INFLATION)) for x in labels if x.startswith(INFLATION))
    if not any(end <= NEAR_MONTHS for _, end in spans):
        warn(
            f"No survey gives inflation over the next {NEAR_MONTHS} months or fewer. The fit may "
            "then take a passing move in liquidity for one in inflation's premium, and its bands "
            "will not show that doubt. Add a column such as 'inflation 0-12' if you have one."
        )


def _described(
    liquidity: bool,
    publication_lag: int,
    seasonal: bool,
    survey_errors: str | None = None,
    **_: Any,
) -> str:
    return (
        " Inflation depends on those factors and on one of its own, and real bonds are priced by "
        "the same discount factor."
        + " A liquidity factor moves indexed yields only."
        * liquidity
        + f" The price index is taken as known after {publication_lag} "
        f"month{'s' * (publication_lag != 1)}, and is {'' if seasonal else 'not '}adjusted for "
        "seasons here."
        + f" Surveys observe expectations, with {survey_errors} errors."
        * bool(survey_errors)
    )
