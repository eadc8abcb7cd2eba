"""Cells from Parquet, Stata, MATLAB and R files. Only data is read: no code in them is run."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.reading import limits
from bayes_tp.data.reading.cells import Sheet
from bayes_tp.data.reading.formats import arrays
from bayes_tp.errors import InputError

_MATLAB_HEADER, _MATLAB_COMPRESSED = 128, 15
_STATA_ORIGIN = "1960-01-01"


def statistical_sheets(content: bytes) -> list[Sheet]:
    """A sheet for each table, or none if the file is in none of these formats."""
    for program, (signature, read) in _FORMATS.items():
        if re.match(signature, content):
            try:
                with warnings.catch_warnings(action="ignore"):
                    sheets = read(content)
            except InputError:
                raise
            except Exception as error:  # these libraries report damage with errors of any type
                raise InputError(
                    f"The {program} file is truncated or damaged, or holds something that cannot "
                    f"be read ({type(error).__name__}). Save it again, or export it as CSV."
                ) from None
            if not sheets:
                raise InputError(f"The {program} file holds no table of numbers. Export it as CSV.")
            return sheets
    return []


def _parquet(content: bytes) -> list[Sheet]:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    limits.check_rows(about.num_rows)
    limits.check_columns(about.num_columns)
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    chunks = [group.column(k) for group in groups for k in range(about.num_columns)]
    limits.check_cells(sum(chunk.num_values for chunk in chunks))
    limits.check_unpacked_size(sum(chunk.total_uncompressed_size for chunk in chunks))
    texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    limits.check_text(sum(chunk.total_uncompressed_size for chunk in texts))
    # Kept as a dictionary, a long text that many rows repeat is held once until it is measured.
    names = list({chunk.path_in_schema for chunk in texts})
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names).read()
    return [arrays.sheet_of(table.to_pandas())]


def _stata(content: bytes) -> list[Sheet]:
    def read(convert_dates: bool) -> tuple[pd.DataFrame, dict[str, str]]:
        with pd.read_stata(io.BytesIO(content), convert_dates=convert_dates, iterator=True) as file:
            labels = file.variable_labels()
            frame = file.read(limits.MAX_CELLS // max(len(labels), 1) + 1)
        limits.check_cells(frame.size)
        return frame, labels

    (frame, labels), (stored, _) = read(True), read(False)
    for name in frame.select_dtypes("datetime"):
        # Stata counts months, quarters or years, and pandas gives the first day of each.
        for period in "MQY":
            periods = frame[name].dropna().dt.to_period(period)
            counts = periods.array.asi8 - pd.Period(_STATA_ORIGIN, period).ordinal
            if np.array_equal(counts + 1960 * (period == "Y"), stored[name].dropna()):
                frame[name] = periods
                break
    return [arrays.sheet_of(frame, descriptions=labels)]


def _matlab(content: bytes) -> list[Sheet]:
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError("The MATLAB file is of version 7.3. Save it with save(..., '-v7').")
    _check_matlab_size(content)
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    sheets = arrays.sheets_of({name: x for name, x in variables.items() if name[0] != "_"})
    if not sheets and "__function_workspace__" in variables:
        raise InputError(
            "The MATLAB file holds objects, such as a datetime or a table, that only MATLAB "
            "reads. Save the dates as datenum values and the rates as a matrix, or use writetable."
        )
    return sheets


def _check_matlab_size(content: bytes) -> None:
    tag, position, size = "<II" if content[126:128] == b"IM" else ">II", _MATLAB_HEADER, 0
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(tag, content, position)
        position += 8 + length
        packed, stream = content[position - length : position], zlib.decompressobj()
        while kind == _MATLAB_COMPRESSED and packed and not stream.eof:
            limits.check_unpacked_size(size := size + len(stream.decompress(packed, 1 << 24)))
            packed = stream.unconsumed_tail


def _r(content: bytes) -> list[Sheet]:
    from rdata import conversion, parser

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            limits.check_cells(int(state.value[0]))  # a sequence is stored as its length alone
            return expand(state)

        return checked

    compact = {k: bounded(x) if b"seq" in k else x for k, x in parser.DEFAULT_ALTREP_MAP.items()}
    parsed = parser.parse_data(content, altrep_constructor_dict=compact)
    classes = {**conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}
    found = conversion.convert(parsed, constructor_dict=classes, default_encoding="utf-8")
    if content.startswith(b"RD") or isinstance(found, dict):
        return arrays.sheets_of(found)
    return [replace(sheet, name=None) for sheet in arrays.sheets_of({"rate": found})]


def _r_days(values: Any, _: Any = None) -> Any:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(values, float), np.nan), unit="D")


def _r_times(values: Any, attributes: Any) -> Any:
    zone = next(iter(attributes.get("tzone", ())), "")
    times = pd.to_datetime(np.asarray(values, float), unit="s", utc=True)
    if zone:
        return times.tz_convert(str(zone)).tz_localize(None)
    return times.tz_localize(None).round("D")  # midnight, in a zone that the file does not name


def _r_periods(years: Any, each_year: float) -> pd.PeriodIndex:
    if not (period := {1: "Y", 4: "Q", 12: "M"}.get(round(each_year))):
        raise InputError(f"An R time series with {each_year:g} steps a year has no exact dates.")
    counts = np.rint((np.asarray(years, float) - 1970) * each_year).astype(int)
    return pd.PeriodIndex.from_ordinals(counts, freq=period)


def _r_series(values: Any, attributes: Any) -> pd.DataFrame:
    """A ts, zoo or xts object."""
    frame = arrays.frame_of(values)
    if "tsp" in attributes:
        start, _, each_year = attributes["tsp"]
        dates = _r_periods(start + np.arange(len(frame)) / each_year, each_year)
    elif not isinstance(dates := attributes["index"], pd.Index):
        dates = _r_times(dates, {"tzone": attributes.get("tzone", attributes.get(".indexTZ", ()))})
    return frame.set_axis(dates.rename("date"))


_R_CLASSES: dict[Any, Any] = {
    "Date": _r_days,
    "POSIXct": _r_times,
    "yearmon": lambda years, _: _r_periods(years, 12),
    "yearqtr": lambda years, _: _r_periods(years, 4),
    **dict.fromkeys(["ts", "mts", "zoo", "xts"], _r_series),
}
_FORMATS = {
    "Parquet": (b"PAR1", _parquet),
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", _stata),
    "MATLAB": (rb"MATLAB \d\.\d MAT-file", _matlab),
    "R": (rb"RD[XAB][23]\r?\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n", _r),
}
