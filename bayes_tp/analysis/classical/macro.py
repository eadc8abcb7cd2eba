"""The premium against macroeconomic volatility and dated events.

    premium[t] = intercept + b'x[t] + error[t]        error[t] = rho error[t-1] + noise[t]

is fitted by least squares on the noise, given the first month.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from numpy import ndarray as Array
from scipy.optimize import minimize_scalar

from bayes_tp.data.calendar import monthly
from bayes_tp.errors import FitWarning, InputError
from bayes_tp.results.bands import Normals, make_band
from bayes_tp.results.fit import Fit

MIN_CHANGES = 24
MAX_PATHS = 500
GARCH_STARTS = ((0.05, 0.9), (0.1, 0.7), (0.3, 0.5), (0.2, 0.1))  # alpha_1 and alpha_2
RHO_GRID = np.sin(np.linspace(-1.55, 1.55, 25))  # densest near a unit root


class Garch(NamedTuple):
    """h[t] = alpha_0 + alpha_1 shock[t-1]^2 + alpha_2 h[t-1]."""

    table: pd.DataFrame  # `estimate` and `se` by parameter
    expected_variance: pd.Series  # at each month, h of the month after
    loglik: float


class _RegressionFields(NamedTuple):
    table: pd.DataFrame  # `estimate`, `se`, `lower` and `upper` by coefficient
    adjusted_r2: float  # counting what the AR(1) error explains; the mean over paths
    observations: int
    paths: int


class PremiumRegression(_RegressionFields):
    """It unpacks as those four fields, and has one more by name alone.

    `partial_r2` is the regressors' own share: of the variance that an intercept and the AR(1) error
    leave, the part that they and the events explain. It is adjusted, so it may fall below zero.
    """

    partial_r2: float = np.nan

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, partial_r2={self.partial_r2!r})"


def garch_volatility(levels: pd.Series) -> Garch:
    """Fit a GARCH(1,1) to the monthly log changes of a series, in percent and less their mean.

    Args:
        levels: A positive monthly series, such as a price index.

    Returns:
        The estimates, and each month's expected variance in percent squared.
    """
    if not isinstance(levels, pd.Series):
        raise InputError(f"levels must be one pandas Series, not {type(levels).__name__}.")
    levels = monthly(levels)
    levels = levels[levels.first_valid_index() : levels.last_valid_index()]
    if not (levels > 0).all():
        raise InputError(
            f"GARCH needs a positive level in every month, and {(levels > 0).idxmin():%Y-%m} has "
            "none. Give the series' level, not its change, over a span without gaps."
        )
    changes = 100 * np.log(levels).diff().iloc[1:]
    if len(changes) < MIN_CHANGES or not changes.std() > 1e-9:
        raise InputError(f"GARCH needs at least {MIN_CHANGES} monthly changes, not all the same.")
    # At unit variance the optimiser behaves alike for every series.
    variance = changes.var()
    model = arch_model((changes - changes.mean()) / np.sqrt(variance), mean="zero", rescale=False)
    starts = [np.array([1 - sum(pair), *pair]) for pair in GARCH_STARTS]
    with warnings.catch_warnings():  # `fit` changes the filters
        options: dict[str, Any] = {"disp": "off", "cov_type": "classic", "show_warning": False}
        fits = [model.fit(starting_values=start, **options) for start in starts]
    best = max(fits, key=lambda fit: (fit.convergence_flag == 0, fit.loglikelihood))
    constant, reaction, memory = estimate = best.params.to_numpy()
    errors = np.full(3, np.nan)
    if min(estimate) > 1e-6 and reaction + memory < 1 - 1e-6:
        errors = best.std_err.to_numpy()
    else:
        message = "The GARCH estimate is on a boundary, so no standard error applies."
        warnings.warn(message, FitWarning, stacklevel=2)
    table = pd.DataFrame(
        {"estimate": estimate, "se": errors}, pd.Index(["alpha_0", "alpha_1", "alpha_2"])
    )
    table.loc["alpha_0"] *= variance
    expected = constant + reaction * best.resid**2 + memory * best.conditional_volatility**2
    return Garch(
        table.rename_axis("parameter"),
        pd.Series(variance * expected, changes.index, name=levels.name),
        best.loglikelihood - len(changes) * np.log(variance) / 2,
    )


def premium_regression(
    premium: pd.Series | Fit,
    regressors: pd.DataFrame | pd.Series,
    events: Mapping[str, Any] | None = None,
    *,
    prob: float = 0.95,
) -> PremiumRegression:
    """Regress a premium on monthly regressors and one-month dummies, with AR(1) errors.

    Args:
        premium: A Series, which is taken as known, or a fit. The regression then runs on each of
            its paths and is pooled, so that the errors carry the uncertainty about the premium.
        regressors: Monthly, with a column for each.
        events: For each dummy, by name, the pricing month in which it is 1.
        prob: The probability inside each band.

    Returns:
        The coefficients, in the premium's units for each unit of a regressor, and the fit.
            `adjusted_r2` counts the autoregression, and `partial_r2` only the regressors.
    """
    months, paths = _premium_paths(premium)
    design = _design(months, regressors, events or {})
    values = design.to_numpy()
    known = np.isfinite(values).all(axis=1) & np.isfinite(paths).all(axis=0)
    rows = np.flatnonzero(known[1:] & known[:-1]) + 1
    count = design.shape[1] + 1
    if len(rows) < count + 5:
        raise InputError(
            f"The premium and the regressors share {len(rows)} pairs of successive months, too "
            f"few for {count} coefficients. Check their dates."
        )
    # Columns of one size keep the rank and the inverse free of the regressors' units.
    sizes = np.abs(values[known]).max(axis=0).clip(1e-300)
    values = values / sizes
    for k, name in enumerate(design):
        if np.linalg.matrix_rank(values[rows, : k + 1]) <= k:
            raise InputError(
                f"{name!r} is constant or repeats other regressors over the months used, "
                f"{months[rows[0]]} to {months[rows[-1]]}: leave it out."
            )
    if np.ptp(paths[:, rows], axis=1).min() <= 1e-9 * np.abs(paths[:, rows]).max():
        raise InputError("The premium is constant, so there is nothing to explain.")

    fits = [_least_squares(path, values, rows) for path in paths]
    estimates, variances, noise = (np.array(each).T for each in zip(*fits, strict=True))
    noise_without = np.array([_least_squares(path, values[:, :1], rows)[2] for path in paths])
    sizes = np.append(sizes, 1.0)[:, None]
    distribution = Normals(
        np.full_like(estimates, 1 / len(paths)), estimates / sizes, variances / sizes**2
    )
    table = make_band(distribution, prob, pd.Index([*design, "rho"], name="coefficient"))
    table.insert(
        1, "se", np.sqrt(distribution.variance.mean(axis=1) + distribution.mean.var(axis=1))
    )
    table = table.rename(columns={"mean": "estimate"})
    adjusted_r2 = float(np.mean(1 - noise / paths[:, rows].var(axis=1, ddof=1)))
    result = PremiumRegression(table, adjusted_r2, len(rows), len(paths))
    result.partial_r2 = float(np.mean(1 - noise / noise_without))
    return result


def _premium_paths(premium: pd.Series | Fit) -> tuple[pd.PeriodIndex, Array]:
    if isinstance(premium, Fit):
        paths, months = premium._draw_premium_paths(), premium._dates.to_period("M")
        if months.has_duplicates or np.isnan(paths).any():
            raise InputError("The fit must have one premium for every month. Fit monthly data.")
        return months, paths[:: -(-len(paths) // MAX_PATHS)]
    if not isinstance(premium, pd.Series):
        raise InputError("premium must be a fit, or one Series such as fit.premium()['mean'].")
    series = monthly(premium)
    return series.index.to_period("M"), series.to_numpy()[None]


def _design(
    months: pd.PeriodIndex, regressors: pd.DataFrame | pd.Series, events: Mapping[str, Any]
) -> pd.DataFrame:
    design = pd.DataFrame(monthly(regressors)).to_period("M").reindex(months)
    if not isinstance(events, Mapping):
        raise InputError("events must be a dict from names to months, such as {'A': '1992-09'}.")
    names = pd.Index(["intercept", "rho", *design, *events])
    if names.has_duplicates:
        raise InputError(f"The name {names[names.duplicated()][0]!r} is taken: choose another.")
    design.insert(0, "intercept", 1.0)
    for name, date in events.items():
        try:
            dummy = months == pd.Period(date, "M")
        except (TypeError, ValueError):
            dummy = np.zeros(1, bool)
        if not dummy.any():
            raise InputError(
                f"The event {name!r} must be a month from {months[0]} to {months[-1]}, "
                f"not {date!r}."
            )
        design[name] = dummy.astype(float)
    return design


def _least_squares(y: Array, x: Array, rows: Array) -> tuple[Array, Array, float]:
    """The coefficients and then rho, their variances, and the variance of the noise."""

    def given(rho: float) -> tuple[float, Array, Array]:
        target, design = y[rows] - rho * y[rows - 1], x[rows] - rho * x[rows - 1]
        slopes = np.linalg.solve(design.T @ design, design.T @ target)
        return float(((target - design @ slopes) ** 2).sum()), slopes, design

    # The sum of squares can have several troughs in rho, so a grid picks one first.
    lowest = int(np.argmin([given(rho)[0] for rho in RHO_GRID]))
    bounds = RHO_GRID[np.clip([lowest - 1, lowest + 1], 0, len(RHO_GRID) - 1)]
    rho = minimize_scalar(lambda rho: given(rho)[0], bounds=bounds, options={"xatol": 1e-7}).x
    squares, slopes, design = given(rho)
    jacobian = np.column_stack([design, (y - x @ slopes)[rows - 1]])
    noise = squares / (len(rows) - jacobian.shape[1])
    variances = noise * (np.linalg.pinv(jacobian) ** 2).sum(axis=1)
    return np.append(slopes, rho), variances, noise
