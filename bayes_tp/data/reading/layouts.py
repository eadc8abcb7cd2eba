"""Choose among a file's sheets, and stand each table's dates in a single column."""

import re
from dataclasses import replace
from itertools import zip_longest

from bayes_tp.data.reading import date_parts, limits, side_by_side
from bayes_tp.data.reading.cells import Row, Sheet, listed
from bayes_tp.data.reading.dates import date_label
from bayes_tp.data.reading.numbers import is_number
from bayes_tp.data.reading.table import MAX_HEADER_ROWS, Table, find_table
from bayes_tp.errors import InputError


def choose_tables(sheets: list[Sheet], remarks: list[str]) -> list[Table]:
    """The tables of one sheet: several, if they stand side by side with dates of their own."""
    found, faults = [], []
    for sheet in sheets:
        try:
            if table := _table_in(sheet, own := list[str]()):
                found.append((table, own))
        except InputError as fault:  # which matters only if no other sheet will do
            faults.append(fault)
    if not found:
        names = [repr(sheet.name) for sheet in sheets if sheet.name is not None]
        where = f" in {listed(names)}" if names else ""
        raise next(iter(faults), None) or InputError(
            f"No table was found{where}. It needs a column of dates, such as 1990-06-30, "
            "30-Jun-1990 or 1990M06, with at least one column of numbers beside it."
        )
    chosen, own = max(found, key=lambda pair: _preference(pair[0]))
    remarks += own
    if others := [repr(table.sheet.name) for table, _ in found if table is not chosen]:
        rule = "largest table of spot or zero rates" if _is_spot(chosen) else "largest table"
        remarks.append(
            f"This sheet was read because it has the {rule}. There are also tables in "
            f"{listed(others, most=30)}: choose with `sheet` (--sheet)."
        )
    parts = [find_table(block) for block in side_by_side.blocks(chosen)]
    return [table for table in parts if table] or [chosen]


def _is_spot(table: Table) -> bool:
    return re.search(r"(?i)spot|zero", table.sheet.name or "") is not None


def _preference(table: Table) -> tuple[bool, bool, int]:
    size = len(table.body) * len(table.sheet.rows[table.body[0]])
    return not table.sheet.hidden, _is_spot(table), size


def _table_in(sheet: Sheet, remarks: list[str]) -> Table | None:
    table = _dated_downwards(sheet, remarks)
    dates_down = len(table.body) if table else 0
    if dates_down < 3 and any(map(_is_row_of_dates, sheet.rows[:MAX_HEADER_ROWS])):
        limits.check_cells(len(sheet.rows) * max(map(len, sheet.rows)))
        columns = list(zip_longest(*sheet.rows, fillvalue=""))
        across = _dated_downwards(replace(sheet, rows=columns, transposed=True), remarks)
        if across and len(across.body) > dates_down:
            return across
    return table


def _dated_downwards(sheet: Sheet, remarks: list[str]) -> Table | None:
    sheet = date_parts.without_fiscal_years(sheet)
    whole = (
        date_parts.with_centuries(sheet, remarks)
        or date_parts.with_dotted_periods(sheet, remarks)
        or date_parts.with_years_carried(sheet)
    )
    table = find_table(whole or sheet)
    if whole or (table and not table.labels[0].is_coarse):
        return table
    joined = date_parts.with_parts_joined(sheet, remarks)
    return (joined and find_table(joined)) or table


def _is_row_of_dates(row: Row) -> bool:
    labels = {date_label(cell) for cell in row[:100] if not is_number(cell)}
    return len(labels - {None}) >= 3 or date_parts.is_row_of_periods(row)
