"""What every fit offers, whichever method made it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayes_tp.data.calendar import following_months
from bayes_tp.errors import InputError, whole_number
from bayes_tp.inference import container, hidden
from bayes_tp.inference.bands import band
from bayes_tp.statespace.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_tp.inference.model import Model

PATHS = 2000  # the most paths that a fit draws
MAX_FORECAST = 1200


class Immutable:
    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A {type(self).__name__} cannot be changed: make a new one.")
        super().__setattr__(name, value)


class Fit(Immutable):
    """A model, with the arrays (`groups`) and settings that a saved file holds for its fit."""

    method: str

    def __init__(
        self, model: "Model", groups: Mapping[str, xr.Dataset], settings: Mapping[str, Any]
    ) -> None:
        self._model, self._spec = model, model._spec
        self._groups, self._settings = dict(groups), dict(settings)

    @property
    def model(self) -> "Model":
        return self._model

    @property
    def seed(self) -> int:
        """The seed that repeats this fit. One is drawn if none was given."""
        return self._settings["seed"]

    def premium(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """The premium by pricing date: `mean`, and the band from `lower` to `upper`.

        It rests on the whole sample or, if not `smoothed`, on the data up to each date.
        """
        return self._state_bands(["premium"], prob, smoothed)["premium"]

    def states(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Like `premium`, for every hidden state. Columns are (state, statistic)."""
        return pd.concat(self._state_bands(self._spec.states, prob, smoothed), axis=1)

    def regimes(self, *, smoothed: bool = True) -> pd.DataFrame:
        """The probability of each regime, by date."""
        if not self._spec.regimes:
            raise InputError("This model has one regime, so it has no regime probabilities.")
        values = (
            self._paths["regime_probability"].to_numpy() if smoothed else self._filtered.regimes
        )
        return pd.DataFrame(values, self._dates, list(self._spec.regimes), copy=True)

    def paths(self) -> xr.Dataset:
        """Joint draws over all dates of each state and of the regime, by chain, draw and date."""
        summaries = ["regime_probability", "regime_name"]
        return self._paths.drop_vars(summaries, errors="ignore").copy(deep=True)

    def forecast(self, steps: int, prob: float = 0.95) -> pd.DataFrame:
        """The data's next `steps` values (`mean`, `lower`, `upper`), and the premium's."""
        steps = whole_number("steps", steps, 1, MAX_FORECAST)
        dates = following_months(self._dates, steps)
        outlook = hidden.forecast(self._spec, self._systems, steps)
        premium = band(outlook.states[self._spec.states.index("premium")], prob, dates)
        return band(outlook.series[0], prob, dates).join(premium.add_prefix("premium_"))

    def plot(self, prob: float = 0.95) -> "Figure":
        """The premium with its band, the data, and any regime probabilities."""
        from bayes_tp.report.plots import plot_fit

        return plot_fit(self, prob)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, for `bayes_tp.load`. A failure leaves an earlier file whole."""
        record, data = self._model._saved()
        header = {"model": record, "fit": {"method": self.method, **self._settings}}
        container.write(Path(path), header, {"data": data, **self._groups})

    def summary(self) -> pd.DataFrame:
        """A row for each parameter."""
        raise NotImplementedError

    @property
    def problems(self) -> list[str]:
        """What is wrong with the fit and what to try, in plain words. Empty if nothing is."""
        raise NotImplementedError

    @property
    def _systems(self) -> list[System]:
        """The parameter values that filtered results and forecasts average over."""
        raise NotImplementedError

    @property
    def _paths(self) -> xr.Dataset:
        raise NotImplementedError

    @property
    def _dates(self) -> pd.DatetimeIndex:
        return self._spec.data.index.copy()

    @cached_property
    def _filtered(self) -> hidden.Outlook:
        return hidden.as_filtered(self._spec, self._systems)

    def _smoothed_law(self, state: str) -> Any:
        return self._paths[state].to_numpy().reshape(-1, len(self._dates))

    def _state_bands(
        self, names: Sequence[str], prob: float, smoothed: bool
    ) -> dict[str, pd.DataFrame]:
        def law(name: str) -> Any:
            position = self._spec.states.index(name)
            return self._smoothed_law(name) if smoothed else self._filtered.states[position]

        return {name: band(law(name), prob, self._dates) for name in names}
