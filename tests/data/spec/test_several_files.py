"""A curve from several files, and a survey dated by quarter."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose

import bayes_tp as tp
from bayes_tp.studies.grid import cells
from bayes_tp.studies.study import Study

DAYS = pd.bdate_range("2001-01-01", "2003-01-10", name="date")
RATES = pd.DataFrame(np.random.default_rng(0).uniform(3, 6, (len(DAYS), 3)), DAYS)
PERCENT = {"units": "percent", "quote": "continuous"}
ZEROS = {"file": "zeros.csv", "maturities": [24, 120], **PERCENT}
BILLS = {"file": "bills.csv", "maturities": [3], "units": "percent", "quote": "discount"}

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.DataWarning")


@pytest.fixture
def built(tmp_path):
    RATES[[0, 1]].set_axis(["m24", "m120"], axis=1)[:-3].to_csv(tmp_path / "zeros.csv")
    RATES[2].rename("m3").drop(DAYS[7]).to_csv(tmp_path / "bills.csv")
    rows = [f"{2001 + k // 4},{k % 4 + 1},{4 + k / 10}" for k in range(8)]
    (tmp_path / "survey.csv").write_text("\n".join(["YEAR,QUARTER,TBILL4", *rows]))

    def build(*yields, **survey):
        table = {"file": "survey.csv", "spans": {"TBILL4": "5-9"}, **PERCENT, **survey}
        data = {"yields": [*yields]} | ({"surveys": table} if survey else {})
        content = {"data": data, "model": {"family": "GaussianAffine", "factors": 1}}
        return Study.of(content).build(tmp_path)

    return build


def test_each_file_keeps_its_quote_and_the_first_sets_the_dates(built):
    curve = built(ZEROS, BILLS)._spec.arguments["yields"]
    bills = -400 * np.log(1 - RATES[2] / 100 * 91.25 / 360).mask(DAYS[7] == DAYS)
    assert curve.index.equals(DAYS[:-3])
    expected = pd.concat([bills, RATES[[0, 1]]], axis=1)[:-3]
    assert_allclose(curve[[3, 24, 120]], expected, equal_nan=True)


def test_month_ends_fill_what_the_daily_file_lacks(built, tmp_path):
    """It starts late, loses its long yield for a time, and stops in the middle of a month."""
    whole = built(
        ZEROS | {"end": "2002", "monthly": "end"}, BILLS | {"end": "2002", "monthly": "end"}
    )
    months, days = whole.data[[24, 120]], pd.read_csv(tmp_path / "zeros.csv", index_col=0)
    months.add_prefix("m").to_csv(tmp_path / "months.csv")
    days.loc["2002-02-10":"2002-04-05", days.columns[-1]] = np.nan
    days["2001-06":"2002-09-12"].to_csv(tmp_path / "days.csv")
    joined = built(ZEROS | {"file": "months.csv"}, ZEROS | {"file": "days.csv"})
    assert_allclose(joined.data, months)
    assert pd.Timestamp("2002-03-12") in joined._result_dates


@pytest.mark.parametrize(("last", "months"), [("2002-10-09", 21), ("2002-10-31", 22)])
def test_a_monthly_tables_unfinished_month_keeps_its_date(built, tmp_path, last, months):
    days = pd.read_csv(tmp_path / "zeros.csv", index_col=0, parse_dates=True)[:last]
    days.groupby(days.index.to_period("M")).tail(1).to_csv(tmp_path / "months.csv")
    days["2001-06":"2002-09-12"].to_csv(tmp_path / "days.csv")
    joined = built(ZEROS | {"file": "months.csv"}, ZEROS | {"file": "days.csv"})
    assert joined._result_dates[-1] == pd.Timestamp(last)
    assert len(joined.data) == months


def test_averages_are_not_taken_for_month_ends_unannounced(built):
    months = {"end": "2002", "monthly": "end"}
    assert len(built(ZEROS | months, BILLS | months).data) == 24
    with pytest.warns(tp.DataWarning, match=r"bills.csv seem to be monthly averages"):
        built(ZEROS | months, BILLS | months | {"monthly": "average"})


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (BILLS | {"end": "2002", "monthly": "end"}, "zeros.csv is daily, and bills.csv is monthly"),
        (ZEROS, "both give 24 and 120 months"),
        ({"file": "bills.csv", "column": "m3"}, "needs its `maturities`"),
        (BILLS | {"start": "2003-01-09"}, "shares no date"),
        (BILLS | {"maturitys": [3]}, r"key in \[data.yields.*Did you mean 'maturities'"),
    ],
)
def test_tables_that_make_no_curve_are_refused(built, second, words):
    with pytest.raises(tp.InputError, match=words):
        built(ZEROS, second)


def test_a_survey_dated_by_quarter_is_placed_in_its_month(built):
    surveys = built(ZEROS, quarter_month=2).data["survey_5-9"].dropna()
    assert [*surveys.index.month[:4], surveys["2001-05-31"]] == [2, 5, 8, 11, 4.1]
    with pytest.warns(tp.DataWarning, match="quarter_month"):
        built(ZEROS, tenor=3)


def test_a_grids_window_cuts_every_table_of_a_curve():
    content = {"data": {"yields": [ZEROS, BILLS]}, "model": {"family": "GaussianAffine"}}
    content["grid"] = {"windows": {"start": "2001-01", "end": "2002-12", "months": 12}}
    last = cells(content, "")[-1].study
    assert [(x.start, x.end) for x in last.tables()] == [("2002-01", "2002-12")] * 2
