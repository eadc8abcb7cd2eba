"""Momentum: a move in short rates is followed by further moves in the same direction.

Central banks change their rates in runs of small steps (Rudebusch 1995, Journal of Monetary
Economics 35). A VAR(1) in the factors misses much of that, and so understates how far short rates
can move in a year or two.
"""

from dataclasses import dataclass

import numpy as np

from bayes_tp.families.curve.algebra import Affine, specify_length
from bayes_tp.families.curve.builder import Block, Builder, Measure
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts.part import Part, Sample
from bayes_tp.model.constraints import Between
from bayes_tp.toolkit import Data, Parameter, Prior

MOMENTUM = "momentum"


@dataclass(frozen=True)
class Momentum(Part):
    """An exponentially weighted mean of the shortest yield's changes, which prices no bond.

        momentum[t+1] = phi_momentum momentum[t] + (1 - phi_momentum) change[t+1]
        change[t+1] = its mean without momentum + share_momentum momentum[t] + shock

    That last term moves the curve as a shock to its slope does, turning about the longest yield. A
    share below one keeps the feedback from exploding.
    """

    factors: int

    @property
    def states(self) -> tuple[str, ...]:
        return (MOMENTUM,)

    def describe(self, sample: Sample) -> str:
        return "Recent changes in the shortest yield help to forecast the curve's short end."

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        persistence, share = Prior("Beta", alpha=14, beta=6), Prior("Uniform", lower=0, upper=1)
        return {
            "phi_momentum": Parameter(persistence, "persistence of momentum", Between(0.0, 1.0)),
            "share_momentum": Parameter(share, "share of it that goes on", Between(0.0, 1.0, True)),
        }

    def add_states(self, builder: Builder) -> None:
        p, xp, factors = builder.p, builder.xp, builder.blocks["factors"]
        maturities = Spans(p["months"], name="months")
        loadings = builder.expect("short_rate", Measure.Q, maturities).as_yield.loadings["factors"]
        shortest, longest = (specify_length(loadings[k], self.factors, xp) for k in (0, -1))
        chol, phi, identity = factors.shocks["factors"], p["phi_momentum"], np.eye(self.factors)

        turn = chol[:, 1] - identity[0] * (longest @ chol[:, 1]) / longest[0]
        effect = p["share_momentum"] * turn / (shortest @ turn)
        under_p = factors.under_p + Affine(0.0, {MOMENTUM: effect[:, None]})
        builder.blocks["factors"] = factors._replace(under_p=under_p)

        weights, one = (1 - phi) * shortest[None], np.ones((1, 1))
        change = under_p - Affine(0.0, {"factors": identity})
        variance = ((shortest @ chol) ** 2).sum() * (1 - phi) / (1 + phi)  # if changes were noise
        builder.blocks[MOMENTUM] = Block(
            size=1,
            under_p=change.transform(lambda x: weights @ x) + Affine(0.0, {MOMENTUM: phi * one}),
            under_q=None,
            shocks={"factors": weights @ chol},  # it has none of its own
            start=lambda: (np.zeros(1), {MOMENTUM: variance * one}),
        )
