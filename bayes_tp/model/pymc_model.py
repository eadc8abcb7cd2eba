"""A specification as a plain `pm.Model`."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from bayes_tp.compat import double_precision, random_variable
from bayes_tp.model.graphs import Structure
from bayes_tp.model.priors import Prior, to_scipy
from bayes_tp.model.pymc_priors import make_variable
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.ops import loglik_and_terms, loglik_terms
from bayes_tp.statespace.simulation import simulate_like
from bayes_tp.statespace.system import System
from bayes_tp.tensors import Tensor

_SYSTEM = "(K,p),(l,K,p,m),(K,p),(B,K,m),(B,m,m),(B,K,m,m),(m),(B,K),(B),(B,m),(B,m,m),(m,m)"
_FLOORS = ",(b),(q),(q,m),(q),(p,q),(i)"


class StateSpaceRV(RandomVariable):
    """All the data, with states and regimes integrated out.

    Its parameters are the system's arrays, then an array with the data's shape and gaps.
    """

    __props__ = (*RandomVariable.__props__, "diffuse", "engine", "summed")

    def __init__(self, diffuse: int, engine: str, summed: bool = False, **props: Any) -> None:
        self.diffuse, self.engine, self.summed = diffuse, engine, summed
        super().__init__(**{"name": "state_space", "dtype": "float64", **props})

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Array:
        *arrays, like, _ = arguments
        return simulate_like(like, System.from_arrays(arrays, self.diffuse), rng)


@_logprob.register(StateSpaceRV)
def _state_space_logp(op: StateSpaceRV, values: Any, *inputs: Tensor, **_: Any) -> Tensor:
    data = values[0] if values[0].ndim == 2 else values[0][:, None]
    system = System.from_arrays(inputs[2:-1], op.diffuse)
    if op.summed:
        return loglik_and_terms(system, data, op.engine)[0]
    return loglik_terms(system, data, op.engine)


@_support_point.register(StateSpaceRV)
def _state_space_support_point(op: StateSpaceRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return inputs[-1]


def build_model(
    spec: Specification, priors: Mapping[str, Prior], engine: str, reusable: bool = False
) -> pm.Model:
    """If `reusable`, the priors' settings are shared, so that one graph serves every series.

    Users never get that form. It has no terms by date, and PyMC's posterior predictive would
    take the priors to have changed, and draw the parameters from them again.
    """
    one_series = spec.data.shape[1] == 1
    coords = {each.dim: each.coords for each in spec.parameters if each.dim}
    coords |= {"date": spec.data.index} | ({} if one_series else {"series": spec.data.columns})
    values = collect_shared_values(spec, priors)
    settings = _split_prior_settings(priors, values["prior_settings"], reusable)
    with double_precision(), pm.Model(coords=coords) as model:
        params = {each.name: pt.as_tensor(np.zeros(0)) for each in spec.declared}
        for each, relation in spec.sort_by_dependence(priors):
            given = dict(settings[each.name])
            if relation:
                shift, unit = relation.shift_and_unit(params)
                given = {
                    key: x * unit + shift if key == "mu" else x * unit for key, x in given.items()
                }
            params[each.name] = make_variable(each, priors[each.name], given, params)
        inputs = {name: pytensor.shared(values[name], name) for name in spec.inputs}
        system = spec.dynamics(params | inputs)
        # The scan engine unrolls its loop over series, so it must know their number.
        data = pytensor.shared(values["data"], "data", shape=(None, *values["data"].shape[1:]))
        core, dims = ("(n)", ["date"]) if one_series else ("(n,p)", ["date", "series"])
        signature = f"{_SYSTEM}{_FLOORS if system.floors else ''},{core}->{core}"
        likelihood = StateSpaceRV(system.diffuse, engine, reusable, signature=signature)
        model.register_rv(
            random_variable(likelihood, *system.arrays, data), "observed", observed=data, dims=dims
        )
    return model


def collect_shared_values(spec: Specification, priors: Mapping[str, Prior]) -> dict[str, Array]:
    """What the model's shared variables hold, by name."""
    settings = [value for prior in priors.values() for value in prior.settings.values()]
    data = spec.observed[:, 0].copy() if spec.data.shape[1] == 1 else spec.observed
    inputs = {name: np.array(array, float) for name, array in spec.inputs.items()}
    return {"data": data, "prior_settings": np.array(settings), **inputs}


def make_cache_key(spec: Specification, priors: Mapping[str, Prior]) -> Hashable:
    """Equal for two models that differ only in their shared values."""
    shapes = tuple((each.dim, each.coords) for each in spec.declared)
    kinds = tuple((x.distribution, x.long_run, to_scipy(x).support()) for x in priors.values())
    return Structure.of(spec), shapes, kinds, spec.data.shape[1]


def _split_prior_settings(
    priors: Mapping[str, Prior], values: Array, shared: bool
) -> dict[str, dict[str, Tensor]]:
    """Never Python's floats: PyMC 5 would hold a round one, and its density, as float32."""
    held = pytensor.shared(values, "prior_settings", shape=values.shape) if shared else values
    entries = (held[k] for k in range(len(values)))
    return {name: {key: next(entries) for key in prior.settings} for name, prior in priors.items()}
