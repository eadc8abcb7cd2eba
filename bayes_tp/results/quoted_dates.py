"""Results on the dates that a user gave, from a model that steps by the month."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.estimation import hidden
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Values
from bayes_tp.results import functionals
from bayes_tp.results.bands import band
from bayes_tp.results.fit import Fit
from bayes_tp.results.functionals import Functionals
from bayes_tp.statespace.forecasting import predict_states
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.smoothing import Mixture, restart_at_end
from bayes_tp.statespace.system import System
from bayes_tp.statespace.within_month import Bridge, Step, filter_days
from bayes_tp.threads import in_threads

# The days of so many months are held together, which bounds the memory.
SMOOTHED_MONTHS, FILTERED_MONTHS = 18, 48


class QuotedDatesFit(Fit):
    """At a month end a result is the monthly fit's own. `within_month` gives the other days."""

    def _bands(self, quantities: Functionals, prob: float, smoothed: bool) -> pd.DataFrame:
        if (quotes := self._model._quotes) is None:
            return super()._bands(quantities, prob, smoothed)
        quantities, ends = _remembered(quantities), quotes.rows(quotes.fraction == 0)
        monthly = super()._bands(quantities, prob, smoothed).iloc[ends.month]

        def on_days(days: Quotes) -> pd.DataFrame:
            found = self._with_parameter_error(lambda fit: fit._on(days, quantities, smoothed))
            return pd.concat({k: band(x, prob, days.table.index) for k, x in found.items()}, axis=1)

        batches = [*_between_month_ends(quotes, SMOOTHED_MONTHS if smoothed else FILTERED_MONTHS)]
        # The first batch fills the caches that the threads then share.
        tables = [*map(on_days, batches[:1]), *in_threads(on_days, batches[1:])]
        return pd.concat([monthly.set_axis(ends.table.index), *tables]).sort_index()

    def _on(self, days: Quotes, quantities: Functionals, smoothed: bool) -> dict[Any, Any]:
        if smoothed:
            return functionals.along(quantities, self._path_values, self._drawn_days(days), None)
        before, data = days.month + 1, np.array(days.table, float, order="C")
        mixtures = (
            Mixture.from_normal(*filter_days(*each, before, days.fraction, data))
            for each in self._filtered
        )
        return functionals.distributions(quantities, self._values, mixtures)

    def _states_on(self, row: int) -> tuple[Array, Array]:
        """Each path's states and regime, on one of the model's `_result_dates`."""
        quotes = self._model._quotes
        if quotes and quotes.fraction[row]:
            days = quotes.rows((quotes.month == quotes.month[row]) & (quotes.fraction > 0))
            states = self._drawn_days(days)[:, days.table.index.get_loc(quotes.table.index[row])]
            return states, np.zeros(len(states), int)
        month, (states, regimes) = self._month_of(row), self._path_arrays
        regime = np.zeros(len(states), int) if regimes is None else regimes[:, month]
        return states[:, month], regime

    def _month_of(self, row: int) -> int:
        return int(self._model._quotes.month[row]) if self._model._quotes else row

    def _drawn_days(self, days: Quotes) -> Array:
        ends, drawn = self._path_arrays[0], []
        for month in _between_month_ends(days, 1):
            t = int(month.month[0])
            rng = np.random.default_rng([self.seed, 9, t + 1])
            start = ends[:, t] if t >= 0 else self._drawn_start(rng)
            end = ends[:, t + 1] if t + 1 < ends.shape[1] else None
            drawn.append(self._bridge.days(start, end, month.fraction, month.table.to_numpy(), rng))
        return np.concatenate(drawn, axis=1)

    def _drawn_start(self, rng: np.random.Generator) -> Array:
        m, systems = len(self._spec.states), self._path_systems.values()
        mean = np.array([system.start_mean[0, :m] for system in systems])
        cov = np.array([system.start_cov[0, :m, :m] for system in systems])
        return self._bridge.start(self._path_arrays[0][:, 0], mean, cov, rng)

    def _onward(self, steps: int) -> Iterator[Mixture]:
        quotes = self._model._quotes
        if not (quotes and quotes.fraction[-1]):
            return super()._onward(steps)
        last, data = quotes.rows(slice(-1, None)), hidden.observed_data(self._spec)
        latest = np.array(last.table, float, order="C")

        def to_last_day(system: System) -> System:
            tape, step = (
                run_filter(system, data),
                Step.of(system, latest.size, len(system.transition_pattern)),
            )
            moments = (each[:, 0].copy() for each in (tape.mean, tape.cov))
            mean, cov = filter_days(step, *moments, last.month + 1, last.fraction, latest)
            return restart_at_end(system, tape)._replace(start_mean=mean, start_cov=cov)

        return (predict_states(to_last_day(system), steps) for system in self._systems)

    def _updated(self, model: Model) -> Self:
        if model._quotes is None or not model._spec.data.equals(self._spec.data):
            return super()._updated(model)
        settings = dict(self._settings)
        if "posterior" in self._groups:
            settings["reweighting"] = settings.get("reweighting", {}) | {"refitted": False}
        return type(self)(model, self._groups, settings)

    @property
    def _step_of(self) -> Callable[[System], Step]:
        assert self._model._quotes
        series = self._model._quotes.table.shape[1]
        return partial(Step.of, series=series, states=len(self._spec.states))

    @cached_property
    def _bridge(self) -> Bridge:
        steps = map(self._step_of, self._path_systems.values())
        return Bridge(Step._make(map(np.array, zip(*steps, strict=True))))

    @cached_property
    def _filtered(self) -> list[tuple[Step, Array, Array]]:
        """Each draw's system, and its means and covariances at the start and at each month end."""
        data, m, found = hidden.observed_data(self._spec), len(self._spec.states), []
        for system in self._systems:
            tape = run_filter(system, data)
            moments = tape.mean[:, 0, :m].copy(), tape.cov[:, 0, :m, :m].copy()
            found.append((self._step_of(system), *moments))
        return found


def _between_month_ends(quotes: Quotes, months: int) -> Iterator[Quotes]:
    batch = (quotes.month + 1) // months
    for k in np.unique(batch[quotes.fraction > 0]):
        yield quotes.rows((batch == k) & (quotes.fraction > 0))


def _remembered(quantities: Functionals) -> Functionals:
    """Every batch of days asks for the same draws, which a fit keeps alive."""
    known: dict[int, Any] = {}

    def lookup(values: Values) -> Any:
        if id(values) not in known:
            known[id(values)] = quantities(values)
        return known[id(values)]

    return lookup
