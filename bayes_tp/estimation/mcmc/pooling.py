"""How much each draw counts, when the chains never came to agree.

The posterior is cut into the strata that the chains seldom leave. Each stratum's mass is estimated
by bridge sampling, and shared among its draws.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.special import softmax
from scipy.stats import chi2

from bayes_tp import progress
from bayes_tp.estimation import reweighting
from bayes_tp.estimation.diagnostics import convergence, pooled_convergence
from bayes_tp.estimation.mcmc import bridge, frames, strata
from bayes_tp.estimation.mcmc.nuts import Draws
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.model.specification import Specification

AGREEING = 1.05  # up to this R-hat, weights would cost draws and change little
SLIGHT = 5.0  # a stratum this far below the heaviest, in log mass, needs no precise weight
DIMS = ("chain", "draw")


def apart(spec: Specification, drawn: Draws) -> bool:
    return _disagree(spec, drawn.posterior) and _strata(drawn).size > 1


def pooled(spec: Specification, drawn: Draws, seed: int) -> xr.Dataset | None:
    """Each draw's `stratum`, with their `weight` and `log_error`. None if all count alike."""
    if not _disagree(spec, drawn.posterior):
        return None
    if drawn.points.shape[1] < strata.least_draws(drawn.points.shape[2]):
        return by_starting_mode(spec, drawn.posterior, drawn.modes)
    if (cut := _strata(drawn)).size < 2:
        return None
    labels, rng = cut.of(_folded(drawn.target, drawn.points)), np.random.default_rng([seed, 7])
    masses: dict[int, bridge.LogMass] = {}

    def needed(mass: bridge.LogMass) -> bool:
        heaviest = max((x.value for x in masses.values()), default=-np.inf)
        return not (mass.error < 1 and mass.value + 3 * mass.error < heaviest - SLIGHT)

    with single_threaded(), progress.stage("Weighing the modes by bridge sampling") as stage:
        for k in progress.counted(dict.fromkeys(labels.flat), cut.size, stage, "modes"):
            masses[k] = _log_mass(drawn, labels == k, lambda x, k=k: cut.of(x) == k, rng, needed)  # type: ignore[misc]
    values, errors = np.transpose([masses[k] for k in range(cut.size)])
    if not np.isfinite(values + errors).all():
        return by_starting_mode(spec, drawn.posterior, drawn.modes)
    order = np.argsort(-values)
    return _table(np.argsort(order)[labels], softmax(values)[order], errors[order])


def by_starting_mode(
    spec: Specification, sampled: xr.Dataset, modes: xr.Dataset | None
) -> xr.Dataset | None:
    """With too few draws for a bridge, each chain has the rough weight of the mode it began in."""
    if not modes or np.count_nonzero(modes["chains"]) < 2 or not _disagree(spec, sampled):
        return None
    counts, weights = modes["chains"].to_numpy(), modes["weight"].to_numpy()
    counts, weights = counts[counts > 0], weights[counts > 0]
    labels = np.repeat(np.arange(len(counts)), counts * sampled.sizes["draw"])
    return _table(labels.reshape(counts.sum(), -1), weights / weights.sum(), weights * np.nan)


def posterior_and_r_hat(
    spec: Specification, drawn: Draws, seed: int, rough: bool = False
) -> tuple[xr.Dataset, float]:
    """For a refit, which needs only draws that count alike and a check on them.

    `rough` weights spare the bridge, which can cost ten times as much as short chains do.
    """
    posterior = drawn.posterior
    parts = by_starting_mode(spec, posterior, drawn.modes) if rough else pooled(spec, drawn, seed)
    r_hat = pooled_convergence(spec, posterior, parts)["r_hat"].max()
    if parts is None:
        return posterior, r_hat
    weights = reweighting.Weights.of(np.zeros(parts["stratum"].size)).by_stratum(parts)
    kept = weights.resampled(posterior.sizes["chain"], np.random.default_rng([seed, 6]))
    return reweighting.chosen(posterior, kept), r_hat


def reviewed_modes(drawn: Draws, parts: xr.Dataset | None) -> xr.Dataset:
    """The table of modes, with those that the draws `reached`, and the weights of their strata."""
    modes, size = drawn.modes, drawn.points.shape[2]
    if modes.sizes["mode"] < 2 or drawn.points.shape[1] < strata.least_draws(size):
        return modes
    points, peaks = _folded(drawn.target, drawn.points), drawn.peaks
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


def _disagree(spec: Specification, sampled: xr.Dataset) -> bool:
    return bool(convergence(spec, sampled)["r_hat"].max() > AGREEING)


def _strata(drawn: Draws) -> strata.Strata:
    return strata.found(_folded(drawn.target, drawn.points))


def _folded(target: Target, points: Array) -> Array:
    """With the regimes in order, so that a mode and its mirror images are one stratum."""
    return np.apply_along_axis(target.folded, -1, points) if target.spec.relabel else points


def _log_mass(
    drawn: Draws,
    among: Array,
    inside: Callable[[Array], Any],
    rng: np.random.Generator,
    needed: Callable[[bridge.LogMass], bool],
) -> bridge.LogMass:
    target, chain = drawn.target, int(among.sum(axis=1).argmax())
    if target.spec.relabel:  # other chains may be in other images of it
        images = strata.found(drawn.points).of(drawn.points)
        among = among & (images == np.bincount(images[chain, among[chain]]).argmax())
    # A frame that had seen the bridge's own draws would flatter them.
    points, blocks = drawn.points[among], np.arange(among.sum()) * 4 // among.sum() % 2
    evidence = frames.Evidence.at(points[blocks == 0], target.density)
    frame = frames.learned(evidence, drawn.frames[chain])
    points, steps = points[blocks == 1], float(drawn.sample_stats["n_steps"].sum())
    return bridge.log_mass(
        target.density, frame, points, lambda x: inside(target.folded(x)), rng, needed, steps
    )


def _table(labels: Array, weights: Array, errors: Array) -> xr.Dataset:
    return xr.Dataset(
        {"stratum": (DIMS, labels), "weight": ("part", weights), "log_error": ("part", errors)}
    )
