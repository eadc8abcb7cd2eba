"""How the sum of the next n short rates loads on a VAR's state: as a scan, and fused.

With x' = drift + T x + shock and rate = rho'x, from zero at n = 0:

    G[n] = rho + G[n-1] T               on today's state
    S[n] = S[n-1] + G[n-1]              on the drift
    C[n] = C[n-1] + G[n-1]' G[n-1]      in the sum's variance, on the shocks' covariance

Each maturity's result is one matrix: the row G, the row S, and then the rows of C.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pytensor.gradient import DisconnectedType

from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.tensors import Tensor

_EXAMPLES = np.zeros((0, 0)), np.zeros(0), np.zeros(0)


@kernel
def _tabulate_every_month(T: Array, rho: Array, months: Array) -> Array:
    longest, m = 0, len(rho)
    for n in months:
        longest = max(longest, int(n))
    table = np.zeros((longest + 1, m + 2, m))
    for n in range(longest):
        for j in range(m):
            G, total = table[n, 0, j], rho[j]
            for i in range(m):
                total += table[n, 0, i] * T[i, j]
                table[n + 1, 2 + i, j] = table[n, 2 + i, j] + table[n, 0, i] * G
            table[n + 1, 0, j], table[n + 1, 1, j] = total, table[n, 1, j] + G
    return table


@kernel
def accumulate_sums(T: Array, rho: Array, months: Array) -> Array:
    table, m = _tabulate_every_month(T, rho, months), len(rho)
    result = np.empty((len(months), m + 2, m))
    for k in range(len(months)):
        for i in range(m + 2):
            for j in range(m):
                result[k, i, j] = table[int(months[k]), i, j]
    return result


@kernel
def reverse_sums(T: Array, rho: Array, months: Array, weights: Array) -> tuple[Array, Array]:
    table, m = _tabulate_every_month(T, rho, months), len(rho)
    T_bar, rho_bar, bar, G_bar = np.zeros((m, m)), np.zeros(m), np.zeros((m + 2, m)), np.empty(m)
    for n in range(len(table) - 1, 0, -1):
        for k in range(len(months)):
            if months[k] == n:
                for i in range(m + 2):
                    for j in range(m):
                        bar[i, j] += weights[k, i, j]
        for i in range(m):
            G_bar[i] = bar[0, i]
        for i in range(m):
            rho_bar[i] += G_bar[i]
            total = bar[1, i]
            for j in range(m):
                T_bar[i, j] += table[n - 1, 0, i] * G_bar[j]
                total += T[i, j] * G_bar[j] + (bar[2 + i, j] + bar[2 + j, i]) * table[n - 1, 0, j]
            bar[0, i] = total
    return T_bar, rho_bar


class Sums(KernelOp):
    """(T, rho, months) -> G, S and C at each of the months."""

    kernel = (accumulate_sums, *_EXAMPLES)

    def definition(self, *inputs: Tensor) -> list[Tensor]:
        T, rho, months = inputs[0], inputs[1], inputs[2].astype("int64")

        def step(before: Tensor, T: Tensor, rho: Tensor) -> Tensor:
            G, S, C = before[0], before[1], before[2:]
            after = pt.concatenate([pt.stack([rho + G @ T, S + G]), C + G[:, None] * G])
            return pt.specify_shape(after, before.type.shape)

        start = pt.as_tensor(np.zeros((rho.type.shape[0] + 2, rho.type.shape[0])))
        table = pytensor.scan(
            step,
            outputs_info=[start],
            non_sequences=[T, rho],
            n_steps=months.max(),
            strict=True,
            return_updates=False,
        )
        return [pt.concatenate([start[None], table])[months]]

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        m = inputs[1].type.shape[0]  # None once PyMC 5's PyTensor has vectorised the graph
        return [pt.TensorType("float64", (None, m and m + 2, m))]

    def function(self, call: Call) -> Callable[..., Any]:
        def rate_sums(T: Array, rho: Array, months: Array) -> Array:
            return call((T.copy(), rho.copy(), months.copy()))

        return rate_sums

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True], [True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [*SumsReverse()(*inputs, cotangents[0]), DisconnectedType()()]


class SumsReverse(KernelOp):
    kernel = (reverse_sums, *_EXAMPLES, np.zeros((0, 0, 0)))

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [inputs[0].type, inputs[1].type]

    def function(self, call: Call) -> Callable[..., Any]:
        def rate_sums_reverse(T: Array, rho: Array, months: Array, weights: Array) -> Any:
            return call((T.copy(), rho.copy(), months.copy(), weights.copy()))

        return rate_sums_reverse
