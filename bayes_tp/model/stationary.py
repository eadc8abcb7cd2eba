"""The stationary distribution of a switching system, in PyTensor."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.statespace.kernel_op import Call, KernelOp
from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.native.entries import MATRIX
from bayes_tp.statespace.ops import Solve
from bayes_tp.tensors import Tensor

SQUARINGS = 30  # T to the power of a billion: enough for any root that the optimiser allows


def compute_stationary_start(
    switch: Tensor, c: Tensor, T: Tensor, Q: Tensor, g: Tensor, diffuse: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Each regime's probability, and the states' mean and covariance given it.

    The arrays are a `System`'s, but T may lack its axis for regimes. With back[j, i] the
    probability that regime i came before j, and gap = c[i, j] + T[i] mean[i] - mean[j]:

        mean[j] = sum over i of back[j, i] (c[i, j] + T[i] mean[i])
        cov[j]  = the same sum of Q[i, j] + diag(g mean[i]) + gap gap' + T[i] cov[i] T[i]'

    Both are linear. Where they have no limit the covariance is NaN, so there is no likelihood.
    """
    K, _, m = c.type.shape
    is_proper = (np.arange(m) >= diffuse).astype(float)
    c, T, Q = c * is_proper, T * np.outer(is_proper, is_proper), Q * np.outer(is_proper, is_proper)
    probability = (
        Solve()(np.eye(K) - switch.T + 1, np.ones(K)) if K > 1 else pt.as_tensor(np.ones(1))
    )
    probability = pt.specify_shape(probability, (K,))
    back, each = switch.T * probability / probability[:, None], T + np.zeros((K, m, m))

    def step(maps: Tensor, size: int) -> Tensor:
        """From all the regimes' moments on one date to their part of those on the next."""
        return (back[:, None, :, None] * maps.swapaxes(0, 1)).reshape((K * size, K * size))

    mean = _solve_fixed_point(step(each, m), (back.T[..., None] * c).sum(axis=0), (K, m))
    gap = c + (each * mean[:, None]).sum(axis=-1)[:, None] - mean
    level = (g * is_proper * pt.maximum(mean, 0))[:, None, None] * np.eye(m)
    added = back.T[..., None, None] * (Q + level + gap[..., None] * gap[..., None, :])
    cov_map = step(_kron_with_itself(each, (K, m * m, m * m)), m * m)
    cov = _solve_fixed_point(cov_map, added.sum(axis=0), (K, m, m))
    is_stationary = IsStable()(T if T.ndim == 2 else cov_map)[0] > 0
    return probability, mean, (cov + cov.mT) / 2 + pt.switch(is_stationary, 0.0, np.nan)


def solve_lyapunov(T: Tensor, Q: Tensor, m: int) -> Tensor:
    """V = T V T' + Q for m states, as vec V = (I - T kron T)^-1 vec Q."""
    V = _solve_fixed_point(_kron_with_itself(T, (m * m, m * m)), Q, (m, m))
    return (V + V.T) / 2


def _kron_with_itself(T: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The Kronecker product of T with itself."""
    return (T[..., :, None, :, None] * T[..., None, :, None, :]).reshape(shape)


def _solve_fixed_point(matrix: Tensor, added: Tensor, shape: tuple[int, ...]) -> Tensor:
    """The x that equals added + matrix x."""
    return Solve()(np.eye(np.prod(shape)) - matrix, added.ravel()).reshape(shape)


@kernel
def is_stable(T: Array) -> Array:
    """One if all the eigenvalues of T lie inside the unit circle, and otherwise zero."""
    m, power = len(T), T
    for _ in range(SQUARINGS):
        square, size = np.zeros((m, m)), 0.0
        for i in range(m):
            for j in range(m):
                for k in range(m):
                    square[i, j] += power[i, k] * power[k, j]
                size += abs(square[i, j])
        if size < 1:  # a norm, so it bounds every eigenvalue
            return np.ones(1)
        power = square
    return np.zeros(1)


class IsStable(KernelOp):
    kernel = (is_stable, MATRIX)

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        return [pt.dvector]

    def function(self, call: Call) -> Callable[..., Any]:
        def transition_is_stable(T: Array) -> Array:
            return call((T.copy(),))

        return transition_is_stable

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        return [pt.zeros_like(inputs[0])]
