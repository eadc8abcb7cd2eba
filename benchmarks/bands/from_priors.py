"""Simulation-based calibration: are the posteriors, and the premium's bands, honest?

Usage: python -m benchmarks.bands.from_priors DATA [FAMILY ...] [--replications N] [--minutes M]

Each replication draws parameters from a model's default priors, simulates data from them, and
fits it. If the fit is right, the truth's rank among the draws is uniform. The folder of results
also gets a figure of the ranks for each family.
"""

import argparse
import warnings
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binom, chisquare

import bayes_tp as tp
from bayes_tp.estimation import draws, predictive, reweighting
from benchmarks.bands.replications import make_parser, replicate
from benchmarks.bands.truths import covered, true_premium
from benchmarks.common import FAMILIES, family_model

DATES = 120
SETTINGS = {"draws": 400, "tune": 300, "chains": 2, "target_accept": 0.9, "paths": 400}
RANKED = 39  # draws far enough apart to be nearly independent
LEVEL = 0.01  # of the test that all of a family's histograms are flat
MOST = 1000


def rank(drawn: np.ndarray, truth: Any) -> np.ndarray:
    return (drawn[np.linspace(0, len(drawn) - 1, RANKED).astype(int)] < truth).sum(axis=0)


def replication(template: Any, row: np.ndarray, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    values = template._spec.split(row)
    truth = template.simulate(values, seed)
    model = template._replace_observed(pd.DataFrame(truth.data).to_numpy())
    fit = model.sample(**SETTINGS, seed=MOST + seed, progressbar=False)
    premium, paths = true_premium(fit, values, truth), fit._draw_premium_paths()
    posterior, middle = fit._groups["posterior"], len(premium) // 2
    ranks = [
        rank(draws.stack_draws(model._spec, posterior), row),
        rank(reweighting.compute_logliks(model._spec, posterior), model.loglik(values)),
        rank(paths[:, middle], premium[middle]),
    ]
    return {
        "ranks": " ".join(map(str, np.hstack(ranks))),
        "posterior": covered(fit.premium(), premium),
        "r_hat": fit.diagnostics["max_r_hat"],
        "corrected": "gap" in fit.reweighting,
    }


def makes_data(model: Any, row: np.ndarray, seed: int) -> bool:
    """Bond prices explode at some draws. A rule that looks at the data alone keeps ranks fair."""
    try:
        with np.errstate(all="ignore"):
            return (
                np.nanmax(np.abs(model.simulate(model._spec.split(row), seed).data))
                < predictive.MAX_MAGNITUDE
            )
    except tp.InputError:
        return False


def run_family(family: str, model: Any, given: argparse.Namespace) -> pd.DataFrame:
    """The first replications, up to any that ran out of time, so that no slow one is skipped."""
    rows = predictive.sample_prior(model, MOST, np.random.default_rng(0))
    usable = (seed for seed, row in enumerate(rows) if makes_data(model, row, seed))
    seeds = [*islice(usable, given.replications)]
    jobs = {(k,): partial(replication, model, rows[seed], seed) for k, seed in enumerate(seeds)}
    table = replicate(f"from_priors_{family}", ["replication"], jobs, given)
    table = table.sort_values("replication", ignore_index=True)
    return table[table["replication"] == table.index]


def report(family: str, labels: list[str], table: pd.DataFrame, out: Path) -> None:
    failures, table = table["failure"].dropna(), table[table["failure"].isna()]
    table = table.assign(ranks=[np.array(text.split(), int) for text in table["ranks"]])
    bins = 10 if len(table) >= 100 else 5 if len(table) >= 25 else 2
    ranks = np.stack(table["ranks"]) * bins // (RANKED + 1)
    counts = pd.DataFrame([np.bincount(x, minlength=bins) for x in ranks.T], labels)
    p_values = pd.Series(chisquare(counts, axis=1).pvalue, labels) * len(labels)
    print(f"{family}: {len(table)} replications, {len(failures)} failed", *set(failures), sep="; ")
    shares = 100 * table["posterior"].astype(float)
    print(f"  bands cover {shares.mean():.1f} ± {shares.sem():.1f}%")
    uneven = ", ".join(p_values.index[p_values < LEVEL]) or "none"
    print(f"  uneven ranks: {uneven}; least Bonferroni p-value {min(p_values.min(), 1):.2g}")
    # With few replications, this shows a posterior that is too narrow before a histogram does.
    beyond = pd.Series(100 * np.isin(np.stack(table["ranks"]), [0, RANKED]).mean(axis=1))
    print(
        f"  truth beyond all {RANKED} draws in {beyond.mean():.1f} ± {beyond.sem():.1f}% of ranks; "
        f"{2 / (RANKED + 1):.0%} is fair"
    )
    disagree, corrected = (table["r_hat"].astype(float) > 1.1).mean(), table["corrected"].mean()
    print(
        f"  R-hat over 1.1 in {disagree:.0%}; Kim's filter corrected in {corrected:.0%}", flush=True
    )

    figure = Figure(figsize=(10, 1.4 * -(-len(labels) // 5) + 0.5), layout="constrained")
    figure.suptitle(f"{family}: ranks of the truth, and the range that holds 99% of fair bars")
    for position, (label, heights) in enumerate(counts.iterrows(), start=1):
        axes = figure.add_subplot(-(-len(labels) // 5), 5, position, xticks=[])
        axes.axhspan(*binom(len(table), 1 / bins).interval(0.99), color="0.88")
        axes.bar(range(bins), heights, color="#1f5f9e")
        axes.set_title(label, fontsize=9)
    figure.savefig(out / f"{family}.png")


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("families", nargs="*", default=FAMILIES)
    given = parser.parse_args()
    for family in given.families:
        model = family_model(family, given.data, DATES)
        labels = [*model._spec.labels, "log-likelihood", "premium"]
        report(family, labels, run_family(family, model, given), given.results)
