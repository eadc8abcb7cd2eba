"""`run --update` and `today`, on made-up curves with canned draws."""

import json
import re
from pathlib import Path

import canned
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import daily_affine

import bayes_tp as tp
from bayes_tp.analysis.predictive.curve_forecasts import yields_of
from bayes_tp.app import outputs, today
from bayes_tp.estimation import diagnostics
from bayes_tp.estimation.mcmc import nuts
from bayes_tp.results.posterior import PosteriorFit
from bayes_tp.studies import study

pytestmark = pytest.mark.slow
STUDY = """
title = "Our <curve>"
max_age_days = 7
[[data.yields]]
file = "{name}.csv"
maturities = [3, 12, 36, 60, 120]
quote = "annual"
units = "decimal"
[model]
family = "{family}"
[fit]
seed = 1
chains = 2
draws = 20
"""


@pytest.fixture(scope="module")
def quotes():
    yields = daily_affine(50)[0]._spec.arguments["yields"]
    return tp.rates.from_continuous(yields, "annual").add_prefix("m").rename_axis("date") / 100


@pytest.fixture
def folder(command, monkeypatch, quotes):
    """Has studies of two economies, whose files lack the last few days."""
    monkeypatch.setattr(nuts, "run", canned.draw_near)
    monkeypatch.setattr(study, "BUNDLED", Path.cwd())
    monkeypatch.setattr(today, "Workers", lambda: tp.Workers(1))
    for name in "us", "uk":
        Path(f"{name}.toml").write_text(STUDY.format(name=name, family="Ensemble"))
        quotes[:-3].to_csv(f"{name}.csv")
    return Path("results")


def read(path):
    return pd.read_csv(path, index_col=0)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_new_days_give_what_the_whole_calculation_would(command, folder, quotes, monkeypatch):
    assert command("run", "us.toml")[0] == 0
    monkeypatch.setattr(nuts, "run", None)
    revised = quotes.copy()
    revised.iloc[-40, 1] += 2e-4
    revised.to_csv("us.csv")
    status, _, said = command("run", "us.toml", "--update")
    assert status == 0
    assert "Added 3 dates" in said
    assert "the parameters are as they were" in said
    page = (folder / "report.html").read_text("utf-8")
    assert "revise 1 earlier values" in page
    assert "<h1>Our &lt;curve&gt;" in page

    table, fit = read(folder / "premium.csv"), tp.load(folder / "fit.nc")
    assert_allclose(table[["mean", "lower", "upper"]], fit.premium())
    assert_allclose(table.filter(like="filtered_"), fit.premium(smoothed=False))
    assert_allclose(table.filter(regex="^m36_"), fit.premium(maturity=36))
    (folder / "premium.csv").write_text("as a spreadsheet saved it")
    assert "There is no new data" in command("run", "us.toml", "--update")[2]
    pd.testing.assert_frame_equal(read(folder / "premium.csv"), table)


@pytest.mark.parametrize("family", ["Ensemble", "GaussianAffine"])
def test_a_new_month_reweights_and_a_slip_is_screened(command, folder, quotes, family):
    Path("us.toml").write_text(STUDY.format(name="us", family=family))
    quotes[:-30].to_csv("us.csv")
    assert "has no fit to update" in command("run", "us.toml", "--update")[2]
    slipped = quotes.copy()
    slipped.iloc[-20, 2] *= 10
    slipped.to_csv("us.csv")
    status, _, said = command("run", "us.toml", "--update")
    assert status == 0
    assert re.search("reweighted, with no refit|too uneven, so the member", said)
    assert said.count("cannot be right") == 1
    assert len(read(folder / "premium.csv")) == len(quotes.dropna(how="all"))


def test_weights_that_leave_too_few_draws_call_for_a_refit(command, folder, quotes, monkeypatch):
    Path("us.toml").write_text(Path("us.toml").read_text().replace("draws = 20", "draws = 200"))
    quotes[:-30].to_csv("us.csv")
    command("run", "us.toml")
    # The saved fit just meets the criteria, and resampling repeats some draws.
    sizes = read(folder / "parameters.csv")[["ess_bulk", "ess_tail"]]
    monkeypatch.setattr(diagnostics, "MIN_ESS", int(sizes.min(axis=None)))
    monkeypatch.setattr(PosteriorFit, "_max_r_hat", 2)
    quotes.to_csv("us.csv")
    assert "The weights leave too few good draws (ESS" in command("run", "us.toml", "--update")[2]
    assert not any(each.reweighting for each in tp.load(folder / "fit.nc").members.values())


