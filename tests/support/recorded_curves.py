"""Every combination of the curve's parts, on data that no model's own simulation made."""

import warnings

import numpy as np
import pandas as pd
from curves import make_curve
from family_examples import AFFINE, BREAKEVEN, at, sized_for

import bayes_tp as tp

YIELDS, LOW = make_curve(30), make_curve(30, level=1.0, move=0.1).abs()
SURVEYS = make_curve(30, seed=1).iloc[::3, [2, 4]].set_axis(["12-15", "0-120"], axis=1)
MIXED = (SURVEYS - [2, 0]).set_axis(["inflation 0-12", "0-120"], axis=1)
REAL = make_curve(30, level=2.0, seed=2).iloc[4:, 2:]
INDEX = 100 * np.exp(make_curve(30, seed=3)["1Y"].cumsum() / 2400)
STEPS = pd.Series([0.1, -0.2], YIELDS.index[[0, 15]])

MODELS = {
    "one factor": lambda: tp.GaussianAffine(YIELDS, 1),
    "three factors": lambda: tp.GaussianAffine(YIELDS),
    "trend and surveys": lambda: tp.GaussianAffine(YIELDS, 2, SURVEYS, trend=True),
    "independent errors": lambda: tp.GaussianAffine(
        YIELDS, 2, SURVEYS, survey_errors="independent"
    ),
    "moving bound": lambda: tp.ShadowRate(LOW, 3, STEPS),
    "bound, trend and surveys": lambda: tp.ShadowRate(LOW, 2, None, SURVEYS - 3, trend=True),
    "breakeven": lambda: tp.Breakeven(YIELDS, REAL, INDEX, MIXED, 2, publication_lag=2),
    "no liquidity": lambda: tp.Breakeven(YIELDS, REAL, INDEX, None, 1, False, publication_lag=0),
}


def measure(name):
    """The parameters' order, the likelihood at three points, and some results at the first."""
    with warnings.catch_warnings(action="ignore"):
        model = MODELS[name]()
    params = sized_for(model, AFFINE | BREAKEVEN | {"lower_bound": 0.1})
    points = [{k: np.multiply(x, scale) for k, x in params.items()} for scale in (1, 0.98, 0.9)]
    fit = at(model, params)
    by_date = [
        fit.decomposition(maturity=90),
        fit.forward_premium(12, 60),
        fit.expected_returns(),
        fit.long_run_rate(),
        fit.forecast(2),
    ]
    return {
        "names": [*fit.summary().index, *model.states, *map(str, model.data)],
        "loglik": [model.loglik(each) for each in points],
        "results": np.hstack([x.filter(like="mean").iloc[-1] for x in by_date]).tolist(),
    }
