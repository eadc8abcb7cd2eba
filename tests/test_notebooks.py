"""The course: what readers see without running it, and that it runs."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TESTS = Path(__file__).parent
SUPPORT = TESTS / "support"
NOTEBOOKS = sorted(TESTS.parent.glob("notebooks/*.ipynb"))
WITH_DATA = [path for path in NOTEBOOKS if "BAYES_TP_DATA" in path.read_text("utf-8")]
CUT_SHORT = f"import sys; sys.path.append({str(SUPPORT)!r}); import canned; canned.install()"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_stored_copy_is_a_clean_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == [*range(1, len(counts) + 1)]
    assert figures(notebook)
    assert path.stat().st_size < 500_000
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        shown = [output.get("text", ""), output.get("data", {}).get("text/plain", "")]
        assert not re.search(r"(?<![\w>])/\w+/\w|Warning", " ".join(shown))

    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    exercises = re.findall(r"(?m)^(\d)\. ", prose.partition("## Exercises")[2])
    assert exercises
    assert exercises == re.findall(r"### Solution (\d)", prose)


@pytest.mark.parametrize(
    ("path", "published"),
    [pytest.param(path, False, marks=pytest.mark.slow) for path in NOTEBOOKS]
    + [pytest.param(path, True, marks=pytest.mark.long) for path in WITH_DATA],
    ids=lambda each: getattr(each, "stem", "published" if each else "new_install"),
)
def test_a_notebook_runs_and_draws(path, published, request, tmp_path, monkeypatch):
    folder = request.getfixturevalue("data_dir") if published else tmp_path
    monkeypatch.setenv("BAYES_TP_DATA", str(folder))
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(path, as_version=4)
    if not published:
        for cell in notebook.cells:
            if "needs_data" in cell.metadata.get("tags", []):
                cell.outputs = []
    stored = figures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(CUT_SHORT))
    NotebookClient(notebook, timeout=1200).execute()
    assert figures(notebook) == stored
