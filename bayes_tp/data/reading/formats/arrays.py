"""Lay out data frames, and the loose arrays of a saved workspace, as sheets of cells."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Cell, Sheet, listed
from bayes_tp.data.reading.dates import Kind, date_label
from bayes_tp.errors import InputError

_DATENUMS, _DATENUM_OF_1970 = (620_000, 804_000), 719_529  # MATLAB's days, from 1700 to 2200
_DATES_NAME = re.compile(r"(?i)date|time|period")
_MATURITIES_NAME = re.compile(r"(?i)mat|tau|tenor|term|month|year|day|^[nm]$")


def sheet_of(
    frame: pd.DataFrame, name: str | None = None, descriptions: Mapping[str, str] | None = None
) -> Sheet:
    limits.check_rows(len(frame))
    limits.check_columns(frame.shape[1])
    limits.check_cells(frame.size)
    limits.check_text(sum(_text_size(column) for _, column in frame.items()))
    if frame.index.name or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[x or "" for x in frame.index.names], allow_duplicates=True)
    header = [[" ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in frame.columns]]
    if descriptions and any(descriptions.values()):
        header.insert(0, [descriptions.get(x, "") for x in header[0]])
        header[0][0] = ""
    rows = [*header, *zip(*(_cells(column) for _, column in frame.items()), strict=True)]
    # Rows are numbered as the program that wrote them shows them.
    return Sheet(rows, range(1 - len(header), len(frame) + 1), name, named_by=len(header) - 1)


def _text_size(column: pd.Series) -> int:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return sum(len(str(text)) * count for text, count in column.value_counts().items())
    is_text = column.dtype.kind == "O"
    return sum(len(x) for x in column if isinstance(x, str | bytes)) if is_text else 0


def _cells(column: pd.Series) -> list[Cell]:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time
    if column.dtype.kind == "M":
        values = column.dt.date.tolist()
    elif column.dtype.kind in "iuf":
        # A single-precision 3.38 is meant as 3.38, and not as 3.380000114.
        values = (
            (column.astype(str) if column.dtype == "float32" else column).astype(float).tolist()
        )
    else:
        values = [x if isinstance(x, float | datetime.date) else str(x) for x in column.tolist()]
    return ["" if gap else x for x, gap in zip(values, column.isna().tolist(), strict=True)]


def frame_of(values: Any) -> pd.DataFrame:
    """A vector or a matrix, with any names that its rows and columns have."""
    if hasattr(values, "to_pandas"):
        frame = pd.DataFrame(values.to_pandas()).rename_axis(index=None, columns=None)
    else:
        frame = pd.DataFrame(np.ma.filled(np.ma.asarray(values, float), np.nan))
    return frame.rename(columns=lambda x: "" if isinstance(x, int) else x)


def sheets_of(variables: Mapping[str, Any]) -> list[Sheet]:
    """A sheet for each data frame or dated matrix, and one for all the dated vectors."""
    flat = dict(_flattened(variables))
    sheets = [sheet_of(x, name) for name, x in flat.items() if isinstance(x, pd.DataFrame)]
    loose = {name: x for name, x in flat.items() if not isinstance(x, pd.DataFrame)}
    limits.check_cells(sum(x.size for x in loose.values()))
    vectors = {name: np.asarray(x) for name, x in loose.items() if x.ndim == 1}
    dates = {
        name: found for name, x in vectors.items() if (found := _as_dates(name, x)) is not None
    }
    others = {name: x for name, x in vectors.items() if name not in dates}
    for name, matrix in loose.items():
        if matrix.ndim == 2 and matrix.dtype.kind in "iuf":
            sheets.append(sheet_of(_dated_matrix(name, frame_of(matrix), dates, others), name))
    for name, index in dates.items():
        own = {k: x for k, x in others.items() if len(x) == len(index) and x.dtype.kind in "iuf"}
        if own and _only(dates, len(index), "dates") is not None:
            sheets.append(sheet_of(pd.DataFrame(own, index), name))
    return sheets


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(each, str) for each in value):
            yield f"{prefix}{name}", np.array(value)
        elif hasattr(value, "dtypes") or getattr(getattr(value, "dtype", None), "names", 1) is None:
            yield f"{prefix}{name}", value


def _as_dates(name: str, values: np.ndarray) -> pd.Index | None:
    if values.dtype.kind == "M":
        return pd.Index(values, name="date")
    if len(values) < 2:
        return None
    if values.dtype.kind in "iuf" and _DATENUMS[0] < values.min() <= values.max() < _DATENUMS[1]:
        return pd.to_datetime(np.floor(values - _DATENUM_OF_1970), unit="D").rename("date")
    cells = [x if isinstance(x, str) else f"{x}".removesuffix(".0") for x in values[:20].tolist()]
    kinds = {label and label.kind for label in map(date_label, cells)}
    doubtful = kinds & {Kind.YEAR, Kind.SERIAL} and not _DATES_NAME.search(name)
    return None if None in kinds or doubtful else pd.Index(values, name="date")


def _dated_matrix(
    name: str, frame: pd.DataFrame, dates: Mapping[str, pd.Index], others: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    lengths = {len(index) for index in dates.values()}
    if len(frame) not in lengths and frame.shape[1] in lengths:
        frame = frame_of(frame.to_numpy().T)
    if (index := _only(dates, len(frame), "dates")) is not None:
        frame = frame.set_axis(dates[index])
    elif (own := _as_dates(name, frame.iloc[:, 0].to_numpy())) is not None:
        frame = frame.iloc[:, 1:].set_axis(own)
    labels = {k: x for k, x in others.items() if x.dtype.kind in "UO" or _MATURITIES_NAME.search(k)}
    numeric = {k: x for k, x in labels.items() if x.dtype.kind in "iuf"}
    key = _only(numeric, frame.shape[1], "maturities") or _only(labels, frame.shape[1], "names")
    if key is None or any(frame.columns):
        return frame
    if key not in numeric:
        return frame.set_axis([str(x).strip() for x in labels[key]], axis=1)
    unit = next((word[0] for word in ("month", "year", "day") if word in key.lower()), "")
    return frame.set_axis([f"{x:.6g}{unit}" for x in labels[key]], axis=1)


def _only(vectors: Mapping[str, Any], length: int, role: str) -> str | None:
    names = [name for name, x in vectors.items() if len(x) == length]
    if any(not np.array_equal(vectors[name], vectors[names[0]]) for name in names):
        raise InputError(
            f"The variables {listed([repr(x) for x in names])} could each be a table's {role}. "
            "Save only one of them with it."
        )
    return names[0] if names else None
