"""A random table, written in a random form, reads back exactly."""

import csv
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from bayes_tp.data.calendar import DATE_UNIT
from bayes_tp.data.reading import read_rates

pytestmark = pytest.mark.filterwarnings("error")

DAY_FORMS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT16:30:00+10:00"),
    *("%d-%b-%Y", "%d %B %Y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y", "%d %b %y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%m/%d/%Y 12:00:00 AM", "serial"),
]
MONTH_FORMS = ["%Y %b", "%Y%m", "%YM%m", "%Y-%m", "%b-%Y", "%B %Y", "%m/%Y", "%Y:%m", "%b-%y"]
NAMES = ["3M", "10y", "m24", "SVENY05", "0.5", "30 days", "Bills, 6 month", "Échéance 2 ans"]
TITLES = [["Interest rates"], ["Made up; in percent, daily"], [], ["Updated", "2024-05-06"]]
FOOTERS = [[], ["Source: nobody"], ["1", "A footnote."], ["Printed on 6 May 2024"]]
GAPS = ["", "NA", "n/a", ".", "..", "-", "ND", "#N/A", "NaN", " "]


def random_table(rng):
    frequency = rng.choice(["B", "ME"])
    start = pd.Timestamp(rng.randint(1965, 2015), rng.randint(1, 12), rng.randint(1, 28))
    dates = pd.date_range(start, periods=rng.randint(20, 40), freq=frequency, name="date")
    names = rng.sample(NAMES, rng.randint(1, 5))
    values = [
        [np.nan if rng.random() < 0.1 else rng.randint(-100, 1500) / 100 for _ in names]
        for _ in dates
    ]
    form = rng.choice(DAY_FORMS + MONTH_FORMS * 2 * (frequency == "ME"))
    return pd.DataFrame(values, index=dates.as_unit(DATE_UNIT), columns=names), form


def date_text(date, form):
    return str((date - pd.Timestamp("1899-12-30")).days) if form == "serial" else f"{date:{form}}"


def laid_out(rng, frame, write_date, write_number):
    gap = rng.choice(GAPS)
    body = [
        [write_date(date), *(gap if np.isnan(value) else write_number(value) for value in values)]
        for date, values in zip(frame.index, frame.to_numpy().tolist(), strict=True)
    ]
    if rng.random() < 0.3:
        body.reverse()
    for _ in range(rng.randint(0, 2)):
        body.insert(rng.randrange(len(body)), [])
    header = [[rng.choice(["date", "DATE", " Date ", "Period"]), *frame.columns]]
    if rng.random() < 0.3:
        header.insert(rng.randint(0, 1), ["Units", *["Per cent"] * frame.shape[1]])
    rows = [*rng.sample(TITLES, rng.randint(0, 4)), *header, *body]
    rows += rng.sample(FOOTERS, rng.randint(0, 4))
    return [["", *row] for row in rows] if rng.random() < 0.2 else rows


def assert_reads_back(path, frame, **options):
    pd.testing.assert_frame_equal(
        read_rates(path, **options), frame, check_freq=False, check_exact=True
    )


@pytest.mark.parametrize("seed", range(300))
def test_text(seed, tmp_path):
    rng = random.Random(seed)
    frame, form = random_table(rng)
    mark, case = rng.choice(".,"), rng.choice([str, str.upper, str.lower])
    number_form = rng.choice(
        ["{}", "{:.2f}", "{:.4f}", "{:.2f}%", " {:.2f} % ", "{:+.2f}", "{:.5e}"]
    )
    rows = laid_out(
        rng,
        frame,
        lambda date: case(date_text(date, form)),
        lambda value: number_form.format(value).replace(".", mark),
    )
    if rng.random() < 0.3:
        width = max(map(len, rows)) + rng.randint(0, 2)
        rows = [row + [""] * (width - len(row)) for row in rows]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    path = tmp_path / rng.choice(["rates.csv", "rates.txt", "rates.xls", "rates"])
    path.write_bytes(text.getvalue().encode(encoding))
    if encoding == "cp1252":  # two accents are too few to tell code pages apart for certain
        detected = read_rates(path).set_axis(frame.columns, axis=1)
        pd.testing.assert_frame_equal(detected, frame, check_freq=False, check_exact=True)
        assert_reads_back(path, frame, encoding=encoding)
    else:
        assert_reads_back(path, frame)


@pytest.mark.parametrize("seed", range(60))
def test_workbook(seed, tmp_path):
    rng = random.Random(seed)
    frame, form = random_table(rng)
    write_date = rng.choice([pd.Timestamp.to_pydatetime, lambda date: date_text(date, form)])
    rows = laid_out(rng, frame, write_date, rng.choice([float, float, str]))
    rows = [[int(cell) if str(cell).isdigit() else cell for cell in row] for row in rows]
    path = tmp_path / "rates"
    rng.choice([save_xlsx, save_xls])(path, rows)
    assert_reads_back(path, frame)


def save_xlsx(path, rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save(path)


def save_xls(path, rows):
    workbook = xlwt.Workbook()
    worksheet = workbook.add_sheet("Data")
    plain, as_date = xlwt.easyxf(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            worksheet.write(i, j, cell, as_date if hasattr(cell, "year") else plain)
    workbook.save(path)


@pytest.mark.parametrize(
    ("label", "date"),
    [
        ("1. März 1999", "1999-03-01"),
        ("juil. 1999", "1999-07-31"),
        ("3 de enero de 1999", "1999-01-03"),
        ("Sept. 2nd, 1999", "1999-09-02"),
        ("1999年2月3日", "1999-02-03"),
        ("H11.2.3", "1999-02-03"),
        ("2000m2", "2000-02-29"),
        ("36194.75", "1999-02-03"),
        ("1999-Q3", "1999-09-30"),
        ("1999", "1999-12-31"),
    ],
)
def test_rarer_dates(label, date, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text(f"date;m3\n{label};1.5\n", encoding="utf-8")
    assert list(read_rates(path).index) == [pd.Timestamp(date)]


@pytest.mark.parametrize(
    "cells",
    [
        ("1,234.5", "-999.5"),
        ("1.234,5", "\u2212999,5"),
        ("1\u00a0234,5", "\u2013999,50"),
        ("1'234.5", "-\uff19\uff19\uff19\uff0e5"),
    ],
)
def test_grouped_digits_and_typographic_signs(cells, tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("date;x\n2020-01;{}\n2020-02;{}\n".format(*cells), encoding="utf-8")
    assert read_rates(path)["x"].tolist() == [1234.5, -999.5]
