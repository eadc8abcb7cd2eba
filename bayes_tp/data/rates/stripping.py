"""Build zero-coupon curves from instruments that are not zero-coupon bonds."""

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed, option, warn
from bayes_tp.data.rates.conventions import compounded
from bayes_tp.data.rates.curves import check_reach, in_percent, neighbours, read_off
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.errors import InputError, whole_number

NEARBY = 12  # months: the longest yield that may stand in for shorter ones


def zeros_from_fras(
    bills: pd.DataFrame,
    fras: pd.DataFrame,
    tenor: int,
    quote: str,
    *,
    units: str = "percent",
    interpolate: bool | None = None,
) -> pd.DataFrame:
    """Strip a zero curve from bills, carried further by forward rate agreements.

    Where a bill and an agreement end together, the bill is used.

    Args:
        bills: Rates by date, with a column for each maturity in months.
        fras: Rates by date, with a column for each number of months to settlement.
        tenor: The months for which each agreement runs: a 4x7 is column 4 with a tenor of 3.
        quote: How both are quoted, as in `to_continuous`.
        units: Of the rates that are given: "percent", "decimal" or "basis_points".
        interpolate: A maturity between two columns is read off a straight line, with a warning
            unless this is True. False refuses it.

    Returns:
        Continuously compounded zero yields in percent a year, by date and maturity.
    """
    tenor = whole_number("tenor", tenor, 1, MAX_MATURITY)
    zeros = compounded(in_percent(bills, units), quote)
    forwards = compounded(in_percent(fras, units), quote, tenor)
    if zeros.index.intersection(forwards.index).empty:
        raise InputError("The bills and the agreements share no date: date them alike.")
    for start, forward in forwards.reindex(zeros.index).items():
        end = start + tenor
        if end in zeros:
            continue
        if not zeros.columns[0] <= start <= zeros.columns[-1]:
            raise InputError(
                f"No bill or earlier agreement reaches the settlement in {start:g} months: "
                "add one, or leave that agreement out."
            )
        to_start = read_off(zeros, [start], interpolate, extrapolate=False)[start]
        zeros[end] = (start * to_start + tenor * forward) / end
        zeros = zeros.sort_index(axis=1)
    return zeros


