"""How well the default sampler does on real data, over several seeds.

Usage: python benchmarks/convergence.py FOLDER [NAME ...], where FOLDER holds the studies' data.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from common import STUDIES, model_of

import bayes_tp as tp
from bayes_tp.data.source import Source
from bayes_tp.study import data_folder

SEEDS = (1, 2, 3)
SLOW = ("evans_1", "evans_2")  # these get the first seed only
BILLS = {"curve": "tbill_*", "tenor": 3, "quote": "simple_365", "units": "percent"}
CANADA = Source(
    file="ca_money_market.csv", **BILLS, extrapolate=True, start="1988-08", end="1998-06"
)


def worst(name: str, model: Any) -> None:
    seeds = SEEDS[:1] if name in SLOW else SEEDS
    runs = pd.DataFrame(model.sample(seed=seed, progressbar=False).diagnostics for seed in seeds)
    print(
        f"{name}: R-hat {runs['max_r_hat'].max():.3f}, bulk ESS "
        f"{runs['min_ess_bulk'].min():.0f}, divergences {runs['divergences'].tolist()}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    folder, models = data_folder(Path(sys.argv[1])), {}
    for horizon in 1, 3:
        for premium in "regime_ar1", "ar1", "constant":
            model = tp.ForwardPremium(
                CANADA.returns(horizon, folder), horizon, premium, "switching"
            )
            models[f"canada_{horizon}_{premium}"] = model
    studies = "us_demo", *STUDIES[:-1], *SLOW
    models |= {name: model_of(name, folder) for name in studies}
    for name in sys.argv[2:] or models:
        worst(name, models[name])
