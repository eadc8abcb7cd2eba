"""The arrays that the parameters stand for, in NumPy or in PyTensor (`xp`)."""

from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_tp.families.real_nominal.kernel import Inputs, U
from bayes_tp.statespace.ops import Solve
from bayes_tp.tensors import Tensor

CURVES = ("real", "nominal")
SHORT_RATES = np.array([[1.0, 0.0], [1.0, 1.0]])  # each curve's, in terms of the factors


class Factors(NamedTuple):
    """Each has a leading axis by regime. The factors are the real one, then inflation's."""

    switch: Tensor  # Pr(next regime | this one), the paper's matrix transposed (K, K)
    mean: Tensor  # (K, 2)
    alpha: Tensor  # the transition (K, 2, 2)
    cov: Tensor  # of the shocks (K, 2, 2)
    lam: Tensor  # the prices of risk (K, 2)

    @classmethod
    def of(cls, params: Mapping[str, Tensor], regimes: int, xp: ModuleType = np) -> "Factors":
        def get(name: str) -> Tensor:
            return params[name] if xp is np else xp.specify_shape(params[name], regimes)

        real, rho = get("omega_m") ** 2, get("rho")
        return cls(
            transition_matrix(params, regimes, xp),
            xp.stack([get("phi_m"), get("phi_p")], axis=1),
            _stack_matrices(get("alpha_m"), get("alpha_pm"), get("alpha_p"), symmetric=False),
            _stack_matrices(real, rho * real, rho**2 * real + get("omega_p") ** 2),
            xp.stack([get("lam_m"), get("lam_p")], axis=1),
        )

    def to_pricing_inputs(self) -> Inputs:
        """`drift` is the factors' monthly drift under Q less that under P."""
        prices = SHORT_RATES[:, None] * self.lam
        level = (SHORT_RATES[:, None] * self.mean).sum(axis=-1)
        drift = -U * (prices[..., None] * self.cov).sum(axis=-2)
        return Inputs(self.switch, self.alpha, self.cov, level, drift)

    def inflation_premium(self) -> Tensor:
        """(A8), before the constant that yields leave free."""
        lam_m, lam_p = self.lam[:, 0], self.lam[:, 1]
        return -U * lam_p * (lam_m * self.cov[:, 0, 1] + lam_p * self.cov[:, 1, 1] / 2)

    def stationary(self, regimes: int, xp: ModuleType = np) -> tuple[Tensor, Tensor]:
        """Each regime's stationary probability, and the factors' exact covariance given it.

        With V[j] that covariance times the probability of regime j,

            V[j] = sum over i of switch[i, j] (alpha[i] V[i] alpha[i]' + probability[i] cov[i])

        Each alpha is triangular, so this is solved for one entry of V at a time.
        """
        solve, same, back = np.linalg.solve if xp is np else Solve(), np.eye(regimes), self.switch.T
        probability = solve(same - back + 1, np.ones(regimes))

        def solve_moment(kept: Tensor, added: Tensor) -> Tensor:
            return solve(same - back * kept, (back * added).sum(axis=1))

        m, pm, p = self.alpha[:, 0, 0], self.alpha[:, 1, 0], self.alpha[:, 1, 1]
        weighted_cov = probability[:, None, None] * self.cov
        real = solve_moment(m * m, weighted_cov[:, 0, 0])
        cross = solve_moment(m * p, m * pm * real + weighted_cov[:, 1, 0])
        inflation = solve_moment(p * p, pm * (pm * real + 2 * p * cross) + weighted_cov[:, 1, 1])
        return probability, _stack_matrices(real, cross, inflation) / probability[:, None, None]


def transition_matrix(params: Mapping[str, Tensor], regimes: int, xp: ModuleType = np) -> Tensor:
    """Of three regimes, `onward` is the share of exits that go from 1 to 2, 2 to 3 and 3 to 1."""
    same = np.eye(regimes)
    if regimes == 1:
        return same if xp is np else xp.as_tensor(same)
    stay, onward = params["stay"][..., None], params["onward"][..., None] if regimes > 2 else 1.0
    moves = onward * np.roll(same, 1, axis=1) + (1 - onward) * np.roll(same, -1, axis=1)
    return stay * same + (1 - stay) * moves


def _stack_matrices(first: Tensor, below: Tensor, last: Tensor, symmetric: bool = True) -> Tensor:
    places = np.array([[[1, 0], [0, 0]], [[0, symmetric], [1, 0]], [[0, 0], [0, 1]]], float)
    return sum(x[:, None, None] * at for x, at in zip((first, below, last), places, strict=True))
