"""Reparameterisations for the sampler, which straighten a posterior's curved ridges.

Each is a bijection of PyMC's unconstrained values z, so no prior and no posterior changes. It
assumes the default priors' supports, under which those values are logs and log-odds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_tp.tensors import Tensor

Unconstrained = Mapping[str, Tensor]


@dataclass(frozen=True)
class Transform:
    names: tuple[str, ...]  # the parameters that it reads or moves

    @property
    def moved(self) -> tuple[str, ...]:
        return self.names

    @property
    def is_triangular(self) -> bool:
        """Whether each parameter in `moved` depends on none of the later ones."""
        return len(self.moved) == 1

    def forward(self, z: Unconstrained) -> Unconstrained:
        """From PyMC's values to the sampler's. It returns only those that it changes."""
        raise NotImplementedError

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        """The inverse, and the log of the absolute determinant of its Jacobian."""
        raise NotImplementedError


@dataclass(frozen=True)
class TotalAndRatios(Transform):
    """The logs of positive values x become the log of their total, and their log ratios:

        total = log(sum(weights x^power)) / power        ratio[k] = log(x[k] / x[0])

    The data may identify the total and not its parts, which in logs is a ridge with a corner. The
    sampler moves u, with ratio = u sqrt(1 + tails u^2).
    """

    weights: tuple[float, ...]
    power: float = 1.0
    tails: float = 0.0  # above zero, it turns the ratios' exponential tails into normal ones

    def forward(self, z: Unconstrained) -> Unconstrained:
        logs = self._concatenate(z)
        ratios = logs[1:] - logs[0]
        compressed = ratios * pt.sqrt(2 / (1 + pt.sqrt(1 + 4 * self.tails * ratios**2)))
        return self._split(pt.concatenate([self._log_total(logs)[None], compressed]), z)

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        joined = self._concatenate(z)
        squares = self.tails * joined[1:] ** 2
        relative = pt.concatenate([np.zeros(1), joined[1:] * pt.sqrt(1 + squares)])
        logs = joined[0] + relative - self._log_total(relative)
        return self._split(logs, z), (pt.log1p(2 * squares) - pt.log1p(squares) / 2).sum()

    def _log_total(self, logs: Tensor) -> Tensor:
        return pt.log((np.array(self.weights) * pt.exp(self.power * logs)).sum()) / self.power

    def _concatenate(self, z: Unconstrained) -> Tensor:
        return pt.concatenate([pt.atleast_1d(z[name]) for name in self.names])

    def _split(self, joined: Tensor, like: Unconstrained) -> Unconstrained:
        if len(self.names) == 1:
            return {self.names[0]: joined}
        return {name: joined[k] for k, name in enumerate(self.names)}


@dataclass(frozen=True)
class Standardised(Transform):
    """A non-centred parameterisation: z[first] = centre(z) + spread(z) u, and NUTS moves u."""

    centre_and_spread: Callable[[Unconstrained], tuple[Tensor, Tensor]]

    @property
    def moved(self) -> tuple[str, ...]:
        return self.names[:1]

    def forward(self, z: Unconstrained) -> Unconstrained:
        centre, spread = self.centre_and_spread(z)
        return {self.names[0]: (z[self.names[0]] - centre) / spread}

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        centre, spread = self.centre_and_spread(z)
        return {self.names[0]: centre + spread * z[self.names[0]]}, pt.log(spread).sum()


@dataclass(frozen=True)
class Softplus(Transform):
    """A positive x = exp(sign z) becomes u, with x = knee log(1 + exp(u)).

    Above the knee, u is linear in x. So a ridge that is straight in x, which a logarithm would
    bend, stays straight. With a sign of -1, x is the odds against a probability.
    """

    knee: float
    sign: float = 1.0

    def forward(self, z: Unconstrained) -> Unconstrained:
        ratio = pt.exp(self.sign * z[self.names[0]]) / self.knee
        return {self.names[0]: ratio + pt.log(-pt.expm1(-ratio))}

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        u = z[self.names[0]]
        log_ratio = pt.log(pt.softplus(u))
        changed = {self.names[0]: self.sign * (np.log(self.knee) + log_ratio)}
        return changed, (-pt.softplus(-u) - log_ratio).sum()
