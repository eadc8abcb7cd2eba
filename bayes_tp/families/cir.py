"""The one-factor model of Cox, Ingersoll and Ross, as in section 3 of Vo (2014).

    dr = kappa (theta - r) dt + sigma sqrt(r) dW
    dr = (kappa theta - (kappa + lam) r) dt + sigma sqrt(r) dW       as bonds are priced
    yield[t, n] = a[n] + b[n] r[t] + error                           error ~ N(0, h[n]^2)

`kappa`, `theta`, `sigma` and `lam` are in the literature's units: years and decimals. The
state, the yields and `h` are in percent a year. The filter has the short rate's exact
conditional mean and variance, but takes it to be normal: its likelihood is a quasi-likelihood.

This file imports only public names, so it can be copied as the start of a new family.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_tp.toolkit import (
    Data,
    Family,
    LinearFunctional,
    MLEFit,
    Panel,
    Parameter,
    PosteriorFit,
    Prior,
    ReportItems,
    Table,
    YieldFit,
    check_positive,
    checked_curve,
    checked_maturities,
    moving,
)

MONTH = 1 / 12
PERCENT = 100

Values = Mapping[str, Any]


def yield_loadings(params: Mapping[str, Any], months: Any, xp: Any = np) -> tuple[Any, Any]:
    """a and b of the closed-form bond price, in NumPy or PyTensor (`xp`).

    The textbook's form overflows at long maturities, and loses all precision as sigma shrinks.
    """
    years, variance, speed = months * MONTH, params["sigma"] ** 2, params["kappa"] + params["lam"]
    gamma = xp.sqrt(speed**2 + 2 * variance)
    total = xp.where(speed > 0, gamma + speed, 2 * variance / (gamma + xp.abs(speed)))
    decayed = -xp.expm1(-gamma * years)
    fraction = variance * decayed / (gamma * total)
    drift = 2 * params["kappa"] * params["theta"]
    a = drift * (1 / total + xp.log1p(-fraction) / (variance * years))
    return PERCENT * a, decayed / (gamma * (1 - fraction) * years)


def _parts(values: Values, months: Any) -> dict[str, LinearFunctional]:
    a, b = yield_loadings(values, months)
    span = values["kappa"] * months * MONTH
    memory = -np.expm1(-span) / span
    fitted = LinearFunctional(a, np.expand_dims(b, -1))
    level = PERCENT * values["theta"] * (1 - memory)
    expected = LinearFunctional(level, np.expand_dims(memory, -1))
    return {"yield": fitted, "expected_rate": expected, "premium": fitted - expected}


class CIRFit(YieldFit):
    """A premium is the fitted yield less the mean expected short rate, so it holds convexity."""

    model: "CIR"
    _whole_months = False

    def short_rate(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the instantaneous rate.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self.states(prob, smoothed=smoothed)["short_rate"]

    def fitted(
        self,
        maturities: Iterable[float] | None = None,
        prob: float = 0.95,
        *,
        smoothed: bool = True,
    ) -> pd.DataFrame:
        """Estimate the model's own yields.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (maturity, statistic).
        """
        months = checked_maturities(maturities, self.model._months, whole=False)
        return self.bands(lambda at: {n: _parts(at, n)["yield"] for n in months}, prob, smoothed)

    def average_curves(
        self, maturities: Iterable[float] | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Average the `yield`, the `expected_rate` and the `premium` over the sample.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.

        Returns:
            A band for each part and maturity, in percent a year.
        """
        months = checked_maturities(maturities, self.model._months, whole=False)

        def read(values: Values) -> dict[tuple[str, float], LinearFunctional]:
            return {(part, n): each for n in months for part, each in _parts(values, n).items()}

        return self.averages(read, prob).rename_axis(["part", "maturity"]).sort_index()

    def half_life(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate how long the short rate takes to close half its gap to theta.

        Args:
            prob: The probability inside each band.

        Returns:
            A band in `years`, and one in `months`.
        """
        in_units = pd.Series({"years": np.log(2), "months": 12 * np.log(2)})
        return self.derived(lambda values: in_units / float(values["kappa"]), prob).clip(lower=0)

    def yield_parts(self, values: Values, months: np.ndarray) -> dict[str, LinearFunctional]:
        return _parts(values, months)

    def premium_functional(self, values: Values) -> LinearFunctional:
        return _parts(values, self.model._months[-1])["premium"]

    def report_items(self, prob: float = 0.95) -> ReportItems:
        data, short_rate = pd.DataFrame(self.model.data), self.short_rate(prob)
        ends = data.columns[[0, -1]].unique()
        fitted, curves = self.fitted(ends, prob), self.average_curves(prob=prob)
        subject = f"the premium at {ends[-1]} months"
        by_date = [
            Panel(f"Term premium at {ends[-1]} months", {"": self.premium(prob)}),
            Panel("Short rate", {"": short_rate}),
            Panel(
                "Fitted yields, and the data",
                {f"{n} months": fitted[n] for n in ends},
                {f"{n} months": data[n] for n in ends},
            ),
        ]
        by_maturity = [
            Panel(
                "Mean yield",
                {"fitted": curves.loc["yield"]},
                {"data": data.fillna(self.fitted_series()).mean()},
                level=None,
            ),
            Panel("Mean premium", {"": curves.loc["premium"]}),
        ]
        tables = [
            Table("The short rate's half-life", self.half_life(prob), 1),
            Table(
                "The data less its fit, percent a year", self.pricing_errors().add_prefix("m", 0)
            ),
        ]
        shorter = {f"m{n}": self.premium(prob, maturity=n) for n in data.columns[:-1]}
        return ReportItems(
            by_date, subject, by_maturity, tables, {"short_rate": short_rate, **shorter}
        )


class CIRMLE(CIRFit, MLEFit): ...


class CIRPosterior(CIRFit, PosteriorFit): ...


class CIR(Family[CIRMLE, CIRPosterior]):
    """Yields of any maturities, all driven by one square-root short rate.

    Args:
        yields: Monthly, continuously compounded zero yields in percent a year, with a column for
            each maturity in months.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    states = ("short_rate",)
    description = (
        "One short rate reverts to its mean, with shocks that grow with its square root. "
        "Each yield is its no-arbitrage value in the model of Cox, Ingersoll and Ross, "
        "plus an error. kappa, theta, sigma and lam are in years and decimals."
    )

    def __init__(
        self, yields: pd.DataFrame, priors: Mapping[str, Any] | None = None, *, screen: bool = True
    ) -> None:
        yields = checked_curve("yields", yields, whole=False)
        check_positive("yields", yields, "the CIR model")
        self._months = yields.columns
        data = Data(yields, inputs={"months": self._months.to_numpy(float)})
        super().__init__(data, priors=priors, screen=screen)

    @staticmethod
    def parameters(data: Data) -> dict[str, Parameter]:
        yields = data.observed
        level, size = yields.mean().mean() / PERCENT, yields.std().mean() / 5
        moves = np.mean([each.dropna().diff().std() for _, each in yields.items()]) / PERCENT
        volatility = moves / np.sqrt(level * MONTH) or 0.05
        # The prior of theta is wide, as one that was centred tightly would count the sample twice.
        kappa, theta, sigma = (
            Prior("LogNormal", mu=np.log(median), sigma=spread)
            for median, spread in ((0.15, 1.5), (level, 1.5), (volatility, 1))
        )
        lam, error = Prior("Normal", mu=0, sigma=0.3), Prior("Gamma", alpha=2, beta=1 / size)
        each: dict[str, Any] = {"scale": size, "dim": "maturity", "coords": yields.columns}
        return {
            "kappa": Parameter(kappa, "speed of mean reversion", moving(logs=True)),
            "theta": Parameter(theta, "long-run short rate", moving(True, _log_kappa), level),
            "sigma": Parameter(sigma, "volatility", moving(logs=True), volatility),
            "lam": Parameter(lam, "price of risk", moving(tie=_kappa), 0.1),
            "h": Parameter(error, "size of the measurement error", **each),
        }

    @staticmethod
    def system(p: Mapping[str, Any]) -> dict[str, Any]:
        kappa, mean = p["kappa"], PERCENT * p["theta"]
        a, b = yield_loadings(p, p["months"], pt)
        decayed = -pt.expm1(-kappa * MONTH)
        phi, spread = 1 - decayed, PERCENT * p["sigma"] ** 2 * decayed / kappa
        variance, per_unit = spread * decayed * mean / 2, spread * (1 - decayed)
        return {
            "obs_intercept": a,
            "loading": b[:, None],
            "noise_variance": p["h"] ** 2,
            "state_intercept": (1 - phi) * mean,
            "transition": [[phi]],
            "shock_cov": [[variance]],
            "level_variance": per_unit,
            "start_mean": mean,
            "start_cov": [[(variance + per_unit * mean) / (1 - phi**2)]],
        }

    def curve(
        self,
        params: Mapping[str, Any],
        short_rate: float,
        maturities: Iterable[float] | None = None,
    ) -> pd.Series:
        """Price a yield curve.

        Args:
            params: A number or a list for each parameter, by name.
            short_rate: In percent a year.
            maturities: In months. The default is those that were fitted.

        Returns:
            The yields by maturity, in percent a year.
        """
        months = checked_maturities(maturities, self._months, whole=False)
        a, b = yield_loadings(self.checked_params(params), months.to_numpy())
        return pd.Series(a + b * short_rate, months, name="yield")

    def draw_data(self, values: Values, rng: np.random.Generator) -> tuple[Any, Any, Any]:
        """Exactly: the short rate starts as a gamma draw, and moves by noncentral chi-square."""
        kappa, theta, variance = values["kappa"], values["theta"], values["sigma"] ** 2
        decay, freedom = np.exp(-kappa * MONTH), 4 * kappa * theta / variance
        unit = PERCENT * variance * -np.expm1(-kappa * MONTH) / (4 * kappa)
        rate = rng.gamma(freedom / 2, 2 * PERCENT * theta / freedom)
        rates = np.empty((len(self.data), 1))
        for t in range(len(rates)):
            rate = rates[t] = unit * rng.noncentral_chisquare(freedom, rate * decay / unit)
        a, b = yield_loadings(values, self._months.to_numpy(float))
        return rng.normal(a + b * rates, values["h"]), rates, np.zeros(len(rates), int)


# Yields identify kappa theta and kappa + lam far more tightly than history does kappa.
def _log_kappa(earlier: Values, xp: Any) -> Any:
    return xp.log(earlier["kappa"])


def _kappa(earlier: Values, xp: Any) -> Any:
    return earlier["kappa"]
