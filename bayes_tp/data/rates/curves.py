"""Yield curves as frames of dates by months to maturity, and the rates that they imply."""

from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import dated
from bayes_tp.data.notices import listed, option, warn
from bayes_tp.data.rates.maturities import MAX_MATURITY, maturity_in_months
from bayes_tp.data.rates.prices import check_not_prices
from bayes_tp.data.rates.units import to_percent
from bayes_tp.errors import InputError, whole_number

LONGEST_YEARS = (5, 7, 10, 15, 20, 25, 30, 40, 50)


def heading_months(heading: object) -> float:
    """The maturity that a column label stands for. A bare number is months."""
    if isinstance(heading, Real) and not isinstance(heading, bool):
        # Twelve times a rounded number of years should still match a whole month.
        months: float | None = round(float(heading), 4)
    else:
        months = maturity_in_months(str(heading), "months")
    if months is None or not 0 <= months <= MAX_MATURITY:
        raise InputError(
            f"The column {heading!r} names no maturity. "
            "Label it in months (3, 'm3', '3M', '10y'), or leave it out."
        )
    return float(months)


def by_maturity(curve: pd.DataFrame) -> pd.DataFrame:
    """A checked copy, labelled in months from shortest to longest, less any empty column."""
    if not isinstance(curve, pd.DataFrame):
        raise InputError(
            "A curve is a pandas DataFrame with a row for each date and a column for each "
            f"maturity, not a {type(curve).__name__}."
        )
    months = pd.Index([heading_months(heading) for heading in curve.columns], name="maturity")
    if months.has_duplicates:
        repeated = months[months.duplicated()][0]
        raise InputError(
            f"The columns {listed(curve.columns[months == repeated])} share the maturity of "
            f"{repeated:g} months: keep one of them."
        )
    if curve.columns.name != months.name and _look_like_years(curve.columns):
        warn(
            f"The columns {listed(curve.columns, 12)} are taken as months, but they look like "
            "years. If they are years, label them so ('1y', '10y'), or multiply them by 12. If "
            "they are months, labels such as 'm1' and 'm10' settle it."
        )
    curve = dated(curve.set_axis(months, axis=1)).dropna(axis=1, how="all").sort_index(axis=1)
    if curve.empty:
        raise InputError("The curve holds no rates.")
    return curve


def _look_like_years(headings: pd.Index) -> bool:
    """Bare numbers that end where curves do: at 5, 7, 10 or 30. Months end at 6, 12 or 24."""
    numbers = pd.to_numeric(headings, errors="coerce")
    return not numbers.hasnans and numbers.max() in LONGEST_YEARS and numbers.isin([5, 10]).any()


def in_percent(curve: pd.DataFrame, units: str) -> pd.DataFrame:
    """As `by_maturity`, for a curve of rates in the given units."""
    curve = by_maturity(curve)
    check_not_prices(curve)
    return to_percent(curve, units)


def neighbours(quoted: Iterable[float], maturity: float) -> list[float]:
    """The quoted maturity itself, or else the two through which its yield is drawn."""
    ordered = sorted(quoted)
    if maturity in ordered:
        return [maturity]
    above = min(max(int(np.searchsorted(ordered, maturity)), 1), len(ordered) - 1)
    return ordered[max(above - 1, 0) : above + 1]


def yields_at(
    curve: pd.DataFrame, maturities: Iterable[float], *, extrapolate: bool = False
) -> pd.DataFrame:
    """Read a curve at other maturities, taking yields as linear in maturity between its columns.

    Args:
        curve: Yields by date, with a column for each maturity in months.
        maturities: Those that are wanted, in months.
        extrapolate: Whether to extend that line beyond the first and last columns.

    Returns:
        Yields in the same units. One is NaN on a date when either neighbouring column is.
    """
    if isinstance(maturities, str) or not isinstance(maturities, Iterable):
        raise InputError(f"maturities must be a list of months, not {maturities!r}.")
    wanted = [heading_months(maturity) for maturity in maturities]
    return read_off(by_maturity(curve), wanted, interpolate=True, extrapolate=extrapolate)


