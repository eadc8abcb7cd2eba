"""On a machine's first run, a second process compiles kernels before this one needs them.

They meet in Numba's cache on disk. If the second process fails, this one does the work itself.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from bayes_tp import progress
from bayes_tp.statespace.native import entries

COMPILING = "Compiling, once for this machine"


class _Helper(NamedTuple):
    process: Any
    pending: list[str]


_HELPER: ContextVar[_Helper | None] = ContextVar("helper", default=None)


@contextmanager
def compile_ahead(*kernels: Any) -> Iterator[None]:
    """Have these compiled, in this order, while the block does other work."""
    names = [kernel.__name__ for kernel in kernels if not _is_cached(kernel)]
    process = None
    if names and not _HELPER.get():
        with suppress(OSError):
            # It starts beside the package, so that it imports this copy and no user's file.
            process = subprocess.Popen(
                [sys.executable, "-m", entries.__name__, *names],
                cwd=Path(__file__).parents[3],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
    if process is None:
        yield
        return
    token = _HELPER.set(_Helper(process, names))
    with process:
        try:
            yield
        finally:
            _HELPER.reset(token)
            process.kill()


def load_kernel(kernel: Any) -> None:
    """Compile or load a large kernel, after waiting for the helper if that has it in hand."""
    if kernel not in entries.EXAMPLE_ARGUMENTS or kernel.overloads:
        return
    with progress.stage(COMPILING) as stage:
        stage.detail = entries.NAMES[kernel]
        helper = _HELPER.get()
        while helper and kernel.__name__ in helper.pending:
            helper.process.stdout.readline()
            helper.pending.pop(0)
        entries.compile_entry(kernel)


def _is_cached(kernel: Any) -> bool:
    cached = Path(kernel.stats.cache_path).glob(f"*{kernel.py_func.__qualname__}*.nbc")
    return bool(kernel.overloads) or any(cached)
