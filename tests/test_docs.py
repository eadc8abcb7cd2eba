"""The README and the manual: their links work, their code runs, and their outputs are fresh."""

import json
import re
import tomllib
from pathlib import Path

import canned
import make_outputs
import matplotlib.pyplot as plt
import pytest
import typer
from make_outputs import PAGES, RECORD, digests, pictures, shown

import bayes_tp as tp
from bayes_tp.app import cli
from bayes_tp.studies import grid, study

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PUBLISHED = re.compile(r"data/|--data|--download|f01hist|boc_money|ACMTerm")
STALE = "Run `make outputs`, or scripts/make_outputs.py for this page."

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_tp.FitWarning", "ignore::bayes_tp.DataWarning"
)


def text_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", text_of(page))


def commands():
    code = "\n".join(block for page in PAGES for block in blocks(page, "sh"))
    return list(dict.fromkeys(map(tuple, make_outputs.commands(code))))


def code_of(page):
    runs = [x for x in blocks(page, "sh") if any(make_outputs.commands(x))]
    return "\n".join([*blocks(page, "python"), *runs])


def words_in(output):
    return set(re.findall(r"[A-Za-z_]{2,}", output)) - {"NaN"}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text_of(target))
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in slugs


def test_the_api_reference_has_every_public_name():
    listed = set(
        re.findall(r"(?m)^::: bayes_tp\.(\w+)$", "".join(map(text_of, ROOT.glob("docs/api/*"))))
    )
    assert listed == set(tp.__all__)


def test_the_manual_shows_the_example_as_it_is():
    code = (ROOT / "examples/nelson_siegel.py").read_text().split("\n\n", 1)[1]
    assert code in blocks(ROOT / "docs/own-family.md", "python")


def test_the_citation_names_this_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("block", [block for page in PAGES for block in blocks(page, "toml")])
def test_a_study_file_is_valid(block):
    content = tomllib.loads(block)
    if "model" not in content:  # a table shown by itself
        content["model"] = {"family": "GaussianAffine"} if "surveys" in block else {"horizon": 1}
    if "grid" in content:
        assert len(grid.cells(content, "")) > 1
    else:
        assert study.Study.of(content).data


@pytest.mark.parametrize("words", commands(), ids=" ".join)
def test_a_command_is_understood(words):
    command = typer.main.get_command(cli.app).commands[words[0]]
    assert any(command.make_context(words[0], [*words[1:]]).params.values())


@pytest.mark.parametrize(
    "page", [x for x in PAGES if shown(x) or pictures(x)], ids=lambda x: x.name
)
def test_outputs_are_those_that_the_script_made_from_this_code(page):
    assert digests(page).items() <= json.loads(RECORD.read_text())[page.name].items(), STALE


def test_every_picture_is_made_by_a_page():
    assert {*ROOT.glob("docs/assets/*.png")} == {x for page in PAGES for x in pictures(page)}


@pytest.mark.parametrize(
    "page",
    [
        # Its economies are fitted in other processes, whose draws are not canned.
        pytest.param(x, marks=pytest.mark.long if x.stem == "morning" else pytest.mark.slow)
        for x in filter(code_of, PAGES)
    ],
    ids=lambda x: x.name,
)
def test_the_code_runs_and_its_outputs_are_not_stale(page, request, tmp_path, monkeypatch):
    """With canned draws the figures differ, so only the outputs' words and models are compared."""
    data = request.getfixturevalue("data_dir") if PUBLISHED.search(code_of(page)) else None
    make_outputs.furnish(tmp_path, data)
    monkeypatch.chdir(tmp_path)
    canned.install(monkeypatch.setattr)
    made = make_outputs.run(page, every_command=True)
    plt.close("all")
    if blocks(page, "python"):
        assert made.names["tp"] is tp, "each page's code must stand alone"
    assert len(made.figures) == len(pictures(page)), STALE
    assert [*map(words_in, made.outputs)] == [*map(words_in, shown(page))], STALE
    if not made.models and page.stem != "morning":  # whose figures are from real draws
        assert made.outputs == shown(page), STALE
    elif recorded := json.loads(RECORD.read_text()).get(page.name):
        assert made.models == {k: pytest.approx(x, 1e-6) for k, x in recorded["models"].items()}, (
            STALE
        )
