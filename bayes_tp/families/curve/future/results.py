"""A curve's forecasts, paths and impulse responses."""

from typing import Any

import pandas as pd
import xarray as xr

from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.data.scenarios import check_given
from bayes_tp.errors import whole_number
from bayes_tp.families.curve.future import scenarios
from bayes_tp.families.curve.future.paths import draw_curve_paths
from bayes_tp.families.curve.future.responses import tabulate_responses
from bayes_tp.families.curve.pricing import PricedFit
from bayes_tp.model.base import check_seed
from bayes_tp.results.bands import check_prob
from bayes_tp.toolkit.checks import checked_maturity


class FutureFit(PricedFit):
    def forecast(
        self, steps: int, prob: float = 0.95, *, given: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Forecast the data and the premium, freely or under a scenario.

        A scenario gives a conditional forecast, and not the effect of a policy. The parameters are
        not reweighted by it, and the fit stays as it is.

        Args:
            steps: How many months ahead.
            prob: The probability inside each band.
            given: Future values, by months ahead or by date, with NaN for what is free. A column is
                "short_rate", a yield's maturity in months, or the name of a macro series.

        Returns:
            By date, in percent a year, with the columns (series or "premium", statistic). Under a
                scenario, `attrs` say how unlikely it is: the `distance` of its furthest value from
                the free forecast, in standard deviations, and the `p_value` of all its values.
        """
        dates, prob = self._list_future_dates(steps), check_prob(prob)
        given = self._check_given(given, len(dates))
        scenario = scenarios.make_scenario(self, given)
        plausibility = scenarios.judge_scenario(self, scenario)
        table = self._tabulate_forecast(dates, prob, scenario)
        labels = dict(zip(self._months, self._spec.data.columns, strict=False))
        fix_given_values(table, given.rename(columns=labels))
        table.attrs = plausibility
        return table

    def forecast_paths(
        self, steps: int, given: pd.DataFrame | None = None, seed: int | None = None
    ) -> xr.Dataset:
        """Draw whole futures of the curve, jointly, from the last date.

        A posterior's paths each have their own parameters. Any other fit takes them as known.

        Args:
            steps: How many months ahead.
            given: A scenario, as for `forecast`. Every path meets it.
            seed: It repeats the draws. The default is the fit's.

        Returns:
            By chain, draw and date: `short_rate` and any macro series, and by `maturity` too,
                `yields` and `premium`. Rates are in percent a year, with no errors of measurement.
                There are as many paths as the fit has of its history. `attrs` are as `forecast`'s.
        """
        dates, seed = (
            self._list_future_dates(steps),
            self.seed if seed is None else check_seed(seed),
        )
        scenario = scenarios.make_scenario(self, self._check_given(given, len(dates)))
        plausibility = scenarios.judge_scenario(self, scenario)
        return draw_curve_paths(self, dates, scenario, seed).assign_attrs(plausibility)

    def responses(
        self, months: int = 60, prob: float = 0.95, *, maturity: int | None = None
    ) -> pd.DataFrame:
        """Estimate the impulse responses to a shock of one standard deviation in each state.

        The shocks are identified by their order: any macro series as their columns stand, then any
        trend, and then the factors from the level on. Within a month, a shock moves only its own
        state and those after it.

        Args:
            months: The last horizon. The shock comes at horizon 0.
            prob: The probability inside each band.
            maturity: Of the yield and its parts, in months. The default is the longest fitted.

        Returns:
            By `shock` and `horizon`, with the columns (quantity, statistic). The quantities are
                `short_rate`, `yield`, `expected_rate` and `premium` in percentage points, and each
                macro series in its own units.
        """
        months = whole_number("months", months, 1, MAX_MATURITY)
        maturity = int(checked_maturity(maturity, self._months))
        return tabulate_responses(self, months, check_prob(prob), maturity)

    def _check_given(self, given: Any, steps: int) -> pd.DataFrame:
        if given is None:
            return pd.DataFrame()
        table = check_given(given, self._model._result_dates[-1], steps)
        return scenarios.name_series(self._model, table)


def fix_given_values(forecast: pd.DataFrame, given: pd.DataFrame) -> None:
    """In place. What a scenario gives has no error of measurement."""
    for label, path in given.items():
        if label in forecast.columns.unique(0):
            for month, value in zip(path.index, path, strict=True):
                if not pd.isna(value):
                    forecast.loc[forecast.index[month - 1], label] = value
