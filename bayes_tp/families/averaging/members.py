"""Fits of one curve, with the dates and the maturities that they share."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import is_finer_than_monthly
from bayes_tp.data.notices import listed
from bayes_tp.data.spec.curves import AGREEMENT
from bayes_tp.errors import DataWarning, InputError
from bayes_tp.model.specification import Values
from bayes_tp.results.bands import Distribution, select_rows
from bayes_tp.results.estimate import Distributions, Filtered, Smoothed, cache_by_draw
from bayes_tp.results.functionals import Functionals
from bayes_tp.toolkit import YieldFit
from bayes_tp.toolkit.plausibility import yield_columns

# The share of the quotes that may differ by more than rounding, as in two vintages.
MAX_REVISED = 0.05


class Draw(NamedTuple):
    """A draw from an average: a member, and its parameters."""

    fit: YieldFit
    values: Values


class Member(NamedTuple):
    name: str
    fit: YieldFit
    rows: Array  # of the shared dates, among its own result dates

    def bind(self, quantities: Any) -> Functionals:
        """From functions of a `Draw` to those of this member's parameters."""
        return lambda values: quantities(Draw(self.fit, values))

    @property
    def is_day(self) -> Array:
        """Which of the shared dates lie between its month ends."""
        quotes = self.fit.model._quotes
        return quotes.fraction[self.rows] > 0 if quotes else np.zeros(len(self.rows), bool)

    @property
    def yield_labels(self) -> dict[float, Any]:
        """Those in its model's data, by maturity."""
        columns = yield_columns(self.fit._spec.data)
        first = next(iter(columns.values()))[0]
        return {months: label for label, (curve, months) in columns.items() if curve == first}

    def list_distributions(
        self, quantities: Any, batches: Sequence[Array], smoothed: bool
    ) -> Iterator[Distributions]:
        """For each batch of the shared dates, which must be all month ends or all other days."""
        estimate, quotes, is_day = self.fit._estimate, self.fit.model._quotes, self.is_day
        given, own = Smoothed if smoothed else Filtered, cache_by_draw(self.bind(quantities))
        find_monthly = cache(lambda: estimate.distribution(own, given()))
        for batch in batches:
            rows = self.rows[batch]
            if is_day[batch[0]]:  # whole months, so that the draws are those of the fit's own bands
                chosen = np.isin(quotes.row, quotes.row[rows]) & (quotes.fraction > 0)
                named = estimate.distribution(own, given(quotes.select(chosen)))
                rows = np.flatnonzero(chosen).searchsorted(rows)
            else:
                named, rows = find_monthly(), quotes.month[rows] if quotes else rows
            yield {name: select_rows(each, rows) for name, each in named.items()}

    def end_with_shared_dates(self) -> YieldFit:
        """For forecasts alone: the same draws, with no data after the last shared date."""
        fit, model, dates = self.fit, self.fit.model, self.fit._result_dates
        if (last := dates[self.rows[-1]]) == dates[-1]:
            return fit
        last = last if is_finer_than_monthly(dates) else last + pd.offsets.MonthEnd(0)
        arguments = model._spec.arguments or {model._list_data_arguments()[0]: model.data}
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            earlier = model._rebuild(
                {name: x[:last] for name, x in arguments.items()}, model.priors
            )
        return type(fit)(earlier, fit._groups, fit._settings)


class Members(Sequence[Member]):
    """A monthly date stands for its month, and so matches a daily fit's last quote in it."""

    def __init__(self, fits: Mapping[str, YieldFit]) -> None:
        _check_fits(fits)
        monthly = [
            x._result_dates for x in fits.values() if not is_finer_than_monthly(x._result_dates)
        ]
        rows = {name: _list_rows(fit, bool(monthly)) for name, fit in fits.items()}
        shared = reduce(pd.Index.intersection, (x.index for x in rows.values()))
        if shared.empty:
            raise InputError(f"The fits {listed(fits)} have no date in common.")
        self._members = [
            Member(name, fit, rows[name][shared].to_numpy()) for name, fit in fits.items()
        ]
        labels = next(x for x in self if not monthly or x.fit._result_dates.equals(monthly[0]))
        self.dates: pd.DatetimeIndex = labels.fit._result_dates[labels.rows]
        curves = {
            x.name: x.fit._get_observed_yields().iloc[x.rows].set_axis(self.dates) for x in self
        }
        self.yields = _check_same_curve(curves)

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, position: Any) -> Any:
        return self._members[position]

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members)

    def list_distributions(
        self,
        quantities: Any,
        smoothed: bool,
        among: Sequence[Member] = (),
        since: pd.Timestamp | None = None,
    ) -> Iterator[tuple[pd.DatetimeIndex, dict[Any, list[Distribution]]]]:
        """Each quantity's distribution in each member, a year at a time to bound the memory."""
        keys = [np.asarray(self.dates.year) * x.is_day for x in self]
        batches = pd.Series(0, self.dates).groupby(keys).indices.values()  # type: ignore[arg-type]
        first_row = 0 if since is None else self.dates.searchsorted(since)
        wanted = [rows[rows >= first_row] for rows in batches if rows[-1] >= first_row]
        by_member = (x.list_distributions(quantities, wanted, smoothed) for x in among or self)
        for rows, *found in zip(wanted, *by_member, strict=True):
            yield self.dates[rows], {name: [x[name] for x in found] for name in found[0]}


def _check_fits(fits: Any) -> None:
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(x, str) for x in fits):
        raise InputError("Give the fits as a dict from names to fits: {'surveys': fit, ...}.")
    for name, fit in fits.items():
        if not isinstance(fit, YieldFit) or type(fit).yield_parts is YieldFit.yield_parts:
            raise InputError(
                f"Each member must be a fit of one model of a yield curve, and {name} is a "
                f"{type(fit).__name__}."
            )
        if not yield_columns(fit._spec.data):
            raise InputError(f"No series of {name} is labelled by its maturity, as 120 or 'm120'.")


def _list_rows(fit: YieldFit, by_month: bool) -> pd.Series:
    """By date, or by month for each finished month's last date."""
    rows, quotes = pd.Series(range(len(fit._result_dates)), fit._result_dates), fit.model._quotes
    if not by_month:
        return rows
    rows = (rows[quotes.fraction == 0] if quotes else rows).to_period("M")
    return rows[~rows.index.duplicated(keep="last")]


def _check_same_curve(curves: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The yields at the maturities that all have."""
    months = reduce(pd.Index.intersection, (x.columns for x in curves.values())).sort_values()
    if months.empty:
        raise InputError(f"The fits {listed(curves)} have no maturity in common.")
    for one, other in combinations(curves, 2):
        gaps = (curves[one] - curves[other]).abs().stack().dropna()
        if gaps.empty:
            raise InputError(f"{one} and {other} have no quote in common.")
        if (share := (gaps > AGREEMENT).mean()) > MAX_REVISED:
            date, maturity = gaps.idxmax()  # type: ignore[misc,str-unpack]
            first, second = (curves[name].at[date, maturity] for name in (one, other))
            raise InputError(
                f"{one} and {other} are fits of different curves: {share:.0%} of their shared "
                f"quotes differ. On {date:%Y-%m-%d}, their {maturity:g}-month yields are "
                f"{first:.2f} and {second:.2f}. Fit both to the same yields."
            )
    return reduce(pd.DataFrame.combine_first, curves.values())[months]
