"""How well the default sampler does on real data.

Usage: python benchmarks/convergence.py FOLDER [NAME ...], where FOLDER holds the studies' data.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

from common import STUDIES, model_of

import bayes_tp as tp
from bayes_tp.data.source import Source
from bayes_tp.study import data_folder

BILLS = {"curve": "tbill_*", "tenor": 3, "quote": "simple_365", "units": "percent"}
CANADA = Source(
    file="ca_money_market.csv", **BILLS, extrapolate=True, start="1988-08", end="1998-06"
)


def report(name: str, model: Any) -> None:
    line = "{}: R-hat {max_r_hat:.3f}, bulk ESS {min_ess_bulk:.0f}, divergences {divergences}"
    fit = model.sample(seed=1, progressbar=False)
    weights = {key: round(value, 2) for key, value in fit.reweighting.items()}
    print(line.format(name, **fit.diagnostics), weights or "", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    folder, models = data_folder(Path(sys.argv[1])), {}
    for horizon in 1, 3:
        returns = CANADA.returns(horizon, folder)
        models[f"canada_{horizon}"] = tp.ForwardPremium(returns, horizon, "regime_ar1", "switching")
    studies = (
        "us_demo",
        *STUDIES[:-1],
        "evans_1",
        "evans_2",
        "australia_panel",
        "canada_panel",
        "us_ten_year",
    )
    models |= {name: model_of(name, folder) for name in studies}
    for name in sys.argv[2:] or models:
        report(name, models[name])
