"""Make every picture and printed output in the README and the manual, by running their own code.

Usage: python scripts/make_outputs.py DATA [PAGE ...] [--keep-fits]

A `text` block straight after a `python` or `sh` block is that block's output. The pictures whose
names begin with a page's own are the figures that its code draws, in order. DATA has the folders
`tidy`, `world` and `as_published`. With --keep-fits, a command whose results exist is not run
again.
"""

import argparse
import hashlib
import io
import json
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.app import cli
from bayes_tp.families.averaging.results import Average
from bayes_tp.toolkit import Fit, LinearFunctional

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RECORD = ROOT / "docs" / "assets" / "outputs.json"
BLOCK = re.compile(r"(?s)```(python|sh|csv)\n(.*?)```(?:\n\n```text\n(.*?)```)?")
# These need the network, a cluster or many minutes. Their own tests run them on a small scale.
ONLY_PARSED = {"download", "replicate", "backtest", "--scheduler"}


class Run(NamedTuple):
    outputs: list[str]
    figures: list[Any]
    models: dict[str, list[float]]  # numbers that change if a model's data or equations do
    names: dict[str, Any]


def commands(code: str) -> Iterator[list[str]]:
    for line in code.replace("\\\n", "").splitlines():
        if (words := shlex.split(line, comments=True))[:1] == ["bayes-tp"]:
            yield words[1:]


def pictures(page: Path) -> list[Path]:
    names = re.findall(rf"\]\((assets/{page.stem}[\w-]*\.png)\)", page.read_text("utf-8"))
    return [page.parent / name for name in names]


def shown(page: Path) -> list[str]:
    return [x[3] for x in BLOCK.finditer(page.read_text("utf-8")) if x[3] is not None]


def digests(page: Path) -> dict[str, str]:
    code = "".join(x[2] for x in BLOCK.finditer(page.read_text("utf-8"))).encode()
    made = "".join(shown(page)).encode() + b"".join(x.read_bytes() for x in pictures(page))
    return {k: hashlib.sha256(x).hexdigest()[:16] for k, x in (("code", code), ("shown", made))}


def furnish(folder: Path, data: Path | None) -> None:
    """With the files that the pages read."""
    links = {"examples": ROOT / "examples"}
    if data:
        links |= {"data": data / "tidy", "world": data / "world"} | {
            x.name: x for x in data.glob("as_published/*")
        }
    for name, target in links.items():
        (folder / name).unlink(missing_ok=True)
        (folder / name).symlink_to(target.resolve())
    returns = tp.excess_forward_returns(tp.datasets.us_zero_curve(), horizon=3, tenor=3)
    returns.rename("excess").to_csv(folder / "returns.csv")


def run(page: Path, every_command: bool = False, keep_fits: bool = False) -> Run:
    """In the working folder. By default, only those commands run whose results the page shows."""
    text, names, outputs = page.read_text("utf-8"), {"__name__": "__main__"}, []
    plt.close("all")
    for block in BLOCK.finditer(text):
        language, code, output = block.groups()
        wide = pd.option_context("display.width", 100, "display.max_columns", 20)
        printed = io.TextIOWrapper(io.BytesIO(), "utf-8")  # the commands write to its buffer
        with redirect_stdout(printed), wide:
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif language == "csv":
                Path("rates.csv").write_text(code, "utf-8")
            for words in commands(code) if language == "sh" else ():
                main = "today.csv" if words[0] == "today" else "fit.nc"
                saved = f"{words[words.index('--out') + 1]}/{main}" if "--out" in words else "\0"
                words += ["--data", "world"] * (words[0] == "today")
                is_read = saved in text and "--update" not in words
                needed = is_read and not (keep_fits and Path(saved).exists())
                spare = (
                    every_command and ONLY_PARSED.isdisjoint(words) and "--download" not in words
                )
                if needed or spare or output is not None:
                    cli.app([x for x in words if x != "--download"], standalone_mode=False)
        if output is not None:
            printed.seek(0)
            outputs.append(re.sub(r"(?m) +$", "", printed.read()))
    return Run(outputs, [*map(plt.figure, plt.get_fignums())], fingerprints(names), names)


def fingerprints(names: dict[str, Any]) -> dict[str, list[float]]:
    """For each fit: its data, priors, likelihood and premium at fixed values, which no draw moves.

    The likelihood is of the first dates alone. So far from its peak, a square-root model's filter
    is chaotic, and over a whole sample it would magnify each machine's rounding.
    """
    found = {}
    for name, value in names.items():
        value = value.members if isinstance(value, Average) else value
        for key, fit in value.items() if isinstance(value, dict) else [("", value)]:
            if isinstance(fit, Fit):
                values, priors = fit.model._find_typical_values(), fit.model.priors.values()
                premium = fit.premium_functional(values)
                parts = premium[:2] if isinstance(premium, LinearFunctional) else ()
                settings = sum(
                    sum(x.settings.values()) if isinstance(x, tp.Prior) else x for x in priors
                )
                data = fit.model._spec.observed
                early = np.where(np.arange(len(data))[:, None] < 24, data, np.nan)
                loglik = fit.model._replace_observed(early).loglik(values)
                numbers = np.nansum(data), settings, loglik, *map(np.nansum, parts)
                found[f"{name} {key}".strip()] = [float(f"{x:.9g}") for x in numbers]
    return found


def refresh(page: Path, keep_fits: bool) -> dict[str, Any]:
    made = run(page, keep_fits=keep_fits)
    outputs = iter(made.outputs)

    def filled(block: re.Match[str]) -> str:
        if block[3] is None:
            return block[0]
        return f"```{block[1]}\n{block[2]}```\n\n```text\n{next(outputs)}```"

    page.write_text(BLOCK.sub(filled, page.read_text("utf-8")), "utf-8")
    for figure, path in zip(made.figures, pictures(page), strict=True):
        figure.savefig(path, dpi=90, metadata={"Software": None})
    return digests(page) | {"models": made.models}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=lambda x: Path(x).resolve())
    parser.add_argument("pages", nargs="*", type=lambda x: Path(x).resolve(), default=PAGES)
    parser.add_argument("--keep-fits", action="store_true")
    given, folder = parser.parse_args(), ROOT / "build" / "outputs"
    folder.mkdir(parents=True, exist_ok=True)
    furnish(folder, given.data)
    os.chdir(folder)
    plt.switch_backend("agg")
    for page in (page for page in given.pages if shown(page) or pictures(page)):
        print(page.name, flush=True)
        entry = {page.name: refresh(page, given.keep_fits)}
        record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
        rows = (f"{json.dumps(k)}: {json.dumps(x)}" for k, x in sorted((record | entry).items()))
        RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
