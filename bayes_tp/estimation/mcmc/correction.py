"""Correct Kim's approximate likelihood to the exact one, by a particle filter at each draw.

    weight = particle estimate of the likelihood / Kim's likelihood

An unbiased estimate is a valid importance weight, at the price of some noise (Vihola, Helske and
Franks, 2020). Each comes with a path of regimes, which the same weight makes exact too.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.estimation import draws
from bayes_tp.estimation.likelihood import EXACT, classify_likelihood
from bayes_tp.model import graphs
from bayes_tp.model.specification import Specification
from bayes_tp.statespace import particles
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.native.precompiling import load_kernel
from bayes_tp.statespace.system import System

PARTICLES = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
MAX_LOGLIK_SD = 0.4  # the estimate's standard deviation in logs, which costs 15% of the draws
PILOT_DRAWS, PILOT_REPEATS = 12, 4
MIN_DRAWS = 200  # with fewer, sampling noise swamps anything that weights could mend
MAX_PARTICLES_PER_BRANCH = 128  # particles, for each Gaussian that Kim's filter carries
CORRECTING = "Correcting Kim's filter to the exact likelihood"


class ParticleEstimates(NamedTuple):
    kim: Array
    exact: Array
    regimes: Array  # by draw, then the start and each date


def check_possible(spec: Specification) -> None:
    if (system := graphs.make_example_system(spec)).floors is not None:
        raise InputError(
            "exact=True corrects Kim's filter, and this model's error lies elsewhere: it is not "
            "linear, so it has the extended filter's likelihood. Leave `exact` out."
        )
    if system.level_variance.any():
        raise InputError(
            "exact=True corrects Kim's filter, and this model's error lies elsewhere: its shocks "
            "grow with its states, so it has a quasi-likelihood. Leave `exact` out."
        )


def find_max_particles(spec: Specification, posterior: xr.Dataset) -> float:
    """Counted in particles and not in seconds, so that a seed gives one result anywhere."""
    if posterior.sizes["chain"] * posterior.sizes["draw"] < MIN_DRAWS:
        return 0
    return MAX_PARTICLES_PER_BRANCH * len(graphs.make_example_system(spec).log_switch)


def choose_particles(
    spec: Specification, posterior: xr.Dataset, seed: int, max_particles: float = math.inf
) -> int | None:
    """The fewest that are precise enough: 0 if Kim's filter is exact, or None if too many."""
    values, data = draws.stack_draws(spec, posterior), spec.observed
    pilots = list(draws.make_systems(spec, values[:: math.ceil(len(values) / PILOT_DRAWS)]))
    if all(classify_likelihood(system, data) == EXACT for system in pilots):
        return 0
    kim = np.array([[run_filter(system, data).terms.sum()] for system in pilots])
    rng = np.random.default_rng([seed, 4])
    for count in PARTICLES:
        if count > max_particles:
            return None
        load_kernel(particles.run_particles)
        gaps = -kim + [
            [particles.estimate_loglik(system, data, count, rng)[0] for _ in range(PILOT_REPEATS)]
            for system in pilots
        ]
        if np.abs(gaps).max() < 1e-6:
            return 0
        if gaps.var(axis=1, ddof=1).mean() < MAX_LOGLIK_SD**2:
            break
    return count


def estimate_logliks(
    spec: Specification,
    posterior: xr.Dataset,
    count: int,
    seed: int,
    earlier: ParticleEstimates | None = None,
) -> ParticleEstimates:
    """Any `earlier` estimates are those of each chain's first draws, and are not made again."""
    load_kernel(particles.run_particles)
    chains, done = posterior.sizes["chain"], 0
    if earlier:
        done = len(earlier.kim) // chains
    fresh = posterior.sizes["draw"] - done
    if earlier and not fresh:
        return earlier
    values, data = draws.stack_draws(spec, posterior.isel(draw=slice(done, None))), spec.observed
    regimes = np.empty((len(values), len(data) + 1), "int8")

    def run_both_filters(system: System, number: int) -> tuple[float, float]:
        rng = np.random.default_rng([seed, 5, number // fresh, done + number % fresh])
        exact, regimes[number] = particles.estimate_loglik(system, data, count, rng)
        return run_filter(system, data).terms.sum(), exact

    def append_by_chain(old: Array, new: Array) -> Array:
        by_chain = [each.reshape(chains, -1, *each.shape[1:]) for each in (old, new)]
        return np.concatenate(by_chain, axis=1).reshape(-1, *new.shape[1:])

    kim, exact = draws.map_systems(
        spec, values, run_both_filters, numbered=True, label=CORRECTING
    ).T
    found = ParticleEstimates(kim, exact, regimes)
    return ParticleEstimates(*map(append_by_chain, earlier, found)) if earlier else found
