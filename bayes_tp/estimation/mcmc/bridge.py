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

from bayes_tp.estimation.mcmc.frames import Frame
from bayes_tp.estimation.mcmc.strata import effective_size
from bayes_tp.model.graphs import Density
from bayes_tp.threads import mapper

# The leapfrog steps of each path, and how many paths run each way.
SCHEDULES = ((0, 2000), (50, 200), (600, 100))
# Annealing may take this many steps, or this many times those of the chains if that is more.
ALWAYS_AFFORDED, TIMES_THE_CHAINS = 20_000, 2
PRECISE = 0.1  # in log mass
STEP = 0.6  # as a share of the narrowest spread, on average
MOST_STEP = 0.3
MEMORY = 3.0  # the time over which momentum is forgotten
EASING = 3  # the path spends most steps near the normal, where the distribution changes fastest


class LogMass(NamedTuple):
    value: float
    error: float


def log_mass(
    density: Density,
    frame: Frame,
    points: Array,
    inside: Callable[[Array], bool],
    rng: np.random.Generator,
    needed: Callable[[LogMass], bool] = lambda _: True,
    steps_of_chains: float = np.inf,
) -> LogMass:
    """Of the region that is `inside`, from `points` that a chain drew there, in their order."""
    each = mapper(lambda: density(points[0]))
    afforded = max(ALWAYS_AFFORDED, TIMES_THE_CHAINS * steps_of_chains)
    for steps, paths in SCHEDULES:
        if 2 * steps * paths > afforded:
            break
        starts = points[np.linspace(0, len(points) - 1, min(paths, len(points))).astype(int)]
        path = partial(_log_weight, density, frame, inside, steps)
        up = np.array([*each(path, [None] * len(starts), rng.spawn(len(starts)))])
        down = np.array([*each(path, starts, rng.spawn(len(starts)))])
        estimate = _bridged(up, down)
        if estimate.error < PRECISE or not needed(estimate):
            break
    return estimate


@np.errstate(all="ignore")
def _log_weight(
    density: Density,
    frame: Frame,
    inside: Callable[[Array], bool],
    steps: int,
    start: Array | None,
    rng: np.random.Generator,
) -> float:
    """Of a path from the normal to the posterior. From a `start`, it is run in reverse.

    Leapfrog steps keep volume, so the weight is exact without any test of acceptance.
    """
    centre, axes, condition = frame
    size, upward = len(centre), start is None
    u = rng.standard_normal(size) if start is None else np.linalg.solve(axes, start - centre)
    step, began = min(STEP / np.sqrt(condition), MOST_STEP), u
    kept, momentum, heat = np.exp(-step / MEMORY), rng.standard_normal(size), 0.0
    first = height, gradient = density(centre + axes @ u)
    for share in (((np.arange(steps) + 0.5) / steps) ** EASING)[:: 1 if upward else -1]:
        if not np.isfinite(height):
            break
        before = momentum @ momentum
        momentum = momentum + step / 2 * (share * gradient @ axes - (1 - share) * u)
        u = u + step * momentum
        height, gradient = density(centre + axes @ u)
        momentum = momentum + step / 2 * (share * gradient @ axes - (1 - share) * u)
        heat += (before - momentum @ momentum) / 2
        momentum = kept * momentum + np.sqrt(1 - kept**2) * rng.standard_normal(size)

    volume = np.linalg.slogdet(axes)[1] + size / 2 * np.log(2 * np.pi)
    if upward:
        arrived = np.isfinite(height + heat) and inside(centre + axes @ u)
        return height + began @ began / 2 + heat + volume if arrived else -np.inf
    return first[0] + u @ u / 2 - heat + volume if np.isfinite(height + heat) else np.inf


def _bridged(up: Array, down: Array) -> LogMass:
    """Meng and Wong's best bridge, with Frühwirth-Schnatter's (2004) error."""
    known = np.concatenate([up, down])
    if not np.isfinite(up).any() or not np.isfinite(down).any():
        return LogMass(np.nan, np.inf)
    known = known[np.isfinite(known)]
    value = brentq(
        lambda x: expit(up - x).mean() - expit(x - down).mean(),
        known.min() - 50,
        known.max() + 50,
        maxiter=2000,
    )
    ours, theirs = expit(up - value), expit(value - down)
    if not ours.mean() > 0:
        return LogMass(value, np.inf)
    count = min(effective_size(theirs), len(theirs))
    error = np.sqrt(ours.var() / len(ours) + theirs.var() / count) / ours.mean()
    # Where the two hardly overlap, a few terms carry the sums and their variances mislead.
    return LogMass(value, max(error, np.sqrt(max(2 / ours.sum() - 4 / len(ours), 0))))
