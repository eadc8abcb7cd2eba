"""Add a model's parameters and likelihood to a PyMC model, for its user to build on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable

from bayes_tp.bytecode import fusion
from bayes_tp.bytecode.op import Interpreted
from bayes_tp.compat import double_precision, random_variable
from bayes_tp.errors import InputError
from bayes_tp.estimation.interop.whitening import WhitenedRV, Whitening, unconstrain
from bayes_tp.model import graphs
from bayes_tp.model.constraints import Earlier, Substituted
from bayes_tp.model.priors import Prior
from bayes_tp.model.pymc_model import Variables
from bayes_tp.model.specification import Parameter, Piece, Priors, Specification, get_base_name
from bayes_tp.statespace.ops import loglik_terms
from bayes_tp.statespace.simulation import simulate_like
from bayes_tp.tensors import Tensor

fusion.register()


@double_precision()
def add_to_model(
    spec: Specification, priors: Priors, given: Mapping[str, Tensor], engine: str
) -> None:
    """`given` has the user's expressions, by name, by base name or by an entry's label."""
    variables = _UsersVariables(spec, priors, given, whiten=engine == "fused")
    model, series = variables.model, spec.data.shape[1]
    if model.name_for("observed") in model.root.named_vars:
        raise InputError(
            f"The open PyMC model already has {model.name_for('observed')!r}. Give each call of "
            "to_pymc a `name` of its own."
        )
    params = variables.add_parameters(variables.whitening.sort_parameters())
    dims = [variables.qualify(dim) for dim in ("date", "series")[: 1 + (series > 1)]]
    for dim, labels in zip(dims, (spec.data.index, spec.data.columns), strict=False):
        model.add_coord(dim, labels)
    observed = spec.observed if series > 1 else spec.observed[:, 0].copy()
    data = pytensor.shared(observed, "data", shape=observed.shape)
    axes = ",".join(f"(k{k})" if each.dim else "()" for k, each in enumerate(spec.parameters))
    core = "(n,p)" if series > 1 else "(n)"
    op = StateSpaceRV(
        _Likelihood(spec, engine, variables.unchecked), signature=f"{axes},{core}->{core}"
    )
    variable = random_variable(op, *(params[each.name] for each in spec.parameters), data)
    model.register_rv(variable, "observed", observed=data, dims=dims)


class _UsersVariables(Variables):
    """With a user's expressions in place of some priors, and whitened transforms for the rest."""

    def __init__(
        self, spec: Specification, priors: Priors, given: Mapping[str, Tensor], whiten: bool
    ) -> None:
        super().__init__(spec, priors)
        self.given, self.whiten = given, whiten
        labels = [
            label
            for each in spec.parameters
            for label in each.labels
            if not given.keys().isdisjoint([label, each.name, get_base_name(each)])
        ]
        self.whitening = Whitening(spec, priors, labels)
        self._earlier: list[Tensor] = []  # the unconstrained values that have joined it
        # No transform keeps these in their ranges.
        self.unchecked = tuple(x for x in spec.parameters if not set(labels).isdisjoint(x.labels))

    def add_parameter(self, each: Parameter) -> Tensor:
        if each.name in self.given and get_base_name(each) != each.name:
            return self.add_deterministic(each.name, self.given[each.name], each)
        return super().add_parameter(each)

    def add_piece(self, piece: Piece) -> Tensor:
        whole = self.given.get(get_base_name(piece.parameter))
        value = self.given.get(piece.name, None if whole is None else piece.select(whole))
        if value is None:
            return super().add_piece(piece)
        if isinstance(piece.prior, Prior):
            self.whitening.join(piece)
            prior, plain = self.make_distribution(piece)
            u = unconstrain(plain, value, prior)
            # Our own prior may rule out values that the user's allows.
            self._earlier.append(pt.switch(pt.isnan(u) | pt.isinf(u), 0.0, u))
        return value

    def register(self, piece: Piece, variable: Tensor, transform: Transform | None) -> Tensor:
        if not self.whiten:
            return super().register(piece, variable, transform)
        whitened = self.whitening.make_transform(piece, transform)
        value = super().register(
            piece, WhitenedRV.wrap(variable, self._earlier, whitened), whitened
        )
        self._earlier.append(unconstrain(transform, value, variable))
        return value

    def add_deterministic(self, name: str, value: Tensor, like: Parameter) -> Tensor:
        if self.model.name_for(name) in self.model.root.named_vars:
            if (
                self.model.root[self.model.name_for(name)] is value
            ):  # the user's own variable, under this very name
                return value
            raise InputError(
                f"The open PyMC model already has {self.model.name_for(name)!r}. Give to_pymc a "
                "`name`, or rename that variable."
            )
        return super().add_deterministic(name, value, like)

    def solve(self, constraint: Substituted, base: Tensor, params: Earlier) -> Tensor:
        if not self.whiten:
            return super().solve(constraint, base, params)
        spec, shapes = self.spec, [each.shape for each in self.spec.parameters]
        name = next(each.name for each in spec.parameters if each.constraint is constraint)

        def solve(*values: Tensor) -> list[Tensor]:
            named = _name_values(spec, values)
            return [constraint.solve(named[name], named)]

        return Interpreted("Solve", solve, shapes, [()])(*(params[x.name] for x in spec.parameters))