def read_off(
    curve: pd.DataFrame, maturities: Iterable[float], interpolate: bool | None, extrapolate: bool
) -> pd.DataFrame:
    """`yields_at` for a checked curve. It warns of interpolation that was not asked for."""
    wanted = list(dict.fromkeys(map(float, maturities)))
    check_reach(curve.columns, wanted, interpolate, extrapolate)
    yields = {}
    for maturity in wanted:
        match neighbours(curve.columns, maturity):
            case [low, high]:
                weight = (maturity - low) / (high - low)
                yields[maturity] = (1 - weight) * curve[low] + weight * curve[high]
            case _:
                yields[maturity] = curve[maturity]
    return pd.DataFrame(yields, index=curve.index).rename_axis(columns="maturity")


def check_reach(
    quoted: pd.Index, wanted: Sequence[float], interpolate: bool | None, extrapolate: bool
) -> None:
    absent = sorted(maturity for maturity in wanted if maturity not in quoted)
    inside = [maturity for maturity in absent if quoted[0] < maturity < quoted[-1]]
    outside = [maturity for maturity in absent if maturity not in inside]
    if outside and len(quoted) == 1:
        raise InputError(
            f"The curve has only a {quoted[0]:g}-month yield, but {listed(outside)} months are "
            "needed too. Give it more maturities."
        )
    if outside and not extrapolate:
        raise InputError(
            f"The curve runs from {quoted[0]:g} to {quoted[-1]:g} months, so it does not reach a "
            f"maturity of {listed(outside)}. Ask for rates within it, or set "
            f"{option('extrapolate')} to extend it in a straight line."
        )
    if inside and interpolate is False:
        raise InputError(
            f"The curve has no yield at {listed(inside)} months. Ask for rates that it "
            f"quotes, or set {option('interpolate')}."
        )
    if inside and interpolate is None and not extrapolate:
        between = sorted({end for maturity in inside for end in neighbours(quoted, maturity)})
        warn(
            f"The curve is interpolated linearly at {listed(inside)} months, from its yields at "
            f"{listed(between)}. Set {option('interpolate')} to accept that."
        )


def forward_rates(
    curve: pd.DataFrame,
    horizon: int,
    tenor: int,
    *,
    units: str = "percent",
    interpolate: bool | None = None,
    extrapolate: bool = False,
) -> pd.Series:
    """Find the rate agreed on each date for a loan that starts later.

    By bill parity, lending to the horizon and then at this rate pays the same as lending for the
    whole span.

    Args:
        curve: Continuously compounded zero yields, daily or monthly, with a column for each
            maturity in months.
        horizon: Months from pricing to settlement.
        tenor: The months for which the loan runs.
        units: Of the rates that are given: "percent", "decimal" or "basis_points".
        interpolate: A maturity between two columns is read off a straight line, with a warning
            unless this is True. False refuses it.
        extrapolate: Whether to extend that line beyond the first and last columns.

    Returns:
        Continuously compounded rates by date, in percent a year.
    """
    horizon = whole_number("horizon", horizon, 0, MAX_MATURITY)
    tenor = whole_number("tenor", tenor, 1, MAX_MATURITY)
    curve = in_percent(curve, units)
    yields = read_off(curve, forward_ends(horizon, tenor), interpolate, extrapolate)
    return implied_forward(yields, horizon, tenor)


def forward_ends(horizon: int, tenor: int) -> list[int]:
    """The maturities whose yields fix a forward rate."""
    return [horizon, horizon + tenor] if horizon else [tenor]


def implied_forward(yields: pd.DataFrame, horizon: int, tenor: int) -> pd.Series:
    earned_by_horizon = horizon * yields[horizon] if horizon else 0.0
    earned_by_end = (horizon + tenor) * yields[horizon + tenor]
    return ((earned_by_end - earned_by_horizon) / tenor).rename("forward")
