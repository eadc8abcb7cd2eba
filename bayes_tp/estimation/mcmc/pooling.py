"""Weights for the draws of chains that stayed in different modes.

The posterior is partitioned into the strata that the chains seldom leave. Each stratum's mass is
estimated by bridge sampling, and shared equally among its draws.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.special import softmax
from scipy.stats import chi2

from bayes_tp import progress
from bayes_tp.estimation import reweighting
from bayes_tp.estimation.diagnostics import compute_convergence, compute_stratified_convergence
from bayes_tp.estimation.mcmc import bridge, nuts, preconditioners, strata
from bayes_tp.estimation.mcmc.nuts import Draws
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.model.specification import Priors, Specification

MAX_UNWEIGHTED_R_HAT = 1.05  # up to this R-hat, weights would cost draws and change little
NEGLIGIBLE_LOG_MASS = (
    5.0  # a stratum this far below the heaviest, in log mass, needs no precise weight
)
DIMS = ("chain", "draw")


def are_chains_separated(spec: Specification, drawn: Draws) -> bool:
    return _has_high_r_hat(spec, drawn.posterior) and _find_strata(drawn).size > 1


def weigh_strata(spec: Specification, drawn: Draws, seed: int) -> xr.Dataset | None:
    """Each draw's `stratum`, with their `weight` and `log_error`. None if all count alike."""
    if not _has_high_r_hat(spec, drawn.posterior):
        return None
    if drawn.points.shape[1] < strata.count_min_draws(drawn.points.shape[2]):
        return weigh_by_starting_mode(spec, drawn.posterior, drawn.modes)
    if (partition := _find_strata(drawn)).size < 2:
        return None
    labels, rng = (
        partition.classify(_relabel_points(drawn.target, drawn.points)),
        np.random.default_rng([seed, 7]),
    )
    masses: dict[int, bridge.LogMass] = {}

    def is_in_mode(points: Array, mode: int) -> Array:
        return partition.classify(points) == mode

    def needs_precision(mass: bridge.LogMass) -> bool:
        heaviest = max((x.value for x in masses.values()), default=-np.inf)
        return not (mass.error < 1 and mass.value + 3 * mass.error < heaviest - NEGLIGIBLE_LOG_MASS)

    with single_threaded(), progress.stage("Weighing the modes by bridge sampling") as stage:
        for k in progress.counted(dict.fromkeys(labels.flat), partition.size, stage, "modes"):
            is_inside = partial(is_in_mode, mode=k)
            masses[k] = _estimate_log_mass(drawn, labels == k, is_inside, rng, needs_precision)
    values, errors = np.transpose([masses[k] for k in range(partition.size)])
    if not np.isfinite(values + errors).all():
        return weigh_by_starting_mode(spec, drawn.posterior, drawn.modes)
    order = np.argsort(-values)
    return _tabulate_strata(np.argsort(order)[labels], softmax(values)[order], errors[order])


def weigh_by_starting_mode(
    spec: Specification, sampled: xr.Dataset, modes: xr.Dataset | None
) -> xr.Dataset | None:
    """With too few draws for a bridge, each chain has the rough weight of the mode it began in."""
    if not modes or np.count_nonzero(modes["chains"]) < 2 or not _has_high_r_hat(spec, sampled):
        return None
    counts, weights = modes["chains"].to_numpy(), modes["weight"].to_numpy()
    counts, weights = counts[counts > 0], weights[counts > 0]
    labels = np.repeat(np.arange(len(counts)), counts * sampled.sizes["draw"])
    return _tabulate_strata(
        labels.reshape(counts.sum(), -1), weights / weights.sum(), weights * np.nan
    )


