"""Does the prior of `phi_survey` give a band that covers the level of expected inflation?

Usage: python -m benchmarks.bands.survey_priors FIT [--replications N], where FIT is the fit.nc of
`us_breakeven`. A truth is a draw from that posterior.

This strips the breakeven model to one unknown level. Monthly inflation and a quarterly one-year
survey show the near level, and a ten-year survey shows the far one, whose band is tested. The
posterior is summed on a grid, so no sampler plays a part and thousands of samples take minutes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy import stats

import bayes_tp as tp
from bayes_tp.families.common.default_priors import MONTHLY_PERSISTENCE
from bayes_tp.model.priors import to_scipy

MONTHS, APART = (120, 429), 3
SURVEYS = (2, 3)  # those of inflation, over one year and over ten
NEAR_LESS_FAR = 0.15  # its standard deviation, which makes the bands as wide as the whole model's
LEVELS = np.linspace(-2.4, 2.4, 161)  # the true one is zero
PHI = 1 - np.geomspace(1e-5, 0.8, 45)[:, None, None]
SIZES = np.geomspace(0.02, 8, 50)[:, None]


def survey_errors(size: float, phi: float, count: int, rng: np.random.Generator) -> Array:
    errors, memory = size * rng.standard_normal(count), phi**APART
    for t in range(1, count):
        errors[t] = memory * errors[t - 1] + np.sqrt(1 - memory**2) * errors[t]
    return errors


def likelihood(survey: Array) -> Array:
    """Up to a factor, with a row for each pair of `PHI` and `SIZES`, and a column by level."""
    memory, gaps = PHI**APART, survey[:, None] - LEVELS
    news = ((gaps[1:] - memory * gaps[:-1]) ** 2).sum(axis=1, keepdims=True)
    log = -(gaps[0] ** 2 + news / (1 - memory**2)) / (2 * SIZES**2)
    log -= len(survey) * np.log(SIZES) + (len(survey) - 1) / 2 * np.log(1 - memory**2)
    return np.exp(np.maximum(log - log.max(), -200)).reshape(-1, len(LEVELS))


def bands(truth: dict[str, Array], months: int, priors: Array, rng: np.random.Generator) -> Array:
    """From one new sample, with a row for each prior."""
    near, far = (
        survey_errors(truth["h_survey"][k], truth["phi_survey"][k], months // APART, rng)
        for k in SURVEYS
    )
    gap, noise = NEAR_LESS_FAR * rng.standard_normal(), truth["h_inflation"] / np.sqrt(months)
    inflation = stats.norm.pdf(LEVELS, gap + noise * rng.standard_normal(), noise)
    to_far = stats.norm.pdf(LEVELS[:, None], LEVELS, NEAR_LESS_FAR)
    mass = (inflation * (priors @ likelihood(gap + near))) @ to_far * (priors @ likelihood(far))
    below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
    return np.array([np.interp([0.025, 0.975], each, LEVELS) for each in below])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fit", type=Path)
    parser.add_argument("--replications", type=int, default=2000)
    given = parser.parse_args()
    fit, rng, rows = tp.load(given.fit), np.random.default_rng(1), {}
    rivals = MONTHLY_PERSISTENCE, fit.model.priors["phi_survey"]
    sizes = to_scipy(fit.model.priors["h_survey"]).pdf(SIZES) * SIZES  # both grids are in logs
    priors = np.array([(to_scipy(x).pdf(PHI) * (1 - PHI) * sizes).ravel() for x in rivals])
    for months in MONTHS:
        chosen = rng.integers(len(fit._estimate.values), size=given.replications)
        found = np.array([bands(fit._estimate.values[k], months, priors, rng) for k in chosen])
        for prior, (lower, upper) in zip(rivals, found.transpose(1, 2, 0), strict=True):
            covered = (lower < 0) & (upper > 0)
            rows[months, repr(prior)] = covered.mean(), stats.sem(covered), (upper - lower).mean()
    print(pd.DataFrame(rows, ["covers", "se", "width"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
