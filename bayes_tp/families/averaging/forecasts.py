"""An average's forecasts. Every member starts from the last date that they share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from bayes_tp.data.calendar import is_finer_than_monthly, months_after
from bayes_tp.errors import InputError, whole_number
from bayes_tp.families.averaging.members import Draw, Member, Members
from bayes_tp.families.averaging.paths import pool_paths
from bayes_tp.families.curve.future import scenarios
from bayes_tp.families.curve.future.paths import draw_curve_paths
from bayes_tp.families.curve.future.results import FutureFit, fix_given_values
from bayes_tp.results.bands import make_band, mix_distributions
from bayes_tp.results.estimate import Forecast
from bayes_tp.results.fit import MAX_FORECAST
from bayes_tp.results.functionals import read_series
from bayes_tp.results.future import FREE, Plausibility


class Forecasts:
    """`members` are those with some weight."""

    def __init__(
        self, shared: Members, members: Sequence[Member], weights: Array, steps: int, given: Any
    ) -> None:
        self._weights, self._months = weights, shared.yields.columns
        self._members = [x._replace(fit=x.end_with_shared_dates()) for x in members]
        self._labels = {each.name: each.yield_labels for each in members}
        for name, fit, _ in self._members:
            if is_finer_than_monthly(fit._dates):
                raise InputError(f"{name} does not step by months, so it cannot share a forecast.")
        self._dates = months_after(
            shared.dates, -1, range(1, whole_number("steps", steps, 1, MAX_FORECAST) + 1)
        )
        self._given, self._scenarios = pd.DataFrame(), [FREE] * len(members)
        self._attrs: dict[Any, float] = {}
        if given is not None:
            self._impose(given)

    def tabulate(self, premium: Any, prob: float) -> pd.DataFrame:
        """`premium` is a function of a `Draw`."""
        by_member = [
            member.fit._estimate.distribution(
                member.bind(partial(self._read_series, member, premium)),
                Forecast(len(self._dates), scenario),
            )
            for member, scenario in zip(self._members, self._scenarios, strict=True)
        ]
        bands = {}
        for name in by_member[0]:
            mixture = mix_distributions([each[name] for each in by_member], self._weights)
            bands[name] = make_band(mixture, prob, self._dates)
        table = pd.concat(bands, axis=1)
        fix_given_values(table, self._given)
        table.attrs = self._attrs
        return table

    def draw_paths(self, seed: int) -> xr.Dataset:
        seeds = np.random.default_rng(seed).integers(2**31, size=len(self._members)).tolist()
        paths = {
            member.name: draw_curve_paths(_require_paths(member), self._dates, scenario, own_seed)
            for member, scenario, own_seed in zip(
                self._members, self._scenarios, seeds, strict=True
            )
        }
        shared = [
            name for name in next(iter(paths.values())) if all(name in x for x in paths.values())
        ]
        pooled = pool_paths({name: x[shared] for name, x in paths.items()}, self._weights, seed)
        return pooled.assign_attrs(self._attrs)

    def _read_series(self, member: Member, premium: Any, draw: Draw) -> dict[Any, Any]:
        series, labels = read_series(draw.fit._get_system(draw.values)), draw.fit._spec.data.columns
        yields = {
            int(n): series[labels.get_loc(self._labels[member.name][n])] for n in self._months
        }
        return {**yields, "premium": premium(draw)}

    def _impose(self, given: Any) -> None:
        """The scenario reweights neither a member's parameters nor the members."""
        self._scenarios, measures = [], []
        for member in self._members:
            fit = _require_paths(member)
            try:
                self._given = fit._check_given(given, len(self._dates))
                self._scenarios.append(scenario := scenarios.make_scenario(fit, self._given))
                if scenario.values:
                    measures.append(scenarios.measure_plausibility(fit, scenario))
            except InputError as error:
                raise InputError(
                    f"The member {member.name} cannot take this scenario. {error}"
                ) from None
        if measures:
            p_values, distances = np.transpose(measures)
            distance = -ndtri_exp(logsumexp(log_ndtr(-distances), b=self._weights))
            plausibility = Plausibility(float(self._weights @ p_values), abs(float(distance)))
            self._attrs = scenarios.warn_if_extreme(plausibility)


def _require_paths(member: Member) -> FutureFit:
    if not isinstance(member.fit, FutureFit):
        raise InputError(
            "Paths and scenarios need fits of GaussianAffine, ShadowRate or Breakeven, and "
            f"{member.name} is one of {type(member.fit.model).__name__}."
        )
    return member.fit
