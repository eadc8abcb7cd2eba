"""What an average's plot and report show."""

from typing import Any

import pandas as pd

from bayes_tp.families.averaging.history import PREMIUM, get_band
from bayes_tp.families.common.today import describe_last_date, describe_latest
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.report.labels import describe_maturity


def make_panels(average: Any, history: pd.DataFrame) -> list[Panel]:
    """For the longest maturity."""
    longest = int(average._fitted_months[-1])
    premium, expected = _make_view(average, history, longest, PREMIUM, "expected_rate_")
    means = {name: history[f"member_{name}_mean"] for name in average.members}
    deviations = {"in all": "variance_total", "between models": "variance_between"}
    disagreement = Panel(
        "The premium's standard deviation",
        lines={name: history[column] ** 0.5 for name, column in deviations.items()},
        unit="percentage points",
    )
    return [premium._replace(lines=means), expected, disagreement]


def make_items(average: Any, history: pd.DataFrame, prob: float) -> ReportItems:
    *shorter, longest = map(int, average._fitted_months)
    panels, last = make_panels(average, history), history.iloc[-1]
    views = {
        describe_maturity(n): _make_view(average, history, n, f"m{n}_", f"expected_rate_m{n}_")
        for n in shorter
    }
    answer, changes, fan = describe_latest(average, longest, get_band(history, PREMIUM), prob)
    answer[1:1] = [
        f"It averages {len(average.members)} models, whose differences made up "
        f"{last['variance_between'] / last['variance_total']:.0%} of its variance then."
    ] * (len(average.members) > 1)
    latest = {name: get_band(history, f"member_{name}_").iloc[-1] for name in average.members}
    when = describe_last_date(pd.DatetimeIndex(history.index))
    caption = f"Each model's weight, and its premium {when} in percent a year"
    return ReportItems(
        panels,
        f"the premium at {describe_maturity(longest)}",
        tables=[
            Table(caption, average.weights.to_frame().join(pd.DataFrame(latest).T), 2),
            *changes,
        ],
        columns={x: get_band(history, f"{x}_") for x in ("yield", "expected_rate", "convexity")},
        fan=fan,
        answer=answer,
        views=views | {describe_maturity(longest): panels[:2]},
    )


def _make_view(
    average: Any, history: pd.DataFrame, months: int, premium: str, expected: str
) -> list[Panel]:
    """`premium` and `expected` are the prefixes of this maturity's bands."""
    return [
        Panel(f"Term premium at {describe_maturity(months)}", {"": get_band(history, premium)}),
        Panel(
            "The yield, and the mean short rate expected over its life",
            {"expected": get_band(history, expected)},
            {"yield": average._members.yields[months]},
        ),
    ]
