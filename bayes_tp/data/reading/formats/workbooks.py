"""Cells from an xls or xlsx workbook."""

import io
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Sheet, listed
from bayes_tp.errors import InputError

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
ZIP_SIGNATURE = b"PK"

_FILLED_CELL = re.compile(rb""" r=["']([A-Za-z]{1,7})(\d{1,12})["'][^>/]*>""")
_SHARED_TEXT = re.compile(rb' t="s"[^>]*><v>(\d{1,9})<')
_ERROR_TYPE, _TEXT_TYPE = b' t="e"', b' t="str"'
_UNCALCULATED = re.compile(rb'(<c r="\w+")(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')
_DAMAGED = "The workbook is truncated or damaged. Download or save it again."
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
)


def workbook_sheets(content: bytes, wanted: str | int | None) -> list[Sheet]:
    with _explaining_damage():
        if content.startswith(ZIP_SIGNATURE):
            content = _checked_xlsx(content)
        elif _lacks_sectors(content):
            raise InputError(_DAMAGED)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        entries = workbook.sheets_metadata
        if wanted is not None:
            entries = [entries[sheet_position(wanted, workbook.sheet_names)]]
        sheets, cells = [], 0
        for entry in entries:
            if entry.typ != SheetTypeEnum.WorkSheet:
                continue
            worksheet = workbook.get_sheet_by_name(entry.name, load_merged_cells=False)
            last_row, last_column = worksheet.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            limits.check_cells(cells)
            rows = worksheet.to_python(skip_empty_area=False)
            hidden = entry.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(rows, range(1, len(rows) + 1), entry.name, hidden))
    return sheets


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PasswordError:
        raise InputError("The workbook has a password. Save a copy without one.") from None
    except BaseException as error:
        # A panic in calamine's Rust arrives as a class that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(_DAMAGED) from None


def sheet_position(wanted: str | int, names: list[str]) -> int:
    if isinstance(wanted, str):
        if wanted in names:
            return names.index(wanted)
        plain_names = [name.strip().casefold() for name in names]
        if wanted.strip().casefold() in plain_names:
            return plain_names.index(wanted.strip().casefold())
    is_number = isinstance(wanted, str | Integral) and str(wanted).isdecimal()
    if is_number and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    choices = [f"{number} = {name!r}" for number, name in enumerate(names, start=1)]
    raise InputError(
        f"There is no sheet {wanted!r}. Give `sheet` (--sheet) one of these names or numbers: "
        f"{listed(choices, most=30)}."
    )


def _lacks_sectors(xls: bytes) -> bool:
    """Whether the file ends before a sector that it uses. calamine would print a Rust panic."""
    if len(xls) < 512:
        return True
    sector_size = 1 << min(xls[30], 12)
    # The header lists the sectors of the allocation table, which has an entry for every sector.
    table = b"".join(
        xls[(sector + 1) * sector_size : (sector + 2) * sector_size]
        for (sector,) in struct.iter_unpack("<i", xls[76:512])
        if sector >= 0
    )
    sectors_in_use = len(table.rstrip(b"\xff")) // 4
    return len(xls) <= sectors_in_use * sector_size


def _checked_xlsx(content: bytes) -> bytes:
    """The workbook, once it is known to fit in memory, with its error cells made visible."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if not any(name.lower().endswith("workbook.xml") for name in names):
            raise InputError(
                f"The file is a zip archive holding {listed(names, most=3) or 'nothing'}, not an "
                "xlsx workbook. Unpack it, or save an ods or xlsb workbook as xlsx."
            )
        shared = b"".join(archive.read(x) for x in names if x.lower().endswith("sharedstrings.xml"))
        lengths = dict(enumerate(len(x.rpartition(b"<si>")[2]) for x in shared.split(b"</si>")))
        has_errors = False
        for name in names:
            part = archive.read(name)  # which also verifies its checksum
            if b"sheetData" in part:
                limits.check_cells(_cells_spanned(part))
                repeats = Counter(_SHARED_TEXT.findall(part)).items()
                limits.check_text(
                    sum(lengths.get(int(k), 0) * count for k, count in repeats if count > 1)
                )
                has_errors |= _ERROR_TYPE in part or bool(_UNCALCULATED.search(part))
        return _with_errors_as_text(archive) if has_errors else content


def _cells_spanned(worksheet: bytes) -> int:
    """calamine allocates the whole rectangle, so one far cell could exhaust memory."""
    last_row, columns = 0, {b"A"}
    for cell in _FILLED_CELL.finditer(worksheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return last_row * max(map(_column_number, columns))


def _column_number(name: bytes) -> int:
    return sum((code - 64) * 26**power for power, code in enumerate(reversed(name.upper())))


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes:
    """calamine returns #DIV/0! and formulas never calculated as empty, which passes for a gap."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as rewritten:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name).replace(_ERROR_TYPE, _TEXT_TYPE)
            rewritten.writestr(name, _UNCALCULATED.sub(rb'\1 t="str"><v>=\2</v></c>', part))
    return copy.getvalue()
