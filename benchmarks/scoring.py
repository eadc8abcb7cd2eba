"""How the cost of leave-one-out densities grows with the sample."""

import timeit
from functools import partial

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.inference.graphs import system_at
from bayes_tp.statespace.scores import given_the_rest

VALUES = {"c": 0.05, "gamma": 0.25, "phi": 0.8, "sigma_v": 0.15, "theta": [0.8, 0.6, 0.3]}
VALUES |= {"sigma_0": 0.3, "sigma_1": 1.2, "q": 0.85}


def seconds(premium: str, volatility: str, dates: int) -> float:
    index = pd.date_range("1700", periods=dates, freq="MS")
    model = tp.ForwardPremium(pd.Series(np.cos(range(dates)), index), 4, premium, volatility)
    params = {name: VALUES[name] for name in model.priors}
    data = model.simulate(params, seed=1).data.to_numpy(copy=True)[:, None]
    call = partial(given_the_rest, system_at(model._spec, model._spec.checked(params)), data)
    return min(timeit.repeat(call, number=1, repeat=20))


if __name__ == "__main__":
    for options in ("ar1", "constant"), ("regime_ar1", "switching"):
        short, long = seconds(*options, 500), seconds(*options, 5000)
        print(
            f"{', '.join(options)}: {1e3 * short:.2f} ms; ten times the dates: {long / short:.1f}x"
        )
