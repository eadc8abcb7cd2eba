"""The factors that move the curve, and a trend in their level, under the physical measure."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from bayes_tp.families.common.default_priors import lognormal_with_median, normal, vague_mean_prior
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Block, Builder
from bayes_tp.families.curve.parts.part import Part, Sample, Scale
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.model.constraints import ABOVE_ZERO, REAL
from bayes_tp.model.stationary import solve_lyapunov
from bayes_tp.toolkit import Data, Parameter

FACTORS = ("level", "slope", "curvature", "fourth", "fifth")


@dataclass(frozen=True)
class Factors(Part):
    """A stationary VAR(1), as `physical` gives it. It starts from its stationary distribution."""

    count: int

    @property
    def states(self) -> tuple[str, ...]:
        return FACTORS[: self.count]

    def describe(self, sample: Sample) -> str:
        factors = f"{self.count} Gaussian factor{'s' * (self.count > 1)}"
        return f"The curve has {factors} in a stationary autoregression."

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        scale, names = Scale.of(data), self.states
        yields, spread, move = scale
        pairs = sorted(combinations(range(self.count), 2), key=lambda pair: pair[::-1])
        each: dict[str, Any] = {"dim": "factor", "coords": names}
        later: dict[str, Any] = {"dim": "later_factor", "coords": names[1:]}
        below: dict[str, Any] = {
            "dim": "pair",
            "coords": tuple(f"{names[row]}_{names[column]}" for column, row in pairs),
        }
        return {
            "vol": Parameter(
                lognormal_with_median(move / 2, 1),
                "diagonal of the shocks' Cholesky factor",
                ABOVE_ZERO,
                move,
                **each,
            ),
            "lean": Parameter(
                normal(0.5), "its off-diagonal, relative to the diagonal", REAL, **below
            ),
            "mean_level": Parameter(
                vague_mean_prior(yields), "long-run mean of the level", REAL, spread
            ),
            "mean_shape": Parameter(normal(scale.long_run), "long-run mean", REAL, spread, **later),
            "speed": Parameter(
                lognormal_with_median(0.02, 1.5), "monthly mean reversion", ABOVE_ZERO, 0.02, **each
            ),
            "tilt": Parameter(
                normal(0.5), "off-diagonal of the stationary precision's factor", REAL, **below
            ),
            "turn": Parameter(
                normal(0.5), "skew-symmetric part of the mean reversion", REAL, **below
            ),
        }

    def add_states(self, builder: Builder) -> None:
        dynamics = PhysicalDynamics.of(builder.p, self.count, builder.xp)
        mean, transition, chol = dynamics
        builder.blocks["factors"] = Block(
            size=self.count,
            under_p=Affine(dynamics.drift, {"factors": transition}),
            under_q=None,  # which `Yields` sets
            shocks={"factors": chol},
            start=lambda: (
                mean,
                {"factors": solve_lyapunov(transition, chol @ chol.T, self.count)},
            ),
        )


@dataclass(frozen=True)
class Trend(Part):
    """The level's mean is a random walk from `mean_level`, after Bauer and Rudebusch (2020).

        trend[t+1] = trend[t] + trend_vol e[t+1]
        x[t+1] - mean[t+1] = transition (x[t] - mean[t]) + shock

    So a shock to the trend shifts the whole curve. Bonds are still priced by the factors alone.
    """

    @property
    def states(self) -> tuple[str, ...]:
        return ("trend",)

    def describe(self, sample: Sample) -> str:
        return "The long-run mean of their level is a random walk."

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        size, meaning = Scale.of(data).move / 4, "size of a shock to the long-run level"
        return {"trend_vol": Parameter(lognormal_with_median(size, 0.5), meaning, ABOVE_ZERO, size)}

    def add_states(self, builder: Builder) -> None:
        factors, one = builder.blocks["factors"], np.ones((1, 1))
        start, vol, level = builder.p["mean_level"], builder.p["trend_vol"], np.eye(factors.size, 1)
        pull = level - factors.under_p.loadings["factors"] @ level
        builder.blocks["factors"] = factors._replace(
            under_p=factors.under_p + Affine(-pull[:, 0] * start, {"trend": pull}),
            shocks={**factors.shocks, "trend": vol * level},
        )
        if macro := builder.blocks.get("macro"):  # they depend on the level's gap from its trend
            pull = -macro.under_p.loadings["factors"] @ level
            under_p = macro.under_p + Affine(-pull[:, 0] * start, {"trend": pull})
            builder.blocks["macro"] = macro._replace(under_p=under_p)
        builder.blocks["trend"] = Block(
            size=1,
            under_p=Affine(np.zeros(1), {"trend": one}),
            under_q=None,
            shocks={"trend": vol * one},
            start=lambda: (start * one[0], {"trend": 0 * one}),
        )
