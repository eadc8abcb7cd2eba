"""The UK inflation risk premium of `Breakeven`, beside `RealNominal`'s with and without regimes.

Usage: python -m benchmarks.real_data.breakeven_uk DATA

All fit Evans's sample and maturities, and the same seasonally adjusted retail prices.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.families.common.inflation import adjust_for_seasons
from bayes_tp.studies import study
from benchmarks.bands.replications import SETTINGS
from benchmarks.common import model_of

MATURITY = 60

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = study.data_folder(Path(sys.argv[1]))
    curves = model_of("evans_1", folder)._spec.arguments
    rates = tp.rates.inflation(tp.read_rates(folder / "uk_rpi.csv")["rpi"]["1974":"1995"])
    index = 100 * np.exp(adjust_for_seasons(rates).fillna(0).cumsum() / 1200)
    models = {"Breakeven": tp.Breakeven(**curves, price_index=index, seasonal=False)}
    for regimes in 1, 2:
        models[f"{regimes} regimes"] = tp.RealNominal(**curves, regimes=regimes, price_index=index)
    rows, premia = {}, {}
    for name, model in models.items():
        peak, fit = model.mle(seed=1), model.sample(**SETTINGS, seed=1, exact=False)
        band = fit.decomposition(maturity=MATURITY)["inflation_premium"]
        premia[name] = band["mean"]
        rows[name] = {
            "mean": band["mean"].mean(),
            "sd": band["mean"].std(),
            "band": (band["upper"] - band["lower"]).mean(),
            "correlation": band["mean"].corr(premia["Breakeven"]),
            "worst rms": fit.pricing_errors()["rms"].drop("inflation").max(),
            "loglik": peak.loglik,
            "parameters": len(peak.summary()),
            "r_hat": fit.diagnostics["max_r_hat"],
        }
        print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)
