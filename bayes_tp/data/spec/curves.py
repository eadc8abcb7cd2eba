"""One curve, or one set of surveys or macro series, from several tables with their own files."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayes_tp.data import calendar, explanation
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.screening import UNSCREENED, Origin, Screen
from bayes_tp.data.spec import series
from bayes_tp.data.spec.keys import PAR_PERIODS, DataSpec
from bayes_tp.errors import DataWarning, InputError

AGREEMENT = 0.011  # percentage points: two files may round one quote to the nearest basis point
BEHIND = pd.Timedelta(days=45)


def read(
    specs: Sequence[DataSpec], folder: Path, screen: Screen = UNSCREENED
) -> pd.Series | pd.DataFrame:
    """A single table may hold any series.

    Tables with the same maturities follow each other in time. The others add maturities, on the
    dates of the first.
    """
    if not specs[1:]:
        _tell_of_averages(specs)
        return series.read(specs[0], folder, screen)
    if all(spec.spans for spec in specs):
        return _by_month([series.read(spec, folder, screen) for spec in specs], specs)
    if all(spec.series for spec in specs):
        return pd.concat([series.read(spec, folder, screen) for spec in specs], axis=1, sort=True)
    if not all(spec.maturities for spec in specs):
        raise InputError(
            "Several tables make one curve, so each of them needs its `maturities`. Or they make "
            "one set of surveys or of macro series, and each needs its `spans` or its `series`."
        )
    quoted = [series.QuotedCurve.of(spec, spec.table(folder), screen) for spec in specs]
    _tell_of_averages(specs)
    histories: list[_History] = []
    for each in quoted:
        new = _History(_with_shorter_par_yields(each, quoted).zero_yields(), each.spec.place)
        for old in [x for x in histories if x.yields.columns.isin(new.yields.columns).any()]:
            new = _in_sequence(old, new)
        places = [k for k, x in enumerate(histories) if x.yields.columns[0] in new.yields]
        histories = [x for k, x in enumerate(histories) if k not in places]
        histories.insert(min(places, default=len(histories)), new)
    curve = pd.concat([_on_dates(each, histories[0]) for each in histories], axis=1)
    origins = {
        months: Origin(each.place, _heading(months, quoted))
        for each in histories
        for months in each.yields
    }
    # Each file has been screened alone. Some slips show only beside the others.
    return screen.curve("yields", curve.sort_index(axis=1), origins, stale=False)


class _History(NamedTuple):
    yields: pd.DataFrame
    place: str


def _heading(months: float, quoted: Sequence[series.QuotedCurve]) -> str:
    return next((each.names[months] for each in quoted if months in each.names), f"m{months:g}")


def _with_shorter_par_yields(
    curve: series.QuotedCurve, others: Sequence[series.QuotedCurve]
) -> series.QuotedCurve:
    """A bond's coupons are discounted by shorter yields, which another file may hold."""
    quotes = curve.quotes
    for other in others:
        if curve.spec.quote in PAR_PERIODS and other.spec.quote == curve.spec.quote:
            shorter = other.quotes.loc[:, other.quotes.columns < curve.quotes.columns[0]]
            shorter = _reindex(shorter.dropna(how="all"), quotes.index)
            quotes = quotes.combine_first(shorter.dropna(axis=1, how="all"))
    return curve._replace(quotes=quotes.sort_index(axis=1))


