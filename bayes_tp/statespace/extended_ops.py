"""The extended filter's kernels as PyTensor ops. Their inputs begin with `System.arrays`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply

from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.statespace.kernels.extended import reverse_extended, run_extended
from bayes_tp.statespace.kernels.packing import N_WITH_FLOORS, pack_floors, pack_linear
from bayes_tp.statespace.native.entries import EXAMPLE_ARGUMENTS
from bayes_tp.statespace.native.linking import link_kernel
from bayes_tp.statespace.system import N_ARRAYS
from bayes_tp.tensors import Tensor

# The positions of the inputs that have no gradient.
PATTERN, ITERATIONS, DATA, WEIGHTS = (
    N_ARRAYS - 1,
    N_WITH_FLOORS - 1,
    N_WITH_FLOORS,
    N_WITH_FLOORS + 1,
)


def _select_differentiable(inputs: Sequence[Any]) -> list[Any]:
    return [*inputs[:PATTERN], *inputs[PATTERN + 1 : ITERATIONS]]


def _pad_gradients(gradients: Sequence[Tensor], inputs: int) -> list[Tensor]:
    none = [DisconnectedType()() for _ in range(inputs - len(gradients))]
    return [*gradients[:PATTERN], none[0], *gradients[PATTERN:], *none[1:]]


def _list_connections(node: Apply) -> list[list[bool]]:
    """Only the first output has a gradient."""
    others = [False] * (len(node.outputs) - 1)
    return [[k != PATTERN and k < ITERATIONS, *others] for k in range(len(node.inputs))]


class ExtendedTerms(KernelOp):
    """(system's arrays, data) -> the likelihood's terms."""

    kernel = (run_extended, *EXAMPLE_ARGUMENTS[run_extended])
    connection_pattern = staticmethod(_list_connections)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.dvector]

    def function(self, call: Call) -> Callable[..., Any]:
        def extended_terms(*inputs):  # type: ignore[no-untyped-def]
            system, floors = pack_linear(inputs, np.int64(0)), pack_floors(inputs)
            return call((system, floors, inputs[DATA].copy(), np.empty((0, 0)))).terms

        return extended_terms

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return _pad_gradients(ExtendedLoglik()(*inputs, cotangents[0])[2:], len(inputs))


class ExtendedLoglik(KernelOp):
    """(system's arrays, data, weights) -> the terms' weighted sum, the terms, and its gradients."""

    kernel = ExtendedTerms.kernel
    connection_pattern = staticmethod(_list_connections)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        gradients = [array.type for array in _select_differentiable(inputs)]
        return [pt.TensorType("float64", (1,)), pt.dvector, *gradients]

    def output_shapes(self, node: Apply, inputs: Sequence[Any]) -> list[tuple[int, ...]]:
        return [
            (1,),
            inputs[DATA].shape[:1],
            *(array.shape for array in _select_differentiable(inputs)),
        ]

    def function(
        self, call: Call, reverse: Call = lambda x: reverse_extended(*x)
    ) -> Callable[..., Any]:
        def extended_loglik(*inputs):  # type: ignore[no-untyped-def]
            system, floors = pack_linear(inputs, np.int64(0)), pack_floors(inputs)
            forward, weights = (
                call((system, floors, inputs[DATA].copy(), np.empty((0, 0)))),
                inputs[WEIGHTS].copy(),
            )
            total = np.zeros(1)
            for t in range(len(weights)):
                total[0] += weights[t] * forward.terms[t]
            return (total, forward.terms) + reverse((system, floors, forward, weights))  # noqa: RUF005

        return extended_loglik

    def compilable(self) -> tuple[Callable[..., Any], str]:
        calls = (
            link_kernel(kernel, EXAMPLE_ARGUMENTS[kernel])
            for kernel in (run_extended, reverse_extended)
        )
        return self.function(*calls), self._cache_name()

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return _pad_gradients([cotangents[0][0] * each for each in outputs[2:]], len(inputs))
