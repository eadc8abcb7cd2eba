"""Two countries' yields, driven by an inflation factor each and one common real factor.

    z[t+1] = mean + phi (z[t] - mean) + vol sqrt(z[t]) shock          for each factor
    home short rate    = z_home + z_real
    foreign short rate = z_foreign + weight z_real
    inflation[t]       = mean + (z[t] - mean) / phi + error           the paper's (23)

Bonds are priced as if each persistence were phi_q, and each yield has an error of its own.
`pricing` gives the yields, and relates these parameters to the paper's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_tp.data.calendar import monthly
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of
from bayes_tp.families.common.default_priors import (
    VAGUE,
    declare_measurement_errors,
    estimate_monthly_sd,
    gamma_off_zero,
    lognormal_with_median,
    normal,
)
from bayes_tp.families.two_country import pricing
from bayes_tp.families.two_country.pricing import (
    FACTORS,
    PRICED,
    VARIANCE_SCALES,
    RiskNeutralFactors,
)
from bayes_tp.families.two_country.results import TwoCountryFit
from bayes_tp.families.two_country.transforms import make_transforms
from bayes_tp.model.constraints import ABOVE_ZERO, POSITIVE, REAL, Between, Earlier, Logarithmic
from bayes_tp.model.priors import Prior
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Family, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import (
    check_one_series,
    check_percent,
    check_positive,
    check_varies,
    checked_curve,
    join_curves,
)

_WORDS = {"home": "home inflation", "real": "the real factor", "foreign": "foreign inflation"}


class TwoCountryMLE(TwoCountryFit, MLEFit):
    model: "TwoCountry"


class TwoCountryPosterior(TwoCountryFit, PosteriorFit):
    model: "TwoCountry"


class TwoCountry(Family[TwoCountryMLE, TwoCountryPosterior]):
    """The yields of two countries, split into real rates, inflation and the premium for each.

    Args:
        home: Monthly, continuously compounded zero yields in percent a year, with a column for each
            maturity in months. Their maturities and months may differ.
        foreign: As `home`.
        inflation: At home, over one month, in percent a year. Only the yields' months are used.
        units: "consistent", or "paper" for a variance term 1,200 times as large, as its Table 2
            has.
        foreign_inflation: Observed in the same way, if given.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("home", "foreign", "inflation", "foreign_inflation")
    states = ("home_inflation", "real_rate", "foreign_inflation")

    def __init__(
        self,
        home: pd.DataFrame,
        foreign: pd.DataFrame,
        inflation: pd.Series,
        units: str = "consistent",
        foreign_inflation: pd.Series | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        one_of("units", units, VARIANCE_SCALES)
        curves = {"home": home, "foreign": foreign}
        for name, curve in curves.items():
            words = f"{name} yields"
            curves[name] = checked_curve(words, self._screen.curve(words, curve))
            check_positive(words, curves[name], "the two-country model")
        yields = join_curves(curves)
        given = {"inflation": inflation, "foreign_inflation": foreign_inflation}
        rates = {
            name: _check_inflation(name, series, yields.index, self._screen)
            for name, series in given.items()
            if series is not None or name == "inflation"
        }
        countries = np.repeat([0.0, 1.0], [curve.shape[1] for curve in curves.values()])
        self.description = (
            "Each country's short rate is its expected inflation plus a real rate, whose "
            "factor both share. The three factors revert to their means with square-root "
            f"shocks, and bonds are priced without arbitrage, in {units} units."
        )
        inputs = {
            "months": np.hstack([curve.columns for curve in curves.values()]).astype(float),
            "is_foreign": countries,
            "measured": np.eye(3)[[0, 2][: len(rates)]],  # the factor behind each inflation rate
        }
        data = Data(pd.DataFrame(rates).join(yields), curves | rates, inputs)
        self._coordinates = make_transforms(VARIANCE_SCALES[units])
        super().__init__(data, priors=priors, units=units)

    @staticmethod
    def parameters(data: Data, units: str) -> dict[str, Parameter]:
        home, foreign = data.arguments["home"], data.arguments["foreign"]
        rates = data.observed.iloc[:, : len(data.inputs["measured"])]
        yields = data.observed.drop(columns=rates.columns)
        moves = estimate_monthly_sd(yields)
        levels = [float(curve.mean().mean()) / 2 for curve in (home, home, foreign)]
        # In the paper's units, a large convexity term offsets a phi_q well above one.
        reach = 0.02 if units == "consistent" else 0.2
        declared = {}
        for factor, level in zip(FACTORS, levels, strict=True):
            words, vol = _WORDS[factor], float(moves / np.sqrt(2 * level)) or 0.1
            kinds: dict[str, tuple[Any, ...]] = {
                "phi": (
                    "persistence of",
                    Between(0.0, 1.0),
                    Prior("Beta", alpha=10, beta=1),
                    1.0,
                ),
                "phi_q": ("risk-neutral persistence of", REAL, normal(reach, mu=1), reach / 2),
                "mean": (
                    "mean of",
                    Logarithmic(_LogMeanReversion(factor)),
                    lognormal_with_median(level, VAGUE),
                    level,
                ),
                "vol": ("volatility of", ABOVE_ZERO, lognormal_with_median(vol), vol),
            }
            for name, (meaning, constraint, prior, scale) in kinds.items():
                declared[f"{name}_{factor}"] = Parameter(
                    prior, f"{meaning} {words}", constraint, scale
                )
        shift, size = normal(reach / 4), float(rates.std().mean())
        each: dict[str, Any] = {"dim": "country", "coords": ("home", "foreign")[: rates.shape[1]]}
        return declared | {
            "phi_q_shift": Parameter(shift, "foreign less home phi_q_real", REAL, reach / 10),
            "h": declare_measurement_errors("bond", yields),
            "h_inflation": Parameter(
                gamma_off_zero(size), "size of inflation's noise", POSITIVE, size, **each
            ),
        }

    @staticmethod
    def system(p: Mapping[str, Tensor], units: str) -> dict[str, Tensor]:
        a, b = RiskNeutralFactors.of(p, VARIANCE_SCALES[units], pt).price_yields(p["months"], pt)
        own = pt.eq(p["is_foreign"][:, None], np.array([0, 0, 1, 1]))
        phi, mean, vol = (
            pt.stack([p[f"{name}_{factor}"] for factor in FACTORS])
            for name in ("phi", "mean", "vol")
        )
        measured, identity = p["measured"], np.eye(3)
        intercepts = (measured * mean * (1 - 1 / phi)).sum(axis=1), (own * a).sum(axis=1)
        loadings = measured / phi, ((own * b)[..., None] * identity[PRICED]).sum(axis=1)
        return {
            "obs_intercept": pt.concatenate(intercepts),
            "loading": pt.concatenate(loadings),
            "noise_variance": pt.concatenate([p["h_inflation"], p["h"]]) ** 2,
            "state_intercept": (1 - phi) * mean,
            "transition": phi * identity,
            "transition_pattern": identity,
            "shock_cov": 0 * identity,
            "level_variance": vol**2,
            "start_mean": mean,
            "start_cov": vol**2 * mean / (1 - phi**2) * identity,
        }

    def from_paper(self, paper: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the parameters of the paper's Table 2, in this model's `units`.

        Args:
            paper: `phi_`, `mu_`, `sigma_` and `lam_`, each with `1`, `1_star` and `2`, and
                `lam_2_star`. Other entries pass through.

        Returns:
            Our parameters, by name.
        """
        others = {name: value for name, value in paper.items() if name not in pricing.PAPER_NAMES}
        return pricing.from_paper(paper, VARIANCE_SCALES[self._spec.options["units"]]) | others


def _check_inflation(
    name: str, given: pd.Series, dates: pd.DatetimeIndex, screen: Screen
) -> pd.Series:
    rates = monthly(check_one_series(name, given)).to_period("M").reindex(dates.to_period("M"))
    words = f"{name.replace('_', ' ')} rates in the yields' months"
    check_varies(words, rates)
    if rates.min() > 0 and rates.mean() > 30 and rates.autocorr() > 0.98:
        raise InputError(
            f"{name} looks like a price index. `tp.rates.inflation` turns one into monthly rates."
        )
    rates = screen.returns(words, rates.set_axis(dates).rename(name))
    check_percent(words, rates)
    return rates


@dataclass(frozen=True)
class _LogMeanReversion:
    """Yields identify the intercept (1 - phi) mean far better than the mean itself."""

    factor: str

    def __call__(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        return xp.log(1 - earlier[f"phi_{self.factor}"])
