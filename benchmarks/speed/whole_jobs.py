"""Whole jobs as a user runs them, in this checkout and in an earlier commit.

Usage: python -m benchmarks.speed.whole_jobs DATA [JOB ...] [--against COMMIT] [--seeds N]

A job is a bundled study, or tests or ci. The default is the three studies of the US curve. The
first job starts from an empty compile cache. A study is then run with each seed, and the median
counts. Both versions use this Python's packages, except in ci. Run it on a quiet machine.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.common import copy_of

STUDIES, CHECKS = ("us_today", "us_shadow_rate", "us_breakeven"), ("tests", "ci")


class Measured(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak, in the largest process
    note: str


def measure_job(job: str, tree: Path, data: Path, *options: str) -> Measured:
    commands = {
        "tests": [sys.executable, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile"],
        "ci": [".ci/run"],
    }
    study = [sys.executable, "-m", "bayes_tp", "run", job, "--data", str(data), "--out", "out"]
    study += options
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
    note = f"FAILED: {last}" if status else quality(tree / "out") if job not in CHECKS else last
    return Measured(
        seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), note
    )


def quality(out: Path) -> str:
    table, summary = pd.read_csv(out / "parameters.csv"), (out / "summary.json").read_text()
    return (
        f"R-hat {table['r_hat'].max():.3f}, bulk ESS {table['ess_bulk'].min():.0f}, "
        f"tail ESS {table['ess_tail'].min():.0f}, divergences {json.loads(summary)['divergences']}"
    )


def compare_study(job: str, trees: dict[str, Path], data: Path, seeds: int) -> None:
    """The versions take turns, so that a slow spell of the machine falls on both."""
    runs: dict[str, list[Measured]] = {name: [] for name in trees}
    for name, tree in trees.items():
        first = measure_job(job, tree, data, "--draws", "20", "--tune", "20")
        print(
            f"{job}, {name}: {first.seconds:.0f} s to fill the cache with a short run", flush=True
        )
    for seed in range(1, seeds + 1):
        for name, tree in trees.items():
            runs[name].append(run := measure_job(job, tree, data, "--seed", str(seed)))
            print(f"  seed {seed}, {name:<8} {describe_run(run)}", flush=True)
            shutil.copy(tree / "out/parameters.csv", tree / f"parameters_{seed}.csv")
    before, now = (statistics.median(x.seconds for x in each) for each in runs.values())
    print(f"{job}: {before:.0f} s against {now:.0f} s, or {before / now:.1f} times as fast")
    print(f"  The posterior means differ by at most {compare_means(trees, seeds):.1f} errors.")


def compare_means(trees: dict[str, Path], seeds: int) -> float:
    """The largest gap between the versions, over the parameters, in Monte Carlo errors."""
    means, variances = [], []
    for tree in trees.values():
        tables = [pd.read_csv(tree / f"parameters_{k + 1}.csv", index_col=0) for k in range(seeds)]
        means.append(sum(x["mean"] for x in tables) / seeds)
        variances.append(sum(x["sd"] ** 2 / x["ess_bulk"] for x in tables) / seeds**2)
    return (abs(means[0] - means[1]) / sum(variances) ** 0.5).max()


def describe_run(run: Measured) -> str:
    return f"{run.seconds:5.0f} s, {run.gigabytes:.2f} GB; {run.note}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("jobs", nargs="*", default=STUDIES)
    parser.add_argument("--against", default="3172f94")
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        trees = {x or "now": copy_of(x, Path(work, x or "now")) for x in (asked.against, None)}
        for job in asked.jobs:
            if job not in CHECKS:
                compare_study(job, trees, asked.data.resolve(), asked.seeds)
                continue
            for name, tree in trees.items():
                print(
                    f"{job}, {name}: {describe_run(measure_job(job, tree, asked.data.resolve()))}"
                )
