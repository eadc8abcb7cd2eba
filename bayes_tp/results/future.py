"""The states after the last date, free or under a scenario, over draws of the parameters."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp

from bayes_tp.errors import InputError
from bayes_tp.model.specification import Values
from bayes_tp.results.functionals import Functional, Functionals, split_floors
from bayes_tp.statespace.scenarios.conditions import Condition, linearise_conditions
from bayes_tp.statespace.scenarios.gaussian import (
    Transition,
    compute_marginals,
    condition_transitions,
    list_transitions,
    multiply,
)
from bayes_tp.statespace.scenarios.sampling import draw_future
from bayes_tp.statespace.smoothing import Mixture
from bayes_tp.statespace.system import Floors, System

BATCH = 250  # draws whose futures are held at once
MIN_EIGENVALUE = 1e-12  # of the correlations of one date's conditions


class Scenario(NamedTuple):
    """The values that some series will take."""

    series: Functionals  # each with no error, and any floors under one bound
    values: Mapping[Any, dict[int, float]]  # by series, and by dates ahead from 1
    ceilings: Sequence[Any] = ()  # the series that need only lie below their values


FREE = Scenario(lambda _: {}, {})


class Plausibility(NamedTuple):
    p_value: float  # of the chi-squared test that all the values come from the free forecast
    distance: float  # of the value furthest from its own free forecast, in standard deviations


class Future:
    """`systems` start on the last date, and there is one for each of the `values`."""

    def __init__(
        self, values: Sequence[Values], systems: Iterable[System], steps: int, scenario: Scenario
    ) -> None:
        self._values, self._systems = values, [*systems]
        self._steps, self._scenario = steps, scenario

    def draw_paths(self, rng: np.random.Generator) -> Iterator[Array]:
        """The states (steps, m), at each draw of the parameters."""
        for free, conditions in self._list_batches():
            yield from draw_future(free, conditions, rng)

    def list_normals(self) -> Iterator[Mixture]:
        """The states' distribution on each date. It is exact if the conditions are linear."""
        for free, conditions in self._list_batches():
            conditioned = condition_transitions(free, linearise_conditions(free, conditions))
            means, covs = (x[1:].swapaxes(0, 1) for x in compute_marginals(conditioned.given_all))
            yield from map(Mixture.from_normal, means, covs)

    def measure_plausibility(self) -> Plausibility:
        """Each tail probability is averaged over the parameters. A bound makes them approximate."""
        p_values, scores = [], []
        for free, conditions in self._list_batches():
            observations = linearise_conditions(free, conditions)
            (means, covs), columns = compute_marginals(free), []
            for t, observation in observations.items():
                errors = observation.value - multiply(observation.loading, means[t])
                variances = (observation.loading @ covs[t] * observation.loading).sum(axis=-1)
                for k, each in enumerate(x for x in conditions if t in x.values):
                    if each.is_ceiling:
                        room = each.values[t] - each.evaluate(means[t][:, None])[0][:, 0]
                        errors[:, k] = np.minimum(room, 0)
                columns.append(errors / np.sqrt(variances))
            scores.append(np.hstack(columns))
            chi_squared = condition_transitions(free, observations).chi_squared
            p_values.append(chdtrc(scores[-1].shape[1], np.maximum(chi_squared, 0)))
        z = np.concatenate(scores)
        log_tails = logsumexp(log_ndtr([z, -z]), axis=1) - np.log(len(z))
        return Plausibility(
            float(np.hstack(p_values).mean()), abs(float(ndtri_exp(log_tails.min())))
        )

    def _list_batches(self) -> Iterator[tuple[list[Transition], list[Condition]]]:
        scenario, by_draw = self._scenario, map(self._scenario.series, self._values)
        for start in range(0, len(self._values), BATCH):
            free = list_transitions(self._systems[start : start + BATCH], self._steps)
            series, m = [*islice(by_draw, BATCH)], free[0].intercept.shape[1]
            conditions = [
                Condition(
                    values, name in scenario.ceilings, *stack_draws([x[name] for x in series], m)
                )
                for name, values in scenario.values.items()
            ]
            _check_independent(conditions, free[-1].cov[0])
            yield free, conditions


def stack_draws(by_draw: Sequence[Functional], m: int) -> tuple[Array, Array, Floors | None]:
    """One number's intercept, slope and floors by draw, on m states and under the last bound."""

    def pad(loading: Array) -> Array:
        return np.pad(loading, [(0, 0)] * (loading.ndim - 1) + [(0, m - loading.shape[-1])])

    linear, floors = zip(*map(split_floors, by_draw), strict=True)
    intercept = np.array([x.intercept for x in linear], float)
    slope = pad(np.array([x.slope for x in linear]))
    if floors[0] is None:
        return intercept, slope, None
    bound, *fields, _ = map(np.array, zip(*floors, strict=True))
    base, loading, spread, weight = (x[:, floors[0].weight != 0] for x in fields)
    return intercept, slope, Floors(bound[:, -1:], base, pad(loading), spread, weight)


def _check_independent(conditions: Sequence[Condition], shock_cov: Array) -> None:
    for t in sorted({t for each in conditions for t in each.values}):
        Z = np.array([each.slope[0] for each in conditions if t in each.values])
        Z /= np.sqrt((Z @ shock_cov * Z).sum(axis=1, keepdims=True))
        if (rank := (np.linalg.eigvalsh(Z @ shock_cov @ Z.T) > MIN_EIGENVALUE).sum()) < len(Z):
            raise InputError(
                f"The scenario has {len(Z)} conditions in month {t}, and the model's factors can "
                f"meet only {rank} of them. Give fewer rates and yields in that month."
            )
