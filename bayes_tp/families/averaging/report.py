"""What an average's plot and report show."""

from typing import Any

import pandas as pd

from bayes_tp.families.common.today import describe_last_date, describe_latest, describe_maturity
from bayes_tp.report.items import Panel, ReportItems, Table


def make_items(average: Any, prob: float) -> ReportItems:
    longest = int(average._fitted_months[-1])
    parts, variance = average.decomposition(prob), average.disagreement()
    premia = {name: fit.premium(prob, maturity=longest) for name, fit in average.members.items()}
    premia = {x.name: premia[x.name].iloc[x.rows].set_axis(parts.index) for x in average._members}
    share = variance["between"].iloc[-1] / variance["total"].iloc[-1]
    panels = [
        Panel(
            f"Term premium at {longest} months",
            {"average": parts["premium"]},
            lines={name: band["mean"] for name, band in premia.items()},
        ),
        Panel(
            "The yield, and the mean short rate expected over its life",
            {"expected": parts["expected_rate"]},
            {"yield": average._members.yields[longest]},
        ),
    ]
    deviations = {"in all": variance["total"], "between models": variance["between"]}
    disagreement = Panel(
        "The premium's standard deviation",
        lines={name: each**0.5 for name, each in deviations.items()},
        unit="percentage points",
    )
    answer, changes, fan = describe_latest(average, longest, parts["premium"], prob)
    answer[1:1] = [
        f"It averages {len(premia)} models, whose differences made up "
        f"{share:.0%} of its variance then."
    ] * (len(premia) > 1)
    latest = pd.DataFrame({name: band.iloc[-1] for name, band in premia.items()}).T
    caption = f"Each model's weight, and its premium {describe_last_date(parts.index)}"
    return ReportItems(
        [*panels, disagreement],
        f"the premium at {longest} months",
        tables=[Table(caption, average.weights.to_frame().join(latest), 2), *changes],
        columns={name: parts[name] for name in ("yield", "expected_rate", "convexity")},
        fan=fan,
        answer=answer,
        views={describe_maturity(longest): panels},
    )
