"""Vo's (2014) regression of the spot rate on the forward rate, with drifting coefficients.

    spot[t]  = alpha[t] + beta[t] forward[t - lag] + e[t]       e ~ N(0, sigma_e^2)
    alpha[t] = alpha[t-1] + a shock of size sigma_alpha
    beta[t]  = beta[t-1] + a shock of size sigma_beta

Both start exactly diffuse. The forward rate is unbiased where (alpha, beta) = (0, 1).
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_tp.data.calendar import frequency, side_by_side, stepped
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, whole_number
from bayes_tp.families.common.default_priors import half_normal
from bayes_tp.families.time_varying_regression.results import RegressionFit, find_pricing_rows
from bayes_tp.model.constraints import POSITIVE
from bayes_tp.model.transforms import TotalAndRatios
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Family, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import check_one_series, check_percent, check_varies

_STEPS = {"daily": "trading day", "weekly": "week", "monthly": "month"}


class RegressionMLE(RegressionFit, MLEFit):
    model: "TimeVaryingRegression"


class RegressionPosterior(RegressionFit, PosteriorFit):
    model: "TimeVaryingRegression"


class TimeVaryingRegression(Family[RegressionMLE, RegressionPosterior]):
    """Spot rate = intercept + slope x an earlier forward rate, where both are random walks.

    Args:
        spot: Daily, weekly or monthly rates in percent a year, each dated when it is quoted.
        forward: As `spot`.
        lag: How long before the spot rate the forward was quoted: a number of rows, or calendar
            months as in "3M". At 0, the paper's pairing, the regression forecasts nothing.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("spot", "forward")
    states, diffuse = ("alpha", "beta"), 2
    _ill_conditioned = False
    # The data identifies the variance of a change, which has two noises and one step.
    _coordinates = (TotalAndRatios(("sigma_e", "sigma_alpha"), (2, 1), power=2, tails=0.5),)

    def __init__(
        self,
        spot: pd.Series,
        forward: pd.Series,
        lag: int | str = 0,
        priors: Mapping[str, Any] | None = None,
        *,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        lag, quotes = _check_lag(lag), _join_rates(spot, forward, self._screen)
        rows = find_pricing_rows(quotes.index, lag)
        paired = quotes.assign(forward=np.where(rows < 0, np.nan, quotes["forward"].iloc[rows]))
        complete = paired.dropna()
        for name in paired:
            check_varies(f"paired {name} rates", complete[name])
        paired = paired[complete.index[0] : complete.index[-1]]
        step = _STEPS[frequency(quotes.index)]
        self.description = (
            f"The spot rate is regressed on the forward rate of {_describe_pairing(lag, step)}. "
            f"The intercept and slope are random walks, with one step each {step}."
        )
        observed = paired[["spot"]].where(paired["forward"].notna(), axis=0)
        inputs = {"forward": paired["forward"].fillna(0).to_numpy()}
        super().__init__(Data(observed, dict(quotes.items()), inputs), priors=priors, lag=lag)

    @staticmethod
    def parameters(data: Data) -> dict[str, Parameter]:
        # Each shock could account, alone, for the usual move in the spot rate.
        pairs = data.observed.assign(forward=data.inputs["forward"]).dropna()
        move = float(np.sqrt((pairs["spot"].diff() ** 2).mean()))
        per_unit = move / float(np.sqrt((pairs["forward"] ** 2).mean()))
        sizes = {
            "sigma_e": ("size of the spot rate's own noise", move),
            "sigma_alpha": ("size of the intercept's steps", move),
            "sigma_beta": ("size of the slope's steps", per_unit),
        }
        return {
            name: Parameter(half_normal(size), meaning, POSITIVE, size)
            for name, (meaning, size) in sizes.items()
        }

    @staticmethod
    def system(p: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {
            "loading": pt.stack([pt.ones_like(p["forward"]), p["forward"]], axis=1)[:, None],
            "noise_variance": [p["sigma_e"] ** 2],
            "transition": np.eye(2),
            "transition_pattern": np.eye(2),
            "shock_cov": pt.stack([p["sigma_alpha"], p["sigma_beta"]]) ** 2 * np.eye(2),
            "start_mean": 0,
            "start_cov": np.zeros((2, 2)),
        }


def _check_lag(lag: int | str) -> int | str:
    if not isinstance(lag, str):
        return whole_number("lag", lag, 0)
    if not (months := re.fullmatch(r"(\d{1,3}) ?[mM]", lag)):
        raise InputError(f"lag must be a number of rows, or months as in '3M', not {lag!r}.")
    return f"{int(months[1])}M" if int(months[1]) else 0


def _join_rates(spot: pd.Series, forward: pd.Series, screen: Screen) -> pd.DataFrame:
    given = {"spot": spot, "forward": forward}
    both = [
        stepped(screen.rates(f"{name} rates", check_one_series(name, rates))).rename(name)
        for name, rates in given.items()
    ]
    kinds = [frequency(rates.index) for rates in both]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"The spot rates are {kinds[0]}, but the forward rates are {kinds[1]}. Give both at "
            "one frequency: `tp.to_monthly` reduces daily and weekly rates."
        )
    for rates in both:
        check_percent(f"{rates.name} rates", rates)
    if kinds[0] == "monthly":
        quotes = side_by_side(both)
    else:
        quotes = stepped(pd.concat(both, axis=1, sort=True))
    screen.same_units("rates", quotes)
    return quotes


def _describe_pairing(lag: int | str, step: str) -> str:
    if not lag:
        return f"the same {step}, which describes the curve and forecasts nothing"
    count, unit = (int(lag[:-1]), "month") if isinstance(lag, str) else (lag, step)
    return f"{count} {unit}{'s' * (count > 1)} before"
