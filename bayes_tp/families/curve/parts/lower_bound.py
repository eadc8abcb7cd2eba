"""Wu and Xia's (2016) prices: each forward rate is the Gaussian one, plus a floor on it.

    forward[n] = shadow forward[n] + E max(bound - shadow forward[n] - spread[n] e, 0)

Here e is standard normal, and spread[n] is the standard deviation of the shadow rate n months on.
A yield is a mean of forwards. Under P, and without convexity, the same formula gives the expected
short rate exactly.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.families.curve.builder import arrays_and_measures
from bayes_tp.families.curve.parts.quadrature import horizons_and_weights
from bayes_tp.families.curve.risk_neutral import (
    MONTHLY,
    PARTS,
    both_measures,
    rate_sums,
    table_of_parts,
)
from bayes_tp.model.constraints import Tensor
from bayes_tp.results.functionals import LinearFunctional, NonlinearFunctional, floored
from bayes_tp.statespace.system import Floors

# This month's rate is known, so its floor has a kink, at which the extended filter's likelihood
# would jump. It gets this share of next month's spread.
FIRST_SPREAD = 1 / 3


class Ahead(NamedTuple):
    """By horizon, the shadow rate expects intercept + slope x. A forward adds the convexity."""

    intercept: Any
    slope: Any
    spread: Any
    convexity: Any

    @classmethod
    def of(cls, short_rate: Any, dynamics: Any, horizons: Any, xp: Any = np) -> Self:
        """`dynamics` holds the drift, the transition and the root of the shocks."""
        (base, rate), (drift, transition, root) = short_rate, dynamics
        table = rate_sums(transition, rate, horizons, xp)
        G, S, C = table[:, 0], table[:, 1], table[:, 2:]
        # The slope n months on is rate + G[n] D, and the variance sums its squares up to n.
        D = transition - xp.eye(transition.shape[0])
        first, later = rate @ root, D @ root
        months = horizons + FIRST_SPREAD**2 * (horizons < 1)
        variance = months * (first**2).sum() + 2 * S @ (later @ first)
        variance += (C * (later @ later.T)).sum(axis=(1, 2))
        convexity = -((G @ root) ** 2).sum(axis=1) / (2 * MONTHLY)
        return cls(base + G @ drift, rate + G @ D, xp.sqrt(variance), convexity)

    def floors(self, bound: Any, weights: Any, priced: bool) -> Floors:
        intercept = self.intercept + self.convexity if priced else self.intercept
        return Floors(bound, intercept, self.slope, self.spread, weights)


def bound_of(params: Mapping[str, Any]) -> Any:
    return params["bound"] if "bound" in params else params["lower_bound"][None]


def shadow_rate(params: Mapping[str, Any]) -> LinearFunctional:
    physical, pricing = both_measures(params, len(params["vol"]))
    base, rate = pricing.short_rate
    return LinearFunctional(base, rate @ np.eye(len(rate), len(physical.mean)))


def system(p: Mapping[str, Tensor], factors: int) -> dict[str, Tensor]:
    arrays, physical, pricing = arrays_and_measures(p, factors)
    (base, rate), m = pricing.short_rate, factors + ("trend_vol" in p)
    dynamics = *pricing.motion, physical.root[:factors]
    ahead = Ahead.of((base, pt.specify_shape(rate, (factors,))), dynamics, p["horizons"], pt)
    floors = ahead.floors(bound_of(p), p["horizon_weights"], priced=True)
    if "survey_horizons" in p:
        dynamics = physical.drift, physical.transition, physical.root
        ahead = Ahead.of((base, rate @ np.eye(factors, m)), dynamics, p["survey_horizons"], pt)
        expected = ahead.floors(floors.bound, p["survey_horizon_weights"], priced=False)
        floors = _joined(floors._replace(loading=floors.loading @ np.eye(factors, m)), expected)
    loading = floors.loading @ pt.eye(floors.loading.shape[1], arrays["loading"].shape[1])
    named = floors._replace(loading=loading, iterations=p["iterations"])._asdict()
    return arrays | {f"floor_{name}": array for name, array in named.items()}


def _joined(first: Floors, second: Floors) -> Floors:
    """The second's floors and series come after the first's."""
    (p, q), (r, s) = first.weight.shape, second.weight.shape
    top = pt.concatenate([first.weight, pt.zeros((p, s))], axis=1)
    bottom = pt.concatenate([pt.zeros((r, q)), second.weight], axis=1)
    own = (pt.concatenate(pair) for pair in zip(first[1:4], second[1:4], strict=True))
    return Floors._make([first.bound, *own, pt.concatenate([top, bottom]), first.iterations])


class Curve(NamedTuple):
    """One draw's yields at some maturities: the Gaussian parts, and the floors on them."""

    gaussian: Array  # as `table_of_parts` gives them
    priced: Floors
    riskless: Floors  # with zero prices of risk
    expected: Floors

    @classmethod
    def of(cls, params: Mapping[str, Any], months: Array) -> Self:
        size, bound = len(params["vol"]), bound_of(params)
        physical, pricing = both_measures(params, size)
        horizons, weights = horizons_and_weights(tuple((0, int(n)) for n in months))
        base, rate = pricing.short_rate
        under_q = Ahead.of((base, rate), (*pricing.motion, physical.root[:size]), horizons)
        dynamics = physical.drift, physical.transition, physical.root
        under_p = Ahead.of((base, rate @ np.eye(size, len(physical.mean))), dynamics, horizons)
        return cls(
            table_of_parts(params, months),
            under_q.floors(bound, weights, priced=True),
            under_p.floors(bound, weights, priced=True),
            under_p.floors(bound, weights, priced=False),
        )

    def parts(self, rows: int | slice) -> dict[str, NonlinearFunctional]:
        """At one of its maturities, or with an axis for several."""
        priced, riskless, expected = (x._replace(weight=x.weight[rows]) for x in self[1:])  # type: ignore[union-attr, attr-defined]
        floors = [(priced, None), (expected, None), (riskless, expected), (priced, riskless)]
        linear = np.moveaxis(self.gaussian[rows], -2, 0)
        return {
            name: floored(LinearFunctional(part[..., 0], part[..., 1:]), *pair)
            for name, part, pair in zip(PARTS, linear, floors, strict=True)
        }
