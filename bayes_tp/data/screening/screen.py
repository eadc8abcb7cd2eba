"""Make gaps of the values that cannot be right, refuse data in other units, and say so."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import dated
from bayes_tp.data.macro import describe_doubts
from bayes_tp.data.notices import warn
from bayes_tp.data.rates.curves import by_maturity, heading_months
from bayes_tp.data.rates.prices import check_not_prices
from bayes_tp.data.screening import rules
from bayes_tp.data.screening.jumps import YEAR, Run, find_runs
from bayes_tp.data.screening.wording import (
    Origin,
    describe_slip,
    find_span,
    name_cause,
    name_columns,
    quote_value,
)
from bayes_tp.errors import DataWarning, InputError, recorded_warnings

Table: TypeAlias = pd.Series | pd.DataFrame

KEEP = "If the data is right, set `screen` to false (--no-screen)."
LEFT_OUT = f" That is treated as missing. {KEEP}"
MOST_NAMED = 10  # runs of one table. Any more share a message.
BLOCK_DATES = 3  # beyond which several columns in other units are refused
STRAY_DATES = 3  # the most that are taken for a mistyped year
USUAL_RATE = 3.0  # percent, which decides between two sets of units

_SUSPENDED = ContextVar("screen_suspended", default=False)


@contextmanager
def suspended() -> Iterator[None]:
    """For building a model from data that has been through the screen already."""
    token = _SUSPENDED.set(True)
    try:
        yield
    finally:
        _SUSPENDED.reset(token)


class Finding(NamedTuple):
    message: str
    kind: str  # "gap", "stale", "macro" or "labels"
    first: str = ""  # the ISO dates that it spans
    last: str = ""

    @property
    def fault(self) -> str:
        """The message, without what was done about it."""
        return self.message.removesuffix(LEFT_OUT)


class Screen:
    """One model's screen. Each method returns its data with the gaps made, and keeps its findings.

    `name` is what messages call the data. `origins` say more, for columns that came from files.
    """

    def __init__(self, enabled: bool = True, findings: Iterable[Sequence[str]] = ()) -> None:
        if not isinstance(enabled, bool | np.bool_):
            raise InputError(f"screen must be True or False, not {enabled!r}.")
        self.enabled, self.findings = bool(enabled), [Finding(*each) for each in findings]

    def curve(
        self,
        name: str,
        curve: Any,
        origins: Mapping[float, Origin] | None = None,
        stale: bool = True,
    ) -> Any:
        """Yields in percent a year, by date and maturity. `stale` is whether to name repeats."""
        if not self._active or not isinstance(curve, pd.Series | pd.DataFrame):
            return curve
        given = pd.DataFrame(curve)
        with recorded_warnings(DataWarning) as doubts:
            curve = by_maturity(given)
        self.findings += [Finding(message, "labels") for message in doubts]
        check_not_prices(curve)
        origins = origins or {heading_months(x): Origin(f"the {name}", str(x)) for x in given}
        _check_dates(curve, origins[curve.columns[-1]].place)
        months = curve.columns.to_numpy(float)
        curve = self._remove_slips(curve, origins, months)
        if stale:
            self._name_stale_runs(curve, origins, months)
        return curve

    def rates(self, name: str, rates: Table, origins: Mapping[Any, Origin] | None = None) -> Any:
        """Other interest rates or forecasts in percent a year, whose columns have no order."""
        if not self._active:
            return rates
        table, origins = _as_table(name, rates, origins)
        table = self._remove_slips(table, origins, None)
        self._name_stale_runs(table, origins, None)
        return _like(rates, table)

    def returns(self, name: str, data: Table, origins: Mapping[Any, Origin] | None = None) -> Any:
        """Excess returns or monthly inflation, where one value says little about the next."""
        if not self._active:
            return data
        table, origins = _as_table(name, data, origins)
        _check_units(table, origins)
        runs = [*rules.find_outliers(table.to_numpy())]
        return _like(data, self._make_gaps(table, runs, origins))

    def price_index(
        self, name: str, index: Table, origins: Mapping[Any, Origin] | None = None
    ) -> Any:
        if not self._active:
            return index
        table, origins = _as_table(name, index, origins)
        runs = [*rules.find_index_runs(table.to_numpy()[:, 0], _days(table))]
        return _like(index, self._make_gaps(table, runs, origins))

    def series(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Series of unknown kinds, each by itself. One that is persistent is taken for a rate."""
        if not self._active:
            return table
        table = table.copy()
        for label, values in table.items():
            origin = Origin(f"the {name}", str(label) if table.shape[1] > 1 else "")
            is_rate = values.dropna().rank().autocorr() > 0.8
            method = self.rates if is_rate else self.returns
            table[label] = method(name, values, {label: origin})
        return table

    def macro(self, table: pd.DataFrame) -> None:
        """Series in any units. They do leap, and nothing can vouch for them, so no gap is made."""
        for label, values in table.items() if self._active else ():
            for doubt in describe_doubts(f"The macro series {label}", values.dropna()):
                self._report(doubt, "macro")

    def same_units(self, name: str, table: pd.DataFrame) -> None:
        """For series that came as separate arguments, and were screened apart."""
        if self._active:
            _check_units(*_as_table(name, table, None))

    def after(self, earlier: Self, filled: pd.DatetimeIndex) -> Self:
        """This screen of updated data, with the earlier findings that still stand.

        An earlier gap cannot be found again, since its value is gone. So its finding is kept,
        unless the update has `filled` gaps on those dates.
        """
        kept = [
            each
            for each in earlier.findings
            if each.kind == "labels"
            or (each.kind == "gap" and not {each.first, each.last} <= {*filled.strftime("%F")})
        ]
        known = {each.message for each in kept}
        new = [x for x in self.findings if x.kind != "labels" and x.message not in known]
        return type(self)(earlier.enabled, kept + new)

    @property
    def _active(self) -> bool:
        return self.enabled and not _SUSPENDED.get()

    def _remove_slips(
        self, table: pd.DataFrame, origins: Mapping[Any, Origin], months: Array | None
    ) -> pd.DataFrame:
        runs = find_runs(table.to_numpy(), _days(table), months)
        runs = _spread_over_rows(table.to_numpy(), runs)
        _check_units(_without(table, runs), origins)
        return self._make_gaps(table, runs, origins)

    def _name_stale_runs(
        self, table: pd.DataFrame, origins: Mapping[Any, Origin], months: Array | None
    ) -> None:
        runs = rules.find_stale_runs(table.to_numpy(), _days(table), months)
        for group in _by_dates(runs)[:MOST_NAMED]:
            first, last = find_span(table, group)
            value = quote_value(table, group[0], origins)
            self._report(
                f"In {name_columns(table, group, origins)}, the same value ({value}) is repeated "
                f"on {len(group[0].rows):,} dates from {first} to {last}, though it moves at "
                "nearly every other date. It is used as it stands. If the quote is stale, blank "
                "the repeats.",
                "stale",
                first,
                last,
            )

    def _make_gaps(
        self, table: pd.DataFrame, runs: list[Run], origins: Mapping[Any, Origin]
    ) -> pd.DataFrame:
        groups = _by_dates(runs)
        for group in groups:
            _check_short(table, group, origins)
        for group in groups[:MOST_NAMED]:
            self._report(
                describe_slip(table, group, origins) + LEFT_OUT, "gap", *find_span(table, group)
            )
        if others := [run for group in groups[MOST_NAMED:] for run in group]:
            first, last = find_span(table, others)
            where, count = name_columns(table, others, origins), sum(len(x.rows) for x in others)
            fault = f"In {where}, {count:,} more values from {first} to {last} cannot be right."
            self._report(fault + LEFT_OUT, "gap", first, last)
        return _without(table, runs)

    def _report(self, *finding: str) -> None:
        if (new := Finding(*finding)) not in self.findings:
            self.findings.append(new)
            warn(new.message)


