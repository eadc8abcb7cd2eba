"""What the correction of Kim's filter adds to a fit, and how much it moves the premium.

Both fits have the same seed and number of draws, so they differ by the correction alone.
"""

import time
import warnings

import bayes_tp as tp
from benchmarks.common import HORIZON, returns

if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    model = tp.ForwardPremium(returns(), HORIZON, "regime_ar1", "switching")
    model.sample(100, tune=100, chains=2, seed=1, exact=True, progressbar=False)  # compiles

    seconds, premia = {}, {}
    for exact in False, None:
        started = time.perf_counter()
        fit = model.sample(2000, seed=1, exact=exact, progressbar=False)
        seconds[exact], premia[exact] = time.perf_counter() - started, fit.premium()
    widths = {key: (band["upper"] - band["lower"]).mean() for key, band in premia.items()}
    shift = (premia[None]["mean"] - premia[False]["mean"]).abs().max()
    print(
        f"adds {seconds[None] / seconds[False] - 1:.0%} to {seconds[False]:.0f} s", fit.reweighting
    )
    print(
        f"widths {widths[False]:.3f} to {widths[None]:.3f}; largest shift of the mean {shift:.3f}"
    )
