"""The mean of a smooth function over spans of months ahead, from its values in a few of them.

A floor's worth grows with the square root of the horizon, so the months are evenly spaced in that
root, and each month between them is read from the cubic through its four nearest.
"""

from functools import lru_cache

import numpy as np
from numpy import ndarray as Array

from bayes_tp.data.rates.maturities import MAX_MATURITY

SPACING, NEAREST = 0.8, 4
_ROOTS = np.arange(0, MAX_MATURITY**0.5 + NEAREST * SPACING, SPACING)
GRID = np.union1d(np.round(_ROOTS**2), [2])


@lru_cache(64)
def choose_quadrature(spans: tuple[tuple[int, int], ...]) -> tuple[Array, Array]:
    """A span runs from its first month up to, but not including, its second.

    Every month is used for a span of one month, and where spans end in most months, since their
    differences then give single months.
    """
    longest = max(end for _, end in spans)
    many = len(spans) > max(int(np.searchsorted(GRID, longest)) + NEAREST, longest / 2)
    weights = np.zeros((len(spans), int(GRID[np.searchsorted(GRID, longest) + NEAREST // 2]) + 2))
    for row, (start, end) in zip(weights, spans, strict=True):
        if many or end - start == 1:
            row[start:end] = 1 / (end - start)
        else:
            for month in range(start, end):
                nearest, shares = _interpolate_cubic(month)
                row[nearest] += shares / (end - start)
    horizons = np.flatnonzero(weights.any(axis=0))
    return horizons.astype(float), np.ascontiguousarray(weights[:, horizons])


def _interpolate_cubic(month: int) -> tuple[Array, Array]:
    """Lagrange's weights."""
    first = max(int(np.searchsorted(GRID, month)) - NEAREST // 2, 0)
    nearest = GRID[first : first + NEAREST]
    roots, others = np.sqrt(nearest), ~np.eye(NEAREST, dtype=bool)
    above = np.prod(np.where(others, np.sqrt(month) - roots, 1), axis=1)
    return nearest.astype(int), above / np.prod(np.where(others, roots[:, None] - roots, 1), axis=1)
