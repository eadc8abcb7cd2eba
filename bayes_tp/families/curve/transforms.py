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
    macro: tuple[str, ...]

    @classmethod
    def of(cls, factors: int, macro: tuple[str, ...] = ()) -> Self:
        names = ["mean_level", "vol", "speed", *["mean_shape", "lean", "tilt"] * (factors > 1)]
        names += [f"{kind}_macro_{name}" for kind in ("mean", "vol") for name in macro]
        names += ["speed_macro", "lean_macro", "tilt_macro"] * bool(macro)
        return cls(tuple(names), factors, macro)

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
        log_det_jacobian = sum(z[name].sum() for name in self._select("vol"))
        log_det_jacobian -= sum((z[name] + math.log(2)).sum() for name in self._select("speed")) / 2
        return self._split(centre + chol @ self._concatenate(z)), log_det_jacobian

    @property
    def _size(self) -> int:
        return self.factors + len(self.macro)

    def _select(self, *prefixes: str) -> list[str]:
        return [name for name in self.names if name.startswith(prefixes)]

    def _find_centre_and_chol(self, z: Unconstrained) -> tuple[Tensor, Tensor]:
        sizes = {name: pt.exp(z[name]) for name in self._select("vol", "speed")}
        p = {"lean": pt.zeros(0), "tilt": pt.zeros(0), **z, **sizes}
        chol = make_stationary_chol(p, self.factors, pt, self.macro)
        return specify_length(z["sample_means"], self._size, pt), chol

    def _concatenate(self, z: Unconstrained) -> Tensor:
        means = [pt.atleast_1d(z[name]) for name in self.moved]
        return specify_length(pt.concatenate(means), self._size, pt)

    def _split(self, means: Tensor) -> Unconstrained:
        n = self.factors
        parts = [means[0], *[means[1:n]] * (n > 1), *(means[k] for k in range(n, self._size))]
        return dict(zip(self.moved, parts, strict=True))
