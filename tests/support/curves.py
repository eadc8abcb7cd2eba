"""A made-up yield curve that moves as real ones do, to put slips into."""

import numpy as np
import pandas as pd

MATURITIES = {"3M": 3, "1Y": 12, "2Y": 24, "5Y": 60, "10Y": 120}


def make_curve(dates=120, freq="ME", level=4.0, move=0.2, seed=0):
    """A level and a slope that revert slowly, with small errors and three decimals."""
    rng, months = np.random.default_rng(seed), np.array([*MATURITIES.values()])
    factors = np.zeros((dates, 2))
    for t in range(1, dates):
        factors[t] = 0.97 * factors[t - 1] + move * rng.normal(size=2)
    slope = (factors[:, 1:] - 5 * move) * np.exp(-months / 30)
    values = level + factors[:, :1] + slope + 0.1 * move * rng.normal(size=(dates, len(months)))
    index = pd.date_range("2001-01-01", periods=dates, freq=freq, name="date")
    return pd.DataFrame(values, index, [*MATURITIES]).round(3)