UNSCREENED = Screen(enabled=False)


def _as_table(
    name: str, data: Table, origins: Mapping[Any, Origin] | None
) -> tuple[pd.DataFrame, Mapping[Hashable, Origin]]:
    table = pd.DataFrame(dated(data))
    if data.ndim == 1:
        table.columns = pd.Index([data.name])
    named = {x: Origin(f"the {name}", str(x) if data.ndim == 2 else "") for x in table}
    _check_dates(table, next(iter((origins or named).values()), Origin(name)).place)
    return table, origins or named


def _like(data: Any, table: pd.DataFrame) -> Any:
    return table.iloc[:, 0].rename(data.name) if data.ndim == 1 else table


def _days(table: pd.DataFrame) -> Array:
    return table.index.to_numpy().astype("datetime64[D]").astype(float)


def _without(table: pd.DataFrame, runs: list[Run]) -> pd.DataFrame:
    wrong = np.zeros(table.shape, bool)
    for run in runs:
        wrong[run.rows, run.column] = True
    return table.mask(wrong)


def _spread_over_rows(values: Array, runs: list[Run]) -> list[Run]:
    """If several columns slip together, so do those whose rates are too low to show it alone."""
    added = []
    for group in (each for each in _by_dates(runs) if len(each) > 1):
        rows, grew = group[0].rows, np.median([abs(run.ratio) for run in group]) > 1
        beside = rows[0] - 1 if rows[0] else min(rows[-1] + 1, len(values) - 1)
        mostly = 2 * len(group) > (~np.isnan(values[rows[0]])).sum()
        for column in {*range(values.shape[1])} - {run.column for run in group}:
            own, neighbour = values[rows, column], values[beside, column]
            small, large = (neighbour, own[0]) if grew else (own[0], neighbour)
            if not np.isnan(own).all() and (mostly or 4 * abs(small) <= abs(large)):
                added.append(Run(column, rows[~np.isnan(own)], neighbour, np.nan))
    return runs + added


