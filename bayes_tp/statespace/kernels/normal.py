"""The normal distribution and density together, several times faster than `erfc` and `exp`.

Both come from one Taylor polynomial around the nearest point of a table, to within 1e-13.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr

from bayes_tp.statespace.kernels.jit import step

LIMIT, POINTS_PER_UNIT, DEGREE = 8.5, 16, 7  # beyond the limit, a tail is below rounding


def _tabulate_taylor_coefficients() -> np.ndarray:
    z = np.linspace(-LIMIT, LIMIT, round(2 * LIMIT * POINTS_PER_UNIT) + 1)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    derivatives = np.column_stack([ndtr(z), density[:, None] * hermevander(-z, DEGREE - 1)])
    return np.ascontiguousarray(derivatives / factorial(np.arange(DEGREE + 1)))


_TABLE = _tabulate_taylor_coefficients()


@step
def cdf_and_pdf(z: float) -> tuple[float, float]:
    if not abs(z) < LIMIT:
        return (z if math.isnan(z) else 1.0 if z > 0 else 0.0), 0.0
    row = np.uint64((z + LIMIT) * POINTS_PER_UNIT + 0.5)
    offset = z - (row / POINTS_PER_UNIT - LIMIT)
    cdf, pdf = _TABLE[row, DEGREE], 0.0
    for power in range(DEGREE - 1, -1, -1):
        cdf, pdf = cdf * offset + _TABLE[row, power], pdf * offset + cdf
    return cdf, pdf
