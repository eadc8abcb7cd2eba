"""Products with the transition matrix, over its non-zero entries only.

Moving-average states make T mostly a shift, so T P T' costs m^2 rather than m^3.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.system import System


class SparseTransition(NamedTuple):
    """T[i, row[k], column[k]] = value[i, k]."""

    row: Array  # (entries,)
    column: Array  # (entries,)
    value: Array  # (B, entries)


@kernel
def compress_transition(system: System) -> SparseTransition:
    B, m = system.start_mean.shape
    count = 0
    for entry in system.transition_pattern.flat:
        count += entry != 0
    # Unsigned, so that indexing by them needs no check for negative positions.
    sparse = SparseTransition(
        np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty((B, count))
    )
    k = 0
    for row in range(m):
        for column in range(m):
            if system.transition_pattern[row, column]:
                sparse.row[k], sparse.column[k] = row, column
                for i in range(B):
                    sparse.value[i, k] = system.transition[i, row, column]
                k += 1
    return sparse


@step
def add_propagated(
    row: Array, column: Array, value: Array, x: Array, P: Array, x_out: Array, P_out: Array
) -> None:
    """x_out += T x and P_out += T P T'. Swapping row and column transposes T."""
    for k in range(len(row)):
        weight, source, target = value[k], P[column[k]], P_out[row[k]]
        x_out[row[k]] += weight * x[column[k]]
        for other in range(len(row)):
            target[row[other]] += (weight * value[other]) * source[column[other]]
