"""What the commands say of slips and of old data, in the file's own words."""

import json

import numpy as np
import pandas as pd
import pytest
from curves import make_curve
from family_examples import AFFINE, at, sized_for

import bayes_tp as tp
from bayes_tp.app import cli, references
from bayes_tp.studies.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")

PERCENT = {"units": "percent", "quote": "continuous"}
WHOLE = {"maturities": [3, 12, 24, 60, 120], **PERCENT}
OPTIONS = ["--maturities", "3,12,24,60,120", "--units", "percent", "--quote", "continuous"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tp.GaussianAffine, "mle", lambda x, **_: at(x, sized_for(x, AFFINE)))
    return tmp_path


def run(*words):
    cli.app([*words, "--method", "mle"], standalone_mode=False)
    with (
        open("results/summary.json") as summary,
        open("results/report.html", encoding="utf-8") as page,
    ):
        return json.load(summary), page.read(), tp.load("results/fit.nc")


def build(*tables, folder):
    content = {"data": {"yields": [*tables]}, "model": {"family": "GaussianAffine"}}
    return Study.of(content).build(folder)


def test_a_slip_stays_in_the_fit_the_report_and_the_summary():
    curve = make_curve(48) / 100
    curve.iloc[-1, -1] = 0.41
    curve.to_csv("rates.csv")
    words = "fit", "rates.csv", *OPTIONS, "--units", "decimal"
    summary, page, fit = run(*words)
    (said,) = summary["warnings"]
    assert "column 10Y of rates.csv, the value 0.41 on 2004-12-31" in said
    assert fit.problems == [said]
    assert page.count("column 10Y of rates.csv") == 1
    assert np.isnan(fit.model.data.iloc[-1, -1])
    assert run(*words, "--no-screen")[2].model.data.iloc[-1, -1] == pytest.approx(41)


def test_a_slip_is_caught_before_it_spreads(folder):
    daily = make_curve(1000, "B", move=0.04)
    for name, value in ("slip.csv", 0), ("gap.csv", np.nan):
        daily.loc["2002-05-31", "2Y"] = value
        daily.to_csv(name)
    for table in {"quote": "par_annual"}, {"monthly": "average"}, {"maturities": [3, 18, 36, 120]}:
        slip, gap = (
            build(WHOLE | table | {"file": x}, folder=folder) for x in ("slip.csv", "gap.csv")
        )
        assert slip.data.equals(gap.data)
    returns = {"tenor": 12, "monthly": "end", **PERCENT}
    slip, gap = (
        Study.of({"data": returns | {"file": x}, "model": {"horizon": 12}}).build(folder)
        for x in ("slip.csv", "gap.csv")
    )
    assert slip.data.equals(gap.data)
    assert "column 2Y of slip.csv" in slip._screen.findings[0].message


def test_a_file_in_other_units_than_its_neighbour_is_refused(folder):
    make_curve().drop(columns="3M").to_csv("bonds.csv")
    (make_curve()["3M"] / 100).to_csv("bills.csv")
    bonds = {"file": "bonds.csv", "maturities": [12, 24, 60, 120], **PERCENT}
    with pytest.raises(tp.InputError, match=r"column 3M of bills\.csv seem to be in other units"):
        build(bonds, {"file": "bills.csv", "maturities": [3], **PERCENT}, folder=folder)


def test_old_data_is_said_to_be_old(folder):
    make_curve(48).drop(columns="3M")[:-6].to_csv("bonds.csv")
    make_curve(48)["3M"].to_csv("bills.csv")
    tables = [("bonds.csv", [12, 24, 60, 120]), ("bills.csv", [3])]
    (folder / "today.toml").write_text(
        'max_age_days = 14\nmodel.family = "GaussianAffine"\n'
        + "".join(f'[[data.yields]]\nfile = "{x}"\nmaturities = {m}\n' for x, m in tables)
    )
    summary, page, _ = run("run", "today.toml")
    assert summary["last_dates"] == {"bonds.csv": "2004-06-30", "bills.csv": "2004-12-31"}
    top = page.partition("<h2>")[0]
    for words in "bonds.csv stops on 2004-06-30, well before bills.csv", "it ends on 2004-06-30":
        assert words in " ".join(summary["warnings"])
        assert words in top
    assert "2004-12-31" in top


