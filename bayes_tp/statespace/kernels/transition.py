"""Products with the transition matrix, which skip the zeros on either side of each four rows.

Moving-average states make T mostly a shift, so T P T' costs m^2 rather than m^3. The curve models'
T is nearly block-diagonal.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.simd import LANES
from bayes_tp.statespace.kernels.linalg.tiles import (
    multiply_band,
    set_tile_to_cross_product,
    set_tile_to_product,
)
from bayes_tp.statespace.system import System


class Banded(NamedTuple):
    """A matrix A for each carried Gaussian, with room for what `propagate` makes."""

    transposed: Array  # A' (B, m, m)
    band: Array  # where the non-zero columns of each four rows begin and end (m / 4, 2)
    mean: Array  # A x (m,)
    half: Array  # A P (m, m)
    cov: Array  # A P A' (m, m)


@kernel
def band_transition(system: System, backwards: bool) -> Banded:
    """T, or T' for a pass that runs backwards."""
    B, m = system.start_mean.shape
    transposed, band = np.zeros((B, m, m)), np.zeros((m // LANES, 2), np.int64)
    for row in range(m):
        ends = band[row // LANES]
        for column in range(m):
            at = (column, row) if backwards else (row, column)
            if system.transition_pattern[at]:
                ends[0] = min(ends[0], column) if ends[1] else column
                ends[1] = max(ends[1], column + 1)
                for i in range(B):
                    transposed[i, column, row] = system.transition[i][at]
    return Banded(transposed, band, np.empty(m), np.empty((m, m)), np.empty((m, m)))


@step
def get_band(A: Banded, row: int, m: int) -> tuple[int, int]:
    """A single tile is quicker to take whole."""
    return (0, m) if m == LANES else (A.band[row // LANES, 0], A.band[row // LANES, 1])


@step
def propagate_mean(out: Array, A: Banded, i: int, x: Array, m: int) -> None:
    """out <- A x, with the i-th matrix."""
    transposed = A.transposed[i]
    for row in range(0, m, LANES):
        first, last = get_band(A, row, m)
        multiply_band(out, transposed, x, row, first, last, m)


@step
def propagate(A: Banded, i: int, x: Array, P: Array, m: int) -> None:
    """A.mean <- A x;  A.half <- A P;  A.cov <- A P A'."""
    transposed = A.transposed[i]
    propagate_mean(A.mean, A, i, x, m)
    for row in range(0, m, LANES):
        first, last = get_band(A, row, m)
        for column in range(0, m, LANES):
            set_tile_to_cross_product(A.half, transposed, P, row, column, first, last, m)
    for column in range(0, m, LANES):
        first, last = get_band(A, column, m)
        for row in range(0, m, LANES):
            set_tile_to_product(A.cov, A.half, transposed, row, column, first, last, m)
