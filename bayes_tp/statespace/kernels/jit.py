"""How kernels are compiled and cached."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_DAMAGE = EOFError, pickle.UnpicklingError
_FOLDER = Path(__file__).parent
_SOURCES = [*sorted(_FOLDER.rglob("*.py")), _FOLDER.parent / "system.py"]
SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def hash_source(defined: Any) -> str:
    """Of the kernels' source, and of the file that defines this function or class."""
    own = Path(inspect.getfile(defined)).read_bytes()
    return SOURCE_DIGEST + hashlib.sha256(own).hexdigest()[:6]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point and cache it on disk."""
    # Numba's cache watches one file only, and would miss an edit to a step in another.
    function.__qualname__ += f"_{hash_source(function)}"
    compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    compiled._cache = _SelfRepairingCache(function)
    return compiled


def compile_c_function(function: Callable[..., Any], signature: Any, cache: bool = True) -> Any:
    """Compile a function that C can call."""
    try:
        return numba.cfunc(signature, cache=cache)(function)
    except _DAMAGE:
        FunctionCache(function).flush()
        return numba.cfunc(signature, cache=cache)(function)


class _SelfRepairingCache(FunctionCache):
    """Numba's own raises for ever on a file that a crash or a full disk has cut short."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except _DAMAGE:
            self.flush()
            return None


def step(function: Callable[..., Any]) -> Any:
    """Compile a helper that only kernels call, and that allocates nothing."""
    # Without Numba's runtime, views cost no reference counting, which dominates small steps.
    return numba.njit(
        function,
        error_model="numpy",
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )
