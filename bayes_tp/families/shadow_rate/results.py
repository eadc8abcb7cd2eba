"""What a fit of the shadow-rate model says."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.linalg import solve_discrete_lyapunov

from bayes_tp.data.calendar import months_after, row_of
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.errors import InputError, whole_number
from bayes_tp.families.common.today import describe_last_date, describe_range
from bayes_tp.families.curve.builder import Measure
from bayes_tp.families.curve.results import GaussianAffineFit
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems
from bayes_tp.report.text import number
from bayes_tp.results.functionals import Functional, add_floors
from bayes_tp.statespace.system import Floors

FUTURES = 40_000  # simulated for `liftoff`


class ShadowRateFit(GaussianAffineFit):
    """`GaussianAffine`'s results, all of which respect the bound, and two of its own.

    The `states`, `transition` and `persistence` are those of the shadow curve.
    """

    def shadow_rate(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the one-month rate that would hold if there were no bound.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self.bands(self._shadow_rate, prob, smoothed)

    def liftoff(self, months: int = 120, *, date: Any = None, margin: float = 0.0) -> pd.DataFrame:
        """Give the distribution of the months until the short rate first leaves its bound.

        Args:
            months: How far ahead to look.
            date: A day or a month. The default is the last date. The whole sample is used.
            margin: How far above the bound the rate must be, in percentage points.

        Returns:
            By `horizon` in months: its `date`, the `probability` of liftoff then, and the
                `cumulative` one. At horizon 0, it is the chance that the rate is above already.
        """
        horizons = pd.RangeIndex(
            whole_number("months", months, 1, MAX_MATURITY) + 1, name="horizon"
        )
        if not isinstance(margin, Real) or not 0 <= margin < math.inf:
            raise InputError(f"margin must be zero or more percentage points, not {margin!r}.")
        dates = self._model._result_dates
        row = len(dates) - 1 if date is None else row_of("date", date, dates)
        start, _, month = self._estimate.draw_states(row)
        drawn = [self._find_dynamics(values, month) for values in self._estimate.path_values]
        height, rate, drift, transition, chol = map(np.array, zip(*drawn, strict=True))
        rng = np.random.default_rng([self.seed, 10])
        x = np.repeat(start[:, None], math.ceil(FUTURES / len(start)), axis=1)
        left, cumulative = np.zeros(x.shape[:2], bool), []
        for _ in horizons:
            left |= height[:, None] + (x * rate[:, None]).sum(axis=-1) > margin
            cumulative.append(left.mean())
            x = drift[:, None] + x @ transition.mT + rng.standard_normal(x.shape) @ chol.mT
        table = {"probability": np.diff(cumulative, prepend=0), "cumulative": cumulative}
        return pd.DataFrame({"date": months_after(dates, row, horizons), **table}, horizons)

    def _find_dynamics(self, values: Values, month: int) -> tuple[Array, ...]:
        """The shadow rate less the bound, as an intercept and a slope, and the states' dynamics."""
        builder, (base, rate, _) = self._model._build(values), self._shadow_rate(values)
        bound = self._get_bound(values)
        height = base - bound[min(month, len(bound) - 1)]
        return height, rate, *builder.find_dynamics(builder.blocks, Measure.P)[1]

    def _short_rates(self, values: Values) -> dict[str, Functional]:
        return {**super()._short_rates(values), "shadow rate": self._shadow_rate(values)}

    def _long_run_rate(self, values: Values) -> Any:
        """The mean short rate once the cycle has died out, if any trend stays where it is."""
        shadow = super()._long_run_rate(values)
        _, transition, chol = self._find_physical(values)
        rate = self._shadow_rate(values).slope[: len(chol)]
        variance = rate @ solve_discrete_lyapunov(transition, chol @ chol.T) @ rate
        arrays = [shadow.intercept], [shadow.slope], [variance**0.5], [1.0]
        return add_floors(shadow, Floors(self._get_bound(values), *map(np.array, arrays)))

    def report_items(self, prob: float = 0.95) -> ReportItems:
        items, shadow = super().report_items(prob), self.shadow_rate(prob)
        shortest, yields = self._months[0], self._spec.arguments["yields"]
        bounds = np.mean([self._get_bound(at) for at in self._estimate.values], axis=0)
        rows = self._model._quotes.row if self._model._quotes else np.arange(len(shadow))
        panel = Panel(
            "The shadow rate",
            {"shadow rate": shadow},
            {f"{shortest}-month yield": yields[shortest]},
            level=None,
            lines={"lower bound": pd.Series(bounds.take(rows, mode="clip"), shadow.index)},
        )
        caution = (
            "The depth of the shadow rate depends on the bound and on the maturities, by more than "
            "its band shows. The premium depends much less on the bound."
        )
        opening = (
            f"The shadow rate {describe_last_date(shadow.index)} was "
            f"{number(shadow['mean'].iloc[-1], 2)} percent a year, with a {prob:.0%} band from "
            f"{describe_range(shadow.iloc[-1])}."
        )
        return items._replace(
            by_date=[*items.by_date, panel],
            columns={**items.columns, "shadow_rate": shadow},
            cautions=[*items.cautions, caution],
            answer=[opening, *self._liftoff_in_words(), *items.answer],
        )

    def _liftoff_in_words(self) -> list[str]:
        chance = self.liftoff()["cumulative"]
        if chance[0] > 0.5:
            return []
        median = f"{(chance > 0.5).idxmax()} months" if chance.max() > 0.5 else "over ten years"
        return [
            f"The short rate was probably at its bound. The chance that it would leave within a "
            f"year was {chance[12]:.0%}, and the median wait {median}."
        ]
