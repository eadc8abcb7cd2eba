"""What a scenario asks of each series, and the linear observations that come closest to it.

A lower bound makes two kinds of condition that are not linear. A yield is a convex function of the
states. A short rate at its bound says only that the shadow rate lies below it. Each is replaced by
a noisy linear observation, which is fitted to the conditional distribution by iteration: a yield by
statistical linearisation (Garcia-Fernandez, Svensson and Sarkka, 2017), and an inequality by
expectation propagation (Minka, 2001). `sampling` corrects what error is left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.special import log_ndtr, ndtr

from bayes_tp.statespace.scenarios.gaussian import (
    Observation,
    Transition,
    compute_marginals,
    condition_transitions,
    multiply,
)
from bayes_tp.statespace.system import Floors

ITERATIONS = 10
DAMPING = 0.5  # the inequalities overlap, so whole steps in all of them at once would overshoot
MIN_PRECISION = 1e-8


class Condition(NamedTuple):
    """value = intercept + slope x[t] + any floors, on some dates. Arrays are by draw."""

    values: dict[int, float]  # by date
    is_ceiling: bool  # whether the series need only lie below them
    intercept: Array  # (draws,)
    slope: Array  # (draws, m)
    floors: Floors | None  # with one bound, and a weight for each floor

    @property
    def is_linear(self) -> bool:
        return self.floors is None and not self.is_ceiling

    def evaluate(self, x: Array, cov: Array | None = None) -> tuple[Array, Array]:
        """The series (draws, points) and its gradient at x, or their means over N(x, cov)."""
        value, gradient = self.intercept[:, None] + multiply(x, self.slope), self.slope[:, None]
        if self.floors is None:
            return value, np.broadcast_to(gradient, x.shape)
        z, spread = _standardise(self.floors, x, cov)
        weight, cdf = self.floors.weight[:, None], ndtr(z)
        value = value + (weight * spread * (z * cdf + _compute_pdf(z))).sum(axis=-1)
        return value, gradient - (weight * cdf) @ self.floors.loading


def linearise_conditions(
    free: Sequence[Transition], conditions: Sequence[Condition]
) -> dict[int, Observation]:
    """By date, with a row for each condition on that date. Linear ones come out exact."""
    dates = sorted({t for each in conditions for t in each.values})
    active = {t: [each for each in conditions if t in each.values] for t in dates}
    rows = {t: [_leave_out_floors(each, t) for each in active[t]] for t in dates}
    for _ in range(0 if all(each.is_linear for each in conditions) else ITERATIONS):
        conditioned = condition_transitions(
            free[: dates[-1] + 1], {t: _stack(rows[t]) for t in dates}
        )
        means, covs = compute_marginals(conditioned.given_all)
        for t in dates:
            for k, each in enumerate(active[t]):
                if each.is_ceiling:
                    rows[t][k] = _match_truncation(each, t, means[t], covs[t], rows[t][k])
                elif each.floors:
                    rows[t][k] = _regress_on_states(each, t, means[t], covs[t])
    return {t: _stack(rows[t]) for t in dates}


class _Row(NamedTuple):
    """One row of an `Observation`."""

    value: Array
    loading: Array
    variance: Array


def _stack(rows: Sequence[_Row]) -> Observation:
    return Observation(*(np.stack(field, axis=1) for field in zip(*rows, strict=True)))


def _leave_out_floors(condition: Condition, t: int) -> _Row:
    variance = np.full(len(condition.slope), condition.is_ceiling / MIN_PRECISION)
    return _Row(condition.values[t] - condition.intercept, condition.slope, variance)


def _regress_on_states(condition: Condition, t: int, mean: Array, cov: Array) -> _Row:
    """The series' best linear fit over N(mean, cov).

    With H its mean Hessian, the residual has the variance tr((H cov)^2) / 2, to second order.
    """
    assert condition.floors
    value, gradient = (x[:, 0] for x in condition.evaluate(mean[:, None], cov))
    (z, spread), L = _standardise(condition.floors, mean[:, None], cov), condition.floors.loading
    H_cov = (L.mT * condition.floors.weight[:, None] * _compute_pdf(z) / spread) @ L @ cov
    target = condition.values[t] - value + (gradient * mean).sum(axis=1)
    return _Row(target, gradient, (H_cov * H_cov.mT).sum(axis=(1, 2)) / 2)


def _match_truncation(condition: Condition, t: int, mean: Array, cov: Array, old: _Row) -> _Row:
    """The observation that gives the series the moments that truncating it would.

    Without the old observation it is N(mu, sd^2). Below mu + a sd, with h = pdf(a) / cdf(a), it has
    the mean mu - h sd and the variance sd^2 (1 - h (h + a)).
    """
    b = condition.slope
    precision = 1 / (b * multiply(cov, b)).sum(axis=1)
    sd = np.maximum(precision - 1 / old.variance, MIN_PRECISION) ** -0.5
    mu = sd**2 * (precision * (b * mean).sum(axis=1) - old.value / old.variance)
    a = (condition.values[t] - condition.intercept - mu) / sd
    h = np.exp(-(a**2) / 2 - log_ndtr(a)) / np.sqrt(2 * np.pi)
    truncated = 1 / (sd**2 * np.maximum(1 - h * (h + a), MIN_PRECISION))
    precision = DAMPING * (truncated - sd**-2) + (1 - DAMPING) / old.variance
    score = DAMPING * (truncated * (mu - h * sd) - mu / sd**2)
    score += (1 - DAMPING) * old.value / old.variance
    variance = 1 / np.maximum(precision, MIN_PRECISION)
    return _Row(score * variance, b, variance)


def _standardise(floors: Floors, x: Array, cov: Array | None) -> tuple[Array, Array]:
    """Each floor's depth under the bound in spreads (draws, points, floors), and those spreads.

    Uncertainty about the states adds to a floor's spread.
    """
    spread, L = floors.spread, floors.loading
    if cov is not None:
        spread = np.sqrt(spread**2 + (L @ cov * L).sum(axis=-1))
    return ((floors.bound - floors.intercept)[:, None] - x @ L.mT) / spread[:, None], spread[
        :, None
    ]


def _compute_pdf(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
