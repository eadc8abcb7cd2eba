"""Products with the transition matrix, over its non-zero entries only.

Moving-average states make T mostly a shift, so T P T' costs m^2 rather than m^3.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.system import System


class Links(NamedTuple):
    """T[i, row[k], column[k]] = value[i, k]."""

    row: Array
    column: Array
    value: Array


@kernel
def list_links(system: System) -> Links:
    B, m = system.start_mean.shape
    count = 0
    for link in system.links.flat:
        count += link != 0
    # Unsigned, so that indexing by them needs no check for negative positions.
    links = Links(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty((B, count)))
    k = 0
    for row in range(m):
        for column in range(m):
            if system.links[row, column]:
                links.row[k], links.column[k] = row, column
                for i in range(B):
                    links.value[i, k] = system.transition[i, row, column]
                k += 1
    return links


@step
def add_mapped(
    row: Array, column: Array, value: Array, x: Array, P: Array, x_out: Array, P_out: Array
) -> None:
    """x_out += T x and P_out += T P T'. Swapping row and column transposes T."""
    for k in range(len(row)):
        weight, source, target = value[k], P[column[k]], P_out[row[k]]
        x_out[row[k]] += weight * x[column[k]]
        for other in range(len(row)):
            target[row[other]] += (weight * value[other]) * source[column[other]]
