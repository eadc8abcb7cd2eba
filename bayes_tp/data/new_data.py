"""Join new observations to those that a model holds."""

import datetime
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import dated, frequency
from bayes_tp.data.notices import listed, warn
from bayes_tp.errors import InputError

Table: TypeAlias = pd.Series | pd.DataFrame

LONGEST_SKIP = 335  # days. A wrong year skips at least twelve months.
LAST_WEEK = 7  # days, within which a date counts as its month's end


def joined(name: str, old: Table, new: Table, label: Callable[[Any], Any]) -> Table:
    """`new` may be the new rows or the whole history. Where both have a value, it wins.

    `label` turns one of its headings into the model's own.
    """
    known, given = pd.DataFrame(old), pd.DataFrame(dated(as_rows(name, new, old)))
    if known.shape[1] == given.shape[1] == 1:
        given.columns = known.columns
    else:
        given.columns = _columns(name, known, given, label)
    if frequency(known.index) == "monthly":
        known = _with_last_month_finished(name, known, given)
        given.index = _on_known_months(name, known.index, given.index)
    _check_reach(name, known.index, given.index)

    before, after = known.align(given, join="inner")
    revised = (before - after).abs().to_numpy() > 1e-9
    if revised.any():
        warn(
            f"The new {name} revise {revised.sum()} earlier values, the first on "
            f"{before.index[revised.any(axis=1)][0]:%Y-%m-%d}, by up to "
            f"{np.nanmax((before - after).abs()):.3g}. The new values are used."
        )
    both = given.combine_first(known)[known.columns]
    return both.iloc[:, 0].rename(old.name) if old.ndim == 1 else both


def find_filled_dates(old: Table, both: Table) -> pd.DatetimeIndex:
    """Those on which the joined table has more values than the old one."""
    before, after = (pd.DataFrame(each).count(axis=1) for each in (old, both))
    return after.index[after > before.reindex(after.index, fill_value=0)]


def as_rows(name: str, new: Any, old: Table) -> Any:
    """One row of a table, as `table.iloc[-1]` gives it, is a Series that is named by its date."""
    if not isinstance(new, pd.Series) or isinstance(new.index, pd.DatetimeIndex | pd.PeriodIndex):
        return new
    if isinstance(new.name, datetime.date | pd.Period):
        return new.to_frame().T
    if old.ndim == 2 and old.shape[1] > 1 and not isinstance(new.index[0], datetime.date):
        raise InputError(
            f"The new {name} are one row with no date. Name the Series by its date, as in "
            "row.rename(pd.Timestamp('2020-10-31')), or give a DataFrame."
        )
    return new


def _check_reach(name: str, known: pd.DatetimeIndex, given: pd.DatetimeIndex) -> None:
    if len(known) < 12:  # such as the few dates on which a lower bound moved
        return
    dates = known.union(given)
    steps = (dates[1:] - dates[:-1]).days
    beyond = (dates[1:] > known[-1]) | (dates[:-1] < known[0])
    for k in np.flatnonzero(beyond & (steps > max(LONGEST_SKIP, 2 * np.median(steps)))):
        far, near = dates[[k + 1, k] if dates[k] >= known[0] else [k, k + 1]]
        raise InputError(
            f"The new {name} have the date {far:%Y-%m-%d}, which is {steps[k] / 365.25:.1f} years "
            f"from the nearest other one, {near:%Y-%m-%d}. Its year may be mistyped. If it is "
            "right, give the dates between as well, with NaN where there is no quote."
        )


def _with_last_month_finished(name: str, known: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Among month ends, a last row from earlier in its month gives way to a later quote."""
    last, earlier = known.index[-1], known.index[:-1]
    same = given[given.index.to_period("M") == last.to_period("M")]
    at_ends = len(earlier) and (earlier.days_in_month - earlier.day <= LAST_WEEK).all()
    if len(same) != 1 or not at_ends or (day := same.index[0]) == last:
        return known
    revises = ((same.iloc[0] - known.iloc[-1]).abs() > 1e-9).any()
    unfinished = last.days_in_month - last.day > LAST_WEEK
    if day > last and (revises or unfinished):
        warn(f"The {name} of {day:%Y-%m-%d} replace those of {last:%Y-%m-%d}, in the same month.")
        dates = earlier.append(same.index)
        return known.reindex(dates) if unfinished else known.set_axis(dates)
    if revises and 1 < day.day < day.days_in_month - LAST_WEEK:
        raise InputError(
            f"The new {name} are of {day:%Y-%m-%d}, and the fit is monthly and already has "
            f"{last:%Y-%m-%d}. To revise that month's values, give them under that date."
        )
    return known


def _columns(
    name: str, known: pd.DataFrame, given: pd.DataFrame, label: Callable[[Any], Any]
) -> pd.Index:
    if known.shape[1] == 1 and given.shape[1] > 1:
        raise InputError(f"The new {name} must be one series: choose one of {list(given)}.")
    columns = pd.Index([heading if heading in known else label(heading) for heading in given])
    if columns.has_duplicates or not columns.isin(known.columns).all():
        raise InputError(
            f"The new {name} have the columns {listed(given.columns)}, and the fit has "
            f"{listed(known.columns)}. Give only those, each once, or fit a new model."
        )
    return known.columns[known.columns.get_indexer(columns)]


def _on_known_months(name: str, known: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> pd.Index:
    """A month that the model has keeps its label, whichever of its days the new data names."""
    months = dates.to_period("M")
    if months.has_duplicates:
        raise InputError(
            f"The fit is monthly, and the new {name} have several dates in "
            f"{months[months.duplicated()][0]}. `tp.to_monthly` reduces them."
        )
    labels = dict(zip(known.to_period("M"), known, strict=True))
    return pd.DatetimeIndex([*map(labels.get, months, dates)], name="date").as_unit(known.unit)
