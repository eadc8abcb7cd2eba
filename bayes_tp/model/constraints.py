"""The ranges that parameters may take, and how each method keeps them there.

The optimiser works on unconstrained ("free") numbers z. The maps from z reflect at a boundary, as
|z|, z^2 and sin z do, and do not send it to infinity. So an estimate on a boundary is an ordinary
optimum in z. The sampler uses PyMC's usual transforms.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.statespace.ops import InvertibleMA
from bayes_tp.tensors import Tensor

Earlier = Mapping[str, Tensor]  # the parameters declared before this one, or their values
Tie = Callable[[Earlier, ModuleType], Tensor]  # the module is NumPy or `pytensor.tensor`

# How close the optimiser may come to a unit root or a certain regime, which have no likelihood.
MARGIN = 1e-7


@dataclass(frozen=True)
class Constraint:
    """Any real number, and the base class of the other constraints.

    A prior is set on the base value. That is the parameter itself, except under `Invertible` and
    `Substituted`.
    """

    def get_base_name(self, name: str) -> str:
        return name

    def shift(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        """For a tied parameter, what is added to it to make its coordinate. Otherwise None."""
        return None

    def multiplier(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        """What a tied parameter is multiplied by, before the `shift` is added."""
        return 1.0

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        """The range of the base value."""
        return -math.inf, math.inf

    def from_base(self, base: Tensor) -> Tensor:
        return base

    def sort_draws(self, draws: Array) -> Array:
        """Independent draws of the entries, by row, as values that the constraint allows."""
        return draws

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return z * scale

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return base / scale

    def find_nearest_boundary(self, z: Array) -> Array:
        """The closest z that maps to a boundary."""
        return np.full_like(z, np.inf)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        """None if the value is allowed, and otherwise the words that follow "must be"."""
        return None


@dataclass(frozen=True)
class Positive(Constraint):
    """A standard deviation, which may be zero: value = scale |z|."""

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        return 0.0, math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return pt.abs(z) * scale

    def find_nearest_boundary(self, z: Array) -> Array:
        return np.zeros_like(z)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        return "zero or more" if (value < 0).any() else None


@dataclass(frozen=True)
class Above(Positive):
    """value = other + scale z^2. Ordering two standard deviations gives regimes their labels."""

    other: str

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        return earlier.get(self.other, 0.0), math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return earlier[self.other] + z**2 * scale

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.sqrt((base - earlier[self.other]) / scale)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        return f"at least {self.other}" if (value < earlier[self.other]).any() else None


@dataclass(frozen=True)
class Tied(Constraint):
    """A real number whose coordinate is value * factor + tie, given the earlier parameters.

    This suits a sum that the data identifies far better than its terms.
    """

    tie: Tie
    factor: Tie | None = None

    def shift(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        return self.tie(earlier, xp)

    def multiplier(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        return self.factor(earlier, xp) if self.factor else 1.0

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return (z * scale - self.tie(earlier, pt)) / self.multiplier(earlier, pt)

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return (base * self.multiplier(earlier, np) + self.tie(earlier, np)) / scale


@dataclass(frozen=True)
class Logarithmic(Constraint):
    """A number above zero, whose coordinate is log(value) + any tie."""

    tie: Tie | None = None

    def shift(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        return self.tie and self.tie(earlier, xp)

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        return 0.0, math.inf

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return scale * pt.exp(z - self.tie(earlier, pt) if self.tie else z)

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.log(base / scale) + (self.tie(earlier, np) if self.tie else 0.0)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        return "above zero" if (value <= 0).any() else None


@dataclass(frozen=True)
class Between(Constraint):
    """value = lower + (upper - lower) (1 + sin z) / 2. If `closed`, users may give either end."""

    lower: float
    upper: float
    closed: bool = False

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        return self.lower, self.upper

    def base_from_free(self, z: Tensor, scale: Tensor, earlier: Earlier) -> Tensor:
        return self.lower + (self.upper - self.lower) * (1 + (1 - MARGIN) * pt.sin(z)) / 2

    def free_from_base(self, base: Array, scale: float, earlier: Earlier) -> Array:
        return np.arcsin(2 * (base - self.lower) / (self.upper - self.lower) - 1)

    def find_nearest_boundary(self, z: Array) -> Array:
        return np.pi * (np.floor(z / np.pi) + 0.5)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        outside = (value < self.lower) | (value > self.upper)
        if not self.closed:
            outside |= (value == self.lower) | (value == self.upper)
        between = "between" if self.closed else "strictly between"
        return f"{between} {self.lower:g} and {self.upper:g}" if outside.any() else None


@dataclass(frozen=True)
class Increasing(Between):
    """A vector in rising order, which gives regimes their labels.

    Imposing that order would create local optima along the boundary. So the optimiser and the
    sampler ignore it, and the specification's `relabel` restores it afterwards.
    """

    def sort_draws(self, draws: Array) -> Array:
        return np.sort(draws)


@dataclass(frozen=True)
class Invertible(Between):
    """Invertible moving-average coefficients, from partial autocorrelations (Monahan, 1984)."""

    lower: float = -1.0
    upper: float = 1.0

    def get_base_name(self, name: str) -> str:
        return f"{name}_pacf"

    def from_base(self, base: Tensor) -> Tensor:
        return InvertibleMA()(base)

    def describe_violation(self, value: Array, earlier: Earlier) -> str | None:
        # Published estimates are not always invertible, and their likelihood is well defined.
        return None


@dataclass(frozen=True)
class Substituted(Constraint):
    """A real number that follows from another `quantity`, given all the other parameters.

    That quantity is the base value. So it takes this parameter's place, as a change of variables.
    """

    quantity: str
    solve: Callable[[Tensor, Earlier], Tensor]  # from it, the parameters and the inputs
    above: float | str = -math.inf  # its lower bound, or the parameter that is

    def get_base_name(self, name: str) -> str:
        return self.quantity

    def bounds(self, earlier: Earlier) -> tuple[Tensor, Tensor]:
        is_parameter = isinstance(self.above, str)
        return earlier.get(str(self.above), -math.inf) if is_parameter else self.above, math.inf


def moving(logs: bool = False, tie: Callable[[Earlier, Any], Any] | None = None) -> Constraint:
    """Choose how the optimiser and the sampler move a parameter. Its prior stays on its value.

    Args:
        logs: Whether to move its logarithm, which keeps it above zero.
        tie: Something to add to that, where the data identifies the sum and not its parts. It is a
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
