"""Name a slip as its user would look for it: the file, the column, the date and the value."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed
from bayes_tp.data.screening.jumps import Run


class Origin(NamedTuple):
    """A column as the user knows it."""

    place: str  # a file, or an argument such as "the yields"
    column: str = ""
    written: pd.Series | None = None  # its values, if those that are screened were converted

    def __str__(self) -> str:
        return f"column {self.column} of {self.place}" if self.column else self.place


def describe_slip(table: pd.DataFrame, group: list[Run], origins: Mapping[Any, Origin]) -> str:
    run, (first, last) = group[0], find_span(table, group)
    origin, value = origins[table.columns[run.column]], quote_value(table, run, origins)
    if len(group) == len(run.rows) == 1:
        what = f"the value {value} on {first} cannot be right"
    else:
        when = f"on {first}" if first == last else f"from {first} to {last}"
        within = f" in {origin.column}" if len(group) > 1 else ""
        what = f"the values {when} cannot be right (the first is {value}{within})"
    if not table.iloc[run.rows, run.column].any():
        cause = "A zero may have been typed for a missing value."
    elif np.isnan(run.ratio):
        cause = f"The usual size is {abs(table.iloc[:, run.column]).median():.2g}: check the units."
    else:
        subject = "It is" if len(group) == len(run.rows) == 1 else "They are"
        cause = (
            f"{subject} {name_cause(np.median([x.ratio for x in group if not np.isnan(x.ratio)]))}."
        )
    return f"In {name_columns(table, group, origins)}, {what}. {cause}"


def name_cause(ratio: float) -> str:
    """What a value is likely to be, when it is so many times its neighbours."""
    power = round(float(np.log10(np.clip(abs(ratio), 1e-9, 1e9))))
    size = f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}"
    if abs(power) > 4:
        return "nothing like the neighbouring values, and perhaps a code for missing"
    if ratio < 0 or 0.2 < ratio < 5:
        slip = "with the wrong sign" if -2 < ratio < -0.5 else "mistyped"
        return f"far from the neighbouring values, and perhaps {slip}"
    units = {2: ", or in basis points", -2: ", or in decimals"}.get(power, "")
    return f"about {size}, perhaps with a shifted decimal point{units}"


def name_columns(table: pd.DataFrame, runs: list[Run], origins: Mapping[Any, Origin]) -> str:
    own = [origins[table.columns[k]] for k in sorted({run.column for run in runs})]
    if len(own) == 1:
        return str(own[0])
    places = listed(dict.fromkeys(each.place for each in own))
    return f"columns {listed(each.column for each in own)} of {places}"


def find_span(table: pd.DataFrame, runs: list[Run]) -> tuple[str, str]:
    rows = np.concatenate([run.rows for run in runs])
    return f"{table.index[rows.min()]:%Y-%m-%d}", f"{table.index[rows.max()]:%Y-%m-%d}"


def quote_value(table: pd.DataFrame, run: Run, origins: Mapping[Any, Origin]) -> str:
    value, written = table.iat[run.rows[0], run.column], origins[table.columns[run.column]].written
    return f"{value if written is None else written.get(table.index[run.rows[0]], value):.6g}"
