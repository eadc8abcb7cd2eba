"""Scores of past forecasts, and tests that allow for their overlap."""

import math

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy import fft, stats

from bayes_tp.analysis.predictive.real_time import COLUMNS
from bayes_tp.results.bands import Normals, WeightedDraws

CRPS = "crps"  # the model's column. A rival's is this, an underscore and its name.
LEVELS = (np.arange(100) + 0.5) / 100  # of the quantiles that stand for a distribution
DRAWS = 20_000  # behind them


def tabulate_quantiles(distribution: Normals | WeightedDraws) -> Array:
    """By row and level. A mixture of normals gets stratified draws, which is far faster."""
    if isinstance(distribution, Normals):
        weight, mean, variance = distribution
        each = math.ceil(DRAWS / mean.shape[1])
        strata = np.arange(each)[:, None] + np.random.default_rng(0).uniform(size=mean.shape[1])
        errors = stats.norm.ppf(strata / each)[:, None]
        draws = np.hstack([*(mean + np.sqrt(variance.clip(0)) * errors)])
        distribution = WeightedDraws(draws.T, np.tile(weight[0], each))
    draws, weight = distribution
    if np.isnan(draws).all():
        return np.full((draws.shape[1], len(LEVELS)), np.nan)
    return np.quantile(draws, LEVELS, axis=0, method="inverted_cdf", weights=weight).T


def compute_crps(quantiles: Array, outcomes: Array) -> Array:
    """The continuous ranked probability score, as twice the mean quantile loss. Less is better.

        CRPS = 2 mean over levels a of (1[y < q_a] - a) (q_a - y)

    See Gneiting and Ranjan (2011, Journal of Business and Economic Statistics 29).
    """
    excess = quantiles - outcomes[:, None]
    return 2 * np.mean(((excess > 0) - LEVELS) * excess, axis=1)


def score_random_walk(series: pd.Series, horizon: int) -> pd.Series:
    """The CRPS of no change, with normal errors of the root mean square that was known by then."""
    spread = (series.diff(horizon) ** 2).expanding().mean() ** 0.5
    quantiles = np.outer(spread, stats.norm.ppf(LEVELS))
    return pd.Series(compute_crps(quantiles, -series.diff(-horizon).to_numpy()), series.index)


def estimate_error_of_mean(values: Array, horizon: int) -> tuple[float, int]:
    """The standard error of a mean of T values that overlap, and its degrees of freedom B.

    The long-run variance is the mean square of their first B cosine transforms (Lazarus, Lewis,
    Stock and Watson 2018). B is their 0.4 T^(2/3), but at most T / (2 horizon): the spectrum is
    flat only that far.
    """
    count = len(values)
    terms = max(int(min(0.4 * count ** (2 / 3), count / (2 * horizon))), 1)
    return math.sqrt(np.mean(fft.dct(values, norm="ortho")[1 : terms + 1] ** 2) / count), terms


def diebold_mariano(gain: Array, horizon: int) -> float:
    """The two-sided p-value of a zero mean gain, in forecasts that overlap by `horizon` months."""
    if len(gain) <= 2 * horizon or not np.ptp(gain):
        return math.nan
    error, terms = estimate_error_of_mean(gain, horizon)
    return float(2 * stats.t.sf(abs(gain.mean()) / error, terms))


def scores_of(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each rival is set against the model on the dates on which both made a forecast."""
    keys, rows = forecasts.index.names[1:], {}
    others = [*COLUMNS[1:], "outcome", *forecasts.filter(regex=f"^{CRPS}")]
    for key, table in forecasts.groupby([*keys], sort=False):
        errors = table.drop(columns=others).sub(table["outcome"], axis=0)
        errors = errors[errors["mean"].notna()]
        if "target" not in keys:  # forward rates' rivals all share their dates
            errors = errors.dropna()
        for name, error in errors.rename(columns={"mean": "model"}).items():
            if name != "model" and len(errors) and not error.count():
                continue
            error, own, horizon = error.dropna(), errors["mean"][error.notna()], key[-1]
            gain, shared = (error**2 - own**2).to_numpy(), table.loc[error.index]
            row = rows[*key, name] = {
                "rmse": math.sqrt((error**2).mean()),
                "bias": error.mean(),
                "p_value": diebold_mariano(gain, max(horizon, 1)),
                "dates": len(error),
            }
            if "target" in keys:
                inside = shared["outcome"].between(shared["lower"], shared["upper"])
                row["model_rmse"] = math.sqrt((own**2).mean())
                row["coverage"] = inside.mean() if name == "model" else math.nan
            if (column := CRPS if name == "model" else f"{CRPS}_{name}") in table:
                row[CRPS] = shared[column].mean()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis([*keys, "forecast"])
