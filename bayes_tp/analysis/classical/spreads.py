"""Does the slope of the yield curve predict yields? Campbell and Shiller's two regressions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.analysis.classical.regressions import hac_regression
from bayes_tp.data.calendar import monthly
from bayes_tp.data.rates.curves import in_percent, read_off
from bayes_tp.errors import one_of, whole_number
from bayes_tp.families.real_nominal.factors import CURVES
from bayes_tp.families.real_nominal.implied import ImpliedMoments
from bayes_tp.families.real_nominal.results import check_whole_steps, require_real_nominal
from bayes_tp.model.base import get_spec
from bayes_tp.results.fit import Fit, get_estimate
from bayes_tp.statespace.simulation import simulate
from bayes_tp.toolkit.checks import checked_maturities


def spread_regressions(
    yields: pd.DataFrame,
    maturities: Iterable[int],
    step: int = 12,
    *,
    fit: Fit | None = None,
    curve: str = "nominal",
    replications: int = 1000,
    seed: int | None = None,
) -> pd.DataFrame:
    """Run Evans's regressions (21) on the spreads of long yields over a short one.

    `a1` is the slope for later short yields, and `b1` that for the long yield's own change. Both
    are 1 if premia are constant.

    Args:
        yields: Monthly, in percent a year, with a column for each maturity in months.
        maturities: Of the long yields, in months.
        step: The maturity of the short yield, in months.
        fit: Of a `RealNominal`. It adds `monte_carlo_p_value`: the share of the model's own samples
            with a slope no higher.
        curve: Which of its curves these yields are: "nominal" or "real".
        replications: How many such samples to draw.
        seed: It repeats the random draws.

    Returns:
        By slope and maturity: the `estimate`, its Newey-West `se`, `r_squared`, `observations`, and
            the `p_value` of a slope of 1.
    """
    months = check_whole_steps(checked_maturities(maturities), step)
    needed = sorted({step, *months, *(months - step)})
    table = read_off(monthly(in_percent(yields, "percent")), needed, None, False)
    columns = {n: table[n].to_numpy() for n in needed}
    rows: dict[tuple[str, int], dict[str, float]] = {}
    for n in months:
        for name, (outcome, spread) in _sides(columns, n, step).items():
            # As many lags as the outcomes overlap by, if the sample allows.
            lags = min(n - step if name == "a1" else step, np.isfinite(outcome + spread).sum()) - 1
            found = hac_regression(pd.Series(outcome), pd.DataFrame({name: spread}), lags)
            rows[name, n] = {
                "estimate": found.params[name],
                "se": np.sqrt(found.cov.at[name, name]),
                "r_squared": found.r_squared,
                "observations": found.observations,
                "p_value": found.test(name, {name: 1.0}).p_value,
            }
    if fit is not None:
        require_real_nominal("fit", fit)
        count = whole_number("replications", replications, 19, 100_000)
        rng = np.random.default_rng(fit.seed if seed is None else whole_number("seed", seed, 0))
        samples = _simulated(fit, one_of("curve", curve, CURVES), columns, count, rng)
        for (name, n), row in rows.items():
            lower = (_slopes(*_sides(samples, n, step)[name]) <= row["estimate"]).sum()
            row["monte_carlo_p_value"] = (lower + 1) / (count + 1)
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["slope", "maturity"]).sort_index()


def _sides(yields: Mapping[int, Array], months: int, step: int) -> dict[str, tuple[Array, Array]]:
    """Each regression's outcome and regressor. Dates run along the last axis."""

    def later(values: Array, lead: int) -> Array:
        known = np.arange(values.shape[-1]) < values.shape[-1] - lead
        return np.where(known, np.roll(values, -lead, axis=-1), np.nan)

    long, short = yields[months], yields[step]
    rolled = np.mean([later(short, lead) for lead in range(0, months, step)], axis=0)
    change = later(yields[months - step], step) - long
    return {
        "a1": (rolled - short, long - short),
        "b1": (change, (long - short) / (months / step - 1)),
    }


def _slopes(outcome: Array, regressor: Array) -> Array:
    regressor = np.where(np.isnan(outcome), np.nan, regressor)
    centred = regressor - np.nanmean(regressor, axis=-1, keepdims=True)
    return np.nansum(centred * outcome, axis=-1) / np.nansum(centred**2, axis=-1)


def _simulated(
    fit: Any, curve: str, like: Mapping[int, Array], count: int, rng: np.random.Generator
) -> dict[int, Array]:
    """The model's yields, with the data's gaps and no errors, by maturity, sample and date."""
    dates, samples = len(next(iter(like.values()))), []
    for k in rng.integers(len(get_estimate(fit).values), size=count):
        implied = ImpliedMoments(get_spec(fit), get_estimate(fit).values[k])
        _, states, regimes = simulate(get_estimate(fit).systems[k], dates, rng)
        terms = np.column_stack([np.ones(dates), states[:, :2] - implied.factors.mean[regimes]])
        samples.append((implied.yields(curve, [*like])[:, regimes] * terms).sum(axis=-1))
    drawn = np.array(samples).swapaxes(0, 1)
    return {n: np.where(np.isnan(like[n]), np.nan, x) for n, x in zip(like, drawn, strict=True)}
