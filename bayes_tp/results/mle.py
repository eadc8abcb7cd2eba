"""Fits at one value of the parameters: the maximum of the likelihood, or a given one."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.estimation.diagnostics import describe_search_problems
from bayes_tp.estimation.maximum_likelihood import GIVEN, estimate_parameters, take_parameters
from bayes_tp.model.base import Model
from bayes_tp.results.estimate import Estimate
from bayes_tp.results.fit import Fit
from bayes_tp.results.point_estimate import DeltaMethodEstimate, PointEstimate

FIGURES = ("loglik", "aic", "bic", "starts", "starts_agreeing")


class MLEFit(Fit):
    """Estimates and standard errors. Its bands treat them as known, unless by `delta_method`."""

    method = "mle"

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name, as `model.loglik` takes them."""
        return self._name_values(self._get_result("estimate"))

    @property
    def se(self) -> dict[str, Any]:
        """From the Hessian. NaN for a parameter that is fixed, on a boundary or not identified."""
        return self._name_values(self._compute_errors("cov"))

    @property
    def se_robust(self) -> dict[str, Any]:
        """Sandwich errors, which do not assume that the shocks are normal."""
        return self._name_values(self._compute_errors("robust_cov"))

    @property
    def loglik(self) -> float:
        """At the estimates, with the 2π constant."""
        return float(self._get_result("loglik"))

    @property
    def aic(self) -> float:
        """Akaike's criterion. A diffuse level counts as a parameter, and a fixed value does not."""
        return 2 * self._degrees_of_freedom - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with each date that has data as one observation."""
        return math.log(self._spec.observations) * self._degrees_of_freedom - 2 * self.loglik

    @property
    def starts(self) -> int:
        """How many starting points were searched from."""
        return len(self._get_result("loglik_by_start"))

    @property
    def starts_agreeing(self) -> int:
        """How many starts ended within 0.001 of the best log-likelihood."""
        return self._settings["starts_agreeing"]

    @property
    def _estimation_problems(self) -> list[str]:
        notes = self._settings["notes"]
        search = describe_search_problems(self._spec, notes, self.starts, self.starts_agreeing)
        return search + self._linearisation_problems

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns:
            By parameter: `estimate`, `se`, `se_robust`, and a `note` where they do not apply.
        """
        columns = {
            "estimate": self._get_result("estimate"),
            "se": self._compute_errors("cov"),
            "se_robust": self._compute_errors("robust_cov"),
            "note": self._settings["notes"],
        }
        return pd.DataFrame(columns, index=pd.Index(self._spec.labels, name="parameter"))

    def delta_method(self) -> Self:
        """Add the uncertainty of the estimates to the bands, to first order (Hamilton, 1986).

        A parameter with no standard error is held fixed, and so are the dates of any regimes.

        Returns:
            The same fit, with wider bands in all its results but `paths`.
        """
        if self.method == GIVEN:
            raise InputError(
                "Given parameters have no standard errors, so there is no delta method."
            )
        return type(self)(self._model, self._groups, {**self._settings, "delta_method": True})

    def __repr__(self) -> str:
        if self.method == GIVEN:
            return (
                f"{self.model!r} at given parameters\n{self._likelihood_sentence}\n"
                f"log-likelihood {self.loglik:.2f}"
            )
        return (
            f"Maximum-likelihood fit of {self.model!r}\n{self._likelihood_sentence}\n"
            f"log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}; "
            f"{self.starts_agreeing} of {self.starts} starts agree"
        )

    def _make_record(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in FIGURES}
        return super()._make_record() | figures | {"delta_method": self._by_delta_method}

    def _refit(self, model: Model) -> Self:
        if self.method == GIVEN:
            return type(self)(
                model, *take_parameters(model, self._get_result("estimate"), self.seed)
            )
        fit = type(self)(model, *estimate_parameters(model, self.starts, self.seed))
        return fit.delta_method() if self._by_delta_method else fit

    @property
    def _by_delta_method(self) -> bool:
        return self._settings.get("delta_method", False)

    @cached_property
    def _estimate(self) -> Estimate:
        kind = DeltaMethodEstimate if self._by_delta_method else PointEstimate
        estimated = self._get_result("estimate"), self._get_result("cov")
        return kind(self._spec, self._model._quotes, self.seed, *estimated)

    def _get_result(self, name: str) -> Array:
        return self._groups["mle"][name].to_numpy()

    def _compute_errors(self, name: str) -> Array:
        return np.sqrt(np.diag(self._get_result(name)))

    def _name_values(self, vector: Array) -> dict[str, Any]:
        values = self._spec.split(vector).items()
        return {name: value if value.ndim else float(value) for name, value in values if value.size}

    @property
    def _degrees_of_freedom(self) -> int:
        return int(self._spec.is_free.sum()) + self._estimate.systems[0].diffuse
