"""The one system that every model family reduces to.

    y[t] = d[j] + Z[t, j] x[t] + noise           variance diag(h[j]), zero allowed
    x[t] = c[i, j] + T[i] x[t-1] + shock         variance Q[i, j] + diag(g * max(x[t-1], 0))

Here j is the regime of date t and i that of the date before. The filter carries one
Gaussian per value of i. When regimes are independent over time nothing depends on i, so
that axis has length one: B below is either K or 1.

With one regime, y[t] may also have `Floors`, which are not linear in x[t].

Sizes: n dates, p series, m states, K regimes, B carried Gaussians, q floors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

# Stands in for log(0), so that differences of log-weights are never NaN.
IMPOSSIBLE = -1e30

# A loading reveals a new diffuse direction if this share of its squared length is new.
DIFFUSE_TOLERANCE = 1e-12

# An update subtracts variances. A result this far below them has only five digits left.
LOST_IN_ROUNDING = 1e-11


class Floors(NamedTuple):
    """Adds to y[t] a weighted sum of floors on normal variables. With e standard normal,

    floor[k] = E max(bound[t] - intercept[k] - loading[k] x[t] - spread[k] e, 0).
    """

    bound: Any  # the last one also holds on any later date (n or 1,)
    intercept: Any  # (q,)
    loading: Any  # (q, m)
    spread: Any  # above zero (q,)
    weight: Any  # (p, q)
    iterations: Any = np.ones(1)  # how often the filter linearises each date; as `bound` (n or 1,)


class GaussianSystem(NamedTuple):
    """y[t] = d + Z x[t] + N(0, diag(h)), and x[t] = c + T x[t-1] + N(0, Q)."""

    d: Array  # (p,)
    Z: Array  # (p, m)
    h: Array  # (p,)
    c: Array  # (m,)
    T: Array  # (m, m)
    Q: Array  # (m, m)


class System(NamedTuple):
    """The system's arrays, as NumPy arrays or as PyTensor variables.

    The `start_` fields describe the date before the first observation. The first `diffuse`
    states have a flat prior. They must be random walks that feed no other state, with the
    same loadings in every regime.
    """

    obs_intercept: Any  # d (K, p)
    loading: Any  # Z (n or 1, K, p, m)
    noise_variance: Any  # h (K, p)
    state_intercept: Any  # c (B, K, m)
    transition: Any  # T (B, m, m)
    shock_cov: Any  # Q (B, K, m, m)
    level_variance: Any  # g (m,)
    log_switch: Any  # log Pr(j | i) (B, K)
    start_log_prob: Any  # (B,)
    start_mean: Any  # (B, m)
    start_cov: Any  # (B, m, m)
    links: Any  # 1 where T can differ from zero, else 0: kernels skip the rest (m, m)
    diffuse: int = 0
    floors: Floors | None = None

    @property
    def arrays(self) -> list[Any]:
        """The first twelve fields, and then those of any floors."""
        return [*self[:12], *(self.floors or ())]

    def select_gaussian(
        self, series: Any = slice(None), states: int | None = None
    ) -> GaussianSystem:
        """The linear part for these series and the first states, for code that needs one regime."""
        if self.log_switch.size > 1 or len(self.loading) > 1 or self.level_variance.any():
            raise NotImplementedError("This needs one regime, with fixed loadings and variances.")
        m = slice(states)
        return GaussianSystem(
            d=self.obs_intercept[0][series].copy(),
            Z=self.loading[0, 0][series, m].copy(),
            h=self.noise_variance[0][series].copy(),
            c=self.state_intercept[0, 0, m].copy(),
            T=self.transition[0, m, m].copy(),
            Q=self.shock_cov[0, 0, m, m].copy(),
        )

    @classmethod
    def of(cls, arrays: Sequence[Any], diffuse: int) -> "System":
        return cls._make([*arrays[:12], diffuse, Floors(*arrays[12:]) if arrays[12:] else None])


# The rank of each field up to `start_cov`: the ones that may depend on parameters.
DIFFERENTIABLE_RANKS = (2, 4, 2, 3, 3, 4, 1, 2, 1, 2, 3)
