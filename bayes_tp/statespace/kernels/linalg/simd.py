"""Write small loops over vectors of four numbers, on which the processor works in one instruction.

The compiler vectorises a loop by itself only behind checks that take longer than a loop over ten
states. So these loops ask for vectors outright. LLVM splits them where registers are narrower.

A function marked `@vectorised` runs once, while a kernel that calls it is compiled. Each operation
on its arguments writes an instruction into that kernel, much as PyTensor builds a graph.
"""

import inspect
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partialmethod, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
_NUMBER, _INTEGER = ir.DoubleType(), ir.IntType(64)
_VECTOR = ir.VectorType(_NUMBER, LANES)


class Value:
    """An integer, a number or a vector. Beside a vector, a number stands for four copies."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _apply(self, name: str, reflected: bool, other: Any) -> "Value":
        operands = _align(self.builder, *((other, self) if reflected else (self, other)))
        prefix = "" if operands[0].type == _INTEGER else "f"
        return Value(self.builder, getattr(self.builder, prefix + name)(*operands))

    __add__ = __radd__ = partialmethod(_apply, "add", False)
    __mul__ = __rmul__ = partialmethod(_apply, "mul", False)
    __sub__, __rsub__ = partialmethod(_apply, "sub", False), partialmethod(_apply, "sub", True)
    __truediv__ = partialmethod(_apply, "div", False)

    def __abs__(self) -> "Value":
        return _call("fabs", self.builder, self)

    def clip(self, lowest: float, highest: float) -> "Value":
        """NaN becomes the lowest."""
        return _call("minnum", self.builder, _call("maxnum", self.builder, self, lowest), highest)

    def at_most(self, other: "Value") -> "Value":
        """The lesser of two integers."""
        is_less = self.builder.icmp_signed("<", self.value, other.value)
        return Value(self.builder, self.builder.select(is_less, self.value, other.value))

    def round_down(self) -> "Value":
        """An integer, to a multiple of four."""
        return Value(self.builder, self.builder.and_(self.value, _INTEGER(-LANES)))

    def round(self) -> "Value":
        return _call("rint", self.builder, self)

    def list_positions(self) -> list["Value"]:
        """A vector of whole numbers, as four integers."""
        builder = self.builder
        whole = builder.fptosi(self.value, ir.VectorType(cgutils.int32_t, LANES))
        lanes = (builder.extract_element(whole, cgutils.int32_t(k)) for k in range(LANES))
        return [Value(builder, builder.sext(lane, _INTEGER)) for lane in lanes]

    def in_first_lane(self) -> "Value":
        """A vector as it is, and a number with three zeros after it."""
        if self.value.type == _VECTOR:
            return self
        return Value(self.builder, _join(self.builder, [self.value, *[_NUMBER(0.0)] * (LANES - 1)]))

    def zero(self) -> "Value":
        """A zero in the same function as this value."""
        return Value(self.builder, _NUMBER(0.0))

    def sum(self) -> "Value":
        """Of a vector's entries."""
        builder, total = self.builder, self.value
        for order in [2, 3, 0, 1], [1, 0, 3, 2]:
            mask = ir.VectorType(cgutils.int32_t, LANES)(order)
            total = builder.fadd(total, builder.shuffle_vector(total, total, mask))
        return Value(builder, builder.extract_element(total, cgutils.int32_t(0)))


class Variable:
    """A vector that a loop changes. It starts as `first`, or as four copies of that."""

    def __init__(self, first: Value) -> None:
        self._builder, self._slot = first.builder, cgutils.alloca_once(first.builder, _VECTOR)
        self.set(first)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._builder.store(_as_vector(self._builder, value.value), self._slot)

    def add_product(self, a: Value, b: Value) -> None:
        self.set(multiply_add(a, b, self.get()))


