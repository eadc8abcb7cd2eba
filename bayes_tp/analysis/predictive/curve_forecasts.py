"""A yield curve's forecasts on past dates, from what was known then, and those of simple rivals.

Every target but the premium is a weighted sum of future yields. So models and rivals answer the
same question, and each can be set against what came. The premium is set against its final estimate.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.interpolate import CubicSpline

from bayes_tp.analysis.predictive.real_time import chosen_priors, refit
from bayes_tp.analysis.predictive.scoring import CRPS, score_random_walk, tabulate_quantiles
from bayes_tp.errors import DataWarning
from bayes_tp.estimation import draws, hidden
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.curve.parts.surveys import span_of
from bayes_tp.families.ensemble.model import WEIGHTS, Ensemble
from bayes_tp.model.base import HasSpecification, Model, get_spec
from bayes_tp.results import functionals
from bayes_tp.results.bands import Distribution, compute_moments, make_band, mix_distributions
from bayes_tp.results.evaluation import evaluate_on_mixtures
from bayes_tp.results.functionals import Functional, LinearFunctional
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.forecasting import iterate_transition
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.statespace.system import System
from bayes_tp.toolkit.checks import MIN_VALUES

SHORT_RATE, LONG_YIELD = "short_rate", "long_yield"
EXCESS_RETURN, PREMIUM, YEAR = "excess_return", "premium", 12
HORIZONS = (6, 12, 24, 60)
SURVEY_LASTS = 11  # the most months for which a survey stands, until the next one


Curve = CurveModel[Any, Any] | Ensemble


def yields_of(model: HasSpecification) -> pd.DataFrame:
    months = get_spec(model).inputs["months"]
    return get_spec(model).data.iloc[:, : len(months)].set_axis(months, axis=1)


def targets(model: Curve) -> list[tuple[str, int]]:
    """The shortest and longest yields ahead, the longest bond's excess return, and its premium."""
    months = get_spec(model).inputs["months"]
    spans_a_year = months[0] <= YEAR and months[0] <= months[-1] - YEAR
    return [
        *((SHORT_RATE, h) for h in HORIZONS),
        *[(EXCESS_RETURN, YEAR)] * bool(spans_a_year),
        *((LONG_YIELD, h) for h in HORIZONS),
        (PREMIUM, 0),
    ]


def as_of(model: Curve, date: pd.Timestamp, surveyed_by: pd.Timestamp | None = None) -> Any:
    """The monthly model that a user would have made then. Default priors scale with its data.

    It leaves out any survey that had too few rounds by then, or by the date `surveyed_by`.
    """
    known = {**get_spec(model).arguments, "yields": yields_of(model)}
    known = {name: x[:date] for name, x in known.items()}
    if (surveys := known.get("surveys")) is not None:
        spans = surveys.columns[surveys[:surveyed_by].count() >= MIN_VALUES]
        known["surveys"] = surveys[spans] if len(spans) else None
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        if isinstance(model, Ensemble):
            return model._rebuild(known)
        return model._rebuild(known, chosen_priors(model))


def forecasts(
    model: Curve, dates: pd.DatetimeIndex, prob: float, settings: SamplerSettings
) -> dict[str, Array]:
    """By date and target: predictive bands, quantiles for the CRPS, and those of any members."""
    model, yields = as_of(model, dates[-1], dates[0]), yields_of(model).loc[dates]
    by_member, weights = _ask_members(
        model, partial(predict_targets, dates=dates, settings=settings)
    )
    predictions = {name: x for name, (x, _) in by_member.items()}
    known = [_find_known_part(target, yields)[:, None] for target, _ in targets(model)]

    def tabulate(mixtures: list[Any]) -> tuple[list[pd.DataFrame], Array]:
        pairs, rows = [*zip(mixtures, known, strict=True)], pd.RangeIndex(len(dates))
        quantiles = np.stack([tabulate_quantiles(x) + shift for x, shift in pairs], axis=1)
        return [make_band(x, prob, rows) + shift for x, shift in pairs], np.vstack([*quantiles])

    bands, quantiles = tabulate(
        [mix_distributions(x, weights) for x in zip(*predictions.values(), strict=True)]
    )
    columns = as_columns(bands, max(r_hat for _, r_hat in by_member.values())) | {CRPS: quantiles}
    if isinstance(model, Ensemble):
        for name, own in predictions.items():
            bands, columns[f"{CRPS}_{name}"] = tabulate(own)
            columns[name] = as_columns(bands, np.nan)["mean"]
    return columns


