"""Do a yield curve's expected rates forecast, in real time, better than the rivals' do?

Usage: python -m benchmarks.real_data.forecasts DATA OUT [--models NAME ...] [--processes N].
It needs pyacm.

The models are `us_today`'s, with and without its surveys and a trend, and the same for the euro
area, for which there is no survey here. The model `macro` is `us_macro`'s. The shadow-rate model
has yields alone. Its bound is estimated for the US, and is the lowest yield so far for the euro
area. OUT keeps each refit, so a stopped run resumes.

For the US it also prints what was known by the end of 2012: the mean of the root mean square errors
at 24 and 60 months, and the gap between the premium of a fit to then and Kim and Wright's.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyacm import NominalACM
from scipy.interpolate import CubicSpline

import bayes_tp as tp
from bayes_tp.analysis.predictive import curve_forecasts as curves
from bayes_tp.analysis.predictive.scoring import scores_of
from bayes_tp.studies import study
from benchmarks.common import euro_yields, lowest_so_far, model_of

SETTINGS: dict[str, Any] = {"draws": 200, "tune": 200, "chains": 2, "seed": 1}
ACM_FACTORS = (3, 5)  # as many as ours, and its default
CHOSEN_BY = pd.Period("2012-12")


def areas(folder: Path) -> dict[str, tuple[Any, ...]]:
    us = model_of("us_today", folder)
    macro, euro = model_of("us_macro", folder)._spec.arguments["macro"], euro_yields(folder)
    return {
        "US": (curves.yields_of(us), us._spec.arguments["surveys"], macro),
        "Euro area": (euro, None),
    }


def by_acm(yields: pd.DataFrame, dates: pd.DatetimeIndex, factors: int) -> pd.Series:
    """Refitted every month, on a spline through the same yields at every maturity."""
    every, rows = np.arange(1, yields.columns[-1] + 1), {}
    quoted = (curve.dropna() for _, curve in yields.iterrows())
    filled = [CubicSpline(x.index, x, bc_type="natural")(every) / 100 for x in quoted]
    whole = pd.DataFrame(filled, yields.index, every)
    for date in dates:
        known = whole[:date].asfreq("ME")
        acm = NominalACM(known, n_factors=factors, selected_maturities=[*range(6, 121, 6)])
        for target, horizon in [*((curves.SHORT_RATE, h) for h in curves.HORIZONS), ("", 12)]:
            later = np.linalg.matrix_power(acm.phi, horizon) @ acm.pc_factors_m.iloc[-1]
            expected = pd.Series(-1200 * (acm.A + acm.B @ later) / every, every)
            today = yields.loc[date]
            excess = 10 * today[120] - today[12] - 9 * expected[108]
            rows[date, target or curves.EXCESS_RETURN, horizon] = expected[3] if target else excess
    return pd.Series(rows)


def models_of(area: str, yields: pd.DataFrame, surveys: Any, macro: Any = None) -> dict[str, Any]:
    models: dict[str, Any] = {}
    for given in [surveys, None] if surveys is not None else [None]:
        for trend in False, True:
            label = ("yields" if given is None else "surveys") + " and trend" * trend
            models[label] = tp.GaussianAffine(yields, surveys=given, trend=trend)
    if macro is not None:
        models["macro"] = tp.GaussianAffine(yields, macro=macro)
    bound = None if area == "US" else lowest_so_far(yields)
    return models | {"shadow rate": tp.ShadowRate(yields, lower_bound=bound)}


def tested(area: str, models: dict[str, Any], workers: tp.Workers) -> dict[Any, Any]:
    tables = {
        (area, label): tp.analysis.backtest(model, workers=workers, **SETTINGS).forecasts
        for label, model in models.items()
    }
    yields = curves.yields_of(next(iter(models.values())))
    first = next(iter(tables.values()))
    rivals = {f"pyacm {k}": by_acm(yields, first.index.unique("date"), k) for k in ACM_FACTORS}
    rivals |= {"survey": first["survey"]} if "survey" in first else {}
    return {key: table.assign(**rivals) for key, table in tables.items()}


def shown(tables: dict[Any, pd.DataFrame]) -> str:
    scores = pd.concat({key: scores_of(table) for key, table in tables.items()})
    return scores.round(2).to_string()


def known_by_2012(table: pd.DataFrame) -> pd.DataFrame:
    dates, horizons = (table.index.get_level_values(name) for name in ("date", "horizon"))
    return table[dates.to_period("M").asi8 + horizons <= CHOSEN_BY.ordinal]


def gap_by_2012(model: Any, folder: Path) -> float:
    theirs = tp.read_rates(study.data_folder(folder) / "us_kim_wright_daily.csv")["THREEFYTP10"]
    fit = curves.as_of(model, CHOSEN_BY.end_time).sample(**SETTINGS)
    parts = fit.decomposition().xs("mean", axis=1, level=1)  # theirs includes convexity
    return (
        (parts["premium"] + parts["convexity"] - theirs.resample("ME").last()) ** 2
    ).mean() ** 0.5


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--models", nargs="+", help="such as yields, or 'shadow rate'")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, data in areas(given.data).items():
        models = {k: x for k, x in models_of(name, *data).items() if k in (given.models or [k])}
        if not models:
            continue
        tables = tested(name, models, tp.Workers(given.processes, folder=given.out))
        pd.concat(tables, names=["area", "model"]).to_csv(given.out / f"{name}.csv")
        print(shown(tables))
        for key, table in tables.items():
            r_hat = table.loc[table["refit"], "r_hat"]
            print(*key, f"R-hat: median {r_hat.median():.2f}, largest {r_hat.max():.2f}")
            if name == "US":
                errors = scores_of(known_by_2012(table)).loc[curves.SHORT_RATE, "rmse"]
                print(f"  to 2012: {(errors[24, 'model'] + errors[60, 'model']) / 2:.3f}")
                if key[1].startswith("surveys"):
                    print(f"  from Kim and Wright: {gap_by_2012(models[key[1]], given.data):.2f}")
