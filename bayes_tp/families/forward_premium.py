"""The forward premium of Gravelle and Morley (2005) and Gordon (2003).

A forward set j months ahead earns a premium, plus an error made of the j months of news
that arrive before it settles:

    return[t]  = premium[t] + e[t] + theta[1] e[t-1] + ... + theta[j-1] e[t-j+1]
    premium[t] = c + gamma S[t] + phi premium[t-1] + v[t]        v ~ N(0, sigma_v^2)
    e[t] ~ N(0, sigma_0^2) when calm (S = 0), and N(0, sigma_1^2) when volatile (S = 1)

The state is (premium[t], e[t], ..., e[t-j+1]).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_tp.data.calendar import monthly
from bayes_tp.data.rates.returns import MAX_HORIZON
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.families.common.default_priors import (
    PERSISTENT,
    gamma_off_zero,
    half_normal,
    normal,
    scale_by_stationary_sd,
)
from bayes_tp.families.common.expectations import ForwardFit, ForwardModel, check_forward_arguments
from bayes_tp.model.constraints import INVERTIBLE, POSITIVE, PROBABILITY, REAL, STATIONARY, Above
from bayes_tp.model.equations import TINY
from bayes_tp.model.priors import LongRun, Prior
from bayes_tp.model.specification import Values
from bayes_tp.model.transforms import Standardised, TotalAndRatios, Transform, Unconstrained
from bayes_tp.report.items import Panel, ReportItems
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Family, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import check_one_series, check_varies

PREMIUMS = {
    "constant": ("c",),
    "random_walk": ("sigma_v",),
    "ar1": ("c", "phi", "sigma_v"),
    "regime_ar1": ("c", "gamma", "phi", "sigma_v"),
}
VOLATILITIES = {
    "constant": ("sigma_0",),
    "switching": ("sigma_0", "sigma_1", "q"),
    "markov": ("sigma_0", "sigma_1", "q", "p"),
}
_WORDS = {
    "constant": "is constant",
    "random_walk": "is a random walk",
    "ar1": "reverts to its mean, as an AR(1)",
    "regime_ar1": "reverts to its mean, as an AR(1), and shifts in volatile months",
    "switching": "switches between calm and volatile, independently each month",
    "markov": "switches between calm and volatile, as a Markov chain",
}


class ForwardPremiumFit(ForwardFit):
    """The premium at one horizon, and the rate that its forward then implies."""

    model: "ForwardPremium"

    def premium_functional(self, values: Values) -> LinearFunctional:
        return LinearFunctional(0.0, np.array([1.0, 0.0]))

    def report_items(self, prob: float = 0.95) -> ReportItems:
        premium, returns = self.premium(prob), self._spec.data.iloc[:, 0]
        panels = [
            Panel("Term premium", {"": premium}),
            Panel(
                "Excess return, and the premium within it",
                {"premium": premium},
                {"return": returns},
            ),
        ]
        if self._spec.regimes:
            volatile = self.regimes()[["volatile"]]
            panels.append(Panel("Probability of the volatile regime", shares=volatile))
        caution = (
            "From one horizon of three months or more, the band can be too narrow: it covered "
            "75 to 90% in simulated panels. With returns at several horizons, prefer ForwardPanel."
        )
        overlaps = self._spec.delay >= 3 and self._spec.options["premium"] != "constant"
        return ReportItems(panels, cautions=[caution] * overlaps, fan=self._make_optional_fan(prob))


class ForwardPremiumMLE(ForwardPremiumFit, MLEFit): ...


class ForwardPremiumPosterior(ForwardPremiumFit, PosteriorFit): ...


class ForwardPremium(ForwardModel, Family[ForwardPremiumMLE, ForwardPremiumPosterior]):
    """Excess forward return = premium + moving-average forecast error.

    Args:
        returns: Monthly excess returns in percent a year, dated when the forward is priced.
        horizon: Months from pricing to settlement.
        premium: "constant", "random_walk", "ar1", or "regime_ar1", which shifts with the regime.
        volatility: Of the errors: "constant", "switching" (independently each month) or "markov".
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        forwards: The forward rates behind the returns, up to the latest, for `expected_rates`.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    states = ("premium", "shock")
    _ill_conditioned = False

    def __init__(
        self,
        returns: pd.Series,
        horizon: int,
        premium: str = "ar1",
        volatility: str = "constant",
        priors: Mapping[str, Any] | None = None,
        *,
        forwards: pd.Series | None = None,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        one_of("premium", premium, PREMIUMS)
        one_of("volatility", volatility, VOLATILITIES)
        if premium == "regime_ar1" and volatility == "constant":
            raise InputError(
                "A 'regime_ar1' premium shifts with the volatility regime, so it needs "
                "volatility 'switching' or 'markov', not 'constant'."
            )
        returns = _check_returns(
            self._screen.returns("returns", check_one_series("returns", returns))
        )
        arguments = {}
        if forwards is not None:
            forwards = self._screen.rates("forwards", check_one_series("forwards", forwards))
            rates = monthly(forwards).to_frame(horizon)
            arguments = check_forward_arguments(returns.to_frame(), rates)
        self.regimes = () if volatility == "constant" else ("calm", "volatile")
        self.diffuse = int(premium == "random_walk")
        self.description = (
            f"Each excess return is a premium plus the news of its {horizon}-month horizon. "
            f"The premium {_WORDS[premium]}. The size of the news {_WORDS[volatility]}."
        )
        self._coordinates = _choose_transforms(_list_parameters(premium, volatility))
        if "phi" in PREMIUMS[premium]:
            self._long_run = {x: how for x, how in _LONG_RUN.items() if x in PREMIUMS[premium]}
        inputs = {"sample_moments": np.array([returns.mean(), returns.std(), len(returns)])}
        data = Data(returns.to_frame(), arguments, inputs)
        super().__init__(
            data, priors=priors, horizon=horizon, premium=premium, volatility=volatility
        )

    @staticmethod
    def parameters(data: Data, horizon: int, premium: str, volatility: str) -> dict[str, Parameter]:
        returns = data.observed.iloc[:, 0]
        spread, size = float(returns.std()), float(np.sqrt((returns**2).mean()))
        # Overlapping returns add up several months' shocks, so each is smaller than a return.
        shock = spread / np.sqrt((1 + horizon) / 2)
        lags = tuple(range(1, horizon))

        anywhere = Prior("Uniform", lower=-1, upper=1)
        mostly, either = Prior("Beta", alpha=6, beta=2), Prior("Beta", alpha=2, beta=2)
        # Priors on c, gamma and sigma_v themselves would count against persistence.
        reverts = "phi" in PREMIUMS[premium]
        mean = normal(size, long_run=reverts)
        # The regime's own standard deviation is at most a half, so this adds at most `spread`.
        shift = normal(2 * spread, long_run=True)
        # If the premium's share of the returns' variance is uniform, its spread has no density at
        # zero, and a mean of 2/3 of theirs. A mode at zero would shrink the band onto a constant.
        moves = gamma_off_zero(spread / 3, long_run=True) if reverts else half_normal(spread / 2)
        every = {
            "c": Parameter(mean, "intercept of the premium", REAL, size),
            "gamma": Parameter(shift, "premium's shift when volatile", REAL, spread),
            "phi": Parameter(PERSISTENT, "persistence of the premium", STATIONARY),
            "sigma_v": Parameter(moves, "size of premium shocks", POSITIVE, spread),
            "theta": Parameter(
                anywhere, "weight of earlier news", INVERTIBLE, dim="lag", coords=lags
            ),
            "sigma_0": Parameter(half_normal(2 * shock), "size of news when calm", POSITIVE, shock),
            "sigma_1": Parameter(
                normal(4 * shock), "size of news when volatile", Above("sigma_0"), shock
            ),
            "q": Parameter(mostly, "chance of calm after a calm month", PROBABILITY),
            "p": Parameter(either, "chance that volatility lasts a month", PROBABILITY),
        }
        return {
            name: each
            for name, each in every.items()
            if name in _list_parameters(premium, volatility)
        }

    @staticmethod
    def system(p: Mapping[str, Tensor], premium: str, volatility: str) -> dict[str, Tensor]:
        walks = premium == "random_walk"
        absent = {"c": 0.0, "gamma": 0.0, "phi": float(walks), "sigma_v": 0.0}
        c, gamma, phi, sigma_v = (p.get(name, value) for name, value in absent.items())
        K, B = 1 + (volatility != "constant"), 1 + (volatility == "markov")
        S = np.arange(K, dtype=float)
        calm = p["sigma_0"] ** 2
        extra = p["sigma_1"] ** 2 - calm if K == 2 else 0.0

        loading = pt.concatenate([np.ones(2), p["theta"]])
        m = loading.shape[0]
        position = pt.arange(m, dtype="float64")
        is_premium, is_shock = (pt.eq(position, k).astype("float64") for k in (0, 1))
        identity = pt.eye(m)
        first, shift = identity * is_premium, pt.eye(m, k=-1) * (1 - is_premium)
        intercept = (c + gamma * S)[:, None] * is_premium
        variance = sigma_v**2 * is_premium + (calm + extra * S)[:, None] * is_shock

        share, autocorrelation, deviation = _compute_regime_moments(p, volatility)
        # The k-th lag of the shock was drawn k months before the regime that we condition on.
        lag = pt.maximum(position - 1, 0)
        decay = pt.switch(lag > 0, autocorrelation ** pt.maximum(lag, 1), 1.0) if B == 2 else 0.0
        start_mean, start_variance = pt.zeros((B, 1)), pt.zeros((B, 1))
        if not walks:
            start_mean, start_variance = _compute_stationary_moments(
                c, gamma, phi, sigma_v, share, autocorrelation, deviation
            )
        shocks = (calm + extra * (share + decay * deviation)) * (1 - is_premium)
        before = pt.stack([1 - share, share]) if B == 2 else pt.ones(1)
        stays = [p.get("q", 1.0), 1 - p.get("q", 1.0)][:K]

        return {
            "loading": loading[None],
            "state_intercept": intercept,
            "transition": phi * first + shift,
            "transition_pattern": first + shift,
            "shock_cov": variance[:, None] * identity,
            "switch": [stays, [1 - p["p"], p["p"]]] if B == 2 else stays,
            "start_probability": before,
            "start_mean": start_mean * is_premium,
            "start_cov": (start_variance * is_premium + shocks)[:, None] * identity,
        }

    @property
    def _horizons(self) -> list[int]:
        return [self._spec.delay]

    def _premium_at(self, values: Values, horizon: int) -> LinearFunctional:
        return LinearFunctional(0.0, np.ones(1))


def _check_returns(returns: pd.Series) -> pd.Series:
    returns = monthly(returns)
    check_varies("returns", returns)
    return returns.rename("excess_return" if returns.name is None else str(returns.name))


def _list_parameters(premium: str, volatility: str) -> set[str]:
    return {"theta", *PREMIUMS[premium], *VOLATILITIES[volatility]}


def _scale_by_long_run_mean(values: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
    if "gamma" not in values:
        return 0.0, 1 - values["phi"]
    return -values["gamma"] * _compute_volatile_share(values), 1 - values["phi"]


_LONG_RUN = {
    "sigma_v": LongRun("sigma_v / sqrt(1 - phi^2), the premium's spread", scale_by_stationary_sd),
    "gamma": LongRun("gamma / sqrt(1 - phi^2)", scale_by_stationary_sd),
    "c": LongRun("the premium's long-run mean", _scale_by_long_run_mean),
}


def _choose_transforms(used: set[str]) -> tuple[Transform, ...]:
    """The data identifies the mean return and the total variance better than their parts."""
    if "sigma_v" not in used:
        return ()
    news = TotalAndRatios(("sigma_0", "sigma_v"), weights=(1, 1), power=2, tails=0.5)
    if "c" not in used:
        return (news,)
    regime = sorted(used & {"gamma", "q", "p"}) if "gamma" in used else []
    intercept = Standardised(("c", "phi", "sigma_v", *regime), _standardise_intercept)
    return intercept, *[Standardised(("gamma", "phi"), _standardise_shift)] * bool(regime), news


def _standardise_shift(z: Unconstrained) -> tuple[float, Tensor]:
    """As phi nears one, the prior narrows gamma more than the data does."""
    reversion = pt.sigmoid(-z["phi"])
    return 0.0, pt.sqrt(reversion / (reversion + 0.1))


def _standardise_intercept(z: Unconstrained) -> tuple[Tensor, Tensor]:
    """The c that gives the sample's mean return, and how far it may stray, up to a factor."""
    mean, spread, dates = (z["sample_moments"][k] for k in range(3))
    reversion, shift = pt.sigmoid(-z["phi"]), 0.0
    if "gamma" in z:
        volatile = pt.sigmoid(-z["q"])
        if "p" in z:
            volatile /= volatile + pt.sigmoid(-z["p"])
        shift = z["gamma"] * volatile
    # Near a unit root the first date, which is a draw from the long run, says most.
    averaged = dates * reversion / (2 + dates * reversion)
    variance = averaged * pt.exp(2 * z["sigma_v"]) + 2 * (spread * reversion) ** 2
    return mean * reversion - shift, pt.sqrt(variance)


def _compute_volatile_share(p: Mapping[str, Tensor]) -> Tensor:
    if "p" not in p:
        return 1 - p.get("q", 1.0)
    return (1 - p["q"] + TINY) / (2 - p["q"] - p["p"] + 2 * TINY)


def _compute_regime_moments(
    p: Mapping[str, Tensor], volatility: str
) -> tuple[Tensor, Tensor, Tensor]:
    """The mean and autocorrelation of S, and S less its mean in each starting Gaussian."""
    share = _compute_volatile_share(p)
    if volatility != "markov":
        return share, 0.0, np.zeros((1, 1))
    return share, p["q"] + p["p"] - 1, np.array([[0.0], [1.0]]) - share


def _compute_stationary_moments(
    c: Tensor,
    gamma: Tensor,
    phi: Tensor,
    sigma_v: Tensor,
    share: Tensor,
    autocorrelation: Tensor,
    deviation: Tensor,
) -> tuple[Tensor, Tensor]:
    """The premium's exact mean and variance given the regime, from the infinite past.

    Regimes add gamma u to it, with u = sum of phi^k (S[t-k] - share). A two-state chain is
    reversible, so E(S[t-k] - share | S[t]) = autocorrelation^k deviation, and each sum is
    geometric.
    """
    u = deviation / (1 - phi * autocorrelation)
    overlap = (1 + phi * autocorrelation) / (1 - phi * autocorrelation)
    regime_variance = share * (1 - share)
    # For S in {0, 1}, (S - share)^2 = regime_variance + (1 - 2 share) (S - share).
    u_squared = overlap * (
        regime_variance / (1 - phi**2)
        + (1 - 2 * share) * deviation / (1 - phi**2 * autocorrelation)
    )
    mean = (c + gamma * share) / (1 - phi) + gamma * u
    return pt.as_tensor(mean), sigma_v**2 / (1 - phi**2) + gamma**2 * (u_squared - u**2)
