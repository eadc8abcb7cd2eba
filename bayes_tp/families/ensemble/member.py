"""The family of an ensemble's members: `GaussianAffine`'s prices, with other physical dynamics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError
from bayes_tp.families.curve.builder import Measure
from bayes_tp.families.curve.model import CurveModel, check_options
from bayes_tp.families.curve.parts import ErrorCorrection, Momentum, Sample, Surveys, Yields
from bayes_tp.families.curve.results import GaussianAffineFit
from bayes_tp.model.specification import Values
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit import MLEFit, PosteriorFit
from bayes_tp.toolkit.checks import check_quoted_curve


class ErrorCorrectionFit(GaussianAffineFit):
    @property
    def _has_trend(self) -> bool:
        return not self._spec.options["reverts"]

    @property
    def _stationary_states(self) -> slice:
        """A level that is a random walk comes first, and moves no other state."""
        return slice(int(self._has_trend), None)

    def _transition(self, values: Values) -> np.ndarray:
        """Of the factors and then momentum."""
        return self._model._build(values).find_dynamics(["factors"], Measure.P)[1].transition

    def _find_largest_root(self, values: Values) -> float:
        """A random walk's unit root is left out."""
        stationary = self._stationary_states
        return np.abs(np.linalg.eigvals(self._transition(values)[stationary, stationary])).max()

    def _long_run_rate(self, values: Values) -> Any:
        """The limit of the expected short rate, as in Beveridge and Nelson (1981)."""
        builder = self._model._build(values)
        names, (drift, transition, _) = builder.find_dynamics(["factors"], Measure.P)
        rate, gap = builder.rates["short_rate"].now, np.eye(len(drift)) - transition
        stationary, slope = self._stationary_states, builder.join(rate.loadings, names)
        mean, limit = np.zeros_like(drift), np.zeros_like(gap)
        mean[stationary] = np.linalg.solve(gap[stationary, stationary], drift[stationary])
        if self._has_trend:  # the level, and all the changes that the others will yet make in it
            limit[0] = np.append(1.0, np.linalg.solve(gap[1:, 1:].T, transition[0, 1:]))
        long_run = slope @ limit
        intercept = rate.intercept + (slope - long_run) @ mean
        return LinearFunctional(intercept, long_run)


class ErrorCorrectionMLE(ErrorCorrectionFit, MLEFit):
    model: "ErrorCorrectionAffine"


class ErrorCorrectionPosterior(ErrorCorrectionFit, PosteriorFit):
    model: "ErrorCorrectionAffine"


class ErrorCorrectionAffine(CurveModel[ErrorCorrectionMLE, ErrorCorrectionPosterior]):
    """It is saved under this name. Its arguments are `GaussianAffine`'s, but for `reverts`."""

    data_arguments = ("yields", "surveys")

    def __init__(
        self,
        yields: pd.DataFrame,
        surveys: pd.DataFrame | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        reverts: bool,
        factors: int = 3,
        survey_errors: str = "persistent",
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        options = check_options(factors, False, surveys, survey_errors) | {"reverts": reverts}
        yields, quotes = check_quoted_curve("yields", yields, self._screen)
        if (count := yields.shape[1]) <= factors:
            raise InputError(
                f"An Ensemble needs at least {factors + 1} maturities, and this curve has {count}. "
                "Give more, or use a GaussianAffine with fewer factors."
            )
        parts = ErrorCorrection(factors, reverts), Yields(factors), Momentum(factors)
        observers = [] if surveys is None else [Surveys(survey_errors)]
        sample = Sample({"surveys": surveys}, self._screen, yields, quotes, options)
        self._assemble((*parts, *observers), sample, priors)

    def risk_neutral(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Refuse, since these dynamics cannot equal the risk-neutral ones.

        Args:
            params: A number or a list for each parameter, by name.

        Returns:
            Nothing: it raises `InputError`.
        """
        raise InputError(
            "An Ensemble's member has a premium at all parameters. Use GaussianAffine."
        )
