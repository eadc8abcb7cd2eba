"""Do 95% bands cover the premium at realistic truths, in models built as a user builds them?

Usage: python -m benchmarks.bands.realistic DATA [CASE ...] [--replications N] [--processes N]

Each replication simulates data at a truth from `truths.py`, builds a model on it afresh, and fits
that once with short chains. It is added to `results/realistic_bands.csv`, and a later run goes on
from there. With no replication left to run, this only prints the table.

With `--defaults`, each sample is also fitted with every default, to compare the two bands. Those
replications go to `results/short_chains.csv`.
"""

import time
import warnings
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_tp as tp
from benchmarks.bands.replications import SETTINGS, make_parser, replicate
from benchmarks.bands.truths import CASES, afresh, covered, of_length, real_fit, true_premium

MAX_TRIES = 1000
KEYS = ["case", "replication"]


class Sample(NamedTuple):
    kind: str  # of truth
    values: dict[str, Any]
    truth: Any  # the simulated data, states and regimes
    model: Any
    seed: int


def simulate_sample(name: str, number: int, folder: Path) -> Sample:
    """Lengths and kinds of truth take turns. Data that draws a warning is drawn again."""
    warnings.simplefilter("ignore")
    case, real, rng = CASES[name], real_fit(name, folder), np.random.default_rng(number)
    designs = list(product(case.lengths, case.truths))
    length, kind = designs[number % len(designs)]
    template = of_length(real.model, length)
    for _ in range(MAX_TRIES):
        drawn = real._estimate.values[rng.integers(len(real._estimate.values))]
        values = case.truths[kind](template, {name: drawn[name] for name in template.priors})
        data_seed, seed = rng.integers(2**31, size=2).tolist()
        with (
            warnings.catch_warnings(action="error", category=tp.DataWarning),
            suppress(tp.DataWarning, tp.InputError),
        ):
            truth = template.simulate(values, data_seed)
            model = afresh(template, truth.data, case.fitted_with)
            return Sample(kind, template.checked_params(values), truth, model, seed)
    raise RuntimeError("These truths give no data that the model takes without complaint.")


def measure_coverage(name: str, number: int, folder: Path) -> dict[str, Any]:
    kind, values, truth, model, seed = simulate_sample(name, number, folder)
    began = time.process_time()
    fit = model.sample(**SETTINGS, seed=seed)
    premium = true_premium(fit, values, truth)
    row = {
        "dates": len(premium),
        "truth": kind,
        "r_hat": fit.diagnostics["max_r_hat"],
        "seconds": time.process_time() - began,
    }
    bands = {"": fit.premium()}
    if CASES[name].with_mle:
        try:
            bands["delta_"] = model.mle(seed=seed).delta_method().premium()
        except tp.InputError as error:  # the likelihood has no finite peak
            row["failure"] = f"Maximum likelihood: {error}"
    for prefix, band in bands.items():
        row[f"{prefix}cover"] = covered(band, premium)
        row[f"{prefix}width"] = (band["upper"] - band["lower"]).mean()
    return row


def compare_with_defaults(name: str, number: int, folder: Path) -> dict[str, Any]:
    _, values, truth, model, seed = simulate_sample(name, number, folder)
    short = model.sample(**SETTINGS, seed=seed).premium()
    began = time.process_time()
    fit = model.sample(seed=seed)
    seconds, full = time.process_time() - began, fit.premium()
    premium, width = true_premium(fit, values, truth), (full["upper"] - full["lower"]).mean()
    return {
        "cover": covered(full, premium),
        "short_cover": covered(short, premium),
        "width_ratio": (short["upper"] - short["lower"]).mean() / width,
        "edge_gap": (short - full)[["lower", "upper"]].abs().mean(axis=None) / width,
        "r_hat": fit.diagnostics["max_r_hat"],
        "seconds": seconds,
    }


def summarise_coverage(rows: pd.DataFrame) -> pd.Series:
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
            "seconds": round(rows["seconds"].mean(), 1),
        }
    )


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--defaults", action="store_true", help="compare short chains with them")
    given = parser.parse_args()
    measure = compare_with_defaults if given.defaults else measure_coverage
    jobs = {
        (case, number): partial(measure, case, number, given.data)
        for case in given.cases
        for number in range(given.replications)
    }
    for case in given.cases if jobs else ():
        real_fit(case, given.data)  # once, before the workers ask for it
    table = replicate("short_chains" if given.defaults else "realistic_bands", KEYS, jobs, given)
    table = table[table["case"].isin(given.cases)]
    if given.defaults:
        figures = table.drop(columns=["replication", "failure"]).set_index("case")
        print(figures.groupby("case").mean().round(3).to_string(), end="\n\n")
        print(figures.agg(["count", "mean", "sem", "max"]).round(3).to_string())
    else:
        table = table.reindex(columns=table.columns.union(["delta_cover", "delta_width"]))
        for split in ["case"], ["case", "dates"], ["case", "truth"]:
            print(table.groupby(split).apply(summarise_coverage).to_string(), end="\n\n")
    print(table.groupby("case")["failure"].value_counts().to_string())
