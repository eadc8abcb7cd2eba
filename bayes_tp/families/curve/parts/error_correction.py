"""Physical dynamics under what economists know: long yields are close to a random walk.

A sample of a few decades says little about where rates are heading, so an unrestricted VAR
extrapolates the sample's own trend. This one has no drift but a slow pull to a mean, if that.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_tp.families.common.default_priors import lognormal_with_median, normal
from bayes_tp.families.curve.algebra import Affine, specify_length
from bayes_tp.families.curve.builder import Block, Builder
from bayes_tp.families.curve.parts.factors import Factors
from bayes_tp.families.curve.parts.part import Sample, Scale
from bayes_tp.families.curve.physical import make_shock_chol, make_transition
from bayes_tp.families.curve.risk_neutral import make_portfolios
from bayes_tp.model.constraints import ABOVE_ZERO, REAL
from bayes_tp.toolkit import Data, Parameter

# Of a bond's excess return over a year, on average. Such ratios are modest (Duffee 2010).
SHARPE_RATIO, SHARPE_RATIO_SD = 0.25, 0.15
# The expectations hypothesis gives about 1 / 120, and regressions its negative.
ADJUSTMENT_SD = 0.005
LEVEL_SPEED = 0.007  # the median of its prior, a month: a half-life of eight years
START_SD = 1.0  # of each factor in the month before the first, around its first value


@dataclass(frozen=True)
class ErrorCorrection(Factors):
    """With `long` the curve's long end, and `shape` the slope and curvature less their means:

        long[t+1] = long[t] - speed_level (long[t] - its mean) + adjustment'shape[t] + shock
        shape[t+1] = transition shape[t] + shock

    The shape's transition is stationary, as `physical` gives it. Unless the level `reverts`,
    speed_level is zero: then all yields share one random walk, and their spreads are stationary.
    """

    reverts: bool

    def describe(self, sample: Sample) -> str:
        motion = "returns slowly to a constant mean" if self.reverts else "is a random walk"
        return (
            f"The curve has {self.count} Gaussian factors. Its level {motion}, and its slope and "
            "curvature are stationary."
        )

    def add_data(self, sample: Sample) -> None:
        first = sample.yields.dropna(how="all").iloc[0]
        sample.inputs["first_yields"] = first.interpolate(limit_direction="both").to_numpy()
        portfolios = make_portfolios(first.index.to_numpy(float), self.count)
        sample.inputs["long_end"] = np.linalg.pinv(portfolios)[-1]

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        usual, inputs = super().declare_parameters(data), data.inputs
        vol = Scale.of(data).move * np.sqrt(12)
        # A bond of n years earns about its Sharpe ratio times n vol, which adds half that to its
        # yield. Beyond ten years, convexity takes back about what is added.
        slope = vol * inputs["portfolios"][1] @ np.minimum(inputs["months"], 120) / 24
        shape: dict[str, Any] = {"dim": "later_factor", "coords": self.states[1:]}
        pair: dict[str, Any] = {"dim": "later_pair", "coords": usual["tilt"].coords[-1:]}
        declared = {
            "vol": usual["vol"],
            "lean": usual["lean"],
            "speed": replace(usual["speed"], prior=lognormal_with_median(0.05, 0.7), **shape),
            "tilt": replace(usual["tilt"], **pair),
            "turn": replace(usual["turn"], **pair),
            "mean_slope": Parameter(
                normal(SHARPE_RATIO_SD * slope, SHARPE_RATIO * slope), "long-run mean", REAL
            ),
            "mean_curvature": Parameter(normal(vol), "long-run mean", REAL),
            "adjustment": Parameter(
                normal(ADJUSTMENT_SD), "effect on the long end", REAL, ADJUSTMENT_SD, **shape
            ),
        }
        if self.reverts:
            # So persistent a sample says little of its mean, and the likelihood has said that much.
            # The prior thus has the level's whole stationary spread, sigma / sqrt(2 speed).
            prior = normal(vol / np.sqrt(2 * 12 * LEVEL_SPEED), inputs["sample_means"][0])
            declared["mean_level"] = replace(usual["mean_level"], prior=prior)
            speed = lognormal_with_median(LEVEL_SPEED, 0.5)
            declared["speed_level"] = Parameter(
                speed, "monthly mean reversion", ABOVE_ZERO, LEVEL_SPEED
            )
        return declared

    def add_states(self, builder: Builder) -> None:
        p, xp, size = builder.p, builder.xp, self.count
        chol, identity = make_shock_chol(p, size, xp), np.eye(size)
        long = specify_length(p["long_end"], size, xp)
        # Each of these is a monthly change, as a loading on the factors less their means.
        shape = (make_transition(p, chol[1:, 1:], size - 1, xp) - identity[1:, 1:]) @ identity[1:]
        long_change = specify_length(p["adjustment"], size - 1, xp) @ identity[1:]
        mean = p["mean_slope"] * identity[1] + p["mean_curvature"] * identity[2]
        if self.reverts:
            long_change = long_change - p["speed_level"] * long
            mean = mean + p["mean_level"] * identity[0]
        change = xp.concatenate([(long_change - long[1:] @ shape)[None], shape])
        first = specify_length(p["portfolios"] @ p["first_yields"], size, xp)
        builder.blocks["factors"] = Block(
            size=size,
            under_p=Affine(-change @ mean, {"factors": identity + change}),
            under_q=None,  # which `Yields` sets
            shocks={"factors": chol},
            start=lambda: (first, {"factors": START_SD**2 * identity}),
        )
