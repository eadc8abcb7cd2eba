"""The one way to run a simulation's replications, and to keep them so that a later run goes on."""

import argparse
import contextlib
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_tp as tp
from bayes_tp.batch.jobs import Failure, finished

RESULTS = Path(__file__).parents[1] / "results"
SETTINGS: dict[str, Any] = {"draws": 300, "tune": 200, "chains": 2, "target_accept": 0.9}

Replication = Callable[[], Mapping[str, Any]]


def make_parser(usage: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=usage)
    parser.add_argument("--replications", type=int, default=0, help="in all, with those kept")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="then give up the rest")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder that keeps them")
    return parser


def replicate(
    name: str,
    keys: Sequence[str],
    jobs: Mapping[tuple[Any, ...], Replication],
    given: argparse.Namespace,
) -> pd.DataFrame:
    """Run the jobs that the file `name`.csv lacks, and return all its rows.

    A row has a job's key, in the columns `keys`, and then its figures or its `failure`.
    """
    path = given.results / f"{name}.csv"
    table = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=[*keys])
    done = set(table[[*keys]].astype(str).itertuples(index=False, name=None))
    waiting = {key: job for key, job in jobs.items() if tuple(map(str, key)) not in done}
    rows, deadline = table.to_dict("records"), time.monotonic() + 60 * given.minutes
    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.closing(finished(waiting, tp.Workers(given.processes, given.scheduler))) as run:
        for key, outcome in run:
            figures = {"failure": outcome.reason} if isinstance(outcome, Failure) else outcome
            rows.append({**dict(zip(keys, key, strict=True)), **figures})
            pd.DataFrame(rows).to_csv(path.with_suffix(".new"), index=False, float_format="%.4g")
            path.with_suffix(".new").replace(path)
            if time.monotonic() > deadline:
                break
    if not rows:
        raise SystemExit(f"{path} has no replications yet: ask for some with --replications.")
    table = pd.DataFrame(rows)
    return table if "failure" in table else table.assign(failure=None)


def print_means(table: pd.DataFrame) -> None:
    figures = table.drop(columns=["replication", "failure"])
    print(figures.agg(["count", "mean", "sem", "median"]).T.round(3).to_string())
    failed = figures.isna().all(axis=1).sum()
    print(f"Failed: {failed}. R-hat over 1.1: {(table['r_hat'] > 1.1).sum()}.")


@cache
def load_fit(path: Path) -> Any:
    return tp.load(path)


def replicate_around_fit(replication: Callable[..., Any], name: str, usage: str) -> None:
    """The command of a simulation whose truths are draws from a saved fit."""
    parser = make_parser(usage)
    parser.add_argument("fit", type=Path)
    parser.add_argument("--months", type=int, default=120)
    given = parser.parse_args()
    numbers = range(given.replications)
    jobs = {(k,): partial(replication, k, given.fit, given.months) for k in numbers}
    print_means(replicate(f"{name}_{given.months}", ["replication"], jobs, given))
