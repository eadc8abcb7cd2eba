"""The settings of each attempt at sampling, and when to give one up for the next."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from numpy import ndarray as Array

from bayes_tp.compat import LOW_RANK
from bayes_tp.estimation.diagnostics import MAX_DIVERGENT_SHARE, compute_ess_per_draw
from bayes_tp.estimation.mcmc import tempering
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.model.specification import Specification

FIRST_DRAWS = 500  # of each chain, if no number is given
TARGET_ACCEPTS = (0.9, 0.95, 0.98, 0.995)  # each `target_accept` in turn, while draws diverge
TUNE = 200
# A given `target_accept` has no earlier attempt to learn from, so a high one tunes for longer.
LONGER_TUNING = ((0.9, TUNE), (0.98, 600), (1.0, 1000))
# With fewer steps of tuning, the mode's Hessian gives a better mass matrix than a chain's draws.
MIN_LOW_RANK_TUNE = 500
# A first attempt with more leapfrog steps or a lower ESS per draw only serves to adapt the next.
# So its trees need not be deep.
MAX_LEAPFROG_STEPS, MIN_ESS_PER_DRAW, PILOT_TREE_DEPTH = 45, 0.04, 6
# A chain changes mode when it draws a high momentum, which longer trajectories do not bring.
TEMPERED_TREE_DEPTH = 7


@dataclass(frozen=True)
class Attempt:
    accepts: tuple[float, ...]  # its own `target_accept`, and then those left for later attempts
    tune: int
    is_pilot: bool
    may_temper: bool
    power: float = 1.0  # of the density

    @classmethod
    def plan_first(cls, spec: Specification, settings: SamplerSettings) -> "Attempt":
        accepts = (settings.target_accept,) if settings.target_accept else TARGET_ACCEPTS
        tune = settings.tune or next(steps for most, steps in LONGER_TUNING if accepts[0] <= most)
        is_pilot = not (settings.draws or settings.target_accept)
        return cls(accepts, tune, is_pilot, not settings.draws and tempering.suits_model(spec))

    @property
    def thinning(self) -> int:
        return tempering.THINNING if self.power < 1 else 1

    def list_nutpie_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"target_accept": self.accepts[0], "tune": self.tune}
        if self.is_pilot or self.power < 1:
            options["maxdepth"] = PILOT_TREE_DEPTH if self.is_pilot else TEMPERED_TREE_DEPTH
        return options | (LOW_RANK if self.tune >= MIN_LOW_RANK_TUNE else {})

    def make_record(self, statistics: xr.Dataset) -> dict[str, Any]:
        record = {
            "target_accept": self.accepts[0],
            "tune": self.tune,
            "draws": statistics.sizes["draw"],
            "divergences": int(statistics["diverging"].sum()),
        }
        return record | ({"power": self.power} if self.power < 1 else {})

    def plan_next(
        self, points: Array, statistics: xr.Dataset, modes: xr.Dataset
    ) -> "tuple[Attempt, str] | None":
        """Another attempt and the reason for it, if these draws call for one."""
        if self.may_temper and tempering.is_needed(points, modes):
            power = tempering.choose_power(points.shape[2])
            tempered = replace(self, is_pilot=False, may_temper=False, power=power)
            return tempered, "The chains seldom changed mode. Sampling again, with tempering."
        if len(self.accepts) == 1:
            return None
        if (diverging := statistics["diverging"]).mean() > MAX_DIVERGENT_SHARE:
            fault = f"{int(diverging.sum())} of {diverging.size:,} draws diverged"
        elif self.is_pilot and points.shape[1] == FIRST_DRAWS and _is_slow(points, statistics):
            fault = "The chains moved slowly"
        else:
            return None
        reason = f"{fault} at target_accept {self.accepts[0]}. Sampling again, with smaller steps."
        return replace(self, accepts=self.accepts[1:], is_pilot=False), reason


def _is_slow(points: Array, statistics: xr.Dataset) -> bool:
    has_long_trajectories = bool(statistics["n_steps"].mean() > MAX_LEAPFROG_STEPS)
    return has_long_trajectories or compute_ess_per_draw(points) < MIN_ESS_PER_DRAW