def _in_sequence(one: _History, other: _History) -> _History:
    """One table of two periods. Finer quotes prevail over monthly ones, which fill their gaps."""
    early, late = sorted([one, other], key=lambda each: each.yields.first_valid_index())
    before, after = early.yields, late.yields
    finer = [calendar.is_finer_than_monthly(each.index) for each in (before, after)]
    if finer == [False, True]:
        before = before.set_axis(calendar.move_to_month_ends(before.index))
        before = before[_find_missing_month_ends(before, after)]
        after = after.drop(before.index, errors="ignore")
    elif finer == [False, False]:
        labels = dict(zip(before.index.to_period("M"), before.index, strict=True))
        dates = map(labels.get, after.index.to_period("M"), after.index)
        after = after.set_axis(pd.DatetimeIndex([*dates]).as_unit(before.index.unit))
    gaps = (before - after).abs()
    if (differs := gaps > AGREEMENT).any(axis=None):
        date = differs.any(axis=1).idxmax()
        months = differs.loc[date].idxmax()
        raise InputError(
            f"Two tables of one curve both give {months:g} months, and on {date:%Y-%m-%d} "
            f"{early.place} has {before.at[date, months]:.4g} and {late.place} has "
            f"{after.at[date, months]:.4g}. Keep one of them, or part them with `start` and `end`."
        )
    both = after.combine_first(before).rename_axis(index="date")
    if both.count().sum() == max(each.yields.count().sum() for each in (one, other)):
        shared = listed(before.columns.intersection(after.columns))
        raise InputError(f"Two tables of one curve both give {shared} months: keep one of them.")
    is_named = late.place in early.place  # as when one file gives two tables
    return _History(both, early.place if is_named else listed([early.place, late.place]))


def _find_missing_month_ends(monthly: pd.DataFrame, finer: pd.DataFrame) -> pd.Series:
    """The months that the finer table does not finish, or ends with fewer of their maturities."""
    months, quoted = monthly.index.to_period("M"), finer.dropna(how="all")
    last = quoted.groupby(quoted.index.to_period("M")).tail(1).to_period("M")
    every = pd.period_range(min(months[0], last.index[0] - 1), last.index[-1], freq="M")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of the gaps to be filled
        ends = calendar.reduced(quoted, "end", every).dropna(how="all")
    is_over = months.isin(ends.index.to_period("M"))
    lacks = monthly.notna() & last.reindex(months).set_axis(monthly.index).isna()
    return ~is_over | lacks[monthly.columns.intersection(finer.columns)].any(axis=1)


def _by_month(surveys: Sequence[pd.DataFrame], specs: Sequence[DataSpec]) -> pd.DataFrame:
    """Forecasts from one month share a row, whichever days they were made on."""
    surveys = [each.dropna(how="all") for each in surveys]
    for each, spec in zip(surveys, specs, strict=True):
        if each.empty or each.index.to_period("M").has_duplicates:
            raise InputError(f"{spec.place} must have some surveys, and at most one in a month.")
    return calendar.side_by_side(surveys)


def _on_dates(history: _History, first: _History) -> pd.DataFrame:
    table, dates = history.yields.dropna(how="all"), first.yields.index
    if calendar.is_finer_than_monthly(table.index) != calendar.is_finer_than_monthly(dates):
        raise InputError(
            f"{first.place} is {calendar.spacing(dates)}, and {history.place} is "
            f'{calendar.spacing(table.index)}. To make one curve of them, set `monthly = "end"` on '
            "the more frequent one."
        )
    placed = _reindex(table, dates)
    if not (kept := len(placed.dropna(how="all"))):
        raise InputError(f"{history.place} shares no date with {first.place}. Check their dates.")
    if others := len(table) - kept:
        explanation.record(
            history.place, f"{others:,} of its dates are not in {first.place}, and are left out."
        )
    if table.index[-1] - dates[-1] > BEHIND:
        warn(
            f"{first.place} stops on {dates[-1]:%Y-%m-%d}, well before {history.place}, which runs "
            f"to {table.index[-1]:%Y-%m-%d}. The curve ends with it, and may be out of date."
        )
    return placed


def _reindex(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Monthly tables match by month, whichever day labels it."""
    if calendar.is_finer_than_monthly(dates) or calendar.is_finer_than_monthly(table.index):
        return table.reindex(dates)
    return table.to_period("M").reindex(dates.to_period("M")).set_axis(dates)


def _tell_of_averages(specs: Sequence[DataSpec]) -> None:
    averaged = [
        spec.place
        for spec in specs
        if spec.maturities
        and (spec.monthly == "average" or re.search(r"(?i)(?<![a-z])(avg|average)", spec.place))
    ]
    if averaged:
        warn(
            f"The yields in {listed(averaged)} seem to be monthly averages, and the model takes "
            "them for month ends. Averages move too smoothly and lag by half a month, so use "
            "month ends if you have them."
        )
