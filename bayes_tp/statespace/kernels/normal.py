"""The normal distribution and density together, several times faster than `erfc` and `exp`.

Both come from one Taylor polynomial around the nearest point of a table, to within 1e-13.
"""

import math

import numpy as np
from numpy import ndarray as Array
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.kernels.linalg.simd import (
    LANES,
    Memory,
    Value,
    Variable,
    loop,
    multiply_add,
    vectorised,
)

LIMIT, POINTS_PER_UNIT, DEGREE = 8.5, 16, 7  # beyond the limit, a tail is below rounding


def _tabulate_taylor_coefficients() -> np.ndarray:
    z = np.linspace(-LIMIT, LIMIT, round(2 * LIMIT * POINTS_PER_UNIT) + 1)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    derivatives = np.column_stack([ndtr(z), density[:, None] * hermevander(-z, DEGREE - 1)])
    return np.ascontiguousarray(derivatives / factorial(np.arange(DEGREE + 1)))


TABLE = _tabulate_taylor_coefficients()


def evaluate_cdf_and_pdf(table: Memory, z: Value) -> tuple[Value, Value]:
    """For a vector z, inside a vectorised function. Horner's rule also yields the derivative."""
    z = z.clip(-LIMIT, LIMIT)
    nearest = (z * float(POINTS_PER_UNIT)).round()
    offset = z - nearest * (1 / POINTS_PER_UNIT)
    rows = ((nearest + LIMIT * POINTS_PER_UNIT) * (DEGREE + 1.0)).list_positions()
    coefficients = [table.gather(row + power for row in rows) for power in range(DEGREE + 1)]
    pdf = coefficients.pop()
    cdf = multiply_add(pdf, offset, coefficients.pop())
    for coefficient in reversed(coefficients):
        cdf, pdf = multiply_add(cdf, offset, coefficient), multiply_add(pdf, offset, cdf)
    return cdf, pdf


@kernel
def evaluate_mixture_cdfs(parts: Array, rows: Array, x: Array) -> Array:
    """sum(weight Phi((x - mean) / sd)) for each of some rows, which has an x of its own.

    `parts` has the weights, the means and the inverse sds (3, rows, components), padded to fours.
    """
    result = np.empty(len(rows))
    for k, row in enumerate(rows):
        result[k] = _sum_cdfs(parts[0, row], parts[1, row], parts[2, row], x[k], TABLE)
    return result


@vectorised
def _sum_cdfs(weight: Memory, mean: Memory, inverse_sd: Memory, x: Value, table: Memory) -> Value:
    total = Variable(x.zero())
    for k in loop(0, weight.shape[0], LANES):
        total.add_product(weight[k], evaluate_cdf_and_pdf(table, (x - mean[k]) * inverse_sd[k])[0])
    return total.get().sum()
