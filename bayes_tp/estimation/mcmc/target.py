"""The posterior as NUTS sees it: the PyMC model's log density on an unconstrained vector."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from numpy import ndarray as Array
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import graph_inputs

from bayes_tp.bytecode.graph import Graph
from bayes_tp.bytecode.program import Program
from bayes_tp.compat import double_precision
from bayes_tp.estimation import starting_points
from bayes_tp.model import pymc_model
from bayes_tp.model.priors import Prior, to_scipy
from bayes_tp.model.specification import (
    Parameter,
    Priors,
    Specification,
    get_base_name,
    get_prior_key,
    split_by_prior,
)
from bayes_tp.model.transforms import Transform
from bayes_tp.model.transforms import Unconstrained as Named
from bayes_tp.tensors import Tensor


class _Graphs(NamedTuple):
    density: Graph  # point -> the log-density, then its gradient
    values: Graph  # point -> each of the `variables`
    point: Graph  # base values -> point
    variables: dict[str, Parameter]


# By fingerprint, so that models that differ only in their data and priors' settings share them.
_MODELS: dict[Hashable, tuple[Any, Any]] = {}
_GRAPHS: dict[Hashable, _Graphs] = {}


@dataclass(frozen=True)
class Target:
    spec: Specification
    priors: Priors
    engine: str = "fused"

    @property
    def size(self) -> int:
        return int(self.spec.is_free.sum())

    @cached_property
    def program(self) -> Program:
        known, size = self._known, self.size
        return self._graphs.density.program(size, [known["data"]], [*known.values()][1:], size + 1)

    def prepare(self) -> None:
        """Do now any compiling that the first use would."""
        _ = self.program, self._values, self._point

    def density(self, point: Array) -> tuple[float, Array]:
        result = self.program(point)
        if np.isfinite(result.sum()):
            return result[0], result[1:]
        return -np.inf, np.full(self.size, np.nan)

    def to_unconstrained(self, base: Array) -> Array:
        """The sampler's point for base values, in the order of the specification's labels."""
        return self._point(base)

    def to_parameters(self, point: Array) -> Array:
        """The parameters, in the order of the specification's labels."""
        return self._values(point)[: len(self.spec.labels)]

    def relabel(self, point: Array) -> Array:
        """The same point with its regimes in order, if they have one."""
        return (
            self.to_ordered_point(self.to_parameters(point), point) if self.spec.relabel else point
        )

    def to_ordered_point(self, row: Array, fallback: Array) -> Array:
        """The point for these parameters. `fallback` supplies any that a prior rules out."""
        assert self.spec.relabel
        point = self.to_unconstrained(
            np.hstack([*self.spec.relabel(self.spec.split(row)).values()])
        )
        return np.where(np.isfinite(point), point, fallback)

    def to_base(self, point: Array) -> Array:
        """The reverse of `to_unconstrained`."""
        sizes = [len(each.labels) for each in self._graphs.variables.values()]
        pieces = np.split(self._values(point), np.cumsum(sizes)[:-1])
        named = dict(zip(self._graphs.variables, pieces, strict=True))
        return np.hstack([named[name] for name in _list_base_names(self.spec)])

    def to_dataset(self, points: Array) -> xr.Dataset:
        """Named values, from points by chain and draw."""
        shape, found = points.shape[:2], {}
        rows = np.array([self._values(point) for point in points.reshape(-1, self.size)])
        coords: dict[str, Any] = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
        for name, each in self._graphs.variables.items():
            values, rows = np.hsplit(rows, [len(each.labels)])
            dims = ("chain", "draw", each.dim)[: 2 + len(each.shape)]
            found[name] = dims, values.reshape(shape + each.shape)
            coords |= {each.dim: list(each.coords)} if each.dim else {}
        return xr.Dataset(
            {name: found[name] for name in [*_list_base_names(self.spec), *found]}, coords
        )

    def draw_prior_points(self, count: int, rng: np.random.Generator) -> Array:
        bases = starting_points.draw_from_priors(self.spec, self.priors, count, rng)
        return np.array([self.to_unconstrained(row) for row in np.hstack([*bases.values()])])

    @cached_property
    def _known(self) -> dict[str, Array]:
        return pymc_model.collect_shared_values(self.spec, self.priors)

    @cached_property
    def _graphs(self) -> _Graphs:
        key = pymc_model.make_cache_key(self.spec, self.priors), self.spec.coordinates, self.engine
        if key not in _GRAPHS:
            with double_precision():
                _GRAPHS[key] = _build_graphs(self.spec, self.priors, self.engine)
        return _GRAPHS[key]

    @cached_property
    def _values(self) -> Program:
        size = sum(len(each.labels) for each in self._graphs.variables.values())
        return self._graphs.values.program(self.size, [], [*self._known.values()][1:], size)

    @cached_property
    def _point(self) -> Program:
        return self._graphs.point.program(
            len(self.spec.labels), [], [*self._known.values()][1:], self.size
        )