def sample_refit(
    spec: Specification,
    priors: Priors,
    settings: SamplerSettings,
    by_mode: bool = False,
) -> tuple[xr.Dataset, float]:
    """Equally weighted draws and their largest R-hat, which is all that a backtest's refit needs.

    Weights `by_mode` spare the bridge, which can cost ten times as much as short chains do.
    """
    drawn, seed = nuts.run(spec, priors, settings), settings.seed
    posterior = drawn.posterior
    parts = (
        weigh_by_starting_mode(spec, posterior, drawn.modes)
        if by_mode
        else weigh_strata(spec, drawn, seed)
    )
    r_hat = compute_stratified_convergence(spec, posterior, parts)["r_hat"].max()
    if parts is None:
        return posterior, r_hat
    weights = reweighting.ImportanceWeights.from_log_ratios(
        np.zeros(parts["stratum"].size)
    ).stratify(parts)
    kept = weights.resample(posterior.sizes["chain"], np.random.default_rng([seed, 6]))
    return reweighting.select_draws(posterior, kept), r_hat


def update_modes(drawn: Draws, parts: xr.Dataset | None) -> xr.Dataset:
    """The table of modes, with those that the draws `reached`, and the weights of their strata."""
    modes, size = drawn.modes, drawn.points.shape[2]
    if modes.sizes["mode"] < 2 or drawn.points.shape[1] < strata.count_min_draws(size):
        return modes
    points, peaks = _relabel_points(drawn.target, drawn.points), drawn.peaks
    labels = np.zeros(points.shape[:2], int) if parts is None else parts["stratum"].to_numpy()
    distances = []
    for k in range(labels.max() + 1):
        gaps, cov = peaks - points[labels == k].mean(axis=0), np.cov(points[labels == k].T)
        distances.append((gaps @ np.linalg.pinv(np.atleast_2d(cov), hermitian=True) * gaps).sum(1))
    # A peak among the draws is no further from their centre than they are.
    reached = (np.min(distances, axis=0) < chi2.median(size)) | (modes["chains"].to_numpy() > 0)
    weight, nearest = modes["weight"].to_numpy().copy(), np.argmin(distances, axis=0)
    if parts is not None and set(nearest[reached]) == set(labels.flat):
        totals = np.bincount(nearest[reached], weight[reached])
        weight[reached] *= (parts["weight"].to_numpy() * totals.sum() / totals)[nearest[reached]]
    return modes.assign(weight=("mode", weight), reached=("mode", reached))


def _has_high_r_hat(spec: Specification, sampled: xr.Dataset) -> bool:
    return bool(compute_convergence(spec, sampled)["r_hat"].max() > MAX_UNWEIGHTED_R_HAT)


def _find_strata(drawn: Draws) -> strata.Strata:
    return strata.find_strata(_relabel_points(drawn.target, drawn.points))


def _relabel_points(target: Target, points: Array) -> Array:
    """With the regimes in order, so that all the labellings of a mode are one stratum."""
    return np.apply_along_axis(target.relabel, -1, points) if target.spec.relabel else points


def _estimate_log_mass(
    drawn: Draws,
    members: Array,
    inside: Callable[[Array], Any],
    rng: np.random.Generator,
    needs_precision: Callable[[bridge.LogMass], bool],
) -> bridge.LogMass:
    target, chain = drawn.target, int(members.sum(axis=1).argmax())
    if target.spec.relabel:  # other chains may have its regimes in another order
        labellings = strata.find_strata(drawn.points).classify(drawn.points)
        members = members & (labellings == np.bincount(labellings[chain, members[chain]]).argmax())
    # Fitting the normal to the bridge's own draws would bias the estimate, so it uses the others.
    points, blocks = drawn.points[members], np.arange(members.sum()) * 4 // members.sum() % 2
    sample = preconditioners.AdaptationSample.from_draws(points[blocks == 0], target.density)
    preconditioner = preconditioners.estimate_preconditioner(sample, drawn.preconditioners[chain])
    points, steps = points[blocks == 1], float(drawn.sample_stats["n_steps"].sum())
    return bridge.estimate_log_mass(
        target.density,
        preconditioner,
        points,
        lambda x: inside(target.relabel(x)),
        rng,
        needs_precision,
        steps,
    )


def _tabulate_strata(labels: Array, weights: Array, errors: Array) -> xr.Dataset:
    return xr.Dataset(
        {"stratum": (DIMS, labels), "weight": ("part", weights), "log_error": ("part", errors)}
    )
