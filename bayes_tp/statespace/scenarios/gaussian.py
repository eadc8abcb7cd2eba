"""Condition a Gaussian VAR's future on linear observations, for many draws of parameters at once.

Given the observations, the states are still a Gaussian Markov chain. A backward information filter
finds its transitions (Fraser and Potter, 1969). It carries the likelihood of all the observations
after date t, as a function of x[t]:

    -2 log p(later observations | x) = x' precision x - 2 score' x + chi_squared + constant

Date 0 is the last date of the data. Each array has an axis by draw in front.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.system import System


class Transition(NamedTuple):
    """x[t] ~ N(intercept + slope x[t-1], cov)."""

    intercept: Array  # (draws, m)
    slope: Array  # (draws, m, m)
    cov: Array  # (draws, m, m)


class Observation(NamedTuple):
    """value = loading x[t] + N(0, diag(variance)), where the variance may be zero."""

    value: Array  # (draws, k)
    loading: Array  # (draws, k, m)
    variance: Array  # (draws, k)

    def predict_cov(self, cov: Array) -> Array:
        noise = self.variance[..., None] * np.eye(self.value.shape[1])
        return self.loading @ cov @ self.loading.mT + noise


class Conditioned(NamedTuple):
    """The transition to each date, from date 0."""

    given_all: list[Transition]
    given_later: list[Transition]  # without that date's own observation
    chi_squared: Array  # the observations' squared Mahalanobis distance from their forecast


class _Information(NamedTuple):
    precision: Array  # (draws, m, m)
    score: Array  # (draws, m)
    chi_squared: Array  # (draws,)


def list_transitions(systems: Sequence[System], steps: int) -> list[Transition]:
    """To date 0, which is each system's start, and to so many dates after it."""
    c, T, Q = (np.array(x) for x in zip(*(x.select_gaussian()[3:] for x in systems), strict=True))
    mean, cov = (
        np.array(x) for x in zip(*((x.start_mean[0], x.start_cov[0]) for x in systems), strict=True)
    )
    return [Transition(mean, 0 * T, cov), *[Transition(c, T, Q)] * steps]


def condition_transitions(
    free: Sequence[Transition], observations: Mapping[int, Observation]
) -> Conditioned:
    given_all, given_later = [*free], [*free]
    later = _Information(0 * free[0].cov, 0 * free[0].intercept, np.zeros(len(free[0].cov)))
    for t in range(max(observations, default=-1), -1, -1):
        given_later[t], later = _look_ahead(free[t], later)
        given_all[t] = given_later[t]
        if t in observations:
            given_all[t], later = _observe(given_later[t], observations[t], later)
    return Conditioned(given_all, given_later, later.chi_squared)


def compute_marginals(transitions: Sequence[Transition]) -> tuple[Array, Array]:
    """The states' means (dates, draws, m) and covariances."""
    means, covs = [transitions[0].intercept], [transitions[0].cov]
    for c, T, Q in transitions[1:]:
        means.append(c + multiply(T, means[-1]))
        covs.append(T @ covs[-1] @ T.mT + Q)
    return np.array(means), np.array(covs)


def multiply(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def _look_ahead(transition: Transition, later: _Information) -> tuple[Transition, _Information]:
    """Weight a transition by the later likelihood, and integrate x[t] out of that likelihood.

    With M = (I + Q precision)^-1, the transition becomes N(M (c + T x + Q score), M Q).
    """
    (c, T, Q), (precision, score, chi_squared) = transition, later
    M = np.linalg.inv(np.eye(c.shape[1]) + Q @ precision)
    weighted = Transition(multiply(M, c + multiply(Q, score)), M @ T, (M @ Q + Q @ M.mT) / 2)
    gradient = score - multiply(precision, weighted.intercept)
    chi_squared = chi_squared - (gradient * c + score * weighted.intercept).sum(axis=1)
    return weighted, _Information(
        T.mT @ precision @ weighted.slope, multiply(T.mT, gradient), chi_squared
    )


def _observe(
    transition: Transition, observation: Observation, later: _Information
) -> tuple[Transition, _Information]:
    """Kalman's update, where the innovation v - A x[t-1] has the covariance F."""
    (c, T, Q), (value, Z, _) = transition, observation
    v, A, F_inverse = value - multiply(Z, c), Z @ T, np.linalg.inv(observation.predict_cov(Q))
    gain, weighted = Q @ Z.mT @ F_inverse, multiply(F_inverse, v)
    return Transition(c + multiply(gain, v), T - gain @ A, Q - gain @ Z @ Q), _Information(
        later.precision + A.mT @ F_inverse @ A,
        later.score + multiply(A.mT, weighted),
        later.chi_squared + (v * weighted).sum(axis=1),
    )
