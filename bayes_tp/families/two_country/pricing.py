"""Yields and premia from the parameters, and the way to and from the paper's parameters.

The paper's factor x enters the short rate as z = b x, where b = 1 - u lam^2 sigma^2 / 2 and u
is the scale of the variance term. We take z as the factor. With gap = phi - phi_q:

    mean = b mu      vol^2 = b sigma^2      gap = u lam sigma^2
    sigma^2 = vol^2 + gap^2 / (2 u),  which inverts the three

That is the same model wherever b > 0, that is, wherever a factor raises the short rate.
The foreign short rate loads on the real factor by b* / b, which follows from the two gaps.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.families.two_country.recursion import BondLoadings, compute_loadings
from bayes_tp.tensors import Tensor

VARIANCE_SCALES = {"consistent": 1 / 1200, "paper": 1.0}
FACTORS = ("home", "real", "foreign")
# Two countries price two factors each: home inflation and real, then foreign inflation and real.
PRICED = np.array([0, 1, 2, 1])
# For each priced factor, how the paper's names end: for its dynamics, and for its price of risk.
_PAPER = [("1", "1"), ("2", "2"), ("1_star", "1_star"), ("2", "2_star")]
PAPER_NAMES = [
    *(f"{name}_{own}" for own, _ in _PAPER[:3] for name in ("phi", "mu", "sigma")),
    *(f"lam_{price}" for _, price in _PAPER),
]


class RiskNeutralFactors(NamedTuple):
    """Each field has an entry for each of the four priced factors."""

    phi: Tensor
    mean: Tensor
    phi_q: Tensor
    weight: Tensor  # in the short rate
    convexity: Tensor

    @classmethod
    def of(
        cls, params: Mapping[str, Any], scale: float, xp: ModuleType = np
    ) -> "RiskNeutralFactors":
        def stacked(name: str) -> Any:
            return xp.stack([params[f"{name}_{FACTORS[k]}"] for k in PRICED])

        shift, gap = params["phi_q_shift"], params["phi_real"] - params["phi_q_real"]
        last = np.array([0.0, 0.0, 0.0, 1.0])
        weight = compute_weight(gap, last * shift, params["vol_real"], scale)
        convexity = scale * weight * stacked("vol") ** 2
        return cls(
            stacked("phi"), stacked("mean"), stacked("phi_q") + last * shift, weight, convexity
        )

    def price_yields(self, months: Tensor, xp: ModuleType = np) -> tuple[Tensor, Tensor]:
        """Each priced factor's part of a yield is a + b z. Both are by maturity and factor."""
        if xp is np:
            C, S = compute_loadings(self.phi_q, self.convexity, months)[0]
        else:
            loadings = BondLoadings()(self.phi_q, self.convexity, months)[0]
            C, S = loadings[0], loadings[1]
        per_month = self.weight / months[:, None]
        return per_month * (1 - self.phi) * self.mean * S, per_month * C

    def expect_rates(self, months: Array) -> tuple[Array, Array]:
        """The same for each part of the short rate, as it is expected to average."""
        memory = (1 - self.phi ** months[:, None]) / ((1 - self.phi) * months[:, None])
        return self.weight * self.mean * (1 - memory), self.weight * memory

    def expect_excess_returns(self, months: Array) -> Array:
        """b in the month's expected excess return b z: the paper's (26) and (27)."""
        C = compute_loadings(self.phi_q, self.convexity, months - 1)[0, 0]
        return -self.weight * C * (self.phi - self.phi_q + self.convexity * C / 2)


def compute_weight(gap: Tensor, shift: Tensor, vol: Tensor, scale: float) -> Tensor:
    """b* / b, for a country whose phi_q is higher than the home country's by `shift`."""
    return 1 + shift * (gap - shift / 2) / (scale * vol**2)


def to_paper(params: Mapping[str, Any], scale: float) -> dict[str, float]:
    factors, paper = RiskNeutralFactors.of(params, scale), {}
    for k, (own, price) in enumerate(_PAPER):
        gap, variance = factors.phi[k] - factors.phi_q[k], params[f"vol_{FACTORS[PRICED[k]]}"] ** 2
        if own == price:
            total = variance + gap**2 / (2 * scale)
            paper[f"phi_{own}"], paper[f"sigma_{own}"] = factors.phi[k], np.sqrt(total)
            paper[f"mu_{own}"] = factors.mean[k] * total / variance
        paper[f"lam_{price}"] = gap / (scale * paper[f"sigma_{own}"] ** 2)
    return {name: float(paper[name]) for name in PAPER_NAMES}


def from_paper(paper: Mapping[str, float], scale: float) -> dict[str, float]:
    if missing := [name for name in PAPER_NAMES if name not in paper]:
        raise InputError(f"The paper's parameters lack {', '.join(missing)}.")
    params: dict[str, float] = {}
    for factor, (own, _) in zip(FACTORS, _PAPER, strict=False):
        phi, mu, sigma, lam = (paper[f"{name}_{own}"] for name in ("phi", "mu", "sigma", "lam"))
        b = 1 - scale * (lam * sigma) ** 2 / 2
        if not b > 0:
            raise InputError(
                f"With this lam_{own} and sigma_{own}, the short rate falls as its factor rises, "
                "which the model rules out. Check `units`."
            )
        params |= {f"phi_{factor}": phi, f"phi_q_{factor}": phi - scale * lam * sigma**2}
        params |= {f"mean_{factor}": b * mu, f"vol_{factor}": sigma * b**0.5}
    shift = scale * (paper["lam_2"] - paper["lam_2_star"]) * paper["sigma_2"] ** 2
    return {**params, "phi_q_shift": shift}
