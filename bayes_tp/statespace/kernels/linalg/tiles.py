"""In-place operations on arrays that are padded with zeros to a multiple of four.

Each takes its size m last. Where a caller gives that as a constant, its loops are unrolled.
"""

from typing import Any

from numba.extending import register_jitable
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


@register_jitable
def round_up(size: int) -> int:
    return (size + LANES - 1) // LANES * LANES


@vectorised
def clear(x: Memory, m: Value) -> None:
    for i in loop(0, m, LANES):
        x[i] = 0.0


@vectorised
def copy(x: Memory, y: Memory, m: Value) -> None:
    """x <- y."""
    for i in loop(0, m, LANES):
        x[i] = y[i]


@vectorised
def scale(x: Memory, weight: Value, y: Memory, m: Value) -> None:
    """x <- weight y."""
    for i in loop(0, m, LANES):
        x[i] = weight * y[i]


@vectorised
def add(x: Memory, weight: Value, y: Memory, m: Value) -> None:
    """x <- x + weight y."""
    for i in loop(0, m, LANES):
        x[i] = multiply_add(weight, y[i], x[i])


@vectorised
def combine(out: Memory, x: Memory, weight: Value, y: Memory, m: Value) -> None:
    """out <- x + weight y."""
    for i in loop(0, m, LANES):
        out[i] = multiply_add(weight, y[i], x[i])


@vectorised
def dot(x: Memory, y: Memory, m: Value) -> Value:
    total = Variable(x[0] * y[0])
    for i in loop(LANES, m, LANES):
        total.add_product(x[i], y[i])
    return total.get().sum()


@vectorised
def dot_squares(x: Memory, y: Memory, m: Value) -> Value:
    """The sum of x[i]^2 y[i]."""
    total = Variable(x[0] * x[0] * y[0])
    for i in loop(LANES, m, LANES):
        total.add_product(x[i] * x[i], y[i])
    return total.get().sum()


@vectorised
def copy_diagonal(out: Memory, A: Memory, m: Value) -> None:
    """out <- the absolute values of A's diagonal."""
    for i in loop(0, m, LANES):
        out[i] = abs(A.gather((i + k) * (m + 1) for k in range(LANES)))


@vectorised
def times(out: Memory, A: Memory, x: Memory, m: Value) -> None:
    """out <- A x, for a symmetric A. Four sums run side by side, so that none waits for another."""
    for j in loop(0, m, LANES):
        sums = [Variable(x.numbers[k] * A[k * m + j]) for k in range(LANES)]
        for i in loop(LANES, m, LANES):
            for k, total in enumerate(sums):
                total.add_product(x.numbers[i + k], A[(i + k) * m + j])
        out[j] = (sums[0].get() + sums[1].get()) + (sums[2].get() + sums[3].get())


@vectorised
def add_outer(A: Memory, weight: Value, x: Memory, y: Memory, m: Value) -> None:
    """A <- A + weight x y'."""
    for i in loop(0, m, LANES):
        left = [x.numbers[i + k] for k in range(LANES)]
        for j in loop(0, m, LANES):
            right = weight * y[j]
            for k in range(LANES):
                at = (i + k) * m + j
                A[at] = multiply_add(left[k], right, A[at])


@vectorised
def add_both_outers(A: Memory, weight: Value, x: Memory, y: Memory, m: Value) -> None:
    """A <- A + weight (x y' + y x')."""
    for i in loop(0, m, LANES):
        left = [(x.numbers[i + k], y.numbers[i + k]) for k in range(LANES)]
        for j in loop(0, m, LANES):
            weighted_x, weighted_y = weight * x[j], weight * y[j]
            for k, (from_x, from_y) in enumerate(left):
                at = (i + k) * m + j
                A[at] = multiply_add(from_y, weighted_x, multiply_add(from_x, weighted_y, A[at]))


@vectorised
def multiply_band(
    out: Memory, A: Memory, x: Memory, column: Value, first: Value, last: Value, m: Value
) -> None:
    """Four entries of A'x from `column` on, summed over the rows from `first` up to `last`."""
    total = Variable(m.zero())
    for k in loop(first, last):
        total.add_product(x.numbers[k], A[k * m + column])
    out[column] = total.get()


def _define_tile_product(transposes: bool, adds: bool) -> Any:
    @vectorised
    def tile_product(
        out: Memory, A: Memory, B: Memory, i: Value, j: Value, first: Value, last: Value, m: Value
    ) -> None:
        down, across = (1, A.shape[-1]) if transposes else (A.shape[-1], 1)
        places = [(i + row) * m + j for row in range(LANES)]
        sums = [Variable(out[at] if adds else m.zero()) for at in places]
        for k in loop(first, last):
            for row, total in enumerate(sums):
                total.add_product(A.numbers[(i + row) * down + k * across], B[k * m + j])
        for at, total in zip(places, sums, strict=True):
            out[at] = total.get()

    return tile_product


# Each works out the four rows and columns from (i, j), of a product with m columns. The inner sum
# runs from `first` up to `last`.
set_tile_to_product = _define_tile_product(transposes=False, adds=False)  # out <- A B
set_tile_to_cross_product = _define_tile_product(transposes=True, adds=False)  # out <- A'B
add_cross_product_to_tile = _define_tile_product(transposes=True, adds=True)  # out <- out + A'B


@step
def multiply(out: Array, A: Array, B: Array) -> None:
    """out <- A B."""
    rows, columns = out.shape
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            set_tile_to_product(out, A, B, i, j, 0, len(B), columns)


@step
def add_cross_product(out: Array, A: Array, B: Array) -> None:
    """out <- out + A'B."""
    rows, columns = out.shape
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            add_cross_product_to_tile(out, A, B, i, j, 0, len(B), columns)
