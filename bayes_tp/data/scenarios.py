"""A user's scenario, as a table by months ahead with NaN for what is free."""

import datetime
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.errors import InputError

EXAMPLE = "pd.DataFrame({'short_rate': 3.0}, index=range(7, 25))"


def check_given(given: Any, last: pd.Timestamp, steps: int) -> pd.DataFrame:
    """The rows and columns that hold a value. `last` is the date from which months are counted."""
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "given must be a DataFrame with a column for each series, by months ahead or by date, "
            f"as in {EXAMPLE}."
        )
    given = given.dropna(how="all").dropna(axis=1, how="all")
    for value in given.to_numpy(object).ravel():
        if not pd.isna(value) and not (_is_number(value) and np.isfinite(value)):
            raise InputError(f"A scenario's values must be numbers, or NaN if free, not {value!r}.")
    months = pd.Index([_count_months(label, last) for label in given.index], dtype=int)
    if months.has_duplicates:
        raise InputError(
            f"The scenario has several rows for month {months[months.duplicated()][0]}."
        )
    for label, month in zip(given.index, months, strict=True):
        if not 1 <= month <= steps:
            first, final = (last.to_period("M") + k for k in (1, steps))
            place = f"month {month}" if _is_number(label) else f"{last.to_period('M') + month}"
            raise InputError(
                f"The scenario gives a value for {place}, which is outside the forecast: that runs "
                f"from month 1, {first}, to month {steps}, {final}."
            )
    return given.set_axis(months).sort_index().astype(float)


def tabulate_periods(
    series: Mapping[str, Mapping[str, float]], last: pd.Timestamp, steps: int
) -> pd.DataFrame:
    """From a study file, where a period is like "12", "7 to 24" or "2027-01 to 2027-12"."""
    columns = {}
    for name, periods in series.items():
        rows = []
        for period, value in periods.items():
            ends = [x.strip() for x in period.split(" to ", 1)]
            first, final = (
                _count_months(int(x) if x.isdecimal() else x, last) for x in (ends[0], ends[-1])
            )
            if final < first:
                raise InputError(f"The period {period!r} ends before it begins.")
            # The first month past the limit is enough to be refused.
            rows += [
                (month, value) for month in range(first, min(final, max(first, steps + 1)) + 1)
            ]
        given = pd.DataFrame(rows, columns=["month", name]).set_index("month")
        columns[name] = check_given(given, last, steps).get(name, pd.Series(dtype=float))
    return pd.DataFrame(columns)


def _count_months(label: Any, last: pd.Timestamp) -> int:
    if _is_number(label) and float(label).is_integer():
        return int(label)
    is_month = isinstance(label, pd.Period) and label.freqstr in ("M", "D")
    if is_month or isinstance(label, datetime.date | str):
        text = f"{label:%Y-%m}" if isinstance(label, datetime.date) else str(label)
        if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d)?", text):
            return (pd.Period(text[:7], "M") - last.to_period("M")).n
    raise InputError(
        f"A scenario's rows are whole months ahead, or dates such as 2027-06, and not {label!r}."
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
