"""Compressed files, those of statistical programs, and several sheets as one."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy.io import savemat

from bayes_tp.data.rates.maturities import maturities
from bayes_tp.data.reading import limits, read_rates
from bayes_tp.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")
MONTHS = pd.date_range("1988-05", periods=40, freq="ME", name="date")
CURVE = pd.DataFrame(np.random.default_rng(0).uniform(-1, 9, (40, 3)).round(3), MONTHS)
CURVE.columns = ["m6", "m24", "m84"]
CURVE.iloc[4, 1] = np.nan


def pack_system(module):
    return lambda curve, path: path.write_bytes(module.compress(curve.to_csv().encode()))


def matlab(curve, path):
    datenums = [date.toordinal() + 366.0 for date in curve.index]
    variables = {"t": datenums, "months": [6, 24, 84], "yields": curve.to_numpy()}
    savemat(path, variables, appendmat=False, do_compression=True)


def r_frame(curve):
    return curve.rename(lambda date: float(f"{date:%Y%m%d}")).reset_index()


WRITERS = {
    "gzip": pack_system(gzip),
    "bzip2": pack_system(bz2),
    "xz": pack_system(lzma),
    "Parquet": lambda curve, path: curve.to_parquet(path),
    "Parquet, single precision": lambda curve, path: curve.astype("float32").to_parquet(path),
    "Stata months": lambda curve, path: curve.to_stata(path, convert_dates={"date": "tm"}),
    "Stata days": lambda curve, path: curve.to_stata(
        path, convert_dates={"date": "td"}, version=118
    ),
    "MATLAB": matlab,
    "rds": lambda curve, path: rdata.write_rds(path, r_frame(curve)),
    "rda": lambda curve, path: rdata.write_rda(path, {"curve": r_frame(curve)}),
}


@pytest.fixture(params=WRITERS)
def file(request, tmp_path):
    WRITERS[request.param](CURVE, tmp_path / "no_extension")
    return tmp_path / "no_extension"


def test_each_format_gives_the_table(file):
    table = read_rates(file)
    assert list(table.index) == list(MONTHS)
    assert list(maturities(table).values()) == [6, 24, 84]
    np.testing.assert_array_equal(table, CURVE)


@pytest.mark.parametrize("name", ["as_ts", "as_zoo", "as_yearmon", "as_xts", "in_tokyo"])
def test_a_time_series_that_r_wrote_keeps_its_dates(name):
    table = read_rates(Path(__file__).parents[2] / "fixtures/r_series.rda", name)
    assert (list(table.index), list(table)) == (list(MONTHS[:8]), list(CURVE))
    np.testing.assert_array_equal(table[:2], [[0.25, 2, 8.125], [0.5, np.nan, 7.125]])


def test_a_truncated_file_is_refused(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="truncated"):
        read_rates(file)


def test_the_limit_on_cells_holds(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="limit"):
        read_rates(file)


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "MATLAB"])
def test_the_limit_on_size_is_for_the_unpacked_file(name, tmp_path, monkeypatch):
    flat = pd.DataFrame(1.23456789, pd.date_range("1990", periods=3000), CURVE.columns)
    WRITERS[name](flat, path := tmp_path / "small")
    for limit in "MAX_FILE_BYTES", "MAX_UNPACKED_BYTES":
        monkeypatch.setattr(limits, limit, 2 * path.stat().st_size)
    with pytest.raises(InputError, match=r"unpack.*limit"):
        read_rates(path)


def test_several_sheets_make_one_curve_if_they_agree(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        CURVE[["m6", "m24"]].to_excel(book, sheet_name="short")
        CURVE[["m24", "m84"]].set_axis(["2y", "7y"], axis=1).to_excel(book, sheet_name="long")
        (CURVE + 1).to_excel(book, sheet_name="other")
    table = read_rates(path, ["short", "long"])
    assert list(maturities(table).values()) == [6, 24, 84]
    np.testing.assert_array_equal(table, CURVE)
    with pytest.raises(InputError, match="not one curve"):
        read_rates(path, ["short", "other"])
