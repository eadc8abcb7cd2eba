"""Bring daily, weekly or quarterly quotes onto the months by which a model steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import monthly, reduced, spacing, stamps_like, whole_months
from bayes_tp.data.notices import warn


class Quotes(NamedTuple):
    """The dates that a user gave, placed among the model's months."""

    table: pd.DataFrame
    month: Array  # the row of the last month end at or before each date, or -1 before the first
    fraction: Array  # of the way from that month end to the next, and so zero at a month end

    @property
    def row(self) -> Array:
        """That of each date's own month. An unfinished month's is one past the last."""
        return self.month + (self.fraction > 0)

    @property
    def values(self) -> Array:
        return np.array(self.table, float, order="C")

    def select(self, chosen: Array | slice) -> "Quotes":
        return Quotes(self.table.iloc[chosen], self.month[chosen], self.fraction[chosen])

    def split_days(self, months: int) -> Iterator["Quotes"]:
        """The days between month ends, in batches of so many months."""
        batch, is_day = self.row // months, self.fraction > 0
        return (self.select((batch == k) & is_day) for k in np.unique(batch[is_day]))


def on_months(table: pd.DataFrame) -> tuple[pd.DataFrame, Quotes | None]:
    """A row for every month, and where the table's own dates lie if it is not monthly.

    A month is represented by its last quote, and one that is not over has no row.
    """
    step = spacing(table.index)
    if step not in ("daily", "weekly", "quarterly"):
        months = monthly(table)
        return months.loc[months.first_valid_index() : months.last_valid_index()], None
    table = table.loc[table.first_valid_index() : table.last_valid_index()]
    if step == "quarterly":
        months = _with_gaps(table)
        return months, Quotes(table, months.index.get_indexer(table.index), np.zeros(len(table)))
    every = pd.period_range(table.index[0], table.index[-1], freq="M")
    months = reduced(table, "end", whole_months(table, every))
    return months, _placed(table, months)


def _with_gaps(quarterly: pd.DataFrame) -> pd.DataFrame:
    dates = quarterly.index
    if dates.is_quarter_start.all():
        warn(
            "The quarterly yields are dated on each quarter's first day, and are taken as quotes "
            "of that month. If they are of the quarter's end, date them then."
        )
    skipped = pd.period_range(dates[0], dates[-1], freq="M").difference(dates.to_period("M"))
    return monthly(quarterly.reindex(dates.union(stamps_like(skipped, dates))))


def _placed(table: pd.DataFrame, months: pd.DataFrame) -> Quotes:
    quoted, periods = table.dropna(how="all").index, months.index.to_period("M")
    last_quotes = quoted.to_series().groupby(quoted.to_period("M")).max().reindex(periods)
    ends = pd.DatetimeIndex(np.where(months.notna().any(axis=1), last_quotes, months.index))
    month = ends.searchsorted(table.index, side="right") - 1
    since = ends.insert(0, months.index[0] - pd.offsets.MonthEnd())[month + 1]
    # The calendar's month end, since the day of a month's last quote is not known beforehand.
    until = months.index.insert(len(months), months.index[-1] + pd.offsets.MonthEnd())[month + 1]
    return Quotes(table, month, ((table.index - since) / (until - since)).to_numpy())
