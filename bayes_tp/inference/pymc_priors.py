"""A parameter's prior and constraint as a PyMC variable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable

from bayes_tp.compat import random_variable
from bayes_tp.inference.constraints import Earlier, Tensor
from bayes_tp.inference.priors import DISTRIBUTIONS, Prior, in_scipy
from bayes_tp.inference.specification import Parameter


def variable(
    parameter: Parameter, prior: Prior, settings: Mapping[str, Tensor], earlier: Earlier
) -> Tensor:
    constraint = parameter.constraint
    name = parameter.name + constraint.base_suffix
    distribution = getattr(pm, prior.distribution)
    shape = {"dims": parameter.dim, "shape": parameter.shape} if parameter.dim else {}
    bounds, anchor = constraint.bounds(earlier), constraint.anchor(earlier, pt)
    lower, upper = _cuts(prior, *bounds)
    # A prior with a range of its own needs PyMC's transform for that range, and goes untied.
    if anchor is not None and in_scipy(prior).support() == bounds:
        return _tied(parameter, prior, settings, anchor, logarithmic=bounds[0] == 0)
    if lower is None and upper is None:
        base = distribution(name, **settings, **shape)
    else:
        base = pm.Truncated(name, distribution.dist(**settings), lower, upper, **shape)
    if name == parameter.name:
        return base
    return pm.Deterministic(parameter.name, constraint.from_base(base), dims=parameter.dim)


def _cuts(prior: Prior, lower: Any, upper: Any) -> tuple[Any, Any]:
    """Where to truncate a prior: (None, None) if it already lies within the bounds."""
    least, most = in_scipy(prior).support()
    if isinstance(lower, float) and lower <= least and most <= upper:
        return None, None
    # Both ends are given, since the sampler's transform must also respect the prior's own.
    lower = max(lower, least) if isinstance(lower, float) else pt.maximum(lower, max(least, 0.0))
    upper = min(upper, most)
    return lower, upper if np.isfinite(upper) else None


def _tied(
    parameter: Parameter,
    prior: Prior,
    settings: Mapping[str, Tensor],
    anchor: Tensor,
    logarithmic: bool,
) -> Tensor:
    signature = ",".join(["()"] * (len(settings) + 1)) + "->()"
    anchored = random_variable(
        AnchoredRV(prior.distribution, signature=signature),
        *settings.values(),
        pt.broadcast_to(anchor, parameter.shape),
    )
    return pm.modelcontext(None).register_rv(
        anchored, parameter.name, dims=parameter.dim, default_transform=Shifted(logarithmic)
    )


class AnchoredRV(RandomVariable):
    """A prior with a last input that it ignores: a transform sees only its variable's inputs."""

    __props__ = (*RandomVariable.__props__, "distribution")

    def __init__(self, distribution: str, **props: Any) -> None:
        self.distribution = distribution
        super().__init__(**{"name": distribution, "dtype": "float64", **props})

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Array:
        *settings, anchor, size = arguments
        law = DISTRIBUTIONS[self.distribution][1](*(np.ravel(each)[0] for each in settings))
        return law.ppf(rng.random(np.shape(anchor) if size is None else size))

    def plain(self, inputs: tuple[Tensor, ...]) -> Tensor:
        settings = zip(DISTRIBUTIONS[self.distribution][0], inputs[2:-1], strict=True)
        return getattr(pm, self.distribution).dist(**dict(settings))


@_logprob.register(AnchoredRV)
def _plain_density(op: AnchoredRV, values: Any, *inputs: Tensor, **_: Any) -> Tensor:
    return pm.logp(op.plain(inputs), values[0])


@_support_point.register(AnchoredRV)
def _typical_value(op: AnchoredRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return pm.distributions.distribution.support_point(op.plain(inputs)) + pt.zeros_like(inputs[-1])


class Shifted(Transform):
    """The value, or its log, plus the anchor."""

    name = "tied"
    ndim_supp = 0

    def __init__(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (pt.log(value) if self.logarithmic else value) + inputs[-1]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(value - inputs[-1]) if self.logarithmic else value - inputs[-1]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value - inputs[-1] if self.logarithmic else pt.zeros_like(value)
