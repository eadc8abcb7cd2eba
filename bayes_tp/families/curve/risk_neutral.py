"""The risk-neutral (Q) dynamics: yields without arbitrage, and their split into parts.

Under Q, the short rate is the first entry of a latent state z, with

    z' = drift_q e1 + J z + shock

J has the roots on its diagonal and a constant just above it. With distinct roots that is Joslin,
Singleton and Zhu's diagonal form in other coordinates, and it stays regular where two meet. The
factors x are fixed portfolios of the model's own yields, which ties z to x.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.families.curve.physical import PhysicalDynamics, inverse, sized
from bayes_tp.families.curve.recursion import Sums, sums
from bayes_tp.results.functionals import LinearFunctional

MONTHLY = 1200  # percent a year, for each unit of a month's log return
PARTS = ("yield", "expected_rate", "convexity", "premium")
LINK = 0.05  # any constant gives the same yields; this one keeps z's entries alike in size


def portfolios(months: Array, factors: int) -> Array:
    """Orthogonal polynomials in log maturity: the mean yield, then spreads of unit size.

    They depend on no data, so parameters mean the same in every sample of these maturities.
    """
    centred = np.log(months) - np.log(months).mean()
    weights, triangle = np.linalg.qr(np.vander(centred, factors, increasing=True))
    weights = (weights * np.sign(np.diag(triangle))).T
    weights /= np.abs(weights).sum(axis=1, keepdims=True)
    return weights * np.array([1, 2, -2, 2, 2])[:factors, None]


def roots(params: Mapping[str, Any], size: int, xp: Any = np) -> Any:
    """The persistences under Q, largest first."""
    if size == 1:
        return params["phi_q"] * np.ones(1)
    falls = np.tri(size, size - 1, -1) @ sized(params["gap_q"], size - 1, xp)
    return params["phi_q"] * xp.exp(-falls)


class Totals(NamedTuple):
    """The next n short rates' sum: it expects intercept + slope x, and has this variance."""

    intercept: Any
    slope: Any
    variance: Any

    @classmethod
    def of(cls, table: Any, drift: Any, root: Any) -> "Totals":
        variance = (table[:, 2:] * (root @ root.T)).sum(axis=(1, 2))
        return cls((table[:, 1] * drift).sum(axis=1), table[:, 0], variance)

    def convexity(self, months: Any) -> Any:
        return -self.variance / (2 * MONTHLY * months)


class RiskNeutralDynamics(NamedTuple):
    """x = offset + rotation z, and the fitted yields are intercept + loading x."""

    intercept: Any
    loading: Any
    offset: Any
    rotation: Any
    to_latent: Any
    J: Any
    drift: Any
    rounding: Any  # about the largest error in an intercept, in percent a year

    @classmethod
    def of(
        cls, params: Mapping[str, Any], root: Any, size: int, xp: Any = np
    ) -> "RiskNeutralDynamics":
        """`params` holds the `months` and their `portfolios` too."""
        months, weights, first = params["months"], params["portfolios"], np.eye(size)[0]
        if xp is not np:
            weights = xp.specify_shape(weights, (size, None))
        J = roots(params, size, xp) * np.eye(size) + LINK * np.eye(size, k=1)
        table = rate_sums(J, first, months, xp)
        slope, drift = table[:, 0] / months[:, None], params["drift_q"] * first
        rotation = weights @ slope
        to_latent = inverse(rotation, xp)
        latent_root = to_latent @ root
        totals = Totals.of(table, drift, latent_root)
        intercept = totals.intercept / months + totals.convexity(months)
        offset, loading = weights @ intercept, slope @ to_latent
        # If roots die out before the shortest maturity, the variance is a difference of huge terms.
        terms = (table[-1, 2:] * np.eye(size)).sum(axis=1) * (latent_root**2).sum(axis=1)
        rounding = np.finfo(float).eps * terms.sum() / (2 * MONTHLY * months[-1])
        fitted = intercept - loading @ offset
        return cls(fitted, loading, offset, rotation, to_latent, J, drift, rounding)

    @property
    def short_rate(self) -> tuple[Any, Any]:
        """Its intercept, and its slope on x."""
        return -(self.to_latent[0] * self.offset).sum(), self.to_latent[0]

    @property
    def motion(self) -> tuple[Array, Array]:
        """The drift and transition of x under Q."""
        transition = self.rotation @ self.J @ self.to_latent
        return self.offset + self.rotation @ self.drift - transition @ self.offset, transition


def both_measures(
    params: Mapping[str, Any], size: int
) -> tuple[PhysicalDynamics, RiskNeutralDynamics]:
    physical = PhysicalDynamics.of(params, size).with_any_trend(params, size)
    return physical, RiskNeutralDynamics.of(params, physical.root[:size], size)


def rate_sums(transition: Any, rate: Any, months: Any, xp: Any = np) -> Any:
    if xp is np:
        return sums(*(np.array(each, float, order="C") for each in (transition, rate, months)))
    return Sums()(transition, rate, months)


def as_functionals(table: Array) -> list[dict[str, LinearFunctional]]:
    return [
        {name: LinearFunctional(part[0], part[1:]) for name, part in zip(PARTS, row, strict=True)}
        for row in table
    ]


def by_part(table: Array) -> dict[str, LinearFunctional]:
    """Each with an axis by maturity."""
    parts = zip(PARTS, table.swapaxes(0, 1), strict=True)
    return {name: LinearFunctional(rows[:, 0], rows[:, 1:]) for name, rows in parts}


def table_of_parts(params: Mapping[str, Any], months: Array) -> Array:
    """By maturity and part: the intercept, and then the slope on the factors and any trend.

    yield = expected_rate + convexity + premium. The first two parts make the yield that zero prices
    of risk would give.
    """
    size = len(params["vol"])
    physical, pricing = both_measures(params, size)
    (base, rate), (drift, transition) = pricing.short_rate, pricing.motion
    padded = rate @ np.eye(size, len(physical.mean))
    real = Totals.of(rate_sums(physical.transition, padded, months), physical.drift, physical.root)
    priced = Totals.of(rate_sums(transition, rate, months), drift, physical.root[:size])
    table = np.zeros((len(months), len(PARTS), 1 + len(padded)))
    whole, expected, convexity, premium = table.transpose(1, 0, 2)
    for part, totals in (whole[:, : 1 + size], priced), (expected, real):
        part[:, 0], part[:, 1:] = base + totals.intercept / months, totals.slope / months[:, None]
    whole[:, 0] += priced.convexity(months)
    convexity[:, 0] = real.convexity(months)
    premium[:] = whole - expected - convexity
    return table
