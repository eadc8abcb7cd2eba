"""Choose among a file's sheets, and stand each one's dates in a single column."""

import re
from dataclasses import replace
from itertools import zip_longest

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Row, Sheet, listed, text_at, text_of
from bayes_tp.data.reading.dates import date_label
from bayes_tp.data.reading.numbers import is_number
from bayes_tp.data.reading.table import MAX_HEADER_ROWS, Table, find_table
from bayes_tp.errors import InputError


def choose_table(sheets: list[Sheet], remarks: list[str]) -> Table:
    tables = [table for sheet in sheets if (table := _table_in(sheet))]
    if not tables:
        names = [repr(sheet.name) for sheet in sheets if sheet.name is not None]
        where = f" in {listed(names)}" if names else ""
        raise InputError(
            f"No table was found{where}. It needs a column of dates, such as 1990-06-30, "
            "30-Jun-1990 or 1990M06, with at least one column of numbers beside it."
        )
    chosen = max(tables, key=_preference)
    if others := [repr(table.sheet.name) for table in tables if table is not chosen]:
        rule = "largest table of spot or zero rates" if _is_spot(chosen) else "largest table"
        remarks.append(
            f"This sheet was read because it has the {rule}. There are also tables in "
            f"{listed(others, most=30)}: choose with `sheet` (--sheet)."
        )
    return chosen


def _is_spot(table: Table) -> bool:
    return re.search(r"(?i)spot|zero", table.sheet.name or "") is not None


def _preference(table: Table) -> tuple[bool, bool, int]:
    size = len(table.body) * len(table.sheet.rows[table.body[0]])
    return not table.sheet.hidden, _is_spot(table), size


def _table_in(sheet: Sheet) -> Table | None:
    table = find_table(sheet)
    if table is None or table.labels[0].is_coarse:
        table = find_table(joined) if (joined := _with_date_parts_joined(sheet)) else table
    dates_down = len(table.body) if table else 0
    if dates_down < 3 and any(map(_is_row_of_dates, sheet.rows[:MAX_HEADER_ROWS])):
        limits.check_cells(len(sheet.rows) * max(map(len, sheet.rows)))
        columns = list(zip_longest(*sheet.rows, fillvalue=""))
        across = find_table(replace(sheet, rows=columns, transposed=True))
        if across and len(across.body) > dates_down:
            return across
    return table


def _is_row_of_dates(row: Row) -> bool:
    labels = {date_label(cell) for cell in row[:100] if not is_number(cell)}
    return len(labels - {None}) >= 3


def _with_date_parts_joined(sheet: Sheet) -> Sheet | None:
    """The sheet with its year, month and any day columns made into one, if it has them."""
    for start, header in enumerate(sheet.rows[:MAX_HEADER_ROWS]):
        names = [text_of(cell).lower() for cell in header]
        if "year" in names and "month" in names:
            parts = [names.index(name) for name in ("year", "month", "day") if name in names]
            rows = [_joined(row, parts, index == start) for index, row in enumerate(sheet.rows)]
            return replace(sheet, rows=rows)
    return None


def _joined(row: Row, parts: list[int], is_header: bool) -> Row:
    date = "-".join(filter(None, (text_at(row, part) for part in parts)))
    cells = ["" if position in parts else cell for position, cell in enumerate(row)]
    if min(parts) < len(cells):
        cells[min(parts)] = "date" if is_header else date
    return cells