def _by_dates(runs: Iterable[Run]) -> list[list[Run]]:
    """Runs that span the same dates share a message. The latest come first: they matter most."""
    groups: dict[tuple[int, int], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.rows[-1], run.rows[0]), []).append(run)
    return [groups[key] for key in sorted(groups, reverse=True)]


def _check_dates(table: pd.DataFrame, place: str) -> None:
    """A mistyped year leaves a row alone at one end of the data, once that is sorted."""
    steps = np.diff(_days(table))
    if len(steps) < 12:
        return
    for k in np.flatnonzero(steps > max(YEAR - 31, 8 * np.median(steps))):
        if k < STRAY_DATES or k >= len(steps) - STRAY_DATES:
            stray, other = table.index[[k, k + 1] if k < STRAY_DATES else [k + 1, k]]
            raise InputError(
                f"In {place}, the date {stray:%Y-%m-%d} lies {steps[k] / 365.25:.1f} years from "
                f"the nearest of the other dates, {other:%Y-%m-%d}. Its year may be mistyped: "
                f"correct it, or remove that row. {KEEP}"
            )


def _check_units(table: pd.DataFrame, origins: Mapping[Any, Origin]) -> None:
    if not (found := rules.find_change_of_units(table.to_numpy())):
        return
    right, factor = found
    pair = table.iloc[:, [right - 1, right]].dropna()
    unusual = int(abs(np.log(pair.abs().mean() / USUAL_RATE)).argmax())
    wrong, sound = (origins[pair.columns[k]] for k in (unusual, 1 - unusual))
    row = table.index.get_loc(pair.index[-1])
    value, other = (
        quote_value(table, Run(right - 1 + k, np.array([row]), 0, 0), origins)
        for k in (unusual, 1 - unusual)
    )
    raise InputError(
        f"The values in {wrong} seem to be in other units than the rest. On "
        f"{pair.index[-1]:%Y-%m-%d} it has {value}, where {sound} has {other}. Its values are "
        f"{name_cause(factor if unusual else 1 / factor)}. Give all the columns in the same units. "
        f"{KEEP}"
    )


def _check_short(table: pd.DataFrame, group: list[Run], origins: Mapping[Any, Origin]) -> None:
    """Leaving out so much would answer another question. Zeros alone held nothing to lose."""
    run, dates = group[0], table.index
    values = table.iloc[:, run.column]
    if not values.iloc[run.rows].any():
        return
    is_long = (dates[run.rows[-1]] - dates[run.rows[0]]).days > YEAR
    is_wide = (len(group) > 1 and not run.ratio < 0) or 4 * len(run.rows) > values.count()
    if len(run.rows) > BLOCK_DATES and (is_long or is_wide):
        raise InputError(
            f"{describe_slip(table, group, origins)} That is too much to leave out: give the whole "
            f"history in the same units. {KEEP}"
        )
