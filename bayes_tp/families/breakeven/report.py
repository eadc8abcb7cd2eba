"""What the plot and the report of a breakeven fit show."""

from functools import partial
from typing import Any

import pandas as pd

from bayes_tp.families.common.today import (
    describe_last_date,
    describe_range,
    find_date_before,
)
from bayes_tp.families.curve.future.report import describe_macro_shocks
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.report.labels import describe_maturity, in_words
from bayes_tp.report.text import number
from bayes_tp.results.functionals import LinearFunctional

FORWARD = "5 years, 5 years ahead"
OF_FORWARD = ("breakeven", "expected_inflation", "inflation_premium", "liquidity_premium")
# Each total's parts, with their signs.
SUMS = {
    "breakeven": {
        "expected_inflation": 1,
        "inflation_premium": 1,
        "breakeven_convexity": 1,
        "liquidity_premium": -1,
    },
    "yield": dict.fromkeys(
        [
            "expected_real_rate",
            "expected_inflation",
            "real_premium",
            "inflation_premium",
            "convexity",
        ],
        1,
    ),
}
INDEXED = ("breakeven", "liquidity_premium", "indexed_yield")


def make_items(fit: Any, prob: float) -> ReportItems:
    dates, longest = fit._model._result_dates, int(fit._months[-1])
    real, own = fit._spec.arguments["real"].columns, describe_maturity(longest)
    spans = {FORWARD: (60, 120)} if longest >= 120 else {}
    spans |= {describe_maturity(n): (0, n) for n in (*real[real < longest], longest)}
    split, when = _decompose_spans(fit, spans, prob), describe_last_date(dates)
    views = {
        label: _make_panels(label, split[label], fit._quoted_rates(*span)["breakeven"])
        for label, span in spans.items()
    }
    latest = {
        label: pd.DataFrame({name: x.iloc[-1] for name, x in split[label].items()}).T
        for label in (own, FORWARD)
        if label in spans
    }
    tables = [
        Table(f"The {total} at {label}, {when}, in rounded percent a year", _add_up(x, total), 2)
        for label, x in latest.items()
        for total in SUMS
    ]
    if start := find_date_before(dates, 12):
        moves = fit.change(start, dates[-1], prob)
        caption = f"The change at {own} since {moves.attrs['start']}, percentage points"
        tables.append(Table(caption, moves, 2))
    columns = {name: x for name, x in split[own].items() if name != "premium"}
    columns |= {f"forward_{name}": split[FORWARD][name] for name in OF_FORWARD if FORWARD in spans}
    return ReportItems(
        views[own],
        f"the nominal term premium at {longest} months",
        tables=[*tables, fit._tabulate_pricing_errors()],
        columns=columns,
        cautions=_list_cautions(fit),
        fan=fit._make_fan(longest + 1, prob, None, {}),
        answer=[_describe_breakeven(label, table, when, prob) for label, table in latest.items()],
        views=views,
        sections=describe_macro_shocks(fit, prob),
    )


def _decompose_spans(
    fit: Any, spans: dict[str, Any], prob: float
) -> dict[str, dict[str, pd.DataFrame]]:
    """By span and part. Those that need an indexed bond are blank until one is quoted."""

    def parts(values: Values, span: tuple[int, int]) -> dict[str, LinearFunctional]:
        found = fit._all_parts(values, *span)
        return found | {"premium": found["real_premium"] + found["inflation_premium"]}

    quoted, split = fit._get_observed_yields("real").notna().any(axis=1).cummax(), {}
    for label, span in spans.items():
        bands = fit.bands(partial(parts, span=span), prob)
        split[label] = {
            name: bands[name].where(quoted | (name not in INDEXED), axis=0)
            for name in bands.columns.unique(0)
        }
    return split


def _make_panels(label: str, parts: dict[str, pd.DataFrame], market: Any) -> list[Panel]:
    observed = {} if market is None else {"breakeven": market}
    panels = [
        Panel(f"Nominal term premium at {label}", {"": parts["premium"]}),
        Panel(
            "Expected inflation", {"expected": parts["expected_inflation"]}, observed, level=None
        ),
        Panel("Inflation risk premium", {"": parts["inflation_premium"]}),
    ]
    if parts["liquidity_premium"].any(axis=None):
        panels.append(
            Panel("Liquidity premium in the indexed yield", {"": parts["liquidity_premium"]})
        )
    return panels


def _add_up(last: pd.DataFrame, total: str) -> pd.DataFrame:
    """Each part as it enters the total, and then that total."""
    rows = {}
    for name, sign in SUMS[total].items():
        mean, lower, upper = sign * last.loc[name]
        label = in_words(name) + ", subtracted" * (sign < 0)
        rows[label] = [number(x, 2, signed=True) for x in (mean, *sorted([lower, upper]))]
    rows[f"total: the fitted {total}"] = [number(x, 2) for x in last.loc[total]]
    return pd.DataFrame.from_dict(rows, orient="index", columns=last.columns)


def _describe_breakeven(label: str, last: pd.DataFrame, when: str, prob: float) -> str:
    def part(name: str) -> str:
        return f"{number(last.at[name, 'mean'], 2)} ({describe_range(last.loc[name])})"

    convexity, liquidity = last.at["breakeven_convexity", "mean"], last.loc["liquidity_premium"]
    return (
        f"At {label}, the fitted breakeven {when} was {number(last.at['breakeven', 'mean'], 2)} "
        f"percent a year. With {prob:.0%} bands, that is expected inflation of "
        f"{part('expected_inflation')}, plus a risk premium of {part('inflation_premium')}, "
        + f"less a liquidity premium of {part('liquidity_premium')}, " * bool(liquidity.any())
        + f"{'less' if convexity < 0 else 'plus'} {abs(convexity):.2f} for convexity."
    )


def _list_cautions(fit: Any) -> list[str]:
    cautions = []
    if "liquidity" in fit.model.states:
        cautions.append(
            "The liquidity premium is all that moves indexed yields apart from nominal yields and "
            "inflation. It also holds any demand for indexed bonds, their deflation floor and "
            "their indexation lag."
        )
    if not any(fit._spec.inputs.get("survey_of_inflation", ())):
        cautions.append(
            "There is no survey of inflation. Only the price index tells expected inflation from "
            "the premia, and it does so weakly."
        )
    return cautions
