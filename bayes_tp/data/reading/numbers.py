"""Read cells as numbers, and tell a gap from something that could not be read."""

import math
import re
from collections.abc import Sequence

import numpy as np

from bayes_tp.data.reading.cells import Cell, Column, quoted, text_of
from bayes_tp.errors import InputError

DECIMAL_MARKS = ("point", "comma")

_MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "\u2026", "-", "--", "---", "\u2013", "\u2014", "\u2212", ":"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#n/a n/a", "#na", "<na>", "#nv", "nan", "null", "none"}
    | {"nd", "n.d.", "n/d", "nc", "[x]", "missing", "not available", "holiday", "bank holiday"}
)
_USUAL_GAPS = _MISSING_MARKS | {mark.upper() for mark in _MISSING_MARKS}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TO_ASCII = _FULL_WIDTH | str.maketrans("\u2212\u2013\u2019", "--'")


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}' ]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"(?P<number>[-+]?(?:{digits})(?:[eE][-+]?\d+)?)(?: ?%)?")


_NUMBER = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}


def number_in(cell: Cell, decimal: str) -> float | None:
    """The finite number that the cell holds, if any. A % sign is dropped, not divided out."""
    if type(cell) in (float, int):
        value = float(cell)  # type: ignore[arg-type]
    elif match := _NUMBER[decimal].fullmatch(text_of(cell).translate(_TO_ASCII)):
        value = float(match["number"].translate(_TO_PYTHON[decimal]))
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return cell != "" and any(number_in(cell, mark) is not None for mark in DECIMAL_MARKS)


def is_missing(cell: Cell) -> bool:
    return text_of(cell).lower() in _MISSING_MARKS


def decimal_mark(columns: Sequence[Column], separator: str | None) -> str:
    """The mark under which more of a sample of the cells are numbers."""
    votes = dict.fromkeys(DECIMAL_MARKS, 0)
    in_doubt, has_stored_numbers = None, False
    for column in columns:
        filled = [cell for cell in column.cells if cell not in _USUAL_GAPS]
        for cell in filled[:: max(1, len(filled) // 100)]:
            if not isinstance(cell, str):
                has_stored_numbers |= isinstance(cell, float)
                continue
            as_point, as_comma = number_in(cell, "point"), number_in(cell, "comma")
            votes["point"] += as_comma is None and as_point is not None
            votes["comma"] += as_point is None and as_comma is not None
            if "," in cell and None not in (as_point, as_comma):
                in_doubt = in_doubt or f"{quoted(cell)} in column {column.name!r}"
    if votes["point"] != votes["comma"]:
        return max(votes, key=votes.__getitem__)
    if in_doubt is None or has_stored_numbers:
        return "point"
    if separator == ";":
        return "comma"
    raise InputError(
        f"In numbers such as {in_doubt}, the comma could mark decimals or thousands. Name the "
        'decimal mark with `decimal="comma"` or `"point"` (--decimal comma or point).'
    )


def read_numbers(cells: Sequence[Cell], decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The cells' values, and the positions of those that are neither numbers nor gaps."""
    values = np.array([_bare_number(cell, decimal) for cell in cells])
    bare = np.isfinite(values)
    rest = [i for i in np.flatnonzero(~bare).tolist() if cells[i] not in _USUAL_GAPS]
    values[rest] = [_dressed_number(cells[i], decimal) for i in rest]
    unread = np.zeros(len(values), dtype=bool)
    unread[rest] = np.isnan(values[rest])
    unread[unread] = [not is_missing(cells[i]) for i in np.flatnonzero(unread).tolist()]
    # "4,125" among values near 4.1, or "4.1%" among values near 0.041, is on another scale.
    if bare.any() and (largest := np.abs(values[bare]).max()):
        unread |= ~bare & (np.abs(values) > 20 * largest)
    values[unread] = math.nan
    return values, np.flatnonzero(unread)


def _dressed_number(cell: Cell, decimal: str) -> float:
    """A number with a % sign, grouped digits or typographic signs, or else NaN."""
    if isinstance(cell, str) and math.isfinite(value := _bare_number(cell.rstrip("%"), decimal)):
        return value
    number = number_in(cell, decimal)
    return math.nan if number is None else number


def _bare_number(cell: Cell, decimal: str) -> float:
    """A number that `float` reads, which is much faster than a pattern, or else NaN."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else math.nan
    if cell in _USUAL_GAPS or "_" in cell:  # Python would read 1_0 as 10
        return math.nan
    if decimal == "comma":
        if "." in cell:
            return math.nan
        cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return math.nan
