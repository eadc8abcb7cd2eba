"""Coordinates in which NUTS crosses the funnel between the factors' speeds and their means."""

import math
from dataclasses import dataclass
from typing import Self

import pytensor.tensor as pt

from bayes_tp.families.curve.algebra import invert, specify_length
from bayes_tp.families.curve.physical import make_stationary_chol
from bayes_tp.model.transforms import Transform, Unconstrained
from bayes_tp.tensors import Tensor


@dataclass(frozen=True)
class StandardisedMeans(Transform):
    """The long-run means less the input `sample_means`, in units of the factors' long-run spread.

    The slower a factor is, the further its mean may lie from the sample's.
    """

    factors: int

    @classmethod
    def of(cls, factors: int) -> Self:
        links = ("mean_shape", "lean", "tilt") if factors > 1 else ()
        return cls(("mean_level", "vol", "speed", *links), factors)

    @property
    def moved(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name.startswith("mean_"))

    @property
    def is_triangular(self) -> bool:
        return True

    def forward(self, z: Unconstrained) -> Unconstrained:
        centre, chol = self._find_centre_and_chol(z)
        return self._split(invert(chol, pt) @ (self._concatenate(z) - centre))

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        centre, chol = self._find_centre_and_chol(z)
        log_det_jacobian = (z["vol"] - (z["speed"] + math.log(2)) / 2).sum()
        return self._split(centre + chol @ self._concatenate(z)), log_det_jacobian

    def _find_centre_and_chol(self, z: Unconstrained) -> tuple[Tensor, Tensor]:
        sizes = {name: pt.exp(z[name]) for name in ("vol", "speed")}
        chol = make_stationary_chol({"lean": None, "tilt": None, **z, **sizes}, self.factors, pt)
        return specify_length(z["sample_means"], self.factors, pt), chol

    def _concatenate(self, z: Unconstrained) -> Tensor:
        means = [pt.atleast_1d(z[name]) for name in self.moved]
        return specify_length(pt.concatenate(means), self.factors, pt)

    def _split(self, means: Tensor) -> Unconstrained:
        return {"mean_level": means[0]} | ({"mean_shape": means[1:]} if self.factors > 1 else {})
