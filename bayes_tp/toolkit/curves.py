"""What the fits of all yield-curve models share, beyond the results in `curve_results`."""

import inspect
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Table
from bayes_tp.results import functionals
from bayes_tp.results.bands import check_prob, compute_moments
from bayes_tp.results.estimate import Joint
from bayes_tp.results.fit import Fit
from bayes_tp.results.functionals import (
    Functional,
    Functionals,
    LinearFunctional,
    NonlinearFunctional,
)
from bayes_tp.statespace.system import System
from bayes_tp.toolkit.curve_results import CurveResults
from bayes_tp.toolkit.plausibility import (
    describe_pricing_errors,
    describe_short_rate,
    yield_columns,
)


class YieldFit(CurveResults, Fit):
    """The base of the results of a model whose series are yields, each with an error.

    A family that writes `yield_parts` gets premia by maturity, expected rates, returns and changes.
    """

    def yield_parts(
        self, values: Values, months: Array, *_: Any, **curve: Any
    ) -> Mapping[str, Functional]:
        """Split yields into the parts that add up to them. A family replaces this.

        Args:
            values: The parameters by name, as NumPy arrays.
            months: The maturities, each a whole number above zero.
            **curve: Any of the family's own choices among its curves, such as a `country`.

        Returns:
            `yield`, `expected_rate`, any `convexity`, and `premium`, in percent a year. Intercepts
                and slopes have an axis by maturity in front, and then one by regime if they vary.
                The values of a `NonlinearFunctional` have that axis last.
        """
        raise InputError(f"{type(self).__name__} needs a method `yield_parts` for this result.")

    def pricing_errors(self) -> pd.DataFrame:
        """Measure the data less its smoothed fit.

        Returns:
            By series, in percent a year: the `mean`, and the root mean square (`rms`).
        """
        errors = self._spec.data - self._mean_signals
        return pd.DataFrame({"mean": errors.mean(), "rms": np.sqrt((errors**2).mean())})

    def fitted_series(self) -> pd.DataFrame:
        """Give the smoothed fit to the data.

        Returns:
            Each series' mean without its error, in percent a year, on every date of `model.data`.
        """
        return self._mean_signals.copy()

    @property
    def _result_dates(self) -> pd.DatetimeIndex:
        return self._model._result_dates

    def _choose_premium(
        self, maturity: float | None, curve: str, country: str
    ) -> Callable[[Values], Functional]:
        if (maturity, curve, country) == (None, "nominal", "home"):
            return self.premium_functional
        return super()._choose_premium(maturity, curve, country)

    def _tabulate_by_date(
        self, quantities: Callable[[Values], Any], prob: float, smoothed: bool
    ) -> pd.DataFrame:
        is_premium = smoothed and quantities == self.premium_functional
        if is_premium and check_prob(prob) in self._premium_bands:
            return self._premium_bands[prob].copy()
        return self.bands(quantities, prob, smoothed)

    def _draw_jointly(self, quantities: Functionals, statistic: Joint) -> dict[Any, Any]:
        return {**self._estimate.distribution(quantities, statistic)}

    _draw_paths_of = Fit._draw_paths_of  # which `CurveResults` would otherwise hide

    def _get_system(self, values: Values) -> System:
        return self._estimate.get_system(values)

    @property
    def _fitted_months(self) -> Array:
        return np.ravel(self._spec.inputs.get("months", ()))

    def _get_observed_yields(self, curve: str | None = None) -> pd.DataFrame:
        """One curve of the data, by result date and maturity. The default is the first."""
        data = self._model._quotes.table if self._model._quotes else self._spec.data
        columns = yield_columns(data)
        curve = curve or next((name for name, _ in columns.values()), "")
        own = {label: months for label, (name, months) in columns.items() if name == curve}
        return data[[*own]].rename(columns=own)

    def _short_rates(self, values: Values) -> dict[str, Functional]:
        one_month = self._split_yields(values, np.ones(1), {})["yield"]
        return {"short rate": functionals.combine(one_month, np.ones(1))}

    @cached_property
    def _implausible_results(self) -> list[str]:
        data, named = self._spec.data, len(self._spec.states)
        if not (columns := yield_columns(data)):
            return []

        def signals(values: Values) -> dict[int, Functional]:
            return functionals.read_series(self._get_system(values), named)

        fitted = np.column_stack([*self._estimate.find_typical_paths(signals).values()])
        problems = describe_pricing_errors(data[[*columns]], (data - fitted)[[*columns]])
        if type(self).yield_parts is not YieldFit.yield_parts:
            first = next(iter(columns.values()))[0]
            curve = data[[label for label, (name, _) in columns.items() if name == first]]
            for name, rate in self._estimate.find_typical_paths(self._short_rates).items():
                problems += describe_short_rate(name, pd.Series(rate, data.index), curve)
        return problems

    def _split_yields(self, values: Values, months: Array, curve: Any) -> dict[str, Functional]:
        """`yield_parts`, with an axis by regime in each linear one."""
        try:
            parts = self.yield_parts(values, months, **curve)
        except TypeError:
            if unknown := set(curve) - set(inspect.signature(self.yield_parts).parameters):
                family = type(self._model).__name__
                raise InputError(f"{family} has no choice of {listed(sorted(unknown))}.") from None
            raise
        return {
            name: part
            if isinstance(part, NonlinearFunctional)
            else LinearFunctional(
                np.reshape(part.intercept, (len(months), -1)),
                np.reshape(part.slope, (len(months), -1, np.shape(part.slope)[-1])),
            )
            for name, part in parts.items()
        }

    @cached_property
    def _premium_bands(self) -> dict[float, pd.DataFrame]:
        """Any that a report has made with its other bands, which spares drawing every day again."""
        return {}

    @cached_property
    def _mean_signals(self) -> pd.DataFrame:
        named = len(self._spec.states)  # any other state that a series loads on is its error

        def signals(values: Values) -> dict[int, Functional]:
            series = functionals.read_series(self._estimate.get_system(values), named)
            return {k: each._replace(noise_variance=0.0) for k, each in series.items()}

        means = [
            compute_moments(distribution)[0]
            for distribution in self._estimate.smooth(signals).values()
        ]
        return pd.DataFrame(np.column_stack(means), self._dates, self._spec.data.columns)

    def _tabulate_pricing_errors(self) -> Table:
        errors = self.pricing_errors().rename(lambda x: x if isinstance(x, str) else f"m{x:g}")
        return Table("The data less its fit, percent a year", errors)
