"""How much narrower a panel's bands are than single-horizon ones, and whether they still cover.

Usage: python -m benchmarks.bands.panel [REPLICATIONS]. The truth is near Australia's estimates.
"""

import sys
import warnings
from functools import partial

import pandas as pd

import bayes_tp as tp
from bayes_tp.batch.jobs import Failure, finished
from benchmarks.common import blank

HORIZONS, DATES = (1, 3, 6), 240
TRUTH = {
    **{"mean": [0.1, 0.2, 0.33], "phi": [0.96, 0.92], "sigma_v": [0.075, 0.057]},
    **{"sigma_near": 0.08, "sigma_far": 0.25, "rho": 0.4, "decay": 0.85, "h": [0.01, 0.09, 0.03]},
}
SETTINGS = {"draws": 500, "tune": 300, "chains": 1, "target_accept": 0.9, "progressbar": False}


def replication(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    truth = tp.ForwardPanel(blank(DATES, *HORIZONS), 2).simulate(TRUTH, seed)
    panel, rows = tp.ForwardPanel(truth.data, 2).sample(**SETTINGS, seed=seed), []
    for horizon, mean in zip(HORIZONS, TRUTH["mean"], strict=True):
        share = (horizon / HORIZONS[-1]) ** 0.5
        premium = mean + truth.states @ [share, 1 - share]
        single = tp.ForwardPremium(truth.data[horizon], horizon).sample(**SETTINGS, seed=seed)
        row = {"horizon": horizon}
        for name, band in ("panel", panel.premium(horizon=horizon)), ("single", single.premium()):
            row[f"{name}_width"] = (band["upper"] - band["lower"]).mean()
            row[f"{name}_cover"] = premium.between(band["lower"], band["upper"]).mean()
        rows.append(row | {"ratio": row["panel_width"] / row["single_width"]})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 30)
    results = dict(finished({seed: partial(replication, seed) for seed in seeds}, tp.Workers()))
    assert not [each for each in results.values() if isinstance(each, Failure)], results
    print(pd.concat(results).groupby("horizon").agg(["mean", "sem"]).round(3).T)
