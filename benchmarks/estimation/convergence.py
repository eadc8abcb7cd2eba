"""How well the default sampler does on real data, and whether an earlier commit agrees with it.

Usage: python -m benchmarks.estimation.convergence DATA [NAME ...] [--against COMMIT --keep FOLDER]

The earlier commit's default fits are slow to make, so they are kept in FOLDER and used again.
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
import xarray as xr

import bayes_tp as tp
from bayes_tp.compat import az, group
from bayes_tp.data.spec import DataSpec
from bayes_tp.data.spec.returns import at_horizon
from bayes_tp.studies.study import data_folder
from benchmarks.common import STUDIES, copy_of, model_of

NAMES = (
    *("us_demo", "canada_1", "canada_3", "australia_panel", "canada_panel", "us_ten_year"),
    *(*STUDIES[:-1], "evans_1", "evans_2"),
)
BILLS = {"curve": "tbill_*", "tenor": 3, "quote": "simple_365", "units": "percent"}
CANADA = DataSpec(
    file="ca_money_market.csv", **BILLS, extrapolate=True, start="1988-08", end="1998-06"
)
# The earlier commit reads the model from this one's saved fit, with public names alone.
REFIT = "import sys, bayes_tp as tp; tp.load(sys.argv[1]).model.sample(seed=1).save(sys.argv[2])"


def fitted(name: str, folder: Path, seed: int) -> Any:
    if name in ("canada_1", "canada_3"):
        returns = at_horizon(CANADA, int(name[-1]), folder)
        model = tp.ForwardPremium(returns, int(name[-1]), "regime_ar1", "switching")
    else:
        model = model_of(name, folder)
    return model.sample(seed=seed, progressbar=False)


def report(fit: Any) -> str:
    table, sampler = fit.summary(), fit.sampler
    effective = table[["ess_bulk", "ess_tail"]].min(axis=None)
    gradients = float(group(fit.idata, "sample_stats")["n_steps"].sum())
    weights = {key: round(value, 2) for key, value in fit.reweighting.items()}
    return (
        f"{sampler['draws']} draws at {sampler['target_accept']}, R-hat "
        f"{table['r_hat'].max():.3f}, ESS {effective:.0f}, divergences "
        f"{fit.diagnostics['divergences']}, {gradients / effective:.0f} gradients an effective "
        f"draw, modes {fit.modes()['weight'].round(2).tolist()[:3]} {weights or ''}"
    )


def earlier_fit(fit: Any, name: str, asked: argparse.Namespace) -> Any:
    if not (file := asked.keep.resolve() / f"{name}.nc").exists():
        asked.keep.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as work:
            tree = copy_of(asked.against, Path(work, "tree"))
            fit.save(tree / "now.nc")
            subprocess.run([sys.executable, "-c", REFIT, "now.nc", file], cwd=tree, check=True)
    return tp.load(file)


def estimates(fit: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter's mean and its 5% and 95% quantiles, and their Monte Carlo errors."""
    values = fit._draws.to_numpy().reshape(fit.sampler["chains"], fit.sampler["draws"], -1)
    draws = xr.Dataset({"all": (("chain", "draw", "parameter"), values)})
    errors = [az.mcse(draws, method="quantile", prob=level) for level in (0.05, 0.95)]
    return (
        np.hstack([values.mean(axis=(0, 1)), *np.quantile(values, [0.05, 0.95], axis=(0, 1))]),
        np.hstack([each["all"] for each in (az.mcse(draws, method="mean"), *errors)]),
    )


def agreement(fit: Any, earlier: Any) -> str:
    (new, new_error), (old, old_error) = estimates(fit), estimates(earlier)
    z = (new - old) / np.hypot(new_error, old_error)
    now, before = fit.premium(), earlier.premium()
    widths = [(band["upper"] - band["lower"]).mean() for band in (now, before)]
    shift = np.sqrt(((now["mean"] - before["mean"]) ** 2).mean()) / widths[1]
    return (
        f"{len(z)} z-scores with rms {np.sqrt((z**2).mean()):.2f}, the largest {abs(z).max():.1f}; "
        f"premium moves {shift:.1%} of its band, whose width has a ratio of "
        f"{widths[0] / widths[1]:.3f}; modes {earlier.modes()['weight'].round(2).tolist()[:3]}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--keep", type=Path, default=Path("results/earlier"))
    asked = parser.parse_args()
    warnings.simplefilter("ignore", tp.FitWarning)
    for name in asked.names:
        started = time.perf_counter()
        fit = fitted(name, data_folder(asked.data), asked.seed)
        print(f"{name}: {time.perf_counter() - started:.0f} s, {report(fit)}", flush=True)
        if asked.against:
            print(f"    {agreement(fit, earlier_fit(fit, name, asked))}", flush=True)
