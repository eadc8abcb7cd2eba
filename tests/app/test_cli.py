"""The command line, from files to reports."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from checks import assert_allclose
from forward_examples import FIXTURES, noise, normal_fit

import bayes_tp as tp
from bayes_tp.app import outputs

OUTPUTS = {"fit.nc", "parameters.csv", "premium.csv", "summary.json", "report.html"}
QUICK = ["--horizon", "2", "--premium", "constant", "--method", "mle", "--seed", "1"]
STUDY = """
title = "<script>alert(1)</script> $a^$"
[data]
file = "returns.csv"
[model]
horizon = 2
premium = "constant"
[fit]
method = "mle"
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_help_and_read_do_not_import_pymc(tmp_path):
    noise().to_csv(tmp_path / "x.csv")
    for arguments in ["--help"], ["fit", "--help"], ["read", tmp_path / "x.csv"]:
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "bayes_tp", *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout
        assert "pymc" not in done.stderr
        assert "llvmlite" not in done.stderr


def test_fit_writes_files_that_agree_with_the_saved_fit(command, tmp_path):
    status, printed, _ = command("fit", "returns.csv", "--column", "x", *QUICK, "--out", "a/b")
    out = tmp_path / "a/b"
    assert (status, printed, set(contents(out))) == (0, "", OUTPUTS)
    fit, summary = tp.load(out / "fit.nc"), json.loads((out / "summary.json").read_text())
    assert (summary["observations"], summary["loglik"]) == (39, fit.loglik)
    premium = pd.read_csv(out / "premium.csv")
    assert list(premium)[:4] == ["date", "mean", "lower", "upper"]
    assert premium["date"][5] == "2000-06-30"
    assert_allclose(premium[["mean", "lower", "upper"]], fit.premium())
    assert_allclose(pd.read_csv(out / "parameters.csv")["estimate"], fit.summary()["estimate"])


def test_the_demo_runs_and_a_short_run_says_so(command, tmp_path):
    status, _, said = command("run", "us_demo", "--draws", 50, "--tune", 100, "--starts", 4)
    summary = json.loads((tmp_path / "results/summary.json").read_text())
    report = (tmp_path / "results/report.html").read_text()
    assert (status, summary["observations"]) == (0, 529)
    assert summary["min_ess_bulk"] < 400
    assert summary["max_r_hat"] > 1
    assert "Warning: There are too few effective draws" in said
    assert "This fit has problems" in report
    assert "Maximum likelihood</th>" in report
    assert report.count("src=") == report.count('src="data:image/png') == 3


def test_compare_prints_a_table_and_draws_it(command, tmp_path):
    normal_fit(noise(), draws=100).save("a.nc")
    normal_fit(noise(), sigma=2, draws=100).save("b.nc")
    status, printed, said = command("compare", "b.nc", "a.nc", "--method", "loo")
    assert status == 0
    assert printed == (tmp_path / "results/comparison.csv").read_text()
    assert [line[:4] for line in printed.splitlines()] == ["mode", "a,1,", "b,2,"]
    assert "did not sample well" in said
    assert (tmp_path / "results/comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "not a posterior" in command("compare", "a.nc", FIXTURES / "format_1_mle.nc")[2]


def test_a_users_text_stays_text(command, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8-sig")
    assert command("run", "study.toml")[0] == 0
    report = (tmp_path / "results/report.html").read_text()
    assert "<script>" not in report
    assert "&lt;script&gt;" in report
    noise().rename("=SUM(A1)").to_csv("formula.csv", index_label="date")
    assert command("read", "formula.csv")[1].startswith("date,'=SUM(A1)\n2000-01-31,0.36")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left")])
def test_a_failed_run_leaves_earlier_results_whole(command, tmp_path, monkeypatch, failure):
    command("fit", "returns.csv", *QUICK)
    before, write = contents(tmp_path / "results"), outputs.write

    def write_then_fail(*arguments):
        write(*arguments)
        raise failure

    monkeypatch.setattr(outputs, "write", write_then_fail)
    assert command("fit", "returns.csv", *QUICK, "--horizon", 3)[0] != 0
    assert contents(tmp_path / "results") == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nothing"], "us_demo"),
        (["run", "us_demo", "--method", "vi"], "'nuts' or 'mle'"),
        (["run", "us_demo", "--draws", "0"], "draws must be"),
        (["run", "us_demo", "--starts", "0"], "starts must be"),
        (["run", "us_demo", "--out", "returns.csv"], "is a file"),
        (["fit", "missing.csv", *QUICK], "missing.csv"),
        (["fit", "returns.csv", *QUICK, "--column", "y"], "'y'"),
        (["fit", "returns.csv", *QUICK, "--premium", "ar2"], "Did you mean 'ar1'"),
        (["fit", "returns.csv", *QUICK, "--end", "2000-09"], "Too few"),
        (["fit", "returns.csv", *QUICK, "--colour", "red"], "--colour"),
        (["download"], "--list"),
    ],
)
def test_a_mistake_gets_status_2_and_a_plain_message(command, tmp_path, arguments, message):
    status, printed, said = command(*arguments)
    assert (status, printed) == (2, "")
    assert message in said
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizn", "Unknown key in [model] 'horizn'"),
        ("[fit]", "[fits]", "Did you mean 'fit'"),
        ("horizon = 2", "", "'model.horizon' is missing"),
        ("horizon = 2", "horizon = true", "model.horizon cannot be True"),
        ("horizon = 2", "horizon = ", "not valid TOML"),
        ("[fit]", "[priors.c]\ndistribution = 'Gauss'\n[fit]", "prior of c"),
    ],
)
def test_a_mistake_in_a_study_is_named(command, tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    status, _, said = command("run", "study.toml")
    assert status == 2
    assert message in said


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("f01hist.xls", ["--curve", "FIRMMBAB*"]),
        ("boc_money_market.csv", ["--monthly", "end", "--units", "percent"]),
    ],
)
def test_one_command_takes_a_publishers_file_to_a_report(
    data_dir, command, tmp_path, name, options
):
    bills = ["--horizon", 3, "--tenor", 3, "--quote", "simple_365"]
    assert command("fit", data_dir / "as_published" / name, *QUICK, *bills, *options)[0] == 0
    assert 0 < tp.load(tmp_path / "results/fit.nc").params["c"] < 0.5
    assert str(data_dir) not in (tmp_path / "results/report.html").read_text()


def test_a_second_request_to_stop_does_not_cut_the_cleanup_short():
    script = """
import signal
from bayes_tp.app import cli

def work():
    try:
        signal.raise_signal(signal.SIGTERM)
        print("went on")
    finally:
        signal.raise_signal(signal.SIGTERM)
        print("cleaned up")

cli.app = work
cli.main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "cleaned up\n"
