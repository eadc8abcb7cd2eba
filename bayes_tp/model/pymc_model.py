"""A specification's parameters as PyMC variables, and the model that our own sampler follows."""

from collections.abc import Hashable, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.logprob.transforms import Transform

from bayes_tp.compat import double_precision
from bayes_tp.model.constraints import Earlier, Substituted
from bayes_tp.model.graphs import Structure
from bayes_tp.model.priors import Prior, rescale_settings, to_scipy
from bayes_tp.model.pymc_priors import make_distribution
from bayes_tp.model.specification import (
    Parameter,
    Piece,
    Priors,
    Specification,
    get_base_name,
    split_by_prior,
)
from bayes_tp.statespace.ops import loglik_and_terms
from bayes_tp.tensors import Tensor


class Variables:
    """Adds a variable for each parameter to the open model, in which vectors have labelled axes.

    A piece with a prior is a random variable. A parameter that is put together from its entries, is
    fixed, or follows from a base value, is a deterministic one.

    If `shared`, the priors' settings and the inputs are shared variables, so that one graph serves
    every series. Users never get that form: PyMC's posterior predictive would take the priors to
    have changed, and draw the parameters from them again.
    """

    def __init__(self, spec: Specification, priors: Priors, shared: bool = False) -> None:
        self.spec, self.priors, self.model = spec, priors, pm.modelcontext(None)
        known = collect_shared_values(spec, priors)
        del known["data"]
        # Never Python's floats: PyMC 5 would hold a round one, and its density, as float32.
        self.inputs = {
            name: pytensor.shared(x, name, shape=x.shape if name == "prior_settings" else None)
            if shared
            else x
            for name, x in known.items()
        }
        values = self.inputs.pop("prior_settings")
        entries = (values[k] for k in range(len(known["prior_settings"])))
        self._settings = {
            key: {name: next(entries) for name in prior.settings}
            for key, prior in priors.items()
            if isinstance(prior, Prior)
        }
        self._registered: set[Tensor] = set()
        self.params = {each.name: pt.as_tensor(np.zeros(0)) for each in spec.declared}

    def add_parameters(self, order: Sequence[Parameter] = ()) -> dict[str, Tensor]:
        for each in order or self.spec.sort_by_dependence(self.priors):
            if each.dim:
                self.model.add_coord(self.qualify(each.dim), each.coords)
            self.params[each.name] = self.add_parameter(each)
        return self.params

    def add_parameter(self, each: Parameter) -> Tensor:
        pieces = split_by_prior(each, self.priors)
        values = [*map(self.add_piece, pieces)]
        base, name = values[0] if pieces[0].entry is None else pt.stack(values), get_base_name(each)
        if base not in self._registered:
            base = self.add_deterministic(name, base, each)
        if name == each.name:
            return base
        if isinstance(each.constraint, Substituted):
            value = self.solve(each.constraint, base, self.params | {each.name: base})
        else:
            value = each.constraint.from_base(base)
        return self.add_deterministic(each.name, value, each)

    def add_piece(self, piece: Piece) -> Tensor:
        if not isinstance(piece.prior, Prior):
            return pt.as_tensor(np.float64(piece.prior))
        return self.register(piece, *self.make_distribution(piece))

    def make_distribution(self, piece: Piece) -> tuple[Tensor, Transform | None]:
        settings = self._settings[piece.key]
        if isinstance(piece.prior, Prior) and piece.prior.long_run:
            relation = self.spec.long_run[piece.parameter.name]
            shift, unit = map(piece.select, relation.shift_and_unit(self.params))
            settings = rescale_settings(settings, shift, unit)
        return make_distribution(piece, settings, self.params)

    def register(self, piece: Piece, variable: Tensor, transform: Transform | None) -> Tensor:
        dims = (self.qualify(str(piece.parameter.dim)),) if piece.shape else None
        variable = self.model.register_rv(
            variable, piece.name, dims=dims, default_transform=transform
        )
        self._registered.add(variable)
        return variable

    def add_deterministic(self, name: str, value: Tensor, like: Parameter) -> Tensor:
        return pm.Deterministic(name, value, dims=like.dim and self.qualify(like.dim))

    def solve(self, constraint: Substituted, base: Tensor, params: Earlier) -> Tensor:
        return constraint.solve(
            base, {**params, **{k: pt.as_tensor(x) for k, x in self.inputs.items()}}
        )

    def qualify(self, dim: str) -> str:
        """With the model's name in front, so that other models may have an axis of that name."""
        return f"{self.model.prefix}::{dim}" if self.model.prefix else dim


@double_precision()
def build_prior_model(spec: Specification, priors: Priors) -> pm.Model:
    with pm.Model(model=None) as model:
        Variables(spec, priors).add_parameters()
    return model


@double_precision()
def build_shared_model(spec: Specification, priors: Priors, engine: str) -> pm.Model:
    """The priors and the likelihood, with all that `collect_shared_values` lists left to vary."""
    with pm.Model(model=None) as model:
        variables = Variables(spec, priors, shared=True)
        system = spec.dynamics(variables.add_parameters() | variables.inputs)
        # The scan engine unrolls its loop over series, so it must know their number.
        data = pytensor.shared(spec.observed, "data", shape=(None, spec.data.shape[1]))
        pm.Potential("observed", loglik_and_terms(system, data, engine)[0])
    return model


def collect_shared_values(spec: Specification, priors: Priors) -> dict[str, Array]:
    """What the model's shared variables hold, by name."""
    distributions = (prior for prior in priors.values() if isinstance(prior, Prior))
    settings = [value for prior in distributions for value in prior.settings.values()]
    inputs = {name: np.array(array, float) for name, array in spec.inputs.items()}
    return {"data": spec.observed, "prior_settings": np.array(settings), **inputs}


def make_cache_key(spec: Specification, priors: Priors) -> Hashable:
    """Equal for two models that differ only in their shared values."""
    shapes = tuple((each.dim, each.coords) for each in spec.declared)
    kinds = tuple(
        (key, (x.distribution, x.long_run, to_scipy(x).support()) if isinstance(x, Prior) else x)
        for key, x in priors.items()
    )
    return Structure.of(spec), shapes, kinds, spec.data.shape[1]
