"""C functions through which the interpreter calls compiled code.

An adaptor takes the address of the memory and that of a table. For each argument, the table has
its place in memory and then its shape. For each result, it has its place and its size.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba import types
from numpy import ndarray as Array
from pytensor.graph.basic import Apply

from bayes_tp.bytecode.interpreter import integers_at, numbers_at
from bayes_tp.statespace.kernel_op import KernelOp
from bayes_tp.statespace.kernels.jit import compile_c_function, hash_source, step

# Numba has no way to make a tuple of arrays of several ranks in a loop, so each is written out.
# They stay outside the `try`, where every operation would become a block that is slow to compile.
_SOURCE = """
def adaptor(memory, address):
    table = integers_at(address)
    arguments = ({arguments},)
    try:
        results = function(*arguments)
    except Exception:
        return 0
    return {stores}
"""
_OF_KERNELS: dict[Any, Any] = {}


def address_of(op: KernelOp, node: Apply) -> int:
    ranks = tuple(each.ndim for each in node.inputs)
    if (op, ranks) not in _OF_KERNELS:
        function, name = op.compilable()
        name += "_" + "".join(map(str, ranks))
        compiled = numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)
        count = len(node.outputs)
        results = ["results"] if count == 1 else [f"results[{k}]" for k in range(count)]
        _OF_KERNELS[op, ranks] = adaptor(compiled, ranks, results, name)
    return _OF_KERNELS[op, ranks].address


def adaptor(
    function: Callable[..., Any], ranks: Sequence[int], results: Sequence[str], name: str = ""
) -> Any:
    """`results` says how to get each from `results`. Given a `name`, it is cached on disk."""
    arguments, stores, at = [], [], 0
    for rank in ranks:
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(rank))
        arguments.append(f"carray(numbers_at(memory + 8 * table[{at}]), ({shape}))")
        at += 1 + rank
    for result in results:
        stores.append(f"store({result}, memory + 8 * table[{at}], table[{at + 1}])")
        at += 2
    source = _SOURCE.format(arguments=", ".join(arguments), stores=" & ".join(stores))
    names: dict[str, Any] = {
        **{"__name__": __name__, "function": function, "store": _store},
        **{"carray": numba.carray, "integers_at": integers_at, "numbers_at": numbers_at},
    }
    exec(compile(source, __file__, "exec"), names)
    names["adaptor"].__qualname__ = f"{name}_{hash_source(adaptor)[-6:]}"
    signature = types.int64(types.int64, types.int64)
    return compile_c_function(names["adaptor"], signature, cache=bool(name))


@step
def _store(result: Array, address: int, size: int) -> bool:
    if result.size != size:
        return False
    target = numbers_at(address)
    for k, value in enumerate(result.flat):
        target[k] = value
    return True
