"""Say what was understood of a file: in full for `read --explain`, and briefly for a report."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import pandas as pd

from bayes_tp.data.calendar import spacing
from bayes_tp.data.notices import listed
from bayes_tp.data.rates.maturities import stated_verdicts, verdicts
from bayes_tp.data.rates.svensson import parameter_columns
from bayes_tp.errors import DataWarning, InputError, recorded_warnings


class Readings(NamedTuple):
    """Each by the name of its file."""

    sentences: dict[str, list[str]]
    last_dates: dict[str, str]  # of the values that were used


_RECORD: ContextVar[Readings | None] = ContextVar("readings", default=None)


def in_full(table: pd.DataFrame, maturity_unit: str | None) -> str:
    """For a table from `read_rates`."""
    with recorded_warnings(DataWarning, show=False) as remarks:
        try:
            found = verdicts(table, maturity_unit)
        except InputError as error:
            found = stated_verdicts(table)
            remarks.append(str(error))
    for parameter, name in parameter_columns(table).items():
        found[name] = f"it is the parameter {parameter}, from which a fit draws the curve"
    lines, width = [*of_reading(table), "", "Columns"], min(max(map(len, table.columns)), 40)
    for name, values in table.items():
        months, dates = found[name], values.dropna().index
        what = f"no maturity: {months}" if isinstance(months, str) else _months(months)
        span = f", {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else ""
        lines.append(f"  {name:<{width}}  {what} ({len(dates):,} values{span})")
    remarks = [*table.attrs["remarks"], *remarks]
    lines += ["", "Remarks", *(f"  {remark}" for remark in remarks)] if remarks else []
    return "\n".join(lines) + "\n"


def of_reading(table: pd.DataFrame) -> list[str]:
    places, dates, left_out = table.attrs["found"], table.index, table.attrs["left_out"]
    tables = "The table was" if len(places) == 1 else f"{len(places)} tables were"
    more = f"; and {len(places) - 4} more" if len(places) > 4 else ""
    return [
        f"{tables} found {'; '.join(places[:4])}{more}.",
        f"There are {len(dates):,} dates, {spacing(dates)}, from {dates[0]:%Y-%m-%d} to "
        f"{dates[-1]:%Y-%m-%d}.",
        *[f"Left out: {listed(left_out)}."] * bool(left_out),
    ]


def in_months(curve: Mapping[str, float]) -> str:
    return listed((f"{name} ({_months(months)})" for name, months in curve.items()), most=12)


def _months(months: float) -> str:
    return f"{months:g} month{'s' * (months != 1)}"


def record(file: str, sentence: str) -> None:
    if (readings := _RECORD.get()) and sentence not in readings.sentences.get(file, ()):
        readings.sentences.setdefault(file, []).append(sentence)


def record_last_date(file: str, used: pd.DataFrame) -> None:
    if (readings := _RECORD.get()) and (last := used.last_valid_index()):
        readings.last_dates[file] = max(f"{last:%Y-%m-%d}", readings.last_dates.get(file, ""))


@contextmanager
def recorded() -> Iterator[Readings]:
    """What is understood of each file that the block reads."""
    token = _RECORD.set(readings := Readings({}, {}))
    try:
        yield readings
    finally:
        _RECORD.reset(token)
