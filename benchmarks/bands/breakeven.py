"""Do the breakeven model's 95% bands cover expected inflation and the premia at ten years?

Usage: python -m benchmarks.bands.breakeven FIT [--replications N] [--months 120] [--processes N].
FIT is the fit.nc of `us_breakeven`. Replications are added to `results/breakeven_bands_MONTHS.csv`.

A truth is a draw from that posterior. Its sample has the series and gaps of the study's last
months, and is fitted by a model built afresh, with default priors.
"""

import warnings
from pathlib import Path

import numpy as np

import bayes_tp as tp
from benchmarks.bands.replications import SETTINGS, load_fit, replicate_around_fit
from benchmarks.bands.truths import covered

PARTS = ("expected_inflation", "inflation_premium", "liquidity_premium", "real_premium")


def replication(number: int, path: Path, months: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    real, rng = load_fit(path), np.random.default_rng([number, 2])
    first, values = (
        real.model.data.index[-months],
        real._estimate.values[rng.integers(len(real._estimate.values))],
    )
    template = real.model._rebuild({k: x[first:] for k, x in real._spec.arguments.items()}, {})
    data, states, _ = template.simulate(values, int(rng.integers(2**31)))
    nominal, indexed, surveys = (
        data.filter(like=prefix).rename(columns=lambda x: x.split("_", 1)[1])
        for prefix in ("nominal_", "real_", "survey_")
    )
    index = 100 * np.exp(data["inflation"].shift(-1).fillna(0).cumsum() / 1200)
    fit = tp.Breakeven(nominal, indexed, index, surveys, seasonal=False).sample(
        **SETTINGS, seed=number
    )
    bands, truths = fit.decomposition(), fit._all_parts(values, 0, 120)
    z, table = states[[*template._priced_states]].to_numpy(), fit.summary()
    figures = {x: covered(bands[x], truths[x].intercept + z @ truths[x].slope) for x in PARTS}
    errors = (table["mean"] - np.hstack([*values.values()])) / table["sd"]
    return figures | {
        "parameters": (errors.abs() < 1.96).mean(),
        "r_hat": fit.diagnostics["max_r_hat"],
    }


if __name__ == "__main__":
    replicate_around_fit(replication, "breakeven_bands", __doc__)
