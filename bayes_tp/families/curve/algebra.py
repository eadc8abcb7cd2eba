"""Quantities that are affine in named blocks of states, in NumPy or in PyTensor.

The curve's equations are written once. With `xp = pytensor.tensor` they make the likelihood's
graph, and with `xp = numpy` they price bonds at one draw of the parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_tp.statespace.ops import Inverse
from bayes_tp.tensors import Tensor


class Floor(NamedTuple):
    """A weighted sum of floors: weight @ E max(bound - forward - spread e, 0), with e ~ N(0, 1)."""

    bound: Tensor  # (dates or 1,)
    forward: "Affine"  # (floors,)
    spread: Tensor  # (floors,)
    weight: Tensor  # (..., floors)


@dataclass(frozen=True)
class Affine:
    """intercept + the sum of loadings[name] @ states[name], plus the value of any floors.

    It is one number, or a vector if the intercept and every loading have an axis in front.
    """

    intercept: Tensor = 0.0  # (...,)
    loadings: Mapping[str, Tensor] = field(default_factory=dict)  # each (..., size of the block)
    floors: tuple[Floor, ...] = ()

    def __add__(self, other: "Affine") -> "Affine":
        loadings = dict(self.loadings)
        for name, loading in other.loadings.items():
            loadings[name] = loadings[name] + loading if name in loadings else loading
        return Affine(self.intercept + other.intercept, loadings, self.floors + other.floors)

    def __neg__(self) -> "Affine":
        return self.transform(lambda x: -x)

    def __sub__(self, other: "Affine") -> "Affine":
        return self + -other

    def transform(self, linear_map: Callable[[Tensor], Tensor]) -> "Affine":
        """Apply a linear map along the axis in front."""
        return Affine(
            linear_map(self.intercept),
            {name: linear_map(loading) for name, loading in self.loadings.items()},
            tuple(each._replace(weight=linear_map(each.weight)) for each in self.floors),
        )


@dataclass(frozen=True)
class Rate:
    """A rate for the month from t to t + 1: now(x[t]) + later(x[t+1]) + noise.

    An interest rate is known at the start of its month, and inflation only at the end.
    """

    now: Affine = field(default_factory=Affine)
    later: Affine = field(default_factory=Affine)
    noise_variance: Tensor = 0.0

    def __add__(self, other: "Rate") -> "Rate":
        variance = self.noise_variance + other.noise_variance
        return Rate(self.now + other.now, self.later + other.later, variance)

    def __sub__(self, other: "Rate") -> "Rate":
        return self + Rate(-other.now, -other.later, other.noise_variance)


def scale_rows(array: Tensor, factors: Tensor) -> Tensor:
    return (array.T * factors).T


def invert(matrix: Tensor, xp: ModuleType) -> Tensor:
    return np.linalg.inv(matrix) if xp is np else Inverse()(matrix)


def specify_length(vector: Tensor, length: int, xp: ModuleType) -> Tensor:
    """PyTensor broadcasts an axis of one entry only if it knows that length."""
    return vector if xp is np else pt.specify_shape(vector, (length,))
