"""A parameter's prior and constraint as a PyMC distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable

from bayes_tp.compat import random_variable
from bayes_tp.model.constraints import Earlier, Increasing
from bayes_tp.model.priors import DISTRIBUTIONS, Prior, to_scipy
from bayes_tp.model.specification import Piece
from bayes_tp.tensors import Tensor


def make_distribution(
    piece: Piece, settings: Mapping[str, Tensor], earlier: Earlier
) -> tuple[Tensor, Transform | None]:
    """A piece's prior, cut off at its range, and the transform that makes it unconstrained."""
    constraint, prior = piece.parameter.constraint, piece.prior
    assert isinstance(prior, Prior)
    bounds, shift = constraint.bounds(earlier), constraint.shift(earlier, pt)
    lower, upper = _find_truncation(prior, *bounds)
    if isinstance(constraint, Increasing):
        ends = to_scipy(prior).support() if lower is None else (lower, upper)
        return _apply_op(piece, SortedRV, prior, settings, ends), OrderedLogOdds()
    # A prior with a range of its own needs PyMC's transform for that range, and goes untied.
    if shift is not None and to_scipy(prior).support() == bounds:
        ties = piece.select(shift), piece.select(constraint.multiplier(earlier, pt))
        return _apply_op(piece, TiedRV, prior, settings, ties), TiedTransform(bounds[0] == 0)
    distribution, shape = getattr(pm, prior.distribution), piece.shape or None
    if lower is None and upper is None:
        variable = distribution.dist(**settings, shape=shape)
    else:
        variable = pm.Truncated.dist(distribution.dist(**settings), lower, upper, shape=shape)
    return variable, _default_transform(variable.owner.op, variable)


def _find_truncation(prior: Prior, lower: Any, upper: Any) -> tuple[Any, Any]:
    """Where to truncate a prior: (None, None) if it already lies within the bounds."""
    least, most = to_scipy(prior).support()
    if isinstance(lower, float) and lower <= least and most <= upper:
        return None, None
    # Both ends are given, since the sampler's transform must also respect the prior's own.
    lower = max(lower, least) if isinstance(lower, float) else pt.maximum(lower, least)
    upper = min(upper, most)
    return lower, upper if np.isfinite(upper) else None


def _apply_op(
    piece: Piece,
    kind: type["TiedRV"],
    prior: Prior,
    settings: Mapping[str, Tensor],
    ties: tuple[Tensor, Tensor],
) -> Tensor:
    signature = ",".join(["()"] * (len(settings) + 2)) + "->()"
    return random_variable(
        kind(prior.distribution, signature=signature),
        *(pt.as_tensor(value).astype("float64") for value in settings.values()),
        *(pt.broadcast_to(pt.as_tensor(tie).astype("float64"), piece.shape) for tie in ties),
    )


class TiedRV(RandomVariable):
    """A prior that ignores its last inputs, a shift and a multiplier.

    They are there because a transform sees only its own variable's inputs.
    """

    __props__ = (*RandomVariable.__props__, "distribution")

    def __init__(self, distribution: str, **props: Any) -> None:
        self.distribution = distribution
        self._print_name = distribution, rf"\operatorname{{{distribution}}}"
        super().__init__(**{"name": distribution, "dtype": "float64", **props})

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Array:
        *settings, shift, _, size = arguments
        distribution = DISTRIBUTIONS[self.distribution][1](
            *(np.ravel(each)[0] for each in settings)
        )
        return distribution.ppf(rng.random(np.shape(shift) if size is None else size))

    def make_distribution(self, inputs: tuple[Tensor, ...]) -> Tensor:
        settings = zip(DISTRIBUTIONS[self.distribution][0], inputs[2:-2], strict=True)
        return getattr(pm, self.distribution).dist(**dict(settings))


class SortedRV(TiedRV):
    """Independent draws of a prior, in rising order. Its last inputs are where it is cut off."""

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Array:
        *settings, lower, upper, size = arguments
        distribution = DISTRIBUTIONS[self.distribution][1](
            *(np.ravel(each)[0] for each in settings)
        )
        return np.sort(
            distribution.ppf(rng.uniform(distribution.cdf(lower), distribution.cdf(upper), size)),
            axis=-1,
        )


@_logprob.register(TiedRV)
def _tied_logp(op: TiedRV, values: Any, *inputs: Tensor, **_: Any) -> Tensor:
    return pm.logp(op.make_distribution(inputs), values[0])


@_logprob.register(SortedRV)
def _sorted_logp(op: SortedRV, values: Any, *inputs: Tensor, **_: Any) -> Tensor:
    distribution = op.make_distribution(inputs)
    if op.distribution != "Beta":  # which lies within a probability's range already
        distribution = pm.Truncated.dist(distribution, *inputs[-2:])
    orders = pt.log(1.0 + pt.arange(values[0].shape[-1]))  # n entries can come in n! of them
    return pm.logp(distribution, values[0]) + orders


@_support_point.register(TiedRV)
def _tied_support_point(op: TiedRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return pm.distributions.distribution.support_point(
        op.make_distribution(inputs)
    ) + pt.zeros_like(inputs[-1])


@_support_point.register(SortedRV)
def _sorted_support_point(op: SortedRV, _: Tensor, *inputs: Tensor) -> Tensor:
    lower, upper = inputs[-2:]
    return lower + (upper - lower) * pt.sigmoid(2.0 + pt.arange(lower.shape[-1]))


class TiedTransform(Transform):
    """z = value * multiplier + shift, or z = log(value) + shift."""

    name = "tied"
    ndim_supp = 0

    def __init__(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (pt.log(value) if self.logarithmic else value * inputs[-1]) + inputs[-2]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value - inputs[-2]) if self.logarithmic else (value - inputs[-2]) / inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value - inputs[-2] if self.logarithmic else pt.zeros_like(value) - pt.log(inputs[-1])


class OrderedLogOdds(Transform):
    """The first entry's log-odds within its range, then the log of each step up in log-odds."""

    name = "rising"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        odds = pt.log(value - inputs[-2]) - pt.log(inputs[-1] - value)
        return pt.set_subtensor(odds[..., 1:], pt.log(odds[..., 1:] - odds[..., :-1]))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-2] + (inputs[-1] - inputs[-2]) * pt.sigmoid(self._log_odds(value))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        odds = self._log_odds(value)
        log_slope = pt.log(inputs[-1] - inputs[-2]) - pt.softplus(odds) - pt.softplus(-odds)
        return log_slope + pt.set_subtensor(value[..., 0], 0)

    def _log_odds(self, value: Tensor) -> Tensor:
        return pt.cumsum(pt.set_subtensor(value[..., 1:], pt.exp(value[..., 1:])), axis=-1)
