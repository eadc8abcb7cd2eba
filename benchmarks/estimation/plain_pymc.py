"""Does plain `pm.sample()` on `to_pymc()` converge, and does it give our own posterior?

Usage: python -m benchmarks.estimation.plain_pymc DATA [CASE ...] [--seeds N] [--against CHECKOUT]

`gap` is the largest difference between the two posterior means of a parameter, in units of its
Monte Carlo error. Among twenty parameters, chance alone gives 2 to 3. With --against, the first
case is also timed in that checkout of an earlier commit, twice, so that the second run has its
caches.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm

import bayes_tp as tp
from bayes_tp.studies import study
from benchmarks.common import FAMILIES, ROOT, euro_yields, family_model, model_of

TIMED = """
import sys, time, arviz as az, bayes_tp as tp, pandas as pd, pymc as pm
model, start = tp.GaussianAffine(pd.read_pickle(sys.argv[1])), time.perf_counter()
with model.to_pymc():
    idata = pm.sample(random_seed=1, progressbar=False)
seconds = time.perf_counter() - start
r_hat = max(float(x.max()) for x in az.rhat(idata).data_vars.values())
print(f"{seconds:.0f} s, R-hat {r_hat:.3f}")
"""
STUDIES = {"Surveys": "us_today", "ShadowRate": "us_shadow_rate", "Breakeven": "us_breakeven"}
CURVES = "US", "UK", "Euro area"


def make_model(case: str, folder: Path) -> Any:
    if case in STUDIES:
        return model_of(STUDIES[case], folder)
    if case in FAMILIES:
        return family_model(case, folder)
    if case == "UK":
        curve = tp.read_rates(study.data_folder(folder) / "uk_nominal_zero.csv")
        return tp.GaussianAffine(curve.loc["1990":, [f"m{n}" for n in (12, 24, 36, 60, 84, 120)]])
    us = case == "US"
    return tp.GaussianAffine(model_of("us_shadow_rate", folder).data if us else euro_yields(folder))


def compare_samplers(case: str, model: Any, seeds: int) -> None:
    ours = model.sample(seed=0, exact=False, paths=4, progressbar=False).summary()
    for seed in range(1, seeds + 1):
        start = time.perf_counter()
        with model.to_pymc():
            idata = pm.sample(random_seed=seed, progressbar=False)
        seconds, fit = time.perf_counter() - start, model.from_idata(idata, paths=4)
        theirs = fit.summary()
        error = np.sqrt(sum(x["sd"] ** 2 / x["ess_bulk"] for x in (ours, theirs)))
        gap = (abs(ours["mean"] - theirs["mean"]) / error).max()
        figures = "R-hat {max_r_hat:.3f}, ESS {min_ess_bulk:.0f}, {divergences} divergences"
        figures = figures.format(**fit.diagnostics)
        print(
            f"{case}, seed {seed}: {seconds:.0f} s, {figures}, gap {gap:.1f}",
            flush=True,
        )


def time_checkouts(model: Any, earlier: Path) -> None:
    with tempfile.NamedTemporaryFile() as file:
        model.data.to_pickle(file.name)
        for checkout in earlier, earlier, ROOT:
            command = [sys.executable, "-c", TIMED, file.name]
            print(checkout, subprocess.check_output(command, cwd=checkout, text=True), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=CURVES, help=f"or {[*STUDIES, *FAMILIES]}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--against", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.against:
        time_checkouts(make_model(given.cases[0], given.data), given.against)
    for each in given.cases if given.seeds else ():
        compare_samplers(each, make_model(each, given.data), given.seeds)