def zeros_from_par(
    par: pd.DataFrame,
    coupons_per_year: int,
    *,
    units: str = "percent",
    interpolate: bool | None = None,
    extrapolate: bool = False,
) -> pd.DataFrame:
    """Strip the zero curve that prices every bond of a par curve at 100.

    Coupons count back from maturity, and a short first period earns its share of one, so a quote
    for less than a period is simple interest. Each date uses the maturities that it has quotes for.

    Args:
        par: Par yields by date, with a column for each maturity in months.
        coupons_per_year: Such as 2 for US Treasury bonds.
        units: Of the rates that are given: "percent", "decimal" or "basis_points".
        interpolate: A maturity between two columns is read off a straight line, with a warning
            unless this is True. False refuses it.
        extrapolate: Whether to extend that line beyond the first and last columns.

    Returns:
        Continuously compounded zero yields in percent a year, by date and maturity. It has the
            quoted maturities and every coupon date before them.
    """
    coupons_per_year = whole_number("coupons_per_year", coupons_per_year, 1, 12)
    if 12 % coupons_per_year:
        raise InputError(f"coupons_per_year must be 1, 2, 3, 4, 6 or 12, not {coupons_per_year}.")
    par = in_percent(par, units)
    return stripped(par, 12 // coupons_per_year, interpolate, extrapolate)


def stripped(
    par: pd.DataFrame, period: int, interpolate: bool | None, extrapolate: bool
) -> pd.DataFrame:
    """`zeros_from_par` for a checked curve whose coupons are `period` months apart."""
    dates = sorted({round(m, 4) for end in par.columns for m in np.arange(end, 0, -period)})
    if dates and dates[0] < par.columns[0] > NEARBY and not extrapolate:
        raise InputError(
            f"The par curve starts at {par.columns[0]:g} months, after a coupon due in "
            f"{dates[0]:g}. Add a shorter yield, or set {option('extrapolate')}."
        )
    check_reach(par.columns, [m for m in dates if m >= par.columns[0]], interpolate, extrapolate)
    coupons = _coupons(par, dates, period, interpolate, extrapolate) / 100
    annuities: dict[float, pd.Series] = {}  # the value of a coupon of 1 a year until each date
    zeros = {}
    for maturity, coupon in coupons.items():
        earlier = annuities.get(round(maturity - period, 4), 0.0)
        last_period = min(maturity, period) / 12
        discount = (1 - coupon * earlier) / (1 + coupon * last_period)
        if (discount <= 0).any():
            raise InputError(
                f"The par yields of {(discount <= 0).idxmax():%Y-%m-%d} imply no positive price at "
                f"{maturity:g} months. Check that row and {option('units')}."
            )
        annuities[maturity] = earlier + last_period * discount
        zeros[maturity] = -1200 * np.log(discount) / maturity
    curve = pd.DataFrame(zeros, index=par.index).rename_axis(columns="maturity")
    curve = curve.mask(par.isna().reindex(columns=curve.columns, fill_value=False))
    _tell_of_losses(par, curve, interpolate, extrapolate)
    return curve


def _coupons(
    par: pd.DataFrame, dates: list[float], period: int, interpolate: bool | None, extrapolate: bool
) -> pd.DataFrame:
    """The par yield at every coupon date, on each date from the maturities that are quoted then."""
    coupons = np.full((len(par), len(dates)), np.nan)
    held, bridged = np.zeros((2, len(par)), bool)
    patterns, pattern_of = np.unique(par.notna().to_numpy(), axis=0, return_inverse=True)
    for k, quoted in enumerate(patterns):
        rows, months = pattern_of.ravel() == k, par.columns[quoted]
        if months.empty:
            continue
        gaps = [m for m in par.columns[~quoted] if months[0] < m < months[-1]]
        extends = extrapolate and len(months) > 1
        reached = [m for m in dates if (extends or months[0] <= m) and m <= months[-1]]
        reached = [m for m in reached if interpolate is not False or m not in gaps]
        found = read_off(par.loc[rows, months], reached, True, extends).reindex(columns=dates)
        # A bond's first coupon is so small a part of it that any nearby yield will discount it.
        if early := [m for m in dates if m < months[0] <= NEARBY and not extends]:
            found[early] = par.loc[rows, [months[0]] * len(early)].to_numpy()
            held[rows] = any((end - m) % period == 0 for m in early for end in months)
        paid = {round(m, 4) for end in months for m in np.arange(end, 0, -period)}
        needed = {end for m in paid if m > months[0] for end in neighbours(par.columns, m)}
        coupons[rows], bridged[rows] = found, interpolate is None and not needed.isdisjoint(gaps)
    if held.any():
        warn(
            f"On {_span(par.index[held])}, the par curve starts after a bond's first coupon. Its "
            "shortest yield discounts that coupon, which moves a zero yield by about a basis point "
            f"at most. Set {option('extrapolate')} to extend the curve in a straight line instead."
        )
    if bridged.any() and not extrapolate:
        warn(
            f"On {_span(par.index[bridged])}, a missing par yield is interpolated from its "
            f"neighbours to discount the coupons of longer bonds. Set {option('interpolate')} to "
            "accept that."
        )
    return pd.DataFrame(coupons, par.index, dates)


def _tell_of_losses(
    par: pd.DataFrame, zeros: pd.DataFrame, interpolate: bool | None, extrapolate: bool
) -> None:
    lost = par.notna() & zeros[par.columns].isna()
    if (dates := lost.any(axis=1)).any():
        shortest = lost.columns[lost.any()][0]
        missing = [
            m for m in par.columns[par[dates].isna().any()] if m < lost.columns[lost.any()][-1]
        ]
        unset = {"interpolate": interpolate is False, "extrapolate": not extrapolate}
        options = " or ".join(option(name) for name in unset if unset[name])
        cure = f"Set {options}." if options else "Those dates have too few yields to draw a curve."
        warn(
            f"Zero yields from {shortest:g} months on are lost on {_span(par.index[dates])}, "
            f"because the par yield at {listed(missing)} months is missing and coupons cannot be "
            f"discounted. {cure}"
        )


def _span(dates: pd.DatetimeIndex) -> str:
    if len(dates) == 1:
        return f"{dates[0]:%Y-%m-%d}"
    return f"{len(dates):,} dates from {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"
