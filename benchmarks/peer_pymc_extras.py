"""Time pymc-extras on the series from standard input. It runs in that library's environment."""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import pymc_extras
from common import HORIZON, gradient_call, microseconds
from pymc_extras.statespace import BayesianSARIMAX

values = np.loadtxt(sys.stdin)
data = pd.Series(values - values.mean(), pd.date_range("1980", periods=len(values), freq="MS"))
# An AR(1) premium plus an MA(j - 1) error is an ARMA(1, j), with as many states as ours.
system = BayesianSARIMAX(order=(1, 0, HORIZON), stationary_initialization=True, verbose=False)
assert system.k_states == HORIZON + 1
with pm.Model(coords=system.coords) as model:
    pm.Uniform("ar_params", 0, 1, dims="lag_ar")
    pm.Uniform("ma_params", -1, 1, dims="lag_ma")
    pm.HalfNormal("sigma_state", 1)
    system.build_statespace_graph(data)
print(pymc_extras.__version__, microseconds(gradient_call(model)))
