"""A whole function as one PyTensor op, which the interpreter runs.

PyTensor then has a single node to compile, in place of hundreds. The function's graph is built only
when the op first runs, and again in any other process.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_tp.bytecode.expressions import Trace
from bayes_tp.bytecode.graph import Graph
from bayes_tp.bytecode.interpreter import execute, integers_at, numbers_at
from bayes_tp.bytecode.program import Program
from bayes_tp.bytecode.tracing import trace_graph, trace_node
from bayes_tp.compat import PullbackOp, double_precision
from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.native.linking import link_kernel
from bayes_tp.tensors import Tensor

Shapes = Sequence[tuple[int, ...]]


class Interpreted(PullbackOp):
    """inputs -> function(*inputs), where all the arrays have known shapes.

    The last `constants` of the inputs have no gradient. If the interpreter lacks one of the
    function's operations, PyTensor compiles it, unless not `may_compile`.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Sequence[Tensor]],
        inputs: Shapes,
        outputs: Shapes,
        constants: int = 0,
        may_compile: bool = True,
    ) -> None:
        self.name, self.function, self.inputs, self.outputs = name, function, inputs, outputs
        self.varying, self.may_compile = len(inputs) - constants, may_compile

    def __str__(self) -> str:
        return self.name

    def __getstate__(self) -> dict[str, Any]:
        # A program holds addresses, which mean nothing in another process.
        return {name: x for name, x in vars(self).items() if name != "program"}

    @cached_property
    def program(self) -> Program:
        """From all the inputs in one vector, to all the outputs in another."""
        size, result_size = (_find_ends(each)[-1] for each in (self.inputs, self.outputs))
        with double_precision():
            point = pt.tensor(shape=(size,))
            result = pt.concatenate([x.ravel() for x in self.function(*_split(point, self.inputs))])
            return Graph(point, [], [], result, self.may_compile).program(size, [], [], result_size)

    @cached_property
    def reverse(self) -> "Interpreted":
        """From the inputs and the outputs' cotangents, to the inputs' cotangents."""
        shapes = [*self.inputs, *self.outputs], self.inputs[: self.varying]
        return Interpreted(f"{self.name}Reverse", self._pull_back, *shapes)

    def _pull_back(self, *arguments: Tensor) -> list[Tensor]:
        inputs, cotangents = arguments[: len(self.inputs)], arguments[len(self.inputs) :]
        pairs = zip(self.function(*inputs), cotangents, strict=True)
        total = sum((output * cotangent).sum() for output, cotangent in pairs)
        return pytensor.grad(total, [*inputs[: self.varying]], disconnected_inputs="ignore")

    def make_node(self, *inputs: Tensor) -> Apply:
        pairs = zip(inputs, self.inputs, strict=True)
        sized = [pt.specify_shape(pt.as_tensor(x).astype("float64"), shape) for x, shape in pairs]
        return Apply(self, sized, [pt.tensor(dtype="float64", shape=x) for x in self.outputs])

    def perform(self, node: Apply, inputs: Sequence[Array], output_storage: Any) -> None:
        result = self.program(np.concatenate([*map(np.ravel, inputs)]))
        for cell, output in zip(output_storage, _split(result, self.outputs), strict=True):
            cell[0] = output

    def infer_shape(self, *_: Any) -> Shapes:
        return self.outputs

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[k < self.varying] * len(self.outputs) for k in range(len(self.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        filled = [
            np.zeros(shape) if isinstance(x.type, DisconnectedType) else x
            for x, shape in zip(cotangents, self.outputs, strict=True)
        ]
        gradients = self.reverse(*inputs, *filled, return_list=True)
        return gradients + [DisconnectedType()() for _ in inputs[self.varying :]]


@trace_node.register
def _inline(op: Interpreted, node: Apply, inputs: list[Array], trace: Trace) -> list[Array]:
    symbols = [pt.tensor(dtype="float64", shape=shape) for shape in op.inputs]
    with double_precision():
        outputs = op.function(*symbols)
    results = trace_graph([*outputs], dict(zip(symbols, inputs, strict=True)), trace)
    return [np.reshape(x, shape) for x, shape in zip(results, op.outputs, strict=True)]


def _find_ends(shapes: Shapes) -> list[int]:
    return [0, *accumulate(map(math.prod, shapes))]


def _split(vector: Tensor, shapes: Shapes) -> list[Tensor]:
    bounds = pairwise(_find_ends(shapes))
    return [vector[a:b].reshape(shape) for (a, b), shape in zip(bounds, shapes, strict=True)]


@kernel
def _run_program(places: Any, inputs: Any) -> Array:
    """`Program.__call__`, for a program that is known by its addresses and sizes."""
    code, code_size, initial, memory_size, result_size = places
    memory, position = numba.carray(numbers_at(initial), memory_size).copy(), 0
    for vector in inputs:
        for k in range(len(vector)):
            memory[position + k] = vector[k]
        position += len(vector)
    if execute(numba.carray(integers_at(code), code_size), memory):
        return memory[-result_size:].copy()
    return np.full(result_size, np.nan)


# Numba cannot loop over arrays of several ranks, so each is written out.
_SOURCE = """
def interpreted({arguments}):
    result = call(({places}, ({vectors},)))
    return {outputs}
"""


@register_funcify_and_cache_key(Interpreted)
def _compile_interpreted(op: Interpreted, node: Apply, **_: Any) -> tuple[Any, None]:
    code, memory = op.program.code, op.program.memory
    places = code.ctypes.data, code.size, memory.ctypes.data, memory.size, op.program.result_size
    count, bounds = len(op.inputs), pairwise(_find_ends(op.outputs))
    examples = places, (np.zeros(0),) * count
    names: dict[str, Any] = {"call": link_kernel(_run_program, examples, f"run_program_{count}")}
    outputs = (
        f"result[{a}:{b}].reshape({x})" for (a, b), x in zip(bounds, op.outputs, strict=True)
    )
    source = _SOURCE.format(
        arguments=", ".join(f"x{k}" for k in range(count)),
        places=places,
        vectors=", ".join(f"x{k}.flatten()" for k in range(count)),
        outputs=", ".join(outputs),
    )
    names["program"] = op.program  # which must outlive any code that holds its addresses
    exec(source, names)
    return numba_njit(names["interpreted"]), None  # with no key, so that no address is cached
