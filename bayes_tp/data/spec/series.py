"""Zero yields, one rate, surveys, prices or macro series, from a [data.NAME] table of a study.

Rates come out continuously compounded, in percent a year.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tp.data import calendar, columns
from bayes_tp.data.macro import check_macro
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.rates.conventions import needs_maturity, to_continuous
from bayes_tp.data.rates.curves import forward_ends, implied_forward, read_off
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.data.rates.returns import inflation
from bayes_tp.data.screening import UNSCREENED, Screen
from bayes_tp.data.spec.keys import (
    CURVE_KEYS,
    PAR_PERIODS,
    QUOTE_WORDS,
    RETURNS_KEYS,
    DataSpec,
)
from bayes_tp.data.spec.selection import (
    conventions,
    in_percent_or_prices,
    labelled,
    months_around,
    needed_columns,
    screen_columns,
    with_fitted_curve,
    zero_yields,
)
from bayes_tp.errors import InputError, whole_number

MAX_MACRO_LAG = 24  # months
# What a table asks for, in order of precedence, and the other keys that go with it.
_KINDS = {
    "maturities": (*CURVE_KEYS, "quote", "units"),
    "column": ("tenor", "quote", "units"),
    "spans": ("tenor", "quote", "units", "quarter_month"),
    "series": ("growth_months", "publication_lag"),
    "price_index": (),
    "inflation_of": ("ahead",),
    "tenor": (*CURVE_KEYS, "horizon", "quote", "units"),
}


def checked(spec: DataSpec) -> DataSpec:
    if not any(getattr(spec, name) for name in _KINDS):
        raise InputError(f"Say what to take from {spec.place}, with one of {listed(_KINDS)}.")
    others = {name for keys in _KINDS.values() for name in keys} | {*_KINDS, *RETURNS_KEYS}
    if stray := spec.given(sorted(others - {_kind(spec), *_KINDS[_kind(spec)]})):
        raise InputError(f"`{stray[0]}` does not go with `{_kind(spec)}`: leave one out.")
    if (spec.column or spec.spans) and (
        spec.quote in PAR_PERIODS or (needs_maturity(spec.quote) and not spec.tenor)
    ):
        needed = "a curve" if spec.quote in PAR_PERIODS else "`tenor`"
        raise InputError(
            f"A {spec.quote!r} quote needs {needed}, which the column "
            f"{spec.column or next(iter(spec.spans or ()))!r} lacks."
        )
    if spec.quarter_month is not None:
        whole_number("quarter_month", spec.quarter_month, 1, 3)
    if spec.series:
        _check_macro_keys(spec)
    whole_number("horizon", spec.horizon, 0, MAX_MATURITY)
    return spec


def _check_macro_keys(spec: DataSpec) -> None:
    if spec.publication_lag is None:
        raise InputError(
            "Macro series need a `publication_lag`: the months from a value's date until it is "
            "published. It is 0 if the file dates them by publication already."
        )
    whole_number("publication_lag", spec.publication_lag, 0, MAX_MACRO_LAG)
    if spec.growth_months is not None:
        whole_number("growth_months", spec.growth_months, 1, MAX_MACRO_LAG)


def _kind(spec: DataSpec) -> str:
    return next(name for name in _KINDS if getattr(spec, name))


def read(spec: DataSpec, folder: Path, screen: Screen = UNSCREENED) -> pd.Series | pd.DataFrame:
    return taken_from(spec, spec.table(folder), screen)


def taken_from(
    spec: DataSpec, table: pd.DataFrame, screen: Screen = UNSCREENED
) -> pd.Series | pd.DataFrame:
    if _kind(spec) in ("maturities", "tenor"):
        yields = QuotedCurve.of(spec, table, screen).zero_yields()
        return yields if spec.maturities else implied_forward(yields, spec.horizon, spec.tenor or 1)
    given = spec.spans or spec.series or [getattr(spec, _kind(spec))]
    names = [columns.named(table, each, _kind(spec)) for each in given]
    if spec.series:
        return _take_macro(spec, table, names, screen)
    if spec.column or spec.spans:
        table = screen_columns(spec, table, names, screen.rates)
        rates = [_rate(spec, table, name) for name in names]
        values = rates[0]
        if spec.spans:
            values = pd.concat(rates, axis=1, keys=list(spec.spans.values()), sort=True)
            values = _when_made(spec, values)
    else:
        table = screen_columns(spec, table, names, screen.price_index, 1)
        values = _sample(spec, table, names, margin=1)[names[0]]
        values = inflation(values, ahead=spec.ahead) if spec.inflation_of else values
    return values.loc[spec.window[0] : spec.window[1]]


class QuotedCurve(NamedTuple):
    """The columns that a table needs of a curve, screened but not yet made zero yields."""

    spec: DataSpec
    quotes: pd.DataFrame  # by maturity: in percent a year, or prices
    names: dict[float, str]  # what the file calls each maturity

    @classmethod
    def of(cls, spec: DataSpec, table: pd.DataFrame, screen: Screen) -> "QuotedCurve":
        table = with_fitted_curve(spec, table, _wanted(spec))
        curve = needed_columns(spec, table, _wanted(spec))
        table = screen_columns(spec, table, curve, screen.curve)
        quotes = labelled(_sample(spec, table, list(curve)), curve)
        if empty := [months for months in quotes if quotes[months].isna().all()]:
            raise InputError(f"{spec.place} has no {listed(empty)}-month yield{spec.span}.")
        quotes = in_percent_or_prices(quotes, *conventions(spec, table, list(curve)))
        return cls(spec, quotes, {months: name for name, months in curve.items()})

    def zero_yields(self) -> pd.DataFrame:
        spec = self.spec
        zeros = zero_yields(spec, self.quotes, spec.quote or "continuous")
        yields = read_off(zeros, _wanted(spec), spec.interpolate, spec.extrapolate)
        return yields.loc[spec.window[0] : spec.window[1]]


def _wanted(spec: DataSpec) -> Sequence[float]:
    return spec.maturities or forward_ends(spec.horizon, spec.tenor or 1)


def _rate(spec: DataSpec, table: pd.DataFrame, name: str) -> pd.Series:
    units, quote = conventions(spec, table, [name])
    return to_continuous(_sample(spec, table, [name])[name], quote, spec.tenor, units=units)


def _take_macro(
    spec: DataSpec, table: pd.DataFrame, names: list[str], screen: Screen
) -> pd.DataFrame:
    """Dated by publication, to which the window then applies."""
    lag, span = spec.publication_lag or 0, spec.growth_months or 0
    macro = check_macro(
        _sample(spec, table, names, lag + span).set_axis([*(spec.series or {}).values()], axis=1)
    )
    macro = macro.groupby(macro.index.to_period("M")).last()
    if span:
        if (macro <= 0).any(axis=None):
            raise InputError(
                f"`growth_months` needs levels above zero, and {listed(names)} in {spec.place} "
                "has others. Leave it out for a series that is a rate already."
            )
        earlier = macro.set_axis(macro.index + span).reindex(macro.index)
        macro = 1200 / span * np.log(macro / earlier)
    macro = calendar.dated(macro.set_axis(macro.index + lag)).dropna(how="all")
    macro = macro.loc[spec.window[0] : spec.window[1]]
    screen.macro(macro)
    return macro


def _when_made(spec: DataSpec, surveys: pd.DataFrame) -> pd.DataFrame:
    quarters = surveys.index.to_period("Q")
    if spec.quarter_month is None:
        if (surveys.dropna(how="all").index.month % 3 == 0).all():
            warn(
                f"The surveys in {spec.place} are dated in each quarter's last month. Confirm or "
                "change that with `quarter_month`: the Survey of Professional Forecasters has 2."
            )
        return surveys
    if quarters.has_duplicates:
        raise InputError(f"`quarter_month` is for one survey a quarter, and {spec.place} has more.")
    return calendar.dated(surveys.set_axis(quarters.asfreq("M", "start") + spec.quarter_month - 1))


def _sample(spec: DataSpec, table: pd.DataFrame, names: list[str], margin: int = 0) -> pd.DataFrame:
    """The window's months, and `margin` more on each side. Days with no quote are holidays."""
    quotes, months, inside = months_around(spec, table, names, range(-margin, margin + 1))
    if inside.isna().all(axis=None):
        raise InputError(f"{spec.place} has no value of {listed(names)}{spec.span}.")
    if not calendar.is_finer_than_monthly(quotes.index):
        return inside
    if spec.monthly:
        return calendar.reduced(quotes, spec.monthly, months)
    return inside.dropna(how="all")


