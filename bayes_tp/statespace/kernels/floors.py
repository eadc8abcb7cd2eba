"""The floors' tangents at a state, and their reverse pass, four floors at a time.

With gap = bound - intercept and z = (gap - loading'a) / spread, a floor near the state a equals

    spread pdf(z) + cdf(z) gap - cdf(z) loading'x

The first two terms are its offset, and cdf(z) loading is its slope.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step
from bayes_tp.statespace.kernels.linalg.simd import (
    LANES,
    Memory,
    Value,
    Variable,
    loop,
    multiply_add,
    vectorised,
)
from bayes_tp.statespace.kernels.linalg.tiles import add_cross_product, dot, multiply, round_up
from bayes_tp.statespace.kernels.normal import TABLE, evaluate_cdf_and_pdf
from bayes_tp.statespace.kernels.padding import copy_matrices, copy_vectors
from bayes_tp.statespace.system import Floors

Z, CDF, PDF = range(3)  # the rows of a point of linearisation
INTERCEPT, SPREAD, LOADING = range(3)  # the rows of the coefficients; the loadings take the rest


class PaddedFloors(NamedTuple):
    """The floors' arrays, or their cotangents, with the floors along the last axis."""

    bound: Array
    coefficients: Array  # (2 + states, q)
    weight: Array  # (p, q)
    transposed_weight: Array  # (q, p)
    # These two have a row for the offset, and then one for the slope by each state.
    by_floor: Array  # (1 + states, q)
    by_series: Array  # (1 + states, p)


@kernel
def allocate_floors(floors: Floors) -> PaddedFloors:
    (p, q), states = floors.weight.shape, floors.loading.shape[1]
    p, q, rows = round_up(p), round_up(max(q, 1)), round_up(1 + states)
    return PaddedFloors(
        np.zeros(len(floors.bound)),
        np.zeros((LOADING + states, q)),
        np.zeros((p, q)),
        np.zeros((q, p)),
        np.zeros((rows, q)),
        np.zeros((rows, p)),
    )


@kernel
def pad_floors(floors: Floors) -> PaddedFloors:
    padded, (p, q) = allocate_floors(floors), floors.weight.shape
    copy_vectors(padded.bound, floors.bound)
    copy_vectors(padded.coefficients[INTERCEPT], floors.intercept)
    copy_matrices(padded.weight, floors.weight)
    for k in range(padded.weight.shape[1]):
        padded.coefficients[SPREAD, k] = floors.spread[k] if k < q else 1.0
    for k in range(q):
        for i in range(floors.loading.shape[1]):
            padded.coefficients[LOADING + i, k] = floors.loading[k, i]
        for series in range(p):
            padded.transposed_weight[k, series] = floors.weight[series, k]
    return padded


@kernel
def allocate_point(floors: PaddedFloors) -> Array:
    return np.empty((3, floors.weight.shape[1]))


@kernel
def crop_floors(padded: PaddedFloors, like: Floors) -> Floors:
    """The reverse of `pad_floors`."""
    (q, states), rows = like.loading.shape, padded.coefficients
    loading, weight = np.empty((q, states)), np.empty(like.weight.shape)
    copy_matrices(weight, padded.weight)
    for k in range(q):
        for i in range(states):
            loading[k, i] = rows[LOADING + i, k]
    intercept, spread = rows[INTERCEPT][:q], rows[SPREAD][:q]
    return Floors(padded.bound, intercept, loading, spread, weight, like.iterations)


@step
def linearise(floors: PaddedFloors, t: int, a: Array, point: Array) -> None:
    """Record the point (3, q), and set `floors.by_series` to the weighted sums of the tangents."""
    bound = floors.bound[min(t, len(floors.bound) - 1)]
    _evaluate_normals(point, floors.coefficients, bound, a, TABLE)
    _collect_tangents(floors.by_floor, floors.coefficients, bound, point)
    multiply(floors.by_series, floors.by_floor, floors.transposed_weight)


@vectorised
def _evaluate_normals(point: Memory, rows: Memory, bound: Value, a: Memory, table: Memory) -> None:
    count, q = rows.shape
    for k in loop(0, q, LANES):
        forward = Variable(rows[INTERCEPT * q + k])
        for i in loop(0, count - LOADING):
            forward.add_product(a.numbers[i], rows[(LOADING + i) * q + k])
        point[Z * q + k] = (bound - forward.get()) / rows[SPREAD * q + k]
    for k in loop(0, q, LANES):
        point[CDF * q + k], point[PDF * q + k] = evaluate_cdf_and_pdf(table, point[Z * q + k])


@vectorised
def _collect_tangents(out: Memory, rows: Memory, bound: Value, point: Memory) -> None:
    count, q = rows.shape
    for k in loop(0, q, LANES):
        cdf, pdf, gap = point[CDF * q + k], point[PDF * q + k], bound - rows[INTERCEPT * q + k]
        out[k] = multiply_add(rows[SPREAD * q + k], pdf, cdf * gap)
        for i in loop(0, count - LOADING):
            out[(1 + i) * q + k] = cdf * rows[(LOADING + i) * q + k]


