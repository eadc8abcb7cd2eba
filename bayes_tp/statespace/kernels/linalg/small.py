"""In-place operations on arrays of any size. Those in `tiles` are faster, and need padding."""

import math
from collections.abc import Iterator
from typing import Any

from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import step
from bayes_tp.statespace.kernels.linalg.simd import (
    LANES,
    Memory,
    Value,
    Variable,
    loop,
    multiply_add,
    vectorised,
)

# A pivot this far below the largest variance is rounding error.
RANK_TOLERANCE = 1e-14


def _cover(size: Value, *arrays: Memory) -> Iterator[Any]:
    """A position and the arrays: first by vectors, and then by the numbers that are left."""
    for i in loop(0, size.round_down(), LANES):
        yield i, *arrays
    for i in loop(size.round_down(), size):
        yield i, *(x.numbers for x in arrays)


def _sum_products(x: Memory, first: Any, y: Memory) -> Value:
    total = Variable(y.shape[0].zero())
    for i, left, right in _cover(y.shape[0], x, y):
        total.set(total.get() + (left[first + i] * right[i]).in_first_lane())
    return total.get().sum()


@vectorised
def dot(x: Memory, y: Memory) -> Value:
    return _sum_products(x, 0, y)


@vectorised
def fill(x: Memory, value: Value) -> None:
    for i, out in _cover(x.count(), x):
        out[i] = value


@vectorised
def assign(x: Memory, weight: Value, y: Memory) -> None:
    """x <- weight y, for arrays of one shape."""
    for i, out, source in _cover(x.count(), x, y):
        out[i] = weight * source[i]


@vectorised
def add(x: Memory, weight: Value, y: Memory) -> None:
    """x <- x + weight y, for arrays of one shape."""
    for i, out, source in _cover(x.count(), x, y):
        out[i] = multiply_add(weight, source[i], out[i])


@vectorised
def times(out: Memory, A: Memory, x: Memory) -> None:
    """out <- A x."""
    for i in loop(0, out.shape[0]):
        out.numbers[i] = _sum_products(A, i * A.shape[1], x)


@vectorised
def add_outer(A: Memory, weight: Value, x: Memory, y: Memory) -> None:
    """A <- A + weight x y'. Exactly symmetric when x is y."""
    rows, columns = A.shape
    for i in loop(0, rows):
        left = x.numbers[i]
        for j, out, right in _cover(columns, A, y):
            out[i * columns + j] = multiply_add(weight, left * right[j], out[i * columns + j])


@step
def is_missing(values: Array) -> bool:
    """Whether every entry is NaN."""
    count = 0
    for value in values:
        count += math.isnan(value)
    return count == len(values)


@step
def factorise(L: Array, P: Array) -> int:
    """Write P as the sum of l l' over the first rows l of L, and return how many.

    A pivoted Cholesky factorisation, so P may be singular. P is used up.
    """
    m = len(P)
    floor = 0.0
    for rank in range(m):
        pivot = 0
        for i in range(m):
            if P[i, i] > P[pivot, pivot]:
                pivot = i
        variance = P[pivot, pivot]
        if not variance > floor:
            return rank
        floor = max(floor, RANK_TOLERANCE * variance)
        assign(L[rank], 1 / math.sqrt(variance), P[pivot])
        add_outer(P, -1.0, L[rank], L[rank])
    return m
