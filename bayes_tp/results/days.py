"""The states on days between month ends, over an estimate's draws. See `within_month`."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.estimation import hidden
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.day_filter import DaySystem, filter_days
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.kernels.forward import Tape
from bayes_tp.statespace.smoothing import Mixture, restart_at_end
from bayes_tp.statespace.system import System
from bayes_tp.statespace.within_month import Bridge


class DayFilter:
    """For each system: a day's states, given the earlier month ends and its own quotes."""

    def __init__(self, spec: Specification, systems: Sequence[System], series: Array) -> None:
        self._spec, self._systems, self._series = spec, systems, series

    def filter(self, days: Quotes) -> Iterator[Mixture]:
        quoted = days.row, days.fraction, days.values
        return (Mixture.from_normal(*filter_days(*each, *quoted)) for each in self._month_ends)

    @cached_property
    def _month_ends(self) -> list[tuple[DaySystem, Array, Array]]:
        """Each system, with its filtered moments at the start and at each month end."""
        data, m, filtered = hidden.observed_data(self._spec), len(self._spec.states), []
        for system in self._systems:
            daily, tape = DaySystem.of(system, self._series, m), filter_data(system, data)
            filtered.append((daily, tape.mean[:, 0, :m].copy(), tape.cov[:, 0, :m, :m].copy()))
        return filtered


def restart_on_day(system: System, tape: Tape, series: Array, day: Quotes) -> System:
    """The system with the filtered state on a day of the unfinished month as its start."""
    month_ends = tape.mean[:, 0].copy(), tape.cov[:, 0].copy()
    daily, quoted = DaySystem.of(system, series), (day.row, day.fraction, day.values)
    mean, cov = filter_days(daily, *month_ends, *quoted)
    return restart_at_end(system, tape)._replace(start_mean=mean, start_cov=cov)


class DaySampler:
    """Extends each path of month ends (paths, months, m) to the days between them."""

    def __init__(self, systems: Sequence[System], series: Array, ends: Array, seed: int) -> None:
        m = ends.shape[-1]
        self._bridge = Bridge([DaySystem.of(system, series, m) for system in systems])
        self._start_mean = np.array([system.start_mean[0, :m] for system in systems])
        self._start_cov = np.array([system.start_cov[0, :m, :m] for system in systems])
        self._ends, self._seed = ends, seed

    def draw(self, days: Quotes) -> Array:
        """The states (paths, days, m). Each month has its own seed, so any batch draws the same."""
        ends, drawn = self._ends, []
        for month in days.split_days(months=1):
            t = int(month.month[0])
            rng = np.random.default_rng([self._seed, 9, t + 1])
            if t >= 0:
                start = ends[:, t]
            else:
                start = self._bridge.draw_start(ends[:, 0], self._start_mean, self._start_cov, rng)
            end = ends[:, t + 1] if t + 1 < ends.shape[1] else None
            quoted = t + 1, month.fraction, month.values
            drawn.append(self._bridge.draw_days(start, end, *quoted, rng))
        return np.concatenate(drawn, axis=1)
