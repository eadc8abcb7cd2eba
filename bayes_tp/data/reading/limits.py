"""The largest files that are read. Beyond these, a file is refused before it fills memory."""

from bayes_tp.errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_TEXT_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 20_000_000

_CURE = "Keep only the dates and series that you need."


def check_file_size(size: int, what: str = "file") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The {what} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. {_CURE}"
        )


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:g} MB. {_CURE}"
        )


def check_text(size: int) -> None:
    """A format that stores a repeated text once can hold far more of it than its size suggests."""
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"The file's cells hold {size / 1e6:,.0f} MB of text, and the limit is "
            f"{MAX_TEXT_BYTES / 1e6:g} MB. Remove its columns of long notes."
        )


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"The file has {rows:,} rows, and the limit is {MAX_ROWS:,}. {_CURE}")


def check_columns(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The file has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. {_CURE}"
        )


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"The file spans {cells:,} cells, counting empty ones, and the limit is "
            f"{MAX_CELLS:,}. {_CURE}"
        )