@pytest.mark.parametrize("quote", ["par_annual", "par_semiannual", "annual"])
def test_a_curve_is_the_same_from_a_file_for_each_maturity(folder, quote):
    curve, whole = make_curve().drop(columns="3M"), PERCENT | {"quote": quote}
    curve.to_csv("all.csv")
    for name in curve:
        curve[name].to_csv(f"{name}.csv")
    months, files = [12, 24, 60, 120], [f"{name}.csv" for name in curve]
    expected = build(whole | {"file": "all.csv", "maturities": months}, folder=folder).data
    each = [whole | {"file": x, "maturities": [n]} for x, n in zip(files, months, strict=True)]
    for tables in each, each[::-1], [whole | {"file": files, "maturities": months}]:
        pd.testing.assert_frame_equal(build(*tables, folder=folder).data, expected)


def test_a_curve_is_the_same_from_a_file_for_each_period(folder):
    curve = make_curve(48)
    for k, rows in enumerate([slice(20), slice(19, 30), slice(30, None)]):
        curve[rows].to_csv(f"{k}.csv")
    for order in "012", "201":
        tables = [WHOLE | {"file": f"{k}.csv"} for k in order]
        np.testing.assert_array_equal(build(*tables, folder=folder).data, curve)
    np.testing.assert_array_equal(
        run("fit", "0.csv", "1.csv", "2.csv", *OPTIONS)[2].model.data, curve
    )
    (curve[19:30] + 0.1).to_csv("1.csv")
    with pytest.raises(tp.InputError, match=r"on 2002-08-31 0\.csv .*has .* and 1\.csv has"):
        build(*tables, folder=folder)


@pytest.mark.parametrize("days", [8, 300])
def test_a_monthly_history_may_go_on_with_daily_quotes(folder, days):
    daily = make_curve(1305 + days, "B", move=0.04)
    history, recent = tp.to_monthly(daily[:"2005-12"]), daily["2006":]
    history.to_csv("history.csv")
    recent.to_csv("recent.csv")
    pd.concat([history, recent]).to_csv("both.csv")
    expected = tp.GaussianAffine(daily)
    for files in ["history.csv", "recent.csv"], ["both.csv"]:
        model = build(*(WHOLE | {"file": x} for x in files), folder=folder)
        np.testing.assert_array_equal(model.data, expected.data)
        assert model._result_dates.equals(history.index.append(recent.index))
    # The history's last quote is dated a day late, on Saturday 31 December.
    filtered = (at(x, sized_for(x, AFFINE)).premium(smoothed=False) for x in (model, expected))
    pd.testing.assert_frame_equal(*(x["2006":] for x in filtered), check_freq=False, atol=0.003)


def test_a_premium_with_convexity_is_compared_without_it():
    ours = {
        "convexity": pd.DataFrame({"mean": [-0.2]}),
        "breakeven_convexity": pd.DataFrame({"mean": [-0.05]}),
    }
    expected = {
        "premium": 1.2,
        "real_premium": 1.15,
        "inflation_premium": 1.05,
        "liquidity_premium": 1,
    }
    theirs = {name: pd.Series([1.0], name=name) for name in expected}
    assert references.without_convexity(ours, theirs)["premium"][0] == 1
    for each in theirs.values():
        each.attrs = {references.INCLUDES_CONVEXITY: True}
    found = references.without_convexity(ours, theirs)
    assert {name: x[0] for name, x in found.items()} == pytest.approx(expected)
