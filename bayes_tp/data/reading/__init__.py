"""Read a table of dated numbers from a file, as its publisher laid it out.

    formats                   bytes -> sheets of cells
    date_parts, side_by_side  a sheet -> sheets with one column of whole dates each
    table, layouts            a sheet -> its dated rows
    checks                    that no row is lost or out of line
    headings, stacked         dated rows -> named columns of cells
    dates, timeline, numbers  cells -> days and floats
    frame, joining            columns of cells -> a DataFrame

Each step raises `InputError` where it would have to guess, and adds to a list of remarks
whatever the user should know it decided.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tp.data.reading import joining
from bayes_tp.data.reading.formats.files import load_sheets
from bayes_tp.data.reading.frame import to_frame
from bayes_tp.data.reading.layouts import choose_tables
from bayes_tp.data.reading.numbers import DECIMAL_MARKS
from bayes_tp.data.reading.timeline import DATE_ORDERS
from bayes_tp.errors import DataWarning, InputError, one_of

__all__ = ["read_rates"]


def read_rates(
    path: str | os.PathLike[str],
    sheet: str | int | Sequence[str | int] | None = None,
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of dated numbers, as its publisher laid it out.

    The reader asks for `date_order` and `decimal` when the file does not settle them.

    Args:
        path: A CSV, TSV, Excel, Parquet, Stata, MATLAB or R file. It may be compressed.
        sheet: A sheet's name, or its number counting from 1. Several make one table. In a MATLAB
            or R file, each table is a sheet with its variable's name.
        date_order: "day-first" or "month-first", for dates such as 01/02/2024.
        decimal: "point" or "comma", for numbers such as 1,234.
        encoding: That of a text file, such as "cp1252" or "big5", if it is detected wrongly.

    Returns:
        The table, oldest date first, at its own frequency and in its own units. `attrs["headings"]`
            maps each column to all that the file calls it. `attrs["unread"]` maps a column to its
            cells that were not numbers and became NaN, as (ISO date, row number, text).
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    if date_order is not None:
        one_of("date_order", date_order, DATE_ORDERS)
    if decimal is not None:
        one_of("decimal", decimal, DECIMAL_MARKS)
    if encoding is not None:
        _check_encoding(encoding)
    several = isinstance(sheet, Sequence) and not isinstance(sheet, str)
    wanted: list[Any] = [*sheet] if several else [sheet]  # type: ignore[misc]
    if not wanted:
        raise InputError("The list of sheets is empty: name one, or leave out `sheet`.")
    file, frames, notes = os.fspath(path), [], []
    for each in wanted:
        where, remarks, hint = file, list[str](), ""
        try:
            sheets = load_sheets(Path(os.path.expanduser(file)), each, encoding)
            if sheets and (used := sheets[0].encoding) and not used.startswith("utf"):
                hint = f" Its text was read as {used}: if that is wrong, give `encoding`."
            tables = choose_tables(sheets, remarks)
            if (name := tables[0].sheet.name) is not None:
                where += f", sheet {name!r}"
            parts = [to_frame(table, date_order, decimal, remarks) for table in tables]
            frames.append(joining.side_by_side(parts, tables, remarks) if parts[1:] else parts[0])
        except InputError as error:
            raise InputError(f"{where}: {error}{hint}") from None
        notes += [(where, remark) for remark in dict.fromkeys(remarks)]
    try:
        frame = joining.across_sheets(frames)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    frame.attrs["remarks"] = [remark for _, remark in notes]
    for where, remark in notes:
        warnings.warn(f"{where}: {remark}", DataWarning, stacklevel=2)
    return frame


def _check_encoding(encoding: str) -> None:
    try:
        b"text".decode(encoding, errors="replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding must name a text encoding, such as 'utf-8' or 'cp1252', not {encoding!r}."
        ) from None
