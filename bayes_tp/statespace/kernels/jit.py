"""How kernels are compiled and cached."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_FOLDER = Path(__file__).parent
_SOURCES = [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "system.py"]
SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def digest(defined: Any) -> str:
    """Of the kernels' source, and of the file that defines this function or class."""
    own = Path(inspect.getfile(defined)).read_bytes()
    return SOURCE_DIGEST + hashlib.sha256(own).hexdigest()[:6]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point and cache it on disk."""
    # Numba's cache watches one file only, and would miss an edit to a step in another.
    function.__qualname__ += f"_{digest(function)}"
    return numba.njit(function, cache=True, nogil=True, error_model="numpy")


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