def describe(spec: DataSpec) -> str:
    """What was read and how it was converted, for a report."""
    start = f", {spec.horizon} months forward" if spec.horizon else ""
    growth = f"the growth over {spec.growth_months} months of " if spec.growth_months else ""
    lag = spec.publication_lag
    published = f", taken as published {lag} month{'s' * (lag != 1)} later" if lag else ""
    subject = {
        "maturities": f"zero yields at {listed(spec.maturities or (), most=12)} months",
        "column": f"the rate {spec.column}",
        "spans": f"the forecasts {listed(spec.spans or ())}",
        "series": f"{growth}{listed(spec.series or ())}{published}",
        "price_index": f"the price index {spec.price_index}",
        "inflation_of": f"the {'coming' if spec.ahead else 'past'} month's log change in "
        f"{spec.inflation_of}",
        "tenor": f"the curve's {spec.tenor}-month rate{start}",
    }[_kind(spec)]
    steps = [f"{subject}, in {spec.place}{spec.span}"]
    if "quote" in _KINDS[_kind(spec)]:
        units = (spec.units or "percent").replace("_", " ")
        steps.append(f"read in {units} a year ({QUOTE_WORDS[spec.quote or 'continuous']})")
    if spec.monthly:
        steps.append(f"each month's {'last' if spec.monthly == 'end' else 'mean'} quote")
    return "; ".join(steps) + "."
