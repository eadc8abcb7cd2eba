"""The ranges that parameters may take, and how each method keeps them there.

The optimiser works on free numbers z. The maps from z fold at a boundary (|z|, z squared,
sin z) and do not stretch it to infinity, so an estimate on a boundary is an ordinary optimum.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.statespace.ops import InvertibleMA
from bayes_tp.tensors import Tensor

Earlier = Mapping[str, Any]  # the values of the parameters declared before this one

# How close the optimiser may come to a unit root or a certain regime, which have no likelihood.
MARGIN = 1e-7


@dataclass(frozen=True)
class Constraint:
    """Any real number. A prior is set on the base value, which most constraints leave as is."""

    base_suffix = ""

    def anchor(self, earlier: Earlier, xp: Any) -> Any:
        """What a tied parameter's coordinate is shifted by, in NumPy or PyTensor (`xp`)."""
        return None

    def stretch(self, earlier: Earlier, xp: Any) -> Any:
        """What its value is first multiplied by."""
        return 1.0

    def bounds(self, earlier: Earlier) -> tuple[Any, Any]:
        """The range of the base value."""
        return -math.inf, math.inf

    def from_base(self, base: Tensor) -> Tensor:
        return base

    def in_order(self, draws: Array) -> Array:
        """Independent draws of the entries, by row, as values that the constraint allows."""
        return draws

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return z * scale

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return base / scale

    def nearest_edge(self, z: Array) -> Array:
        """The closest z that maps to a boundary."""
        return np.full_like(z, np.inf)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        """What a value must be, if the likelihood is not defined at this one."""
        return None


@dataclass(frozen=True)
class Positive(Constraint):
    """A standard deviation."""

    def bounds(self, earlier: Earlier) -> tuple[Any, Any]:
        return 0.0, math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return pt.abs(z) * scale

    def nearest_edge(self, z: Array) -> Array:
        return np.zeros_like(z)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        return "zero or more" if (value < 0).any() else None


@dataclass(frozen=True)
class Above(Positive):
    """No less than another standard deviation, which puts regimes in order."""

    other: str

    def bounds(self, earlier: Earlier) -> tuple[Any, Any]:
        return earlier.get(self.other, 0.0), math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return earlier[self.other] + z**2 * scale

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.sqrt((base - earlier[self.other]) / scale)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        return f"at least {self.other}" if (value < earlier[self.other]).any() else None


@dataclass(frozen=True)
class Tied(Constraint):
    """A real number that both methods move as value * factor + tie, given earlier parameters."""

    tie: Callable[[Earlier, Any], Any]
    factor: Callable[[Earlier, Any], Any] | None = None

    def anchor(self, earlier: Earlier, xp: Any) -> Any:
        return self.tie(earlier, xp)

    def stretch(self, earlier: Earlier, xp: Any) -> Any:
        return self.factor(earlier, xp) if self.factor else 1.0

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return (z * scale - self.tie(earlier, pt)) / self.stretch(earlier, pt)

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return (base * self.stretch(earlier, np) + self.tie(earlier, np)) / scale


@dataclass(frozen=True)
class Logarithmic(Constraint):
    """Above zero, where the model is not defined. It moves as log(value) + any tie."""

    tie: Callable[[Earlier, Any], Any] | None = None

    def anchor(self, earlier: Earlier, xp: Any) -> Any:
        return self.tie and self.tie(earlier, xp)

    def bounds(self, earlier: Earlier) -> tuple[Any, Any]:
        return 0.0, math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return scale * pt.exp(z - self.tie(earlier, pt) if self.tie else z)

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.log(base / scale) + (self.tie(earlier, np) if self.tie else 0.0)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        return "above zero" if (value <= 0).any() else None


@dataclass(frozen=True)
class Between(Constraint):
    lower: float
    upper: float
    closed: bool = False

    def bounds(self, earlier: Earlier) -> tuple[Any, Any]:
        return self.lower, self.upper

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return self.lower + (self.upper - self.lower) * (1 + (1 - MARGIN) * pt.sin(z)) / 2

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.arcsin(2 * (base - self.lower) / (self.upper - self.lower) - 1)

    def nearest_edge(self, z: Array) -> Array:
        return np.pi * (np.floor(z / np.pi) + 0.5)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        outside = (value < self.lower) | (value > self.upper)
        if not self.closed:
            outside |= (value == self.lower) | (value == self.upper)
        between = "between" if self.closed else "strictly between"
        return f"{between} {self.lower:g} and {self.upper:g}" if outside.any() else None


@dataclass(frozen=True)
class Increasing(Between):
    """A vector in rising order, which gives regimes their labels.

    To the optimiser that order would be a wall with false peaks along it. So it ignores the
    order, as the sampler does, and the specification's `relabel` restores it.
    """

    def in_order(self, draws: Array) -> Array:
        return np.sort(draws)


@dataclass(frozen=True)
class Invertible(Between):
    """Moving-average coefficients, whose base values are partial autocorrelations."""

    lower: float = -1.0
    upper: float = 1.0
    base_suffix = "_pacf"

    def from_base(self, base: Tensor) -> Tensor:
        return InvertibleMA()(base)

    def complaint(self, value: Array, earlier: Earlier) -> str | None:
        # Published estimates are not always invertible, and their likelihood is well defined.
        return None


def moving(logs: bool = False, tie: Callable[[Earlier, Any], Any] | None = None) -> Constraint:
    """Choose how the optimiser and the sampler move a parameter. Its prior stays on its value.

    Args:
        logs: Whether to move its logarithm, which keeps it above zero.
        tie: Something to add to that, where the data pins down the sum and not its parts. It is a
            function of the parameters declared earlier, by name, and of the module to compute
            with, which is NumPy or `pytensor.tensor`.

    Returns:
        A `constraint` for a `Parameter`.
    """
    return Logarithmic(tie) if logs else Tied(tie) if tie else REAL


SUPPORT = Constraint()  # stands for the support of a prior, until `Family` has looked that up
REAL = Constraint()
POSITIVE = Positive()
ABOVE_ZERO = Logarithmic()
PROBABILITY = Between(0.0, 1.0, closed=True)
STATIONARY = Between(-1.0, 1.0)
INVERTIBLE = Invertible()
