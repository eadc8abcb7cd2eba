"""Quantiles of mixtures of normals, by Newton's method inside a shrinking bracket."""

import math

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.simd import LANES, Memory, Value, Variable, loop, vectorised
from bayes_tp.statespace.kernels.linalg.tiles import round_up
from bayes_tp.statespace.kernels.normal import TABLE, evaluate_cdf_and_pdf

TOLERANCE = 1e-10  # in probability, or as a share of the first bracket's width
WEIGHT, MEAN, INVERSE_SD = range(3)


@kernel
def find_quantiles(weight: Array, mean: Array, variance: Array, level: float, z: float) -> Array:
    """For each row, the x at which sum(weight Phi((x - mean) / sd)) = level = Phi(z).

    It lies between the least and the greatest of its parts' own quantiles.
    """
    rows, count = mean.shape
    result, parts, density = np.empty(rows), np.zeros((3, round_up(count))), np.empty(1)
    for row in range(rows):
        lowest, highest, widest, first, second = math.inf, -math.inf, 0.0, 0.0, 0.0
        for k in range(count):
            w, centre, sd = weight[row, k], mean[row, k], math.sqrt(max(variance[row, k], 0.0))
            parts[WEIGHT, k], parts[MEAN, k], parts[INVERSE_SD, k] = w, centre, 1 / max(sd, 1e-150)
            lowest, highest = min(lowest, centre + sd * z), max(highest, centre + sd * z)
            widest, first = max(widest, sd), first + w * centre
            second += w * (centre * centre + variance[row, k])
        if math.isnan(second) or not lowest < highest:
            result[row] = math.nan if math.isnan(second) else lowest
            continue
        as_normal = first + z * math.sqrt(max(second - first * first, 0.0))
        start, margin = (
            min(max(as_normal, lowest), highest),
            TOLERANCE * (highest - lowest + widest),
        )
        result[row] = _find_root(parts, level, start, lowest - margin, highest + margin, density)
    return result


@step
def _find_root(
    parts: Array, level: float, x: float, lowest: float, highest: float, density: Array
) -> float:
    """It bisects where a step would leave the bracket, or the last one did not halve the error."""
    narrowest, last_error = TOLERANCE * (highest - lowest), math.inf
    while True:
        excess = _sum_cdfs(density, parts, x, TABLE) - level
        lowest, highest = (lowest, x) if excess > 0 else (x, highest)
        middle = (lowest + highest) / 2
        if abs(excess) < TOLERANCE or highest - lowest < narrowest or not lowest < middle < highest:
            return x
        newton = x - excess / density[0]
        x = newton if lowest < newton < highest and abs(excess) < last_error / 2 else middle
        last_error = abs(excess)


@vectorised
def _sum_cdfs(density: Memory, parts: Memory, x: Value, table: Memory) -> Value:
    """The mixture's distribution function at x. It also sets the density there."""
    count, total, slope = parts.shape[1], Variable(x.zero()), Variable(x.zero())
    for k in loop(0, count, LANES):
        weight, mean, inverse_sd = (parts[row * count + k] for row in (WEIGHT, MEAN, INVERSE_SD))
        cdf, pdf = evaluate_cdf_and_pdf(table, (x - mean) * inverse_sd)
        total.add_product(weight, cdf)
        slope.add_product(weight * inverse_sd, pdf)
    density.numbers[0] = slope.get().sum()
    return total.get().sum()
