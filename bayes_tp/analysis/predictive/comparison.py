"""Rank posterior fits by how well they predict dates that they have not seen."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from statsmodels.stats.sandwich_covariance import S_hac_simple

from bayes_tp.analysis.predictive.leave_future_out import leave_future_out
from bayes_tp.compat import inference_data, pointwise_loo
from bayes_tp.errors import FitWarning, InputError, one_of, whole_number
from bayes_tp.estimation.likelihood import IN_WORDS
from bayes_tp.estimation.reweighting import MAX_PARETO_K, MIN_DRAWS
from bayes_tp.model.base import get_spec
from bayes_tp.results import arviz_groups
from bayes_tp.results.posterior import PosteriorFit

METHODS = ("lfo", "loo")


def compare(
    fits: Mapping[str, PosteriorFit],
    method: str = "lfo",
    *,
    min_observations: int | None = None,
    exact: bool = False,
    seed: int | None = None,
) -> pd.DataFrame:
    """Score posterior fits by their predictions of the same dates.

    Args:
        fits: Posterior fits of the same data, by name.
        method: "lfo" scores each date given the outcomes known when it was priced. "loo" scores it
            given every other date, which is quicker but is not a test of forecasting.
        min_observations: How many outcomes the first "lfo" forecast knows. The default is half.
        exact: Refit at every date, where "lfo" would otherwise reweight.
        seed: For the refits. The default is each fit's own.

    Returns:
        A row for each fit, best first: its log score `elpd` with its `se`, the gap to the best
            (`elpd_diff`, `dse`), and the `dates`, `max_pareto_k` and `refits` behind them.
                `likelihood` says if the scores are "exact", "kim", "extended" or "quasi".
    """
    one_of("method", method, METHODS)
    _check_comparable(fits)
    if method == "loo":
        if exact or min_observations is not None:
            raise InputError("exact and min_observations apply to the method 'lfo' only.")
        scores = {name: _leave_one_out(name, fit) for name, fit in fits.items()}
    else:
        targets, scores = _targets(fits, min_observations), {}
        for name, fit in fits.items():
            chosen = fit.seed if seed is None else whole_number("seed", seed, 0)
            scores[name], problems = leave_future_out(fit, targets, chosen, exact)
            for problem in problems[:1]:
                warnings.warn(f"{name}: {problem}", FitWarning, stacklevel=2)
    for name, fit in fits.items():
        if problems := fit._estimation_problems:
            message = f"{name} did not sample well, so its score is uncertain. {problems[0]}"
            warnings.warn(message, FitWarning, stacklevel=2)
    kinds = {name: fit._likelihood_kind for name, fit in fits.items()}
    if len(set(kinds.values())) > 1:
        warnings.warn(_mixed(fits, kinds), FitWarning, stacklevel=2)
    table = _table(scores, method, get_spec(next(iter(fits.values()))).delay)
    return table.assign(likelihood=[kinds[name] for name in table.index])


def _mixed(fits: Mapping[str, PosteriorFit], kinds: Mapping[str, str]) -> str:
    bases = [
        f"{', '.join(str(name) for name in kinds if kinds[name] == kind)} by {words}"
        for kind, words in IN_WORDS.items()
        if kind in kinds.values()
    ]
    gaps = [abs(fit.reweighting["gap"]) for fit in fits.values() if "gap" in fit.reweighting]
    size = (
        f" Over all the dates, Kim's lies about {max(gaps):.1f} from the exact one." if gaps else ""
    )
    return (
        f"These scores are not of one kind: {'; '.join(bases)}. A small difference may come from "
        f"the approximation.{size}"
    )


def _check_comparable(fits: Any) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("Give the fits as a dict from names to fits: {'ar1': fit, ...}.")
    for name, fit in fits.items():
        if not isinstance(fit, PosteriorFit):
            raise InputError(
                f"{name} is not a posterior fit. Fit it by NUTS, or set maximum-likelihood fits "
                "against each other with `analysis.likelihood_ratio_test`."
            )
        if len(fit._draws) < MIN_DRAWS:
            raise InputError(f"{name} has only {len(fit._draws)} draws: fit it again with more.")
    (first, one), *others = ((name, get_spec(fit)) for name, fit in fits.items())
    for name, other in others:
        ours, theirs = (spec.data.dropna(how="all") for spec in (one, other))
        if ours.shape != theirs.shape or not ours.index.equals(theirs.index):
            fault = "different data: their dates or series differ"
        elif not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12, equal_nan=True):
            fault = "different data: their values or units differ"
        elif one.delay != other.delay:
            fault = f"different horizons, {one.delay} and {other.delay}"
        else:
            continue
        raise InputError(
            f"{first} and {name} were fitted to {fault}. Scores compare only on the same data."
        )


def _targets(fits: Mapping[str, PosteriorFit], least: int | None) -> pd.DatetimeIndex:
    spec = get_spec(next(iter(fits.values())))
    seen = spec.data.notna().any(axis=1)
    known = seen.cumsum().shift(spec.delay, fill_value=0)
    most = int(known[seen].max()) - 1
    least = min(spec.observations // 2, most) if least is None else least
    return seen.index[seen & (known >= whole_number("min_observations", least, 2, most))]


def _leave_one_out(name: str, fit: PosteriorFit) -> pd.DataFrame:
    elpd, k = pointwise_loo(inference_data(arviz_groups.make_groups(get_spec(fit), fit._groups)))
    scores = pd.DataFrame({"elpd": elpd, "pareto_k": k, "refit": False})
    if (doubtful := scores.index[scores["pareto_k"] > MAX_PARETO_K]).size:
        warnings.warn(
            f"{name}: {len(doubtful)} of its scores, the first on {doubtful[0]:%Y-%m-%d}, are too "
            f"kind, as those dates sway the posterior (Pareto k above {MAX_PARETO_K}). The "
            "method 'lfo' refits where that happens.",
            FitWarning,
            stacklevel=3,
        )
    return scores


def _table(scores: Mapping[str, pd.DataFrame], method: str, delay: int) -> pd.DataFrame:
    order = sorted(scores, key=lambda name: -scores[name]["elpd"].sum())
    best, rows = scores[order[0]]["elpd"].to_numpy(), []
    for rank, name in enumerate(order, start=1):
        elpd = scores[name]["elpd"].to_numpy()
        rows.append(
            {
                "rank": rank,
                "elpd": elpd.sum(),
                "se": error_of_sum(elpd, delay),
                "elpd_diff": (elpd - best).sum(),
                "dse": error_of_sum(elpd - best, delay),
                "dates": len(elpd),
                "max_pareto_k": scores[name]["pareto_k"].max(),
                "refits": int(scores[name]["refit"].sum()),
                "method": method,
            }
        )
    return pd.DataFrame(rows, pd.Index(order, name="model", tupleize_cols=False))


def error_of_sum(scores: Array, delay: int) -> float:
    """Newey and West's, since overlapping outcomes make neighbouring scores alike."""
    lags = min(delay - 1 + int(4 * (len(scores) / 100) ** (2 / 9)), len(scores) - 1)
    return math.sqrt(max(S_hac_simple(scores - scores.mean(), nlags=lags).item(), 0))
