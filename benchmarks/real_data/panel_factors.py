"""Whether one premium factor is enough.

Usage: python -m benchmarks.real_data.panel_factors DATA
"""

import sys
import warnings
from pathlib import Path

import bayes_tp as tp
from benchmarks.common import model_of

if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.FitWarning)
    for name in "australia_panel", "canada_panel":
        returns, fits = model_of(name, Path(sys.argv[1])).data, {}
        for factors in 1, 2:
            model = tp.ForwardPanel(returns, factors)
            mle = model.mle(seed=1)
            fit = fits[f"{factors} factors"] = model.sample(
                500, tune=400, chains=2, target_accept=0.9, seed=1, progressbar=False
            )
            print(
                f"{name}, {factors}: log-likelihood {mle.loglik:.1f}, BIC {mle.bic:.1f}",
                fit.diagnostics,
            )
        print(tp.compare(fits, "loo")[["elpd_diff", "dse", "max_pareto_k"]].round(2), flush=True)
