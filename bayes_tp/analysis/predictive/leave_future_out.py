"""Score each date by what could have been known when it was forecast.

The posterior given the data up to an origin is reached by importance sampling from a fit at
another origin. Where the weights are too uneven, the model is fitted again at that origin.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array
from scipy.special import logsumexp

from bayes_tp import progress
from bayes_tp.estimation import draws
from bayes_tp.estimation.mcmc import pooling
from bayes_tp.estimation.mcmc.sampling import require_priors
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.reweighting import MAX_PARETO_K, ImportanceWeights, reweight_sequentially
from bayes_tp.model.base import get_spec
from bayes_tp.results.posterior import PosteriorFit
from bayes_tp.statespace.scores import compute_predictive_densities

MAX_REFIT_R_HAT = 1.05  # looser than for a reported fit: only averages are asked of a refit
SCORED_DRAWS = 4000


class Proposal(NamedTuple):
    known: int  # how many dates its posterior has seen
    loglik: Array  # of the first k dates, for k from 0 (draws, n + 1)
    ahead: Array  # each date's log-density, given the data known when it was forecast (draws, n)


def leave_future_out(
    fit: PosteriorFit, targets: pd.DatetimeIndex, seed: int, exact: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """By target date: `elpd`, `pareto_k`, `refit`. Then any problems with the refits."""
    spec, problems = get_spec(fit), []

    def weigh(proposal: Proposal, known: int) -> ImportanceWeights:
        return ImportanceWeights.from_log_ratios(
            proposal.loglik[:, known] - proposal.loglik[:, proposal.known]
        )

    def refit(known: int) -> Proposal:
        posterior, r_hat = _refit(fit, known, seed)
        if r_hat > MAX_REFIT_R_HAT:
            problems.append(
                f"The chains of the refit up to {spec.data.index[known - 1]:%Y-%m} disagree "
                f"(R-hat {r_hat:.2f}). Raise min_observations, or fit with more draws."
            )
        return _proposal(fit, posterior, known)

    whole = _proposal(fit, fit._groups["posterior"], len(spec.data))
    origins = spec.data.index.get_indexer(targets) - spec.delay + 1
    with progress.stage("Scoring forecasts") as stage:
        steps = reweight_sequentially(
            progress.counted(origins, len(targets), stage, "dates"),
            weigh,
            refit,
            lambda weights: exact or weights.pareto_k > MAX_PARETO_K,
            [whole],
        )
        rows = [
            (logsumexp(log + proposal.ahead[:, known + spec.delay - 1]), k, refitted)
            for known, proposal, (log, k), refitted in steps
        ]
    return pd.DataFrame(rows, targets, ["elpd", "pareto_k", "refit"]), problems


def _proposal(fit: PosteriorFit, posterior: xr.Dataset, known: int) -> Proposal:
    spec, data = get_spec(fit), get_spec(fit).observed
    kept = draws.stack_draws(spec, draws.thin_draws(posterior, SCORED_DRAWS))
    scores = draws.map_systems(
        spec, kept, lambda system: compute_predictive_densities(system, data, spec.delay)
    )
    return Proposal(known, np.pad(scores[:, 0].cumsum(axis=1), [(0, 0), (1, 0)]), scores[:, 1])


def _refit(fit: PosteriorFit, known: int, seed: int) -> tuple[xr.Dataset, float]:
    """The posterior given the first dates alone, under the same priors, and its R-hat."""
    require_priors(
        fit._settings, "Refitting on earlier dates", "Compare with method='loo' instead."
    )
    data, asked = get_spec(fit).observed, SamplerSettings.from_record(fit._settings)
    data[known:] = np.nan
    length = min(fit.sampler["draws"], max(SCORED_DRAWS // asked.chains, 100))
    settings = replace(asked, draws=length, seed=seed + known, engine="fused")
    return pooling.sample_refit(
        get_spec(fit.model._replace_observed(data)), fit.model.priors, settings
    )
