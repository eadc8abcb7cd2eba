"""Results at one value of the parameters, with or without the delta method's error."""

from collections.abc import Callable
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.estimation import hidden
from bayes_tp.model.specification import Specification, Values
from bayes_tp.results.bands import Distribution, Normals, add_normal_error, compute_moments
from bayes_tp.results.estimate import Conditioning, Distributions, Estimate, stack_paths
from bayes_tp.results.evaluation import evaluate_on_paths
from bayes_tp.results.functionals import Functionals
from bayes_tp.statespace.kernels.backward import DRAW
from bayes_tp.statespace.smoothing import Mixture

STEP = 1e-4  # of a finite difference, in standard errors
PERTURBED_PATHS = 50


class PointEstimate(Estimate):
    """The parameters `point` and their covariance, which is NaN for any that is held fixed."""

    def __init__(
        self, spec: Specification, quotes: Quotes | None, seed: int, point: Array, cov: Array
    ) -> None:
        super().__init__(spec, quotes, seed)
        self.point, self.cov = point, np.nan_to_num(cov)

    @cached_property
    def values(self) -> list[Values]:
        return [self.spec.split(self.point)]

    @cached_property
    def path_values(self) -> list[Values]:
        return self.values

    @cached_property
    def paths(self) -> xr.Dataset:
        return self._draw_paths(hidden.PATHS)

    @cached_property
    def path_arrays(self) -> tuple[Array, Array | None]:
        states, regimes = stack_paths(self.paths, self.spec.states)
        if regimes is None:  # centred, so that results from paths agree with the exact ones
            states += self._smoothed.mean[:, 0, : states.shape[-1]] - states.mean(axis=0)
        return states, regimes

    def smooth(self, quantities: Functionals) -> Distributions:
        if self.spec.regimes:
            return super().smooth(quantities)
        return self._average(quantities, [self._smoothed])

    def find_typical_paths(self, quantities: Functionals) -> dict[Any, Array]:
        if self.spec.regimes:
            return super().find_typical_paths(quantities)
        paths = evaluate_on_paths(quantities, self.values, self._smoothed.mean[None, :, 0], None)
        return {name: each[0] for name, each in paths.items()}

    def derive(self, function: Callable[[Values], pd.Series]) -> tuple[Distribution, pd.Index]:
        """The delta method: f is normal with variance J cov J', for its Jacobian J."""
        centre = function(self.values[0])
        jacobian = np.zeros((len(centre), len(self.point)))
        for k in np.flatnonzero(np.diag(self.cov)):
            step = 1e-5 * np.sqrt(self.cov[k, k]) * (np.arange(len(self.point)) == k)
            up, down = (function(self.spec.split(self.point + sign * step)) for sign in (1, -1))
            jacobian[:, k] = (up - down).to_numpy() / (2 * step[k])
        variance = (jacobian @ self.cov * jacobian).sum(axis=1, keepdims=True)
        return Normals(np.ones_like(variance), centre.to_numpy()[:, None], variance), centre.index

    @cached_property
    def _smoothed(self) -> Mixture:
        return hidden.smooth_states(self.spec, self.systems[0])

    def _draw_paths(self, count: int, regimes: Array | None = None) -> xr.Dataset:
        coords = {"chain": np.arange(1), "draw": np.arange(count)}
        rng = np.random.default_rng([self.seed, 1])
        return hidden.draw_paths(self.spec, repeat(self.systems[0], count), coords, rng, regimes)


class DeltaMethodEstimate(PointEstimate):
    """Adds the parameters' uncertainty to every distribution, to first order (Hamilton, 1986).

    With J the Jacobian of a quantity's mean, it gains an independent error of variance J cov J'.
    That is the sum of its squared derivatives along the principal axes of cov.
    """

    def distribution(self, quantities: Functionals, given: Conditioning) -> Distributions:
        centre, *moved = (
            {
                name: compute_moments(x)[0]
                for name, x in each.distribution(quantities, given).items()
            }
            for each in self._perturbed
        )
        rng, widened = np.random.default_rng([self.seed, 2]), {}
        for name, distribution in super().distribution(quantities, given).items():
            squares = [((means[name] - centre[name]) / STEP) ** 2 for means in moved]
            widened[name] = add_normal_error(distribution, np.sum(squares, axis=0), rng)
        return widened

    @cached_property
    def _perturbed(self) -> list[Estimate]:
        """At the point itself, and then a small step along each principal axis."""
        errors = np.sqrt(np.diag(self.cov))
        sizes, axes = np.linalg.eigh(self.cov / np.outer(*[np.where(errors > 0, errors, 1)] * 2))
        steps = STEP * errors * (axes * np.sqrt(np.abs(sizes))).T[sizes > 0]
        return [_PerturbedEstimate(self, step) for step in (0 * errors, *steps)]


class _PerturbedEstimate(PointEstimate):
    """Common random numbers and regimes make its paths smooth in the step."""

    _samples_bounded_scenarios = False  # a particle filter is not smooth

    def __init__(self, base: PointEstimate, step: Array) -> None:
        super().__init__(base.spec, base.quotes, base.seed, base.point + step, base.cov)
        self._base = base

    @cached_property
    def paths(self) -> xr.Dataset:
        if not self.spec.regimes:
            return self._draw_paths(PERTURBED_PATHS)
        regimes = self._base.paths["regime"].to_numpy()[0, :PERTURBED_PATHS]
        regimes = np.pad(regimes, [(0, 0), (1, 0)], constant_values=DRAW)
        return self._draw_paths(PERTURBED_PATHS, regimes)
