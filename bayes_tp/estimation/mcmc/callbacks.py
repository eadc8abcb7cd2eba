"""A program's density as a model for nutpie.

nutpie calls C functions fastest, but takes them only in a class with private fields. So that
route is tried once in each process, and Python functions are the fallback.
"""

import warnings
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
from numba import types
from numpy import ndarray as Array

from bayes_tp.bytecode.interpreter import Operation, execute, integers_at, numbers_at
from bayes_tp.bytecode.program import Program
from bayes_tp.compat import group
from bayes_tp.statespace.kernels.jit import compile_c_function, hash_source

POINT = "point"  # the one variable in a trace
_NUMBERS, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
_DRAWN, _CODE, _CODE_SIZE, _MEMORY, _MEMORY_SIZE, _CENTRE, _AXES, _POWER = range(8)


class Callbacks:
    """One chain's density. The sampler moves u, and the program's point is centre + axes u.

    A `power` below one tempers the density.
    """

    def __init__(
        self, program: Program, centre: Array, axes: Array, start: Array, power: float = 1.0
    ) -> None:
        self._power = np.full(1, float(power))
        self._program, self._start = program, np.linalg.solve(axes, start - centre)
        self._centre, self._axes = (np.array(each, float, order="C") for each in (centre, axes))
        code, memory = program.code, program.memory
        places = code.ctypes.data, code.size, memory.ctypes.data, memory.size
        frame = self._centre.ctypes.data, self._axes.ctypes.data
        self._table = np.array([0, *places, *frame, self._power.ctypes.data], np.int64)

    @property
    def drawn(self) -> int:
        """How many draws the chain has made, those of tuning included."""
        return int(self._table[_DRAWN])

    def points(self, moved: Array) -> Array:
        # A sum in a fixed order: BLAS would round a draw by how many others there are.
        return self._centre + sum(map(np.outer, moved.T, self._axes.T))

    def model(self) -> Any:
        return self._compiled() if compiled_route_works() else self._in_python()

    def _compiled(self) -> Any:
        size, kind = self._program.size, nutpie.compile_pymc.CompiledPyMCModel
        unused = {each.name: None for each in fields(kind) if each.default is MISSING}
        density, expand = _c_functions()
        used = {
            "compiled_logp_func": density,
            "compiled_expand_func": expand,
            "initial_point_func": lambda seed: self._start.copy(),
            "user_data": self._table,
            "shared_data": {"owner": self},  # keeps alive the memory that the table points to
            "n_expanded": size,
            "shape_info": ([POINT], [slice(0, size)], [(size,)]),
            "dims": {},
            "_n_dim": size,
            "_shapes": {POINT: (size,)},
            "_coords": {},
        }
        return kind(**unused | used)

    def _in_python(self) -> Any:
        from nutpie.compiled_pyfunc import from_pyfunc

        def density(moved: Array) -> tuple[float, Array]:
            result = self._power * self._program(self._centre + self._axes @ moved)
            if not np.isfinite(result.sum()):
                return -np.inf, np.zeros(len(moved))
            return result[0], result[1:] @ self._axes

        def expand(moved: Array) -> dict[str, Array]:
            self._table[_DRAWN] += 1
            return {POINT: moved.copy()}

        size = self._program.size
        return from_pyfunc(
            size,
            lambda: density,
            lambda *seeds: expand,
            [np.dtype(float)],
            [(size,)],
            [POINT],
            make_initial_point_fn=lambda seed: self._start.copy(),
        )


@cache
def compiled_route_works() -> bool:
    """Whether a few draws of a standard normal come back as they should."""
    code = [3, Operation.Mul, 2, 0, 0, 0, Operation.Mul, 3, 2, 1, 0, Operation.Neg, 4, 0, 0, 0]
    normal = Program(np.array(code, np.int64), np.array([0, -0.5, 0, 0, 0]), 1, 2)
    trial = Callbacks(normal, np.zeros(1), np.eye(1), np.ones(1))
    try:
        few = {"draws": 5, "tune": 5, "chains": 1, "seed": 1, "progress_bar": False}
        trace = nutpie.sample(trial._compiled(), **few, blocking=False).wait()
        drawn = group(trace, "posterior")[POINT].to_numpy().ravel()
        heights = group(trace, "sample_stats")["logp"].to_numpy().ravel()
        if trial.drawn == 10 and np.allclose(heights, -(drawn**2) / 2):
            return True
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # as a panic in Rust is
        pass
    warnings.warn(
        f"bayes_tp cannot hand compiled code to nutpie {nutpie.__version__}, whose internals have "
        "changed. It uses nutpie's Python interface, which gives the same posterior more slowly.",
        RuntimeWarning,
        stacklevel=2,
    )
    return False


@cache
def _c_functions() -> tuple[Any, Any]:
    density = types.int64(types.int64, _NUMBERS, _NUMBERS, _NUMBERS, _TABLE)
    expand = types.int64(types.int64, types.int64, _NUMBERS, _NUMBERS, _TABLE)
    # Numba's cache watches this file only, and a copy of `execute` is built in.
    _density.__qualname__ += f"_{hash_source(execute.py_func)}"
    return compile_c_function(_density, density), compile_c_function(_expand, expand)


def _density(size: int, moved: Any, gradient: Any, value: Any, table: Any) -> int:
    """Above zero, nutpie treats the point as a divergence."""
    centre, axes = numbers_at(table[_CENTRE]), numbers_at(table[_AXES])
    start, memory = numbers_at(table[_MEMORY]), np.empty(table[_MEMORY_SIZE])
    for k in range(len(memory)):
        memory[k] = start[k]
    for i in range(size):
        total = centre[i]
        for j in range(size):
            total += axes[i * size + j] * moved[j]
        memory[i], gradient[i] = total, 0.0
    if not execute(numba.carray(integers_at(table[_CODE]), table[_CODE_SIZE]), memory):
        return 1
    slopes, power = len(memory) - size, numbers_at(table[_POWER])[0]
    for k in range(slopes - 1, len(memory)):
        memory[k] *= power
    value[0] = total = memory[slopes - 1]
    for i in range(size):
        total += memory[slopes + i]
        for j in range(size):
            gradient[j] += memory[slopes + i] * axes[i * size + j]
    return 0 if np.isfinite(total) else 1


def _expand(size: int, _: int, moved: Any, out: Any, table: Any) -> int:
    for k in range(size):
        out[k] = moved[k]
    table[_DRAWN] += 1
    return 0
