"""The mass of one part of a posterior, with its Monte Carlo error, by bridge sampling.

Bridge sampling (Meng and Wong, 1996) compares draws of that part with draws of a normal
distribution, and needs the two to overlap. A curved ridge in forty dimensions overlaps no normal
distribution. So each draw is first carried towards the other distribution by Hamiltonian annealing.
Its log weight then takes the place of the log ratio of densities (Crooks, 2000), and the annealing
is made slower until the estimate is precise, or would cost far more than the chains did.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import brentq
from scipy.special import expit

from bayes_tp.estimation.mcmc.preconditioners import Preconditioner
from bayes_tp.estimation.mcmc.strata import estimate_ess
from bayes_tp.model.graphs import Density
from bayes_tp.threads import mapper

# The leapfrog steps of each path, and how many paths run each way.
SCHEDULES = ((0, 2000), (50, 200), (600, 100))
# Annealing may take this many steps, or this many times those of the chains if that is more.
MIN_BUDGET, BUDGET_RATIO = 20_000, 2
TARGET_ERROR = 0.1  # in log mass
STEP = 0.6  # as a share of the narrowest spread, on average
MAX_STEP = 0.3
MOMENTUM_MEMORY = 3.0  # the time over which momentum is forgotten
SCHEDULE_POWER = (
    3  # the path spends most steps near the normal, where the distribution changes fastest
)


class LogMass(NamedTuple):
    value: float
    error: float


def estimate_log_mass(
    density: Density,
    preconditioner: Preconditioner,
    points: Array,
    inside: Callable[[Array], bool],
    rng: np.random.Generator,
    needs_precision: Callable[[LogMass], bool] = lambda _: True,
    sampler_steps: float = np.inf,
) -> LogMass:
    """The log posterior mass of the region `inside`, from a chain's `points` there, in order."""
    map_calls = mapper(lambda: density(points[0]))
    budget = max(MIN_BUDGET, BUDGET_RATIO * sampler_steps)
    for steps, paths in SCHEDULES:
        if 2 * steps * paths > budget:
            break
        starts = points[np.linspace(0, len(points) - 1, min(paths, len(points))).astype(int)]
        path = partial(_anneal, density, preconditioner, inside, steps)
        forward = np.array([*map_calls(path, [None] * len(starts), rng.spawn(len(starts)))])
        reverse = np.array([*map_calls(path, starts, rng.spawn(len(starts)))])
        estimate = _solve_bridge(forward, reverse)
        if estimate.error < TARGET_ERROR or not needs_precision(estimate):
            break
    return estimate


@np.errstate(all="ignore")
def _anneal(
    density: Density,
    preconditioner: Preconditioner,
    inside: Callable[[Array], bool],
    steps: int,
    start: Array | None,
    rng: np.random.Generator,
) -> float:
    """The log weight of one path through the densities normal^(1 - beta) posterior^beta.

    It runs from the normal to the posterior, or in reverse from a `start`. Leapfrog steps preserve
    volume, so the weight is exact without a Metropolis test.
    """
    centre, axes, condition = preconditioner
    size, is_forward = len(centre), start is None
    u = rng.standard_normal(size) if start is None else np.linalg.solve(axes, start - centre)
    step, u_start = min(STEP / np.sqrt(condition), MAX_STEP), u
    persistence, momentum, kinetic_loss = (
        np.exp(-step / MOMENTUM_MEMORY),
        rng.standard_normal(size),
        0.0,
    )
    first = logp, gradient = density(centre + axes @ u)
    for beta in (((np.arange(steps) + 0.5) / steps) ** SCHEDULE_POWER)[:: 1 if is_forward else -1]:
        if not np.isfinite(logp):
            break
        before = momentum @ momentum
        momentum = momentum + step / 2 * (beta * gradient @ axes - (1 - beta) * u)
        u = u + step * momentum
        logp, gradient = density(centre + axes @ u)
        momentum = momentum + step / 2 * (beta * gradient @ axes - (1 - beta) * u)
        kinetic_loss += (before - momentum @ momentum) / 2
        momentum = persistence * momentum + np.sqrt(1 - persistence**2) * rng.standard_normal(size)

    log_normaliser = np.linalg.slogdet(axes)[1] + size / 2 * np.log(2 * np.pi)
    if is_forward:
        arrived = np.isfinite(logp + kinetic_loss) and inside(centre + axes @ u)
        return logp + u_start @ u_start / 2 + kinetic_loss + log_normaliser if arrived else -np.inf
    return (
        first[0] + u @ u / 2 - kinetic_loss + log_normaliser
        if np.isfinite(logp + kinetic_loss)
        else np.inf
    )


def _solve_bridge(forward: Array, reverse: Array) -> LogMass:
    """Meng and Wong's optimal bridge, with Frühwirth-Schnatter's (2004) standard error.

    The log mass x solves  mean of sigmoid(forward - x) = mean of sigmoid(x - reverse).
    """
    known = np.concatenate([forward, reverse])
    if not np.isfinite(forward).any() or not np.isfinite(reverse).any():
        return LogMass(np.nan, np.inf)
    known = known[np.isfinite(known)]
    value = brentq(
        lambda x: expit(forward - x).mean() - expit(x - reverse).mean(),
        known.min() - 50,
        known.max() + 50,
        maxiter=2000,
    )
    forward_terms, reverse_terms = expit(forward - value), expit(value - reverse)
    if not forward_terms.mean() > 0:
        return LogMass(value, np.inf)
    count = min(estimate_ess(reverse_terms), len(reverse_terms))
    error = (
        np.sqrt(forward_terms.var() / len(forward_terms) + reverse_terms.var() / count)
        / forward_terms.mean()
    )
    # Where the two hardly overlap, a few terms carry the sums and their variances mislead.
    return LogMass(
        value, max(error, np.sqrt(max(2 / forward_terms.sum() - 4 / len(forward_terms), 0)))
    )
