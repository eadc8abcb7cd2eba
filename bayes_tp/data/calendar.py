"""Put dated observations on an unbroken calendar, or say why that cannot be done."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed, warn
from bayes_tp.errors import InputError, one_of

Dated = TypeVar("Dated", pd.Series, pd.DataFrame)

# One resolution for every index, so that a loaded fit's dates equal the original's.
DATE_UNIT = pd.to_datetime(["2000-01-01"]).unit
REDUCTIONS = ("end", "average")

_DAYS = (datetime.date, np.datetime64)
_HOLIDAYS = 3  # weekdays on which a market may be shut at the turn of a month
_LONGEST_CLOSURE = 10  # in days
_LATEST_STEPS = 5
_SHORT_STEP, _MANY_STEPS = 10, 60  # so many steps of so few days are no accident
_LEAST_COVER = 0.75  # the share of a month that its average must rest on


def dated(data: Dated) -> Dated:
    """A float copy, oldest first, with one plain date per row and no infinities."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(
            f"Expected a pandas Series or DataFrame indexed by date, not {type(data).__name__}."
        )
    if len(data) == 0:
        raise InputError("The data has no observations.")
    data = data.set_axis(_dates(data.index)).sort_index(kind="stable")
    if data.index.has_duplicates:
        repeated = data.index[data.index.duplicated()][0]
        raise InputError(f"The date {repeated:%Y-%m-%d} is duplicated: keep one row for it.")
    try:
        data = data.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data must be numbers, with NaN for a gap: {error}.") from None
    infinite = np.isinf(data.to_numpy()).reshape(len(data), -1).any(axis=1)
    if infinite.any():
        raise InputError(
            f"The value on {data.index[infinite][0]:%Y-%m-%d} is infinite: "
            "correct it, or leave it blank (NaN)."
        )
    return data


def monthly(data: Dated) -> Dated:
    """One row for every month from the first to the last. A skipped month becomes NaN."""
    data = dated(data)
    months = data.index.to_period("M")
    _check_spacing(data.index, months)
    every = pd.period_range(months[0], months[-1], freq="M")
    labels = pd.Series(stamps_like(every, like=data.index), index=every)
    labels[months] = data.index
    return data.reindex(pd.DatetimeIndex(labels.to_numpy(), name="date"))


