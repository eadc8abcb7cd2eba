"""The filtered and smoothed distributions of the states and regimes, at one set of parameters."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.backward import (
    DRAW,
    Conditionals,
    follow_conditionals,
    run_backward,
)
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.system import System


class Mixture(NamedTuple):
    """For each date, weighted Gaussians over the state, each belonging to one regime."""

    weight: Array  # (n, C)
    mean: Array  # (n, C, m)
    cov: Array  # (n, C, m, m)
    regime: Array  # (C,)
    unknown: Array  # projector onto levels that no data has yet revealed (n, m, m)

    @classmethod
    def from_normal(cls, mean: Array, cov: Array) -> "Mixture":
        """One Gaussian for each date."""
        weight, nothing = np.ones((len(mean), 1)), np.zeros((1, *cov.shape[1:]))
        return cls(weight, mean[:, None], cov[:, None], np.zeros(1, int), nothing)


class Path(NamedTuple):
    """One joint draw over all dates."""

    states: Array  # (n, m)
    regimes: Array  # (n,)
    probabilities: Array  # of each regime, given the data and the later regimes drawn (n, K)


def read_filtered_states(tape: Tape) -> Mixture:
    """The state given the data up to each date."""
    n, B, K, m = tape.branch_mean.shape
    unknown = np.zeros((n, m, m))
    revealed_on = tape.diffuse_position / tape.innovation.shape[3]
    for k, direction in enumerate(tape.diffuse_direction):
        unknown[:, k, k] += 1
        if np.isfinite(revealed_on[k]):
            unknown[int(revealed_on[k]) :] -= np.outer(direction, direction) / (direction**2).sum()
    return Mixture(
        np.exp(tape.branch_log_prob).reshape(n, B * K),
        tape.branch_mean.reshape(n, B * K, m),
        tape.branch_cov.reshape(n, B * K, m, m),
        np.tile(np.arange(K), B),
        unknown,
    )


def run_smoother(system: System, data: Array, tape: Tape) -> Mixture:
    """p(x[t] | all of y) on each date, exactly. For one regime only.

    The backward pass gives x[t] given x[t-1] and all the data. Its moments are carried forwards:
    first P <- A P A', and then for each shock P <- G P G' + L L' / s, with G = I - L U' / s.
    """
    assert system.log_switch.size == 1, "with regimes, the states are smoothed by drawing paths"
    n, m = len(data), len(system.transition_pattern)
    conditionals, _, _ = run_backward(system, data, tape, np.zeros(n + 1), np.full(n + 1, DRAW))
    mean = _sample_forwards(conditionals, np.zeros((n + 1, conditionals.s.shape[1])))
    cov = np.zeros((n + 1, m, m))
    for row in range(n + 1):
        P = conditionals.A[row] @ cov[row - 1] @ conditionals.A[row].T  # the start's A is zero
        for k in reversed(range(conditionals.rank[row])):
            direction, precision = conditionals.L[row, k], conditionals.s[row, k]
            keep = np.eye(m) - np.outer(direction, conditionals.U[row, k]) / precision
            P = keep @ P @ keep.T + np.outer(direction, direction) / precision
        cov[row] = P
    return Mixture.from_normal(mean, cov[1:])


def draw_path(
    system: System, data: Array, tape: Tape, rng: np.random.Generator, given: Array | None = None
) -> Path:
    """States and regimes for every date, jointly, given all the data and any `given` regimes."""
    rows = len(data) + 1
    given = np.full(rows, DRAW) if given is None else given.astype(np.int64)
    conditionals, regimes, probabilities = run_backward(system, data, tape, rng.random(rows), given)
    normals = rng.standard_normal((rows, conditionals.rank.max()))
    return Path(_sample_forwards(conditionals, normals), regimes, probabilities)


def restart_at_end(system: System, tape: Tape) -> System:
    """The system with the last filtered state as its start."""
    if system.floors is not None:
        system = system._replace(floors=system.floors._replace(bound=system.floors.bound[-1:]))
    return system._replace(
        start_log_prob=tape.log_prob[-1],
        start_mean=tape.mean[-1],
        start_cov=tape.cov[-1],
        diffuse=0,
    )


def fix_diffuse_start(system: System, data: Array) -> System:
    """The system with diffuse levels started where the data first puts them, to simulate from."""
    if not system.diffuse:
        return system
    tape = run_filter(system, data)
    start = system.start_mean.copy()
    start[:, : system.diffuse] = tape.mean[count_diffuse_dates(tape), 0, : system.diffuse]
    return system._replace(start_mean=start)


def count_diffuse_dates(tape: Tape) -> int:
    """How many dates it takes to reveal every diffuse level."""
    dates, _, _, series, _ = tape.innovation.shape
    return int(min(tape.diffuse_position.max(initial=-series) / series + 1, dates))


def _sample_forwards(conditionals: Conditionals, normals: Array) -> Array:
    states = follow_conditionals(conditionals, normals)[1:]
    if not np.isfinite(states).all():
        raise FloatingPointError(
            "The states cannot be smoothed at these parameters: an observation has no variance "
            "given the previous state, or the data never reveals a diffuse level."
        )
    return states


class SmoothedRegimes:
    """Smoothed regime probabilities from many paths.

    Probabilities are averaged apart for each next regime and then chained backwards. That removes
    the sampling noise wherever the next regime is all that matters, as in Hamilton's model.
    """

    def __init__(self, dates: int, regimes: int) -> None:
        self._total = np.zeros((dates, regimes, regimes))

    def add(self, path: Path) -> None:
        following = np.append(path.regimes[1:], 0)
        self._total[np.arange(len(following)), following] += path.probabilities

    def probabilities(self) -> Array:
        pooled = self._total.sum(axis=1, keepdims=True)
        total = np.where(self._total.any(axis=2, keepdims=True), self._total, pooled)
        given_next = total / total.sum(axis=2, keepdims=True)
        result = given_next[:, 0].copy()
        for t in reversed(range(len(result) - 1)):
            result[t] = result[t + 1] @ given_next[t]
        return result
