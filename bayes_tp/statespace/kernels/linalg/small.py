"""In-place operations on arrays of any size. Those in `tiles` are faster, and need padding."""

import math

from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import step

# A pivot this far below the largest variance is rounding error.
RANK_TOLERANCE = 1e-14


@step
def dot(x: Array, y: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@step
def fill(x: Array, value: float) -> None:
    flat = x.flat
    for i in range(x.size):
        flat[i] = value


@step
def assign(x: Array, weight: float, y: Array) -> None:
    """x <- weight y, for arrays of one shape."""
    target, source = x.flat, y.flat
    for i in range(x.size):
        target[i] = weight * source[i]


@step
def add(x: Array, weight: float, y: Array) -> None:
    """x <- x + weight y. Any further entries of y are left out."""
    target, source = x.flat, y.flat
    for i in range(x.size):
        target[i] += weight * source[i]


@step
def times(out: Array, A: Array, x: Array) -> None:
    """out <- A x."""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(x)):
            total += A[i, j] * x[j]
        out[i] = total


@step
def add_outer(A: Array, weight: float, x: Array, y: Array) -> None:
    """A <- A + weight x y'. Exactly symmetric when x is y."""
    for i in range(len(x)):
        for j in range(len(y)):
            A[i, j] += weight * (x[i] * y[j])


@step
def add_both_outers(A: Array, weight: float, x: Array, y: Array) -> None:
    """A <- A + weight (x y' + y x')."""
    for i in range(len(x)):
        for j in range(len(y)):
            A[i, j] += weight * (x[i] * y[j] + y[i] * x[j])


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
