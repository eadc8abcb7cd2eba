"""Whole jobs as a user runs them, in this checkout and in an earlier commit.

Usage: python -m benchmarks.speed.whole_jobs DATA [JOB ...] [--against COMMIT]

The jobs are us_demo and us_ten_year, which run by default, and tests and ci. Each starts from an
empty compile cache, and a study then runs again with the cache full. Both versions use this
Python's packages, except in ci, which installs its own. Run it on a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.common import copy_of

STUDIES = ("us_demo", "us_ten_year")


class Measured(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak, in the largest process
    note: str


def measured(job: str, tree: Path, data: Path) -> Measured:
    commands = {
        "tests": [sys.executable, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile"],
        "ci": [".ci/run"],
    }
    study = [sys.executable, "-m", "bayes_tp", "run", job, "--data", str(data), "--out", "out"]
    environment = os.environ | {
        "BAYES_TP_DATA": str(data),
        "NUMBA_CACHE_DIR": str(tree / "cache"),
        "PYTENSOR_FLAGS": f"base_compiledir={tree / 'cache'}",
        "PYTHONPATH": "" if job == "ci" else str(tree),
    }
    with open(tree / "log", "w") as log:
        started = time.perf_counter()
        process = subprocess.Popen(
            commands.get(job, study), cwd=tree, env=environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    last = (tree / "log").read_text().strip().splitlines()[-1]
    note = f"FAILED: {last}" if status else quality(tree / "out") if job in STUDIES else last
    return Measured(
        seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), note
    )


def quality(out: Path) -> str:
    table, summary = pd.read_csv(out / "parameters.csv"), (out / "summary.json").read_text()
    return (
        f"R-hat {table['r_hat'].max():.3f}, bulk ESS {table['ess_bulk'].min():.0f}, "
        f"tail ESS {table['ess_tail'].min():.0f}, divergences {json.loads(summary)['divergences']}"
    )


def compare(job: str, commit: str, data: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        trees = copy_of(commit, Path(work, "before")), copy_of(None, Path(work, "now"))
        for cache in ("empty", "full")[: 1 + (job in STUDIES)]:
            before, now = (measured(job, tree, data) for tree in trees)
            print(f"{job}, cache {cache}: {before.seconds / now.seconds:.1f} times as fast")
            for name, each in (commit, before), ("now", now):
                figures = f"{each.seconds:5.0f} s, {each.gigabytes:.2f} GB"
                print(f"  {name:<8} {figures}; {each.note}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("jobs", nargs="*", default=STUDIES)
    parser.add_argument("--against", default="f17264e")
    asked = parser.parse_args()
    for job in asked.jobs:
        compare(job, asked.against, asked.data.resolve())
