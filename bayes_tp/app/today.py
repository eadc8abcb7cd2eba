"""Run or update each economy's study, and write one page for them all."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tp import progress
from bayes_tp.app import fetching, runner
from bayes_tp.batch.jobs import Failure, finished
from bayes_tp.batch.workers import Workers
from bayes_tp.data.atomic import check_writable, replacing_in
from bayes_tp.data.notices import listed, warn
from bayes_tp.errors import DataWarning, InputError, one_of, recorded_warnings
from bayes_tp.report.text import as_csv
from bayes_tp.studies import study

# By the name of its bundled study.
ECONOMIES = {
    "us": "United States",
    "euro_area": "Euro area",
    "uk": "United Kingdom",
    "japan": "Japan",
    "canada": "Canada",
    "australia": "Australia",
    "new_zealand": "New Zealand",
}
# Early years that no publisher serves. Without one of them, a sample begins later.
ARCHIVES = ("wright_au_zero.csv", "au_zero_monthly_old.csv", "wright_nz_zero.csv")
# Each period, and the days by which the last quote before its start may miss that.
PERIODS = {
    "week": (pd.DateOffset(weeks=1), 4),
    "month": (pd.DateOffset(months=1), 7),
    "year": (pd.DateOffset(years=1), 7),
}
MAX_R_HAT = 1.02
LATEST = {"yield_mean": "yield", "expected_rate_mean": "expected_rate"}
LATEST |= {name: name for name in ("mean", "lower", "upper")}
COLUMNS = ["date", *LATEST.values(), *(f"change_{x}" for x in PERIODS), "age_days", "error"]


def run_economies(
    names: Sequence[str], data: Path, out: Path, download: bool, say: Callable[[str], None]
) -> None:
    """An economy that fails keeps its earlier results, and stops no other."""
    names = [*dict.fromkeys(one_of("economy", name, ECONOMIES) for name in names)]
    folder = data.expanduser() if download and not data.exists() else _find_folder(data)
    check_writable(out)
    jobs, failures = {}, {}
    for name in names:
        try:
            with recorded_warnings(DataWarning) as notes:
                plan = _read_study(name, folder)
                if download:
                    fetching.refresh([plan], folder, say)
            fetching.check_present([plan], folder)
            jobs[name] = partial(_run_study, plan, folder, out / name, notes)
        except InputError as error:
            failures[name] = str(error)
            say(f"{name} failed: {error}")
    with progress.stage("Estimating the premia") as stage:
        for name, outcome in progress.counted(finished(jobs, Workers()), len(jobs), stage, "done"):
            if not isinstance(outcome, Failure):
                files, news = outcome
                outcome = runner.save_files(out / name, files)
            if outcome:
                failures[name] = outcome.reason
            say(f"{name} failed: {outcome.reason}" if outcome else f"{name}: {news}")
    _write_front_page(out, failures)
    say(f"Wrote {out / 'index.html'} and {out / 'today.csv'}.")
    if failures:
        raise InputError(f"{listed(failures, 7)} failed, and {out / 'index.html'} says why.")


def _find_folder(data: Path) -> Path:
    """Its subfolder world/ if it has one, or else what any study would take."""
    return world if (world := data.expanduser() / "world").is_dir() else study.data_folder(data)


def _read_study(name: str, folder: Path) -> study.Study:
    content = study.read(study.BUNDLED / f"{name}.toml")
    absent = [file for file in ARCHIVES if not (folder / file).exists()]
    for table in [each for each in content["data"]["yields"] if each["file"] in absent]:
        content["data"]["yields"].remove(table)
        warn(f"{table['file']} is not in the data's folder, so the sample lacks its years.")
    return study.Study.of(content, name)


def _run_study(
    plan: study.Study, folder: Path, results: Path, notes: Sequence[str]
) -> tuple[dict[str, bytes], str]:
    """The files, and what was done. The warnings are in those files."""
    task, news = runner.prepared(plan, folder, show=False), list[str]()
    task.notes[:0] = notes
    earlier = results if (results / "fit.nc").exists() else None
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        files = runner.make_files(task, earlier, news.append)
    found = json.loads(files["summary.json"])["warnings"]
    news = news or [f"Fitted up to {task.model._result_dates[-1]:%Y-%m-%d}."]
    news += [each for each in found if each.startswith("The new ")]  # of revised quotes
    counted = [f"Its report has {len(found)} warning{'s' * (len(found) > 1)}."] * bool(found)
    return files, " ".join([*news, *counted])


def _write_front_page(out: Path, failures: Mapping[str, str]) -> None:
    """It has every economy with results in the folder, whether or not this run made them."""
    from bayes_tp.report.front_page import Economy, front_page

    economies, rows = [], {}
    for name, label in ECONOMIES.items():
        history, error = _read_history(out / name), failures.get(name, "")
        if history is not None or error:
            rows[name] = {"error": error} | ({} if history is None else _find_latest(history))
            limit = study.read(study.BUNDLED / f"{name}.toml")["max_age_days"]
            converged = _has_converged(out / name)
            economies.append(Economy(name, label, rows[name], history, limit, converged))
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=COLUMNS)
    table = table.astype({"age_days": "Int64"}).rename_axis("economy")
    with replacing_in(out) as draft:
        (draft / "today.csv").write_text(as_csv(table), encoding="utf-8")
        (draft / "index.html").write_text(front_page(economies), encoding="utf-8")


def _read_history(results: Path) -> pd.DataFrame | None:
    try:
        table = pd.read_csv(results / "premium.csv", usecols=["date", *LATEST], index_col="date")
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
    except (OSError, ValueError):  # there are no results, or none as we wrote them
        return None
    return table.rename(columns=LATEST)


def _has_converged(results: Path) -> bool:
    try:
        summary = json.loads((results / "summary.json").read_bytes())
        return bool(summary["max_r_hat"] <= MAX_R_HAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _find_latest(history: pd.DataFrame) -> dict[str, Any]:
    last, premium = history.index[-1], history["mean"]
    latest = {"date": last, **history.iloc[-1], "age_days": (pd.Timestamp.today() - last).days}
    for name, (period, tolerance) in PERIODS.items():
        start = last - period
        start += pd.offsets.MonthEnd(0) if last.is_month_end and name != "week" else pd.Timedelta(0)
        before = premium[start - pd.Timedelta(days=tolerance) : start]
        latest[f"change_{name}"] = premium.iloc[-1] - before.iloc[-1] if len(before) else None
    return latest
