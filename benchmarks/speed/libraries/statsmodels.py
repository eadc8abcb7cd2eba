"""statsmodels' part of the speed table: our small model, from starts drawn as ours are."""

import json
import sys
import warnings
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.tools import (
    constrain_stationary_univariate,
    unconstrain_stationary_univariate,
)

from benchmarks.common import HORIZON, mle_milliseconds


class ForwardPremium(MLEModel):
    """The parameters are c, phi, sigma_v, sigma_0 and then theta."""

    def __init__(self, data: np.ndarray) -> None:
        super().__init__(data, k_states=HORIZON + 1, k_posdef=2, initialization="stationary")
        self["selection"], self["design", 0, :2] = np.eye(HORIZON + 1, 2), 1
        self["transition", 2:, 1:-1] = np.eye(HORIZON - 1)

    def transform_params(self, free: np.ndarray) -> np.ndarray:
        return self._mapped(free, constrain_stationary_univariate, -1, 1)

    def untransform_params(self, params: np.ndarray) -> np.ndarray:
        return self._mapped(params, unconstrain_stationary_univariate, 1, -1)

    def _mapped(self, x: np.ndarray, change: Any, after: int, before: int) -> np.ndarray:
        return np.r_[x[0], change(x[1:2]), x[2:4], after * change(before * x[4:])]

    def update(self, params: np.ndarray, **options: object) -> None:
        params = super().update(params, **options)
        self["state_intercept", 0, 0], self["transition", 0, 0] = params[:2]
        self["state_cov"], self["design", 0, 2:] = np.diag(params[2:4] ** 2), params[4:]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    problem, rng = np.load(sys.argv[2]), np.random.default_rng(0)
    model = ForwardPremium(problem["small_data"])
    at = np.hstack([problem[f"at_{name}"] for name in ("c", "phi", "sigma_v", "sigma_0", "theta")])
    assert np.isclose(model.loglike(at), problem["small_loglik"])

    def candidate() -> np.ndarray:
        scales = [abs(rng.normal(0, *problem[f"prior_{name}"])) for name in ("sigma_v", "sigma_0")]
        theta = -constrain_stationary_univariate(rng.uniform(-0.65, 0.65, HORIZON - 1))
        return np.r_[rng.normal(*problem["prior_c"]), rng.uniform(0.02, 0.98), scales, theta]

    def fit(starts: int, _: int) -> np.ndarray:
        points = (max((candidate() for _ in range(8)), key=model.loglike) for _ in range(starts))
        peaks = [model.fit(x, maxiter=500, disp=False, return_params=True) for x in points]
        return model.filter(max(peaks, key=model.loglike)).bse

    print(json.dumps(mle_milliseconds(fit)))