class Memory:
    """A contiguous array in its flat order. x[i] is the vector from position i, unchecked."""

    def __init__(self, builder: Any, array: Any, kind: Any = _VECTOR) -> None:
        self._builder, self._array, self._kind = builder, array, kind
        self.shape = [Value(builder, x) for x in cgutils.unpack_tuple(builder, array.shape)]

    def __getitem__(self, position: Any) -> Value:
        return Value(self._builder, self._builder.load(self._point_at(position), align=8))

    def __setitem__(self, position: Any, value: Any) -> None:
        value = _unwrap(value)
        stored = _as_vector(self._builder, value) if self._kind == _VECTOR else value
        self._builder.store(stored, self._point_at(position), align=8)

    @property
    def numbers(self) -> "Memory":
        """The same array, read and written one number at a time."""
        return Memory(self._builder, self._array, _NUMBER)

    def count(self, axis: int | None = None) -> Value:
        """The product of the lengths of all the axes, or of those before this one."""
        return reduce(operator.mul, self.shape[:axis], Value(self._builder, _INTEGER(1)))

    def gather(self, positions: Iterable[Any]) -> Value:
        """The vector of the numbers at four positions."""
        numbers = [self.numbers[position].value for position in positions]
        return Value(self._builder, _join(self._builder, numbers))

    def _point_at(self, position: Any) -> Any:
        first = self._builder.gep(self._array.data, [_unwrap(position)], inbounds=True)
        return self._builder.bitcast(first, self._kind.as_pointer())


def multiply_add(a: Any, b: Any, c: Value) -> Value:
    """a b + c, in one instruction where the processor has it."""
    return _call("fmuladd", c.builder, a, b, c)


def loop(start: Any, stop: Value, step: int = 1) -> Iterator[Value]:
    """As `range`. The body is written once, and is unrolled only if its count proves constant."""
    builder = stop.builder
    before = builder.block
    head, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    index = builder.phi(_INTEGER)
    index.add_incoming(_unwrap(start), before)
    builder.cbranch(builder.icmp_signed("<", index, stop.value), body, after)
    builder.position_at_end(body)
    yield Value(builder, index)
    index.add_incoming(builder.add(index, _INTEGER(step), flags=["nsw"]), builder.block)
    builder.branch(head).set_metadata("llvm.loop", _keep_as_written(builder.module))
    builder.position_at_end(after)


def vectorised(function: Callable[..., Any]) -> Any:
    """For kernels to call with arrays, floats and integers. It may return one number."""
    returns_number = function.__annotations__["return"] is not None

    def infer(typing_context: Any, *kinds: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            result = function(*(_wrap(context, builder, *pair) for pair in pairs))
            return result.value if returns_number else context.get_dummy_value()

        if all(x.layout == "C" for x in kinds if isinstance(x, types.Array)):
            return (types.float64 if returns_number else types.none)(*kinds), emit
        return None

    # Numba reads the number of arguments from the signature.
    names = ["typing_context", *inspect.signature(function).parameters]
    parameters = [inspect.Parameter(x, inspect.Parameter.POSITIONAL_OR_KEYWORD) for x in names]
    infer.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    infer.__name__ = function.__name__
    return intrinsic(infer)


def _wrap(context: Any, builder: Any, kind: Any, value: Any) -> Value | Memory:
    if isinstance(kind, types.Array):
        return Memory(builder, context.make_array(kind)(context, builder, value))
    return Value(builder, value)


def _unwrap(x: Any) -> Any:
    return x.value if isinstance(x, Value) else _INTEGER(x) if isinstance(x, int) else _NUMBER(x)


def _align(builder: Any, *operands: Any) -> list[Any]:
    values = [*map(_unwrap, operands)]
    has_vector = any(x.type == _VECTOR for x in values)
    return [_as_vector(builder, x) if has_vector else x for x in values]


def _as_vector(builder: Any, value: Any) -> Any:
    return value if value.type == _VECTOR else _join(builder, [value] * LANES)


def _join(builder: Any, numbers: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


def _call(name: str, builder: Any, *operands: Any) -> Value:
    """One of LLVM's own functions."""
    values = _align(builder, *operands)
    suffix = "v4f64" if values[0].type == _VECTOR else "f64"
    kind = ir.FunctionType(values[0].type, [x.type for x in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return Value(builder, builder.call(function, values))


def _keep_as_written(module: Any) -> Any:
    """A loop's metadata, whose first entry must be itself."""
    rules = [
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")]),
        module.add_metadata(
            [ir.MetaDataString(module, "llvm.loop.isvectorized"), cgutils.int32_t(1)]
        ),
    ]
    node = ir.MDValue(module, [], str(len(module.metadata)))
    node.operands = (node, *rules)
    return node
