"""Coordinates in which NUTS crosses the funnel between the factors' speeds and their means."""

import math
from dataclasses import dataclass
from typing import Any, Self

import pytensor.tensor as pt

from bayes_tp.families.curve.algebra import invert, specify_length
from bayes_tp.families.curve.physical import make_stationary_chol
from bayes_tp.model.coordinates import Change, Numbers
from bayes_tp.tensors import Tensor


@dataclass(frozen=True)
class StandardisedMeans(Change):
    """The long-run means less the input `sample_means`, in units of the factors' long-run spread.

    The slower a factor is, the further its mean may lie from the sample's.
    """

    factors: int

    @classmethod
    def of(cls, factors: int) -> Self:
        links = ("mean_shape", "lean", "tilt") if factors > 1 else ()
        return cls(("mean_level", "vol", "speed", *links), factors)

    def forward(self, numbers: Numbers) -> Numbers:
        centre, chol = self._centre_and_chol(numbers)
        return self._parted(invert(chol, pt) @ (self._joined(numbers) - centre))

    def backward(self, numbers: Numbers) -> tuple[Numbers, Any]:
        centre, chol = self._centre_and_chol(numbers)
        stretch = (numbers["vol"] - (numbers["speed"] + math.log(2)) / 2).sum()
        return self._parted(centre + chol @ self._joined(numbers)), stretch

    def _centre_and_chol(self, numbers: Numbers) -> tuple[Tensor, Tensor]:
        sizes = {name: pt.exp(numbers[name]) for name in ("vol", "speed")}
        chol = make_stationary_chol(
            {"lean": None, "tilt": None, **numbers, **sizes}, self.factors, pt
        )
        return specify_length(numbers["sample_means"], self.factors, pt), chol

    def _joined(self, numbers: Numbers) -> Tensor:
        means = [pt.atleast_1d(numbers[name]) for name in self.names if name.startswith("mean_")]
        return specify_length(pt.concatenate(means), self.factors, pt)

    def _parted(self, means: Tensor) -> Numbers:
        return {"mean_level": means[0]} | ({"mean_shape": means[1:]} if self.factors > 1 else {})
