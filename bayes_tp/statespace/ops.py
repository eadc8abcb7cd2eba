"""The kernels as PyTensor ops, so that they can stand in any graph with a gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayes_tp.statespace.extended_ops import ExtendedLoglik, ExtendedTerms
from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.kernels.moving_average import levinson, reverse_levinson
from bayes_tp.statespace.kernels.packing import pack_linear
from bayes_tp.statespace.kernels.reverse import run_reverse
from bayes_tp.statespace.kernels.solve import invert, solve
from bayes_tp.statespace.kernels.tape import TAPE_RANKS, Tape
from bayes_tp.statespace.native.entries import EXAMPLE_ARGUMENTS, MATRIX, VECTOR
from bayes_tp.statespace.native.linking import link_kernel
from bayes_tp.statespace.scan import scan_terms
from bayes_tp.statespace.system import N_ARRAYS, N_DIFFERENTIABLE, System
from bayes_tp.tensors import Tensor

ENGINES = ("fused", "scan")
# An op's inputs are flat. The system's arrays come first, and these positions follow them.
DATA = N_ARRAYS
DIFFUSE = TAPE = DATA + 1
WEIGHTS = TAPE + len(Tape._fields)


class FusedFilter(KernelOp):
    """(system's arrays, data) -> the tape, whose first array is the likelihood's terms."""

    __props__ = ("diffuse",)
    kernel = (run_filter, *EXAMPLE_ARGUMENTS[run_filter])

    def __init__(self, diffuse: int) -> None:
        self.diffuse = diffuse

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.TensorType("float64", (None,) * rank) for rank in TAPE_RANKS]

    def function(self, call: Call) -> Callable[..., Any]:
        diffuse = self.diffuse

        def fused_filter(*inputs):  # type: ignore[no-untyped-def]
            return call((pack_linear(inputs, diffuse), inputs[DATA].copy()))[:]

        return fused_filter

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        only_terms = [True] + [False] * (len(TAPE_RANKS) - 1)
        return [only_terms] * N_DIFFERENTIABLE + [[False] * len(TAPE_RANKS), only_terms]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        gradients = FusedReverse(self.diffuse)(*inputs, *outputs, cotangents[0], return_list=True)
        return [*gradients, DisconnectedType()(), grad_not_implemented(self, DATA, inputs[DATA])]


class FusedReverse(KernelOp):
    """(system's arrays, data, tape, weights of the terms) -> a gradient for each array."""

    __props__ = ("diffuse",)
    kernel = (run_reverse, *EXAMPLE_ARGUMENTS[run_reverse])

    def __init__(self, diffuse: int) -> None:
        self.diffuse = diffuse

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [array.type for array in inputs[:N_DIFFERENTIABLE]]

    def function(self, call: Call) -> Callable[..., Any]:
        diffuse = self.diffuse

        def fused_reverse(*inputs):  # type: ignore[no-untyped-def]
            system, tape = pack_linear(inputs, diffuse), Tape(*inputs[TAPE:WEIGHTS])
            return call((system, inputs[DATA].copy(), tape, inputs[WEIGHTS].copy()))[
                :N_DIFFERENTIABLE
            ]

        return fused_reverse


class FusedLoglik(KernelOp):
    """(system's arrays, data, diffuse) -> the log-likelihood, its terms, and its gradients.

    Both passes run in one call, so the tape never enters the graph. Only the sum has a gradient.
    """

    kernel = FusedFilter.kernel

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        gradients = [array.type for array in inputs[:N_DIFFERENTIABLE]]
        return [pt.TensorType("float64", (1,)), pt.dvector, *gradients]

    def output_shapes(self, node: Apply, inputs: Sequence[Any]) -> list[tuple[int, ...]]:
        return [(1,), inputs[DATA].shape[:1], *(array.shape for array in inputs[:N_DIFFERENTIABLE])]

    def function(self, call: Call, reverse: Call = lambda x: run_reverse(*x)) -> Callable[..., Any]:
        def fused_loglik(*inputs):  # type: ignore[no-untyped-def]
            system, data = pack_linear(inputs, int(inputs[DIFFUSE][0])), inputs[DATA].copy()
            tape = call((system, data))
            total, weights = np.zeros(1), np.empty(len(data))
            for t in range(len(data)):
                total[0] += tape.terms[t]
                weights[t] = 1.0
            gradients = reverse((system, data, tape, weights))[:N_DIFFERENTIABLE]
            return (total, tape.terms) + gradients  # noqa: RUF005

        return fused_loglik

    def compilable(self) -> tuple[Callable[..., Any], str]:
        calls = (
            link_kernel(kernel, EXAMPLE_ARGUMENTS[kernel]) for kernel in (run_filter, run_reverse)
        )
        return self.function(*calls), self._cache_name()

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        others = [False] * (len(node.outputs) - 1)
        return [[k < N_DIFFERENTIABLE, *others] for k in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        gradients = [cotangents[0][0] * gradient for gradient in outputs[2:]]
        return [*gradients, *(DisconnectedType()() for _ in range(3))]


class InvertibleMA(KernelOp):
    """Partial autocorrelations in (-1, 1) -> coefficients of an invertible moving average."""

    kernel = (levinson, VECTOR)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[0].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def invertible_ma(partial: np.ndarray) -> np.ndarray:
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
        def invertible_ma_reverse(partial: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return call((partial.copy(), weights.copy()))

        return invertible_ma_reverse


class Solve(KernelOp):
    """(matrix, vector) -> the solution, for a handful of unknowns."""

    kernel = (solve, MATRIX, VECTOR)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[1].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def small_solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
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
        def small_inverse(matrix: np.ndarray) -> np.ndarray:
            return call((matrix.copy(),))

        return small_inverse

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [-outputs[0].T @ cotangents[0] @ outputs[0].T]


def loglik_terms(system: System[Tensor], data: Tensor, engine: str = "fused") -> Tensor:
    """log p(y[t] | earlier y) for each date of data (n, p), as a differentiable graph."""
    if engine == "scan":
        return scan_terms(
            System.from_arrays(_replace_kernels_by_scans(system.arrays), system.diffuse), data
        )
    if system.floors is not None:
        return ExtendedTerms()(*system.arrays, data)
    return FusedFilter(system.diffuse)(*system.arrays, data, return_list=True)[0]


def loglik_and_terms(
    system: System[Tensor], data: Tensor, engine: str = "fused"
) -> tuple[Tensor, Tensor]:
    """Faster than `loglik_terms`, where only the sum needs a gradient."""
    if engine == "scan":
        terms = loglik_terms(system, data, engine)
        return terms.sum(), terms
    if system.floors is None:
        total, terms, *_ = FusedLoglik()(*system.arrays, data, np.full(1, system.diffuse))
    else:
        total, terms, *_ = ExtendedLoglik()(*system.arrays, data, pt.ones(data.shape[0]))
    return total[0], terms


def _replace_kernels_by_scans(arrays: Sequence[Tensor]) -> list[Tensor]:
    """One op at a time, since one may feed another."""
    arrays = [pt.as_tensor(array) for array in arrays]
    for node in dict.fromkeys(variable.owner for variable in ancestors(arrays)):
        if node and isinstance(node.op, KernelOp) and (plain := node.op.definition(*node.inputs)):
            replacements = dict(zip(node.outputs, plain, strict=False))
            return _replace_kernels_by_scans(graph_replace(arrays, replacements, strict=False))
    return arrays
