"""Cells from a text file, whatever its encoding, separator and line ends."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import chardet

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Sheet
from bayes_tp.data.reading.dates import date_label
from bayes_tp.errors import InputError

# A tie goes to the earlier one, since a comma may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
SPACES = " "

# Big5 is left out, since a few Western accents are easily taken for it.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp932", "gb18030", "cp949", "cp1251", "cp1253"),
)
_SAMPLE_CHARACTERS = 100_000


def text_sheet(content: bytes, encoding: str | None = None) -> Sheet:
    encoding = (
        encoding
        or chardet.detect(
            content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS, compat_names=False
        )["encoding"]
    )
    text = content.decode(encoding or "utf-8", errors="replace").removeprefix("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    _check_is_table_text(text)
    line_count = text.count("\n") + (not text.endswith("\n"))
    limits.check_rows(line_count)
    separator = _separator(text)
    if separator == SPACES:
        text = "\n".join(map(str.strip, re.sub(r"[ \t]+", " ", text).split("\n")))
        text = text.removeprefix("# ")  # as NumPy writes a header
    limits.check_cells(line_count + text.count(separator))

    rows, row_numbers = [], []
    for number, row in _numbered_rows(text, separator):
        limits.check_columns(len(row))
        rows.append(row)
        row_numbers.append(number)
    last_line = text[text.rfind("\n") + 1 :]
    if last_line.count('"') % 2 and _has_date(rows[-1]):
        raise InputError(
            f"The file ends inside a quoted cell in row {row_numbers[-1]}, so it seems to be "
            "truncated. Download or save it again."
        )
    return Sheet(
        rows,
        row_numbers,
        separator=separator,
        ends_mid_line=bool(last_line),
        encoding=None if text.isascii() else encoding,
    )


def _check_is_table_text(text: str) -> None:
    start = text[:_SAMPLE_CHARACTERS].lstrip()
    if not start and not text.strip():
        raise InputError("The file is empty. Download or save it again.")
    if "\0" in text or len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise InputError(
            "The file holds binary data: it is damaged, or in a format that is not read. "
            "Download it again, or save it as CSV or Excel."
        )
    if re.match(r"(?i)<(!doctype|!--|\?xml|html|head|body|table|meta|div|script|style)", start):
        raise InputError(
            "The file is an HTML or XML page, not a table of data. If it is an error or sign-in "
            "page, download the data again; if a spreadsheet opens it, save it as xlsx or CSV."
        )
    if re.match(r'\{\s*"|\[\s*[{\[]', start):
        raise InputError("The file is JSON. Download the data as CSV or Excel.")


def _separator(text: str) -> str:
    """The separator that sets a date apart in the most lines."""
    ends = text.split("\n", 300)[:300] + text[-_SAMPLE_CHARACTERS:].split("\n")[1:][-100:]
    lines = [line[:10_000] for line in ends]

    def dated_lines(separator: str) -> int:
        rows = (next(_split([line], separator)) for line in lines if separator in line)
        return sum(map(_has_date, rows))

    counts = {separator: dated_lines(separator) for separator in _SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    # Spaces also occur inside dates and notes, so they count only where nothing else fits.
    if counts[best] < len(lines) / 10 and sum(best in line for line in lines) < len(lines) / 2:
        return SPACES if dated_lines(SPACES) > counts[best] else best
    return best


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _has_date(row: list[str]) -> bool:
    if len(row) < 2:
        return False
    is_yymmdd = re.fullmatch(r"\d\d[01]\d[0-3]\d", row[0]) is not None
    return is_yymmdd or any(map(date_label, [*row[:30], row[-1]]))


def _numbered_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and _swallows_rows(row, separator):
                break
            yield number, row
            number = reader.line_num + 1
        else:
            return
    except csv.Error:  # a cell longer than the csv module allows
        pass
    raise InputError(
        f"A cell in row {number} does not end: close or remove its quotation mark, "
        "or check that the file is a table."
    )


def _swallows_rows(row: list[str], separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return separator != SPACES and any(
        date_label(line.split(separator)[0]) for line in later_lines if separator in line
    )
