"""The mean and the variance of a rate's sum over the coming months, in a Gaussian VAR(1).

If the sum of n monthly rates is normal with mean m and variance v, a bond that is discounted at
them costs exp(-m + v / 2). So its yield is the mean rate that is expected, plus a convexity term:

    yield = m / n - v / (2 * 1200 * n)            with rates in percent a year

See Ang and Piazzesi (2003, Journal of Monetary Economics 50), section 3.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_tp.families.curve.algebra import scale_rows
from bayes_tp.families.curve.recursion import Sums, accumulate_sums
from bayes_tp.tensors import Tensor

MONTHLY = 1200  # percent a year, for each unit of a month's log return


class Dynamics(NamedTuple):
    """x[t+1] = drift + transition x[t] + chol e[t+1], with e standard normal."""

    drift: Tensor  # (states,)
    transition: Tensor  # (states, states)
    chol: Tensor  # (states, shocks)


class Spans(NamedTuple):
    """Spans of months ahead. A mean over one is a weighted sum of the sums from today to `ends`."""

    ends: Tensor  # (ends,)
    weights: Tensor | None = None  # (spans, ends), or None if every span starts today
    name: str = ""  # of the model's input, unless the spans are a user's question

    def average(self, sums: Tensor) -> Tensor:
        return scale_rows(sums, 1 / self.ends) if self.weights is None else self.weights @ sums


class CumulativeMoments(NamedTuple):
    """The sum of the next n values of slope'x has the mean `intercept` + `slope` x[t]."""

    intercept: Tensor  # (ends,)
    slope: Tensor  # (ends, states)
    variance: Tensor  # (ends,)

    @classmethod
    def from_table(cls, table: Tensor, drift: Tensor, chol: Tensor) -> "CumulativeMoments":
        """From `recursion`'s table: the mean is S drift + G x, and v = tr(C chol chol')."""
        variance = (table[:, 2:] * (chol @ chol.T)).sum(axis=(1, 2))
        return cls((table[:, 1] * drift).sum(axis=1), table[:, 0], variance)

    @property
    def convexity(self) -> Tensor:
        return -self.variance / (2 * MONTHLY)


def tabulate_sums(transition: Tensor, slope: Tensor, ends: Tensor, xp: ModuleType) -> Tensor:
    """The G, S and C of `recursion` at each of the `ends`."""
    if xp is np:
        return accumulate_sums(
            *(np.array(each, float, order="C") for each in (transition, slope, ends))
        )
    return Sums()(transition, slope, ends)


def sum_rate(
    now: Tensor, later: Tensor | None, dynamics: Dynamics, ends: Tensor, xp: ModuleType
) -> CumulativeMoments:
    """The moments of the sum of now'x[t] + later'x[t+1], over the next months.

    Since x[t+1] = drift + T x[t] + shock, that rate is (now + later T)'x[t] + later'drift, plus
    later'shock. Each shock thus enters its own month's rate, as well as all those that follow.
    """
    drift, transition, chol = dynamics
    table = tabulate_sums(transition, now if later is None else now + later @ transition, ends, xp)
    moments = CumulativeMoments.from_table(table, drift, chol)
    if later is None:
        return moments
    covariance = chol @ (later @ chol)  # of the states' shocks with that month's rate
    return moments._replace(
        intercept=moments.intercept + ends * (later @ drift),
        variance=moments.variance + ends * (later @ covariance) + 2 * table[:, 1] @ covariance,
    )
