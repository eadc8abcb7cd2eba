"""Follow a PyTensor graph at given shapes, and note what it does to each number."""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce, singledispatch
from typing import Any

import numpy as np
from numpy import ndarray as Array
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Dot

from bayes_tp.bytecode.adaptors import address_of
from bayes_tp.bytecode.expressions import (
    Expression,
    Number,
    Trace,
    add,
    applied,
    divide,
    multiply,
    negate,
    power,
    subtract,
    switch,
)
from bayes_tp.bytecode.interpreter import Operation
from bayes_tp.statespace.kernel_op import KernelOp

# These only move numbers about or add them up, so their own NumPy code works on expressions.
REARRANGING = {
    *("DimShuffle", "Reshape", "Join", "Split", "ExtractDiag", "Repeat"),
    *("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"),
    *("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"),
    *("Shape", "Shape_i", "SpecifyShape"),
}
UNCHANGING = {"ScalarFromTensor", "TensorFromScalar", "ViewOp", "ZeroGrad", "DisconnectedGrad"}
# The interpreter has only floats, so it cannot overflow as these do.
NARROW = {"int8", "int16", "uint8", "uint16"}

_less = partial(applied, Operation.LT)
SCALAR_OPS: dict[str, Callable[..., Number]] = {
    **{each.name: partial(applied, each) for each in Operation},
    "Identity": lambda x: x,
    "Second": lambda _, x: x,
    "Add": lambda *terms: reduce(add, terms),
    "Mul": lambda *factors: reduce(multiply, factors),
    "Sub": subtract,
    "Neg": negate,
    "TrueDiv": divide,
    "Reciprocal": partial(divide, 1.0),
    "Pow": power,
    "Sqr": lambda x: power(x, 2),
    "Switch": switch,
    "Clip": lambda x, low, high: switch(_less(x, low), low, switch(_less(high, x), high, x)),
    "GT": lambda x, y: _less(y, x),
    "GE": lambda x, y: applied(Operation.LE, y, x),
    "NEQ": lambda x, y: subtract(1.0, applied(Operation.EQ, x, y)),
    "IsNan": lambda x: subtract(1.0, applied(Operation.EQ, x, x)),
    "IsInf": lambda x: applied(Operation.EQ, applied(Operation.Abs, x), np.inf),
}


def _either(*conditions: Number) -> Number:
    return reduce(lambda x, y: switch(x, 1.0, y), conditions)


LOGICAL_OPS: dict[str, Callable[..., Number]] = {
    "AND": multiply,
    "OR": _either,
    "Add": _either,  # as in PyTensor and NumPy, where True + True is True
    "Invert": partial(subtract, 1.0),
}


class UntraceableError(Exception):
    """The graph holds an op that the interpreter has no instructions for."""


def trace_graph(outputs: list[Any], given: Mapping[Any, Array], trace: Trace) -> list[Array]:
    """The outputs' values. In `given`, and in these, an array of objects holds expressions."""
    values = dict(given)

    def value(variable: Any) -> Any:
        if variable in values:
            return values[variable]
        if isinstance(variable, SharedVariable):
            return variable.get_value()
        assert isinstance(variable, Constant), f"{variable} has no value"
        return variable.data

    with np.errstate(all="ignore"):
        for node in toposort(outputs, blockers=given):
            results = _follow_node(node, [value(each) for each in node.inputs], trace)
            values.update(zip(node.outputs, results, strict=True))
    return [value(each) for each in outputs]