@step
def subtract_tangents(floors: PaddedFloors, y: Array, Z: Array) -> None:
    """After `linearise`, take each series' offset from its data, and its slope from its loading."""
    _subtract_transposed(y, Z, floors.by_series, len(floors.coefficients) - LOADING)


@vectorised
def _subtract_transposed(y: Memory, Z: Memory, by_series: Memory, states: Value) -> None:
    (p, m), width = Z.shape, by_series.shape[1]
    for series in loop(0, p):
        y.numbers[series] = y.numbers[series] - by_series.numbers[series]
    for i in loop(0, states):
        for series in loop(0, p):
            slope = by_series.numbers[(1 + i) * width + series]
            Z.numbers[series * m + i] = Z.numbers[series * m + i] - slope


@vectorised
def _reverse_subtract(out: Memory, y_bar: Memory, Z_bar: Memory, states: Value) -> None:
    (p, m), width = Z_bar.shape, out.shape[1]
    for series in loop(0, p):
        out.numbers[series] = 0.0 - y_bar.numbers[series]
    for i in loop(0, states):
        for series in loop(0, p):
            out.numbers[(1 + i) * width + series] = 0.0 - Z_bar.numbers[series * m + i]


@step
def reverse_linearise(
    floors: PaddedFloors,
    t: int,
    a: Array,
    point: Array,
    y_bar: Array,
    Z_bar: Array,
    bar: PaddedFloors,
    a_bar: Array,
) -> None:
    """Undo both steps: add to the cotangents of the floors, and set that of the state."""
    dated = min(t, len(floors.bound) - 1)
    _reverse_subtract(bar.by_series, y_bar, Z_bar, len(floors.coefficients) - LOADING)
    _collect_tangents(floors.by_floor, floors.coefficients, floors.bound[dated], point)
    add_cross_product(bar.weight, bar.by_series, floors.by_floor)
    multiply(bar.by_floor, bar.by_series, floors.weight)
    bar.bound[dated] += _reverse_tangents(
        bar.coefficients, a_bar, bar.by_floor, floors.coefficients, a, point
    )


@vectorised
def _reverse_tangents(
    rows_bar: Memory, a_bar: Memory, tangents_bar: Memory, rows: Memory, a: Memory, point: Memory
) -> Value:
    """Returns the bound's cotangent. The offset moves with z too, by pdf loading'a."""
    (count, q), bound_bar = rows.shape, Variable(rows.shape[0].zero())
    for k in loop(0, q, LANES):
        z, cdf, pdf = (point[row * q + k] for row in (Z, CDF, PDF))
        offset_bar, cdf_bar = tangents_bar[k], Variable(q.zero())
        for i in loop(0, count - LOADING):
            each = multiply_add(offset_bar, a.numbers[i], tangents_bar[(1 + i) * q + k])
            cdf_bar.add_product(each, rows[(LOADING + i) * q + k])
        # From here on, the offset's row holds the cotangent of gap - loading'a.
        distance_bar = tangents_bar[k] = cdf_bar.get() * (pdf / rows[SPREAD * q + k])
        gap_bar = multiply_add(offset_bar, cdf, distance_bar)
        rows_bar[SPREAD * q + k] += offset_bar * pdf - distance_bar * z
        rows_bar[INTERCEPT * q + k] -= gap_bar
        bound_bar.set(bound_bar.get() + gap_bar)
    for i in loop(0, count - LOADING):
        total = Variable(q.zero())
        for k in loop(0, q, LANES):
            at, distance_bar = (LOADING + i) * q + k, tangents_bar[k]
            slope_bar = tangents_bar[(1 + i) * q + k]
            rows_bar[at] += point[CDF * q + k] * slope_bar - distance_bar * a.numbers[i]
            total.add_product(distance_bar, rows[at])
        a_bar.numbers[i] = 0.0 - total.get().sum()
    return bound_bar.get().sum()


@kernel
def compute_floor_values(floors: Floors, states: Array, dates: Array) -> Array:
    """By draw, column and series, for states by draw and column. Each column has a date."""
    (draws, columns, _), padded = states.shape, pad_floors(floors)
    result, point = np.empty((draws, columns, len(floors.weight))), allocate_point(padded)
    _fill_values(result, padded, states, dates, point)
    return result


@step
def _fill_values(
    out: Array, floors: PaddedFloors, states: Array, dates: Array, point: Array
) -> None:
    values, q = floors.by_floor[0], point.shape[1]
    for draw in range(out.shape[0]):
        for column in range(out.shape[1]):
            bound = floors.bound[min(dates[column], len(floors.bound) - 1)]
            _evaluate_normals(point, floors.coefficients, bound, states[draw, column], TABLE)
            _collect_values(values, floors.coefficients, point)
            for series in range(out.shape[2]):
                out[draw, column, series] = dot(floors.weight[series], values, q)


@vectorised
def _collect_values(out: Memory, rows: Memory, point: Memory) -> None:
    """A floor equals spread (z cdf(z) + pdf(z))."""
    q = rows.shape[1]
    for k in loop(0, q, LANES):
        z, cdf, pdf = (point[row * q + k] for row in (Z, CDF, PDF))
        out[k] = rows[SPREAD * q + k] * multiply_add(z, cdf, pdf)