def following_dates(dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
    """Labels for the months, weeks or trading days after the last date."""
    if frequency(dates) == "monthly":
        months = pd.period_range(dates[-1].to_period("M") + 1, periods=steps, freq="M")
        return stamps_like(months, like=dates)
    step = "7D" if frequency(dates) == "weekly" else "D" if (dates.dayofweek > 4).any() else "B"
    first = dates[-1] + pd.tseries.frequencies.to_offset(step)
    return pd.DatetimeIndex([*pd.date_range(first, periods=steps, freq=step)], name="date")


def extend_to_month(dates: pd.DatetimeIndex, last: pd.Timestamp) -> pd.DatetimeIndex:
    """Monthly dates, with labels for any later months up to that of `last`."""
    later = (last.to_period("M") - dates[-1].to_period("M")).n
    return dates.append(following_dates(dates, later)) if later > 0 else dates


def frequency(dates: pd.DatetimeIndex) -> str:
    """Daily, weekly or monthly, by the usual step. `monthly` refuses what is none."""
    days = _usual_step(np.diff(_days(dates)).astype(int)) if len(dates) > 1 else 30
    return "daily" if days <= 2 else "weekly" if days == 7 else "monthly"


def spacing(dates: pd.DatetimeIndex) -> str:
    """How often the dates come, in a word, to tell a user."""
    days = _usual_step(np.diff(_days(dates)).astype(int)) if len(dates) > 1 else 0
    words = {(1, 3): "daily", (6, 8): "weekly", (27, 35): "monthly", (88, 94): "quarterly"}
    words[360, 370] = "yearly"
    return next((word for (a, b), word in words.items() if a <= days <= b), "irregular")


def stepped(data: Dated) -> Dated:
    """One row for each step. A skipped month or week is a gap; a skipped day is a holiday."""
    data = dated(data)
    dates = data.index
    if frequency(dates) == "monthly":
        return monthly(data)
    days = np.diff(_days(dates)).astype(int)
    if frequency(dates) == "daily":
        if days.max() > _LONGEST_CLOSURE:
            k = days.argmax()
            warn(
                f"The daily data jumps from {dates[k]:%Y-%m-%d} to {dates[k + 1]:%Y-%m-%d}, which "
                "counts as one step. To count the days between, give them as blank rows."
            )
        return data
    weeks = np.rint(days / 7).astype(int)
    if not weeks.all():
        k = weeks.argmin()
        raise InputError(
            f"The data is weekly, but {dates[k]:%Y-%m-%d} is followed by {dates[k + 1]:%Y-%m-%d}. "
            "Keep one row for each week."
        )
    skipped = [
        date + pd.Timedelta(weeks=k)
        for date, n in zip(dates, weeks, strict=False)
        for k in range(1, n)
    ]
    return data.reindex(_dates(dates.append(pd.DatetimeIndex(skipped))).sort_values())


def side_by_side(tables: Sequence[pd.Series | pd.DataFrame]) -> pd.DataFrame:
    """Monthly tables joined by month, over all their months. They take the first one's dates."""
    joined = pd.concat([table.to_period("M") for table in tables], axis=1)
    months = pd.period_range(joined.index.min(), joined.index.max(), freq="M")
    labels = pd.Series(stamps_like(months, like=tables[0].index), index=months)
    labels[tables[0].index.to_period("M")] = tables[0].index
    return joined.reindex(months).set_axis(pd.DatetimeIndex(labels.to_numpy(), name="date"))


def months_later(series: pd.Series, dates: pd.DatetimeIndex, steps: int) -> np.ndarray:
    """A monthly series' values `steps` months after `dates`, whichever day labels a month."""
    return series.to_period("M").reindex(dates.to_period("M") + steps).to_numpy()


def months_after(dates: pd.DatetimeIndex, row: int, steps: Iterable[int]) -> pd.DatetimeIndex:
    """The dates so many months after one of `dates`. A month end leads to month ends."""
    date = dates[row]
    later = pd.DatetimeIndex([date + pd.DateOffset(months=int(k)) for k in steps], name="date")
    return (later + pd.offsets.MonthEnd(0) if date.is_month_end else later).as_unit(DATE_UNIT)


def row_of(name: str, given: Any, dates: pd.DatetimeIndex) -> int:
    """The row for a user's day or month, with a warning if it is of quite another day."""
    row, period = find_row(name, given, dates)
    if period.freqstr != "D" or dates[row] == (day := period.start_time):
        return row
    used = dates[row]
    if not is_finer_than_monthly(dates) and (dates.day == 1).all():
        used += pd.offsets.MonthEnd(0)  # such a date labels the whole month
    apart = abs(np.busday_count(*(each.date() + datetime.timedelta(1) for each in (used, day))))
    if apart > (_HOLIDAYS if frequency(dates) == "daily" else 1):
        warn(
            f"{name} is {day:%Y-%m-%d}, but the fit is {spacing(dates)}, so the result is for "
            f"{dates[row]:%Y-%m-%d} instead. Rates may have moved a good deal in between. To ask "
            "about any day, fit daily yields with GaussianAffine, ShadowRate or Breakeven."
        )
    return row


def find_row(name: str, given: Any, dates: pd.DatetimeIndex) -> tuple[int, pd.Period]:
    """The last of `dates` in a month, or on or just before a day, and that month or day."""
    try:
        text = f"{pd.Timestamp(given):%Y-%m-%d}" if isinstance(given, _DAYS) else str(given)
        if not re.fullmatch(r"\d{4}-\d\d?(-\d\d?)?", text):
            raise ValueError(text)
        asked = period = pd.Period(text, "D" if text.count("-") == 2 else "M")
    except ValueError:
        raise InputError(
            f"{name} must be a day or a month, such as '2020-07-31' or '2020-07', not {given!r}."
        ) from None
    if not is_finer_than_monthly(dates):
        period = period.asfreq("M")
    row = int(dates.searchsorted(period.end_time.normalize(), side="right")) - 1
    earliest = period.start_time
    if period.freqstr == "D" and row < len(dates) - 1:
        earliest -= pd.Timedelta(days=_LONGEST_CLOSURE)
    if row < 0 or dates[row] < earliest:
        raise InputError(
            f"{name} is {text}, for which there is no quote. The dates are {spacing(dates)}, from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
        )
    return row, asked


def is_finer_than_monthly(dates: pd.DatetimeIndex) -> bool:
    return bool(dates.to_period("M").has_duplicates)


def to_monthly(data: Dated, how: str = "end") -> Dated:
    """Reduce daily or weekly quotes to one a month.

    A last month that is not over is dropped. A month whose quotes stop early, or are too few to
    average, is NaN. Either comes with a DataWarning.

    Args:
        data: A Series or DataFrame, by date.
        how: "end" for each month's last quote, or "average" for its mean.

    Returns:
        Values in the same units, dated at month ends. Monthly data is returned as it is.
    """
    one_of("way to make data monthly", how, REDUCTIONS)
    data = dated(data)
    if not is_finer_than_monthly(data.index):
        return monthly(data)
    months = pd.period_range(data.index[0], data.index[-1], freq="M")
    if isinstance(data, pd.Series):
        return reduced(data.to_frame("the series"), how, months).iloc[:, 0].rename(data.name)
    return reduced(data, how, months)


def reduced(quotes: pd.DataFrame, how: str, months: pd.PeriodIndex) -> pd.DataFrame:
    """`to_monthly` for the given months only, so that it warns of no others."""
    asked, months = months, whole_months(quotes, months)
    if len(months) < len(asked):
        last = quotes.last_valid_index()
        warn(f"The data stops on {last:%Y-%m-%d}, so that unfinished month is left out.")
    columns = [_by_month(column.dropna(), how).reindex(months) for _, column in quotes.items()]
    values, days, unfit = (
        pd.concat([column[part] for column in columns], axis=1).set_axis(quotes.columns, axis=1)
        for part in ("value", "day", "unfit")
    )
    unfit = unfit.eq(True)
    if unfit.any(axis=None):
        fault = "stop too early for a month end" if how == "end" else "miss too much of the month"
        warn(
            f"The quotes of {listed(quotes.columns[unfit.any()])} {fault} in "
            f"{listed(months[unfit.any(axis=1)])}, and are left as gaps."
        )
    days = days.mask(unfit)
    mixed = days.max(axis=1) > days.min(axis=1)
    if how == "end" and mixed.any():
        warn(f"The columns' last quotes come from different days in {listed(months[mixed])}.")
    return values.mask(unfit).set_axis(_stamps(months, "end"))


def whole_months(quotes: pd.DataFrame, months: pd.PeriodIndex) -> pd.PeriodIndex:
    """Those that come before any month which the quotes leave unfinished."""
    quoted = quotes.dropna(how="all").index
    if quoted.empty:
        raise InputError("The data has no observations.")
    final = quoted[-1:].to_period("M")
    if final[0] in months and _weekdays_left(quoted[-1:])[0] >= _weekdays_apart(quoted):
        months = months[months < final[0]]
        if months.empty:
            raise InputError(f"The data stops on {quoted[-1]:%Y-%m-%d}, and has no whole month.")
    return months


def _by_month(quotes: pd.Series, how: str) -> pd.DataFrame:
    """Each month's value, the day of its last quote, and whether it is unfit to stand for it."""
    dates, months = quotes.index, quotes.index.to_period("M")
    step = _weekdays_apart(dates)
    last = dates[~months.duplicated(keep="last")]
    groups = quotes.groupby(months)
    # The monthly history before daily quotes may be of last Fridays.
    is_history = np.logical_and.accumulate(groups.size().to_numpy() == 1)
    is_history &= is_history.sum() > 1
    unfit = _weekdays_left(last) >= np.where(is_history, 5, step) + _HOLIDAYS
    if how == "average" and len(dates):
        starts = last.to_numpy().astype("datetime64[M]")
        weekdays = np.busday_count(starts, starts + np.timedelta64(1, "M"))
        unfit |= groups.size().to_numpy() * step < _LEAST_COVER * weekdays
        unfit[0] |= np.busday_count(starts[0], _days(dates)[0]) >= step + _HOLIDAYS
    value = groups.last() if how == "end" else groups.mean()
    return value.to_frame("value").assign(day=last.day.to_numpy(), unfit=unfit)


def _days(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]")


def _weekdays_apart(dates: pd.DatetimeIndex) -> int:
    """The usual step between quotes: 1 if daily, and 5 if weekly or rarer."""
    steps = np.busday_count(_days(dates)[:-1], _days(dates)[1:])
    return int(np.clip(_usual_step(steps), 1, 5)) if len(steps) else 1


def _usual_step(steps: np.ndarray) -> float:
    """The median. Monthly quotes beside daily or weekly ones take on the step of those."""
    usual, latest = np.median(steps), np.median(steps[-_LATEST_STEPS:])
    if len(short := steps[steps <= _SHORT_STEP]) >= _MANY_STEPS:
        return float(np.median(short))
    return float(latest if latest <= 7 and usual > 14 else usual)


def _weekdays_left(dates: pd.DatetimeIndex) -> np.ndarray:
    next_month = dates.to_numpy().astype("datetime64[M]") + np.timedelta64(1, "M")
    return np.busday_count(_days(dates) + np.timedelta64(1, "D"), next_month)


def move_to_month_ends(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """After month ends, a last date that is earlier in its month is that of an unfinished one."""
    ends, left = dates + pd.offsets.MonthEnd(0), _weekdays_left(dates)
    usual = left[:-1].max(initial=0)
    is_unfinished = len(dates) > 1 and usual < min(left[-1], 5 + _HOLIDAYS)
    return ends[:-1].append(dates[-1:]) if is_unfinished else ends


def stamps_like(months: pd.PeriodIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return _stamps(months, "start" if (like.day == 1).all() else "end")


def _stamps(months: pd.PeriodIndex, how: str) -> pd.DatetimeIndex:
    return months.to_timestamp(how=how).normalize().as_unit(DATE_UNIT).rename("date")


def _dates(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif not isinstance(index, pd.DatetimeIndex):
        if not all(isinstance(label, datetime.date) for label in index):
            raise InputError(
                f"The data must be indexed by date, but its first label is {index[0]!r}. "
                "Give it a DatetimeIndex or a monthly PeriodIndex."
            )
        index = pd.DatetimeIndex(index)
    if index.hasnans:
        raise InputError(f"Row {index.isna().argmax() + 1} has no date: date it or remove it.")
    return index.tz_localize(None).normalize().as_unit(DATE_UNIT).rename("date")


def _check_spacing(dates: pd.DatetimeIndex, months: pd.PeriodIndex) -> None:
    if months.has_duplicates:
        later = months.duplicated().argmax()
        raise InputError(
            f"The data is not monthly: {dates[later - 1]:%Y-%m-%d} and {dates[later]:%Y-%m-%d} "
            "fall in the same month. Remove a duplicated month, or reduce daily or weekly data "
            "to month ends or averages (`tp.to_monthly`, or `--monthly end|average`)."
        )
    steps = np.diff(months.asi8)
    if len(steps) > 1 and np.mean(steps == 1) < 1 / 3:
        raise InputError(
            f"The data is not monthly: its dates are typically {np.median(steps):.0f} months "
            "apart. If it is monthly with many gaps, give the missing months as blank rows."
        )
    # Holidays and weekly auctions move a date within its month, but not by half of it.
    drift = np.abs(np.diff(dates.day))
    if (drift > 15).any():
        later = drift.argmax() + 1
        raise InputError(
            f"The dates are unevenly spaced: {dates[later - 1]:%Y-%m-%d} is followed by "
            f"{dates[later]:%Y-%m-%d}. Use the same point of every month, and drop a last month "
            "that is not over."
        )
    # A week allows for data that is dated by the month's last auction.
    early = dates.days_in_month - dates.day > 7
    if len(dates) > 12 and early[-1] and not early[:-1].any():
        warn(
            f"The last date, {dates[-1]:%Y-%m-%d}, is not a month end as the others are. "
            "Drop that month if it is not over."
        )
