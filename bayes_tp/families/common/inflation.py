"""From a price index to the monthly inflation that investors knew at each month's end."""

import numpy as np
import pandas as pd
from scipy.stats import kruskal

from bayes_tp.errors import InputError
from bayes_tp.toolkit.checks import check_varies

MAX_LAG = 3  # months until an index is published
YEARS = 10  # from which a seasonal pattern is taken
FEWEST_YEARS = 3
SEASONAL = 0.01  # the level of the test


def date_by_publication(rates: pd.Series, dates: pd.DatetimeIndex, lag: int) -> pd.Series:
    """The inflation of the yields' months, on the dates by which it is known."""
    rates = rates.to_period("M").reindex(dates.to_period("M")).shift(lag)
    check_varies("inflation rates in the yields' months", rates)
    if rates.abs().median() > 100:
        raise InputError("price_index moves by over 8% in most months. Is it a rate of inflation?")
    return rates.set_axis(dates)


def is_seasonal(rates: pd.Series) -> bool:
    """Kruskal and Wallis's test of the calendar months, each against the year that it ends."""
    excess = (rates - rates.rolling(12, min_periods=6).mean()).dropna()
    if len(excess) < 12 * FEWEST_YEARS or excess.nunique() == 1:
        return False
    return kruskal(*(x for _, x in excess.groupby(excess.index.month))).pvalue < SEASONAL


def adjust_for_seasons(rates: pd.Series) -> pd.Series:
    """Each rate less its calendar month's mean excess over the ten years before.

    So no later figure changes it, except in the index's first ten years, which share one pattern.
    """
    values, months = rates.to_numpy(), rates.index.month.to_numpy() - 1
    known, span, excess = ~np.isnan(values), 12 * YEARS, np.zeros(len(values))
    if np.bincount(months[known], minlength=12).min() < FEWEST_YEARS:
        raise InputError(f"Seasonal adjustment takes {FEWEST_YEARS} whole years of price_index.")
    for t, month in enumerate(months):
        rows = slice(max(t - span, 0), max(t, span))
        seen = months[rows][known[rows]]
        counts = np.bincount(seen, minlength=12)
        if counts.all():
            means = np.bincount(seen, values[rows][known[rows]]) / counts
            excess[t] = means[month] - means.mean()
        else:  # after a long gap there is no pattern to take away
            excess[t] = np.nan
    return rates - excess
