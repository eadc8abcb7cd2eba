"""What a fit of the Gaussian affine model says."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.families.common.today import describe_last_date, describe_latest
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.future.report import describe_macro_shocks
from bayes_tp.families.curve.future.results import FutureFit
from bayes_tp.families.curve.parts import Trend
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.risk_neutral import make_eigenvalues
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.report.labels import describe_maturity
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit.checks import checked_maturities, checked_maturity


class GaussianAffineFit(FutureFit):
    """A premium is the fitted yield less the one that zero prices of risk would give."""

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
        """Estimate the monthly autoregression of the factors and any macro series.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the weight of each `lagged` factor in each `factor`.
        """
        names = self._spec.states[: len(self._transition(self._estimate.values[0]))]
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
            root = self._find_largest_root(values)
            years = np.log(0.5) / np.log(root) / 12
            return pd.Series(np.array([root, years, *make_eigenvalues(values, size)]), labels)

        return self.derived(measures, prob).clip(lower=0)

    @property
    def _has_trend(self) -> bool:
        """Whether the long-run rate moves."""
        return Trend() in self._model._parts

    def _find_largest_root(self, values: Values) -> float:
        return np.abs(np.linalg.eigvals(self._transition(values))).max()

    def _transition(self, values: Values) -> np.ndarray:
        return self._find_physical(values).transition

    def _find_physical(self, values: Values) -> PhysicalDynamics:
        return PhysicalDynamics.of(values, self._factors, np, self._model._macro_names)

    def premium_functional(self, values: Values) -> LinearFunctional:
        return self._parts(values, self._months[-1:])[0]["premium"]

    def yield_parts(self, values: Values, months: np.ndarray) -> dict[str, LinearFunctional]:
        return self._parts_by_maturity(values, months, "nominal")

    def _long_run_rate(self, values: Values) -> Any:
        """The short rate at the factors' long-run means. Any trend is that of their level."""
        builder = self._model._build(values)
        rate, mean = (
            builder.rates["short_rate"].now,
            PhysicalDynamics.of(values, self._factors).mean,
        )
        slope = rate.loadings["factors"]
        long_run = Affine(rate.intercept + slope @ mean, {"factors": 0 * slope})
        if self._has_trend:
            long_run += Affine(-slope[0] * mean[0], {"trend": slope[:1]})
        return builder.flatten(long_run)

    def report_items(self, prob: float = 0.95) -> ReportItems:
        months, yields = self._months, self._spec.arguments["yields"]
        longest, trends = months[-1], self._has_trend

        def shown(values: Values) -> dict[str, LinearFunctional]:
            parts = self._parts(values, months)
            each = {f"m{n}": row["premium"] for n, row in zip(months, parts, strict=True)}
            each |= {f"e{n}": row["expected_rate"] for n, row in zip(months, parts, strict=True)}
            each |= {name: parts[-1][name] for name in ("yield", "convexity")}
            return each | ({"long_run_rate": self._long_run_rate(values)} if trends else {})

        found = self.bands(shown, prob)
        if type(self).premium_functional is GaussianAffineFit.premium_functional:
            self._premium_bands[prob] = found[f"m{longest}"].copy()
        views = {
            describe_maturity(n): [
                Panel(f"Term premium at {describe_maturity(n)}", {"": found[f"m{n}"]}),
                Panel(
                    "The yield, and the mean short rate expected over its life",
                    {"expected": found[f"e{n}"]},
                    {"yield": yields[n]},
                ),
            ]
            for n in months
        }
        by_date = [*views[describe_maturity(longest)]]
        latest = pd.DataFrame({n: found[f"m{n}"].iloc[-1] for n in months}).T
        average = self.averages(lambda at: self._part(at, months, "premium"), prob)
        by_maturity = [
            Panel(f"Premium {describe_last_date(found.index)}", {"": latest}),
            Panel("Mean premium", {"": average}),
        ]
        columns = {"yield": found["yield"], "expected_rate": found[f"e{longest}"]}
        columns |= {name: found[name] for name in ["convexity", *(f"m{n}" for n in months[:-1])]}
        if trends:
            columns["long_run_rate"] = found["long_run_rate"]
            by_date.append(Panel("The long-run short rate", {"": found["long_run_rate"]}))
        answer, changes, fan = describe_latest(self, longest, found[f"m{longest}"], prob)
        persistence = self.persistence(prob)
        roots = persistence.drop("half-life").rename(lambda x: x.replace("priced", "risk-neutral"))
        tables = [
            *changes,
            Table("How long shocks to the curve last, in years", persistence.loc[["half-life"]], 1),
            Table("The share of a shock that is left after a month", roots, 3),
            self._tabulate_pricing_errors(),
        ]
        subject = f"the premium at {describe_maturity(longest)}"
        return ReportItems(
            by_date,
            subject,
            by_maturity,
            tables,
            columns,
            (),
            fan,
            answer,
            views,
            describe_macro_shocks(self, prob),
        )
