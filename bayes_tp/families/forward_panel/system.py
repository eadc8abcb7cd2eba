"""Excess forward returns at several horizons, with shared premium factors and shared news.

    return[t, h]  = premium[t, h] + news[t+1, h-1] + ... + news[t+h, 0] + error[t, h]
    premium[t, h] = mean[h] + s[h] long[t] + (1 - s[h]) short[t]      s[h] = (h / H)^power
    news[t, j]    = (1 - w[j]) near[t] + w[j] far[t]             w[j] = (1 - d^j) / (1 - d^(H-1))

H is the longest horizon. `news[t, j]` is month t's revision to the rate expected j months on, so
returns that span the same month share its shocks. Each factor is an AR(1) around zero, and with
one factor there is no `short`. The state is the factors, and then two unit shocks for each of the
next H months.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array
from scipy.linalg import block_diag

from bayes_tp.tensors import Tensor

POWERS = {"sqrt": 0.5, "linear": 1.0, "power": None}  # None is estimated


def premium_weights(params: Mapping[str, Any], loading: str, reach: Any) -> list[Any]:
    """On the long factor and on the short one. `reach` is the horizon over the longest."""
    share = reach ** (POWERS[loading] or params["power"])
    return [share, 1 - share]


def inputs(horizons: Array, factors: int) -> dict[str, Array]:
    longest = horizons.max()
    later = np.eye(longest, k=1)  # next month, each coming month is one nearer
    return {
        "reach": horizons / longest,
        # How long before settlement each coming month's news arrives: negative if after it.
        "lead": (horizons[:, None] - np.arange(1, longest + 1)).astype(float),
        "shift": block_diag(np.zeros((factors, factors)), later, later),
    }


def system(p: Mapping[str, Tensor], factors: int, loading: str) -> dict[str, Tensor]:
    lead, shift = p["lead"], p["shift"]
    log_decay, counts = pt.log(p.get("decay", 0.5)), pt.ge(lead, 0)
    far = pt.expm1(pt.maximum(lead, 0) * log_decay) / pt.expm1(lead[-1, 0] * log_decay)
    on_far, rho = counts * far * p["sigma_far"], p["rho"]
    on_first = counts * (1 - far) * p["sigma_near"] + rho * on_far
    on_factors = premium_weights(p, loading, p["reach"])[:factors]
    on_states = pt.concatenate(
        [pt.stack(on_factors, axis=1), on_first, pt.sqrt(1 - rho**2) * on_far], axis=1
    )

    is_factor = pt.eye(factors, shift.shape[0])
    is_news, identity = 1 - is_factor.sum(axis=0), pt.eye(shift.shape[0])
    phi, sigma = (p[name] @ is_factor for name in ("phi", "sigma_v"))
    return {
        "obs_intercept": p["mean"],
        "loading": on_states,
        "noise_variance": p["h"] ** 2,
        "transition": shift + phi * identity,
        "transition_pattern": shift + (1 - is_news) * identity,
        "shock_cov": (sigma**2 + is_news - shift.sum(axis=1)) * identity,
        "start_mean": 0,
        "start_cov": (sigma**2 / (1 - phi**2) + is_news) * identity,
    }
