"""The two C functions that nutpie calls: the log-density, and a draw's named values.

nutpie's own versions copy in the whole graph and optimise it again in every process, which takes
longer than a small fit. These call the graph's cached code by address instead.
"""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from uuid import uuid4

import numba
import numpy as np
import nutpie
from numba import types
from numba.core.compiler import Compiler
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy import ndarray as Array

from bayes_tp.inference.climbing import Density
from bayes_tp.inference.graphs import compiling
from bayes_tp.statespace.linking import linked

_NUMBERS = types.CPointer(types.float64)
_DENSITY = types.int64(types.uint64, _NUMBERS, _NUMBERS, _NUMBERS, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _NUMBERS, _NUMBERS, types.voidptr)


def compiled(model: Any, **options: Any) -> Any:
    """As `nutpie.compile_pymc_model`, but only `with_data` below may change its data."""
    with compiling():
        shell = nutpie.compile_pymc_model(model, pipeline_class=_Placeholder, **options)
        shared = _shared(shell)
        density, expand = (_caller(each, shared) for each in (shell.logp_func, shell.expand_func))
        ours = replace(
            shell, compiled_logp_func=_density(density), compiled_expand_func=_expand(expand)
        )
    return with_data(ours, {})


def with_data(model: Any, values: Mapping[str, Array]) -> Any:
    """A copy with new values for shared variables, by name. One that no graph reads is ignored."""
    arrays = [
        np.array(values.get(each.name, each.get_value()), each.dtype, order="C")
        for each in _shared(model)
    ]
    table = [word for each in arrays for word in (each.ctypes.data, *each.shape, *each.strides)]
    # `shared_data` keeps alive the memory that the table points to.
    return replace(model, user_data=np.array(table, np.intp), shared_data=dict(enumerate(arrays)))


def density_of(model: Any) -> Density:
    """The compiled function that nutpie samples from."""
    function = model.compiled_logp_func.ctypes

    def density(point: Array) -> tuple[float, Array]:
        gradient, value = np.empty(model.n_dim), np.empty(1)
        failed = function(model.n_dim, *_pointers(model, np.array(point), gradient, value))
        return (-np.inf, np.full(model.n_dim, np.nan)) if failed else (value[0], gradient)

    return density


def values_at(model: Any, point: Array) -> dict[str, Array]:
    """Each variable at one of the sampler's points, flattened."""
    expanded = np.empty(model.n_expanded)
    pointers = _pointers(model, point, expanded)
    model.compiled_expand_func.ctypes(model.n_dim, model.n_expanded, *pointers)
    return {name: expanded[place] for name, place in zip(*model.shape_info[:2], strict=True)}


def _pointers(model: Any, *arrays: Array) -> list[Any]:
    numbers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
    return [*numbers, model.user_data.ctypes.data_as(ctypes.c_void_p)]


class _Placeholder(Compiler):
    """Compiles a function that only reports failure, in place of either of nutpie's."""

    def compile_extra(self, function: Any) -> Any:
        return super().compile_extra(lambda _1, _2, _3, _4, _5: -1)


def _shared(model: Any) -> list[Any]:
    return list(dict.fromkeys([*model.logp_func.get_shared(), *model.expand_func.get_shared()]))


def _caller(function: Any, shared: list[Any]) -> Callable[..., Any]:
    """Calls a PyTensor function at a point, with its shared values read from the table."""
    examples = tuple(np.zeros((1,) * each.ndim, each.dtype) for each in function.get_shared())
    call = linked(function.vm.jit_fn, (np.zeros(1), *examples), name=uuid4().hex)
    starts = np.cumsum([0, *(1 + 2 * each.ndim for each in shared)]).tolist()
    places = [starts[shared.index(each)] for each in function.get_shared()]
    kinds = [numba.typeof(example) for example in examples]

    def emit_arguments(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        point, word = given[0], context.get_value_type(types.intp)
        table, values = builder.bitcast(given[1], word.as_pointer()), [point]
        for kind, place in zip(kinds, places, strict=True):
            entries = range(place, place + 1 + 2 * kind.ndim)
            address, *sizes = (builder.load(builder.gep(table, [word(k)])) for k in entries)
            array = context.make_array(kind)(context, builder)
            populate_array(
                array,
                data=builder.inttoptr(address, array.data.type),
                shape=sizes[: kind.ndim],
                strides=sizes[kind.ndim :],
                itemsize=word(context.get_abi_sizeof(array.data.type.pointee)),
                meminfo=None,
            )
            values.append(array._getvalue())
        return context.make_tuple(builder, signature.return_type, values)

    @intrinsic
    def arguments(typing_context: Any, point: Any, table: Any) -> Any:
        return types.BaseTuple.from_types([point, *kinds])(point, table), emit_arguments

    return numba.njit(lambda point, table: call(arguments(point, table)), inline="always")


def _density(evaluate: Callable[..., Any]) -> Any:
    """The codes are nutpie's: above zero, the sampler treats the point as a divergence."""

    def density(size: Any, point: Any, gradient: Any, value: Any, table: Any) -> int:
        try:
            height, slope = evaluate(numba.carray(point, size), table)
        except Exception:
            return 1
        value[0] = height.item()
        for k in range(len(slope)):
            gradient[k] = slope[k]
            if not np.isfinite(slope[k]):
                return 3
        return 0 if np.isfinite(value[0]) else 4

    return numba.cfunc(_DENSITY)(density)


def _expand(evaluate: Callable[..., Any]) -> Any:
    def expand(size: Any, expanded: Any, point: Any, out: Any, table: Any) -> int:
        try:
            (values,) = evaluate(numba.carray(point, size), table)
        except Exception:
            return -2
        if len(values) != expanded:
            return -1
        for k in range(len(values)):
            out[k] = values[k]
        return 0

    return numba.cfunc(_EXPAND)(expand)
