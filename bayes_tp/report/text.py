"""Numbers for readers, and tables as text that a spreadsheet will not run."""

import math
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def number(value: float | None, digits: int = 3, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    return f"{value:{'+' * signed}z,.{digits}f}".replace("-", "\N{MINUS SIGN}")


def as_csv(table: pd.DataFrame, index: bool = True) -> str:
    """ISO dates, and an apostrophe before any text that would be taken for a formula."""
    table = table.reset_index(allow_duplicates=True) if index else table.copy()
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(make_inert))
    table = table.rename(columns=make_inert)
    return table.to_csv(index=False, date_format="%Y-%m-%d", lineterminator="\n")


def make_inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
