"""Publishers' own files agree with the tidy series."""

import pandas as pd
import pytest

from bayes_tp.data.rates.maturities import maturities
from bayes_tp.data.reading import read_rates
from bayes_tp.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error")

BANK_OF_ENGLAND = "GLC Real month end data_1979 to 2015.xlsx"


def plainly(path, **options):
    return pd.read_csv(path, index_col=0, parse_dates=True, **options)


def assert_same(read, expected, decimals=None):
    rounding = 0 if decimals is None else 0.5 * 10**-decimals
    tolerance = rounding + 1e-12  # pandas can miss a float's last bit
    assert list(read.index) == list(expected.index)
    assert read.to_numpy() == pytest.approx(expected.to_numpy(), abs=tolerance, nan_ok=True)


@pytest.mark.slow
def test_tidy_files(data_dir):
    paths = sorted((data_dir / "tidy").glob("*.csv"))
    assert paths
    for path in paths:
        expected = plainly(path).drop(columns="obs_date", errors="ignore").astype(float)
        pd.testing.assert_frame_equal(read_rates(path), expected, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("DEXCAUS.csv", {"na_values": "."}),
        ("boc_money_market.csv", {"skiprows": 23}),
        ("ACMTermPremium.csv", {"date_format": "%d-%b-%Y"}),
        ("f1-data.csv", {"skiprows": 10, "encoding": "cp1252", "date_format": "%d-%b-%Y"}),
    ],
)
def test_text_files_agree_with_pandas_told_their_layout(data_dir, name, options):
    path = data_dir / "as_published" / name
    frame, expected = read_rates(path), plainly(path, **options)
    expected = expected.loc[expected.index.notna(), ~expected.columns.str.startswith("Unnamed")]
    assert list(frame) == list(expected)
    assert_same(frame, expected)


@pytest.mark.parametrize(
    ("name", "tidy_name", "columns"),
    [
        (
            "f01hist.xls",
            "au_money_market_monthly",
            {"FIRMMBAB90": "bab_90d", "FIRMMOIS6": "ois_6m"},
        ),
        ("hb2-monthly.xlsx", "nz_money_market_monthly", {"INM.MB01.N": "bill_30d"}),
        ("hb2-monthly.xlsx", "nz_money_market_monthly", {"INM.MG110.N": "govt_10y"}),
    ],
)
def test_workbooks_agree_with_tidy_files(data_dir, name, tidy_name, columns):
    frame = read_rates(data_dir / "as_published" / name)[list(columns)]
    tidy = plainly(data_dir / "tidy" / f"{tidy_name}.csv")[list(columns.values())]
    assert_same(frame, tidy, decimals=3)
    assert list(maturities(frame).values()) == list(maturities(tidy).values())


def test_bank_of_england_curves(data_dir):
    path = data_dir / "as_published" / BANK_OF_ENGLAND
    with pytest.warns(DataWarning, match="sheet '4. spot curve'.*also tables"):
        curve = read_rates(path)
    curve.columns = [f"m{months:g}" for months in maturities(curve).values()]
    tidy = plainly(data_dir / "tidy" / "uk_real_zero.csv").loc[:"2015"]
    assert_same(curve.loc["1985":, tidy.columns], tidy, decimals=4)
    assert list(read_rates(path, "3. spot, short end")) == [f"{m}m" for m in range(25, 61)]


def test_federal_reserve_curve(data_dir):
    path = data_dir / "as_published" / "feds200628_excerpt.csv"
    with pytest.warns(DataWarning, match="-999.99 was taken as a code for missing in 'TAU2'"):
        frame = read_rates(path)
    assert_same(frame, plainly(path, skiprows=9, na_values="-999.99"))
    assert maturities(frame) == {f"SVENY{years:02}": 12 * years for years in range(1, 31)}
