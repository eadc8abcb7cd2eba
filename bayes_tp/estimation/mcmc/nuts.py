"""Run NUTS from the posterior's modes. If draws diverge, adapt to them and start again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.compat import LOW_RANK
from bayes_tp.estimation import modes
from bayes_tp.estimation.diagnostics import MAX_DIVERGENT_SHARE, compute_ess_per_draw
from bayes_tp.estimation.mcmc import cost, labels, starts
from bayes_tp.estimation.mcmc.callbacks import Callbacks
from bayes_tp.estimation.mcmc.chains import start_chains
from bayes_tp.estimation.mcmc.preconditioners import Preconditioner, adapt_preconditioners
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.model.specification import Priors, Specification

FIRST_DRAWS, MAX_DRAWS = 500, 5000  # of each chain, if no number is given
GROWTH = 1.25  # of the draws, from one check to the next
TARGET_ACCEPTS = (0.9, 0.95, 0.98, 0.995)  # each `target_accept` in turn, while draws diverge
TUNE = 200
# A given `target_accept` has no earlier attempt to learn from, so a high one tunes for longer.
LONGER_TUNING = ((0.9, TUNE), (0.98, 600), (1.0, 1000))
# With fewer steps of tuning, the mode's Hessian gives a better mass matrix than a chain's draws.
MIN_LOW_RANK_TUNE = 500
# A first attempt with more leapfrog steps or a lower ESS per draw only serves to adapt the next.
# So its trees need not be deep.
MAX_LEAPFROG_STEPS, MIN_ESS_PER_DRAW, PILOT_TREE_DEPTH = 45, 0.04, 6


class Draws(NamedTuple):
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    modes: xr.Dataset
    attempts: tuple[dict[str, Any], ...]  # each run's settings and divergences
    # In the sampler's own coordinates.
    target: Target
    points: Array  # (chains, draws, size)
    peaks: Array  # (modes, size)
    preconditioners: Sequence[Preconditioner]


def run(
    spec: Specification,
    priors: Priors,
    settings: SamplerSettings,
    unmet_criteria: Callable[[Draws], str] = lambda _: "",
) -> Draws:
    """With no number of draws, go on until the criteria are met or the work reaches its cap."""
    target = Target(labels.remove_order(spec, priors), priors, settings.engine)
    rng, draws, chains = np.random.default_rng([settings.seed, 0]), settings.draws, settings.chains
    with progress.stage("Preparing the model"):
        target.prepare()
    chosen, table, peaks = starts.choose_starting_modes(spec, target, chains, rng)
    preconditioners = [Preconditioner(mode.peak, mode.cov_sqrt) for mode in chosen]
    initial_points = [modes.draw_initial_point(mode, target.density, rng) for mode in chosen]

    accepts = (settings.target_accept,) if settings.target_accept else TARGET_ACCEPTS
    tune = settings.tune or next(steps for most, steps in LONGER_TUNING if accepts[0] <= most)
    adaptation = LOW_RANK if tune >= MIN_LOW_RANK_TUNE else {}
    attempts: list[dict[str, Any]] = []
    steps_left = cost.count_affordable_steps(target, initial_points[0])
    with progress.stage(f"Sampling {chains} chain{'s' * (chains > 1)}") as stage:
        for accept in accepts:
            tuning = {"target_accept": accept, "tune": tune}
            callbacks = [
                Callbacks(target.program, each.centre, each.axes, point)
                for each, point in zip(preconditioners, initial_points, strict=True)
            ]
            is_pilot = not (draws or settings.target_accept or attempts)
            options = tuning | adaptation | ({"maxdepth": PILOT_TREE_DEPTH} if is_pilot else {})
            with start_chains(callbacks, rng, draws=draws or MAX_DRAWS, **options) as running:
                unmet = ""
                for length in [draws] if draws else _list_checkpoints():
                    points, statistics = running.take_draws(length, stage, unmet)
                    diverging = statistics["diverging"]
                    attempt = {**tuning, "draws": length, "divergences": int(diverging.sum())}
                    steps = float(statistics["n_steps"].mean()) * chains * (tune + length)
                    may_restart = accept != accepts[-1] and steps < steps_left
                    if may_restart and diverging.mean() > MAX_DIVERGENT_SHARE:
                        fault = f"{attempt['divergences']} of {diverging.size:,} draws diverged"
                        break
                    if (
                        may_restart
                        and is_pilot
                        and length == FIRST_DRAWS
                        and _is_slow(points, statistics)
                    ):
                        fault = "The chains moved slowly"
                        break
                    posterior = labels.order_draws(spec, target.to_dataset(points))
                    record = posterior, statistics, table, (*attempts, attempt)
                    drawn = Draws(*record, target, points, peaks, preconditioners)
                    is_last = length in (draws, MAX_DRAWS) or steps >= steps_left
                    if is_last or not (unmet := unmet_criteria(drawn)):
                        return drawn
            attempts.append(attempt)
            steps_left -= steps
            stage.note(f"{fault} at target_accept {accept}. Sampling again, with smaller steps.")
            with single_threaded():
                preconditioners = adapt_preconditioners(points, target.density, preconditioners)
            initial_points = list(points[:, -1])
    raise AssertionError("the last attempt always returns")


def _is_slow(points: Array, statistics: xr.Dataset) -> bool:
    has_long_trajectories = bool(statistics["n_steps"].mean() > MAX_LEAPFROG_STEPS)
    return has_long_trajectories or compute_ess_per_draw(points) < MIN_ESS_PER_DRAW


def _list_checkpoints() -> Iterator[int]:
    for k in count():
        yield min(50 * round(FIRST_DRAWS * GROWTH**k / 50), MAX_DRAWS)
