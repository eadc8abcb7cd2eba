"""Keep each job's arrays under a name made from all that they depend on."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_tp import progress
from bayes_tp.batch.jobs import Failure, finished
from bayes_tp.batch.workers import Workers
from bayes_tp.data.atomic import replacing
from bayes_tp.version import __version__

Arrays = dict[str, Any]


def fingerprint(*inputs: Any) -> str:
    """Of this release, and of anything made of JSON's types, paths, dates and arrays."""

    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else str(value)

    return digest_text(json.dumps([__version__, *inputs], default=plain, sort_keys=True))


def digest_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def completed(
    jobs: Mapping[str, Callable[[], Arrays]], workers: Workers, doing: str
) -> dict[str, Arrays | Failure]:
    """Every outcome of jobs that may be brief, with a count on standard error as they end."""
    with progress.stage(doing) as stage:
        return dict(progress.counted(resumed(jobs, workers, brief=True), len(jobs), stage, "done"))


def resumed(
    jobs: Mapping[str, Callable[[], Arrays]], workers: Workers, brief: bool = False
) -> Iterator[tuple[str, Arrays | Failure]]:
    """Like `finished`, for jobs named by fingerprint. Those in the workers' folder are not run."""
    folder = None if workers.folder is None else Path(workers.folder)
    waiting = dict(jobs)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for name in jobs:
            if kept := _read(folder / f"{name}.npz"):
                del waiting[name]
                yield name, kept
    for name, outcome in finished(waiting, workers, brief):
        if folder and not isinstance(outcome, Failure):
            with replacing(folder / f"{name}.npz") as draft, draft.open("wb") as file:
                np.savez(file, **outcome)
        yield name, outcome


def _read(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # absent or damaged: run it again
        return None
