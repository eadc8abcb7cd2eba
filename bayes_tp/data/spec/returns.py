"""Monthly excess returns, from a study's [data] table or the options of `bayes-tp fit`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from bayes_tp.data import calendar, columns
from bayes_tp.data.notices import listed, option, warn
from bayes_tp.data.rates import returns
from bayes_tp.data.rates.conventions import (
    OVERNIGHT,
    QUOTES,
    compounded,
    needs_maturity,
    to_continuous,
)
from bayes_tp.data.rates.curves import forward_ends
from bayes_tp.data.rates.prices import FACE_VALUES
from bayes_tp.data.rates.units import to_percent
from bayes_tp.data.screening import UNSCREENED, Screen
from bayes_tp.data.spec.keys import CURVE_KEYS, PAR_PERIODS, QUOTE_WORDS, SERIES_KEYS, DataSpec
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
from bayes_tp.errors import InputError

_CURVE_KEYS = (*CURVE_KEYS, "cash", "cash_quote")


def checked(spec: DataSpec) -> DataSpec:
    if stray := spec.given(SERIES_KEYS):
        raise InputError(f"A table of excess returns takes no `{stray[0]}`: leave it out.")
    if spec.dataset:
        spec.refuse(("column", "forward", "spot", "cash"), "a bundled `dataset`")
    if layout(spec) == "returns":
        spec.refuse(("forward", "spot", "tenor", "quote", *_CURVE_KEYS), option("column"))
    else:
        (_check_pair if layout(spec) == "pair" else _check_curve)(spec)
    return spec


def _check_pair(spec: DataSpec) -> None:
    if spec.forward is None or spec.spot is None:
        raise InputError(f"Give both {option('forward')} and {option('spot')}, or neither.")
    spec.refuse(_CURVE_KEYS, option("forward"))
    if spec.quote in PAR_PERIODS:
        raise InputError(f"Par yields need a {option('curve')}, not forward and spot columns.")
    if needs_maturity(spec.quote) and spec.tenor is None:
        raise InputError(
            f"A {spec.quote!r} quote needs {option('tenor')}: the months for which the "
            "forward and spot loans run."
        )


def _check_curve(spec: DataSpec) -> None:
    if spec.cash is None:
        if spec.cash_quote:
            raise InputError(f"{option('cash_quote')} needs a {option('cash')} column.")
        if spec.tenor is None:
            raise InputError(
                f"A curve needs {option('tenor')}: the months for which the forward loan "
                "runs, such as 3 for a three-month bill."
            )
    elif spec.tenor not in (None, 1):
        raise InputError(
            f"A month's mean cash rate is set against a one-month forward, so {option('tenor')}"
            " must be 1 or left out."
        )
    elif spec.quote in ("discount", *PAR_PERIODS, *FACE_VALUES) and spec.cash_quote is None:
        raise InputError(
            f"A cash rate is not quoted as {spec.quote!r}: give {option('cash_quote')}, such "
            "as simple_360 for US federal funds."
        )


def layout(spec: DataSpec) -> Literal["returns", "pair", "curve"]:
    """What the columns hold: ready-made returns, a forward and a spot rate, or a curve."""
    if spec.column is None and spec.given(("forward", "spot")):
        return "pair"
    if spec.column is None and spec.given(("dataset", "tenor", "quote", *_CURVE_KEYS)):
        return "curve"
    return "returns"


def describe(spec: DataSpec) -> str:
    """What was read and how it was converted, for a report."""
    priced = f", priced{spec.span}" if spec.span else ""
    return f"{_subject(spec, spec.place)}{priced}. {_treatment(spec)}."


def _subject(spec: DataSpec, origin: str) -> str:
    if layout(spec) == "returns":
        return f"Excess returns in {f'column {spec.column} of ' if spec.column else ''}{origin}"
    if layout(spec) == "pair":
        return f"The forward rate {spec.forward} less the later {spec.spot}, both in {origin}"
    columns = f" ({listed(spec.curve, most=12)})" if spec.curve else ""
    outcome = f"the month's mean of {spec.cash}" if spec.cash else "the later spot rate"
    return (
        f"The {spec.tenor or 1}-month forward rate implied by the yield curve in "
        f"{origin}{columns}, less {outcome}"
    )


def _treatment(spec: DataSpec) -> str:
    steps = [f"Values were read in {(spec.units or 'percent').replace('_', ' ')} a year"]
    if layout(spec) != "returns":
        steps[0] += f" ({QUOTE_WORDS[spec.quote or 'continuous']})"
    if spec.cash_quote:
        steps[0] += f", as was the cash rate ({QUOTES[spec.cash_quote]}),"
    if {spec.quote, spec.cash_quote} - {None, "continuous"}:
        steps[0] += " and made continuously compounded"
    if spec.monthly:
        kept = "last quote" if spec.monthly == "end" else "mean"
        steps.append(f"a month of several quotes is represented by its {kept}")
    if layout(spec) == "curve" and (spec.interpolate is not False or spec.extrapolate):
        beyond = ", also beyond the quoted range" if spec.extrapolate else ""
        steps.append(f"any unquoted yield is taken as linear in maturity{beyond}")
    return "; ".join(steps)


def excess_returns(
    spec: DataSpec, horizons: Sequence[int], folder: Path, screen: Screen = UNSCREENED
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """With a column for each horizon: the returns, and their forwards if the data has them."""
    horizons = [returns.checked_horizon(horizon) for horizon in horizons]
    table, excess, forwards = spec.table(folder), {}, {}
    for horizon in horizons:
        if layout(spec) == "returns":
            own = spec.model_copy(update={"column": f"h{horizon}"}) if horizons[1:] else spec
            excess[horizon] = _within_window(spec, _ready_made(own, table, screen))
            continue
        build = _from_pair if layout(spec) == "pair" else _from_curve
        forward, outcome = build(spec, table, horizon, screen)
        excess[horizon] = _within_window(spec, returns.less_outcome(forward, outcome, horizon))
        forwards[horizon] = forward[spec.window[0] : spec.window[1]]
    return pd.DataFrame(excess), pd.DataFrame(forwards) if forwards else None


def at_horizon(spec: DataSpec, horizon: int, folder: Path = Path()) -> pd.Series:
    """In percent a year. A relative `file` is sought in `folder`."""
    return excess_returns(spec, [horizon], Path(folder))[0].iloc[:, 0].rename("excess_return")


def _ready_made(spec: DataSpec, table: pd.DataFrame, screen: Screen) -> pd.Series:
    name = columns.of_returns(table, spec.column)
    table = screen_columns(spec, table, [name], screen.returns)
    sample = _sample(spec, table, [name], range(1))[name]
    return to_percent(sample, spec.units or "percent", kind="returns")


def _from_pair(
    spec: DataSpec, table: pd.DataFrame, horizon: int, screen: Screen
) -> tuple[pd.Series, pd.Series]:
    forward = columns.named(table, str(spec.forward), "forward")
    spot = columns.named(table, str(spec.spot), "spot")
    units, quote = conventions(spec, table, [forward, spot])
    table = screen_columns(spec, table, [forward, spot], screen.rates, horizon)

    def continuous(name: str, lead: int) -> pd.Series:
        sample = _sample(spec, table, [name], range(lead, lead + 1))[name]
        return to_continuous(sample, quote, spec.tenor, units=units)

    return continuous(forward, 0), continuous(spot, horizon)


def _from_curve(
    spec: DataSpec, table: pd.DataFrame, horizon: int, screen: Screen
) -> tuple[pd.Series, pd.Series]:
    cash = None if spec.cash is None else columns.named(table, spec.cash, "cash")
    tenor, linear = spec.tenor or 1, (spec.interpolate, spec.extrapolate)
    wanted = forward_ends(horizon - 1, 1) if cash else [tenor, *forward_ends(horizon, tenor)]
    table = with_fitted_curve(spec, table, wanted)
    curve = needed_columns(spec, table, wanted, cash)
    units, quote = conventions(spec, table, list(curve))
    table = screen_columns(spec, table, curve, screen.curve, 0 if cash else horizon)
    quotes = _sample(spec, table, list(curve), range(1 if cash else horizon + 1))
    zeros = zero_yields(spec, in_percent_or_prices(labelled(quotes, curve), units, quote), quote)
    if cash is None:
        forward, outcome = returns.forward_and_spot(zeros, horizon, tenor, *linear)
    else:
        forward = returns.forward_for_month(zeros, horizon, *linear)
        table = screen_columns(spec, table, [cash], screen.rates, horizon)
        mean = _sample(spec, table, [cash], range(horizon, horizon + 1), "average")[cash]
        outcome = compounded(to_percent(mean, units), spec.cash_quote or quote, OVERNIGHT)
    return forward, outcome


def _sample(
    spec: DataSpec, table: pd.DataFrame, names: list[str], leads: range, how: str | None = None
) -> pd.DataFrame:
    """Monthly columns, over the months that lie `leads` after the pricing dates."""
    quotes, months, inside = months_around(spec, table, names, leads)
    for name in names:
        if inside[name].isna().all():
            known = quotes[name].dropna().index
            span = f"runs from {known[0]:%Y-%m} to {known[-1]:%Y-%m}" if len(known) else "is empty"
            raise InputError(
                f"The column {name!r} {span}, and has no value in the months needed. "
                f"Check {option('start')} and {option('end')}, or choose another column."
            )
    if spec.monthly and calendar.is_finer_than_monthly(quotes.index):
        return calendar.reduced(quotes, how or spec.monthly, months)
    if spec.monthly and how is None:
        warn(f"The data is monthly already, so {option('monthly')} changes nothing.")
    return calendar.monthly(inside)


def _within_window(spec: DataSpec, excess: pd.Series) -> pd.Series:
    first, last = spec.window
    known = excess[first:last].dropna().index
    if known.empty:
        raise InputError(f"No return is known between {option('start')} and {option('end')}.")
    late = spec.start and known[0].to_period("M") > first.to_period("M")
    early = spec.end and known[-1] + pd.offsets.MonthEnd(0) + pd.offsets.MonthEnd() <= last
    if late or early:
        warn(
            f"Returns are known only from {known[0]:%Y-%m} to {known[-1]:%Y-%m}, which is less "
            "than the span asked for."
        )
    excess = excess[known[0] : known[-1]].rename("excess_return")
    excess.attrs = {}
    return excess