def _build_graphs(spec: Specification, priors: Priors, engine: str) -> _Graphs:
    if (key := (pymc_model.make_cache_key(spec, priors), engine)) not in _MODELS:
        model = pymc_model.build_shared_model(spec, priors, engine)
        _MODELS[key] = model, model.logp()
    (model, logp), vector = _MODELS[key], pt.dvector("point")
    variables = {each.name: each for each in spec.parameters}
    variables |= dict(zip(_list_base_names(spec), spec.parameters, strict=True))
    named = _concatenate(model.replace_rvs_by_values([model[name] for name in variables]))
    free_pieces = spec.list_free_pieces(priors)
    free = [model[piece.name] for piece in free_pieces]
    unconstrained = [model.rvs_to_values[rv] for rv in free]
    moved = [
        transform.forward(rv, *rv.owner.inputs)
        if (transform := model.rvs_to_transforms[rv])
        else rv
        for rv in free
    ]

    shared = {each.name: each for each in graph_inputs([logp])}
    known = {
        name: shared[name].type(name) if name in shared else pt.tensor(shape=(None,) * value.ndim)
        for name, value in pymc_model.collect_shared_values(spec, priors).items()
    }
    data, *others = known.values()

    def substitute(output: Tensor, variables: list[Tensor], values: Named) -> Tensor:
        replaced = {shared[name]: known[name] for name in known if name in shared}
        for old, piece in zip(variables, free_pieces, strict=True):
            replaced[old] = pt.specify_shape(
                piece.select(values[piece.parameter.name]), old.type.shape
            )
        # Unlike `graph_replace`, this allows one replaced variable to depend on another.
        return clone_get_equiv([*replaced], [output], False, False, replaced)[output]

    transforms, free_rows = select_transforms(spec, priors), np.flatnonzero(spec.is_free)

    def split_point(point: Tensor) -> dict[str, Tensor]:
        """A fixed entry has no coordinate, so a neighbour's holds its place, unread."""
        return split_vector(
            spec, point[np.maximum(spec.is_free.cumsum() - 1, 0)] if spec.fixed else point
        )

    values = known | split_point(vector)
    log_det_jacobian = 0.0
    for transform in reversed(transforms):
        changed, term = transform.backward(values)
        values, log_det_jacobian = {**values, **changed}, log_det_jacobian + term
    logp = substitute(logp, unconstrained, values) + log_det_jacobian

    bases = split_vector(spec, vector)
    point = known | split_point(substitute(_concatenate(moved), free, bases))
    for transform in transforms:
        point |= transform.forward(point)
    return _Graphs(
        Graph(vector, [data], others, _concatenate([logp, pytensor.grad(logp, vector)])),
        Graph(vector, [], others, substitute(named, unconstrained, values)),
        Graph(vector, [], others, _concatenate([point[name] for name in bases])[free_rows]),
        variables,
    )


def _list_base_names(spec: Specification) -> list[str]:
    return [get_base_name(each) for each in spec.parameters]


def select_transforms(spec: Specification, priors: Priors) -> list[Transform]:
    """Those whose parameters are all free, and keep the ranges of their default priors."""

    def is_usual(each: Parameter) -> bool:
        return get_prior_key(each) == each.name and all(
            isinstance(piece.prior, Prior)
            and to_scipy(piece.prior).support() == to_scipy(each.prior).support()
            for piece in split_by_prior(each, priors)
        )

    usual = {each.name for each in spec.parameters if is_usual(each)}
    return [transform for transform in spec.coordinates if usual.issuperset(transform.names)]


def split_vector(spec: Specification, vector: Tensor) -> dict[str, Tensor]:
    return {
        name: vector[int(at[0]) : int(at[-1]) + 1] if at.ndim else vector[int(at)]
        for name, at in spec.split(np.arange(len(spec.labels))).items()
        if at.size
    }


def _concatenate(tensors: list[Tensor]) -> Tensor:
    return pt.concatenate([pt.atleast_1d(each) for each in tensors])
