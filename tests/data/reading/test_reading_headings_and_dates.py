"""Headings and dates that could be misread without a sound."""

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from curves import make_curve
from pyarrow import parquet

import bayes_tp as tp
from bayes_tp.data.rates.maturities import verdicts
from bayes_tp.data.reading import limits
from bayes_tp.studies.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")


@pytest.mark.parametrize(
    ("heading", "months"),
    [
        *[
            ("21 business days", 1),
            ("126 dias úteis", 6),
            ("DI 504 du", 24),
            ("42 trading-days", 2),
        ],
        *[("252 días hábiles", 12), ("X6.Mo", 6), ("X30.Yr", 360), ("X1.5.Month", 1.5)],
        *[("BC_1_5MONTH", None), ("zero_0_25y", None), ("index_7_10_years", None)],
        *[("BC_6MONTH", 6), ("curve_2019_10y", 120), ("90 days", 3)],
    ],
)
def test_a_heading_gives_its_maturity_or_says_why_not(heading, months):
    found = verdicts(pd.DataFrame(columns=[heading]))[heading]
    assert found == months if months else "underscore could be a decimal point" in found


def test_a_number_after_a_prefix_is_a_maturity_once_its_unit_is_given():
    table = pd.DataFrame(columns=["R_0.25", "R_2", "R_7.5", "V2"])
    assert tp.rates.maturities(table) == {}
    assert tp.rates.maturities(table, "years") == {"R_0.25": 3, "R_2": 24, "R_7.5": 90}


@pytest.mark.parametrize("written", [str, int])
@pytest.mark.parametrize("start", ["1952-06", "1998-10", "2019-01"])
def test_dates_as_yymmdd(tmp_path, start, written):
    dates = pd.date_range(start, periods=40, freq="BME")
    rows = [f"{written(f'{date:%y%m%d}')},{k}.5" for k, date in enumerate(dates)]
    (tmp_path / "x.csv").write_text("\n".join(["qdate,y", *rows]))
    assert tp.read_rates(tmp_path / "x.csv").index.tolist() == dates.tolist()


def test_six_digits_that_could_be_either_way_round_are_not_guessed(tmp_path):
    (tmp_path / "x.csv").write_text("date,y\n010115,1.5\n020115,1.6\n030115,1.7\n")
    with pytest.raises(tp.InputError, match="YYMMDD or DDMMYY"):
        tp.read_rates(tmp_path / "x.csv")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d-%b-%Y", "%b-%Y"])
def test_rows_that_hold_only_a_fiscal_year_are_passed_over(tmp_path, form):
    dates, rows = pd.date_range("2010-04", periods=48, freq="ME"), ["Date,Amount,Yield"]
    for k, date in enumerate(dates):
        rows += [f"{date.year}-{date.year - 1999},,"] * (date.month == 4)
        rows.append(f"{date:{form}},500,{k}.5")
    (tmp_path / "x.csv").write_text("\n".join(rows))
    assert tp.read_rates(tmp_path / "x.csv")["Yield"].to_dict() == dict(
        zip(dates, np.arange(48) + 0.5, strict=True)
    )


def test_a_sheet_that_is_too_short_names_the_others(tmp_path):
    book, curve = openpyxl.Workbook(), make_curve(30)
    for name, columns in ("spot, short end", ["3M", "1Y", "2Y"]), ("spot curve", ["1Y", "10Y"]):
        sheet = book.create_sheet(name)
        for row in ["date", *columns], *curve[columns].itertuples():
            sheet.append([*row])
    book.save(tmp_path / "x.xlsx")
    table = {"file": "x.xlsx", "maturities": [12, 120]}
    with pytest.raises(tp.InputError, match=r"does not reach.*'spot curve'.*--sheet"):
        Study.of({"data": {"yields": table}, "model": {"family": "CIR"}}).build(tmp_path)


def test_a_par_curve_warns_only_of_gaps_that_matter_and_advises_only_what_is_new(recwarn):
    par = make_curve(6).set_axis([1, 2, 3, 6, 12], axis=1)
    par.iloc[:3, 1] = np.nan
    tp.rates.zeros_from_par(par, 2)
    assert not recwarn
    par = make_curve(6).iloc[:, 2:]
    par.iloc[0, :2] = np.nan
    tp.rates.zeros_from_par(par, 2, extrapolate=True)
    assert "are lost on 2001-01-31" in str(recwarn[0].message)
    assert "--extrapolate" not in str(recwarn[0].message)


@pytest.mark.parametrize("dictionary", [True, False])
def test_a_long_text_that_every_row_repeats_is_refused(tmp_path, monkeypatch, dictionary):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 1_000_000)
    table = pa.Table.from_pandas(make_curve().assign(note="x" * 20_000))
    parquet.write_table(table, tmp_path / "x.parquet", use_dictionary=dictionary)
    with pytest.raises(tp.InputError, match="2 MB of text, and the limit is 1 MB"):
        tp.read_rates(tmp_path / "x.parquet")
