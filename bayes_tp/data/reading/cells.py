"""Sheets and columns of raw cells, and how messages speak of them."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Cell = str | float | datetime.date | datetime.time | datetime.timedelta
Row = Sequence[Cell]

_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\x1a]")


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or the whole of a text file."""

    rows: Sequence[Row]
    row_numbers: Sequence[int]  # as an editor shows them: a quoted cell can span several lines
    name: str | None = None
    hidden: bool = False
    separator: str | None = None  # of a text file
    ends_mid_line: bool = False
    encoding: str | None = None  # of a text file that has more than ASCII
    transposed: bool = False  # `rows` holds the file's columns
    first_column: int = 0  # of a table that was cut from beside others
    named_by: int | None = None  # the row of names, in a format that has one
    label: str = ""  # what stands above such a table's dates

    def place(self, index: int) -> str:
        """Where the user finds `rows[index]`."""
        return f"column {letters(index)}" if self.transposed else f"row {self.row_numbers[index]}"

    def place_across(self, position: int) -> str:
        """Where the user finds the cells at this position of every row."""
        if self.transposed:
            return f"row {self.row_numbers[self.first_column + position]}"
        return f"column {letters(self.first_column + position)}"


@dataclass(frozen=True)
class Column:
    """One series, with its cells not yet read as numbers."""

    name: str
    headings: list[str]
    cells: Sequence[Cell]
    dates: np.ndarray
    row_numbers: np.ndarray


def text_of(cell: Cell) -> str:
    """What the cell shows, with its white space tidied."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(_INVISIBLE.sub("", str(cell)).split())


def text_at(row: Row, position: int) -> str:
    return text_of(row[position]) if position < len(row) else ""


def is_blank(row: Row) -> bool:
    return not any(cell != "" and text_of(cell) for cell in row)


def letters(position: int) -> str:
    """A column's name in a spreadsheet: A for 0, AA for 26."""
    before, last = divmod(position, 26)
    return (letters(before - 1) if before else "") + chr(ord("A") + last)


def quoted(cell: Cell) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[str], most: int = 8, between: str = ", ") -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + more
