"""A user's family runs from the command line, and only when its module is named there."""

import subprocess
import sys

import pandas as pd
import pytest
from forward_examples import us_returns

import bayes_tp as tp
from bayes_tp.studies import family_names
from bayes_tp.studies.study import Study

MODULE = """
import pathlib
import bayes_tp as tp

pathlib.Path("imported").touch()


class Level(tp.Family):
    states = ("premium",)

    @staticmethod
    def parameters(data):
        return {"sigma": tp.Prior("HalfNormal", sigma=1)}

    @staticmethod
    def system(p, phi):
        arrays = {"transition": [[phi]], "shock_cov": [[0.1]], "noise_variance": p["sigma"] ** 2}
        return arrays | {"loading": [[1]], "premium_loading": [1]}
"""
STUDY = """
[data]
file = "returns.csv"
column = "x"
quote = "continuous"
units = "percent"
[model]
family = "Level"
phi = 0.5
[fit]
method = "mle"
starts = 2
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(family_names, "IMPORTED", {})
    us_returns(1)["1980":].rename("x").to_csv("returns.csv")
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "study.toml").write_text(STUDY)
    yield tmp_path
    sys.modules.pop("mine", None)


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "bayes_tp", *words], capture_output=True, text=True
    )


@pytest.mark.slow
def test_only_the_option_imports_a_family(folder):
    refused = command("run", "study.toml")
    assert refused.returncode == 2
    assert "--module" in refused.stderr
    assert not (folder / "imported").exists()

    assert command("run", "study.toml", "--module", "mine.py").returncode == 0
    assert pd.read_csv("results/parameters.csv")["parameter"].tolist() == ["sigma"]
    (folder / "imported").unlink()
    with pytest.raises(tp.InputError, match="--module"):
        tp.load("results/fit.nc")
    assert not (folder / "imported").exists()


@pytest.mark.slow
def test_a_grid_of_it_runs_on_other_processes_and_is_compared(folder):
    (folder / "study.toml").write_text(f"{STUDY}\n[grid.model]\nphi = [0.3, 0.8]\n")
    settings = "--method", "nuts", "--draws", "100", "--processes", "2"
    assert command("run", "study.toml", "--module", "mine", *settings).returncode == 0
    fits = "compare", "results/phi_0_3", "results/phi_0_8", "--method", "loo"
    assert "--module" in command(*fits).stderr
    assert len(command(*fits, "--module", "mine.py").stdout.splitlines()) == 3


@pytest.mark.parametrize(
    ("source", "given", "words"),
    [
        (MODULE, "other.py", "no file other.py"),
        (MODULE, "other", "No module named 'other'"),
        ("import bayes_tp as tp\nfrom bayes_tp import CIR, Family", "mine.py", "no subclass"),
        ("\n\n1 / 0", "mine.py", "at line 3. ZeroDivisionError"),
        (MODULE.replace("Level", "CIR"), "mine.py", "another family called CIR"),
    ],
)
def test_a_mistake_in_a_module_is_named(folder, source, given, words):
    (folder / "mine.py").write_text(source)
    with pytest.raises(tp.InputError, match=words):
        family_names.import_families(given)


def test_a_file_cannot_stand_in_for_another_module(folder):
    (folder / "json.py").write_text(MODULE)
    with pytest.raises(tp.InputError, match="another module called json"):
        family_names.import_families("json.py")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs the option phi"),
        ({"pi": 1}, "Did you mean 'phi'"),
        ({"priors": 1}, "Unknown key"),
    ],
)
def test_a_mistake_in_its_options_is_named(folder, monkeypatch, options, words):
    monkeypatch.setattr(tp.toolkit.family, "FAMILIES", {})
    family_names.import_families("mine.py")
    data = {"file": "returns.csv", "column": "x", "quote": "continuous", "units": "percent"}
    with pytest.raises(tp.InputError, match=words):
        Study.of({"data": data, "model": {"family": "Level", **options}}).build(folder)
