"""Functions made from a family's dynamics.

Data and sizes are inputs, so each is built once and then serves every series and horizon.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pytensor.graph.replace import vectorize_graph

from bayes_tp.bytecode.graph import Graph
from bayes_tp.compat import double_precision, quiet_compiler
from bayes_tp.model.constraints import Constraint, Substituted
from bayes_tp.model.specification import Dynamics, Specification, Values
from bayes_tp.statespace.kernels.extended import reverse_extended
from bayes_tp.statespace.kernels.observations import collapse_observations, reverse_observations
from bayes_tp.statespace.kernels.packing import pack_system
from bayes_tp.statespace.kernels.reverse import run_reverse
from bayes_tp.statespace.ops import loglik_and_terms, loglik_terms
from bayes_tp.statespace.system import System
from bayes_tp.tensors import Tensor

# From unconstrained numbers to a log-density, which may be -inf, and its gradient.
Density = Callable[[Array], tuple[float, Array]]

# A PyTensor function keeps its intermediate results in itself, so threads must take turns.
_SYSTEM_LOCK = threading.Lock()


class Structure(NamedTuple):
    """All that a graph depends on."""

    dynamics: Dynamics
    parameters: tuple[tuple[str, int, Constraint], ...]  # name, rank, constraint
    inputs: tuple[tuple[str, int], ...]  # name, rank

    @classmethod
    def of(cls, spec: Specification) -> "Structure":
        declared = tuple((each.name, len(each.shape), each.constraint) for each in spec.declared)
        inputs = tuple((name, array.ndim) for name, array in spec.inputs.items())
        return cls(spec.dynamics, declared, inputs)


def _make_symbols(*declared: tuple[Any, ...]) -> dict[str, Tensor]:
    return {name: pt.tensor(name, shape=(None,) * rank) for name, rank, *_ in declared}


class Evaluation(NamedTuple):
    terms: Array  # of the log-likelihood, by date
    gradient: Array  # of their sum, by free number
    params: Array  # in the order of the specification's labels


Objective = Callable[[Array], Evaluation]


def make_python_function(
    inputs: list[Tensor], outputs: Tensor | list[Tensor]
) -> Callable[..., Any]:
    """Without compiling, which takes longer than a small graph's few runs."""
    with (
        pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"),
        double_precision(),
        quiet_compiler(),
    ):
        return pytensor.function(inputs, outputs, on_unused_input="ignore")


def make_system(spec: Specification, values: Values) -> System:
    """The system as NumPy arrays."""
    with _SYSTEM_LOCK:
        function, diffuse = _compile_system(Structure.of(spec))
        return pack_system(function(*values.values(), *spec.inputs.values()), diffuse)


def make_example_system(spec: Specification) -> System:
    """For its shapes and its zeros alone."""
    with np.errstate(all="ignore"):
        return make_system(spec, spec.split(np.full(len(spec.labels), 0.5)))


def list_gradient_kernels(spec: Specification) -> list[Any]:
    """Those that a gradient needs besides the filter."""
    if make_example_system(spec).floors is None:
        return [collapse_observations, run_reverse, reverse_observations]
    return [reverse_extended]


def make_system_batch(spec: Specification, draws: Array) -> Iterator[System]:
    """One for each row of parameters. The graph runs once for them all."""
    function, batched, diffuse = _compile_system_batch(Structure.of(spec))
    columns = spec.split(np.arange(draws.shape[1])).values()
    arrays = function(*(draws[:, each] for each in columns), *spec.inputs.values())
    for k in range(len(draws)):
        yield pack_system(
            [x[k] if own else x for x, own in zip(arrays, batched, strict=True)], diffuse
        )


def compute_scan_terms(spec: Specification, values: Values) -> Array:
    function = _compile_scan(Structure.of(spec), spec.data.shape[1])
    return function(*values.values(), *spec.inputs.values(), spec.observed)