def test_an_ensembles_report_shows_a_scenario(command, folder):
    scenario = '[scenarios.Hold]\nshort_rate = { "7 to 12" = 4.25 }\n'
    Path("us.toml").write_text(Path("us.toml").read_text() + scenario)
    assert command("run", "us.toml")[0] == 0
    page = (folder / "report.html").read_text("utf-8")
    assert "It gives the short rate as 4.25 in months 7 to 12." in page
    assert "4.25 to 4.25" in page


def test_only_a_change_in_what_is_fitted_calls_for_a_refit(command, folder):
    command("run", "us.toml")
    text = Path("us.toml").read_text()
    Path("us.toml").write_text(text.replace("Our", "Their"))
    assert "There is no new data" in command("run", "us.toml", "--update")[2]
    assert "<h1>Their" in (folder / "report.html").read_text("utf-8")
    Path("us.toml").write_text(text.replace("annual", "semiannual"))
    assert "have changed, so it is fitted afresh" in command("run", "us.toml", "--update")[2]


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
def test_an_update_that_stops_loses_nothing(command, folder, quotes, monkeypatch, fault):
    def write(*arguments, write=outputs.write):
        write(*arguments)
        raise fault

    command("run", "us.toml")
    before = contents(folder)
    quotes.to_csv("us.csv")
    monkeypatch.setattr(outputs, "write", write)
    assert command("run", "us.toml", "--update")[0] != 0
    assert contents(folder) == before


def test_today_goes_on_past_a_failure_and_then_updates(command, folder, quotes):
    Path("uk.csv").write_text("<b>broken</b>")
    status, _, said = command("today", "uk", "us", "--data", ".")
    assert (status, said.splitlines()[-1][:16]) == (2, "Error: uk failed")
    table, premium = read(folder / "today.csv"), read(folder / "us/premium.csv")
    assert [*table][:6] == ["date", "yield", "expected_rate", "mean", "lower", "upper"]
    assert table.loc["uk"].isna().drop("error").all()
    assert table.at["us", "date"] == premium.index[-1]
    assert table.at["us", "change_week"] == pytest.approx(premium["mean"].diff(5).iloc[-1])
    assert "United Kingdom failed." in (folder / "index.html").read_text("utf-8")

    for name in "us", "uk":
        quotes.to_csv(f"{name}.csv")
    status, _, said = command("today", "uk", "us", "--data", ".")
    assert status == 0
    assert "us: Added 3 dates" in said
    before = contents(folder / "us")
    Path("us.csv").unlink()
    assert command("today", "us", "--data", ".")[0] == 2
    assert contents(folder / "us") == before
    page = (folder / "index.html").read_text("utf-8")
    assert "United States failed, so its figures are from an earlier run" in page
    assert 'href="uk/report.html"' in page
    assert "Did you mean 'euro_area'" in command("today", "euroarea")[2]


@pytest.mark.parametrize("family", ["ShadowRate", "Ensemble"])
def test_fit_takes_a_family(command, folder, family):
    options = ["--maturities", "3,12,36,120", "--quote", "annual", "--units", "decimal"]
    options += ["--monthly", "end", "--draws", "20", "--family", family]
    assert command("fit", "us.csv", *options, *["--starts", "2"] * (family != "Ensemble"))[0] == 0
    assert json.loads((folder / "summary.json").read_text())["model"]["family"] == family


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["run", "us.toml", "--method", "mle"], "takes neither `mle`"),
        (["fit", "us.csv", "--family", "Ensemble", "--horizon", "3"], "or --maturities"),
        (["fit", "us.csv", "--maturities", "3", "--family", "CIR"], "GaussianAffine"),
        (["fit", "us.csv", "--maturities", "3", "--family", "Ensemble", "--factors", "2"], "three"),
    ],
)
def test_what_an_ensemble_cannot_take_is_refused(command, folder, options, message):
    status, _, said = command(*options)
    assert status == 2
    assert message in said


@pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")
@pytest.mark.parametrize("name", today.ECONOMIES)
def test_each_economys_curve_is_read_with_or_without_its_archives(data_dir, tmp_path, name):
    for file in (data_dir / "world").glob("*.csv"):
        if file.name not in today.ARCHIVES:
            (tmp_path / file.name).symlink_to(file)
    folders = [data_dir / "world", *[tmp_path] * (name in ("australia", "new_zealand"))]
    whole, *shorter = (yields_of(today._read_study(name, x).build(x))[120] for x in folders)
    assert whole.count() > 0.99 * len(whole) > 250
    for each in shorter:
        pd.testing.assert_series_equal(
            each.dropna(), whole[each.index[0] :].dropna(), check_freq=False
        )
