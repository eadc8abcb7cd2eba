"""The results that any estimate of a yield curve gives, whether from one model or from several."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.data.calendar import months_after, row_of
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.errors import InputError, whole_number
from bayes_tp.model.specification import Values
from bayes_tp.report.items import FAN_PROBS, Fan
from bayes_tp.results import functionals
from bayes_tp.results.bands import check_prob, make_band
from bayes_tp.results.estimate import Joint
from bayes_tp.results.functionals import (
    Functional,
    Functionals,
)
from bayes_tp.statespace.system import System
from bayes_tp.toolkit.checks import check_extrapolation, check_span, checked_maturity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CurveResults:
    """Premia by maturity, expected rates, returns and changes."""

    _whole_months = True  # whether the model prices only maturities that are whole months

    def premium(
        self,
        prob: float = 0.95,
        *,
        maturity: float | None = None,
        smoothed: bool = True,
        curve: str = "nominal",
        country: str = "home",
    ) -> pd.DataFrame:
        """Estimate the premium in a yield.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest that was fitted.
            smoothed: Whether to use the whole sample, or only the data up to each date.
            curve: "real" in `RealNominal` and `Breakeven`. In `Breakeven`, "breakeven" gives the
                inflation risk premium.
            country: In `TwoCountry`, "foreign", or "differential" for foreign less home.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self._tabulate_by_date(
            self._choose_premium(maturity, curve, country), prob, smoothed
        )

    def premium_paths(
        self, maturity: float | None = None, *, curve: str = "nominal", country: str = "home"
    ) -> xr.DataArray:
        """Draw whole histories of the premium, for any statement about several dates at once.

        Args:
            maturity: In months. The default is the longest that was fitted.
            curve: As for `premium`.
            country: As for `premium`.

        Returns:
            Joint draws by chain, draw and date, in percent a year. The dates are those of
            `premium`.
        """
        return self._draw_paths_of(self._choose_premium(maturity, curve, country))

    def _choose_premium(
        self, maturity: float | None, curve: str, country: str
    ) -> Callable[[Values], Functional]:
        chosen = {} if curve == "nominal" else {"curve": curve}
        chosen |= {} if country == "home" else {"country": country}
        months = checked_maturity(maturity, self._list_own_months(curve), self._whole_months)

        def premium(values: Values) -> Functional:
            parts = self._split_yields(values, np.array([months], float), chosen)
            return functionals.select(parts["premium"], 0)

        return premium

    def forward_premium(
        self, start: int, end: int, prob: float = 0.95, *, smoothed: bool = True, **curve: str
    ) -> pd.DataFrame:
        """Estimate the premium in the rate for a loan that starts later.

        Args:
            start: Months until the loan starts.
            end: Months until it is repaid. (60, 120) is five years, five years ahead.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.
            **curve: A `country` or a `curve`, in a family that has several.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        start, end = check_span(start, end, self._fitted_months)

        def premium(values: Values) -> Functional:
            both = self._split_yields(values, np.array([max(start, 1), end], float), curve)[
                "premium"
            ]
            return functionals.combine(both, np.array([-start, end]) / (end - start))

        return self._tabulate_by_date(premium, prob, smoothed)

    def expected_rates(
        self, months: int = 120, prob: float = 0.95, *, date: Any = None, **curve: str
    ) -> pd.DataFrame:
        """Estimate the path of the one-month rate that was expected on one date.

        The band is for the expectation, and not for the rate that will come.

        Args:
            months: How many months the path has. It begins with the date itself.
            prob: The probability inside each band.
            date: A day or a month. The default is the last date. The whole sample is used.
            **curve: A `country` or a `curve`, in a family that has several.

        Returns:
            By `horizon` in months from 0: the `date` that it is for, and in percent a year the
                model's mean `forward` rate, and the expected rate's `mean`, `lower` and `upper`.
        """
        return self._tabulate_expected_rates(months, [check_prob(prob)], date, curve)[prob]

    def plot_expected_rates(
        self, months: int = 120, prob: float = 0.95, *, date: Any = None, **curve: str
    ) -> "Figure":
        """Draw `expected_rates` as a fan, beside the forward curve.

        Args:
            months: How many months the path has.
            prob: The probability inside the widest band.
            date: A day or a month. The default is the last date.
            **curve: A `country` or a `curve`, in a family that has several.

        Returns:
            A new figure, which pyplot will show.
        """
        from bayes_tp.report.plots import plot_fan

        return plot_fan(self._make_fan(months, prob, date, curve))

    def expected_returns(
        self,
        maturity: int | None = None,
        horizon: int = 12,
        prob: float = 0.95,
        *,
        smoothed: bool = True,
        **curve: str,
    ) -> pd.DataFrame:
        """Estimate a bond's expected log return, less the safe return over the same months.

        Args:
            maturity: Of the bond when it is bought, in months. The default is the longest fitted.
            horizon: The months for which it is held.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.
            **curve: A `country` or a `curve`, in a family that has several.

        Returns:
            By date of purchase, in percent a year: `mean`, `lower` and `upper`.
        """
        months = self._check_maturity(maturity)
        horizon = whole_number("horizon", horizon, 1, months)

        def excess(values: Values) -> Functional:
            today = self._split_yields(values, np.array([months, horizon], float), curve)["yield"]
            aged = self._split_yields(values, np.array([max(months - horizon, 1)], float), curve)
            known = functionals.combine(today, np.array([months / horizon, -1]))
            sold = functionals.combine(aged["yield"], np.array([1 - months / horizon]))
            return known + functionals.expect_ahead(sold, self._get_system(values), horizon)

        return self._tabulate_by_date(excess, prob, smoothed)

    def change(
        self, start: Any, end: Any, prob: float = 0.95, *, maturity: int | None = None, **curve: str
    ) -> pd.DataFrame:
        """Split the move in a fitted yield between two dates, from the joint draws of both.

        Args:
            start: A day, or a month for its last date. A holiday stands for the quote before it.
                A day between the dates of a monthly or weekly fit draws a warning.
            end: A later one.
            prob: The probability inside each band.
            maturity: In months. The default is the longest that was fitted.
            **curve: A `country` or a `curve`, in a family that has several.

        Returns:
            A band for `yield`, `expected_rate`, any `convexity`, and `premium`, in percentage
                points. The means of the parts add up to the yield's. If the data has that yield on
                both dates, `observed` is its move and `remainder` what the fit leaves of that.
                `attrs["start"]` and `attrs["end"]` are the dates that were used.
        """
        months = self._check_maturity(maturity)
        observed = {"yield": self._get_observed_yields(*curve.values()).get(months)}
        parts = partial(self._split_yields, months=np.array([months], float), curve=curve)
        return self._tabulate_change(start, end, prob, parts, observed)

    def _tabulate_change(
        self,
        start: Any,
        end: Any,
        prob: float,
        parts: Functionals,
        observed: Mapping[str, pd.Series | None],
    ) -> pd.DataFrame:
        dates = self._result_dates
        first, last = row_of("start", start, dates), row_of("end", end, dates)
        if first > last:
            raise InputError(
                f"start, {dates[first]:%Y-%m-%d}, is after end, {dates[last]:%Y-%m-%d}."
            )

        moves = Joint(lambda before, after: after - before, (first, last))
        found = self._draw_jointly(parts, moves)
        for part, quotes in observed.items():
            move = np.nan if quotes is None else quotes.iloc[last] - quotes.iloc[first]
            if np.isfinite(move):
                prefix = "" if part == "yield" else f"{part}_"
                found[f"{prefix}observed"] = np.full_like(found[part], move)
                found[f"{prefix}remainder"] = move - found[part]
        table = self._tabulate_draws(
            np.hstack([*found.values()]), prob, pd.Index([*found], name="part")
        )
        table.attrs = {"start": f"{dates[first]:%Y-%m-%d}", "end": f"{dates[last]:%Y-%m-%d}"}
        return table

    def _check_maturity(self, maturity: int | None) -> int:
        if maturity is None and not len(self._fitted_months):
            raise InputError("Give a maturity, in months.")
        return int(checked_maturity(maturity, self._fitted_months))

    def _list_own_months(self, curve: str) -> Array:
        """The maturities whose longest is the default for this curve's premium."""
        return self._fitted_months

    def _tabulate_expected_rates(
        self, months: int, probs: Sequence[float], date: Any, curve: Any
    ) -> dict[float, pd.DataFrame]:
        horizons = pd.RangeIndex(whole_number("months", months, 1, MAX_MATURITY), name="horizon")
        dates = self._result_dates
        row = len(dates) - 1 if date is None else row_of("date", date, dates)

        maturities = horizons.to_numpy() + 1.0
        check_extrapolation(months - 1, max(self._fitted_months, default=np.inf))

        def wanted(values: Values) -> dict[str, Functional]:
            parts = self._split_yields(values, maturities, curve)
            return {name: parts[name] for name in ("yield", "expected_rate")}

        # The rate for month n is n times the mean over n months, less the same for n - 1.
        marginal = Joint(lambda means: np.diff(maturities * means, prepend=0), [row])
        found = self._draw_jointly(wanted, marginal)
        known = {
            "date": months_after(dates, row, horizons),
            "forward": self._tabulate_draws(found["yield"], probs[0], horizons)["mean"],
        }
        table = pd.DataFrame(known, horizons)
        return {
            prob: table.join(self._tabulate_draws(found["expected_rate"], prob, horizons))
            for prob in probs
        }

    def _make_fan(self, months: int, prob: float, date: Any, curve: Any) -> Fan:
        probs = [*(each for each in FAN_PROBS if each < check_prob(prob)), prob]
        paths = self._tabulate_expected_rates(months, probs, date, curve)
        return Fan(paths[prob]["date"].iloc[0], None, paths)

    # What a fit or an average provides. A draw is whatever its quantities are functions of.

    @property
    def _result_dates(self) -> pd.DatetimeIndex:
        raise NotImplementedError

    @property
    def _fitted_months(self) -> Array:
        raise NotImplementedError

    def _get_observed_yields(self, curve: str | None = None) -> pd.DataFrame:
        raise NotImplementedError

    def _split_yields(self, values: Any, months: Array, curve: Any) -> dict[str, Functional]:
        raise NotImplementedError

    def _get_system(self, values: Any) -> System:
        raise NotImplementedError

    def _tabulate_by_date(
        self, quantities: Callable[[Any], Any], prob: float, smoothed: bool
    ) -> pd.DataFrame:
        raise NotImplementedError

    def _draw_jointly(self, quantities: Functionals, statistic: Joint) -> dict[Any, Any]:
        raise NotImplementedError

    def _draw_paths_of(self, premium: Callable[[Any], Functional]) -> xr.DataArray:
        raise NotImplementedError

    def _tabulate_draws(self, draws: Array, prob: float, index: pd.Index) -> pd.DataFrame:
        """The band of what `_draw_jointly` gave."""
        return make_band(draws, prob, index)
