"""Get a publisher's file onto the disk, within limits of time and size."""

import shutil
import tempfile
import time
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import cast
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from bayes_tp import progress
from bayes_tp.errors import InputError
from bayes_tp.version import __version__

CONNECT_SECONDS = 15.0
SILENCE_SECONDS = 20.0
TOTAL_SECONDS = 900.0
PAUSES = (2.0, 8.0)  # before each further attempt
LONGEST_PAUSE = 60.0  # that a publisher may ask for
MAX_BYTES = 200_000_000

_PASSING_FAULTS = {408, 429, 500, 502, 503, 504}
_TABLES = {".csv", ".xls", ".xlsx"}


def fetch(address: str, scratch: Path, patience: float = 1.0, signed: bool = True) -> Path:
    """Save what `address` serves under `scratch`, trying again after a fault that may pass.

    `patience` multiplies the silence allowed. Unless `signed`, the User-Agent is that of requests.
    """
    parts = urlsplit(address)
    path = Path(tempfile.mkdtemp(dir=scratch), PurePosixPath(parts.path).name)
    headers = {"User-Agent": f"bayes_tp/{__version__}"} if signed else {}
    for pause in (*PAUSES, None):
        asked = 0.0
        try:
            _save(address, path, headers, patience * SILENCE_SECONDS)
        except requests.HTTPError as error:
            answer = cast(requests.Response, error.response)
            fault = f"answered with HTTP status {answer.status_code}"
            if answer.status_code not in _PASSING_FAULTS:
                break
            if (asked := _retry_after(answer)) > LONGEST_PAUSE:
                fault += f", and asks for a wait of {asked / 60:.0f} minutes"
                break
        except requests.Timeout:
            fault = "did not answer in time"
        except requests.exceptions.SSLError:
            fault = "could not be reached securely"
        except requests.RequestException:
            fault = "could not be reached, or broke off"
        else:
            return path
        if pause is not None:
            progress.note(f"{parts.hostname} {fault}. Trying again in {max(pause, asked):.0f} s.")
            time.sleep(max(pause, asked))
    raise InputError(f"{parts.hostname} {fault}.")


def _retry_after(answer: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(answer.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0


def _save(address: str, path: Path, headers: dict[str, str], silence: float) -> None:
    deadline, waits = time.monotonic() + TOTAL_SECONDS, (CONNECT_SECONDS, silence)
    with requests.get(address, headers=headers, timeout=waits, stream=True) as answer:
        answer.raise_for_status()
        with path.open("wb") as file:
            for chunk in answer.iter_content(1 << 14):
                file.write(chunk)
                if file.tell() > MAX_BYTES:
                    raise InputError(f"The answer is over the limit of {MAX_BYTES:,} bytes.")
                if time.monotonic() > deadline:
                    raise requests.Timeout


def unpacked(path: Path, scratch: Path, is_inner: bool = False) -> list[Path]:
    """The tables in a zip archive and in any directly inside it, or else the file itself."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if path.suffix.lower() != ".zip":
        return [path]
    try:
        with zipfile.ZipFile(path) as archive:
            kinds = _TABLES if is_inner else {*_TABLES, ".zip"}
            members = [x for x in archive.infolist() if _is_wanted(x.filename, kinds)]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise InputError(f"{path.name} unpacks to over the limit of {MAX_BYTES:,} bytes.")
            tables = [_extracted(archive, member, scratch) for member in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{path.name} is not a readable zip archive.") from None
    tables = [table for each in tables for table in unpacked(each, scratch, is_inner=True)]
    if not tables:
        raise InputError(f"{path.name} holds no table.")
    return sorted(tables, key=lambda table: table.name)


def _is_wanted(name: str, kinds: set[str]) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in kinds and not path.name.startswith((".", "~")) and "meta" not in path.stem


def _extracted(archive: zipfile.ZipFile, member: zipfile.ZipInfo, scratch: Path) -> Path:
    path = Path(tempfile.mkdtemp(dir=scratch), Path(member.filename).name)
    with archive.open(member) as packed, path.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return path
