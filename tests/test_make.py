"""How `make` chooses a Python, tried with stand-ins that install nothing."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

STAND_IN = """#!/bin/sh
case "$1 $2" in
    "-m venv") rm -rf "$4"; mkdir -p "$4/bin"; touch "$4/pyvenv.cfg"; cp "$0" "$4/bin/python" ;;
    "-m pip") echo "$@" >> pip.log; {installs} ;;
    "-c import tomllib") [ {minor} -ge 11 ] ;;
    *) [ {minor} -ge 11 ] && echo "{minor} $0" ;;
esac
"""


def python(path, minor, installs=True):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(STAND_IN.format(minor=minor, installs=str(installs).lower()))
    path.chmod(0o755)


@pytest.fixture
def make(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in "Makefile", "pyproject.toml":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    for tool in "make", "sh", "sort", "ls", "rm", "mkdir", "touch", "cp", "cat", "echo":
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def run(*options):
        place = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path)}
        command = ["make", ".venv/installed", *options]
        return subprocess.run(command, cwd=tmp_path, env=place, capture_output=True, text=True)

    return run


def test_the_newest_python_that_installs_is_chosen(make, tmp_path):
    python(tmp_path / "bin/python3", 11)
    python(tmp_path / ".pyenv/versions/3.13.0/bin/python", 13)
    python(tmp_path / "bin/python3.15", 15, installs=False)
    assert make().returncode == 0
    assert "[ 13 -ge" in (tmp_path / ".venv/bin/python").read_text()
    assert not make().stderr


@pytest.mark.parametrize("options", [[], ["PYTHON=python3"]])
def test_an_old_python_is_refused_before_anything_is_made(make, tmp_path, options):
    python(tmp_path / "bin/python3", 9)
    result = make(*options)
    assert result.returncode
    assert "needs Python 3.11 or later" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_an_environment_of_an_old_python_is_made_again(make, tmp_path):
    python(tmp_path / "bin/python3.12", 12)
    python(tmp_path / ".venv/bin/python", 9)
    for name in "pyvenv.cfg", "installed":
        (tmp_path / ".venv" / name).touch()
    assert make().returncode == 0
    assert "[ 12 -ge" in (tmp_path / ".venv/bin/python").read_text()


@pytest.mark.parametrize(("target", "extras"), [("demo", []), ("test", ["test"])])
def test_a_target_installs_only_what_it_runs(make, tmp_path, target, extras):
    python(tmp_path / "bin/python3.12", 12)
    make(target)  # it stops when it comes to run a program, since the stand-in installs none
    installs = (tmp_path / "pip.log").read_text().splitlines()
    assert [line.split()[-1] for line in installs] == [".", *(f".[{x}]" for x in extras)]


def test_a_folder_of_other_files_is_never_cleared(make, tmp_path):
    python(tmp_path / "bin/python3.12", 12)
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/notes.txt").touch()
    assert "holds other files" in make().stderr
    assert (tmp_path / ".venv/notes.txt").exists()
