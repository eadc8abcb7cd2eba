"""The kernels as PyTensor ops, so that they can stand in any graph with a gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from numpy import ndarray as Array
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.statespace.kernels.extended import reverse_extended, run_extended
from bayes_tp.statespace.kernels.forward import record_filter
from bayes_tp.statespace.kernels.hamilton.filter import differentiate_hamilton
from bayes_tp.statespace.kernels.linalg.solve import invert, solve
from bayes_tp.statespace.kernels.moving_average import levinson, reverse_levinson
from bayes_tp.statespace.kernels.observations import collapse_observations, reverse_observations
from bayes_tp.statespace.kernels.packing import pack_floors, pack_linear
from bayes_tp.statespace.kernels.padding import count_padded, resize_states
from bayes_tp.statespace.kernels.reverse import run_reverse
from bayes_tp.statespace.native.entries import EXAMPLE_ARGUMENTS, MATRIX, VECTOR
from bayes_tp.statespace.native.linking import link_kernel
from bayes_tp.statespace.scan import scan_terms
from bayes_tp.statespace.system import N_ARRAYS, N_DIFFERENTIABLE, System
from bayes_tp.tensors import Tensor

ENGINES = ("fused", "scan")


def _list_differentiable(arrays: Sequence[Any]) -> list[int]:
    """The positions, among `System.arrays`, of all but the pattern and the floors' iterations."""
    return [*range(N_DIFFERENTIABLE), *range(N_ARRAYS, len(arrays) - 1)]


class _FilterOp(KernelOp):
    """Its inputs are the data, the dates' weights, `diffuse`, and then `System.arrays`."""

    __props__: tuple[str, ...] = ("has_floors",)

    def __init__(self, has_floors: bool) -> None:
        self.has_floors = has_floors

    @property
    def kernel(self) -> tuple[Any, ...]:  # type: ignore[override]
        return (self._kernels[0],)

    def function(self, call: Call | None = None) -> Callable[..., Any]:
        """For Python, which calls each of its kernels directly."""
        return self._compose(*(lambda arguments, f=f: f(*arguments) for f in self._kernels))

    def compilable(self) -> tuple[Callable[..., Any], str]:
        calls = (link_kernel(each, EXAMPLE_ARGUMENTS[each]) for each in self._kernels)
        return self._compose(*calls), self._cache_name()

    @property
    def _kernels(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _compose(self, *calls: Call) -> Callable[..., Any]:
        """The op's work, given a way to call each of its kernels."""
        raise NotImplementedError

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the first output has a gradient."""
        _, _, _, *arrays = node.inputs
        connected = [False] * 3 + [k in _list_differentiable(arrays) for k in range(len(arrays))]
        return [[each] + [False] * (len(node.outputs) - 1) for each in connected]

    def _place_gradients(self, inputs: Sequence[Tensor], gradients: Sequence[Tensor]) -> list[Any]:
        _, _, _, *arrays = inputs
        by_array = dict(zip(_list_differentiable(arrays), gradients, strict=True))
        return [by_array.get(k, DisconnectedType()()) for k in range(-3, len(arrays))]


class FilterTerms(_FilterOp):
    """The likelihood's terms by date. It ignores the weights."""

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.dvector]

    def output_shapes(self, node: Apply, inputs: Sequence[Any]) -> list[tuple[int, ...]]:
        return [inputs[0].shape[:1]]

    @property
    def _kernels(self) -> tuple[Any, ...]:
        return (run_extended if self.has_floors else record_filter, resize_states)

    def _compose(self, *calls: Call) -> Callable[..., Any]:
        forward, resize = calls

        def linear_terms(data: Array, weights: Array, diffuse: Array, *arrays: Array) -> Array:
            system = pack_linear(arrays, int(diffuse[0]))
            return forward((resize((system, count_padded(system))), data.copy())).terms

        def extended_terms(data: Array, weights: Array, diffuse: Array, *arrays: Array) -> Array:
            system, floors = pack_linear(arrays, int(diffuse[0])), pack_floors(arrays)
            padded = resize((system, count_padded(system)))
            return forward((padded, floors, data.copy(), np.empty((0, 0)))).terms

        return extended_terms if self.has_floors else linear_terms

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        data, _, *others = inputs
        _, _, *gradients = FilterLoglik(self.has_floors)(data, cotangents[0], *others)
        return self._place_gradients(inputs, gradients)


