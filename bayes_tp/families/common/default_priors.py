"""The kinds of default prior that families share, and the data's scale for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.model.constraints import POSITIVE
from bayes_tp.model.priors import Prior
from bayes_tp.model.specification import Parameter

# A negative persistence flips the premium each month, which only mimics a moving average.
PERSISTENT = Prior("Uniform", lower=0, upper=1)
# Under this prior for a monthly persistence, the correlation a year apart is uniform.
MONTHLY_PERSISTENCE = Prior("Beta", alpha=12, beta=1)

# In logs. A positive mean's prior is centred on the sample's, so it must be too wide to add much.
VAGUE = 1.5
DECADE = 120  # months


def normal(sigma: float, mu: float = 0.0, long_run: bool = False) -> Prior:
    return Prior("Normal", mu=mu, sigma=sigma, long_run=long_run)


def half_normal(sigma: float, long_run: bool = False) -> Prior:
    return Prior("HalfNormal", sigma=sigma, long_run=long_run)


def vague_mean_prior(yields: pd.DataFrame) -> Prior:
    """For a rate's long-run mean. The data sets its scale, and not its centre.

    A persistent rate's sample mean is a weak guide, which a prior centred there would count twice.
    """
    mean_square = float((yields**2).mean().mean())
    return normal(2 * float(np.sqrt(mean_square + DECADE * estimate_monthly_sd(yields) ** 2)))


def scale_by_stationary_sd(values: Mapping[str, Any]) -> tuple[float, Any]:
    """The shift and the unit in sigma = sqrt(1 - phi^2) sd, with sd an AR(1)'s stationary one."""
    return 0.0, (1 - values["phi"] ** 2) ** 0.5


def lognormal_with_median(median: float, log_deviation: float = 0.7) -> Prior:
    return Prior("LogNormal", mu=np.log(median), sigma=log_deviation)


def gamma_off_zero(size: float, long_run: bool = False) -> Prior:
    """For a standard deviation: its mode is `size`, and zero has no density (Chung et al. 2013).

    The likelihood often has a local maximum where such a term vanishes, and this avoids those.
    """
    return Prior("Gamma", alpha=2, beta=1 / size, long_run=long_run)


def declare_measurement_errors(dim: str, data: pd.DataFrame) -> Parameter:
    size = float(data.std().mean()) / 5 if data.shape[1] else 1.0
    meaning, series = "size of the measurement error", tuple(data.columns.tolist())
    return Parameter(gamma_off_zero(size), meaning, POSITIVE, size, dim, series)


def estimate_monthly_sd(yields: pd.DataFrame) -> float:
    """The standard deviation of a month's change, averaged over the series."""
    return float(np.mean([column.dropna().diff().std() for _, column in yields.items()]))
