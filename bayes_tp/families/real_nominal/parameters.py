"""The parameters of `RealNominal`, and their default priors."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from bayes_tp.families.common.default_priors import (
    declare_measurement_errors,
    estimate_monthly_sd,
    gamma_off_zero,
    lognormal_with_median,
    normal,
    vague_mean_prior,
)
from bayes_tp.families.real_nominal.factors import transition_matrix
from bayes_tp.families.real_nominal.kernel import U
from bayes_tp.model.constraints import (
    ABOVE_ZERO,
    POSITIVE,
    REAL,
    Between,
    Earlier,
    Increasing,
    Tied,
)
from bayes_tp.model.priors import Prior
from bayes_tp.model.specification import Parameter, Values
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data

SHARPE = 0.2  # a large monthly price of risk, as a ratio of mean to standard deviation


# Yields identify each factor's intercept under Q. That is its intercept under P, less a price of
# risk times a variance. So the sampler moves the sum, and not the price of risk alone.
@dataclass(frozen=True)
class _RiskNeutralIntercept:
    regimes: int
    factor: str

    def __call__(self, earlier: Earlier, xp: ModuleType) -> Tensor:
        mean = earlier[f"phi_{self.factor}"]
        drift = (transition_matrix(earlier, self.regimes, xp) * mean[..., None, :]).sum(axis=-1)
        drift -= earlier[f"alpha_{self.factor}"] * mean
        if self.factor == "m":
            return -drift / U
        real_risk = earlier["lam_m"] * earlier["rho"] * earlier["omega_m"] ** 2
        return real_risk - (drift - earlier["alpha_pm"] * earlier["phi_m"]) / U


def _real_variance(earlier: Earlier, xp: ModuleType) -> Tensor:
    return earlier["omega_m"] ** 2


def _inflation_variance(earlier: Earlier, xp: ModuleType) -> Tensor:
    return (earlier["rho"] * earlier["omega_m"]) ** 2 + earlier["omega_p"] ** 2


def parameters(data: Data, regimes: int) -> dict[str, Parameter]:
    nominal, real = data.arguments["nominal"], data.arguments["real"]
    inflation = data.observed.get("inflation")
    with_errors = data.observed.iloc[:, np.flatnonzero(data.inputs["error_of"].any(axis=1))]
    spread = 2 * float(max(curve.std().mean() for curve in (nominal, real)))
    # Short rates move more than the yields that we see.
    move, real_move = (1.5 * estimate_monthly_sd(curve) or 0.1 for curve in (nominal, real))
    lam_m, lam_p = 1200 * SHARPE / real_move, 1200 * SHARPE / move
    price = Tied(_RiskNeutralIntercept(regimes, "p"), _inflation_variance)
    if inflation is not None:  # lam_p is then the size of inflation's own shocks, and small
        lam_p, price = float(inflation.std()) / move, REAL  # type: ignore[assignment]
    unit, persistent = Between(0.0, 1.0), Prior("Beta", alpha=30, beta=1.5)
    kinds: dict[str, tuple[Any, ...]] = {
        "phi_m": ("mean of the real rate", REAL, vague_mean_prior(real), spread),
        "phi_p": ("mean of inflation's factor", REAL, vague_mean_prior(nominal), spread),
        "alpha_m": ("persistence of the real rate", unit, persistent),
        "alpha_p": ("persistence of inflation's factor", unit, persistent),
        "alpha_pm": ("its response to last month's real rate", REAL, normal(0.05), 0.05),
        "omega_m": ("size of real shocks", ABOVE_ZERO, lognormal_with_median(real_move), real_move),
        "omega_p": (
            "size of inflation's own shocks",
            ABOVE_ZERO,
            lognormal_with_median(move),
            move,
        ),
        "rho": ("its response to real shocks", REAL, normal(1)),
        "stay": ("chance of staying", Increasing(0.0, 1.0), Prior("Beta", alpha=20, beta=1.5)),
        "onward": ("share of exits to the next regime", unit, Prior("Beta", alpha=2, beta=2)),
        "lam_m": (
            "price of real risk",
            Tied(_RiskNeutralIntercept(regimes, "m"), _real_variance),
            normal(lam_m),
            lam_m,
        ),
        "lam_p": ("price of inflation risk", price, normal(lam_p), lam_p),
    }
    absent = {"stay": regimes < 2, "onward": regimes < 3}
    each = tuple(range(1, regimes + 1))
    declared = {
        name: Parameter(prior, meaning, constraint, *scale, dim="regime", coords=each)  # type: ignore[misc]
        for name, (meaning, constraint, prior, *scale) in kinds.items()
    }
    declared |= {name: replace(declared[name], coords=()) for name in absent if absent[name]}
    declared["h"] = declare_measurement_errors("bond", with_errors)
    if inflation is not None:
        size = float(inflation.std())
        noise = Parameter(gamma_off_zero(size), "size of inflation's noise", POSITIVE, size)
        declared["psi"] = Parameter(normal(2), "constant in the inflation premium", REAL)
        declared["h_inflation"] = noise
    return declared


def sort_regimes(values: Values) -> Values:
    """The same model, with its regimes numbered upwards by `stay`.

    Long yields price each regime's duration, which tells regimes apart better than means do.
    """
    order = np.argsort(values["stay"])
    ordered = {
        name: x[order] if x.size and name not in ("h", "psi", "h_inflation") else x
        for name, x in values.items()
    }
    if (order[1] - order[0]) % len(order) != 1:  # the cycle of three now runs the other way
        ordered["onward"] = 1 - ordered["onward"]
    return ordered
