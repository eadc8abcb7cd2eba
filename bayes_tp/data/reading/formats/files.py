"""Open a file and tell its format from its content, whatever its name says."""

import bz2
import gzip
import io
import lzma
import stat
import zlib
from pathlib import Path
from typing import Any

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Sheet
from bayes_tp.data.reading.formats.statistical import statistical_sheets
from bayes_tp.data.reading.formats.text import text_sheet
from bayes_tp.data.reading.formats.workbooks import (
    XLS_SIGNATURE,
    ZIP_SIGNATURE,
    sheet_position,
    workbook_sheets,
)
from bayes_tp.errors import InputError

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def load_sheets(path: Path, sheet: str | int | None, encoding: str | None = None) -> list[Sheet]:
    """The sheet asked for, or else all of them. A text file is one sheet."""
    content = _unpacked(_content(path))
    if content.startswith((XLS_SIGNATURE, ZIP_SIGNATURE)):
        return workbook_sheets(content, sheet)
    if content.startswith(b"%PDF"):
        raise InputError("The file is a PDF document. Download the data as CSV or Excel.")
    sheets = statistical_sheets(content) or [text_sheet(content, encoding)]
    if sheet is None:
        return sheets
    if sheets[0].name is not None:
        return [sheets[sheet_position(sheet, [str(each.name) for each in sheets])]]
    if sheet not in (1, "1"):
        kind = "a text file" if sheets[0].separator else "a single table"
        raise InputError(f"This is {kind}, which has no sheets: leave out `sheet` (--sheet).")
    return sheets


def _unpacked(content: bytes) -> bytes:
    for signature, opened in _PACKED.items():
        if content.startswith(signature):
            try:
                with opened(io.BytesIO(content)) as stream:
                    content = _at_most(stream, "unpacked file")
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(
                    "The compressed file is truncated or damaged. Download or save it again."
                ) from None
            if content.startswith(tuple(_PACKED)):
                raise InputError("The file is compressed twice. Unpack it first.")
            break
    return content


def _at_most(stream: Any, what: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(1 << 20):
        chunks.append(chunk)
        limits.check_file_size(size := size + len(chunk), what)
    return b"".join(chunks)


def _content(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("This is a directory, not a file: name a CSV or Excel file inside it.")
        limits.check_file_size(status.st_size)
        with path.open("rb") as file:
            return _at_most(file, "file")  # a pipe does not declare its size
    except FileNotFoundError:
        is_address = path.parts[0] in ("http:", "https:")
        cure = "Download it first" if is_address else "Check its name and folder"
        raise InputError(f"The file does not exist. {cure}.") from None
    except OSError as error:
        raise InputError(f"The file cannot be opened: {error.strerror}.") from None
