"""Write files so that a failure leaves the earlier ones whole."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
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
        try:
            draft.replace(path)
        except PermissionError as error:
            kept = draft.replace(_unused(path.with_name(f"{path.stem}-unsaved{path.suffix}")))
            raise _locked(error, path, kept) from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing_in(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files all move into `folder` if the block succeeds."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder for the results.")
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    # Not a temporary directory, whose owner-only permissions its files would keep on Windows.
    work = folder / f".unfinished-{secrets.token_hex(4)}"
    draft, backup = work / "new", work / "old"
    try:
        draft.mkdir(parents=True)
        yield draft
        for file in draft.iterdir():
            if (folder / file.name).is_dir():
                raise InputError(f"{folder / file.name} is a folder: move it out of the way.")
        with interrupts_deferred():
            _move_all(draft, folder, backup)
    finally:
        shutil.rmtree(work, ignore_errors=True)
        if new and not any(folder.iterdir()):
            folder.rmdir()


def _move_all(draft: Path, folder: Path, backup: Path) -> None:
    """Or none: if a file cannot be replaced, the old ones return and the new ones stay apart."""
    backup.mkdir()
    moved: list[str] = []
    for name in sorted(file.name for file in draft.iterdir()):
        try:
            if (folder / name).exists():
                _keep_copy(folder / name, backup / name)
            (draft / name).replace(folder / name)
        except OSError as error:
            for earlier in moved:
                (folder / earlier).replace(draft / earlier)
                if (backup / earlier).exists():
                    (backup / earlier).replace(folder / earlier)
            raise _locked(error, folder / name, draft.rename(_unused(folder / "unsaved"))) from None
        moved.append(name)


def _keep_copy(file: Path, copy: Path) -> None:
    try:
        os.link(file, copy)
    except OSError:  # not every file system has links
        shutil.copy2(file, copy)


def _unused(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(each for each in chain([path], others) if not each.exists())


def _locked(error: OSError, file: Path, kept: Path) -> OSError:
    return type(error)(
        error.errno,
        f"{file} cannot be replaced ({error.strerror or error}), perhaps because a program such as "
        f"Excel has it open. Nothing was changed, and what is new is in {kept}",
    )


def check_writable(folder: Path) -> None:
    """Fail before long work is done, and leave nothing behind."""
    with replacing_in(folder):
        pass


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold a request to stop until the block ends, where it would do harm or be swallowed."""
    in_main = threading.current_thread() is threading.main_thread()
    stops, held = (signal.SIGINT, signal.SIGTERM) if in_main else (), list[int]()
    handlers = {stop: signal.signal(stop, lambda number, _: held.append(number)) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in held[:1]:
            signal.raise_signal(number)
