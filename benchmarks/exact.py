"""What the correction of Kim's filter adds to a default fit, and how much it moves the premium."""

import time
import warnings

from common import HORIZON, returns

import bayes_tp as tp
from bayes_tp.inference import nuts

if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    model = tp.ForwardPremium(returns(), HORIZON, "regime_ar1", "switching")
    model.sample(100, tune=100, chains=2, seed=1, exact=True, progressbar=False)  # compiles

    # Both fits are given one run of NUTS, so that they differ by the correction alone.
    started = time.perf_counter()
    settings = {"draws": 2000, "tune": 1000, "chains": 4, "target_accept": 0.98, "seed": 1}
    drawn = nuts.run(model._spec, model.priors, "fused", progress=False, **settings)
    sampling, nuts.run = time.perf_counter() - started, lambda *_, **__: drawn
    seconds, premia = {}, {}
    for exact in False, None:
        started = time.perf_counter()
        fit = model.sample(seed=1, exact=exact)
        seconds[exact], premia[exact] = sampling + time.perf_counter() - started, fit.premium()
    widths = {key: (band["upper"] - band["lower"]).mean() for key, band in premia.items()}
    shift = (premia[None]["mean"] - premia[False]["mean"]).abs().max()
    print(
        f"adds {seconds[None] / seconds[False] - 1:.0%} to {seconds[False]:.0f} s", fit.reweighting
    )
    print(
        f"widths {widths[False]:.3f} to {widths[None]:.3f}; largest shift of the mean {shift:.3f}"
    )
