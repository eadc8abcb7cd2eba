"""Expected rates on past dates, from the data that had arrived by each."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.errors import DataWarning
from bayes_tp.estimation import draws as each_draw
from bayes_tp.estimation.mcmc import pooling
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.reweighting import ImportanceWeights, reweight_sequentially
from bayes_tp.families.common.expectations import ForwardModel, subtract_premia
from bayes_tp.model.base import Model, get_spec
from bayes_tp.model.priors import Prior
from bayes_tp.results.bands import Normals, make_band
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.smoothing import restart_at_end

COLUMNS = ["mean", "lower", "upper", "refit", "r_hat"]


def as_of(model: ForwardModel, date: pd.Timestamp) -> ForwardModel:
    """The model that a user would have made then. Default priors scale with its own data."""
    month, returns, forwards = date.to_period("M"), get_spec(model).data, model._forwards
    months = returns.index.to_period("M")
    settled = np.column_stack([months + horizon <= month for horizon in model._horizons])
    arguments = {"returns": returns.where(settled)[months <= month], "forwards": forwards[:date]}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return model._rebuild(arguments, chosen_priors(model))


def chosen_priors(model: Model) -> dict[str, Prior | float]:
    """Those that the user gave. The rest are defaults, scaled on the model's data."""
    return {name: prior for name, prior in model.priors.items() if name not in model._by_default}


def refit(
    model: Model, date: pd.Timestamp, settings: SamplerSettings, by_mode: bool = False
) -> tuple[xr.Dataset, float]:
    """The posterior and its R-hat, with a seed for this date."""
    settings = replace(settings, seed=settings.seed + date.toordinal())
    return pooling.sample_refit(get_spec(model), model.priors, settings, by_mode)


def expected_rates(
    model: ForwardModel, dates: pd.DatetimeIndex, prob: float, settings: SamplerSettings
) -> dict[str, Array]:
    """`COLUMNS` by date and horizon. A fit is reweighted until its weights degenerate."""
    steps = reweight_sequentially(
        ((as_of(model, date), date) for date in dates),
        lambda fit, origin: fit.advance(*origin),
        lambda origin: _Fit(origin[0], origin[1], settings),
        lambda weights: weights.degenerate,
    )
    rows = []
    for (known, _), fit, weights, refitted in steps:
        forwards, distribution = known._forwards.iloc[-1].to_numpy(), fit.premia(weights)
        expected = subtract_premia(
            forwards, make_band(distribution, prob, pd.Index(model._horizons))
        )
        rows.append(expected.assign(refit=refitted, r_hat=fit.r_hat))
    return {name: column.to_numpy() for name, column in pd.concat(rows)[COLUMNS].items()}


class _Fit:
    """Draws, each with its filter run over the rows that no later outcome will change."""

    def __init__(self, model: ForwardModel, date: pd.Timestamp, settings: SamplerSettings) -> None:
        spec = get_spec(model)
        posterior, self.r_hat = refit(model, date, settings)
        values, rows = each_draw.stack_draws(spec, posterior), _rows(model, date)
        self.complete = len(rows) - spec.delay
        self.systems = [
            restart_at_end(system, run_filter(system, rows[: self.complete]))
            for system in each_draw.make_systems(spec, values)
        ]
        premia = [
            [model._premium_at(at, h) for h in model._horizons] for at in map(spec.split, values)
        ]
        self.intercepts = np.array([[each.intercept for each in row] for row in premia])
        self.slopes = np.array([[each.slope for each in row] for row in premia])
        self.loglik = self._filtered(rows)[0]

    def advance(self, model: ForwardModel, date: pd.Timestamp) -> ImportanceWeights:
        """Filter up to the date, and weigh each draw by the outcomes since the fit."""
        loglik, *self.latest = self._filtered(_rows(model, date))
        return ImportanceWeights.from_log_ratios(loglik - self.loglik)

    def premia(self, weights: ImportanceWeights) -> Normals:
        log_share, mean, cov = self.latest
        # d: draw, b: branch, h: horizon, i and j: factor.
        mean = self.intercepts.T[..., None] + np.einsum("dhi,dbi->hdb", self.slopes, mean)
        variance = np.einsum("dhi,dbij,dhj->hdb", self.slopes, cov, self.slopes)
        weight = np.broadcast_to(np.exp(weights.log[:, None] + log_share), mean.shape)
        return Normals(*(each.reshape(len(mean), -1) for each in (weight, mean, variance)))

    def _filtered(self, rows: Array) -> list[Array]:
        factors, ends = self.slopes.shape[-1], []
        for system in self.systems:
            tape = run_filter(system, rows[self.complete :])
            ends.append(
                (
                    tape.terms.sum(),
                    tape.branch_log_prob[-1].ravel().copy(),
                    tape.branch_mean[-1, ..., :factors].reshape(-1, factors).copy(),
                    tape.branch_cov[-1, ..., :factors, :factors]
                    .reshape(-1, factors, factors)
                    .copy(),
                )
            )
        return [np.array(each) for each in zip(*ends, strict=True)]


def _rows(model: ForwardModel, date: pd.Timestamp) -> Array:
    """The returns, with empty rows up to the date."""
    data = get_spec(model).data
    missing = (date.to_period("M") - data.index[-1].to_period("M")).n
    return np.pad(get_spec(model).observed, [(0, missing), (0, 0)], constant_values=np.nan)
