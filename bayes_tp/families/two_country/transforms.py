"""The sampler's coordinates, which matter most where the yields have large errors.

Such yields identify sums of the factors' intercepts and persistences, and not their terms. Those
ridges are straight in the parameters themselves, so `Softplus` undoes PyMC's logarithms. The
foreign intercept moves with the real one, as the sum that drives the foreign short rate.

They also identify the real factor's weight in that rate, which `pricing` gives as

    weight = 1 + total shift / (2 scale vol^2)            total = 2 (phi - phi_q) - shift

Near a weight of one, the posterior of `total` and `shift` is a cross whose arms narrow as they
lengthen. NUTS moves c and v, in which the long arm keeps its width. With r the centre's radius,

    c = phi_q + shift / 2            v = shift sqrt(1 + total^2 / r^2)

The other arm is left as it is. Widening it too would bend the straight ridge along which precise
yields identify c.
"""

from dataclasses import dataclass

import pytensor.tensor as pt

from bayes_tp.families.two_country.pricing import FACTORS, compute_weight
from bayes_tp.model.transforms import Softplus, Standardised, Transform, Unconstrained
from bayes_tp.tensors import Tensor

# Below these, an intercept (1 - phi) mean and the odds (1 - phi) / phi still move in logs.
INTERCEPT_KNEE, REVERSION_KNEE = 0.02, 0.005
WEIGHT_SD = 0.1  # a typical posterior standard deviation of the weight, which sets r


def make_transforms(scale: float) -> tuple[Transform, ...]:
    """In this order, each reads PyMC's values of any parameters that later ones move."""
    home_intercept, real_intercept, foreign_intercept = (
        Softplus((f"mean_{factor}",), INTERCEPT_KNEE) for factor in FACTORS
    )
    weight = "phi_real", "phi_q_real", "phi_q_shift", "vol_real"
    return (
        foreign_intercept,
        Standardised(("mean_foreign", "mean_real", *weight), _StandardiseIntercept(scale)),
        _WidenedArm(weight, scale),
        home_intercept,
        real_intercept,
        *(Softplus((f"phi_{factor}",), REVERSION_KNEE, sign=-1.0) for factor in FACTORS),
    )


@dataclass(frozen=True)
class _StandardiseIntercept:
    scale: float

    def __call__(self, z: Unconstrained) -> tuple[Tensor, float]:
        gap = pt.sigmoid(z["phi_real"]) - z["phi_q_real"]
        weight = compute_weight(gap, z["phi_q_shift"], pt.exp(z["vol_real"]), self.scale)
        return (1 - weight) * pt.exp(z["mean_real"]) / INTERCEPT_KNEE, 1.0


@dataclass(frozen=True)
class _WidenedArm(Transform):
    scale: float

    @property
    def moved(self) -> tuple[str, ...]:
        return "phi_q_real", "phi_q_shift"

    def forward(self, z: Unconstrained) -> Unconstrained:
        centre = z["phi_q_real"] + z["phi_q_shift"] / 2
        width = self._compute_width(centre, z)
        return {"phi_q_real": centre, "phi_q_shift": z["phi_q_shift"] / width}

    def backward(self, z: Unconstrained) -> tuple[Unconstrained, Tensor]:
        centre = z["phi_q_real"]
        width = self._compute_width(centre, z)
        shift = z["phi_q_shift"] * width
        return {"phi_q_real": centre - shift / 2, "phi_q_shift": shift}, pt.log(width)

    def _compute_width(self, centre: Tensor, z: Unconstrained) -> Tensor:
        """Of the arm at this value of c, as a share of r."""
        total = 2 * (pt.sigmoid(z["phi_real"]) - centre)
        squared_radius = 2 * self.scale * pt.exp(2 * z["vol_real"]) * WEIGHT_SD
        return 1 / pt.sqrt(1 + total**2 / squared_radius)
