"""Where jobs run: on local processes or through Dask, each as a `concurrent.futures.Executor`."""

import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import loky

from bayes_tp import progress
from bayes_tp.errors import InputError, whole_number

PATIENCE = 30  # seconds to wait for a scheduler, and then for its first worker
# One fit can add the 300 MB that loky takes for a leak. A new process would have to compile again.
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


@dataclass(frozen=True)
class Workers:
    """Where many fits run. The results do not depend on it.

    Attributes:
        processes: How many, on this machine. The default is one for each core, and 1 starts none.
        scheduler: The address of a Dask scheduler, to use in their place.
        folder: Where to keep each finished fit's result, so that a stopped run resumes.
    """

    processes: int | None = None
    scheduler: str | None = None
    folder: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.processes is not None:
            whole_number("The number of processes", self.processes, 1, 1024)
            if self.scheduler is not None:
                raise InputError("Give a number of local processes or a scheduler, and not both.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise InputError(f"scheduler must be an address, not {self.scheduler!r}.")
        if self.folder is not None and Path(self.folder).is_file():
            raise InputError(f"{self.folder} is a file: name a folder for the finished fits.")


def checked(workers: object) -> Workers:
    if not isinstance(workers, Workers | None):
        raise InputError(f"workers must be like tp.Workers(processes=2), not {workers!r}.")
    return workers or Workers()


def local_processes(workers: Workers) -> int:
    return workers.processes or loky.cpu_count()


@contextmanager
def executor(workers: Workers) -> Iterator[tuple[Executor, Callable[[], bool]]]:
    """With a test of whether anything is left to run jobs. On leaving, they are given up."""
    if workers.scheduler:
        with _client(workers.scheduler) as client:
            yield client.get_executor(pure=False), partial(_has_workers, client)
        return
    pool = _Processes(local_processes(workers))
    try:
        yield pool, lambda: True
    finally:
        pool.stop()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bayes_tp[cluster]'.") from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`."
        ) from None
    return client


def _has_workers(client: Any) -> bool:
    """Dask would wait for ever. A worker that is being restarted gets some time."""
    try:
        if not client.nthreads():
            progress.note(f"The scheduler has no workers left. Waiting {PATIENCE} seconds for one.")
            client.wait_for_workers(1, timeout=PATIENCE)
    except (OSError, RuntimeError):  # which cover the timeout, and the loss of the scheduler
        return False
    return True


class _Processes(ThreadPoolExecutor):
    """Each thread minds one process. In a shared pool, one death would fail every job."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._own: dict[int, Any] = {}
        self._stopped, self._lock = False, threading.Lock()

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._twice, function, *arguments)

    def stop(self) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._stopped = True
            for process in self._own.values():
                process.shutdown(kill_workers=True)

    def _twice(self, *job: Any) -> Any:
        try:
            return self._once(*job)
        except BrokenExecutor:  # the process died, and perhaps through no fault of the job
            return self._once(*job)

    def _once(self, *job: Any) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._stopped:
                raise RuntimeError("The run was stopped.")
            if thread not in self._own:
                self._own[thread] = loky.ProcessPoolExecutor(
                    1, initializer=_start_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
                )
            future = self._own[thread].submit(*job)
        try:
            return future.result()
        except BrokenExecutor:
            with self._lock:
                self._own.pop(thread).shutdown(wait=False)
            raise


def _start_worker(parent: int) -> None:
    collect_garbage_rarely()
    _end_with(parent)


def collect_garbage_rarely() -> None:
    """PyMC's imports leave a million lasting objects, and sweeping them costs seconds in all."""
    gc.set_threshold(100_000)


def _end_with(parent: int) -> None:
    """A run that is killed outright cannot stop its processes, so they watch for that."""

    def watch() -> None:
        while os.getppid() == started_by:
            time.sleep(1)
        os._exit(1)

    started_by = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=watch, daemon=True).start()
