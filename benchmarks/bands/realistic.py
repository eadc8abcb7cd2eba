"""Do 95% bands cover the premium at realistic truths, in models built as a user builds them?

Usage: python -m benchmarks.bands.realistic DATA [CASE ...] [--replications N] [--processes N]

Each replication simulates data at a truth from `truths.py`, builds a model on it afresh, and fits
that once with every default. It is added to `results/realistic_bands.csv`, and a later run goes on
from there. With no replication left to run, this only prints the table.
"""

import argparse
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.batch.jobs import Failure, finished
from benchmarks.bands.truths import CASES, afresh, covered, of_length, real_fit, true_premium

RESULTS = Path(__file__).parents[1] / "results" / "realistic_bands.csv"
MOST_TRIES = 1000
KEYS = ["case", "length", "replication"]
FIGURES = ["cover", "width", "delta_cover", "delta_width", "r_hat", "modes", "warned", "seconds"]
COLUMNS = [*KEYS, "dates", "truth", *FIGURES, "failure"]


def sample_at_a_truth(
    real: Any, template: Any, truth_from: Any, rng: np.random.Generator
) -> tuple[Any, Any, Any, int]:
    """Values, data from them, its model and a seed. Data that draws a complaint is drawn again."""
    for _ in range(MOST_TRIES):
        drawn = real._estimate.values[rng.integers(len(real._estimate.values))]
        values = truth_from(template, {name: drawn[name] for name in template.priors})
        data_seed, seed = rng.integers(2**31, size=2).tolist()
        with (
            warnings.catch_warnings(action="error", category=tp.DataWarning),
            suppress(tp.DataWarning, tp.InputError),
        ):
            truth = template.simulate(values, data_seed)
            return template.checked_params(values), truth, afresh(template, truth.data), seed
    raise RuntimeError("These truths give no data that the model takes without complaint.")


def replication(case: str, length: int | None, number: int, folder: Path) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    real, kinds = real_fit(case, folder), CASES[case].truths
    rng = np.random.default_rng([length or 0, number])
    kind, template = list(kinds)[number % len(kinds)], of_length(real.model, length)
    values, truth, model, seed = sample_at_a_truth(real, template, kinds[kind], rng)
    if options := CASES[case].fitted_with:
        model = afresh(template, truth.data, options)
    began = time.process_time()
    fit = model.sample(seed=seed)
    premium = true_premium(fit, values, truth)
    row = {
        "dates": len(premium),
        "truth": kind,
        "r_hat": fit.diagnostics["max_r_hat"],
        "modes": (fit.modes()["chains"] > 0).sum(),
        "warned": int(bool(fit.problems)),
        "seconds": time.process_time() - began,
    }
    bands = {"": fit.premium()}
    try:
        bands["delta_"] = model.mle(seed=seed).delta_method().premium()
    except tp.InputError as error:  # the likelihood has no finite peak
        row["failure"] = f"Maximum likelihood: {error}"
    for prefix, band in bands.items():
        row[f"{prefix}cover"] = covered(band, premium)
        row[f"{prefix}width"] = (band["upper"] - band["lower"]).mean()
    return row


def kept(path: Path) -> pd.DataFrame:
    return (
        pd.read_csv(path, dtype={"length": str}) if path.exists() else pd.DataFrame([], [], COLUMNS)
    )


def run(cases: list[str], count: int, folder: Path, path: Path, workers: tp.Workers) -> None:
    done = set(kept(path)[KEYS].itertuples(index=False, name=None))
    jobs = {
        key: partial(replication, case, length, number, folder)
        for number in range(count)
        for case in cases
        for length in CASES[case].lengths
        if (key := (case, str(length or "study"), number)) not in done
    }
    for case in {case for case, *_ in jobs}:
        real_fit(case, folder)  # once, before the workers ask for it
    path.parent.mkdir(exist_ok=True)
    for key, outcome in finished(jobs, workers):
        figures = {"failure": outcome.reason} if isinstance(outcome, Failure) else outcome
        row = pd.DataFrame([dict(zip(KEYS, key, strict=True)) | figures], columns=COLUMNS)
        row.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.4g")


def summary(rows: pd.DataFrame) -> pd.Series:
    def percent(shares: pd.Series) -> str:
        return f"{100 * shares.mean():.1f} ± {100 * shares.sem():.1f}"

    return pd.Series(
        {
            "fits": rows["cover"].count(),
            "failed": rows["cover"].isna().sum(),
            "cover": percent(rows["cover"]),
            "width": round(rows["width"].median(), 2),
            "delta cover": percent(rows["delta_cover"]),
            "delta width": round(rows["delta_width"].median(), 2),
            "R-hat > 1.1": f"{(rows['r_hat'] > 1.1).mean():.0%}",
            "warned": f"{rows['warned'].mean():.0%}",
            "seconds": round(rows["seconds"].mean()),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--replications", type=int, default=0, help="at each length of each case")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--results", type=Path, default=RESULTS)
    given = parser.parse_args()
    run(given.cases, given.replications, given.data, given.results, tp.Workers(given.processes))
    table = kept(given.results)
    table = table[table["case"].isin(given.cases)]
    for split in "length", "truth":
        print(table.groupby(["case", split]).apply(summary).to_string(), end="\n\n")
    print(table.groupby("case")["failure"].value_counts().to_string())
