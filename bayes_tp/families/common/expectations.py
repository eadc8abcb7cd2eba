"""The rates that the market expects: the latest forwards, less their premia."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import following_dates, months_later, stamps_like
from bayes_tp.data.notices import warn
from bayes_tp.errors import InputError
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Values
from bayes_tp.report.items import FAN_PROBS, Fan
from bayes_tp.results.bands import Distribution, Normals, check_prob, make_band
from bayes_tp.results.estimate import Forecast, Smoothed
from bayes_tp.results.fit import Fit
from bayes_tp.results.functionals import LinearFunctional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAN_HISTORY = 13  # months


def check_forward_arguments(
    returns: pd.DataFrame, forwards: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Both are monthly, with a column for each horizon, in the same order."""
    priced = forwards.dropna(how="all").index.to_period("M")
    if priced.empty or priced[-1] < returns.index[0].to_period("M"):
        raise InputError("The forwards end before the returns begin. Check their dates.")
    if priced[-1] < returns.last_valid_index().to_period("M"):
        warn(
            f"The forwards end in {priced[-1]}, before the returns, so expected rates are of then."
        )
    for (_, excess), (horizon, rates) in zip(returns.items(), forwards.items(), strict=True):
        if np.allclose(months_later(rates, excess.index, 0), excess, equal_nan=True):
            raise InputError(
                f"At horizon {horizon} the forwards equal the returns. Give the forward rates "
                "themselves, as `tp.rates.forward_rates` does."
            )
    return {"returns": returns, "forwards": forwards.loc[: forwards.last_valid_index()]}


class ForwardModel(Model):
    """What the families of excess forward returns share. They may hold the forwards too."""

    data_arguments = ("returns", "forwards")

    @property
    def _horizons(self) -> list[int]:
        raise NotImplementedError

    def _premium_at(self, values: Values, horizon: int) -> LinearFunctional:
        raise NotImplementedError

    @property
    def _forwards(self) -> pd.DataFrame:
        if "forwards" not in self._spec.arguments:
            raise InputError(
                "Expected rates are forward rates less premia, and this model has only the "
                f"returns. Give it the forwards too: {type(self).__name__}(..., forwards=...)."
            )
        return self._spec.arguments["forwards"]

    def _outcomes(self) -> pd.DataFrame:
        """The rate that came, by pricing date and horizon."""
        return self._forwards - months_later(self._spec.data, self._forwards.index, 0)

    def _spot(self) -> pd.Series:
        """Those rates again, by the month in which they came."""
        settled = [rates.to_period("M").shift(h, freq="M") for h, rates in self._outcomes().items()]
        return pd.concat(settled, axis=1).sort_index().bfill(axis=1).iloc[:, 0].dropna()


class ForwardFit(Fit):
    _model: ForwardModel

    def expected_rates(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the rates that the market expects: the latest forwards, less their premia.

        The band is for the expectation, and not for the rate that will come.

        Args:
            prob: The probability inside each band.

        Returns:
            By horizon in months: the `date` that it is for, and in percent a year the `forward`,
                its mean `premium`, and then `mean`, `lower` and `upper`.
        """
        return self._tabulate_expected_rates([prob])[prob]

    def plot_expected_rates(self, prob: float = 0.95) -> "Figure":
        """Draw a fan chart of the expected rates, after the last year of the rate itself.

        Args:
            prob: The probability inside the widest band.

        Returns:
            A new figure, which pyplot will show.
        """
        from bayes_tp.report.plots import plot_fan

        return plot_fan(self._make_fan(prob))

    def _tabulate_expected_rates(self, probs: Sequence[float]) -> dict[float, pd.DataFrame]:
        forwards = self._model._forwards
        latest, horizons = forwards.iloc[-1], pd.Index(self._model._horizons, name="horizon")
        distribution = self._premia_in(forwards.index[-1].to_period("M"))
        dates = following_dates(forwards.index, horizons.max())[horizons - 1]
        return {
            prob: subtract_premia(
                latest.to_numpy(), make_band(distribution, prob, horizons)
            ).assign(date=dates)[["date", "forward", "premium", "mean", "lower", "upper"]]
            for prob in probs
        }

    def _premia_in(self, month: pd.Period) -> Distribution:
        """The distribution of each horizon's premium, given all the returns."""
        model, steps = self._model, (month - self._dates[-1].to_period("M")).n

        def read(values: Values) -> dict[int, LinearFunctional]:
            return {horizon: model._premium_at(values, horizon) for horizon in model._horizons}

        by_date = self._estimate.distribution(read, Forecast(steps) if steps > 0 else Smoothed())
        return _select_date([*by_date.values()], min(steps, 0) - 1)

    def _make_optional_fan(self, prob: float) -> Fan | None:
        return self._make_fan(prob) if "forwards" in self._spec.arguments else None

    def _make_fan(self, prob: float) -> Fan:
        priced, spot = self._model._forwards.index[-1], self._model._spot()
        month = priced.to_period("M")
        history = spot[(spot.index > month - FAN_HISTORY) & (spot.index <= month)]
        history.index = stamps_like(history.index, self._dates)
        probs = [*(each for each in FAN_PROBS if each < check_prob(prob)), prob]
        return Fan(priced, history, self._tabulate_expected_rates(probs))


def _select_date(distributions: Sequence[Any], row: int) -> Distribution:
    """From each quantity's distribution by date, one with a row for each quantity."""
    if isinstance(distributions[0], Normals):
        return Normals(
            *(
                np.array([distribution[field][row] for distribution in distributions])
                for field in range(3)
            )
        )
    return np.column_stack([distribution[:, row] for distribution in distributions])


def subtract_premia(forwards: Array, premia: pd.DataFrame) -> pd.DataFrame:
    columns = {"forward": forwards, "premium": premia["mean"], "mean": forwards - premia["mean"]}
    return pd.DataFrame(columns).assign(
        lower=forwards - premia["upper"], upper=forwards - premia["lower"]
    )
