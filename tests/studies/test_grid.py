"""Studies that span a grid, and the commands for panels and yield curves."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from family_examples import affine, panel
from forward_examples import noise
from typer.testing import CliRunner

import bayes_tp as tp
from bayes_tp.app import cli, runner
from bayes_tp.app.references import agreement, on_dates
from bayes_tp.studies import grid, study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")

STUDY = """
[data]
file = "north.csv"
column = "x"
[model]
horizon = 1
premium = "constant"
[fit]
method = "mle"
seed = 1
starts = 2
[grid]
model.horizon = [1, 2]
cases.north = {}
cases."=south/.." = { data.file = "south.csv" }
"""
RETURNS = {"data": {"file": "x.csv"}, "model": {"horizon": 1}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    for seed, name in enumerate(["north.csv", "south.csv"]):
        noise(60, seed).to_csv(name, index_label="date")
    return tmp_path


def command(*words):
    return CliRunner().invoke(cli.app, words, catch_exceptions=False).stderr


def saved(folder):
    return {mark.parent.name: mark.stat().st_mtime_ns for mark in folder.glob("*/.fingerprint")}


def test_cases_models_and_windows_multiply():
    windows = {"start": "2000-01", "end": "2002-06", "months": 12, "step": 9}
    axes = {"cases": {"a": {}, "b": {"data": {"file": "b.csv"}}}, "model": {"horizon": [1, 3]}}
    cells = grid.cells(RETURNS | {"grid": axes | {"windows": windows}}, "s")
    assert len(cells) == 12
    name, _, last = cells[-1]
    assert name == "b-horizon_3-2001-07_to_2002-06"
    assert (str(last.data.file), last.model.horizon, last.data.end) == ("b.csv", 3, "2002-06")
    feeds = study.read(study.find("evans_2003")) | {"grid": {"windows": windows}}
    assert {feed.start for feed in grid.cells(feeds, "s")[1].study.data.values()} == {"2000-10"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "needs cases, model or windows"),
        ({"model": {"horizon": []}}, "no empty list"),
        ({"modle": {}}, "Did you mean 'model'"),
        ({"model": {"horizons": [1]}}, "Did you mean 'horizon'"),
        ({"cases": {"a b": {}, "A/b": {}}}, "share the folder"),
        ({"windows": {"start": "2000-01", "end": "2000-06", "months": 12}}, "No window"),
    ],
)
def test_mistakes_are_named(table, words):
    with pytest.raises(tp.InputError, match=words):
        grid.cells(RETURNS | {"grid": table}, "s")


@pytest.mark.slow
def test_a_run_keeps_what_is_done_and_notices_what_has_changed(folder):
    run, out = ("run", "study.toml", "--processes", "1"), folder / "results"
    (folder / "south.csv").rename("away.csv")
    with pytest.raises(tp.InputError, match="2 of 4 fits failed"):
        command(*run)
    north = saved(out)
    assert sorted(north) == ["north-horizon_1", "north-horizon_2"]

    (folder / "away.csv").rename("south.csv")
    assert "Fitting 2 of 4" in command(*run)
    table = pd.read_csv(out / "grid.csv", index_col="fit")
    assert table.loc["south-horizon_1", "case"] == "'=south/.."
    assert table.loc["south-horizon_1", "last_mean"] == pytest.approx(noise(60, 1).mean())

    noise(61, 1).to_csv("south.csv", index_label="date")
    assert "south-horizon_1 is out of date" in command(*run)
    assert saved(out).items() >= north.items()
    assert "Fitting 0 of 4" in command(*run)
    (folder / "study.toml").write_text(STUDY.replace("seed = 1", "seed = 2"))
    assert "Fitting 4 of 4" in command(*run)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_results(folder):
    words, out = (
        [sys.executable, "-m", "bayes_tp", "run", "study.toml", "--processes", "2"],
        folder / "results",
    )
    subprocess.run([*words[:-1], "1", "--out", "whole"], check=True, capture_output=True)
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        while not saved(out) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    early = saved(out)
    assert 0 < len(early) < 4
    subprocess.run(words, check=True, capture_output=True)
    assert saved(out).items() > early.items()
    assert (out / "grid.csv").read_text() == (folder / "whole/grid.csv").read_text()


def test_a_panel_study_reads_ready_made_returns(folder):
    model = panel()[0]
    model.data.add_prefix("h").to_csv("panel.csv")
    content = {
        "data": {"file": "panel.csv"},
        "model": {"family": "ForwardPanel", "horizons": [4, 1]},
    }
    found = study.Study.of(content).build(folder).data
    pd.testing.assert_frame_equal(found, model.data[[1, 4]], check_freq=False)


def test_an_affine_study_reads_surveys_and_references(folder):
    model = affine(surveys=True)[0]
    model.data.to_csv("curve.csv")
    model.data.iloc[:, 5:].dropna().set_axis(["BILL", "LONG"], axis=1).to_csv("surveys.csv")
    stated = {"quote": "continuous", "units": "percent"}
    data = {
        "yields": {"file": "curve.csv", "curve": "m*", "maturities": [3, 12, 36, 60, 120]} | stated,
        "surveys": {"file": "surveys.csv", "spans": {"BILL": "12-15", "LONG": "0-120"}} | stated,
    }
    references = {
        name: {"file": name, "column": "m12"} | stated for name in ("curve.csv", "no.csv")
    }
    content = {"data": data, "model": {"family": "GaussianAffine"}, "references": references}
    task = runner.prepared(study.Study.of(content), folder, show=False)
    pd.testing.assert_frame_equal(task.model.data, model.data, check_freq=False)
    assert list(task.references) == ["curve.csv"]
    assert any("no.csv is left out" in note for note in task.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "Give --horizon"),
        ("--horizon 1 --factors 2", "Give --horizon"),
        ("--maturities 3,12 --premium ar1", "--premium does not go"),
        ("--maturities 1y,2y", "whole months"),
    ],
)
def test_fit_wants_a_horizon_or_maturities(folder, options, words):
    with pytest.raises(tp.InputError, match=words):
        command("fit", "north.csv", *options.split())


@pytest.mark.slow
def test_one_command_goes_from_a_curve_to_its_premium(folder):
    affine(120)[0].data.add_prefix("m").to_csv("curve.csv")
    options = "--maturities 3,12,60,120 --factors 2 --method mle --starts 4 --seed 1"
    command("fit", "curve.csv", *options.split(), "--quote", "continuous", "--units", "percent")
    summary = json.loads((folder / "results/summary.json").read_text())
    assert summary["model"] == {"family": "GaussianAffine", "factors": 2}
    table = pd.read_csv(folder / "results/premium.csv")
    parts = table[["mean", "expected_rate_mean", "convexity_mean"]].sum(axis=1, skipna=False)
    assert ((parts - table["yield_mean"]).abs() < 1e-9).all()


def test_a_reference_is_matched_by_month_and_counted_where_it_exists():
    dates = pd.date_range("2000-01-31", periods=5, freq="ME")
    premium = pd.DataFrame({"mean": range(5)}, dates).eval("lower = mean - 1\nupper = mean + 1")
    theirs = pd.Series([0.5, 2, 3.5, 6.0], pd.date_range("2000-02-01", periods=4, freq="MS"))
    found = agreement(
        {"premium": premium}, {"theirs": on_dates(theirs, dates).rename("premium")}
    ).loc["theirs"]
    assert found.tolist() == pytest.approx([9 / (5 * 16.5) ** 0.5, 0.5, 1.125**0.5, 0.75, 4])


def test_a_damaged_fit_is_made_again_and_a_locked_file_stops_no_other(folder, monkeypatch):
    (folder / "study.toml").write_text(STUDY.partition("cases.north")[0])
    words, replace = ("run", "study.toml", "--processes", "1"), Path.replace
    command(*words)
    for name in "horizon_1", "horizon_2":
        path = folder / "results" / name / "fit.nc"
        path.write_bytes(path.read_bytes()[:9000])

    def locked(source, target):
        if Path(target).parts[-2:] == ("horizon_1", "premium.csv"):
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        with pytest.raises(tp.InputError, match="1 of 2 fits failed"):
            command(*words)
    assert "premium.csv cannot be replaced" in pd.read_csv("results/grid.csv")["error"][0]
    assert tp.load("results/horizon_2/fit.nc").params["theta"].size == 1
    assert "Fitting 1 of 2" in command(*words)
