"""Real and indexed bonds, and the split of a nominal yield and a breakeven into their parts.

The states z are the nominal factors x, the inflation factor v, and any liquidity factor l.

    inflation[t] = base + weights'x[t] + v[t] + noise        over the month that ends at t

A real bond pays the rise in prices, so it is discounted at r[t] - inflation[t+1]. An indexed bond
is a real bond that is also discounted at l[t]. The three blocks of z have independent shocks.
The noise carries no price of risk, and v has a mean of zero under both P and Q. Without those two
rules, a constant could move freely between the inflation premium and the liquidity premium.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray as Array

from bayes_tp.families.curve.physical import PhysicalDynamics, sized, widened
from bayes_tp.families.curve.risk_neutral import (
    MONTHLY,
    RiskNeutralDynamics,
    Totals,
    both_measures,
    rate_sums,
)
from bayes_tp.results.functionals import LinearFunctional

PARTS = (
    *("yield", "expected_real_rate", "expected_inflation", "real_premium", "inflation_premium"),
    *("convexity", "breakeven", "breakeven_convexity", "liquidity_premium", "indexed_yield"),
)


class Dynamics(NamedTuple):
    """z' = drift + transition z + root shock, under one measure."""

    drift: Any
    transition: Any
    root: Any

    def and_ar1(self, size: int, drift: Any, phi: Any, vol: Any) -> "Dynamics":
        """With an independent state after the `size` that there are."""
        new = np.eye(size + 1)[size]
        return Dynamics(
            self.drift @ np.eye(size, size + 1) + drift * new,
            widened(self.transition, size + 1, size) + phi * np.outer(new, new),
            widened(self.root, size + 1, size) + vol * np.outer(new, new),
        )


class Economy(NamedTuple):
    """The states' dynamics and the three one-month rates, in NumPy or PyTensor (`xp`)."""

    physical: Dynamics
    priced: Dynamics
    short_rate: LinearFunctional
    inflation: LinearFunctional  # with the variance of its noise
    liquidity: Array  # the spread's slope
    xp: Any

    @classmethod
    def of(
        cls,
        p: Mapping[str, Any],
        size: int,
        measures: tuple[PhysicalDynamics, RiskNeutralDynamics] | None = None,
        xp: Any = np,
    ) -> Self:
        factors, pricing = measures or both_measures(p, size)
        physical = Dynamics(factors.drift, factors.transition, factors.root)
        physical = physical.and_ar1(size, 0.0, p["phi_inflation"], p["vol_inflation"])
        priced = Dynamics(*pricing.motion, factors.root)
        priced = priced.and_ar1(size, 0.0, p["phi_q_inflation"], p["vol_inflation"])
        m = size + 1 + ("vol_liquidity" in p)
        if "vol_liquidity" in p:
            phi, vol = p["phi_liquidity"], p["vol_liquidity"]
            physical = physical.and_ar1(size + 1, p["mean_liquidity"] * (1 - phi), phi, vol)
            priced = priced.and_ar1(size + 1, p["drift_q_liquidity"], p["phi_q_liquidity"], vol)
        (base, rate), padded = pricing.short_rate, np.eye(size, m)
        weights = sized(p["inflation_weight"], size, xp) @ padded + np.eye(m)[size]
        inflation = LinearFunctional(p["inflation_base"], weights, p["h_inflation"] ** 2)
        spread = (np.arange(m) == size + 1).astype(float)
        return cls(physical, priced, LinearFunctional(base, rate @ padded), inflation, spread, xp)

    def coming_inflation(self, dynamics: Dynamics) -> LinearFunctional:
        """What is expected over the month that starts now."""
        base, weights, _ = self.inflation
        return LinearFunctional(base + weights @ dynamics.drift, weights @ dynamics.transition)

    def bond(
        self, dynamics: Dynamics, months: Any, real: bool = False, indexed: bool = False
    ) -> tuple[LinearFunctional, Any]:
        """By maturity, the mean discount rate that is expected, and the convexity on top."""
        base, slope, _ = self.short_rate
        if real:
            coming = self.coming_inflation(dynamics)
            base, slope = base - coming.intercept, slope - coming.slope + indexed * self.liquidity
        table = self.sums(dynamics, slope, months)
        totals = Totals.of(table, dynamics.drift, dynamics.root)
        if real:  # each month's shock also moves that month's inflation
            _, weights, noise = self.inflation
            with_states = dynamics.root @ (weights @ dynamics.root)
            added = months * (weights @ with_states + noise) - 2 * table[:, 1] @ with_states
            totals = totals._replace(variance=totals.variance + added)
        expected = base + totals.intercept / months, totals.slope / months[:, None]
        return LinearFunctional(*expected), totals.convexity(months)

    def mean_inflation(self, months: int) -> LinearFunctional:
        """Over the coming months, with the variance of what is not yet known."""
        no_interest = self._replace(short_rate=LinearFunctional(0.0, 0 * self.liquidity))
        (a, b, _), convexity = no_interest.bond(self.physical, np.array([months], float), real=True)
        return LinearFunctional(-a[0], -b[0], -2 * MONTHLY * convexity[0] / months)

    def sums(self, dynamics: Dynamics, slope: Any, months: Any) -> Any:
        slope = sized(slope, len(self.liquidity), self.xp)
        return rate_sums(dynamics.transition, slope, months, self.xp)


def table_of_parts(params: Mapping[str, Any], months: Array) -> Array:
    """By maturity and part: the intercept, and then the slope on the states.

    yield = expected_real_rate + expected_inflation + real_premium + inflation_premium + convexity
    breakeven = expected_inflation + inflation_premium + breakeven_convexity - liquidity_premium
    """
    economy = Economy.of(params, len(params["vol"]))

    def rows(dynamics: Dynamics, **kind: bool) -> Array:
        (intercept, slope, _), convexity = economy.bond(dynamics, months, **kind)
        return np.array([np.c_[intercept, slope], np.c_[convexity, 0 * slope]])

    nominal = rows(economy.priced).sum(axis=0)
    real = rows(economy.priced, real=True).sum(axis=0)
    indexed = rows(economy.priced, real=True, indexed=True).sum(axis=0)
    rate, convexity = rows(economy.physical)
    real_rate, real_convexity = rows(economy.physical, real=True)
    real_premium = real - real_rate - real_convexity
    parts = {
        "yield": nominal,
        "expected_real_rate": real_rate,
        "expected_inflation": rate - real_rate,
        "real_premium": real_premium,
        "inflation_premium": nominal - rate - convexity - real_premium,
        "convexity": convexity,
        "breakeven": nominal - indexed,
        "breakeven_convexity": convexity - real_convexity,
        "liquidity_premium": indexed - real,
        "indexed_yield": indexed,
    }
    return np.stack([parts[name] for name in PARTS], axis=1)
