"""Does the model make data like the real data, and how much do its priors matter?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.errors import InputError, whole_number
from bayes_tp.estimation import predictive
from bayes_tp.estimation.mcmc.sampling import require_priors
from bayes_tp.model.base import Model, get_spec
from bayes_tp.results.bands import make_band
from bayes_tp.results.fit import Fit, get_estimate
from bayes_tp.results.posterior import PosteriorFit


def predictive_draws(
    source: Model | Fit, draws: int = 500, seed: int | None = None
) -> xr.DataArray:
    """Simulate whole data sets, with the real one's dates and gaps.

    Args:
        source: A model, to draw from its priors, or a fit, to draw from its posterior or estimates.
        draws: How many data sets to simulate.
        seed: It repeats the random draws.

    Returns:
        Values in the data's units, by draw, date and series.
    """
    if not isinstance(source, Model | Fit):
        raise InputError(f"Expected a model or a fit, not {type(source).__name__}.")
    draws = whole_number("draws", draws, 1, 100_000)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    spec = get_spec(source)
    if isinstance(source, Model):
        made = predictive.sample_prior_predictive(source, draws, rng)[1]
    else:
        pool = get_estimate(source).systems
        chosen = rng.choice(len(pool), draws, replace=draws > len(pool))
        made = np.array([predictive.simulate_data(spec, pool[k], rng) for k in chosen])
    coords = {"draw": range(draws), "date": spec.data.index, "series": list(spec.data.columns)}
    return xr.DataArray(made, coords, list(coords))


def predictive_check(
    source: Model | Fit, draws: int = 500, seed: int | None = None, prob: float = 0.95
) -> pd.DataFrame:
    """Set statistics of the real data beside their range in `predictive_draws`.

    Args:
        source: A model, to draw from its priors, or a fit, to draw from its posterior or estimates.
        draws: How many data sets to simulate.
        seed: It repeats the random draws.
        prob: The probability inside each band.

    Returns:
        By statistic: the `observed` value, its simulated band, and a two-sided `p_value`. A small
            one marks a feature that the model does not reproduce.
    """
    made, spec = predictive_draws(source, draws, seed), get_spec(source)
    tables = {}
    for series, real in spec.data.items():
        sets = pd.DataFrame(np.column_stack([real, made.sel(series=series).to_numpy().T]))
        values = pd.DataFrame({name: of(sets) for name, of in _statistics(spec.delay).items()})
        observed, simulated = values.iloc[0], values.iloc[1:]
        table = make_band(simulated.to_numpy(), prob, values.columns.rename("statistic"))
        table.insert(0, "observed", observed)
        tail = np.minimum((simulated <= observed).sum(), (simulated >= observed).sum())
        table["p_value"] = np.minimum(2 * (tail + 1) / (draws + 1), 1).where(observed.notna())
        tables[series] = table
    return pd.concat(tables, names=["series"]) if len(tables) > 1 else table


def prior_sensitivity(fit: PosteriorFit) -> pd.DataFrame:
    """Measure how far each posterior mean moves when one prior counts twice as much.

    Raising a prior to a power moves a mean at the rate of its covariance with the log prior, so no
    refit is needed.

    Args:
        fit: A posterior fit.

    Returns:
        Shifts in posterior standard deviations, to first order, by quantity (rows) and prior.
    """
    if not isinstance(fit, PosteriorFit):
        raise InputError("Sensitivity to the priors needs a posterior fit: use `sample`.")
    require_priors(fit._settings, "prior_sensitivity", "ArviZ can measure it on your own model.")
    posterior = fit._groups["posterior"]
    log_priors = predictive.compute_log_priors(fit.model, posterior)
    premium = fit._draw_premium_paths()
    premium = premium[:, ~np.isnan(premium[0])]
    summaries = {"mean premium": premium.mean(axis=1), "last premium": premium[:, -1]}
    with_path = np.tile(
        np.isin(posterior["draw"], get_estimate(fit).paths["draw"]), posterior.sizes["chain"]
    )
    rows = [
        _shifts(fit._draws.drop(columns=[*get_spec(fit).constants]), log_priors),
        _shifts(pd.DataFrame(summaries), log_priors[with_path]),
    ]
    return pd.concat(rows).rename_axis(index="quantity", columns="prior")


def _shifts(quantities: pd.DataFrame, log_priors: pd.DataFrame) -> pd.DataFrame:
    standardised = (quantities - quantities.mean()) / quantities.std()
    centred = (log_priors - log_priors.mean()).reset_index(drop=True)
    return standardised.T @ centred / len(centred)


def _statistics(delay: int) -> dict[str, Callable[[pd.DataFrame], pd.Series]]:
    """Of each column. Overlap explains nothing at a lag of `delay`, so a premium must."""

    def autocorrelation(sets: pd.DataFrame, lag: int) -> pd.Series:
        centred = sets - sets.mean()
        return (centred * centred.shift(lag)).sum(min_count=1) / (centred**2).sum()

    return {
        "mean": pd.DataFrame.mean,
        "standard deviation": pd.DataFrame.std,
        "skewness": pd.DataFrame.skew,
        "excess kurtosis": pd.DataFrame.kurt,
        "autocorrelation at lag 1": lambda sets: autocorrelation(sets, 1),
        f"autocorrelation at lag {delay}": lambda sets: autocorrelation(sets, delay),
        f"volatility clustering at lag {delay}": lambda sets: autocorrelation(
            (sets - sets.mean()).abs(), delay
        ),
    }
