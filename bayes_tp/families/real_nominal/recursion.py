"""The bond-price recursions (11) as a scan, and the op that runs them fused.

A k-month yield is (C[k, i] + B[k, i] . (z - phi[i])) / k in regime i. With E the mean over the
next regime j, d = (1, 0) for real bonds and (1, 1) for nominal ones, and U = 1 / 1200:

    B[k, i] = d + E B[k-1, j] alpha[i]
    C[k, i] = d . phi[i] + E C[k-1, j] + theta[k, i]
    g[i, j] = U B[k-1, j] cov[i] B[k-1, j]' / 2 - drift[i] . B[k-1, j]

The one-month premium theta is one of:

    (A6)          E log(x[j]) / U,  where x solves  E exp(U g[i, j]) x[j] = 1  for every i
    log-linear    -log(E exp(U (g[i, j] - C[k-1, j]))) / U - E C[k-1, j]

The second is exact if alpha is the same in every regime. It is then the appendix's singular
case, so it also stands in for (A6) when the transition matrix has no inverse.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from bayes_tp.families.real_nominal.kernel import (
    PAPER,
    SINGULAR,
    Inputs,
    U,
    compute_loadings,
    reverse_loadings,
)
from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.tensors import Tensor

_INPUTS = Inputs._make(np.zeros((0,) * rank) for rank in (2, 3, 3, 2, 3))
_EXAMPLES = _INPUTS, np.zeros(0), np.zeros(0), 0


def _scan_maturities(given: Inputs, curve: int, longest: Tensor, method: int) -> Tensor:
    K, d = pt.as_tensor(given.switch).type.shape[0], np.array([1.0, curve])

    def step(C: Tensor, B: Tensor, *fixed: Tensor) -> list[Tensor]:
        switch, alpha, cov, level, drift, singular = fixed
        g = U * ((B @ cov) * B).sum(axis=-1) / 2 - drift @ B.T
        theta = -pt.log((switch * pt.exp(U * (g - C))).sum(axis=1)) / U - switch @ C
        if method == PAPER:
            x = pt.linalg.solve(pt.where(singular, np.eye(K), switch) * pt.exp(U * g), np.ones(K))
            theta = pt.where(singular, theta, switch @ pt.log(x) / U)
        slopes = d + ((switch @ B)[:, :, None] * alpha).sum(axis=1)
        return [pt.specify_shape(level + switch @ C + theta, K), pt.specify_shape(slopes, (K, 2))]

    singular = ~(pt.abs(pt.linalg.det(given.switch)) > SINGULAR)
    C, B = pytensor.scan(
        step,
        outputs_info=[pt.as_tensor(np.zeros(K)), pt.as_tensor(np.zeros((K, 2)))],
        non_sequences=[*given[:3], given.level[curve], given.drift[curve], singular],
        n_steps=longest,
        strict=True,
        return_updates=False,
    )
    return pt.concatenate([C[..., None], B], axis=-1)


class Loadings(KernelOp):
    """(`Inputs`, months, curves) -> (C, B) by bond and regime. Curve 0 is real, and 1 nominal."""

    __props__ = ("method",)
    kernel = (compute_loadings, *_EXAMPLES)

    def __init__(self, method: int) -> None:
        self.method = method

    def definition(self, *inputs: Tensor) -> list[Tensor]:
        given, (months, curves) = Inputs(*inputs[:5]), (x.astype("int64") for x in inputs[5:])
        real, nominal = (
            _scan_maturities(given, curve, months.max(), self.method)[months - 1]
            for curve in range(2)
        )
        return [pt.where(curves[:, None, None], nominal, real)]

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.TensorType("float64", (None, inputs[0].type.shape[0], 3))]

    def function(self, call: Call) -> Callable[..., Any]:
        method = self.method

        def bond_loadings(*x):  # type: ignore[no-untyped-def]
            given = Inputs(x[0].copy(), x[1].copy(), x[2].copy(), x[3].copy(), x[4].copy())
            return call((given, x[5].copy(), x[6].copy(), method))

        return bond_loadings

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True]] * 5 + [[False]] * 2

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        gradients = ReverseLoadings(self.method)(*inputs, cotangents[0])
        return [*gradients, DisconnectedType()(), DisconnectedType()()]


class ReverseLoadings(KernelOp):
    __props__ = ("method",)
    kernel = (reverse_loadings, *_EXAMPLES, np.zeros((0, 0, 0)))

    def __init__(self, method: int) -> None:
        self.method = method

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [array.type for array in inputs[:5]]

    def function(self, call: Call) -> Callable[..., Any]:
        method = self.method

        def reverse_bond_loadings(*x):  # type: ignore[no-untyped-def]
            given = Inputs(x[0].copy(), x[1].copy(), x[2].copy(), x[3].copy(), x[4].copy())
            return call((given, x[5].copy(), x[6].copy(), method, x[7].copy()))[:5]

        return reverse_bond_loadings
