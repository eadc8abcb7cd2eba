"""Write files so that a failure leaves the earlier ones whole."""

import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_tp.errors import InputError


def checked_target(path: Path) -> Path:
    if path.is_dir() or not path.parent.is_dir():
        fault = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"Cannot save to {path}: {fault}.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` if the block succeeds."""
    path = path.resolve()  # write through a link, not over it
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_in(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files all move into `folder` if the block succeeds."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder for the results.")
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as draft:
            yield Path(draft)
            files = sorted(Path(draft).iterdir())
            for file in files:
                if (folder / file.name).is_dir():
                    raise InputError(f"{folder / file.name} is a folder: move it out of the way.")
            with _uninterrupted():
                for file in files:
                    file.replace(folder / file.name)
    finally:
        if new and not any(folder.iterdir()):
            folder.rmdir()


def check_writable(folder: Path) -> None:
    """Fail before long work is done, and leave nothing behind."""
    with replacing_in(folder):
        pass


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore a request to stop, for the instant in which old and new results are mixed."""
    in_main = threading.current_thread() is threading.main_thread()
    stops = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
