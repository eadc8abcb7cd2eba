"""What a fit of the Gaussian affine model says."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.families.common.today import in_words, on_last_date, today
from bayes_tp.families.curve import risk_neutral
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit.checks import checked_maturities, checked_maturity
from bayes_tp.toolkit.curves import YieldFit


class GaussianAffineFit(YieldFit):
    """A premium is the fitted yield less the one that zero prices of risk would give."""

    def premium(
        self, prob: float = 0.95, *, maturity: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the premium in a yield.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest that was fitted.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        months = [checked_maturity(maturity, self._months)]
        return self.bands(lambda at: self._parts(at, months)[0]["premium"], prob, smoothed)

    def decomposition(
        self, prob: float = 0.95, *, maturity: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a fitted `yield` into `expected_rate`, `convexity` and `premium`.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest that was fitted.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic).
        """
        months = [checked_maturity(maturity, self._months)]
        return self.bands(lambda at: self._parts(at, months)[0], prob, smoothed)

    def fitted(
        self, maturities: Iterable[int] | None = None, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the model's own yields.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (maturity, statistic).
        """
        months = checked_maturities(maturities, self._months)
        return self.bands(lambda at: self._part(at, months, "yield"), prob, smoothed)

    def long_run_rate(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the short rate that is expected in the far future. It moves if there is a trend.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self.bands(self._long_run_rate, prob, smoothed)

    def transition(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the factors' monthly autoregression.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the weight of each `lagged` factor in each `factor`.
        """
        names = self._spec.states[: self._factors]
        index = pd.MultiIndex.from_product([names, names], names=["factor", "lagged"])
        return self.derived(lambda at: pd.Series(self._transition(at).ravel(), index), prob)

    def persistence(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate how long shocks to the factors last.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the largest monthly root of their autoregression, for its half-life in years,
                and for each risk-neutral ("priced") root.
        """
        size = self._factors
        labels = pd.Index(
            ["largest root", "half-life", *(f"priced root {k + 1}" for k in range(size))]
        )

        def measures(values: Values) -> pd.Series:
            root = np.abs(np.linalg.eigvals(self._transition(values))).max()
            years = np.log(0.5) / np.log(root) / 12
            return pd.Series(np.array([root, years, *risk_neutral.roots(values, size)]), labels)

        return self.derived(measures, prob).clip(lower=0)

    @property
    def _factors(self) -> int:
        return self._spec.options["factors"]

    @property
    def _months(self) -> pd.Index:
        return self._spec.arguments["yields"].columns

    def _transition(self, values: Values) -> np.ndarray:
        return PhysicalDynamics.of(values, self._factors).transition

    def _priced_at(self, values: Values, months: Iterable[float]) -> tuple[Any, list[int]]:
        """What `_price` gives for a curve that has these maturities, and their rows in it.

        Each draw is priced once at the fit's own maturities, which most results ask for.
        """
        params, own = {**values, **self._spec.inputs}, self._spec.inputs["months"].tolist()
        if not set(months := list(months)) <= set(own):
            return self._price(params, np.array(months, float)), [*range(len(months))]
        if (key := b"".join(each.tobytes() for each in values.values())) not in self._priced:
            self._priced[key] = self._price(params, np.array(own, float))
        return self._priced[key], [own.index(n) for n in months]

    def _price(self, params: Values, months: np.ndarray) -> Any:
        return risk_neutral.table_of_parts(params, months)

    def _table(self, values: Values, months: Iterable[float]) -> np.ndarray:
        table, rows = self._priced_at(values, months)
        return table[rows]

    def _parts(self, values: Values, months: Iterable[float]) -> list[dict[str, LinearFunctional]]:
        return risk_neutral.as_functionals(self._table(values, months))

    @cached_property
    def _priced(self) -> dict[bytes, Any]:
        return {}

    def _part(self, values: Values, months: pd.Index, name: str) -> dict[int, LinearFunctional]:
        rows = self._table(values, months)[:, risk_neutral.PARTS.index(name)]
        return {n: LinearFunctional(row[0], row[1:]) for n, row in zip(months, rows, strict=True)}

    def premium_functional(self, values: Values) -> LinearFunctional:
        return self._parts(values, self._months[-1:])[0]["premium"]

    def yield_parts(self, values: Values, months: np.ndarray) -> dict[str, LinearFunctional]:
        return risk_neutral.by_part(self._table(values, months))

    def _long_run_rate(self, values: Values) -> LinearFunctional:
        params, size = {**values, **self._spec.inputs}, self._factors
        physical, pricing = risk_neutral.both_measures(params, size)
        base, rate = pricing.short_rate
        slope = rate[0] * (np.arange(len(physical.mean)) == size)
        return LinearFunctional(base + rate @ physical.mean[:size] - slope @ physical.mean, slope)

    def report_items(self, prob: float = 0.95) -> ReportItems:
        months, yields = self._months, self._spec.arguments["yields"]
        longest, trends = months[-1], "trend" in self._spec.states

        def shown(values: Values) -> dict[str, LinearFunctional]:
            parts = self._parts(values, months)
            each = {f"m{n}": row["premium"] for n, row in zip(months, parts, strict=True)}
            each |= {f"e{n}": row["expected_rate"] for n, row in zip(months, parts, strict=True)}
            each |= {name: parts[-1][name] for name in ("yield", "convexity")}
            return each | ({"long_run_rate": self._long_run_rate(values)} if trends else {})

        found = self.bands(shown, prob)
        views = {
            in_words(n): [
                Panel(f"Term premium at {n} months", {"": found[f"m{n}"]}),
                Panel(
                    "The yield, and the mean short rate expected over its life",
                    {"expected": found[f"e{n}"]},
                    {"yield": yields[n]},
                ),
            ]
            for n in months
        }
        by_date = [*views[in_words(longest)]]
        latest = pd.DataFrame({n: found[f"m{n}"].iloc[-1] for n in months}).T
        average = self.averages(lambda at: self._part(at, months, "premium"), prob)
        by_maturity = [
            Panel(f"Premium {on_last_date(found.index)}", {"": latest}),
            Panel("Mean premium", {"": average}),
        ]
        columns = {"yield": found["yield"], "expected_rate": found[f"e{longest}"]}
        columns |= {name: found[name] for name in ["convexity", *(f"m{n}" for n in months[:-1])]}
        if trends:
            columns["long_run_rate"] = found["long_run_rate"]
            by_date.append(Panel("The long-run short rate", {"": found["long_run_rate"]}))
        answer, changes, fan = today(self, longest, found[f"m{longest}"], prob)
        tables = [
            *changes,
            Table("Persistence, with the half-life in years", self.persistence(prob), 4),
            self._pricing_table(),
        ]
        subject = f"the premium at {longest} months"
        return ReportItems(by_date, subject, by_maturity, tables, columns, (), fan, answer, views)
