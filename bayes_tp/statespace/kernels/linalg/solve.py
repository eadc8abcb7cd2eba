"""Linear systems so small that a call to LAPACK would cost more than solving them."""

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel, step


@step
def solve_in_place(matrix: Array, vector: Array) -> float:
    """Gauss-Jordan with pivots. Leaves the solution in `vector`, and returns |determinant|."""
    n, determinant = len(vector), 1.0
    for k in range(n):
        best = k
        for row in range(k + 1, n):
            if abs(matrix[row, k]) > abs(matrix[best, k]):
                best = row
        for column in range(n):
            matrix[k, column], matrix[best, column] = matrix[best, column], matrix[k, column]
        vector[k], vector[best] = vector[best], vector[k]
        determinant *= abs(matrix[k, k])
        for row in range(n):
            if row != k:
                factor = matrix[row, k] / matrix[k, k]
                vector[row] -= factor * vector[k]
                for column in range(k + 1, n):
                    matrix[row, column] -= factor * matrix[k, column]
    for k in range(n):
        vector[k] /= matrix[k, k]
    return determinant


@kernel
def solve(matrix: Array, vector: Array) -> Array:
    solution = vector.copy()
    solve_in_place(matrix.copy(), solution)
    return solution


@kernel
def invert(matrix: Array) -> Array:
    result = np.zeros(matrix.shape)
    for k in range(len(matrix)):
        result[k, k] = 1.0
        solve_in_place(matrix.T.copy(), result[k])
    return result
