"""Share work among the cores. Kernels free the GIL, so threads will do."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any

MOST_THREADS = 8
# Around a shorter call Python's own work dominates, and threads would only queue for the GIL.
WORTH_SHARING = 60e-6  # seconds


def in_threads(work: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
    """As `map`. Each call keeps the caller's context, such as NumPy's handling of errors."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool, context = ThreadPoolExecutor(min(cores or 1, MOST_THREADS)), copy_context()
    try:
        yield from pool.map(lambda *each: context.copy().run(work, *each), *arguments)
    finally:
        pool.shutdown(cancel_futures=True)


def mapper(
    kernel_call: Callable[[], Any], worth: float = WORTH_SHARING
) -> Callable[..., Iterator[Any]]:
    """`in_threads` or `map`, for work made of calls like this one. Results are the same."""
    for _ in range(3):
        began = time.perf_counter()
        kernel_call()
        if time.perf_counter() - began < worth:
            return map
    return in_threads
