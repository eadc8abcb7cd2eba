"""What a method has learned from the data, and the one route from a quantity to its distribution.

Every band, change, forecast and plot asks `Estimate.distribution` for some quantities, and says
what the distribution is conditional on. So a new method of estimation supplies only an `Estimate`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.estimation import draws, hidden
from bayes_tp.model import graphs
from bayes_tp.model.specification import Specification, Values
from bayes_tp.results.bands import Distribution
from bayes_tp.results.days import DayFilter, DaySampler, restart_on_day
from bayes_tp.results.evaluation import evaluate_on_mixtures, evaluate_on_paths
from bayes_tp.results.functionals import Functionals
from bayes_tp.results.future import FREE, Future, Scenario
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.forecasting import predict_states
from bayes_tp.statespace.smoothing import Mixture, restart_at_end
from bayes_tp.statespace.system import System

# Filtering integrates the states out exactly, so it needs fewer draws than paths do.
FILTERED_DRAWS = 1000
# The days of so many months are held together, which bounds the memory.
SMOOTHED_MONTHS, FILTERED_MONTHS = 12, 36
CHECKED_DRAWS = 10  # for checks of a fit, which must be quick

Result = TypeVar("Result")


@dataclass(frozen=True)
class Smoothed:
    """Given all the data: on each of the model's dates, or on some `days` between month ends."""

    days: Quotes | None = None


@dataclass(frozen=True)
class Filtered:
    """The same, given the data up to each date."""

    days: Quotes | None = None


@dataclass(frozen=True)
class Lagged:
    """On each of the model's dates, at the filtered states of the date before."""


@dataclass(frozen=True)
class Forecast:
    """On so many dates after the data, given any scenario for them."""

    steps: int
    scenario: Scenario = FREE


@dataclass(frozen=True)
class Joint:
    """A statistic of each path, given all the data, such as its mean or its change.

    The statistic gets the draws on all the model's dates (paths, dates). With `rows` among the
    result dates, it gets one argument for each of those instead (paths, entries).
    """

    statistic: Callable[..., Array]
    rows: Sequence[int] = ()


Conditioning = Smoothed | Filtered | Lagged | Forecast | Joint
Distributions = Mapping[Any, Distribution]  # by the quantity's name


