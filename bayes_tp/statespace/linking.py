"""Let compiled graphs call a kernel by address, as C code calls a shared library.

Numba would copy a kernel's code into every function up the chain of callers, and optimise it
again in each. nutpie's wrapper is never cached, so each fit would pay for that anew.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.core import cgutils
from numba.extending import intrinsic


def linked(kernel: Any, examples: tuple[Any, ...]) -> Callable[..., Any]:
    """A stand-in for compiled code to call, with one tuple of arguments typed like `examples`.

    Cached callers know the kernel by name alone, so this must run before any of them loads.
    """
    types = tuple(numba.typeof(example) for example in examples)
    kernel.compile(types)
    compiled = kernel.overloads[types]
    result = compiled.signature.return_type
    symbol = f"bayes_tp_{kernel.py_func.__qualname__}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)

    def emit_call(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        convention, values = context.call_conv, cgutils.unpack_tuple(builder, packed[0])
        kind = convention.get_function_type(result, types)
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        status, returned = convention.call_function(builder, function, result, types, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return returned

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        return result(numba.types.BaseTuple.from_types(types)), emit_call

    return call
