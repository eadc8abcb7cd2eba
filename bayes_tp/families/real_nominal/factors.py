"""The arrays that the parameters stand for, in NumPy or in PyTensor (`xp`)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_tp.families.real_nominal.kernel import Inputs, U
from bayes_tp.statespace.ops import Solve

CURVES = ("real", "nominal")
SHORT_RATES = np.array([[1.0, 0.0], [1.0, 1.0]])  # each curve's, in terms of the factors


class Factors(NamedTuple):
    """Each has a leading axis by regime. The factors are the real one, then inflation's."""

    switch: Any  # Pr(next regime | this one): the transpose of the paper's matrix
    mean: Any
    alpha: Any
    cov: Any  # of the shocks
    lam: Any

    @classmethod
    def of(cls, params: Mapping[str, Any], regimes: int, xp: Any = np) -> "Factors":
        def get(name: str) -> Any:
            return params[name] if xp is np else xp.specify_shape(params[name], regimes)

        real, rho = get("omega_m") ** 2, get("rho")
        return cls(
            transition_matrix(params, regimes, xp),
            xp.stack([get("phi_m"), get("phi_p")], axis=1),
            _matrices(get("alpha_m"), get("alpha_pm"), get("alpha_p"), symmetric=False),
            _matrices(real, rho * real, rho**2 * real + get("omega_p") ** 2),
            xp.stack([get("lam_m"), get("lam_p")], axis=1),
        )

    def to_price(self) -> Inputs:
        """`drift` is the monthly push that the prices of risk give the factors."""
        prices = SHORT_RATES[:, None] * self.lam
        level = (SHORT_RATES[:, None] * self.mean).sum(axis=-1)
        drift = -U * (prices[..., None] * self.cov).sum(axis=-2)
        return Inputs(self.switch, self.alpha, self.cov, level, drift)

    def inflation_premium(self) -> Any:
        """(A8), before the constant that yields leave free."""
        lam_m, lam_p = self.lam[:, 0], self.lam[:, 1]
        return -U * lam_p * (lam_m * self.cov[:, 0, 1] + lam_p * self.cov[:, 1, 1] / 2)

    def stationary(self, regimes: int, xp: Any = np) -> tuple[Any, Any]:
        """Each regime's long-run probability, and the factors' exact covariance given it."""
        solve, same, back = np.linalg.solve if xp is np else Solve(), np.eye(regimes), self.switch.T
        chance = solve(same - back + 1, np.ones(regimes))

        def settled(kept: Any, added: Any) -> Any:
            return solve(same - back * kept, (back * added).sum(axis=1))

        m, pm, p = self.alpha[:, 0, 0], self.alpha[:, 1, 0], self.alpha[:, 1, 1]
        news = chance[:, None, None] * self.cov
        real = settled(m * m, news[:, 0, 0])
        cross = settled(m * p, m * pm * real + news[:, 1, 0])
        inflation = settled(p * p, pm * (pm * real + 2 * p * cross) + news[:, 1, 1])
        return chance, _matrices(real, cross, inflation) / chance[:, None, None]


def transition_matrix(params: Mapping[str, Any], regimes: int, xp: Any = np) -> Any:
    """Of three regimes, `onward` is the share of exits that go from 1 to 2, 2 to 3 and 3 to 1."""
    same = np.eye(regimes)
    if regimes == 1:
        return same if xp is np else xp.as_tensor(same)
    stay, onward = params["stay"][..., None], params["onward"][..., None] if regimes > 2 else 1.0
    moves = onward * np.roll(same, 1, axis=1) + (1 - onward) * np.roll(same, -1, axis=1)
    return stay * same + (1 - stay) * moves


def _matrices(first: Any, below: Any, last: Any, symmetric: bool = True) -> Any:
    places = np.array([[[1, 0], [0, 0]], [[0, symmetric], [1, 0]], [[0, 0], [0, 1]]], float)
    return sum(x[:, None, None] * at for x, at in zip((first, below, last), places, strict=True))
