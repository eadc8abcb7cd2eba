"""Bond-price loadings on square-root factors: as a scan, and fused with their derivatives.

    C[n] = 1 + phi_q C[n-1] - convexity C[n-1]^2 / 2,   from C[0] = 0
    S[n] = C[0] + ... + C[n-1]

Each factor's loadings depend on two numbers only, so they are differentiated in forward mode.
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


@kernel
def compute_loadings(phi_q: Array, convexity: Array, months: Array) -> Array:
    """By (value, derivative by phi_q, derivative by convexity), (C, S), maturity and factor."""
    longest = 0
    for n in months:
        longest = max(longest, int(n))
    result = np.empty((3, 2, len(months), len(phi_q)))
    table = np.zeros((longest + 1, 3, 2))
    for k in range(len(phi_q)):
        for n in range(longest):
            C = table[n, 0, 0]
            slope = phi_q[k] - convexity[k] * C
            table[n + 1, 0, 0] = 1 + phi_q[k] * C - convexity[k] * C * C / 2
            table[n + 1, 1, 0] = slope * table[n, 1, 0] + C
            table[n + 1, 2, 0] = slope * table[n, 2, 0] - C * C / 2
            for order in range(3):
                table[n + 1, order, 1] = table[n, order, 1] + table[n, order, 0]
        for row in range(len(months)):
            for order in range(3):
                for which in range(2):
                    result[order, which, row, k] = table[int(months[row]), order, which]
    return result


class BondLoadings(KernelOp):
    """(phi_q, convexity, months) -> C and S, then their derivatives by each of the first two."""

    kernel = (compute_loadings, np.zeros(0), np.zeros(0), np.zeros(0))

    def definition(self, *inputs: Tensor) -> list[Tensor]:
        phi_q, convexity, months = inputs[0], inputs[1], inputs[2].astype("int64")

        def step(C: Tensor, S: Tensor, phi_q: Tensor, convexity: Tensor) -> list[Tensor]:
            return [1 + phi_q * C - convexity * C**2 / 2, S + C]

        start = [pt.zeros_like(phi_q), pt.zeros_like(phi_q)]
        C, S = pytensor.scan(
            step,
            outputs_info=start,
            non_sequences=[phi_q, convexity],
            n_steps=months.max(),
            strict=True,
            return_updates=False,
        )
        return [pt.stack([C[months - 1], S[months - 1]])]

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.TensorType("float64", (2, None, inputs[0].type.shape[0]))] * 3

    def function(self, call: Call) -> Callable[..., Any]:
        def price_loadings(phi_q: Array, convexity: Array, months: Array) -> tuple[Array, ...]:
            result = call((phi_q.copy(), convexity.copy(), months.copy()))
            return result[0], result[1], result[2]

        return price_loadings

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False, False], [True, False, False], [False] * 3]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        gradients = [(cotangents[0] * slopes).sum(axis=(0, 1)) for slopes in outputs[1:]]
        return [*gradients, DisconnectedType()()]
