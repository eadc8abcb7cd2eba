"""Whether a fitted curve lies anywhere near its data."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed

# How far, in percentage points, a rate may lie outside that date's yields. On a few maturities, no
# choice of bound takes the US or the euro area's shadow rate 6 points below them.
MARGINS = {"short rate": 4.0, "shadow rate": 6.0}
LARGE_RMS = 0.25  # percentage points
LARGE_ERROR, LARGE_MULTIPLE = 1.5, 15  # in points, and in median absolute errors


def yield_columns(data: pd.DataFrame) -> dict[Any, tuple[str, float]]:
    """The curve and the maturity of each column with a label such as 120, "m120" or "real_m120"."""
    found = {x: re.fullmatch(r"(?:([a-z]+)_m|m)?(\d+(?:\.\d+)?)", str(x)) for x in data.columns}
    return {label: (x[1] or "", float(x[2])) for label, x in found.items() if x}


def describe_short_rate(name: str, rate: pd.Series, curve: pd.DataFrame) -> list[str]:
    lowest, highest = curve.min(axis=1), curve.max(axis=1)
    excess = np.maximum(lowest - rate, rate - highest) / np.maximum(MARGINS[name], highest / 2)
    if not (excess > 1).any():
        return []
    date = excess.idxmax()
    cure = "Check the data for a slip, or add a shorter maturity"
    if name == "shadow rate":
        cure = "Many close maturities drive it down, as their errors are not independent: use fewer"
    return [
        f"The fitted {name} is {rate[date]:.1f} on {date:%Y-%m-%d}, far outside that date's yields "
        f"of {lowest[date]:.2f} to {highest[date]:.2f}. Do not use it, or the expected rates and "
        f"premia that rest on it. {cure}."
    ]


def describe_pricing_errors(yields: pd.DataFrame, errors: pd.DataFrame) -> list[str]:
    rms = np.sqrt((errors**2).mean())
    if (poor := rms[(rms > yields.std()) & (rms > LARGE_RMS)]).size:
        return [
            f"The model fits the series {listed(poor.index)} worse than a constant would: its "
            f"pricing errors have a root mean square of up to {poor.max():.2f} points. Do not use "
            "the fit. Check the units of that data, or add factors."
        ]
    multiples = errors.abs() / np.maximum(LARGE_MULTIPLE * errors.abs().median(), LARGE_ERROR)
    if not (multiples > 1).any(axis=None):
        return []
    series = multiples.max().idxmax()
    date = multiples[series].idxmax()
    return [
        f"The series {series} is {yields.at[date, series]:.3g} on {date:%Y-%m-%d}, and the fit "
        f"misses it by {abs(errors.at[date, series]):.2f} points, where its usual pricing error is "
        f"{errors[series].abs().median():.2f}. Check that value, and distrust the results near it."
    ]
