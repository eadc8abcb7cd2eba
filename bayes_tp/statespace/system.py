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
from typing import TYPE_CHECKING, Generic, NamedTuple

import numpy as np
from numpy import ndarray as Array
from typing_extensions import TypeVar

if TYPE_CHECKING:
    from bayes_tp.tensors import Tensor

A = TypeVar("A", bound="Array | Tensor", default=Array)

# Stands in for log(0), so that differences of log-weights are never NaN.
IMPOSSIBLE = -1e30

# A loading reveals a new diffuse direction if this share of its squared length is new.
DIFFUSE_TOLERANCE = 1e-12

# An update subtracts variances. A result this far below them has only five digits left.
LOST_IN_ROUNDING = 1e-11


class Floors(NamedTuple, Generic[A]):
    """Adds to y[t] a weighted sum of floors on normal variables. With e standard normal,

    floor[k] = E max(bound[t] - intercept[k] - loading[k] x[t] - spread[k] e, 0).
    """

    bound: A  # the last one also holds on any later date (n or 1,)
    intercept: A  # (q,)
    loading: A  # (q, m)
    spread: A  # above zero (q,)
    weight: A  # (p, q)
    # How often the filter linearises each date (n or 1,).
    iterations: A = np.ones(1)  # type: ignore[assignment]


class GaussianSystem(NamedTuple):
    """y[t] = d + Z x[t] + N(0, diag(h)), and x[t] = c + T x[t-1] + N(0, Q)."""

    d: Array  # (p,)
    Z: Array  # (p, m)
    h: Array  # (p,)
    c: Array  # (m,)
    T: Array  # (m, m)
    Q: Array  # (m, m)


class System(NamedTuple, Generic[A]):
    """The system's arrays, as NumPy arrays or as PyTensor variables.

    The `start_` fields describe the date before the first observation. The first `diffuse`
    states have a flat prior. They must be random walks that feed no other state, with the
    same loadings in every regime.
    """

    obs_intercept: A  # d (K, p)
    loading: A  # Z (n or 1, K, p, m)
    noise_variance: A  # h (K, p)
    state_intercept: A  # c (B, K, m)
    transition: A  # T (B, m, m)
    shock_cov: A  # Q (B, K, m, m)
    level_variance: A  # g (m,)
    log_switch: A  # log Pr(j | i) (B, K)
    start_log_prob: A  # (B,)
    start_mean: A  # (B, m)
    start_cov: A  # (B, m, m)
    transition_pattern: A  # 1 where T can differ from zero: kernels skip the rest (m, m)
    diffuse: int = 0
    floors: Floors[A] | None = None

    @property
    def arrays(self) -> list[A]:
        """Its own arrays and then those of any floors, in the order in which ops take them."""
        return [*(getattr(self, x) for x in self._fields[:N_ARRAYS]), *(self.floors or ())]

    def select_gaussian(
        self, series: slice | Array = slice(None), states: int | None = None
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
    def from_arrays(cls, arrays: Sequence[A], diffuse: int) -> "System[A]":
        own, floors = arrays[:N_ARRAYS], arrays[N_ARRAYS:]
        return cls._make([*own, diffuse, Floors(*floors) if floors else None])


N_ARRAYS = System._fields.index("diffuse")
# The rank of each array that may depend on parameters. They come first.
DIFFERENTIABLE_RANKS = (2, 4, 2, 3, 3, 4, 1, 2, 1, 2, 3)
N_DIFFERENTIABLE = len(DIFFERENTIABLE_RANKS)
