"""The state-space arrays of `RealNominal`. `model` gives the equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_tp.families.real_nominal.factors import Factors
from bayes_tp.families.real_nominal.implied import PRICINGS
from bayes_tp.families.real_nominal.recursion import Loadings
from bayes_tp.tensors import Tensor


def system(
    p: Mapping[str, Tensor], regimes: int, pricing: str, publication_lag: int | None = None
) -> dict[str, Tensor]:
    factors, months = Factors.of(p, regimes, pt), p["months"]
    bonds = Loadings(PRICINGS[pricing])(*factors.to_pricing_inputs(), months, p["is_nominal"])
    bonds = (bonds / months[:, None, None]).swapaxes(0, 1)
    slopes = bonds[..., 1:]
    probability, spread = factors.stationary(regimes, pt)
    kept = (factors.alpha * factors.mean[:, None]).sum(axis=-1)
    arrays = {
        "obs_intercept": bonds[..., 0] - (slopes * factors.mean[:, None]).sum(axis=-1),
        "loading": slopes,
        "noise_variance": (p["error_of"] * p["h"] ** 2).sum(axis=1),
        "state_intercept": factors.mean[None] - kept[:, None],
        "transition": factors.alpha,
        "transition_pattern": np.tri(2),
        "shock_cov": factors.cov[:, None] + np.zeros((regimes, 1, 1)),
        "switch": factors.switch,
        "start_probability": probability,
        "start_mean": factors.mean,
        "start_cov": spread,
    }
    if publication_lag is None:
        return arrays
    return arrays | _add_inflation(arrays, factors, p, regimes, 3 + publication_lag)


def _add_inflation(
    arrays: Mapping[str, Tensor], factors: Factors, p: Mapping[str, Tensor], K: int, m: int
) -> dict[str, Tensor]:
    """With m states, of which all but two carry inflation until it is published."""
    unit, widen = np.eye(m), np.eye(2, m)
    shift = np.eye(m, k=-1) * (np.arange(m) >= 2)[:, None]
    # How the two shocks move each state. Inflation takes lam_p times its factor's.
    shock_loading = widen + factors.lam[:, 1, None, None] * np.outer([0, 1], unit[2])
    premium = (factors.inflation_premium() + p["psi"])[:, None, None]
    observed = unit[-1] + np.zeros((K, 1, 1))
    return {
        "obs_intercept": pt.concatenate([arrays["obs_intercept"], np.zeros((K, 1))], axis=1),
        "loading": pt.concatenate([_multiply(arrays["loading"], widen), observed], axis=1),
        "noise_variance": pt.concatenate([arrays["noise_variance"], p["h_inflation"][None] ** 2]),
        "state_intercept": _multiply(arrays["state_intercept"], widen) - premium * unit[2],
        "transition": _sandwich(factors.alpha, widen) + shift,
        "transition_pattern": widen.T @ np.tri(2) @ widen + shift,
        "shock_cov": _sandwich(factors.cov, shock_loading)[:, None] + np.zeros((K, 1, 1)),
        "start_mean": (factors.mean[..., None] * widen).sum(axis=-2),
        "start_cov": _sandwich(arrays["start_cov"], widen),
    }


def _multiply(left: Tensor, right: Any) -> Tensor:
    """Matrix products by regime, too small for BLAS to pay."""
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)


def _sandwich(matrix: Tensor, side: Any) -> Tensor:
    """side' matrix side."""
    return _multiply(_multiply(matrix, side).swapaxes(-1, -2), side).swapaxes(-1, -2)
