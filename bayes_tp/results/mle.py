"""Maximum-likelihood fits."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import repeat
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.estimation import hidden
from bayes_tp.estimation.diagnostics import describe_search_problems
from bayes_tp.estimation.maximum_likelihood import estimate_parameters
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Values
from bayes_tp.results import functionals
from bayes_tp.results.bands import Normals, band, moments, widened
from bayes_tp.results.fit import Fit
from bayes_tp.results.functionals import Functionals
from bayes_tp.statespace.kernels.backward import DRAW

FIGURES = ("loglik", "aic", "bic", "starts", "starts_agreeing")
STEP = 1e-4  # in standard errors
NEARBY_PATHS = 50


class MLEFit(Fit):
    """Estimates and standard errors. Its bands treat them as known, unless by `delta_method`."""

    method = "mle"
    _regimes_from: "MLEFit | None" = None

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name, as `model.loglik` takes them."""
        return self._named(self._result("estimate"))

    @property
    def se(self) -> dict[str, Any]:
        """From the Hessian. NaN for a parameter on a boundary or not identified."""
        return self._named(self._errors("cov"))

    @property
    def se_robust(self) -> dict[str, Any]:
        """Sandwich errors, which do not assume that the shocks are normal."""
        return self._named(self._errors("robust_cov"))

    @property
    def loglik(self) -> float:
        """At the estimates, with the 2π constant."""
        return float(self._result("loglik"))

    @property
    def aic(self) -> float:
        """Akaike's criterion. A diffuse level counts as a parameter."""
        return 2 * self._degrees_of_freedom - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with each date that has data as one observation."""
        return math.log(self._spec.observations) * self._degrees_of_freedom - 2 * self.loglik

    @property
    def starts(self) -> int:
        """How many starting points were searched from."""
        return len(self._result("loglik_by_start"))

    @property
    def starts_agreeing(self) -> int:
        """How many starts ended within 0.001 of the best log-likelihood."""
        return self._settings["starts_agreeing"]

    @property
    def _estimation_problems(self) -> list[str]:
        notes = self._settings["notes"]
        search = describe_search_problems(self._spec, notes, self.starts, self.starts_agreeing)
        return search + self._filters_problems

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns:
            By parameter: `estimate`, `se`, `se_robust`, and a `note` where they do not apply.
        """
        columns = {
            "estimate": self._result("estimate"),
            "se": self._errors("cov"),
            "se_robust": self._errors("robust_cov"),
            "note": self._settings["notes"],
        }
        return pd.DataFrame(columns, index=pd.Index(self._spec.labels, name="parameter"))

    def delta_method(self) -> Self:
        """Add the uncertainty of the estimates to the bands, to first order (Hamilton, 1986).

        A parameter with no standard error is held fixed, and so are the dates of any regimes.

        Returns:
            The same fit, with wider bands in all its results but `paths`.
        """
        return type(self)(self._model, self._groups, {**self._settings, "delta_method": True})

    def __repr__(self) -> str:
        return (
            f"Maximum-likelihood fit of {self.model!r}\n{self._standing}\n"
            f"log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}; "
            f"{self.starts_agreeing} of {self.starts} starts agree"
        )

    def _record(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in FIGURES}
        return super()._record() | figures | {"delta_method": self._by_delta_method}

    def _updated(self, model: Model) -> Self:
        fit = type(self)(model, *estimate_parameters(model, self.starts, self.seed))
        return fit.delta_method() if self._by_delta_method else fit

    @property
    def _by_delta_method(self) -> bool:
        return self._settings.get("delta_method", False)

    def _with_parameter_error(self, found: Callable[[Self], dict[Any, Any]]) -> dict[Any, Any]:
        if not self._by_delta_method:
            return found(self)
        centre, *moved = ({k: moments(x)[0] for k, x in found(fit).items()} for fit in self._nearby)
        rng = np.random.default_rng([self.seed, 2])
        return {
            name: widened(x, sum(((at[name] - centre[name]) / STEP) ** 2 for at in moved), rng)
            for name, x in found(self).items()
        }

    @cached_property
    def _nearby(self) -> list[Self]:
        """This fit, and then one a small step along each principal axis of the covariance."""
        cov, fits = np.nan_to_num(self._result("cov")), []
        errors = np.sqrt(np.diag(cov))
        sizes, axes = np.linalg.eigh(cov / np.outer(*[np.where(errors > 0, errors, 1)] * 2))
        steps = STEP * errors * (axes * np.sqrt(np.abs(sizes))).T[sizes > 0]
        for step in 0.0, *steps:
            results = self._groups["mle"].assign(estimate=self._groups["mle"]["estimate"] + step)
            fits.append(type(self)(self._model, {"mle": results}, {"seed": self.seed}))
            fits[-1]._regimes_from = self
        return fits

    def _result(self, name: str) -> Array:
        return self._groups["mle"][name].to_numpy()

    def _errors(self, name: str) -> Array:
        return np.sqrt(np.diag(self._result(name)))

    def _named(self, vector: Array) -> dict[str, Any]:
        values = self._spec.split(vector).items()
        return {name: value if value.ndim else float(value) for name, value in values if value.size}

    @property
    def _degrees_of_freedom(self) -> int:
        return len(self._spec.labels) + self._systems[0].diffuse

    @cached_property
    def _values(self) -> list[Values]:
        return [self._spec.split(self._result("estimate"))]

    @property
    def _path_values(self) -> list[Values]:
        return self._values

    @cached_property
    def _paths(self) -> xr.Dataset:
        count, given = hidden.PATHS, None
        if self._regimes_from:  # the same regimes and random numbers make paths smooth in the step
            count = NEARBY_PATHS
            if self._spec.regimes:
                given = self._regimes_from._paths["regime"].to_numpy()[0, :count]
                given = np.pad(given, [(0, 0), (1, 0)], constant_values=DRAW)
        coords = {"chain": np.arange(1), "draw": np.arange(count)}
        rng = np.random.default_rng([self.seed, 1])
        return hidden.draw_paths(self._spec, repeat(self._systems[0], count), coords, rng, given)

    @cached_property
    def _path_arrays(self) -> tuple[Array, Array | None]:
        states, regimes = functionals.path_arrays(self._paths, self._spec.states)
        if regimes is None:  # centred, so that results from paths agree with the exact ones
            exact = hidden.smooth_states(self._spec, self._systems[0]).mean[
                :, 0, : states.shape[-1]
            ]
            states += exact - states.mean(axis=0)
        return states, regimes

    def _typical_paths(self, quantities: Functionals) -> dict[Any, Array]:
        if self._spec.regimes:
            return super()._typical_paths(quantities)
        states = hidden.smooth_states(self._spec, self._systems[0]).mean[None, :, 0]
        paths = functionals.along(quantities, self._values, states, None)
        return {name: each[0] for name, each in paths.items()}

    def _smoothed_distributions(self, quantities: Functionals) -> dict[Any, Any]:
        if self._spec.regimes:
            return super()._smoothed_distributions(quantities)
        return functionals.distributions(
            quantities, self._values, [hidden.smooth_states(self._spec, self._systems[0])]
        )

    def derived(self, function: Callable[[Values], pd.Series], prob: float = 0.95) -> pd.DataFrame:
        # By the delta method, with any parameter that has no standard error held fixed.
        estimate, cov = self._result("estimate"), np.nan_to_num(self._result("cov"))
        centre = function(self._values[0])
        slopes = np.zeros((len(estimate), len(centre)))
        for k in np.flatnonzero(np.diag(cov)):
            step = 1e-5 * np.sqrt(cov[k, k]) * (np.arange(len(estimate)) == k)
            up, down = (function(self._spec.split(estimate + sign * step)) for sign in (1, -1))
            slopes[k] = (up - down).to_numpy() / (2 * step[k])
        variance = (slopes * (cov @ slopes)).sum(axis=0)
        distribution = Normals(
            np.ones((len(centre), 1)), centre.to_numpy()[:, None], variance[:, None]
        )
        return band(distribution, prob, centre.index)
