"""Do the shadow-rate model's 95% bands cover, in samples that spend a third at the bound?

Usage: python -m benchmarks.bands.shadow_rate FIT [--replications N] [--months 120] [--processes N].
FIT is the fit.nc of `us_shadow_rate`. Replications are added to `results/shadow_bands_MONTHS.csv`.

A truth is a draw from that posterior. Its mean level is moved until the shadow rate is below the
bound a third of the time in the long run. A sample is kept if its own share is near that.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_tp.model import graphs
from benchmarks.bands.replications import SETTINGS, load_fit, replicate_around_fit
from benchmarks.bands.truths import afresh, covered, of_length

SHARE, KEPT = 1 / 3, (0.2, 0.47)


def truth_of(real: Any, template: Any, rng: np.random.Generator) -> tuple[Any, Any, Any]:
    while True:
        values = dict(real._estimate.values[rng.integers(len(real._estimate.values))])
        system, (base, slope, _) = (
            graphs.make_system(template._spec, values),
            real._shadow_rate(values),
        )
        wanted = values["lower_bound"] - ndtri(SHARE) * np.sqrt(slope @ system.start_cov[0] @ slope)
        now = base + slope @ system.start_mean[0]
        values["mean_level"] = np.array(values["mean_level"] + (wanted - now) / slope[0])
        truth = template.simulate(values, int(rng.integers(2**31)))
        shadow = base + truth.states.to_numpy() @ slope
        if KEPT[0] <= (shadow < values["lower_bound"]).mean() <= KEPT[1]:
            return values, truth, shadow


def replication(number: int, path: Path, months: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    real, rng = load_fit(path), np.random.default_rng(number)
    values, truth, shadow = truth_of(real, template := of_length(real.model, months), rng)
    fit = afresh(template, truth.data).sample(**SETTINGS, seed=number)
    states, below = truth.states.to_numpy()[None], shadow < values["lower_bound"]
    premium = fit.premium_functional(values).function(states, np.arange(months))[0]
    band = fit.shadow_rate()
    return {
        "at_bound": below.mean(),
        "premium": covered(fit.premium(), premium),
        "shadow_rate": covered(band, shadow),
        "shadow_rate_below": covered(band[below], shadow[below]),
        "r_hat": fit.diagnostics["max_r_hat"],
    }


if __name__ == "__main__":
    replicate_around_fit(replication, "shadow_bands", __doc__)
