"""What a fit of the breakeven model says."""

from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.rates.curves import forward_ends, implied_forward
from bayes_tp.errors import one_of
from bayes_tp.families.breakeven import report
from bayes_tp.families.curve.results import GaussianAffineFit
from bayes_tp.model.specification import Values
from bayes_tp.report.items import ReportItems
from bayes_tp.results.functionals import LinearFunctional, combine
from bayes_tp.toolkit.checks import check_span, checked_maturity

CURVES = ("nominal", "real", "breakeven")


class BreakevenFit(GaussianAffineFit):
    """`GaussianAffine`'s results for the nominal curve, and the parts of a breakeven.

    Where a result takes a `curve`, "real" and "breakeven" give those curves without liquidity.
    """

    def decomposition(
        self, prob: float = 0.95, *, maturity: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a fitted nominal yield, and its breakeven.

        `yield` is the sum of `expected_real_rate`, `expected_inflation`, `real_premium`,
        `inflation_premium` and `convexity`. `breakeven` is that less `indexed_yield`. It is the sum
        of `expected_inflation`, `inflation_premium` and `breakeven_convexity`, less
        `liquidity_premium`.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest nominal one that was fitted.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic).
        """
        end = self._months[-1] if maturity is None else checked_maturity(maturity)
        return self.forward_decomposition(0, int(end), prob, smoothed=smoothed)

    def forward_decomposition(
        self, start: int = 60, end: int = 120, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a forward rate and its breakeven, into the parts that `decomposition` has.

        Args:
            start: Months until the loan starts.
            end: Months until it is repaid. The default is five years, five years ahead.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic).
        """
        # Both curves must reach that far.
        longest = min(self._months[-1], self._spec.arguments["real"].columns[-1])
        start, end = check_span(start, end, [longest])
        return self.bands(lambda at: self._all_parts(at, start, end), prob, smoothed)

    def change(  # type: ignore[override]
        self,
        start: Any,
        end: Any,
        prob: float = 0.95,
        *,
        maturity: int | None = None,
        ahead: int = 0,
    ) -> pd.DataFrame:
        """Split the move in a yield and its breakeven between two dates, from joint draws of both.

        Args:
            start: A day or a month.
            end: A later one.
            prob: The probability inside each band.
            maturity: In months. The default is the longest nominal one that was fitted.
            ahead: For a forward rate, the months until it starts. It runs to `maturity`.

        Returns:
            A band for each part that `decomposition` has, in percentage points. If the data has the
                yields, `observed` is the nominal one's move, and `remainder` what the fit leaves of
                that. `breakeven_observed` and `breakeven_remainder` are the same for the breakeven.
        """
        span = check_span(ahead, self._check_maturity(maturity))

        def parts(values: Values) -> dict[str, LinearFunctional]:
            return {
                name: LinearFunctional(np.reshape(a, (1, 1)), b[None, None])
                for name, (a, b, _) in self._all_parts(values, *span).items()
            }

        return self._tabulate_change(start, end, prob, parts, self._quoted_rates(*span))

    def _quoted_rates(self, start: int, end: int) -> dict[str, pd.Series | None]:
        """The forward `yield` and `breakeven` over a span, if the data has the yields for them."""

        def forward(curve: pd.DataFrame) -> pd.Series | None:
            if not all(n in curve for n in forward_ends(start, end - start)):
                return None
            return implied_forward(curve, start, end - start)

        nominal, real = (forward(self._get_observed_yields(each)) for each in ("nominal", "real"))
        both = nominal is not None and real is not None
        return {"yield": nominal, "breakeven": nominal - real if both else None}  # type: ignore[operator]

    def yield_parts(
        self, values: Values, months: Array, curve: str = "nominal"
    ) -> dict[str, LinearFunctional]:
        """Split one curve into the parts that add up to it.

        Args:
            values: The parameters by name, as NumPy arrays.
            months: The maturities.
            curve: "nominal", "real" or "breakeven".

        Returns:
            Each part in percent a year, as a function of the states, with an axis by maturity.
        """
        return self._parts_by_maturity(values, months, one_of("curve", curve, CURVES))

    def report_items(self, prob: float = 0.95) -> ReportItems:
        return report.make_items(self, prob)

    def _all_parts(self, values: Values, start: int, end: int) -> dict[str, LinearFunctional]:
        """Those of the forward rate, which is (end y[end] - start y[start]) / (end - start)."""
        parts = self._parts_by_maturity(values, np.array([start or end, end]), "all")
        weights = np.array([-start, end]) / (end - start)
        return {name: combine(part, weights) for name, part in parts.items()}
