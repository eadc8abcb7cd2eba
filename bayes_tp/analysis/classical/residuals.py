"""Standardised one-step residuals, and tests that they are independent standard normals."""

import math

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import log_ndtr, logsumexp, ndtri_exp
from scipy.stats import chi2
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import acf
from statsmodels.tsa.tsatools import lagmat

from bayes_tp.errors import InputError, whole_number
from bayes_tp.model.base import get_spec
from bayes_tp.results.fit import Fit, get_estimate
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.system import System


def residuals(fit: Fit) -> pd.Series | pd.DataFrame:
    """Measure each observation's surprise, given the earlier ones.

    With one regime it is the forecast error over its standard deviation. With several, or for a
    posterior fit, the forecast is a mixture, and this is the quantile residual: the normal quantile
    of the mixture's distribution function at the observation.

    Args:
        fit: Of any family, by either method.

    Returns:
        Numbers that are standard normal under the model, with NaN at gaps and at observations spent
            on a diffuse level. With several series there is a column for each, which is also given
            that date's earlier columns.
    """
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a fit, not a {type(fit).__name__}: pass the result of model.mle() or "
            "model.sample()."
        )
    data = get_spec(fit).observed
    tails = np.full((2, *data.shape), -np.inf)
    with np.errstate(invalid="ignore"):  # gaps are NaN throughout
        for system in get_estimate(fit).systems:
            tails = np.logaddexp(tails, _log_tails(system, data))
    below, above = tails - math.log(len(get_estimate(fit).systems))
    # Only the smaller tail keeps its precision far from the centre.
    return fit.model._wrap_like_data(np.sign(below - above) * -ndtri_exp(np.minimum(below, above)))


def residual_tests(fit: Fit, lags: int = 12) -> pd.DataFrame:
    """Test the residuals for normality, autocorrelation and clustered volatility.

    Args:
        fit: Of any family, by either method.
        lags: How many dates back to look. Ljung-Box has as many degrees of freedom, with none
            deducted for fitted parameters, so it errs towards accepting.

    Returns:
        `statistic`, `df`, `p_value` and `observations` for "Jarque-Bera", "Ljung-Box" and
            "ARCH-LM", under each series' name if there are several.
    """
    lags, values = whole_number("lags", lags, 1), residuals(fit)
    if isinstance(values, pd.Series):
        return _tests(values, lags)
    return pd.concat({name: _tests(values[name], lags) for name in values}, names=["series"])


def _log_tails(system: System, data: Array) -> Array:
    """The log of the forecast's probability below each observation, and above it: (2, n, p)."""
    tape = filter_data(system, data)
    scored = ~np.isnan(data)
    scored.flat[tape.diffuse_position[np.isfinite(tape.diffuse_position)].astype(int)] = False
    by_branch = scored[:, None, None, :]  # (n, B, K, p), as is all below
    deviation = np.sqrt(np.where(by_branch, tape.innovation[..., -2], 1.0))
    error = np.where(by_branch, tape.innovation[..., -1], 0.0) / deviation

    # A date's earlier series already say something about its regime.
    log_density = -np.log(deviation) - error**2 / 2
    log_weight = np.zeros_like(error)
    log_weight[..., 1:] = np.cumsum(log_density[..., :-1], axis=-1)
    log_weight += (tape.log_prob[:-1, :, None] + system.log_switch)[..., None]
    tails = logsumexp(log_weight + log_ndtr(np.stack([error, -error])), axis=(2, 3))
    return np.where(scored, tails - np.logaddexp(*tails), np.nan)


def _tests(series: pd.Series, lags: int) -> pd.DataFrame:
    count = int(series.count())
    if count < 2 * lags + 2:
        cure = f"Use lags={count // 2 - 1} or fewer." if count > 3 else "Use a longer sample."
        raise InputError(f"{series.name} has {count} residuals: too few for {lags} lags. {cure}")
    values = series.loc[series.first_valid_index() : series.last_valid_index()].to_numpy()
    rows = {
        "Jarque-Bera": (jarque_bera(series.dropna().to_numpy())[0], 2, count),
        "Ljung-Box": _ljung_box(values, lags),
        "ARCH-LM": _arch_lm(values, lags),
    }
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="test"), ["statistic", "df", "observations"]
    )
    table.insert(2, "p_value", chi2.sf(table["statistic"], table["df"]))
    return table


def _ljung_box(values: Array, lags: int) -> tuple[float, int, int]:
    """Each lag is weighed by the pairs that it has, which is n - lag if there are no gaps."""
    seen = ~np.isnan(values)
    count = int(seen.sum())
    pairs = np.array([(seen[lag:] & seen[:-lag]).sum() for lag in range(1, lags + 1)])
    correlations = acf(values, nlags=lags, fft=False, missing="conservative")[1:]
    used = pairs > 0
    statistic = count * (count + 2) * (correlations[used] ** 2 / pairs[used]).sum()
    return statistic, int(used.sum()), count


def _arch_lm(values: Array, lags: int) -> tuple[float, int, int]:
    """Engle's n R^2. A missing lag takes the mean square, so a gap costs one row, not `lags`."""
    squares = values**2
    past = lagmat(np.nan_to_num(squares - np.nanmean(squares)), lags, trim="both")
    rows = ~np.isnan(squares[lags:])
    past = past[rows][:, past[rows].any(axis=0)]
    fitted = OLS(squares[lags:][rows], np.column_stack([np.ones(len(past)), past])).fit()
    return len(past) * fitted.rsquared, past.shape[1], len(past)
