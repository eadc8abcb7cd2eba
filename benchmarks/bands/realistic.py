"""Do 95% bands cover the premium at realistic truths, in models built as a user builds them?

Usage: python -m benchmarks.bands.realistic DATA [CASE ...] [--replications N] [--processes N]

Each replication simulates data at a truth from `truths.py`, builds a model on it afresh, and fits
that once with every default. It is added to `results/realistic_bands.csv`, and a later run goes on
from there. With no replication left to run, this only prints the table.
"""

import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_tp as tp
from benchmarks.bands.replications import make_parser, replicate
from benchmarks.bands.truths import CASES, afresh, covered, of_length, real_fit, true_premium

MOST_TRIES = 1000
KEYS = ["case", "length", "replication"]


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
    parser = make_parser(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    given = parser.parse_args()
    jobs = {
        (case, str(length or "study"), number): partial(
            replication, case, length, number, given.data
        )
        for number in range(given.replications)
        for case in given.cases
        for length in CASES[case].lengths
    }
    for case in given.cases if jobs else ():
        real_fit(case, given.data)  # once, before the workers ask for it
    table = replicate("realistic_bands", KEYS, jobs, given).astype({"length": str})
    table = table[table["case"].isin(given.cases)]
    for split in "length", "truth":
        print(table.groupby(["case", split]).apply(summary).to_string(), end="\n\n")
    print(table.groupby("case")["failure"].value_counts().to_string())
