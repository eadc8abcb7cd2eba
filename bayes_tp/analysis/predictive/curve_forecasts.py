"""A yield curve's forecasts on past dates, from what was known then, and those of simple rivals.

Every target is a weighted sum of future yields. So models and rivals answer the same question, and
each can be set against what came.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.interpolate import CubicSpline

from bayes_tp.analysis.predictive.real_time import chosen_priors, refit
from bayes_tp.errors import DataWarning
from bayes_tp.estimation import draws, hidden
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.families.curve.parts.surveys import span_of
from bayes_tp.model.base import Model, get_spec
from bayes_tp.results import functionals
from bayes_tp.results.bands import make_band
from bayes_tp.results.evaluation import evaluate_on_mixtures
from bayes_tp.results.functionals import Functional, LinearFunctional
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.forecasting import iterate_transition
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.statespace.system import System

SHORT_RATE, EXCESS_RETURN, YEAR = "short_rate", "excess_return", 12
HORIZONS = (6, 12, 24, 60)
SURVEY_LASTS = 11  # the most months for which a survey stands, until the next one


def yields_of(model: Model) -> pd.DataFrame:
    months = get_spec(model).inputs["months"]
    return get_spec(model).data.iloc[:, : len(months)].set_axis(months, axis=1)


def targets(model: Model) -> list[tuple[str, int]]:
    """The shortest yield at each horizon, and the longest bond's excess return over a year."""
    months = get_spec(model).inputs["months"]
    spans_a_year = months[0] <= YEAR and months[0] <= months[-1] - YEAR
    return [*((SHORT_RATE, h) for h in HORIZONS), *[(EXCESS_RETURN, YEAR)] * bool(spans_a_year)]


def as_of(model: Model, date: pd.Timestamp) -> Model:
    """The monthly model that a user would have made then. Default priors scale with its data."""
    known = {**get_spec(model).arguments, "yields": yields_of(model)}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return model._rebuild({name: x[:date] for name, x in known.items()}, chosen_priors(model))


def forecasts(
    model: Model, dates: pd.DatetimeIndex, prob: float, settings: SamplerSettings
) -> dict[str, Array]:
    """Predictive bands by date and target. The parameters are drawn once, on the first date."""
    _, systems, states, r_hat = refitted(model, as_of, dates, settings)
    yields = yields_of(model)
    rows = yields.index.get_indexer(dates)
    known, weights = zip(
        *(_as_weights(name, yields, dates) for name, _ in targets(model)), strict=True
    )
    bands = []
    for (_, horizon), w, today in zip(targets(model), weights, known, strict=True):
        later = (_ahead(x, *state, horizon) for x, state in zip(systems, states, strict=True))
        outcomes = ({0: _weighted(system, w)} for system in systems)
        found = evaluate_on_mixtures(outcomes, later, len(systems), rows)[0]
        bands.append(make_band(found, prob, pd.RangeIndex(len(rows))).add(today, axis=0))
    return as_columns(bands, r_hat)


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


def rivals(model: Model) -> pd.DataFrame:
    """Their forecasts and the `outcome`, by date, target and horizon."""
    yields, tables = yields_of(model), {}
    shortest, longest = yields.columns[[0, -1]]
    for target, horizon in targets(model):
        if target == SHORT_RATE:
            start, end = (n * _read_at(yields, n) for n in (horizon, horizon + shortest))
            table = {"forward": (end - start) / shortest, "no_change": yields[shortest]}
            if "surveys" in get_spec(model).arguments:
                table["survey"] = _survey(get_spec(model).arguments["surveys"], horizon, shortest)
            outcome = yields[shortest].shift(-horizon)
        else:
            bought = longest * yields[longest] / YEAR - _read_at(yields, YEAR)
            sold = (longest - YEAR) * _read_at(yields, longest - YEAR) / YEAR
            table = {"forward": 0.0 * bought, "no_change": bought - sold}
            outcome = bought - sold.shift(-YEAR)
        tables[target, horizon] = pd.DataFrame(table | {"outcome": outcome}, yields.index)
    table = pd.concat(tables, names=["target", "horizon"])
    return table.reorder_levels(["date", "target", "horizon"])


def _as_weights(target: str, yields: pd.DataFrame, dates: pd.DatetimeIndex) -> tuple[Array, Array]:
    """The part of a target that is known on each date, and its weights on the later yields."""
    months, longest = yields.columns.to_numpy(), yields.columns[-1]
    if target == SHORT_RATE:
        return np.zeros(len(dates)), np.eye(len(months))[0]
    today = yields.loc[dates]
    bought = longest * today[longest] / YEAR - _read_at(today, YEAR)
    return bought.to_numpy(), (YEAR - longest) / YEAR * _spline_weights(months, longest - YEAR)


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
    def on_one_date(curve: pd.Series) -> float:
        curve = curve.dropna()
        return _spline_weights(curve.index.to_numpy(), maturity) @ curve if len(curve) else np.nan

    return yields[maturity] if maturity in yields else yields.apply(on_one_date, axis=1)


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
