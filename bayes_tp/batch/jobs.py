"""Run jobs to their end, whatever becomes of the others."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from bayes_tp import progress
from bayes_tp.batch.workers import Workers, executor, local_processes
from bayes_tp.errors import InputError
from bayes_tp.version import __version__

Key = TypeVar("Key")

WORTH_SHARING = 30.0  # seconds of work; a new process takes several to load its compiled code

# Compilers and warning filters are global, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


class Failure(NamedTuple):
    reason: str


def finished(
    jobs: Mapping[Key, Callable[[], Any]], workers: Workers, brief: bool = False
) -> Iterator[tuple[Key, Any]]:
    """Each job's result or `Failure`, as soon as it has one. A job must carry its own seed.

    Jobs that may be `brief` run in this process until they prove worth sharing out.
    """
    waiting, seconds = dict(jobs), []
    alone = not workers.scheduler and (local_processes(workers) == 1 or len(jobs) == 1)
    trying = brief and not workers.scheduler and not workers.processes
    while waiting and (alone or trying):
        key, started = next(iter(waiting)), time.perf_counter()
        outcome = _outcome(waiting.pop(key))
        seconds.append(time.perf_counter() - started)
        yield key, outcome
        # The first may have had to compile.
        trying = len(seconds) < 2 or min(seconds) * len(waiting) < WORTH_SHARING
    if not waiting:
        return
    with executor(workers) as (pool, has_workers):
        keys = {
            pool.submit(_attempt, cloudpickle.dumps(job), __version__): key
            for key, job in waiting.items()
        }
        while keys:
            done, _ = wait(keys, timeout=1, return_when=FIRST_COMPLETED)
            for future in done:
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = Failure(f"Its worker was lost ({type(error).__name__}).")
                yield keys.pop(future), outcome
            if not done and not has_workers():
                lost = Failure(f"The scheduler at {workers.scheduler} has lost all its workers.")
                yield from ((key, lost) for key in keys.values())
                return


def _attempt(job: bytes, release: str) -> Any:
    if release != __version__:
        return Failure(f"A worker has bayes_tp {__version__}, and this run has {release}.")
    # On a Dask worker xarray would lock each save through the scheduler, which can lose that lock.
    dask = sys.modules.get("dask")
    with _ONE_AT_A_TIME, dask.config.set(scheduler="synchronous") if dask else nullcontext():
        return _outcome(lambda: cloudpickle.loads(job)())


def _outcome(job: Callable[[], Any]) -> Any:
    try:
        # With one thread, sums round alike wherever the job runs.
        with threadpool_limits(1), progress.shown(False):
            return job()
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
