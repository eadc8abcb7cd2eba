"""Run NUTS from the posterior's modes. If the draws are poor, adapt to them and start again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.estimation import modes
from bayes_tp.estimation.mcmc import attempts, cost, labels, starts
from bayes_tp.estimation.mcmc.callbacks import Callbacks
from bayes_tp.estimation.mcmc.chains import start_chains
from bayes_tp.estimation.mcmc.preconditioners import Preconditioner, adapt_preconditioners
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.mcmc.tempering import resample_chains
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.model.specification import Priors, Specification

MAX_DRAWS = 5000  # of each chain, if no number is given
GROWTH = 1.25  # of the draws, from one check to the next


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

    attempt = attempts.Attempt.plan_first(spec, settings)
    records: tuple[dict[str, Any], ...] = ()
    steps_left = cost.count_affordable_steps(target, initial_points[0])
    with progress.stage(f"Sampling {chains} chain{'s' * (chains > 1)}") as stage:
        while True:
            callbacks = [
                Callbacks(target.program, each.centre, each.axes, point, attempt.power)
                for each, point in zip(preconditioners, initial_points, strict=True)
            ]
            most, options = attempt.thinning * (draws or MAX_DRAWS), attempt.list_nutpie_options()
            with start_chains(callbacks, rng, draws=most, **options) as running:
                unmet = ""
                for length in [draws] if draws else _list_checkpoints():
                    points, statistics = running.take_draws(attempt.thinning * length, stage, unmet)
                    transitions = chains * (attempt.tune + points.shape[1])
                    steps = float(statistics["n_steps"].mean()) * transitions
                    if attempt.power < 1:
                        points, statistics = resample_chains(points, statistics, attempt.power)
                    so_far = (*records, attempt.make_record(statistics))
                    may_go_on = steps < steps_left
                    if may_go_on and (restart := attempt.plan_next(points, statistics, table)):
                        break
                    posterior = labels.order_draws(spec, target.to_dataset(points))
                    drawn = Draws(
                        posterior, statistics, table, so_far, target, points, peaks, preconditioners
                    )
                    is_last = length in (draws, MAX_DRAWS) or not may_go_on
                    if is_last or not (unmet := unmet_criteria(drawn)):
                        return drawn
            assert restart, "the last checkpoint returns"
            (attempt, reason), records, steps_left = restart, so_far, steps_left - steps
            stage.note(reason)
            with single_threaded():
                preconditioners = adapt_preconditioners(points, target.density, preconditioners)
            initial_points = list(points[:, -1])


def _list_checkpoints() -> Iterator[int]:
    for k in count():
        yield min(50 * round(attempts.FIRST_DRAWS * GROWTH**k / 50), MAX_DRAWS)