def estimate_final_premium(model: Curve, settings: SamplerSettings) -> dict[str, Array]:
    """The mean by date, from all the data."""

    def smooth_premium(member: CurveModel[Any, Any]) -> Array:
        spec = get_spec(member)
        posterior, _ = refit(member, spec.data.index[-1], settings, by_mode=True)
        values = draws.stack_draws(spec, posterior)
        states = (hidden.smooth_states(spec, x) for x in draws.make_systems(spec, values))
        premia = evaluate_on_mixtures(_price_premia(member, values), states, len(values))[0]
        return compute_moments(premia)[0]

    means, weights = _ask_members(model, smooth_premium)
    return {"mean": weights @ np.array([*means.values()])}


def _ask_members(model: Curve, question: Callable[[Any], Any]) -> tuple[dict[str, Any], Array]:
    """Each one's answer and weight. A single model is its own only member."""
    if not isinstance(model, Ensemble):
        return {"model": question(model)}, np.ones(1)
    return model._map_members(question), np.array([*WEIGHTS.values()])


def predict_targets(
    model: CurveModel, dates: pd.DatetimeIndex, settings: SamplerSettings
) -> tuple[list[Distribution], float]:
    """Each target's distribution by date, and R-hat. Parameters are drawn on the first date."""
    values, systems, states, r_hat = refitted(model, as_of, dates, settings)
    yields, predictions = yields_of(model), []
    rows = yields.index.get_indexer(dates)
    for target, horizon in targets(model):
        if target == PREMIUM:
            outcomes = _price_premia(model, values)
            later = (Mixture.from_normal(*state) for state in states)
        else:
            weights = _find_weights(target, yields.columns.to_numpy())
            outcomes = ({0: _weighted(system, weights)} for system in systems)
            later = (_ahead(x, *state, horizon) for x, state in zip(systems, states, strict=True))
        predictions.append(evaluate_on_mixtures(outcomes, later, len(systems), rows)[0])
    return predictions, r_hat


def refitted(
    model: Model, as_of: Callable[..., Model], dates: pd.DatetimeIndex, settings: SamplerSettings
) -> tuple[Array, list[System], list[tuple[Array, Array]], float]:
    """Draws from the first date, their systems, their filtered states on every date, and R-hat."""
    posterior, r_hat = refit(as_of(model, dates[0]), dates[0], settings, by_mode=True)
    spec, rows = get_spec(model), get_spec(model).data.index.get_indexer(dates) + 1
    values, data = draws.stack_draws(spec, posterior), hidden.observed_data(spec)
    systems = [*draws.make_systems(spec, values)]
    tapes = (filter_data(system, data) for system in systems)
    return values, systems, [(tape.mean[rows, 0], tape.cov[rows, 0]) for tape in tapes], r_hat


def as_columns(bands: list[pd.DataFrame], r_hat: float) -> dict[str, Array]:
    """By date and then target, from a band for each target."""
    table = pd.concat(bands).sort_index(kind="stable").reset_index(drop=True)
    table = table.assign(refit=table.index < len(bands), r_hat=r_hat)
    return {name: column.to_numpy() for name, column in table.items()}


