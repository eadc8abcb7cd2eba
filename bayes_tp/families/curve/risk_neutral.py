"""The factors' risk-neutral (Q) dynamics, as Joslin, Singleton and Zhu (2011) normalise them.

Under Q, the short rate is the first entry of a latent state z, with

    z[t+1] = drift_q e1 + J z[t] + shock

J has the eigenvalues on its diagonal and a constant just above it. With distinct eigenvalues that
is the paper's diagonal form in other coordinates, and it stays regular where two of them meet. The
factors x are fixed portfolios W of the model's own yields. If those yields are A + B z, then

    x = W A + (W B) z

which ties z to x, and gives the short rate and the yields as functions of the factors.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.families.curve.algebra import invert, specify_length
from bayes_tp.families.curve.moments import MONTHLY, CumulativeMoments, tabulate_sums
from bayes_tp.tensors import Tensor

SUPERDIAGONAL = 0.05  # any constant gives the same yields; this one keeps z's entries alike in size


def make_portfolios(months: Array, factors: int) -> Array:
    """Orthogonal polynomials in log maturity: the mean yield, then spreads of unit size.

    They depend on no data, so parameters mean the same in every sample of these maturities.
    """
    centred = np.log(months) - np.log(months).mean()
    weights, triangle = np.linalg.qr(np.vander(centred, factors, increasing=True))
    weights = (weights * np.sign(np.diag(triangle))).T
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    return weights * np.array([1, 2, -2, 2, 2])[:factors, None]


def make_eigenvalues(p: Mapping[str, Tensor], size: int, xp: ModuleType = np) -> Tensor:
    """Largest first: each is the one before times exp(-gap_q)."""
    if size == 1:
        return p["phi_q"] * np.ones(1)
    falls = np.tri(size, size - 1, -1) @ specify_length(p["gap_q"], size - 1, xp)
    return p["phi_q"] * xp.exp(-falls)


class RiskNeutralDynamics(NamedTuple):
    """In terms of the factors x, whose shocks are the same under both measures."""

    drift: Tensor  # (factors,)
    transition: Tensor  # (factors, factors)
    rate_intercept: Tensor  # the short rate is this plus `rate_slope` x
    rate_slope: Tensor  # (factors,)
    intercept: Tensor  # the fitted yields are this plus `loading` x (maturities,)
    loading: Tensor  # (maturities, factors)
    convexity: Tensor  # the part of `intercept` that is convexity (maturities,)
    rounding: Tensor  # about the largest error in an intercept, in percent a year

    @classmethod
    def of(
        cls, p: Mapping[str, Tensor], chol: Tensor, size: int, xp: ModuleType = np
    ) -> "RiskNeutralDynamics":
        """`p` holds the `months` and their `portfolios` too."""
        months, W, first = p["months"], p["portfolios"], np.eye(size)[0]
        if xp is not np:
            W = xp.specify_shape(W, (size, None))
        J = make_eigenvalues(p, size, xp) * np.eye(size) + SUPERDIAGONAL * np.eye(size, k=1)
        table, latent_drift = tabulate_sums(J, first, months, xp), p["drift_q"] * first
        B = table[:, 0] / months[:, None]
        rotation = W @ B
        to_latent = invert(rotation, xp)
        latent_chol = to_latent @ chol
        moments = CumulativeMoments.from_table(table, latent_drift, latent_chol)
        A = (moments.intercept + moments.convexity) / months
        offset, loading, transition = W @ A, B @ to_latent, rotation @ J @ to_latent
        # If a factor dies out before the shortest maturity, the variance is a difference of huge
        # terms. Their size tells how many digits are lost.
        terms = (table[-1, 2:] * np.eye(size)).sum(axis=1) * (latent_chol**2).sum(axis=1)
        return cls(
            drift=offset + rotation @ latent_drift - transition @ offset,
            transition=transition,
            rate_intercept=-(to_latent[0] * offset).sum(),
            rate_slope=to_latent[0],
            intercept=A - loading @ offset,
            loading=loading,
            convexity=moments.convexity / months,
            rounding=np.finfo(float).eps * terms.sum() / (2 * MONTHLY * months[-1]),
        )
