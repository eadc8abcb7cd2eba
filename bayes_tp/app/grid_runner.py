"""Fit every cell of a grid, saving each as it ends, and skipping those that are saved already."""

import hashlib
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tp import progress
from bayes_tp.app import runner
from bayes_tp.app.runner import FILES
from bayes_tp.batch.jobs import Failure, finished
from bayes_tp.batch.store import fingerprint
from bayes_tp.batch.workers import Workers
from bayes_tp.data.atomic import check_writable, replacing_in
from bayes_tp.errors import InputError
from bayes_tp.report.text import as_csv
from bayes_tp.studies.grid import Cell

MARK = ".fingerprint"  # of the study, and then of each file, so that damage shows
FIGURES = ("observations", "start", "end", "loglik", "aic", "bic", "max_r_hat", "min_ess_bulk")


def run(
    cells: list[Cell], folder: Path, out: Path, workers: Workers, say: Callable[[str], None]
) -> None:
    check_writable(out)
    jobs, marks, failures = {}, {}, {}
    for cell in cells:
        try:
            task = runner.prepared(cell.study, folder, show=False)
        except InputError as error:
            failures[cell.name] = str(error)
            say(f"{cell.name} failed: {error}")
            continue
        references = {name: series.to_numpy() for name, series in task.references.items()}
        mark = fingerprint(cell.study.model_dump(), task.model._fingerprint(), references)
        saved, whole = _read_mark(out / cell.name)
        if saved != mark or not whole:
            jobs[cell.name], marks[cell.name] = partial(runner.make_files, task), mark
            if saved == mark:
                say(f"{cell.name} is fitted again: one of its files is missing or has changed.")
            elif saved:
                say(f"{cell.name} is out of date: its study, its data or bayes_tp has changed.")
    say(f"Fitting {len(jobs)} of {len(cells)}; {len(cells) - len(jobs) - len(failures)} are done.")
    with progress.stage("Fitting the grid") as stage:
        outcomes = progress.counted(finished(jobs, workers), len(jobs), stage, "fits")
        for count, (name, outcome) in enumerate(outcomes, start=1):
            if not isinstance(outcome, Failure):
                outcome = _save(out / name, outcome, marks[name])
            if outcome:
                failures[name] = outcome.reason
            news = f"failed: {outcome.reason}" if outcome else "is saved."
            say(f"[{count}/{len(jobs)}] {name} {news}")

    table = pd.DataFrame([_row(cell, out, failures.get(cell.name)) for cell in cells])
    with replacing_in(out) as draft:
        (draft / "grid.csv").write_text(as_csv(table.convert_dtypes(), False), encoding="utf-8")
    if doubtful := int((table.get("warnings", pd.Series()).fillna("") != "").sum()):
        say(f"Warning: {doubtful} of the fits have warnings. Read them in grid.csv.")
    if failures:
        raise InputError(
            f"{len(failures)} of {len(cells)} fits failed, and {out / 'grid.csv'} says why. The "
            "others are saved, and will not be repeated."
        )
    say(f"Wrote {out / 'grid.csv'}, and a folder for each fit.")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_mark(folder: Path) -> tuple[str | None, bool]:
    """The fingerprint of the study that was saved here, and whether its files are as they were."""
    saved = None
    try:
        saved, *digests = (folder / MARK).read_text(errors="replace").split("\n")
        return saved, digests == [_digest((folder / name).read_bytes()) for name in FILES]
    except OSError:
        return saved, False


def _save(folder: Path, files: dict[str, bytes], mark: str) -> Failure | None:
    marks = "\n".join([mark, *(_digest(files[name]) for name in FILES)])
    return runner.save_files(folder, files | {MARK: marks.encode()})


def _row(cell: Cell, out: Path, failure: str | None) -> dict[str, Any]:
    row = {"fit": cell.name, **cell.labels, "error": failure or ""}
    if failure:
        return row
    summary = json.loads((out / cell.name / "summary.json").read_text(encoding="utf-8"))
    premium = pd.read_csv(out / cell.name / "premium.csv").dropna(subset="mean")
    return row | {
        "mean_premium": premium["mean"].mean(),
        **{f"last_{name}": premium[name].iloc[-1] for name in ("mean", "lower", "upper")},
        **{name: summary[name] for name in FIGURES if name in summary},
        "warnings": " ".join(summary["warnings"]),
    }
