"""The long-run short rate as a parameter, in place of `mean_level`.

In the long run the Gaussian short rate is normal, with the mean

    m = rate intercept + rate slope'(mean_level, mean_shape)

and the factors' stationary spread s. Without a bound, the long-run rate is m. With a bound b it is

    E max(b, m + s e) = b + s g((m - b) / s),        g(z) = z cdf(z) + pdf(z)

Both rise with `mean_level`, so either gives it uniquely from the other parameters.
"""

import math
from dataclasses import dataclass

import pytensor.tensor as pt

from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.risk_neutral import RiskNeutralDynamics
from bayes_tp.model.constraints import Earlier
from bayes_tp.model.stationary import solve_lyapunov
from bayes_tp.tensors import Tensor

NEWTON_STEPS = 8


@dataclass(frozen=True)
class SolveMeanLevel:
    factors: int
    macro: tuple[str, ...]

    def __call__(self, rate: Tensor, p: Earlier) -> Tensor:
        n, at_zero = self.factors, {**p, "mean_level": 0 * rate}
        mean, transition, chol = PhysicalDynamics.of(at_zero, n, pt, self.macro)
        under_q = RiskNeutralDynamics.of(p, chol[:n, :n], n, pt)
        slope = under_q.rate_slope
        if "lower_bound" in p:
            cov = solve_lyapunov(transition, chol @ chol.T, n + len(self.macro))[:n, :n]
            bound, spread = pt.atleast_1d(p["lower_bound"])[-1], pt.sqrt(slope @ cov @ slope)
            rate = bound + spread * _invert_floor((rate - bound) / spread)
        return (rate - under_q.rate_intercept - slope @ mean[:n]) / slope[0]


def _invert_floor(target: Tensor) -> Tensor:
    """The z with g(z) = target, by Newton's method on log g, whose slope is cdf / g."""
    # log g is concave, so the steps converge. In the left tail they start where pdf(z) is about
    # that.
    z = pt.switch(target > 0.3, target, -pt.sqrt(-2 * pt.log(2.5 * pt.minimum(target, 0.3))))
    for _ in range(NEWTON_STEPS):
        cdf = pt.erfc(-z / math.sqrt(2)) / 2
        g = z * cdf + pt.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        z -= pt.log(g / target) * g / cdf
    return z
