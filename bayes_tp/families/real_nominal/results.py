"""What a fit of `RealNominal` says of regimes, premia and inflation."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.linalg import solve_discrete_lyapunov

from bayes_tp.errors import FitWarning, InputError, one_of, whole_number
from bayes_tp.families.real_nominal.factors import CURVES, SHORT_RATES
from bayes_tp.families.real_nominal.implied import ImpliedMoments
from bayes_tp.families.real_nominal.panels import INFLATION, PREMIA, YIELDS, curve_panels
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit.checks import checked_maturities, checked_maturity
from bayes_tp.toolkit.curves import YieldFit

# Monthly inflation at an annual rate varies by 2 to 8 points in countries with indexed bonds.
ABSURD_VOLATILITY = 25.0
FACTORS = {"real_rate": [1.0, 0.0], "inflation_factor": [0.0, 1.0], "nominal_rate": [1.0, 1.0]}


class RealNominalFit(YieldFit):
    """Regimes, premia and inflation. A maturity may be any whole number of months."""

    def decomposition(
        self, maturity: int | None = None, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a fitted nominal `yield` into four parts that add up to it.

        Args:
            maturity: In months. The default is the longest that was fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic). The parts are
                `expected_real_rate`, `expected_inflation`, `real_premium` and `inflation_premium`.
        """
        self._warn_of_inflation()
        return self._parts(checked_maturity(maturity, self._months), prob, smoothed)

    def expected_inflation(
        self, horizon: int = 12, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the mean rate of inflation that is expected.

        Args:
            horizon: The months ahead that the mean covers.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        self._warn_of_inflation()
        return self._parts(
            checked_maturity(horizon, self._months if horizon else ()), prob, smoothed
        )["expected_inflation"]

    def regime_summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Describe each regime.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for each quantity and regime: probabilities, durations in months, and the short
                rates with their volatilities and premia, in percent a year.
        """
        return self._tabulate_bands(summarise_regimes, ["quantity"], self._regimes, prob)

    def transitions(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the chances of switching.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the monthly chance of moving `from` each regime `to` each other.
        """

        def rows(implied: ImpliedMoments) -> dict[int, Array]:
            return dict(enumerate(implied.factors.switch, start=1))

        return self._tabulate_bands(rows, ["from"], self._regimes.rename("to"), prob).clip(0, 1)

    def average_curves(
        self, maturities: Iterable[int] | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Price the curves with the factors at each regime's means.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.

        Returns:
            A band for each part, regime and maturity, in percent a year. The parts are the `real`
                and `nominal` yield, `real_premium`, `nominal_premium`, `expected_inflation` and
                `inflation_premium`.
        """
        self._warn_of_inflation()
        return self._curves(checked_maturities(maturities, self._months), prob)

    def autocorrelations(self, lags: int = 60, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the factors' autocorrelations, if each regime were to last for ever.

        Args:
            lags: The longest, in months.
            prob: The probability inside each band.

        Returns:
            A band for each factor, regime and lag.
        """
        steps = pd.RangeIndex(1, whole_number("lags", lags, 1, 1200) + 1, name="lag")

        def within(implied: ImpliedMoments) -> dict[tuple[str, int], Array]:
            rows = {}
            for k, (alpha, cov) in enumerate(zip(*implied.factors[2:4], strict=True), start=1):
                moments = [solve_discrete_lyapunov(alpha, cov)]
                for _ in steps:
                    moments.append(alpha @ moments[-1])
                for name, weights in FACTORS.items():
                    covariances = np.array(moments) @ weights @ weights
                    rows[name, k] = covariances[1:] / covariances[0]
            return rows

        return self._tabulate_bands(within, ["factor", "regime"], steps, prob).sort_index()

    def spread_shares(
        self, maturities: Iterable[int] = (24, 36, 60, 84, 240), step: int = 12, prob: float = 0.95
    ) -> pd.DataFrame:
        """Compute the share of expectations in the variance of a yield spread, from exact moments.

        Args:
            maturities: Of the long yields, in months.
            step: The maturity of the short yield, in months.
            prob: The probability inside each band.

        Returns:
            A band for each curve, slope and maturity. `a1` is the share of expected short yields,
                the paper's (19), and `b1` that of the expected long yield, (20). The rest is the
                premium's.
        """
        months = check_whole_steps(checked_maturities(maturities), step)

        def slopes(implied: ImpliedMoments) -> dict[tuple[str, str], Array]:
            rows = {}
            for curve in CURVES:
                pairs = np.array([implied.spread_slopes(curve, n, step) for n in months])
                rows[curve, "a1"], rows[curve, "b1"] = pairs.T
            return rows

        return self._tabulate_bands(slopes, ["curve", "slope"], months, prob).sort_index()

    def inflation_shares(
        self, horizons: Iterable[int] = (1, 12, 24, 36, 60, 84, 120), prob: float = 0.95
    ) -> pd.DataFrame:
        """Compute the paper's variance decompositions (24), from exact moments.

        Args:
            horizons: In months.
            prob: The probability inside each band.

        Returns:
            A band for each share and horizon. `inflation_in_spread` is expected inflation's share
                in the nominal less the real yield. The three shares `..._in_nominal` add up to one.
        """
        self._warn_of_inflation()
        months = checked_maturities(horizons).rename("horizon")
        return self._tabulate_bands(
            lambda each: inflation_shares(each, months), ["share"], months, prob
        )

    def yield_parts(
        self, values: Values, months: Array, curve: str = "nominal"
    ) -> dict[str, LinearFunctional]:
        """Split yields into `yield`, `expected_rate` and `premium`, which includes convexity.

        Args:
            values: The parameters by name, as NumPy arrays.
            months: The maturities.
            curve: "nominal" or "real".

        Returns:
            Each part in percent a year, as a function of the states, with an axis by maturity.
        """
        implied = ImpliedMoments(self._spec, values)
        fitted = implied.functional(implied.yields(one_of("curve", curve, CURVES), months))
        expected = implied.functional(implied.expected_rates(curve, months))
        return {"yield": fitted, "expected_rate": expected, "premium": fitted - expected}

    @property
    def _months(self) -> Array:
        return np.unique(self._spec.inputs["months"])

    @property
    def _regimes(self) -> pd.Index:
        return pd.RangeIndex(1, self._spec.options["regimes"] + 1, name="regime")

    def _tabulate_bands(
        self,
        function: Callable[[ImpliedMoments], Mapping[Any, Array]],
        names: list[str],
        last: pd.Index,
        prob: float,
    ) -> pd.DataFrame:
        """Bands for labelled vectors that each run along `last`."""
        labels = function(ImpliedMoments(self._spec, self._estimate.values[0]))
        index = pd.concat({label: last.to_series() for label in labels}, names=names).index

        def figures(values: Values) -> pd.Series:
            return pd.Series(
                np.hstack([*function(ImpliedMoments(self._spec, values)).values()]), index
            )

        return self.derived(figures, prob)

    def _parts(self, months: float, prob: float, smoothed: bool = True) -> pd.DataFrame:
        def read(values: Values) -> dict[str, LinearFunctional]:
            implied = ImpliedMoments(self._spec, values)
            return {name: implied.functional(part) for name, part in implied.parts(months).items()}

        return self.bands(read, prob, smoothed)

    def _curves(self, months: pd.Index, prob: float) -> pd.DataFrame:
        def levels(implied: ImpliedMoments) -> dict[tuple[str, int], Array]:
            parts = {name: part for name, part in implied.parts(months).items() if "infl" in name}
            for curve in CURVES:
                parts[curve] = implied.yields(curve, months)
                parts[f"{curve}_premium"] = implied.term_premia(curve, months)
            return {(name, k): x[:, k - 1, 0] for name, x in parts.items() for k in self._regimes}

        return self._tabulate_bands(levels, ["part", "regime"], months, prob).sort_index()

    def _list_own_months(self, curve: str) -> Array:
        return self._spec.arguments[one_of("curve", curve, CURVES)].columns.to_numpy()

    def premium_functional(self, values: Values) -> LinearFunctional:
        implied, longest = ImpliedMoments(self._spec, values), self._list_own_months("nominal")[-1]
        return implied.functional(implied.term_premia("nominal", longest))

    def _describe_inflation_problem(self) -> str:
        sizes = [
            ImpliedMoments(self._spec, values).inflation_volatility
            for values in self._estimate.values
        ]
        if (largest := np.median(sizes, axis=0).max()) < ABSURD_VOLATILITY:
            return ""
        return (
            f"This fit implies that monthly inflation has a volatility of {largest:,.0f} percent a "
            "year, which is absurd: lam_p scales inflation's shocks, and yields alone leave it "
            "free. So its expected inflation and inflation premium mean nothing, though their sum "
            "and the term premia stand. Give a price_index, or a tight prior on lam_p."
        )

    def _warn_of_inflation(self) -> None:
        if doubt := self._describe_inflation_problem():
            warnings.warn(doubt, FitWarning, stacklevel=3)

    def report_items(self, prob: float = 0.95) -> ReportItems:
        longest, doubt = (
            int(self._spec.arguments["nominal"].columns[-1]),
            self._describe_inflation_problem(),
        )
        parts, states = self._parts(longest, prob), self.states(prob)
        premia = {"nominal": self.premium(prob), "real": parts["real_premium"]}
        factors = {name.replace("_", " "): states[name] for name in self._spec.states[:2]}
        by_date = [Panel(f"Term premia at {longest} months", premia), Panel("Factors", factors)]
        if self._spec.regimes:
            shares = self.regimes().rename(columns=lambda name: name.replace("_", " "))
            by_date.insert(1, Panel("Regime probabilities", shares=shares))
        names = ["expected_real_rate", "real_premium", *(() if doubt else INFLATION), "yield"]
        if not doubt:
            split = {INFLATION[name].lower(): parts[name] for name in INFLATION}
            by_date.append(Panel(f"Break-even inflation at {longest} months, split", split))
        months = pd.Index(
            np.unique(np.linspace(1, longest, 15).round().astype(int)), name="maturity"
        )
        by_maturity = curve_panels(
            self._curves(months, prob), YIELDS | PREMIA | ({} if doubt else INFLATION)
        )
        tables = [Table("By regime", self.regime_summary(prob), 2), self._tabulate_pricing_errors()]
        subject = f"the nominal premium at {longest} months"
        columns = {name: parts[name] for name in names}
        return ReportItems(by_date, subject, by_maturity, tables, columns, [doubt] if doubt else [])


def require_real_nominal(name: str, fit: Any) -> Any:
    if not isinstance(fit, RealNominalFit):
        raise InputError(f"{name} must be a fit of RealNominal.")
    return fit


def check_whole_steps(months: pd.Index, step: int) -> pd.Index:
    step = whole_number("step", step, 1)
    if (months % step).any() or months.min() <= step:
        raise InputError(f"Each maturity must be two or more whole steps of {step} months.")
    return months


def summarise_regimes(implied: ImpliedMoments) -> dict[str, Array]:
    factors, rows = implied.factors, {"probability": implied.regime_probability}
    if implied.regimes > 1:
        rows["duration"] = 1 / (1 - np.diag(factors.switch))
    for curve, weights in zip(CURVES, SHORT_RATES, strict=True):
        rows[f"{curve}_rate"] = factors.mean @ weights
        rows[f"{curve}_volatility"] = np.sqrt(factors.cov @ weights @ weights)
        # A two-month bond earns its whole premium in the first month.
        rows[f"{curve}_two_month_premium"] = 2 * implied.term_premia(curve, 2)[:, 0]
    rows["inflation_premium"] = implied.inflation_premium
    return rows | {"inflation_volatility": implied.inflation_volatility}


def inflation_shares(implied: ImpliedMoments, months: Any) -> dict[str, Array]:
    parts, real = implied.parts(months), implied.yields("real", months)
    nominal, inflation = parts["yield"], parts["expected_inflation"]
    pairs = {
        "inflation_in_spread": (inflation, nominal - real),
        "inflation_in_nominal": (inflation, nominal),
        "real_in_nominal": (real, nominal),
        "premium_in_nominal": (parts["inflation_premium"], nominal),
    }
    return {name: np.array([*map(implied.slope, *pair)]) for name, pair in pairs.items()}
