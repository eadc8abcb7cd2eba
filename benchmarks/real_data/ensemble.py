"""Does `Ensemble`'s band hold in real time, on seven economies' curves?

Usage: python -m benchmarks.real_data.ensemble WORLD OUT [--economies NAME ...] [--processes N]

WORLD holds the files of `bayes-tp today`. Each economy's study is backtested, and so is a
`GaussianAffine` on its yields alone. The US is also tested without its surveys. OUT keeps each
refit, so a stopped run resumes. Last, the US fit is set against published estimates.

A figure's error allows for the overlap of forecasts, and for the economies' moving together: their
scores are summed by date first. A premium's revisions last for years, so they count as overlapping
by five.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.analysis.predictive import curve_forecasts as curves
from bayes_tp.analysis.predictive.scoring import LEVELS, compute_crps, estimate_error_of_mean
from bayes_tp.app import references, runner
from bayes_tp.app.today import ECONOMIES
from bayes_tp.families.ensemble.model import TREND, WEIGHTS
from bayes_tp.studies import study
from benchmarks.common import model_of

SETTINGS: dict[str, Any] = {"draws": 200, "tune": 200, "chains": 2, "seed": 1}
NO_SURVEYS = "us, no surveys"
CHOSEN_BY = "2012-12"
PREMIUM_OVERLAP = 60


def backtest_economy(name: str, folder: Path, workers: tp.Workers) -> pd.DataFrame:
    model = model_of(name.partition(",")[0], folder)
    yields = curves.yields_of(model)
    model = tp.Ensemble(yields, screen=False) if name == NO_SURVEYS else model
    ours, alone = (
        tp.analysis.backtest(each, workers=workers, **SETTINGS).forecasts
        for each in (model, tp.GaussianAffine(yields, screen=False))
    )
    ours["crps_past_errors"] = score_past_errors(yields)
    return ours.join(alone[["lower", "upper", "outcome", "crps"]].add_suffix("_yields_alone"))


def score_past_errors(yields: pd.DataFrame) -> pd.Series:
    """A random walk whose errors are drawn from those known on each date, with any drift."""
    scores = {}
    for target, column in (curves.SHORT_RATE, 0), (curves.LONG_YIELD, -1):
        for horizon in curves.HORIZONS:
            changes = yields.iloc[:, column].diff(horizon)
            quantiles = np.column_stack([changes.expanding().quantile(a) for a in LEVELS])
            crps = compute_crps(quantiles, changes.shift(-horizon).to_numpy())
            scores[target, horizon] = pd.Series(crps, yields.index)
    return pd.concat(scores, names=["target", "horizon"]).reorder_levels([2, 0, 1])


def describe_ratio(top: pd.Series, bottom: pd.Series, overlap: int, digits: int = 2) -> str:
    """Of two sums, with its standard error by the delta method."""
    sums = pd.DataFrame({"top": top, "bottom": bottom}).dropna().groupby("date").sum()
    if sums.empty:
        return ""
    ratio = sums["top"].sum() / sums["bottom"].sum()
    residuals = (sums["top"] - ratio * sums["bottom"]) / sums["bottom"].mean()
    error = estimate_error_of_mean(residuals.to_numpy(), overlap)[0]
    return f"{ratio:.{digits}f} ± {error:.{digits}f}"


def score_target(table: pd.DataFrame, horizon: int) -> dict[str, Any]:
    table, overlap = table.dropna(subset=["mean", "outcome"]), horizon or PREMIUM_OVERLAP
    ones, row = pd.Series(1.0, table.index), {"forecasts": len(table)}
    for label, suffix in ("holds", ""), ("yields alone hold", "_yields_alone"):
        lower, upper, outcome = (table[x + suffix] for x in ("lower", "upper", "outcome"))
        row[label] = describe_ratio(100.0 * outcome.between(lower, upper), ones, overlap, 1)
    if not horizon:
        width, alone = (table[f"upper{x}"] - table[f"lower{x}"] for x in ("", "_yields_alone"))
        row["width"] = describe_ratio(width, ones, overlap)
        return row | {"width over yields alone": describe_ratio(width, alone, overlap)}
    for rival in *WEIGHTS, "no_change", "past_errors", "yields_alone":
        row[f"crps over {rival}"] = describe_ratio(table["crps"], table[f"crps_{rival}"], overlap)
    return row


def compare_with_published(fit: Any, published: dict[str, pd.Series]) -> pd.DataFrame:
    """At month ends."""
    parts = fit.decomposition()
    published = references.without_convexity({"convexity": parts["convexity"]}, published)
    table = parts["premium"].assign(**published).resample("ME").last()[:-1].rename_axis("date")
    rows = {}
    for period, x in ("all", table), ("to 2012", table[:CHOSEN_BY]), ("after", table["2013":]):
        figures = {name: 100.0 * x[name].between(x["lower"], x["upper"]) for name in published}
        figures["width"], ones = x["upper"] - x["lower"], pd.Series(1.0, x.index)
        rows[period] = {k: describe_ratio(y, ones, PREMIUM_OVERLAP) for k, y in figures.items()}
    return pd.DataFrame(rows).T


def compare_long_run_rates(fit: Any, folder: Path) -> pd.Series:
    """The trend's member against the estimated shifting endpoint of Bauer and Rudebusch (2020)."""
    theirs = tp.read_rates(folder / "us_istar_bauer_rudebusch.csv").to_period("M")
    ours = fit.members[TREND].long_run_rate()["mean"].resample("ME").last().to_period("M")
    ours = ours.reindex(theirs.index)
    estimate, lower, upper = (theirs[f"istar_{x}"] for x in ("ese", "lb", "ub"))
    gaps = (ours - estimate).dropna()
    figures = {"quarters": len(gaps), "mean gap": gaps.mean(), "rms gap": (gaps**2).mean() ** 0.5}
    figures["inside their band"] = ours.between(lower, upper)[gaps.index].mean()
    return pd.Series(figures | {"correlation": ours.corr(estimate)})


