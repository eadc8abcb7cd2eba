"""Draw one future for each draw of the parameters, which meets every condition exactly.

With linear conditions that is a draw from `gaussian`'s chain. With others it is a particle filter
whose proposal is that chain (Vihola, Helske and Franks, 2020). On a date with conditions, let Z be
the loading of their linear observations. A particle keeps the part of x that is independent of
z = Z x, and z is moved to meet the conditions themselves. The weight is

    p(z) / (|det d series / dz| q(z) p(the linear observations))

where q is the density with which any series under a ceiling was drawn.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr, ndtri_exp, softmax

from bayes_tp.errors import InputError
from bayes_tp.statespace.scenarios.conditions import Condition, linearise_conditions
from bayes_tp.statespace.scenarios.gaussian import Observation, Transition, condition_transitions
from bayes_tp.statespace.simulation import sqrt_psd

PARTICLES = 32
NEWTON_STEPS, TOLERANCE = 15, 1e-9  # a particle that takes more steps has no solution


def draw_future(
    free: Sequence[Transition], conditions: Sequence[Condition], rng: np.random.Generator
) -> Array:
    """The states by draw, date and state, on the dates after date 0."""
    observations = linearise_conditions(free, conditions)
    last = max(observations, default=0)
    path = _draw_conditioned(free[: last + 1], conditions, observations, rng)
    (c, T, Q), x = free[-1], path[-1]
    shock_sqrt = sqrt_psd(Q)
    for _ in free[last + 1 :]:
        x = c[:, None] + x @ T.mT + rng.standard_normal(x.shape) @ shock_sqrt
        path.append(x)
    return np.concatenate(path[1:], axis=1)


def _draw_conditioned(
    free: Sequence[Transition],
    conditions: Sequence[Condition],
    observations: Mapping[int, Observation],
    rng: np.random.Generator,
) -> list[Array]:
    """One particle's states (draws, 1, m) on each date."""
    count = 1 if all(each.is_linear for each in conditions) else PARTICLES
    (draws, m), particles, ancestors = free[0].intercept.shape, [], []
    x = np.zeros((draws, count, m))
    for t, (c, T, Q) in enumerate(condition_transitions(free, observations).given_later):
        mean = c[:, None] + x @ T.mT
        x, log_weight = mean + rng.standard_normal(x.shape) @ sqrt_psd(Q), np.zeros((draws, count))
        if t in observations:
            own = [each for each in conditions if t in each.values]
            x, log_weight = _meet_conditions(x, mean, Q, own, t, observations[t], rng)
        particles.append(x)
        ancestors.append(_resample(log_weight, rng))
        x = np.take_along_axis(x, ancestors[-1][..., None], axis=1)
    chosen, path = rng.integers(count, size=(draws, 1)), []
    for x, parents in zip(particles[::-1], ancestors[::-1], strict=True):
        chosen = np.take_along_axis(parents, chosen, axis=1)
        path.append(np.take_along_axis(x, chosen[..., None], axis=1))
    return path[::-1]


def _meet_conditions(
    x: Array,
    mean: Array,
    cov: Array,
    conditions: Sequence[Condition],
    t: int,
    observation: Observation,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Move draws from N(mean, cov) onto one date's conditions. Return them with log weights."""
    Z = observation.loading
    z_mean, z_precision = mean @ Z.mT, np.linalg.inv(Z @ cov @ Z.mT)
    gain, innovation = cov @ Z.mT @ z_precision, observation.value[:, None] - z_mean
    log_weight = _compute_squared_norm(innovation, np.linalg.inv(observation.predict_cov(cov))) / 2
    for k, each in enumerate(conditions):
        if each.is_ceiling:
            room = (each.values[t] - each.intercept)[:, None] - z_mean[..., k]
            log_weight -= _draw_below(innovation, k, room, observation, cov, rng)
    x = x + (z_mean + innovation - x @ Z.mT) @ gain.mT
    if any(each.floors for each in conditions):
        x, log_det_jacobian = _solve_floored(x, gain, conditions, t)
        log_weight -= log_det_jacobian
    log_weight -= _compute_squared_norm(x @ Z.mT - z_mean, z_precision) / 2
    if not np.isfinite(log_weight).any(axis=1).all():
        raise InputError(
            f"No curve above the lower bound meets the scenario in month {t}. Raise the yields "
            "that it gives then, or give fewer."
        )
    return x, np.where(np.isfinite(log_weight), log_weight, -np.inf)


def _draw_below(
    innovation: Array,
    k: int,
    ceiling: Array,
    observation: Observation,
    cov: Array,
    rng: np.random.Generator,
) -> Array:
    """Replace innovation k by a truncated normal draw given the others. Return its log density."""
    is_other = np.arange(innovation.shape[-1]) != k
    exact = observation._replace(variance=observation.variance * is_other)
    precision = np.linalg.inv(exact.predict_cov(cov))[:, None, k]
    sd = precision[..., k] ** -0.5
    mean = -(sd**2) * (precision * is_other * innovation).sum(axis=-1)
    log_mass = log_ndtr((ceiling - mean) / sd)
    normal = ndtri_exp(log_mass - rng.standard_exponential(mean.shape))
    innovation[..., k] = mean + sd * normal
    return -(normal**2) / 2 - log_mass


def _solve_floored(
    x: Array, gain: Array, conditions: Sequence[Condition], t: int
) -> tuple[Array, Array]:
    """Newton's method along the gain. Its log |det d series / dz| is infinite if it fails."""
    for _ in range(NEWTON_STEPS):
        values, gradients = zip(*(each.evaluate(x) for each in conditions), strict=True)
        errors = np.stack(values, axis=-1) - [each.values[t] for each in conditions]
        errors *= [each.floors is not None for each in conditions]
        jacobian = np.stack(gradients, axis=-2) @ gain[:, None]
        is_solved, log_det = np.abs(errors).max(axis=-1) < TOLERANCE, np.linalg.slogdet(jacobian)[1]
        if is_solved.all():
            break
        moves = ~is_solved & np.isfinite(log_det)
        steps = np.zeros_like(errors)
        steps[moves] = np.linalg.solve(jacobian[moves], errors[moves, :, None])[..., 0]
        x = x - steps @ gain.mT
    return x, np.where(is_solved, log_det, np.inf)


def _resample(log_weight: Array, rng: np.random.Generator) -> Array:
    """Systematically, within each draw."""
    (draws, count), cumulative = log_weight.shape, softmax(log_weight, axis=1).cumsum(axis=1)
    positions = (np.arange(count) + rng.random((draws, 1))) / count
    return (positions[..., None] > cumulative[:, None, :-1]).sum(axis=-1)


def _compute_squared_norm(x: Array, precision: Array) -> Array:
    return (x @ precision * x).sum(axis=-1)