def rivals(model: Curve) -> pd.DataFrame:
    """Their forecasts and the `outcome`, by date, target and horizon. A premium has neither."""
    yields, tables = yields_of(model), {}
    shortest, longest = yields.columns[[0, -1]]
    for target, horizon in targets(model):
        table: dict[str, Any] = {"outcome": np.nan}
        if target == EXCESS_RETURN:
            bought = _find_known_part(target, yields)
            sold = (longest - YEAR) * _read_at(yields, longest - YEAR) / YEAR
            table = {"forward": 0.0 * bought, "no_change": bought - sold}
            table["outcome"] = bought - sold.shift(-YEAR)
        elif target != PREMIUM:
            tenor = shortest if target == SHORT_RATE else longest
            start, end = (n * _read_at(yields, n) for n in (horizon, horizon + tenor))
            table = {"forward": (end - start) / tenor, "no_change": yields[tenor]}
            if target == SHORT_RATE and "surveys" in get_spec(model).arguments:
                table["survey"] = _survey(get_spec(model).arguments["surveys"], horizon, tenor)
            table["outcome"] = yields[tenor].shift(-horizon)
            table[f"{CRPS}_no_change"] = score_random_walk(yields[tenor], horizon)
        tables[target, horizon] = pd.DataFrame(table, yields.index)
    every = pd.concat(tables, names=["target", "horizon"])
    return every.reorder_levels(["date", "target", "horizon"])


def _find_known_part(target: str, yields: pd.DataFrame) -> Array:
    """By date. An excess return's is the cost of buying the bond and of financing it."""
    if target != EXCESS_RETURN:
        return np.zeros(len(yields))
    longest = yields.columns[-1]
    return (longest * yields[longest] / YEAR - _read_at(yields, YEAR)).to_numpy()


def _find_weights(target: str, months: Array) -> Array:
    """On the later yields."""
    if target == EXCESS_RETURN:
        return (YEAR - months[-1]) / YEAR * _spline_weights(months, months[-1] - YEAR)
    return np.eye(len(months))[0 if target == SHORT_RATE else -1]


def _price_premia(model: CurveModel, values: Array) -> Iterator[dict[int, Functional]]:
    """At each draw, for the longest maturity."""
    spec = get_spec(model)
    for row in values:
        curve = model._price(model._build(spec.split(row)), spec.inputs["months"][-1:])["nominal"]
        yield {0: functionals.select(curve[PREMIUM], 0)}


def _ahead(system: System, mean: Array, cov: Array, steps: int) -> Mixture:
    """The states so many months on, from each date's."""
    c, T, Q = iterate_transition(system, steps)
    return Mixture.from_normal(c + mean @ T.T, T @ cov @ T.T + Q)


def _weighted(system: System, w: Array) -> Functional:
    """A weighted sum of the yields, with their errors."""
    (d, Z, h, *_), floors = system.select_gaussian(slice(len(w))), system.floors
    floors = floors and floors._replace(weight=w @ floors.weight[: len(w)])
    return functionals.add_floors(LinearFunctional(w @ d, w @ Z, w**2 @ h), floors)


def _spline_weights(months: Array, maturity: float) -> Array:
    """Of a natural cubic spline through the yields. They are NaN beyond its ends."""
    if len(months) < 2:
        return np.full(len(months), np.nan)
    return CubicSpline(months, np.eye(len(months)), bc_type="natural", extrapolate=False)(maturity)


def _read_at(yields: pd.DataFrame, maturity: float) -> pd.Series:
    """By a spline through each date's quotes. Dates with the same gaps share its weights."""
    if maturity in yields:
        return yields[maturity]
    read, is_quoted = pd.Series(np.nan, yields.index), yields.notna().to_numpy()
    for pattern in np.unique(is_quoted[is_quoted.any(axis=1)], axis=0):
        rows = (is_quoted == pattern).all(axis=1)
        weights = _spline_weights(yields.columns.to_numpy()[pattern], maturity)
        read[rows] = yields.loc[rows, pattern].to_numpy() @ weights
    return read


def _survey(surveys: pd.DataFrame, horizon: int, tenor: float) -> pd.Series:
    """The latest forecast for the narrowest span that holds the loan's middle."""
    spans = {name: span_of(name) for name in surveys}
    widths = {name: b - a for name, (a, b) in spans.items() if a <= horizon + tenor / 2 <= b}
    if not widths:
        return pd.Series(np.nan, surveys.index)
    name = min(widths, key=widths.__getitem__)
    # A forecast for a narrow span is soon for the wrong months.
    lasts = min(widths[name] // 4, SURVEY_LASTS)
    return surveys[name].ffill(limit=lasts) if lasts else surveys[name]
