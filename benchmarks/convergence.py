"""How well the default sampler does on real data, over several seeds.

Usage: python benchmarks/convergence.py FOLDER, where FOLDER holds ca_money_market.csv.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import bayes_tp as tp
from bayes_tp.data.source import Source

SEEDS = (1, 2, 3)
BILLS = {"curve": "tbill_*", "tenor": 3, "quote": "simple_365", "units": "percent"}
CANADA = Source(
    file="ca_money_market.csv", **BILLS, extrapolate=True, start="1988-08", end="1998-06"
)


def worst(name: str, returns: pd.Series, horizon: int, premium: str) -> None:
    model = tp.ForwardPremium(returns, horizon, premium, "switching")
    runs = pd.DataFrame(model.sample(seed=seed, progressbar=False).diagnostics for seed in SEEDS)
    print(
        f"{name}, horizon {horizon}, {premium}: R-hat {runs['max_r_hat'].max():.3f}, bulk ESS "
        f"{runs['min_ess_bulk'].min():.0f}, divergences {runs['divergences'].tolist()}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    for horizon in 1, 3:
        for premium in "regime_ar1", "ar1", "constant":
            worst("Canada", CANADA.returns(horizon, Path(sys.argv[1])), horizon, premium)
    worst("US", tp.excess_forward_returns(tp.datasets.us_zero_curve(), 2, 1), 2, "regime_ar1")