class Estimate:
    """Draws of the parameters, and paths of the states. A point estimate is a single draw."""

    _samples_bounded_scenarios = True  # or else their normal approximation serves

    def __init__(self, spec: Specification, quotes: Quotes | None, seed: int) -> None:
        self.spec, self.quotes, self.seed = spec, quotes, seed

    @cached_property
    def values(self) -> list[Values]:
        """The parameters that filtered results and forecasts average over."""
        raise NotImplementedError

    @cached_property
    def path_values(self) -> list[Values]:
        """The parameters behind each path, or one set for them all."""
        raise NotImplementedError

    @cached_property
    def paths(self) -> xr.Dataset:
        """The states and any regimes, by chain, draw and date."""
        raise NotImplementedError

    def distribution(self, quantities: Functionals, given: Conditioning) -> Distributions:
        """Each quantity's distribution, with a row for each date."""
        match given:
            case Smoothed(None):
                return self.smooth(quantities)
            case Smoothed(Quotes() as days):
                states = self._day_sampler.draw(days)
                return evaluate_on_paths(quantities, self.path_values, states, None, days.row)
            case Filtered(None):
                return self._average(quantities, hidden.filter_states(self.spec, self.systems))
            case Filtered(Quotes() as days):
                return self._average(quantities, self._day_filter.filter(days), days.row)
            case Lagged():
                mixtures = hidden.filter_states(self.spec, self.systems)
                return self._average(quantities, map(_lag_mixture, mixtures))
            case Forecast(steps, scenario):
                return self._forecast(quantities, steps, scenario)
            case Joint(statistic, rows):
                quantities = cache_by_draw(quantities) if len(rows) > 1 else quantities
                drawn = [self.draw(quantities, row) for row in rows] or [self.draw(quantities)]
                return {name: statistic(*(each[name] for each in drawn)) for name in drawn[0]}
        raise TypeError(given)

    def derive(self, function: Callable[[Values], pd.Series]) -> tuple[Distribution, pd.Index]:
        """The distribution of quantities that depend on the parameters alone, and their names."""
        results = [function(values) for values in self.path_values]
        return np.array([each.to_numpy() for each in results]), results[0].index

    def smooth(self, quantities: Functionals) -> Distributions:
        return self.draw(quantities)

    def draw(self, quantities: Functionals, row: int | None = None) -> dict[Any, Array]:
        """Joint draws (paths, dates), on the model's dates or on one row of the result dates."""
        if row is None:
            return evaluate_on_paths(quantities, self.path_values, *self.path_arrays)
        states, regimes, month = self.draw_states(row)
        on_date = states[:, None], regimes[:, None], np.array([month])
        return evaluate_on_paths(quantities, self.path_values, *on_date)

    def draw_on_result_dates(self, quantities: Functionals) -> dict[Any, Array]:
        """As `draw`, on all the dates that the user gave."""
        if (quotes := self.quotes) is None:
            return self.draw(quantities)
        quantities = cache_by_draw(quantities)
        drawn = {
            name: x[:, np.maximum(quotes.month, 0)] for name, x in self.draw(quantities).items()
        }
        for days in quotes.split_days(SMOOTHED_MONTHS):
            columns = quotes.table.index.get_indexer(days.table.index)
            states = self._day_sampler.draw(days)
            for name, x in evaluate_on_paths(
                quantities, self.path_values, states, None, days.row
            ).items():
                drawn[name][:, columns] = x
        return drawn

    def draw_states(self, row: int) -> tuple[Array, Array, int]:
        """Each path's states and regime on one of the result dates, and that date's month."""
        quotes, (states, regimes) = self.quotes, self.path_arrays
        month = int(quotes.row[row]) if quotes else row
        if quotes and quotes.fraction[row]:
            days = quotes.select((quotes.row == month) & (quotes.fraction > 0))
            day = days.table.index.get_loc(quotes.table.index[row])
            drawn = self._day_sampler.draw(days)[:, day]
            return drawn, np.zeros(len(drawn), int), month
        regime = np.zeros(len(states), int) if regimes is None else regimes[:, month]
        return states[:, month], regime, month

    def make_future(self, values: Sequence[Values], steps: int, scenario: Scenario) -> Future:
        """At these draws of the parameters, which may repeat."""
        systems = map(cache_by_draw(lambda at: self.restart_system(self.get_system(at))), values)
        return Future(
            values, systems, steps, scenario._replace(series=cache_by_draw(scenario.series))
        )

    def draw_future(self, steps: int, scenario: Scenario, seed: int) -> Iterator[Array]:
        """The states (steps, m) after the last date, at each of `values_by_path`."""
        future = self.make_future(self.values_by_path, steps, scenario)
        return future.draw_paths(np.random.default_rng([seed, 11]))

    def restart_system(self, system: System) -> System:
        """The system with the filtered state on the last date as its start."""
        tape = filter_data(system, hidden.observed_data(self.spec))
        if self.quotes and self.quotes.fraction[-1]:
            day = self.quotes.select(slice(-1, None))
            return restart_on_day(system, tape, self._quoted_series, day)
        return restart_at_end(system, tape)

    @property
    def values_by_path(self) -> list[Values]:
        """As `path_values`, with a point estimate repeated for each path."""
        count = self.paths.sizes["chain"] * self.paths.sizes["draw"]
        return self.path_values * (count // len(self.path_values))

    @property
    def last_row(self) -> int:
        """That of the last date's month in the data. An unfinished one is one past the end."""
        return int(self.quotes.row[-1]) if self.quotes else len(self.spec.data) - 1

    def find_typical_paths(self, quantities: Functionals) -> dict[Any, Array]:
        """Each quantity by date, roughly and cheaply: its median over a few paths."""
        states, regimes = self.path_arrays
        few = slice(None, None, max(len(states) // CHECKED_DRAWS, 1))
        some = states[few], None if regimes is None else regimes[few]
        paths = evaluate_on_paths(quantities, self.path_values[few], *some)
        return {name: np.median(each, axis=0) for name, each in paths.items()}

    @cached_property
    def systems(self) -> list[System]:
        """The system at each of `values`."""
        return self._make_systems(self.values)

    @cached_property
    def path_systems(self) -> list[System]:
        return self._make_systems(self.path_values)

    def get_system(self, values: Values) -> System:
        """At one of this estimate's draws, whose systems are made together as that is faster."""
        if (position := self._positions.get(id(values))) is None:
            return graphs.make_system(self.spec, values)
        has_path, k = position
        return (self.path_systems if has_path else self.systems)[k]

    @cached_property
    def path_arrays(self) -> tuple[Array, Array | None]:
        """The states (paths, dates, m), and any regimes (paths, dates)."""
        return stack_paths(self.paths, self.spec.states)

    def _make_systems(self, values: Sequence[Values]) -> list[System]:
        if len(values) == 1:
            return [graphs.make_system(self.spec, values[0])]
        rows = np.array([np.hstack([*each.values()]) for each in values])
        return list(draws.make_systems(self.spec, rows))

    @cached_property
    def _positions(self) -> dict[int, tuple[bool, int]]:
        lists = (True, self.path_values), (False, self.values)
        return {id(x): (has_path, k) for has_path, each in lists for k, x in enumerate(each)}

    def _average(
        self, quantities: Functionals, mixtures: Iterable[Mixture], rows: Array | None = None
    ) -> Distributions:
        return evaluate_on_mixtures(map(quantities, self.values), mixtures, len(self.values), rows)

    def _forecast(self, quantities: Functionals, steps: int, scenario: Scenario) -> Distributions:
        values, rows = self.values, np.full(steps, self.last_row)
        mixtures: Iterable[Mixture]
        if not scenario.values:
            mixtures = (predict_states(self.restart_system(x), steps) for x in self.systems)
        elif self.systems[0].floors and self._samples_bounded_scenarios:
            values, paths = self.values_by_path, self.draw_future(steps, scenario, self.seed)
            mixtures = (Mixture.from_normal(x, np.zeros((*x.shape, x.shape[1]))) for x in paths)
        else:
            mixtures = self.make_future(values, steps, scenario).list_normals()
        return evaluate_on_mixtures(map(quantities, values), mixtures, len(values), rows)

    @cached_property
    def _day_filter(self) -> DayFilter:
        return DayFilter(self.spec, self.systems, self._quoted_series)

    @cached_property
    def _day_sampler(self) -> DaySampler:
        return DaySampler(self.path_systems, self._quoted_series, self.path_arrays[0], self.seed)

    @property
    def _quoted_series(self) -> Array:
        assert self.quotes
        return self.spec.data.columns.get_indexer(self.quotes.table.columns)


class PosteriorEstimate(Estimate):
    """From a sampler's groups `posterior` and `paths`. Only some of the draws have a path."""

    def __init__(
        self,
        spec: Specification,
        quotes: Quotes | None,
        seed: int,
        groups: Mapping[str, xr.Dataset],
    ) -> None:
        super().__init__(spec, quotes, seed)
        self.posterior, self._groups = groups["posterior"], groups

    @cached_property
    def paths(self) -> xr.Dataset:
        return self._groups["paths"]

    @cached_property
    def values(self) -> list[Values]:
        return self._split_draws(draws.thin_draws(self.posterior, FILTERED_DRAWS))

    @cached_property
    def path_values(self) -> list[Values]:
        return self._split_draws(self.posterior.sel(draw=self.paths["draw"]))

    def _split_draws(self, posterior: xr.Dataset) -> list[Values]:
        return [self.spec.split(draw) for draw in draws.stack_draws(self.spec, posterior)]


def stack_paths(paths: xr.Dataset, states: Sequence[str]) -> tuple[Array, Array | None]:
    n = paths.sizes["date"]
    x = np.stack([paths[name].to_numpy().reshape(-1, n) for name in states], axis=-1)
    return x, paths["regime"].to_numpy().reshape(-1, n) if "regime" in paths else None


def cache_by_draw(quantities: Callable[[Values], Result]) -> Callable[[Values], Result]:
    """For quantities that are evaluated several times at an estimate's own draws."""
    known: dict[int, Result] = {}

    def look_up(values: Values) -> Result:
        if id(values) not in known:
            known[id(values)] = quantities(values)
        return known[id(values)]

    return look_up


def _lag_mixture(mixture: Mixture) -> Mixture:
    """Before the first date, nothing is known."""
    weight, mean, cov, regime, unknown = mixture
    weight, mean, cov, unknown = (np.roll(x, 1, axis=0) for x in (weight, mean, cov, unknown))
    unknown[0] = np.eye(mean.shape[-1])
    return Mixture(weight, mean, cov, regime, unknown)
