"""Let compiled code call other compiled code by address, as C code calls a shared library.

Numba would copy a kernel's code into every function up the chain of callers, and optimise it
again in each. A caller reads the address from a slot, so it can compile before its kernel has.
"""

import contextlib
import ctypes
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_tp.statespace.kernels import entries

_SLOTS: dict[str, ctypes.c_void_p] = {}
_ASIDE: ContextVar[bool] = ContextVar("aside", default=False)


def linked(kernel: Any, examples: tuple[Any, ...], name: str = "") -> Callable[..., Any]:
    """A stand-in for compiled code to call, with one tuple of arguments typed like `examples`.

    Cached callers know the kernel by name alone, so this must run before any of them loads.
    """
    types = tuple(numba.typeof(example) for example in examples)
    symbol = f"bayes_tp_{name or kernel.py_func.__qualname__}"
    slot = _SLOTS.setdefault(symbol, ctypes.c_void_p())
    llvmlite.binding.add_symbol(symbol, ctypes.addressof(slot))
    if _ASIDE.get() and kernel in entries.LARGE:
        result = numba.typeof(entries.LARGE[kernel].result)
    else:
        # This compiles it. Any *args become one tuple, which is passed just as its parts would be.
        folded = kernel.get_call_template(types, {})[2]
        compiled = kernel.overloads[tuple(folded)]
        result = compiled.signature.return_type
        slot.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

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


@contextlib.contextmanager
def kernels_compiling_aside() -> Iterator[None]:
    """On a first run, another process fills the filter's cache while the block compiles a graph.

    The block must not run that graph. If the other process fails, this one does its work after.
    """
    helper = None
    if not all(map(_is_ready, entries.LARGE)):
        with contextlib.suppress(OSError):
            # It starts beside the package, so that it imports this copy and no user's file.
            helper = subprocess.Popen(
                [sys.executable, "-m", entries.__name__],
                cwd=Path(__file__).parents[2],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    if helper is None:
        yield
        return
    token = _ASIDE.set(True)
    try:
        yield
        helper.wait()
    finally:
        _ASIDE.reset(token)
        helper.kill()
        helper.wait()
    for kernel, entry in entries.LARGE.items():
        linked(kernel, entry.arguments)


def _is_ready(kernel: Any) -> bool:
    cached = Path(kernel.stats.cache_path).glob(f"*{kernel.py_func.__qualname__}*.nbc")
    return bool(kernel.overloads) or any(cached)