class FilterLoglik(_FilterOp):
    """The terms' weighted sum, the terms, and the sum's gradient by each array that has one.

    Both passes run in one call, so the tape never enters the graph. If `is_markov`, it first tries
    Hamilton's filter, which other models are spared the time to compile.
    """

    __props__ = ("has_floors", "is_markov")

    def __init__(self, has_floors: bool, is_markov: bool = False) -> None:
        super().__init__(has_floors)
        self.is_markov = is_markov

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        _, _, _, *arrays = inputs
        gradients = [arrays[k].type for k in _list_differentiable(arrays)]
        return [pt.TensorType("float64", (1,)), pt.dvector, *gradients]

    def output_shapes(self, node: Apply, inputs: Sequence[Any]) -> list[tuple[int, ...]]:
        data, _, _, *arrays = inputs
        return [(1,), data.shape[:1], *(arrays[k].shape for k in _list_differentiable(arrays))]

    @property
    def _kernels(self) -> tuple[Any, ...]:
        if self.has_floors:
            return run_extended, resize_states, reverse_extended
        return (
            record_filter,
            resize_states,
            collapse_observations,
            run_reverse,
            reverse_observations,
            *[differentiate_hamilton] * self.is_markov,
        )

    def _compose(self, *calls: Call) -> Callable[..., Any]:
        return _compose_extended(*calls) if self.has_floors else _compose_linear(*calls)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        _, _, *gradients = outputs
        return self._place_gradients(inputs, [cotangents[0][0] * each for each in gradients])


def _compose_linear(
    forward: Call,
    resize: Call,
    collapse: Call,
    reverse: Call,
    reverse_collapse: Call,
    hamilton: Any = None,
) -> Callable[..., Any]:
    is_markov = hamilton is not None  # a constant, so that Numba drops the branch

    def linear_loglik(data: Array, weights: Array, diffuse: Array, *arrays: Array) -> Any:
        system, w = pack_linear(arrays, int(diffuse[0])), weights.copy()
        if is_markov:
            applies, terms, bar = hamilton((system, data.copy(), w))
            if applies:
                return (_sum_terms(w, terms), terms) + bar[:N_DIFFERENTIABLE]  # noqa: RUF005
        padded = resize((system, count_padded(system)))
        collapsed = collapse((padded, data.copy()))
        tape = forward((collapsed.system, collapsed.data))
        gradient = reverse((collapsed.system, collapsed.data, tape, w))
        bar = reverse_collapse((padded, collapsed, gradient, w))
        bar, terms = resize((bar, len(system.transition_pattern))), tape.terms
        for t in range(len(terms)):
            terms[t] += collapsed.terms[t]
        return (_sum_terms(w, terms), terms) + bar[:N_DIFFERENTIABLE]  # noqa: RUF005

    return linear_loglik


def _compose_extended(forward: Call, resize: Call, reverse: Call) -> Callable[..., Any]:
    def extended_loglik(data: Array, weights: Array, diffuse: Array, *arrays: Array) -> Any:
        system, floors = pack_linear(arrays, int(diffuse[0])), pack_floors(arrays)
        padded, w = resize((system, count_padded(system))), weights.copy()
        linear = forward((padded, floors, data.copy(), np.empty((0, 0))))
        bar, floors_bar = reverse((padded, floors, linear, w))
        gradients = (
            resize((bar, len(system.transition_pattern)))[:N_DIFFERENTIABLE] + floors_bar[:-1]
        )
        return (_sum_terms(w, linear.terms), linear.terms) + gradients  # noqa: RUF005

    return extended_loglik


