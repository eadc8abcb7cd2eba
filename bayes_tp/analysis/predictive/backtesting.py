"""Forecast rates as it could have been done at the time, and score the forecasts."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_tp.analysis.predictive import curve_forecasts as curves
from bayes_tp.analysis.predictive import inflation_forecasts as inflation
from bayes_tp.analysis.predictive import real_time
from bayes_tp.analysis.predictive.leave_future_out import MAX_REFIT_R_HAT
from bayes_tp.analysis.predictive.scoring import CRPS, compute_crps, scores_of
from bayes_tp.batch import store
from bayes_tp.batch.jobs import Failure
from bayes_tp.batch.workers import Workers, checked
from bayes_tp.data.calendar import months_later
from bayes_tp.errors import FitWarning, InputError, whole_number
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.families.breakeven import Breakeven
from bayes_tp.families.common.expectations import ForwardModel
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.ensemble import Ensemble
from bayes_tp.model.base import Model, check_seed, get_spec
from bayes_tp.results.bands import check_prob

TARGET_ACCEPT = 0.9  # and never raised: the tails of a refit matter little
BLOCK = 24  # months that share a job, which begins with a fit


class _Method(NamedTuple):
    """How one kind of model is tested."""

    training: int  # months before the first forecast, by default
    dates: pd.DatetimeIndex  # on which a forecast can be made
    targets: pd.Index  # what is forecast on each
    as_of: Callable[..., Any]
    forecasts: Callable[..., dict[str, Any]]
    rivals: Callable[..., pd.DataFrame]
    # For a target that is never observed: its estimate from all the data, which is the outcome.
    final: Callable[..., dict[str, Any]] | None = None


class Backtest(NamedTuple):
    scores: pd.DataFrame  # by a curve's target, and by horizon and forecast
    forecasts: pd.DataFrame  # by date, a curve's target, and horizon
    seed: int


def backtest(
    model: Model | Ensemble,
    start: Any = None,
    *,
    prob: float = 0.95,
    draws: int = 500,
    tune: int = 500,
    chains: int = 2,
    seed: int | None = None,
    workers: Workers | None = None,
    refit_every: int = BLOCK,
) -> Backtest:
    """Score each month's forecasts, from what was known then, against simple rivals.

    Args:
        model: A `GaussianAffine`, a `ShadowRate` or an `Ensemble`, or a `ForwardPanel` or
            `ForwardPremium` that has the forwards. For a `Breakeven`, it forecasts inflation.
        start: The month of the first forecast. The default is five years into the returns or
            the real yields, or ten into any other yield curve.
        prob: The probability inside each band. A yield curve's bands are for the outcome, and a
            forward rate's for the expectation.
        draws: Kept from each chain of a refit.
        tune: Spent by each chain on adapting.
        chains: Of each refit.
        seed: It repeats the random draws.
        workers: Where the refits run.
        refit_every: The most months between two fits. The states are filtered every month.

    Returns:
        The `scores` and the `forecasts` behind them, in percent a year, and the `seed`.
    """
    method, months = _method(model), whole_number("refit_every", refit_every, 1, 1200)
    draws, chains = whole_number("draws", draws, 25), whole_number("chains", chains, 2)
    seed, prob = check_seed(seed), check_prob(prob)
    settings = SamplerSettings(draws, tune, chains, seed, TARGET_ACCEPT).check()
    origins, jobs = _origins(model, method, start), {}
    if (
        isinstance(model, Model)
        and not model._records_priors
        and (kept := real_time.chosen_priors(model))
    ):
        warnings.warn(
            "This model is from a fit saved in format 1, which does not say who chose its priors. "
            f"Those of {', '.join(kept)} are not today's defaults, so they are kept on every date. "
            "If they were scaled on the whole sample, that looks ahead: build the model anew.",
            FitWarning,
            stacklevel=2,
        )
    for first in range(0, len(origins), months):
        dates = origins[first : first + months]
        known = method.as_of(model, dates[-1])
        asked = list(dates), list(method.targets), prob, repr(settings)
        name = store.fingerprint("backtest", known._fingerprint(), *asked)
        jobs[name] = partial(method.forecasts, known, dates, prob, settings)
    blocks = {name: job.args[1] for name, job in jobs.items()}
    if method.final:
        known = method.as_of(model, origins[-1])
        final = store.fingerprint("final estimate", known._fingerprint(), repr(settings))
        jobs[final] = partial(method.final, known, settings)
    outcomes = store.completed(jobs, checked(workers), "Backtesting, in blocks of dates")
    rivals = method.rivals(model)
    if method.final:
        _add_final_estimate(rivals, outcomes.pop(final))
    tables = [_block(method, dates, outcomes[name], rivals) for name, dates in blocks.items()]
    if all(isinstance(each, Failure) for each in outcomes.values()):
        raise InputError(f"No forecast could be made. {next(iter(outcomes.values())).reason}")  # type: ignore[union-attr]
    forecasts = pd.concat(tables)
    forecasts = forecasts[sorted(forecasts, key=lambda name: name.startswith(CRPS))]
    if (doubtful := forecasts["r_hat"] > MAX_REFIT_R_HAT).any():
        warnings.warn(
            f"The chains disagree (R-hat up to {forecasts['r_hat'].max():.2f}) behind "
            f"{doubtful.mean():.0%} of the forecasts, the first in {doubtful.idxmax()[0]:%Y-%m}. "
            "Raise draws and tune, or start later.",
            FitWarning,
            stacklevel=2,
        )
    return Backtest(scores_of(forecasts), forecasts, seed)


def _method(model: Model | Ensemble) -> _Method:
    if isinstance(model, ForwardModel):
        dates, horizons = model._forwards.dropna(how="all").index, model._horizons
        steps = real_time.as_of, real_time.expected_rates, _rivals
        return _Method(60, dates, pd.Index(horizons, name="horizon"), *steps)
    if isinstance(model, Breakeven):
        dates = inflation.origins(model)
        targets = pd.MultiIndex.from_tuples(inflation.TARGETS, names=["target", "horizon"])
        training = inflation.TRAINING + len(model.data) - len(dates)
        return _Method(
            training, dates, targets, inflation.as_of, inflation.forecasts, inflation.rivals
        )
    if not isinstance(model, CurveModel | Ensemble):
        raise InputError(
            "A backtest takes a ForwardPanel or a ForwardPremium, or a GaussianAffine, ShadowRate, "
            f"Ensemble or Breakeven, and not a {type(model).__name__}. For a fit, pass fit.model."
        )
    dates = curves.yields_of(model).dropna(how="all").index
    targets = pd.MultiIndex.from_tuples(curves.targets(model), names=["target", "horizon"])
    own = curves.as_of, curves.forecasts, curves.rivals, curves.estimate_final_premium
    return _Method(120, dates, targets, *own)


def _origins(model: Model | Ensemble, method: _Method, start: Any) -> pd.DatetimeIndex:
    dates = method.dates
    first = get_spec(model).data.first_valid_index().to_period("M") + method.training
    if start is not None:
        try:
            first = pd.Period(str(start), "M")
        except ValueError:
            raise InputError(f"start must be a month such as '2005-01', not {start!r}.") from None
    origins = dates[dates.to_period("M") >= first]
    if origins.empty:
        raise InputError(
            f"The {'forwards' if isinstance(model, ForwardModel) else 'yields'} end in "
            f"{dates[-1]:%Y-%m}, before the first forecast in {first}. Give an earlier start."
        )
    try:
        method.as_of(model, origins[0])._check_enough_data()
    except InputError as error:
        raise InputError(f"Too little is known in {first}: give a later start. {error}") from None
    return origins


def _add_final_estimate(rivals: pd.DataFrame, outcome: Any) -> None:
    if isinstance(outcome, Failure):
        message = f"There is no final estimate of the premium to score against. {outcome.reason}"
        warnings.warn(message, FitWarning, stacklevel=3)
    else:
        is_premium = rivals.index.get_level_values("target") == curves.PREMIUM
        rivals.loc[is_premium, "outcome"] = outcome["mean"]


def _block(
    method: _Method, dates: pd.DatetimeIndex, outcome: Any, rivals: pd.DataFrame
) -> pd.DataFrame:
    """A job gives quantiles under the name of each score, since it must not see the outcomes."""
    rows = dates.to_frame(index=False).merge(method.targets.to_frame(index=False), how="cross")
    index = pd.MultiIndex.from_frame(rows)
    if isinstance(outcome, Failure):
        span = f"from {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"
        warnings.warn(f"There are no forecasts {span}. {outcome.reason}", FitWarning, stacklevel=4)
        return pd.DataFrame(np.nan, index, real_time.COLUMNS).assign(refit=False).join(rivals)
    came = rivals["outcome"].reindex(index).to_numpy()
    own = {k: compute_crps(x, came) if k.startswith(CRPS) else x for k, x in outcome.items()}
    return pd.DataFrame(own, index).join(rivals)


def _rivals(model: ForwardModel) -> pd.DataFrame:
    forwards, outcomes, tables = model._forwards, model._outcomes(), {}
    months = forwards.index.to_period("M")
    spot = model._spot().reindex(months, method="ffill").to_numpy()
    for horizon, (_, returns) in zip(model._horizons, get_spec(model).data.items(), strict=True):
        usual = months_later(returns.expanding().mean(), forwards.index, -horizon)
        rates = forwards[horizon]
        rivals = {"forward": rates, "constant_premium": rates - usual, "no_change": spot}
        tables[horizon] = pd.DataFrame({**rivals, "outcome": outcomes[horizon]})
    return pd.concat(tables, names=["horizon"]).swaplevel()