def make_objective(spec: Specification, path: Array | None = None) -> Objective:
    """The likelihood and its exact gradient, as a function of the optimiser's free numbers.

    If regimes can be relabelled, a `path` of them can be imposed, as a series with little noise.
    """
    structure, data = Structure.of(spec), spec.observed
    if spec.relabel:
        structure = structure._replace(dynamics=_RegimeObserved(spec.dynamics, len(spec.regimes)))
        data = np.column_stack([data, np.full(len(data), np.nan) if path is None else path])
    offsets = np.cumsum([0, *(len(each.labels) for each in spec.declared)])
    known = [offsets, np.array([each.scale for each in spec.declared]), *spec.inputs.values()]
    size, dates = len(spec.labels), len(data)
    if spec.fixed:
        known.append(np.array([spec.fixed.get(label, np.nan) for label in spec.labels]))
    graph = _build_objective_graph(structure, bool(spec.fixed))
    program = graph.program(size, [data], known, dates + 2 * size)

    def evaluate(free: Array) -> Evaluation:
        result = program(free)
        return Evaluation(result[:dates], result[dates:-size], result[-size:])

    return evaluate


def make_density(evaluate: Objective) -> Density:
    def value_and_gradient(free: Array) -> tuple[float, Array]:
        terms, gradient, _ = evaluate(free)
        total = terms.sum()
        return total if np.isfinite(total + gradient.sum()) else -np.inf, gradient

    return value_and_gradient


@dataclass(frozen=True)
class _RegimeObserved:
    """One more series: the regime's number, with a little noise."""

    dynamics: Dynamics
    regimes: int

    def __call__(self, params: Mapping[str, Tensor]) -> System[Tensor]:
        system, numbers = self.dynamics(params), np.arange(self.regimes, dtype=float)[:, None]
        return system._replace(
            obs_intercept=pt.concatenate([system.obs_intercept, numbers], axis=1),
            loading=pt.concatenate(
                [system.loading, pt.zeros_like(system.loading[:, :, :1])], axis=2
            ),
            noise_variance=pt.concatenate(
                [system.noise_variance, np.full_like(numbers, 0.05)], axis=1
            ),
        )


def _build_system_graph(structure: Structure) -> tuple[dict[str, Tensor], list[Tensor], int]:
    inputs = _make_symbols(*structure.parameters, *structure.inputs)
    system = structure.dynamics(inputs)
    return inputs, [pt.as_tensor(x).astype("float64") for x in system.arrays], system.diffuse


@cache
@double_precision()
def _compile_system(structure: Structure) -> tuple[Callable[..., Any], int]:
    inputs, outputs, diffuse = _build_system_graph(structure)
    return make_python_function([*inputs.values()], outputs), diffuse


@cache
@double_precision()
def _compile_system_batch(structure: Structure) -> tuple[Callable[..., Any], list[bool], int]:
    inputs, outputs, diffuse = _build_system_graph(structure)
    many = _make_symbols(*((name, rank + 1) for name, rank, _ in structure.parameters))
    vectorised = vectorize_graph(outputs, {inputs[name]: many[name] for name in many})
    batched = [new.ndim > old.ndim for old, new in zip(outputs, vectorised, strict=True)]
    return make_python_function([*(inputs | many).values()], vectorised), batched, diffuse


@cache
@double_precision()
def _compile_scan(structure: Structure, series: int) -> Callable[..., Array]:
    inputs = _make_symbols(*structure.parameters, *structure.inputs)
    data = pt.matrix("data", shape=(None, series))
    terms = loglik_terms(structure.dynamics(inputs), data, "scan")
    return make_python_function([*inputs.values(), data], terms)


@cache
@double_precision()
def _build_objective_graph(structure: Structure, has_fixed: bool) -> Graph:
    """`fixed` has each fixed base value, and NaN for any other."""
    free, offsets, scales, fixed = (pt.vector(x) for x in ("free", "offsets", "scales", "fixed"))
    data, known, at = pt.matrix("data"), _make_symbols(*structure.inputs), offsets.astype("int64")
    params: dict[str, Tensor] = {}
    for k, (name, rank, constraint) in enumerate(structure.parameters):
        own = slice(at[k], at[k + 1]) if rank else at[k]
        base = constraint.base_from_free(free[own], scales[k], params)
        if has_fixed:
            base = pt.switch(pt.isnan(fixed[own]), base, fixed[own])
        params[name] = constraint.from_base(base)
    for name, _, constraint in structure.parameters:
        if isinstance(constraint, Substituted):
            params[name] = constraint.solve(params[name], params | known)
    loglik, terms = loglik_and_terms(structure.dynamics(params | known), data)
    values = [pt.atleast_1d(value) for value in params.values()]
    result = pt.concatenate([terms, pytensor.grad(loglik, free), *values])
    return Graph(free, [data], [offsets, scales, *known.values(), *[fixed] * has_fixed], result)
