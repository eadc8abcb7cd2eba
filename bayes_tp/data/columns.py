"""Find, in a table that has been read, the columns that a user's options name."""

import difflib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from bayes_tp.data.notices import listed, option, warn
from bayes_tp.data.rates.maturities import (
    AMBIGUOUS,
    MAX_MATURITY,
    NOT_UNDERSTOOD,
    maturities,
    verdicts,
)
from bayes_tp.data.rates.svensson import parameter_columns
from bayes_tp.errors import InputError

_MOST_LISTED = 40


def named(table: pd.DataFrame, name: str, key: str) -> str:
    """The one column called `name`, or headed by it in another row of the file."""
    found = called(table, name)
    if len(found) > 1:
        raise InputError(
            f"{name!r} heads {listed(found, _MOST_LISTED)}: give {option(key)} one of those."
        )
    if not found:
        raise _unknown(table, name, key)
    return found[0]


def of_returns(table: pd.DataFrame, name: str | None) -> str:
    if name is not None:
        return named(table, name, "column")
    filled = table.columns[table.notna().any()]
    if len(filled) == 1:
        return str(filled[0])
    raise InputError(
        f"The file has the columns {listed(table.columns, _MOST_LISTED)}. Say what to use: "
        f"{option('column')} for ready-made excess returns, {option('forward')} with "
        f"{option('spot')}, or {option('curve')} with {option('tenor')}."
    )


def of_curve(
    table: pd.DataFrame, entries: Sequence[str] | None, bare_unit: str | None, cash: str | None
) -> dict[str, float]:
    """The months to maturity of each column of the curve."""
    unknown: list[str] = []
    if entries is None:
        filled = [name for name in table.columns[table.notna().any()] if name != cash]
        curve, unknown = _all_that_have_maturities(table[filled], bare_unit)
    else:
        given = dict(pair for entry in entries for pair in _matches(table, entry))
        headed = verdicts(table[[n for n in given if given[n] is None]], bare_unit)
        curve = {name: _months(name, months, headed) for name, months in given.items()}
    for months in sorted(set(curve.values())):
        rivals = [name for name in curve if curve[name] == months]
        if len(rivals) > 1:
            raise InputError(
                f"The columns {listed(rivals)} share the {months:g}-month maturity. Name the "
                f"columns of one curve with {option('curve')}; a * stands for any text."
            )
    if unknown:
        warn(
            f"The curve leaves out {listed(unknown)}, whose headings name no maturity that is "
            f"understood. Confirm or change that with {option('curve')}: NAME=MONTHS adds a column."
        )
    return curve


def _all_that_have_maturities(
    table: pd.DataFrame, bare_unit: str | None
) -> tuple[dict[str, float], list[str]]:
    """And the columns that may be yields too, but are not understood."""
    found = verdicts(table, bare_unit)
    curve = {str(name): x for name, x in found.items() if not isinstance(x, str)}
    reasons = list(dict.fromkeys(x for x in found.values() if x != NOT_UNDERSTOOD))
    if not curve:
        because = f" Of those that might, {'; '.join(map(str, reasons))}." if reasons else ""
        raise InputError(
            f"None of the columns {listed(table.columns, _MOST_LISTED)} names a maturity of a "
            f"yield.{because} If they are yields, give {option('curve')} each as NAME=MONTHS, or "
            f"give {option('maturity_unit')} if their names end in a number."
        )
    parameters = parameter_columns(table).values()
    unknown = (x for x in found if found[x] in (NOT_UNDERSTOOD, AMBIGUOUS))
    return curve, [str(x) for x in unknown if x not in parameters]


def headed_months(table: pd.DataFrame, bare_unit: str | None) -> dict[str, float]:
    return {str(name): months for name, months in maturities(table, bare_unit).items()}


def check_read(table: pd.DataFrame, name: str, months: pd.PeriodIndex) -> None:
    """Refuse a column that holds text in place of a number in any of these months."""
    needed = set(months.strftime("%Y-%m"))
    cells = [cell for cell in table.attrs.get("unread", {}).get(name, ()) if cell[0][:7] in needed]
    if cells:
        date, row, text = cells[0]
        others = f" (nor are {len(cells) - 1} more of its cells)" if len(cells) > 1 else ""
        raise InputError(
            f"Row {row} ({date}) of column {name!r} holds {text!r}, which is not a number{others}. "
            f"Correct it, blank it, or avoid it with {option('start')} or {option('end')}."
        )


def called(table: pd.DataFrame, name: str) -> list[str]:
    if name in table.columns:
        return [name]
    headings = table.attrs.get("headings", {})
    return [
        column
        for column in table.columns
        if name.strip().casefold() in map(str.casefold, (column, *headings.get(column, ())))
    ]


def _matches(table: pd.DataFrame, entry: str) -> list[tuple[str, float | None]]:
    """The columns that one entry of `curve` stands for, with the maturity if it gives one."""
    found = called(table, entry) or [
        name for name in table.columns if fnmatchcase(name.casefold(), entry.strip().casefold())
    ]
    if found:
        return [(name, None) for name in found]
    name, equals, months = entry.rpartition("=")
    if "," in entry and not called(table, name):
        return [pair for part in entry.split(",") for pair in _matches(table, part)]
    if not equals:
        raise _unknown(table, entry, "curve")
    maturity = pd.to_numeric(months, errors="coerce")
    if not 0 <= maturity <= MAX_MATURITY:
        raise InputError(
            f"In {option('curve')}, {entry!r} must end in a number of months from 0 to "
            f"{MAX_MATURITY:,}, as in '{name}=3'."
        )
    return [(named(table, name, "curve"), round(float(maturity), 4))]


def _months(name: str, given: float | None, headed: dict[Any, float | str]) -> float:
    months = headed[name] if given is None else given
    if isinstance(months, str):
        raise InputError(
            f"The maturity of column {name!r} cannot be told from its heading: {months}. "
            f"If it is a yield, give it to {option('curve')} as '{name}=MONTHS'."
        )
    return months


def _unknown(table: pd.DataFrame, name: str, key: str) -> InputError:
    close = difflib.get_close_matches(name, table.columns, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(
        f"No column matches {name!r}, given as {option(key)}. "
        f"The columns are {listed(table.columns, _MOST_LISTED)}.{hint}"
    )
