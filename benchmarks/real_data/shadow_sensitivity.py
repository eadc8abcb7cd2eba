"""How the shadow rate and the premium move with the bound and the maturities.

Usage: python -m benchmarks.real_data.shadow_sensitivity DATA. The fits are by maximum likelihood.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_tp as tp
from benchmarks.common import euro_yields, lowest_so_far, model_of

# The European Central Bank's deposit rate, while it was at zero or below.
DEPOSIT_RATE = {
    **{"2004-01-01": 0.0, "2014-06-11": -0.1, "2014-09-10": -0.2, "2015-12-09": -0.3},
    **{"2016-03-16": -0.4, "2019-09-18": -0.5, "2022-07-27": 0.0},
}


def compared(models: dict[str, Any]) -> pd.DataFrame:
    """Each against the first."""
    fits = {name: model.mle(starts=12, seed=1) for name, model in models.items()}
    premia = pd.DataFrame({name: fit.premium()["mean"] for name, fit in fits.items()})
    shadows = pd.DataFrame({name: fit.shadow_rate()["mean"] for name, fit in fits.items()})
    low = shadows.iloc[:, 0] < 0

    def gap(table: pd.DataFrame) -> pd.Series:
        return (table.sub(table.iloc[:, 0], axis=0)[low] ** 2).mean() ** 0.5

    figures = {
        "bound": {name: fit.params.get("lower_bound") for name, fit in fits.items()},
        "loglik": {name: fit.loglik for name, fit in fits.items()},
        "agreeing": {name: fit.starts_agreeing for name, fit in fits.items()},
        "lowest": shadows.min(),
        "shadow gap": gap(shadows),
        "premium gap": gap(premia),
    }
    print(f"Gaps are root mean squares over the {low.sum()} months with a negative shadow rate.")
    return pd.DataFrame(figures).astype(float).round(2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    us, euro = model_of("us_shadow_rate", Path(sys.argv[1])).data, euro_yields(Path(sys.argv[1]))
    models = {"estimated": tp.ShadowRate(us)}
    models |= {f"bound {x}": tp.ShadowRate(us, lower_bound=x) for x in (-0.25, 0.0, 0.25)}
    models["no bills"] = tp.ShadowRate(us.drop(columns=[3, 6]))
    models["four maturities"] = tp.ShadowRate(us[[3, 24, 60, 120]])
    print(compared(models).to_string())
    bounds = {"lowest so far": lowest_so_far(euro), "deposit rate": DEPOSIT_RATE, "estimated": None}
    print(compared({k: tp.ShadowRate(euro, lower_bound=x) for k, x in bounds.items()}).to_string())
