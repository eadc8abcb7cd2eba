"""Choose the columns and months that a table of data asks for, and make zero yields of them."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_tp.data import calendar, columns, explanation
from bayes_tp.data.notices import listed, option, warn
from bayes_tp.data.rates.conventions import compounded
from bayes_tp.data.rates.curves import by_maturity, check_reach, in_percent, neighbours
from bayes_tp.data.rates.maturities import stated_maturities
from bayes_tp.data.rates.prices import FACE_VALUES
from bayes_tp.data.rates.stripping import stripped
from bayes_tp.data.rates.svensson import parameter_columns, svensson_yields
from bayes_tp.data.rates.units import PERCENT_PER_UNIT
from bayes_tp.data.screening import Origin
from bayes_tp.data.spec.keys import PAR_PERIODS, DataSpec
from bayes_tp.errors import InputError


def with_fitted_curve(spec: DataSpec, table: pd.DataFrame, wanted: Sequence[float]) -> pd.DataFrame:
    """The table, or the curve that its parameters give if its own yields do not reach so far."""
    if spec.curve or not parameter_columns(table):
        return table
    quoted = stated_maturities(table).values()
    if quoted and (spec.extrapolate or min(quoted) <= min(wanted) <= max(wanted) <= max(quoted)):
        return table
    if spec.quote not in (None, "continuous", "annual", "semiannual"):
        raise InputError(f"A curve's parameters give zero yields, which are not {spec.quote!r}.")
    curve = svensson_yields(table, wanted).rename(columns="m{:g}".format)
    explanation.record(
        spec.place, "The yields are drawn from its Nelson-Siegel-Svensson parameters."
    )
    return curve.join(table[[columns.named(table, spec.cash, "cash")] if spec.cash else []])


def needed_columns(
    spec: DataSpec, table: pd.DataFrame, wanted: Sequence[float], cash: str | None = None
) -> dict[str, float]:
    """The curve's columns, with their maturities, that the `wanted` yields are read from."""
    curve = columns.of_curve(table, spec.curve, spec.maturity_unit, cash)
    # Judged on the whole curve, which is then cut down so that a fault in an idle column is moot.
    try:
        check_reach(pd.Index(sorted(curve.values())), wanted, True, spec.extrapolate)
    except InputError as error:
        other_sheets = [x for x in table.attrs.get("remarks", ()) if "(--sheet)" in x]
        raise InputError(" ".join([str(error), *other_sheets])) from None
    used = {end for maturity in wanted for end in neighbours(curve.values(), maturity)}
    if spec.quote in PAR_PERIODS:
        quoted = table.loc[spec.window[0] : spec.window[1]].notna().any()
        used |= {months for name, months in curve.items() if months <= max(used) and quoted[name]}
    curve = {name: months for name, months in curve.items() if months in used}
    if spec.curve is None and len({re.sub(r"(?i)[ymwd]?\d.*", "", name) for name in curve}) > 1:
        warn(
            f"The columns {listed(curve)} are taken as one curve, though their names suggest "
            f"different instruments. Confirm or change that with {option('curve')}."
        )
    explanation.record(spec.place, f"The curve is made of {explanation.in_months(curve)}.")
    return curve


def labelled(quotes: pd.DataFrame, curve: Mapping[str, float]) -> pd.DataFrame:
    """By maturity. The name of that axis says that its numbers are months beyond doubt."""
    return quotes[[*curve]].rename(columns=curve).rename_axis(columns="maturity")


def in_percent_or_prices(quotes: pd.DataFrame, units: str, quote: str) -> pd.DataFrame:
    return by_maturity(quotes) if quote in FACE_VALUES else in_percent(quotes, units)


def zero_yields(spec: DataSpec, quotes: pd.DataFrame, quote: str) -> pd.DataFrame:
    if quote in PAR_PERIODS:
        return stripped(quotes, PAR_PERIODS[quote], spec.interpolate, spec.extrapolate)
    return compounded(quotes, quote)


def conventions(spec: DataSpec, table: pd.DataFrame, names: list[str]) -> tuple[str, str]:
    """The units and quote of the rates, with a warning of whichever had to be assumed."""
    headings = table.attrs.get("headings", {})
    stated = all(re.search(r"(?i)%|per ?cent", " ".join(headings.get(name, ()))) for name in names)
    assumed = {}
    if spec.units is None and not stated and spec.quote not in FACE_VALUES:
        assumed["units"] = "in percent a year"
    if spec.quote is None:
        assumed["quote"] = "continuously compounded"
    if assumed and spec.dataset is None:
        warn(
            f"The rates are assumed to be {' and '.join(assumed.values())}. "
            f"Confirm or change that with {' and '.join(map(option, assumed))}."
        )
    return spec.units or "percent", spec.quote or "continuous"


def months_around(
    spec: DataSpec, table: pd.DataFrame, names: list[str], leads: range
) -> tuple[pd.DataFrame, pd.PeriodIndex, pd.DataFrame]:
    """The columns, the months that lie `leads` after the window's, and the columns in those."""
    first, last = (day.to_period("M") for day in spec.window)
    quotes = calendar.dated(table[names])
    months = pd.period_range(quotes.index[0], quotes.index[-1], freq="M")
    months = months[(months >= first + leads[0]) & (months <= last + leads[-1])]
    for name in names:
        columns.check_read(table, name, months)
    inside = quotes[quotes.index.to_period("M").isin(months)]
    explanation.record_last_date(spec.place, inside)
    return quotes, months, inside


def screen_columns(
    spec: DataSpec,
    table: pd.DataFrame,
    names: Mapping[str, float] | Sequence[str],
    method: Callable[..., pd.DataFrame],
    months_after: int = 0,
) -> pd.DataFrame:
    """The table, with the gaps that a method of a `Screen` makes in these columns of the window.

    This comes before any averaging, stripping or interpolation, which would spread a slip, and
    lets a message quote the file itself. `names` is a mapping for a curve, with its maturities.
    """
    first, last = (day.to_period("M") for day in spec.window)
    labels = names if isinstance(names, Mapping) else {name: name for name in names}
    months = table.index.to_period("M")
    given = table.loc[(months >= first) & (months <= last + months_after), [*labels]]
    rates = given.dropna(axis=1, how="all").rename(columns=labels).rename_axis(columns="maturity")
    if rates.empty:
        return table
    if spec.quote in FACE_VALUES and isinstance(names, Mapping):
        rates = compounded(by_maturity(rates), spec.quote)
    else:
        rates = rates * PERCENT_PER_UNIT[spec.units or "percent"]
    origins = {label: Origin(spec.place, name, given[name]) for name, label in labels.items()}
    gaps = method(spec.place, rates, origins).isna() & rates.notna()
    table = table.copy()
    for name, label in labels.items():
        if label in gaps:
            table.loc[gaps.index[gaps[label]], name] = np.nan
    return table
