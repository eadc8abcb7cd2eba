"""Run and keep the replications of a simulation whose truths come from a saved fit."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_tp as tp
from bayes_tp.batch.jobs import Failure, finished

SETTINGS: dict[str, Any] = {"draws": 300, "tune": 200, "chains": 2, "target_accept": 0.9}


@cache
def loaded(path: Path) -> Any:
    return tp.load(path)


def main(replication: Callable[..., Any], figures: list[str], name: str, usage: str) -> None:
    parser = argparse.ArgumentParser(description=usage)
    parser.add_argument("fit", type=Path)
    parser.add_argument("--replications", type=int, default=0)
    parser.add_argument("--months", type=int, default=120)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--results", type=Path)
    given = parser.parse_args()
    path = given.results or Path(__file__).parents[1] / "results" / f"{name}_{given.months}.csv"
    done = set(pd.read_csv(path)["replication"]) if path.exists() else set()
    numbers = (k for k in range(given.replications) if k not in done)
    jobs = {k: partial(replication, k, given.fit, given.months) for k in numbers}
    for number, outcome in finished(jobs, tp.Workers(given.processes)):
        found = {} if isinstance(outcome, Failure) else outcome
        row = pd.DataFrame([{"replication": number, **found}], columns=["replication", *figures])
        row.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.4g")
    table = pd.read_csv(path, index_col=0)
    print(table.agg(["count", "mean", "sem", "median"]).round(3).to_string())
    print(f"Failed: {table['r_hat'].isna().sum()}. R-hat over 1.1: {(table['r_hat'] > 1.1).sum()}.")
