"""Bring rates to percent a year, and notice when their size belies their stated units."""

from typing import Literal

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import Dated, dated
from bayes_tp.data.notices import warn
from bayes_tp.errors import one_of

PERCENT_PER_UNIT = {"percent": 1.0, "decimal": 100.0, "basis_points": 0.01}
_SPELLINGS = {"bp": "basis_points", "bps": "basis_points", "basis points": "basis_points"}

# Bounds on the root mean square, in percent. A level of 15% written as a decimal falls below the
# first pair; the returns of a calm year written in basis points lie above the second.
_PLAUSIBLE = {"rates": (0.2, 60.0), "returns": (0.025, 10.0)}


def units_named(units: str) -> str:
    spelled = str(units).replace("-", " ")
    return one_of("units", _SPELLINGS.get(spelled, units), PERCENT_PER_UNIT)


def unlikely_size(percent: Dated, kind: str = "rates") -> float:
    """The root mean square, if it is implausible, and otherwise zero."""
    values = percent.to_numpy()
    values = values[~np.isnan(values)]
    size = float(np.sqrt(np.mean(values**2))) if values.size else 0.0
    least, most = _PLAUSIBLE[kind]
    if least <= size <= most or not size:
        return 0.0
    return 0.0 if kind == "rates" and _is_extreme_history(percent, size < least) else size


def _is_extreme_history(rates: Dated, is_small: bool) -> bool:
    """Whether rates of an unusual size would be stranger still in the other units.

    Read as decimals, Japan's yields since 2016 would be -30%, or move by points in a month. Read as
    basis points, Turkey's would be a curve that lies wholly between 0.1% and 1.5%.
    """
    table = pd.DataFrame(rates)
    if not is_small:
        return bool(table.min(axis=None) > 10 and table.max(axis=None) < 150)
    monthly = table.groupby(table.index.to_period("M")).last()
    slope = (table.max(axis=1) - table.min(axis=1)).median()
    move = monthly.diff().abs().median(axis=None) if len(monthly) > 12 else 0
    return bool(table.min(axis=None) < -0.05 or slope > 0.08 or move > 0.01)


def to_percent(data: Dated, units: str, *, kind: Literal["rates", "returns"] = "rates") -> Dated:
    """Rescale to percent, with a warning if the result is of an unlikely size.

    Args:
        data: A Series or DataFrame, by date.
        units: Of the rates that are given: "percent", "decimal" or "basis_points".
        kind: "rates", or "returns" for excess returns and spreads, which are smaller.

    Returns:
        The values in percent, in the same shape.
    """
    units = units_named(units)
    least, most = _PLAUSIBLE[one_of("kind", kind, _PLAUSIBLE)]
    percent = dated(data) * PERCENT_PER_UNIT[units]
    if size := unlikely_size(percent, kind):
        as_written = size / PERCENT_PER_UNIT[units]
        likely = [
            name for name, scale in PERCENT_PER_UNIT.items() if least <= as_written * scale <= most
        ]
        hint = f": they look like {likely[0]!r}" if likely else ""
        warn(
            f"Read with units {units!r}, the {kind} are typically {size:.2g}% a year, which is "
            f"unusually {'small' if size < least else 'large'}. Check `units` (--units){hint}."
        )
    return percent