@dataclass(frozen=True, eq=False)
class _Likelihood:
    spec: Specification
    engine: str
    unchecked: tuple[Parameter, ...]

    def build_terms(self, *arguments: Tensor) -> list[Tensor]:
        """By date, from the parameters and the data. Outside a parameter's range they are -inf."""
        values, data = _name_values(self.spec, arguments[:-1]), arguments[-1]
        terms = loglik_terms(self.spec.dynamics(values), data, self.engine)
        for each in self.unchecked:
            if get_base_name(each) == each.name:
                (lower, upper), value = each.constraint.bounds(values), values[each.name]
                terms = pt.switch(((value >= lower) & (value <= upper)).all(), terms, -math.inf)
        return [pt.switch(terms > -math.inf, terms, -math.inf)]  # in place of NaN too

    @cached_property
    def op(self) -> Interpreted:
        shapes = [*(each.shape for each in self.spec.parameters), self.spec.data.shape]
        return Interpreted("Loglik", self.build_terms, shapes, [(len(self.spec.data),)], 1)


class StateSpaceRV(RandomVariable):
    """All the data, with states and regimes integrated out.

    Its inputs are the parameters, and then an array with the data's gaps.
    """

    __props__ = (*RandomVariable.__props__, "likelihood")
    _print_name = ("StateSpace", "\\operatorname{StateSpace}")

    def __init__(self, likelihood: _Likelihood, **props: Any) -> None:
        self.likelihood = likelihood
        super().__init__(**{"name": "state_space", "dtype": "float64", **props})

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Array:
        (*values, like, _), spec = arguments, self.likelihood.spec
        return simulate_like(like, graphs.make_system(spec, spec.split(np.hstack(values))), rng)


@_logprob.register(StateSpaceRV)
def _state_space_logp(op: StateSpaceRV, values: Any, *inputs: Tensor, **_: Any) -> Tensor:
    data, params = values[0] if values[0].ndim == 2 else values[0][:, None], inputs[2:-1]
    if op.likelihood.engine == "fused":
        return op.likelihood.op(*params, data)
    with double_precision():
        return op.likelihood.build_terms(*params, data)[0]


@_support_point.register(StateSpaceRV)
def _state_space_support_point(op: StateSpaceRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return inputs[-1]


def _name_values(spec: Specification, values: Sequence[Tensor]) -> dict[str, Tensor]:
    """The parameters and the inputs, as the equations take them."""
    named = {each.name: pt.as_tensor(np.zeros(0)) for each in spec.declared}
    named |= {name: pt.as_tensor(np.array(x, float)) for name, x in spec.inputs.items()}
    return named | {each.name: x for each, x in zip(spec.parameters, values, strict=True)}
