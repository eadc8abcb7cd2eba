"""Other people's estimates, set beside ours. Each Series is named for the result it matches."""

from collections.abc import Mapping

import pandas as pd

from bayes_tp.data.calendar import frequency, is_finer_than_monthly, monthly, months_later
from bayes_tp.data.notices import listed, warn
from bayes_tp.errors import InputError
from bayes_tp.report.items import Panel, ReportItems, Table

PREMIUM = "premium"
INCLUDES_CONVEXITY = "includes_convexity"  # a key of a reference's `attrs`
# The convexity that goes with each premium, as a sum of our results.
CONVEXITY = {
    PREMIUM: {"convexity": 1},
    "real_premium": {"convexity": 1, "breakeven_convexity": -1},
    "inflation_premium": {"breakeven_convexity": 1},
}
CAPTION = "Published series against ours"
HEADINGS = {
    "mean_excess": "mean of theirs less ours, points",
    "rms_gap": "root mean square gap, points",
    "inside": "percent of dates inside our band",
}
POOR = 0.8  # a share of dates inside our band, below which the two disagree


def on_dates(published: pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    if frequency(dates) != "monthly":
        if not is_finer_than_monthly(published.index):
            raise InputError("It is monthly, and may be of averages, so it matches no one day.")
        return published.reindex(dates)
    return pd.Series(months_later(monthly(published), dates, 0), dates)


def without_convexity(
    results: Mapping[str, pd.DataFrame], references: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """Like for like: our mean convexity is taken from each premium that includes its own.

    A family that reports no convexity has left it in its premium too, so nothing is taken.
    """
    alike = dict(references)
    for name, published in references.items():
        if published.attrs.get(INCLUDES_CONVEXITY):
            parts = CONVEXITY.get(str(published.name), {}).items()
            convexity = sum(sign * results[x]["mean"] for x, sign in parts if x in results)
            alike[name] = (published - convexity).rename(published.name)
            alike[name].attrs = published.attrs
    return alike


def agreement(
    results: Mapping[str, pd.DataFrame], references: Mapping[str, pd.Series]
) -> pd.DataFrame:
    """A row for each reference, which is on the results' own dates."""
    rows = {}
    for name, published in references.items():
        if published.name not in results:
            warn(f"The reference {name} is left out: `of` must be one of {listed(results, 20)}.")
            continue
        both = results[str(published.name)].assign(theirs=published).dropna()
        rows[name] = {
            "correlation": both["mean"].corr(both["theirs"]),
            "mean_excess": (both["theirs"] - both["mean"]).mean(),
            "rms_gap": ((both["theirs"] - both["mean"]) ** 2).mean() ** 0.5,
            "inside": both["theirs"].between(both["lower"], both["upper"]).mean(),
            "dates": len(both),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def shown(
    items: ReportItems, references: Mapping[str, pd.Series], table: pd.DataFrame
) -> ReportItems:
    def with_lines(panel: Panel) -> Panel:
        drawn = [k for k, x in items.columns.items() if any(x is y for y in panel.bands.values())]
        drawn += [PREMIUM] * (panel is items.by_date[0])
        lines = {name: x for name, x in references.items() if x.name in drawn}
        return panel._replace(lines={**panel.lines, **lines})

    caption = CAPTION
    adjusted = [name for name, x in references.items() if x.attrs.get(INCLUDES_CONVEXITY)]
    if adjusted and "convexity" in items.columns:
        caption += f". Our convexity is taken out of {listed(adjusted)}, here and in the charts"
    items = items._replace(by_date=[*map(with_lines, items.by_date)])
    if table.empty:
        return items
    rows = table.assign(inside=(100 * table["inside"]).round().astype(int)).rename(columns=HEADINGS)
    return items._replace(tables=[Table(caption, rows, 2), *items.tables])


def describe_agreement(table: pd.DataFrame) -> list[tuple[str, bool]]:
    """A sentence for each reference, and whether it disagrees with us."""
    sentences = []
    for name, row in table.iterrows():
        is_poor, gap = bool(row["inside"] < POOR), row["mean_excess"]
        sentence = (
            "The published series "
            f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK} lies inside our "
            f"band on {'only ' * is_poor}{row['inside']:.0%} of the dates, and on average "
            f"{abs(gap):.2f} points {'above' if gap > 0 else 'below'} our estimate."
        )
        sentences.append((sentence + " The two disagree." * is_poor, is_poor))
    return sentences
