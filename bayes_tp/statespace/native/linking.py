"""Let compiled code call other compiled code by address, as C code calls a shared library.

Numba would copy a kernel's code into every function up the chain of callers, and optimise it
again in each. Calling by address rests on Numba's internals, so it is tried before it is used.
"""

import ctypes
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
import numba
from numba.extending import intrinsic

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.native.precompiling import load_kernel

_SLOTS: dict[str, ctypes.c_void_p] = {}


def link_kernel(callee: Any, examples: tuple[Any, ...], name: str = "") -> Callable[..., Any]:
    """A stand-in for compiled code to call, with one tuple of arguments typed like `examples`.

    Cached callers know the callee by name alone, so this must run before any of them loads.
    """
    load_kernel(callee)
    if can_link():
        return _by_address(callee, examples, name)
    return numba.njit(lambda arguments: callee(*arguments))


@cache
def can_link() -> bool:
    global _linked_ratio
    try:
        _linked_ratio = _by_address(_ratio, (1.0, 1.0))
        if _trial(3.0, 4.0) == 0.75:
            return True
    except Exception:
        pass
    warnings.warn(
        f"bayes_tp cannot link its kernels with Numba {numba.__version__}, whose internals have "
        "changed. Results are the same, and compiling takes longer.",
        RuntimeWarning,
        stacklevel=2,
    )
    return False


@kernel
def _ratio(x: float, y: float) -> float:
    return x / y


_linked_ratio: Any = None


@kernel
def _trial(x: float, y: float) -> float:
    return _linked_ratio((x, y))


def _by_address(callee: Any, examples: tuple[Any, ...], name: str = "") -> Callable[..., Any]:
    from numba.core import cgutils

    types = tuple(numba.typeof(example) for example in examples)
    # This compiles it. Any *args become one tuple, which is passed just as its parts would be.
    compiled = callee.overloads[tuple(callee.get_call_template(types, {})[2])]
    result = compiled.signature.return_type
    symbol = f"bayes_tp_{name or callee.py_func.__qualname__}"
    slot = _SLOTS.setdefault(symbol, ctypes.c_void_p())
    slot.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, ctypes.addressof(slot))

    def emit_call(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        convention, values = context.call_conv, cgutils.unpack_tuple(builder, packed[0])
        pointer = convention.get_function_type(result, types).as_pointer()
        holder = builder.module.globals.get(symbol) or cgutils.add_global_variable(
            builder.module, pointer, symbol
        )
        function = builder.load(holder)
        status, returned = convention.call_function(builder, function, result, types, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return returned

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        return result(numba.types.BaseTuple.from_types(types)), emit_call

    return call
