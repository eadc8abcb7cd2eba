"""A breakeven model's expected inflation on past dates, and the forecasts of simple rivals."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.analysis.predictive.curve_forecasts import SURVEY_LASTS, as_columns, refitted
from bayes_tp.analysis.predictive.real_time import chosen_priors
from bayes_tp.data.calendar import months_later
from bayes_tp.data.rates.returns import inflation
from bayes_tp.errors import DataWarning
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.families.breakeven import Breakeven
from bayes_tp.families.curve.parts.inflation import forecast_inflation
from bayes_tp.families.curve.parts.surveys import INFLATION, span_of
from bayes_tp.model.base import Model, get_spec
from bayes_tp.results.bands import make_band
from bayes_tp.results.evaluation import evaluate_on_mixtures
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.toolkit.checks import MIN_VALUES

HORIZONS = (12, 60)
TARGETS = [("inflation", horizon) for horizon in HORIZONS]
TRAINING = 60  # months of real yields before the first forecast


def origins(model: Model) -> pd.DatetimeIndex:
    data = get_spec(model).data
    return data.index[data.index >= data.filter(like="real_m").first_valid_index()]


def as_of(model: Model, date: pd.Timestamp) -> Model:
    """The model that a user would have made then, without the maturities that were yet to come."""
    month = date.to_period("M")
    known = {k: x[x.index.to_period("M") <= month] for k, x in get_spec(model).arguments.items()}
    known["real"] = known["real"].dropna(axis=1, thresh=MIN_VALUES)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return model._rebuild(known, chosen_priors(model))


def forecasts(
    model: Breakeven, dates: pd.DatetimeIndex, prob: float, settings: SamplerSettings
) -> dict[str, Array]:
    """Predictive bands by date and horizon. The parameters are drawn once, on the first date."""
    spec, (rows, _, states, r_hat) = get_spec(model), refitted(model, as_of, dates, settings)
    builders = [model._build(spec.split(row)) for row in rows]
    bands = []
    for horizon in HORIZONS:
        outcomes = ({0: forecast_inflation(each, horizon)} for each in builders)
        found = evaluate_on_mixtures(
            outcomes, (Mixture.from_normal(*x) for x in states), len(rows)
        )[0]
        bands.append(make_band(found, prob, pd.RangeIndex(len(dates))))
    return as_columns(bands, r_hat)


def rivals(model: Model) -> pd.DataFrame:
    """Their forecasts and the `outcome`, by date, target and horizon.

    The breakeven and the survey are those whose span is nearest the horizon. No change is the
    inflation of as many months, up to the last that was published.
    """
    data, given, tables = get_spec(model).data, get_spec(model).arguments, {}
    both = given["nominal"].columns.intersection(given["real"].columns)
    breakevens = {n: data[f"nominal_m{n}"] - data[f"real_m{n}"] for n in both}
    surveys = {
        span[1]: forecasts.ffill(limit=SURVEY_LASTS)
        for name, forecasts in data.filter(like=f"survey_{INFLATION}").items()
        if not (span := span_of(name.split("_")[-1]))[0]
    }
    for target, horizon in TARGETS:
        table: dict[str, Any] = {
            name: each[min(each, key=lambda n: abs(np.log(n / horizon)))]
            for name, each in (("breakeven", breakevens), ("survey", surveys))
            if each
        }
        past = inflation(given["price_index"], horizon)
        table["no_change"] = months_later(
            past, data.index, -get_spec(model).options["publication_lag"]
        )
        table["outcome"] = months_later(past, data.index, horizon)
        tables[target, horizon] = pd.DataFrame(table, data.index)
    return pd.concat(tables, names=["target", "horizon"]).reorder_levels(
        ["date", "target", "horizon"]
    )
