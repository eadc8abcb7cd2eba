"""Draw data from the system itself, with no filter involved."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.filtering import evaluate_floors
from bayes_tp.statespace.system import System


class Sample(NamedTuple):
    data: Array  # (n, p)
    states: Array  # (n, m)
    regimes: Array  # (n,)


def simulate(system: System, dates: int, rng: np.random.Generator) -> Sample:
    """Diffuse states start from `start_mean`, since a flat prior cannot be drawn from."""
    B, K, m = system.state_intercept.shape
    shock_sqrt, switch = sqrt_psd(system.shock_cov), np.exp(system.log_switch)
    i = rng.choice(B, p=np.exp(system.start_log_prob))
    x = system.start_mean[i] + sqrt_psd(system.start_cov[i]) @ rng.standard_normal(m)
    states, regimes = np.empty((dates, m)), np.empty(dates, int)
    for t in range(dates):
        j = rng.choice(K, p=switch[i])
        shock = shock_sqrt[i, j] @ rng.standard_normal(m)
        shock += np.sqrt(system.level_variance * np.maximum(x, 0)) * rng.standard_normal(m)
        x = system.state_intercept[i, j] + system.transition[i] @ x + shock
        states[t], regimes[t], i = x, j, j % B
    loading = system.loading[np.arange(dates) % len(system.loading), regimes]
    signal = system.obs_intercept[regimes] + np.einsum("tpm,tm->tp", loading, states)
    if system.floors is not None:
        signal += evaluate_floors(system.floors, states[None], np.arange(dates))[0]
    return Sample(rng.normal(signal, np.sqrt(system.noise_variance[regimes])), states, regimes)


def simulate_like(observed: Array, system: System, rng: np.random.Generator) -> Array:
    """A simulated sample with the data's shape and gaps."""
    return copy_gaps(simulate(system, len(observed), rng).data, observed)


def copy_gaps(drawn: Array, observed: Array) -> Array:
    return np.where(np.isnan(observed), np.nan, drawn.reshape(observed.shape))


def sqrt_psd(cov: Array) -> Array:
    """The symmetric square root: it allows singular matrices and is the same on any machine."""
    variances, axes = np.linalg.eigh(cov)
    return (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.swapaxes(-1, -2)
