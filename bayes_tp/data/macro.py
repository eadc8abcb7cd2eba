"""Check macro series, which come in their own units: their names, dates and behaviour."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import dated
from bayes_tp.errors import InputError

MAX_SERIES, MIN_VALUES = 6, 12
# The t-ratios of a mean change that show a trend. That of a price index is over 20. US unemployment
# in the 2010s, which fell for ten years, has 4.
SURE_DRIFT, LIKELY_DRIFT = 5.0, 2.0
LEAP = 25.0  # times the upper quartile of a series' moves. Outside 2020, US series stay under 10.
# The names of the curve models' own series, states, results and axes.
RESERVED = re.compile(
    r"(\w+_m|m)?[\d.]+|survey_.*|inflation_(factor|lag_\d)|level|slope|curvature|fourth|fifth|trend"
    r"|liquidity|short_rate|yields?|expected_rate|premium|maturity|chain|draw|date|regime(_.*)?"
    r"|.*[]/:[].*|\s*"  # and those that cannot be part of a parameter's name
)


def check_macro(given: Any) -> pd.DataFrame:
    """A column for each series, with at most one value in a month."""
    if isinstance(given, pd.Series):
        given = given.to_frame("macro" if given.name is None else given.name)
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "macro must be a pandas DataFrame with a row for each date and a column for each "
            f"series, not a {type(given).__name__}."
        )
    if not 1 <= given.shape[1] <= MAX_SERIES:
        raise InputError(f"macro may have from 1 to {MAX_SERIES} series, not {given.shape[1]}.")
    for name in given.columns:
        if not isinstance(name, str) or RESERVED.fullmatch(name):
            raise InputError(
                f"A macro series cannot be called {name!r}. Its name must be text with none of / : "
                "[ ], and not one that the model uses for its own series or results. Rename that "
                "column."
            )
    if given.columns.has_duplicates:
        raise InputError(
            f"Two macro series are called {given.columns[given.columns.duplicated()][0]}."
        )
    macro = dated(given)
    for label, values in macro.items():
        months = values.dropna().to_period("M").index
        if months.empty:
            raise InputError(f"The macro series {label} has no values.")
        if months.has_duplicates:
            raise InputError(
                f"The macro series {label} has several values in {months[months.duplicated()][0]}. "
                "Keep one for each month: `tp.to_monthly` reduces daily or weekly data."
            )
    return macro


def describe_doubts(label: str, values: pd.Series) -> Iterator[str]:
    """What may be wrong with a series that has no gaps. A clear trend is an error."""
    changes, days = values.diff().dropna(), (values.index - values.index.min()).days
    if len(values) < MIN_VALUES or not changes.any():
        return
    cure = (
        "The model needs a series that returns to a mean, such as a rate of inflation or of "
        "growth. For an index, give 100 times the change in its logarithm over twelve months."
    )
    if abs(changes.mean()) > SURE_DRIFT * changes.sem():
        raise InputError(
            f"{label} has a trend: it goes from {values.iloc[0]:.4g} to {values.iloc[-1]:.4g}, and "
            f"seldom turns back. {cure}"
        )
    if changes.mean() > LIKELY_DRIFT * changes.sem() and np.corrcoef(values, days)[0, 1] > 0.8:
        yield f"{label} rises over the sample, and may have a trend. {cure}"
    sizes = changes.abs()
    if (ratio := sizes.max() / sizes[sizes > 0].quantile(0.75)) > LEAP:
        yield (
            f"{label} moves by {sizes.max():.3g} in {sizes.idxmax():%Y-%m}, which is {ratio:.0f} "
            "times a large move. It is used as it stands, and will weigh heavily on the fit. If "
            "it is a slip, or an event as rare as a pandemic, blank those values."
        )
    if pd.DatetimeIndex(values.index).is_quarter_start.all():
        yield (
            f"{label} is dated on each quarter's first day, and is taken as known in that month. "
            "If it measures that quarter, the model is looking ahead: date it when it was "
            "published."
        )
