"""Changes of the sampler's coordinates that straighten a posterior's curved ridges.

Each is a one-to-one map of PyMC's unconstrained numbers, so no prior and no posterior changes.
It assumes the default priors' ranges, under which those numbers are logs and log-odds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_tp.tensors import Tensor

Numbers = Mapping[str, Tensor]


@dataclass(frozen=True)
class Change:
    names: tuple[str, ...]  # the parameters that it reads or moves

    def forward(self, numbers: Numbers) -> Numbers:
        """The sampler's numbers that differ from PyMC's."""
        raise NotImplementedError

    def backward(self, numbers: Numbers) -> tuple[Numbers, Any]:
        """The reverse, and the log of its Jacobian determinant."""
        raise NotImplementedError


@dataclass(frozen=True)
class TotalAndRatios(Change):
    """Logs of positive values x, as the log of sum(weights x^power) and their log ratios.

    The data may pin that total and leave its split open, which in logs is a ridge with a corner.
    """

    weights: tuple[float, ...]
    power: float = 1.0
    tails: float = 0.0  # above zero, the ratios' exponential tails are drawn in to normal ones

    def forward(self, numbers: Numbers) -> Numbers:
        logs = self._joined(numbers)
        ratios = logs[1:] - logs[0]
        drawn_in = ratios * pt.sqrt(2 / (1 + pt.sqrt(1 + 4 * self.tails * ratios**2)))
        return self._parted(pt.concatenate([self._total(logs)[None], drawn_in]), numbers)

    def backward(self, numbers: Numbers) -> tuple[Numbers, Any]:
        moved = self._joined(numbers)
        squares = self.tails * moved[1:] ** 2
        relative = pt.concatenate([np.zeros(1), moved[1:] * pt.sqrt(1 + squares)])
        logs = moved[0] + relative - self._total(relative)
        return self._parted(logs, numbers), (pt.log1p(2 * squares) - pt.log1p(squares) / 2).sum()

    def _total(self, logs: Tensor) -> Tensor:
        return pt.log((np.array(self.weights) * pt.exp(self.power * logs)).sum()) / self.power

    def _joined(self, numbers: Numbers) -> Tensor:
        return pt.concatenate([pt.atleast_1d(numbers[name]) for name in self.names])

    def _parted(self, joined: Tensor, like: Numbers) -> Numbers:
        if len(self.names) == 1:
            return {self.names[0]: joined}
        return {name: joined[k] for k, name in enumerate(self.names)}


@dataclass(frozen=True)
class Standardised(Change):
    """The first parameter, less a centre and over a spread that depend on the others."""

    centre_and_spread: Callable[[Numbers], tuple[Any, Any]]

    def forward(self, numbers: Numbers) -> Numbers:
        centre, spread = self.centre_and_spread(numbers)
        return {self.names[0]: (numbers[self.names[0]] - centre) / spread}

    def backward(self, numbers: Numbers) -> tuple[Numbers, Any]:
        centre, spread = self.centre_and_spread(numbers)
        return {self.names[0]: centre + spread * numbers[self.names[0]]}, pt.log(spread).sum()
