"""How a yield curve's report opens: the latest premium, its change, and the expected rates."""

import pandas as pd

from bayes_tp.data.calendar import find_row, is_finer_than_monthly, months_after
from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError
from bayes_tp.report.items import Fan, Table
from bayes_tp.report.labels import describe_maturity
from bayes_tp.report.text import number
from bayes_tp.toolkit.curve_results import CurveResults

PERIODS = {"a month": 1, "a year": 12}
HORIZONS = (12, 24, 60, 120)


def describe_last_date(dates: pd.DatetimeIndex) -> str:
    day = f"on {dates[-1].day} " if is_finer_than_monthly(dates) else "in "
    return f"{day}{dates[-1]:%B %Y}"


def find_date_before(dates: pd.DatetimeIndex, months: int) -> pd.Timestamp | None:
    """That of so many months before the last. Short or quarterly data may have none."""
    try:
        return dates[find_row("start", months_after(dates, -1, [-months])[0], dates)[0]]
    except InputError:
        return None


def describe_latest(
    fit: CurveResults, maturity: int, premium: pd.DataFrame, prob: float
) -> tuple[list[str], list[Table], Fan]:
    """Sentences, the table of changes behind them, and the fan of expected rates."""
    dates, last = premium.index, premium.iloc[-1]
    answer = [
        f"At {describe_maturity(maturity)}, the term premium {describe_last_date(dates)} was "
        f"{number(last['mean'], 2)} percent a year, with a {prob:.0%} band from "
        f"{describe_range(last)}."
    ]
    changes = []
    for period, months in PERIODS.items():
        if (start := find_date_before(dates, months)) is None:
            continue
        table = fit.change(start, dates[-1], prob, maturity=maturity)
        caption = (
            f"The change in the yield at {describe_maturity(maturity)} over {period}, from "
            f"{start:%Y-%m-%d}, in percentage points"
        )
        changes.append(Table(caption, table, 2))
        move, means = table.loc["premium"], table["mean"]
        observed = (
            f" and the observed one {_describe_move(means['observed'])}"
            if "observed" in means
            else ""
        )
        answer.append(
            f"Over {period} the premium {_describe_move(move['mean'])} points (the {prob:.0%} band "
            f"of that change is {describe_range(move, signed=True)}), while the fitted yield "
            f"{_describe_move(means['yield'])}{observed}."
        )
    fan = fit._make_fan(maturity + 1, prob, None, {})
    path = fan.paths[prob]
    ahead = [n for n in HORIZONS if n <= maturity] or [maturity]
    rates = (
        f"{number(path.at[n, 'mean'], 2)} in {describe_maturity(n)} ({describe_range(path.loc[n])})"
        for n in ahead
    )
    answer.append(
        f"The short rate, then {number(path.at[0, 'mean'], 2)} percent, was expected to be "
        f"{listed(rates)}, with {prob:.0%} bands in brackets."
    )
    return answer, changes, fan


def describe_range(band: pd.Series, signed: bool = False) -> str:
    return f"{number(band['lower'], 2, signed)} to {number(band['upper'], 2, signed)}"


def _describe_move(size: float) -> str:
    if abs(size) < 0.005:
        return "moved by less than 0.01"
    return f"{'fell' if size < 0 else 'rose'} by {abs(size):.2f}"
