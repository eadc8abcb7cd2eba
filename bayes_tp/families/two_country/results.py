"""What a fit of `TwoCountry` says of expectations and premia."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.errors import one_of
from bayes_tp.families.two_country.pricing import (
    PRICED,
    VARIANCE_SCALES,
    RiskNeutralFactors,
    to_paper,
)
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit.checks import checked_maturities, checked_maturity
from bayes_tp.toolkit.curves import YieldFit

COUNTRIES = ("home", "foreign")
# The weight of each priced factor in a country's inflation part, and in its real part.
_SHARES = {"home": np.eye(4)[:2], "foreign": np.eye(4)[2:]}
_SHARES["differential"] = _SHARES["foreign"] - _SHARES["home"]
_ON_STATE = np.eye(3)[PRICED]


def _split_inflation_and_real(country: str, a: Array, b: Array) -> list[LinearFunctional]:
    return [LinearFunctional(share @ a, share * b @ _ON_STATE) for share in _SHARES[country]]


def yield_parts(
    factors: RiskNeutralFactors, country: str, maturity: float
) -> dict[str, LinearFunctional]:
    months = np.array([maturity], float)
    (inflation, real), (expected_inflation, expected_real) = (
        _split_inflation_and_real(country, a[0], b[0])
        for a, b in (factors.price_yields(months), factors.expect_rates(months))
    )
    return {
        "expected_real_rate": expected_real,
        "expected_inflation": expected_inflation,
        "real_premium": real - expected_real,
        "inflation_premium": inflation - expected_inflation,
        "yield": inflation + real,
    }


def holding_parts(
    factors: RiskNeutralFactors, country: str, maturity: float
) -> dict[str, LinearFunctional]:
    slopes = factors.expect_excess_returns(np.array([maturity], float))[0]
    inflation, real = _split_inflation_and_real(country, np.zeros(4), slopes)
    return {"inflation_premium": inflation, "real_premium": real, "total": inflation + real}


class TwoCountryFit(YieldFit):
    """Each country's expectations and premia. A maturity may be any whole number of months."""

    def decomposition(
        self,
        country: str = "home",
        maturity: int | None = None,
        prob: float = 0.95,
        *,
        smoothed: bool = True,
    ) -> pd.DataFrame:
        """Split a fitted `yield` into four parts that add up to it.

        Args:
            country: "home", "foreign", or "differential" for foreign less home.
            maturity: In months. The default is the longest that was fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic). The parts are
                `expected_real_rate`, `expected_inflation`, `real_premium` and `inflation_premium`.
                The premia include convexity.
        """
        where = self._check_country_and_maturity(country, maturity)
        return self.bands(lambda at: yield_parts(self._make_factors(at), *where), prob, smoothed)

    def holding_premia(
        self,
        country: str = "home",
        maturity: int | None = None,
        prob: float = 0.95,
        *,
        smoothed: bool = True,
    ) -> pd.DataFrame:
        """Estimate a bond's expected log return over the next month, less the short rate.

        Args:
            country: "home", "foreign", or "differential" for foreign less home.
            maturity: In months. The default is the longest that was fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic). The parts are
                `inflation_premium`, `real_premium` and their `total`.
        """
        where = self._check_country_and_maturity(country, maturity)
        return self.bands(lambda at: holding_parts(self._make_factors(at), *where), prob, smoothed)

    def expected_inflation(
        self, country: str = "home", horizon: int = 24, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the mean rate of inflation that is expected.

        Args:
            country: "home", "foreign", or "differential" for foreign less home.
            horizon: The months ahead that the mean covers.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        where = self._check_country_and_maturity(country, horizon)

        def read(values: Values) -> LinearFunctional:
            return yield_parts(self._make_factors(values), *where)["expected_inflation"]

        return self.bands(read, prob, smoothed)

    def average_curves(
        self, maturities: Iterable[int] | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Average each part of `decomposition` over the sample.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.

        Returns:
            A band for each country, part and maturity, in percent a year.
        """
        months = checked_maturities(maturities, np.unique(self._spec.inputs["months"]))

        def read(values: Values) -> dict[tuple[str, str, int], LinearFunctional]:
            factors = self._make_factors(values)
            return {
                (country, part, n): functional
                for country in _SHARES
                for n in months
                for part, functional in yield_parts(factors, country, n).items()
            }

        return self.averages(read, prob).rename_axis(["country", "part", "maturity"]).sort_index()

    def paper_parameters(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the parameters as the paper's Table 2 has them.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for each, in the model's `units`.
        """
        table = self.derived(lambda values: pd.Series(to_paper(values, self._scale)), prob)
        return table.rename_axis("parameter")

    def yield_parts(
        self, values: Values, months: Array, country: str = "home"
    ) -> dict[str, LinearFunctional]:
        """Split yields into `yield`, `expected_rate` and `premium`, which includes convexity.

        Args:
            values: The parameters by name, as NumPy arrays.
            months: The maturities.
            country: "home", "foreign", or "differential" for foreign less home.

        Returns:
            Each part in percent a year, as a function of the states, with an axis by maturity.
        """
        factors, share = (
            self._make_factors(values),
            _SHARES[one_of("country", country, _SHARES)].sum(0),
        )
        fitted, expected = (
            LinearFunctional(a @ share, share * b @ _ON_STATE)
            for a, b in (factors.price_yields(months), factors.expect_rates(months))
        )
        return {"yield": fitted, "expected_rate": expected, "premium": fitted - expected}

    @property
    def _scale(self) -> float:
        return VARIANCE_SCALES[self._spec.options["units"]]

    def _make_factors(self, values: Values) -> RiskNeutralFactors:
        return RiskNeutralFactors.of(values, self._scale)

    def _check_country_and_maturity(self, country: str, maturity: int | None) -> tuple[str, float]:
        country = one_of("country", country, _SHARES)
        return country, checked_maturity(maturity, self._spec.inputs["months"])

    def _get_observed_yields(self, curve: str | None = None) -> pd.DataFrame:
        if curve == "differential":
            return super()._get_observed_yields("foreign") - super()._get_observed_yields("home")
        return super()._get_observed_yields(curve)

    def premium_functional(self, values: Values) -> LinearFunctional:
        parts = yield_parts(self._make_factors(values), "home", self._fitted_months.max())
        return parts["real_premium"] + parts["inflation_premium"]

    def report_items(self, prob: float = 0.95) -> ReportItems:
        longest = self._check_country_and_maturity("home", None)[1]
        parts = {country: self.decomposition(country, prob=prob) for country in COUNTRIES}
        premia = {country: self.premium(prob, country=country) for country in COUNTRIES}
        curves, data = self.average_curves(prob=prob), self._spec.arguments

        def both(part: str) -> dict[str, pd.DataFrame]:
            return {country: parts[country][part] for country in COUNTRIES}

        def means(part: str) -> dict[str, pd.DataFrame]:
            return {country: curves.loc[country, part] for country in COUNTRIES}

        quoted = {each: data[each][longest] for each in COUNTRIES if longest in data[each]}
        names = [name for name in parts["home"].columns.unique(0) if name != "yield"]
        by_date = [
            Panel(f"Term premium at {longest} months", premia),
            *(Panel(name.replace("_", " ").capitalize(), both(name)) for name in names),
            Panel("Fitted yield, and the data", both("yield"), quoted, level=None),
        ]
        # Gaps are filled by the fit, so that these means span the same dates as the model's.
        averages = self._spec.data.fillna(self.fitted_series()).mean()
        observed = {c: averages.filter(like=f"{c}_m").set_axis(data[c].columns) for c in COUNTRIES}
        by_maturity = [
            Panel("Mean yield", means("yield"), observed, level=None),
            Panel("Mean real premium", means("real_premium")),
            Panel("Mean inflation premium", means("inflation_premium")),
        ]
        tables = [
            Table("The parameters as the paper writes them", self.paper_parameters(prob)),
            self._tabulate_pricing_errors(),
        ]
        columns = {"foreign_premium": premia["foreign"]}
        columns |= {f"{c}_{name}": parts[c][name] for c in COUNTRIES for name in [*names, "yield"]}
        subject = f"the home premium at {longest} months"
        return ReportItems(by_date, subject, by_maturity, tables, columns)
