"""Checks of the data that families are given."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import dated, monthly, side_by_side
from bayes_tp.data.frequencies import Quotes, on_months
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.rates.curves import by_maturity, heading_months
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.data.rates.prices import check_not_prices
from bayes_tp.data.rates.units import unlikely_size
from bayes_tp.data.screening import Screen
from bayes_tp.errors import FitWarning, InputError, whole_number

MIN_VALUES = 6


def check_one_series(name: str, data: pd.Series | pd.DataFrame) -> pd.Series:
    if isinstance(data, pd.DataFrame):
        if data.shape[1] != 1:
            raise InputError(f"{name} must be one series: choose one of {list(data)}.")
        data = data.iloc[:, 0]
    return dated(data)


def check_varies(name: str, values: pd.Series) -> None:
    """`name` is plural, as "returns" is."""
    if values.count() < MIN_VALUES:
        raise InputError(f"Too few observations: there are {values.count()} {name}.")
    if values.any() and not 1e-12 < values.abs().max() < 1e12:
        raise InputError(f"The {name} are too large or too small to be in percent a year.")
    if values.std() <= 1e-9 * values.abs().max():
        raise InputError(
            f"The {name} are constant at {values.mean():g}, so there is nothing to estimate. "
            "Check that this is the right column."
        )


def check_percent(name: str, rates: pd.Series | pd.DataFrame) -> None:
    if size := unlikely_size(rates):
        warn(
            f"The {name} are typically {size:.2g}, an unlikely size for percent a year. "
            "`tp.rates.to_percent` converts decimals and basis points."
        )


def checked_curve(name: str, curve: pd.Series | pd.DataFrame, whole: bool = True) -> pd.DataFrame:
    """Check a data argument that holds a yield curve.

    Args:
        name: What messages call it, in the plural, such as "real yields".
        curve: Monthly yields in percent a year, with a column for each maturity in months.
        whole: Whether to refuse a maturity with a fraction of a month.

    Returns:
        The yields from the first month that has one to the last, by rising maturity.
    """
    curve = monthly(_labelled(curve, whole))
    return _checked_rates(name, curve.loc[curve.first_valid_index() : curve.last_valid_index()])


def check_quoted_curve(
    name: str, curve: pd.DataFrame, screen: Screen
) -> tuple[pd.DataFrame, Quotes | None]:
    """As `checked_curve`, with the given dates too if they are daily, weekly or quarterly."""
    months, quotes = on_months(_labelled(screen.curve(name, curve), True))
    return _checked_rates(name, months), quotes


def _labelled(curve: pd.Series | pd.DataFrame, whole: bool) -> pd.DataFrame:
    curve = by_maturity(curve.to_frame() if isinstance(curve, pd.Series) else curve)
    check_not_prices(curve)
    return curve.set_axis(checked_maturities(curve.columns, whole=whole), axis=1)


def _checked_rates(name: str, curve: pd.DataFrame) -> pd.DataFrame:
    for months, yields in curve.items():
        check_varies(f"{months}-month {name}", yields)
    check_percent(name, curve)
    return curve


def join_curves(curves: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Checked curves on one calendar, with columns such as "real_m36"."""
    yields = side_by_side([curve.add_prefix(f"{name}_m") for name, curve in curves.items()])
    quoted = pd.DataFrame({name: yields.filter(like=name).count(axis=1) for name in curves})
    if not quoted.all(axis=1).any():
        raise InputError(f"The {listed(curves)} yields share no month. Check their dates.")
    return yields


def checked_maturity(
    maturity: float | None, own: Iterable[float] = (), whole: bool = True
) -> float:
    """Check the maturity that a user asks a result for.

    Args:
        maturity: In months, or None for the longest of the model's own.
        own: The model's maturities, in months. One far beyond them draws a warning.
        whole: Whether to refuse a fraction of a month.

    Returns:
        The number of months.
    """
    months = checked_maturities(maturity, own, whole)
    if maturity is not None and len(months) > 1:
        raise InputError(f"maturity must be one number of months, not {maturity!r}.")
    return months.max().item()


def checked_maturities(maturities: Any, own: Iterable[float] = (), whole: bool = True) -> pd.Index:
    """Check the maturities that a user asks a result for.

    Args:
        maturities: One or several, in months, or None for the model's own.
        own: The model's maturities, in months. One far beyond them draws a warning.
        whole: Whether to refuse a fraction of a month.

    Returns:
        The months, each once, as an index named "maturity".
    """
    longest = max(own := [*own], default=np.inf)
    maturities = own if maturities is None else maturities
    many = isinstance(maturities, Iterable) and not isinstance(maturities, str)
    months: Array = np.array([*map(heading_months, maturities if many else [maturities])])
    if not len(months) or (months == 0).any():
        raise InputError("Give one or more maturities above zero, in months.")
    broken = months[months % 1 > 0]
    if not len(broken):
        months = months.astype(int)
    elif whole:
        raise InputError(
            f"This model steps by the month, so it has no maturity of {listed(broken)} months. "
            "`tp.rates.yields_at` reads a curve at whole months."
        )
    check_extrapolation(months.max(), longest)
    return pd.Index(months, name="maturity").unique()


def check_extrapolation(months: float, longest: float) -> None:
    """Pricing errors at the fitted maturities grow without limit beyond them."""
    if months > max(2 * longest, longest + 60):
        warn(
            f"{months:g} months is far beyond the longest fitted maturity, {longest:g}. No yield "
            "checks the model out there, so the result may be wrong by much more than its band.",
            FitWarning,
        )


def check_span(start: int, end: int, own: Iterable[float] = ()) -> tuple[int, int]:
    """The months until a loan starts, and until it is repaid."""
    start = whole_number("start", start, 0, MAX_MATURITY)
    if (end := whole_number("end", end, 1, MAX_MATURITY)) <= start:
        raise InputError(
            f"The loan must end after it starts, and both count months from today: {end} "
            f"months of lending from month {start} is ({start}, {start + end})."
        )
    check_extrapolation(end, max(own, default=np.inf))
    return start, end


def check_positive(name: str, curve: pd.DataFrame, model: str) -> None:
    """Warn of rates that a square-root model cannot reach, and refuse a curve made largely of them.

    Args:
        name: What messages call the curve, in the plural.
        curve: Yields by date, in percent a year.
        model: What messages call the model, such as "the CIR model".
    """
    low = curve <= 0
    if not low.any(axis=None):
        return
    limit = f"{model} keeps every rate above zero"
    if 2 * low.sum().sum() >= curve.count().sum() or curve.mean().mean() <= 0:
        raise InputError(
            f"The {name} are largely zero or negative, and {limit}. Use another sample, or a "
            "model that allows negative rates."
        )
    warn(
        f"{low.sum().sum()} of the {name} are zero or negative, the first in "
        f"{low.any(axis=1).idxmax():%Y-%m}. {limit[0].upper()}{limit[1:]}, so it fits them badly "
        "and its premia for such dates mean little. Consider ending the sample before them."
    )
