"""The exact likelihood of a switching system, estimated without Kim's collapse.

A particle is a history of regimes, with the Kalman filter's Gaussian given that history: the
states are integrated out (Rao-Blackwellisation). On each date every particle tries every regime,
and Fearnhead and Clifford's (2003) resampling cuts the children back. The heavy ones stay as they
are, and the rest are drawn by strata, so none is kept twice. The estimate of the likelihood is
unbiased, and it is exact while there is room for every history.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.diffuse import find_directions
from bayes_tp.statespace.kernels.forward import observe, predict
from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.small import assign
from bayes_tp.statespace.kernels.padding import pad_states
from bayes_tp.statespace.kernels.tape import Tape, allocate_tape
from bayes_tp.statespace.kernels.transition import Banded, band_transition, propagate
from bayes_tp.statespace.system import System


class ParticleSet(NamedTuple):
    """Children are numbered regime by regime, so that strata keep each regime's share."""

    mean: Array  # of the children of even dates, and of odd ones (2, N K, m)
    cov: Array  # (2, N K, m, m)
    weight: Array  # of the children (N K,)
    kept_weight: Array  # (N,)
    kept: Array  # which children go on, the start's first (n + 1, N)
    alive: Array  # how many do (n + 1,)
    records: Array  # scratch space for an update (p, m + 2)


def estimate_loglik(
    system: System, data: Array, particles: int, rng: np.random.Generator
) -> tuple[float, Array]:
    """The log of the estimate, and one history of regimes drawn by weight, the start's first."""
    return run_particles(
        pad_states(system), data, max(particles, len(system.log_switch)), rng.random(len(data))
    )


@kernel
def run_particles(system: System, data: Array, N: int, uniforms: Array) -> tuple[float, Array]:
    n, p = data.shape
    _, K, m = system.state_intercept.shape
    cloud = ParticleSet(
        np.empty((2, N * K, m)),
        np.empty((2, N * K, m, m)),
        np.empty(N * K),
        np.empty(N),
        np.zeros((n + 1, N), np.int64),
        np.zeros(n + 1, np.int64),
        np.empty((p, m + 2)),
    )
    tape, regimes = allocate_tape(system, data[:0]), np.zeros(n + 1, np.int64)
    T = band_transition(system, np.bool_(False))
    return _run(system, T, data, tape, cloud, uniforms, regimes), regimes


@step
def _run(
    system: System,
    T: Banded,
    data: Array,
    tape: Tape,
    cloud: ParticleSet,
    uniforms: Array,
    regimes: Array,
) -> float:
    n, B = len(data), len(system.log_switch)
    find_directions(system, data, tape)
    for i in range(B):
        assign(cloud.mean[0, i], 1.0, system.start_mean[i])
        assign(cloud.cov[0, i], 1.0, system.start_cov[i])
        cloud.kept[0, i], cloud.kept_weight[i] = i, math.exp(system.start_log_prob[i])
    cloud.alive[0], loglik = B, 0.0
    for t in range(n):
        children = cloud.weight[: _propagate(system, T, data, tape, cloud, t)]
        loglik += _normalise(children)
        if not math.isfinite(loglik):
            return -math.inf
        capacity = len(cloud.kept_weight) if t < n - 1 else 1  # the last survivor is the draw
        cloud.alive[t + 1] = _resample(
            children, capacity, uniforms[t], cloud.kept[t + 1], cloud.kept_weight
        )
    slot = 0
    for t in range(n, 0, -1):
        regimes[t], slot = divmod(cloud.kept[t, slot], cloud.alive[t - 1])
    regimes[0] = slot
    return loglik


@step
def _propagate(
    system: System, T: Banded, data: Array, tape: Tape, cloud: ParticleSet, t: int
) -> int:
    """A Kalman step for each particle in each regime. Sets log-weights, and returns how many."""
    (B, K), count, old, new = system.log_switch.shape, cloud.alive[t], t % 2, (t + 1) % 2
    for slot in range(count):
        parent, log_weight = cloud.kept[t, slot], math.log(cloud.kept_weight[slot])
        i = 0 if B == 1 else parent // cloud.alive[t - 1] if t else parent
        mean = cloud.mean[old, parent]
        m = len(mean)
        propagate(T, i, mean, cloud.cov[old, parent], m)
        for j in range(K):
            child = j * count + slot
            a, P = cloud.mean[new, child], cloud.cov[new, child]
            predict(system, T, i, j, mean, a, P, m)
            log_density = observe(system, data, tape, t, j, a, P, cloud.records, m)
            cloud.weight[child] = log_weight + system.log_switch[i, j] + log_density
    return K * count


@step
def _normalise(weight: Array) -> float:
    """Turn log-weights into shares, in place. Returns the log of their total."""
    largest, total = -math.inf, 0.0
    for each in weight:
        largest = max(largest, each)
    for k in range(len(weight)):
        weight[k] = math.exp(weight[k] - largest)
        total += weight[k]
    assign(weight, 1 / total, weight)
    return largest + math.log(total)


@step
def _resample(weight: Array, capacity: int, uniform: float, kept: Array, kept_weight: Array) -> int:
    """Keep each child with probability min(1, weight / threshold). Those sum to `capacity`."""
    threshold, heavy = 1 / capacity, -1
    while threshold > 0:
        now_heavy, rest = 0, 0.0
        for each in weight:
            now_heavy += each > threshold
            rest += 0.0 if each > threshold else each
        if now_heavy <= heavy or now_heavy >= capacity:
            break
        threshold, heavy = rest / (capacity - now_heavy), now_heavy
    count, until_next = 0, uniform * threshold
    for child in range(len(weight)):
        if weight[child] <= threshold:
            until_next -= weight[child]
            if until_next >= 0:
                continue
            until_next += threshold
        if count < capacity:
            kept[count], kept_weight[count] = child, max(weight[child], threshold)
            count += 1
    return count