@register_jitable
def _sum_terms(weights: Array, terms: Array) -> Array:
    total = np.zeros(1)
    for t in range(len(terms)):
        total[0] += weights[t] * terms[t]
    return total


class InvertibleMA(KernelOp):
    """Partial autocorrelations in (-1, 1) -> coefficients of an invertible moving average."""

    kernel = (levinson, VECTOR)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[0].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def invertible_ma(partial: Array) -> Array:
            return call((partial.copy(),))[-1]

        return invertible_ma

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [InvertibleMAReverse()(inputs[0], cotangents[0])]


class InvertibleMAReverse(KernelOp):
    kernel = (reverse_levinson, VECTOR, VECTOR)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[0].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def invertible_ma_reverse(partial: Array, weights: Array) -> Array:
            return call((partial.copy(), weights.copy()))

        return invertible_ma_reverse


class Solve(KernelOp):
    """(matrix, vector) -> the solution, for a handful of unknowns."""

    kernel = (solve, MATRIX, VECTOR)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[1].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def small_solve(matrix: Array, vector: Array) -> Array:
            return call((matrix.copy(), vector.copy()))

        return small_solve

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        back = self(inputs[0].T, cotangents[0])
        return [-back[:, None] * outputs[0], back]


class Inverse(KernelOp):
    """Of a matrix with a handful of rows."""

    kernel = (invert, MATRIX)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[0].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def small_inverse(matrix: Array) -> Array:
            return call((matrix.copy(),))

        return small_inverse

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [-outputs[0].T @ cotangents[0] @ outputs[0].T]


def differentiate_loglik(system: System, data: Array, weights: Array) -> tuple[Array, System]:
    """The terms, and the gradient of their weighted sum, for NumPy arrays without floors."""
    linear_loglik = FilterLoglik(False).function()
    _, terms, *gradients = linear_loglik(data, weights, np.full(1, system.diffuse), *system.arrays)
    return terms, System.from_arrays([*gradients, system.transition_pattern], system.diffuse)


def loglik_terms(system: System[Tensor], data: Tensor, engine: str = "fused") -> Tensor:
    """log p(y[t] | earlier y) for each date of data (n, p), as a differentiable graph."""
    if engine == "scan":
        return scan_terms(
            System.from_arrays(_replace_kernels_by_scans(system.arrays), system.diffuse), data
        )
    return FilterTerms(system.floors is not None)(*_list_inputs(system, data))


def loglik_and_terms(
    system: System[Tensor], data: Tensor, engine: str = "fused"
) -> tuple[Tensor, Tensor]:
    """Faster than `loglik_terms`, where only the sum needs a gradient."""
    if engine == "scan":
        terms = loglik_terms(system, data, engine)
        return terms.sum(), terms
    is_markov = (pt.as_tensor(system.log_switch).type.shape[0] or 1) > 1
    op = FilterLoglik(system.floors is not None, is_markov)
    total, terms, *_ = op(*_list_inputs(system, data))
    return total[0], terms


def _list_inputs(system: System[Tensor], data: Tensor) -> list[Tensor]:
    return [data, pt.ones(data.shape[0]), np.full(1, system.diffuse), *system.arrays]


def _replace_kernels_by_scans(arrays: Sequence[Tensor]) -> list[Tensor]:
    """One op at a time, since one may feed another."""
    arrays = [pt.as_tensor(array) for array in arrays]
    for node in dict.fromkeys(variable.owner for variable in ancestors(arrays)):
        if node and isinstance(node.op, KernelOp) and (plain := node.op.definition(*node.inputs)):
            replacements = dict(zip(node.outputs, plain, strict=False))
            return _replace_kernels_by_scans(graph_replace(arrays, replacements, strict=False))
    return arrays
