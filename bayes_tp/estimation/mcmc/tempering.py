"""Importance tempering (Gramacy, Samworth and King, 2010), for chains that seldom change mode.

NUTS samples the density p to a power b below one, which lowers the barriers between its modes.
Each chain is then resampled by the weights p^(1 - b), which makes its draws those of p again.
"""

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.special import softmax

from bayes_tp.estimation.diagnostics import compute_ess_per_draw
from bayes_tp.model.specification import Specification

THINNING = 4  # draws of the tempered density, for each that is kept
MIN_POWER = 0.7  # a flatter density has long tails, in which NUTS diverges
# A chain with a lower ESS per draw could not do its part within the most draws that it may take.
MIN_ESS_PER_DRAW = 0.02
MIN_MODE_WEIGHT = 0.01


def suits_model(spec: Specification) -> bool:
    """Whether the modes are ways of dating the regimes, between which the barriers are low.

    Elsewhere tempering can deepen a funnel, which costs more in small steps than it gains.
    """
    return spec.relabel is not None


def is_needed(points: Array, modes: xr.Dataset) -> bool:
    """Whether there are several modes, and some chain mixes slowly in itself.

    Chains that never leave their modes mix well in themselves. `pooling` weighs those.
    """
    if (modes["weight"] > MIN_MODE_WEIGHT).sum() < 2:
        return False
    return min(compute_ess_per_draw(chain[None]) for chain in points) < MIN_ESS_PER_DRAW


def choose_power(size: int) -> float:
    """The b at which a normal density's relative ESS, (b (2 - b))^(size / 2), is 1 / THINNING."""
    return max(1 - float(np.sqrt(1 - THINNING ** (-2 / size))), MIN_POWER)


def resample_chains(
    points: Array, statistics: xr.Dataset, power: float
) -> tuple[Array, xr.Dataset]:
    """Systematic resampling within each chain, in order, so that R-hat and the ESS still apply.

    A draw keeps its own statistics, but counts the steps of the THINNING draws that it stands for.
    """
    logp = statistics["logp"].to_numpy() / power
    chains, length = len(points), points.shape[1] // THINNING
    positions = (np.arange(length) + 0.5) / length
    cumulative = softmax((1 - power) * logp, axis=1).cumsum(axis=1)
    kept = np.arange(chains)[:, None], np.array([np.searchsorted(x, positions) for x in cumulative])
    columns = {name: x.to_numpy()[kept] for name, x in statistics.items()} | {"logp": logp[kept]}
    columns["n_steps"] = statistics["n_steps"].to_numpy().reshape(chains, length, -1).sum(axis=2)
    return points[kept], statistics.isel(draw=slice(length)).copy(data=columns)
