"""Two models that disagree on what matters most to a premium: whether rates return to a mean."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import pandas as pd

from bayes_tp import progress
from bayes_tp.data.screening import Screen, suspended
from bayes_tp.errors import DataWarning, FitWarning, InputError, recorded_warnings
from bayes_tp.estimation.hidden import PATHS
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.families.averaging import average
from bayes_tp.families.averaging.results import Average
from bayes_tp.families.curve.parts.surveys import span_of
from bayes_tp.families.ensemble.member import ErrorCorrectionAffine
from bayes_tp.model.base import Immutable, check_seed

TREND, MEAN_REVERSION = "stochastic trend", "mean reversion"
WEIGHTS = {TREND: 0.5, MEAN_REVERSION: 0.5}  # no sample settles which is right
# Forecasts of the next year or two show no momentum, and would take it out of the trend's member.
LONG_SPAN = 60  # months ahead, which a survey's span must reach for that member to use it


class Ensemble(Immutable):
    """Our own set of models of a yield curve, whose average gives one band for the premium.

    Args:
        yields: Continuously compounded zero yields in percent a year, as `GaussianAffine` takes
            them, at four or more maturities.
        surveys: Forecasts of the mean short rate, as `GaussianAffine` takes them.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    _also_options = ()

    def __init__(
        self, yields: pd.DataFrame, surveys: pd.DataFrame | None = None, *, screen: bool = True
    ) -> None:
        reverting = ErrorCorrectionAffine(yields, surveys, reverts=True, screen=screen)
        yields, surveys = (reverting._spec.arguments.get(x) for x in self._list_data_arguments())
        if surveys is not None:
            spans = [span for span in surveys if span_of(span)[1] >= LONG_SPAN]
            surveys = surveys[spans] if spans else None
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # told once already
            trending = ErrorCorrectionAffine._from_screened(
                reverting._screen, yields, surveys, reverts=False
            )
        self._members = {TREND: trending, MEAN_REVERSION: reverting}
        self._result_dates = reverting._result_dates
        self._spec = reverting._spec  # which has all the data

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        engine: str = "fused",
        target_accept: float | None = None,
        progressbar: bool = True,
        exact: bool | None = None,
        paths: int = PATHS,
    ) -> Average:
        """Sample each member, and pool them. If one fails, the error names it.

        Args:
            draws: Kept from each chain of each member. By default, until it has converged.
            tune: Spent by each chain on adapting, and then dropped.
            chains: Of each member.
            seed: It repeats the fit. If there is none, one is drawn and kept in the members.
            engine: "fused", or "scan" for the readable and much slower filter.
            target_accept: Nearer one, steps are smaller and divergences fewer.
            progressbar: Whether to say, on standard error, how each long stage is going.
            exact: As in every family. No member has regimes, so it must not be True.
            paths: About how many of each member's draws get a path.

        Returns:
            What `average` returns, with the fits in its `members`.
        """
        asked = draws, tune, chains, check_seed(seed), target_accept, engine, exact, paths
        settings = vars(SamplerSettings(*asked).check())
        self._check_enough_data()
        with progress.shown(bool(progressbar)), recorded_warnings(FitWarning, show=False):
            fits = self._map_members(lambda x: x.sample(**settings, progressbar=progressbar))
        return average(fits, WEIGHTS)._warn_of_problems()

    def _map_members(self, job: Callable[[ErrorCorrectionAffine], Any]) -> dict[str, Any]:
        results = {}
        for name, member in self._members.items():
            try:
                with progress.stage(f"Fitting the member {name}"):
                    results[name] = job(member)
            except (InputError, FloatingPointError) as error:
                raise type(error)(f"The member {name} cannot be fitted. {error}") from None
            except Exception as error:
                raise RuntimeError(f"The member {name} failed. {error!r}") from error
        return results

    def __repr__(self) -> str:
        dates, count = self._spec.data.index, self._spec.observations
        return f"Ensemble(<{count} observations, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}>)"

    # What studies and backtests ask of any model.

    @classmethod
    def _list_data_arguments(cls) -> list[str]:
        return ["yields", "surveys"]

    @classmethod
    def _from_screened(cls, screen: Screen, /, **data: Any) -> Self:
        with suspended():
            ensemble = cls(**data)
        for member in ensemble._members.values():
            member._screen = screen
        return ensemble

    def _rebuild(self, arguments: Mapping[str, Any]) -> Self:
        return self._from_screened(self._members[MEAN_REVERSION]._screen, **arguments)

    def _check_enough_data(self) -> None:
        for member in self._members.values():
            member._check_enough_data()

    def _fingerprint(self) -> list[Any]:
        return [WEIGHTS, *(member._fingerprint() for member in self._members.values())]