def _follow_node(node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    try:
        if any(map(_varies, inputs)) or isinstance(node.op, HasInnerGraph):
            return [*map(_simplify, trace_node(node.op, node, inputs, trace), node.outputs)]
        return _perform(node, inputs)
    except Exception as error:
        # An op's own code need not accept expressions. The compiler then has its turn.
        if isinstance(node.op, KernelOp):
            raise
        raise UntraceableError(node.op) from error


def as_objects(array: Any) -> Array:
    return array if _varies(array) else np.asarray(array, float).astype(object)


def _varies(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _simplify(result: Any, variable: Any) -> Array:
    """An array with no expression left in it is a constant again, and can serve as an index."""
    result = np.asarray(result)
    if _varies(result) and any(isinstance(each, Expression) for each in result.flat):
        return result
    return result.astype(variable.dtype)


def _perform(node: Apply, inputs: list[Any]) -> Any:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    if isinstance(node.op, Elemwise) and node.outputs[0].dtype.startswith("float"):
        # NumPy takes the log of a small integer, such as a literal 2, in half precision.
        inputs = [np.asarray(each, float) for each in inputs]
    node.op.perform(node, inputs, results)
    return [each[0] for each in results]


def _scalar_function(op: Any, node: Apply) -> Callable[..., Number]:
    name, dtype = type(op).__name__, node.outputs[0].dtype
    if name == "Cast" and (dtype == "float64" or node.inputs[0].dtype == "bool"):
        name = "Identity"
    function = (SCALAR_OPS | LOGICAL_OPS if dtype == "bool" else SCALAR_OPS).get(name)
    if function is None or (dtype in NARROW and name in ("Add", "Sub", "Mul", "Pow", "Sqr")):
        raise UntraceableError(op)
    return function


def _check_not_narrow(op: Any, node: Apply) -> None:
    if node.outputs[0].dtype in {"bool", *NARROW}:
        raise UntraceableError(op)


@singledispatch
def trace_node(op: Any, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    name = type(op).__name__
    if name in UNCHANGING:
        return inputs
    pairs = list(zip(node.inputs, inputs, strict=True))
    numeric = [getattr(variable, "dtype", "").startswith("float") for variable, _ in pairs]
    indices = [value for (_, value), number in zip(pairs, numeric, strict=True) if not number]
    if name.startswith("Shape") or (name == "DimShuffle" and not numeric[0]):
        return _perform(node, inputs)
    if name not in REARRANGING or any(map(_varies, indices)):
        raise UntraceableError(op)
    inputs = [as_objects(x) if number else x for x, number in zip(inputs, numeric, strict=True)]
    if name == "Join":  # whose own code would cast its result to floats
        axis = op.axis if hasattr(op, "axis") else int(inputs.pop(0))
        return [np.concatenate([as_objects(each) for each in inputs], axis)]
    return _perform(node, inputs)


@trace_node.register
def _elementwise(op: Elemwise, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    function, arrays = _scalar_function(op.scalar_op, node), map(as_objects, inputs)
    if len(inputs) > 3:  # a sum or a product, which may have more terms than a ufunc can take
        return [reduce(np.frompyfunc(function, 2, 1), arrays)]
    return [np.frompyfunc(function, len(inputs), 1)(*arrays)]


@trace_node.register
def _reduction(op: CAReduce, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    function, (result,) = np.frompyfunc(_scalar_function(op.scalar_op, node), 2, 1), inputs
    for axis in sorted(range(result.ndim) if op.axis is None else op.axis, reverse=True):
        result = function.reduce(result, axis)
    return [result]


@trace_node.register
def _cumulative(op: CumOp, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    _check_not_narrow(op, node)
    return [(np.cumsum if op.mode == "add" else np.cumprod)(inputs[0], op.axis)]


@trace_node.register(Dot)
@trace_node.register(Blockwise)
def _product(op: Any, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    if not isinstance(getattr(op, "core_op", op), Dot):
        raise UntraceableError(op)
    _check_not_narrow(op, node)
    return [np.matmul(*map(as_objects, inputs))]


@trace_node.register
def _filled(op: Alloc, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    return [np.broadcast_to(inputs[0], [int(size) for size in inputs[1:]])]


@trace_node.register
def _vector(op: MakeVector, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    return [np.stack([as_objects(each) for each in inputs])]


@trace_node.register
def _checked(op: CheckAndRaise, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    """A failed check gives NaN, which rejects the point."""
    holds = reduce(multiply, (as_objects(each).item() for each in inputs[1:]))
    return [np.frompyfunc(lambda x: switch(holds, x, math.nan), 1, 1)(as_objects(inputs[0]))]


@trace_node.register
def _inlined(op: OpFromGraph, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    return trace_graph([*op.inner_outputs], dict(zip(op.inner_inputs, inputs, strict=True)), trace)


@trace_node.register
def _kernel_call(op: KernelOp, node: Apply, inputs: list[Any], trace: Trace) -> list[Any]:
    # Shapes never depend on what varies, so any numbers will do to learn them.
    examples = [np.full(each.shape, 0.5) if _varies(each) else each for each in inputs]
    shapes = op.output_shapes(node, examples)
    return trace.call(address_of(op, node), [as_objects(each) for each in inputs], shapes)