def split_samples(forecasts: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame]]:
    """Forecasts that were made by the end of 2012 and came true later are only in "all"."""
    names, dates, horizons = map(forecasts.index.get_level_values, ["economy", "date", "horizon"])
    months = dates.to_period("M").asi8 - pd.Period(CHOSEN_BY).ordinal
    periods = {"all": months == months, "to 2012": months + horizons <= 0, "after": months > 0}
    groups = {name: names == name for name in ("us", NO_SURVEYS)}
    groups["six others"] = ~names.str.startswith("us")
    for group, in_group in groups.items():
        for period, in_period in periods.items():
            yield (group, period), forecasts[in_group & in_period]
    for name in [*ECONOMIES][1:]:
        yield (name, "all"), forecasts[names == name]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--economies", nargs="+", default=[*ECONOMIES, NO_SURVEYS])
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    workers = tp.Workers(given.processes, folder=given.out)
    tables = {name: backtest_economy(name, given.data, workers) for name in given.economies}
    forecasts = pd.concat(tables, names=["economy"])
    forecasts.to_csv(given.out / "forecasts.csv")
    rows = {
        (target, *sample, horizon): score_target(table, horizon)
        for sample, part in split_samples(forecasts)
        for (target, horizon), table in part.groupby(["target", "horizon"])
    }
    scores = pd.DataFrame.from_dict(rows, orient="index").sort_index()
    for target in curves.SHORT_RATE, curves.LONG_YIELD, curves.PREMIUM:
        print(target, scores.loc[target].dropna(axis=1, how="all").to_string(), sep="\n")
    r_hat = forecasts.loc[forecasts["refit"], "r_hat"].groupby(["economy", "date"]).first()
    print(f"Of {len(r_hat)} refits, the median R-hat is {r_hat.median():.2f}.")
    print(f"It is over 1.1 in {(r_hat > 1.1).sum()}.")
    print(f"Failed refits leave {forecasts['r_hat'].isna().sum()} forecasts blank.")
    if "us" in given.economies:
        task = runner.prepared(study.Study.of(study.read(study.find("us"))), given.data, show=False)
        fit = task.model.sample(seed=1)
        print(compare_with_published(fit, task.references).to_string())
        print(compare_long_run_rates(fit, given.data).round(2).to_string())
