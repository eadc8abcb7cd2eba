"""What every fit offers, whichever method made it.

A fit is a model, with the arrays (`groups`) and settings that a saved file holds. Its method makes
an `Estimate` of those, which gives every distribution. A family adds its results in a subclass.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.data.atomic import checked_target, replacing
from bayes_tp.data.calendar import following_dates, months_after
from bayes_tp.data.frequencies import Quotes
from bayes_tp.data.screening.ends import describe_early_ends
from bayes_tp.errors import FitWarning, InputError, whole_number
from bayes_tp.estimation import hidden, likelihood
from bayes_tp.model import graphs
from bayes_tp.model.base import Immutable, Model
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems
from bayes_tp.results import container, functionals
from bayes_tp.results.bands import make_band
from bayes_tp.results.estimate import (
    CHECKED_DRAWS,
    FILTERED_MONTHS,
    SMOOTHED_MONTHS,
    Estimate,
    Filtered,
    Forecast,
    Joint,
    Smoothed,
    cache_by_draw,
)
from bayes_tp.results.functionals import Functional, Functionals, LinearFunctional
from bayes_tp.results.future import FREE, Scenario
from bayes_tp.threads import in_threads

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_FORECAST = 1200


class Fit(Immutable):
    """The results of either method. Models and `load` make fits, which never change."""

    method: str
    """How it was made: "mle", "nuts", "given" (by `at`) or "pymc" (by `from_idata`)."""

    def __init__(
        self, model: Model, groups: Mapping[str, xr.Dataset], settings: Mapping[str, Any]
    ) -> None:
        self._model, self._spec = model, model._spec
        self._groups, self._settings = dict(groups), dict(settings)
        if "origin" in settings:
            vars(self)["method"] = settings["origin"]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, self._groups, self._settings)  # and none of its caches

    @property
    def model(self) -> Any:
        """The model that was fitted, with its data and priors."""
        return self._model

    @property
    def seed(self) -> int:
        """The seed that repeats this fit. One is drawn if none was given."""
        return self._settings["seed"]

    @property
    def likelihood(self) -> str:
        """What the fit stands on: "exact", "quasi", or the "kim" or "extended" filter's."""
        return self._likelihood_kind

    def premium(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the term premium.

        Args:
            prob: The probability inside the band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By pricing date, in percent a year: `mean`, and the band from `lower` to `upper`.
        """
        return self.bands(self.premium_functional, prob, smoothed)

    def premium_paths(self) -> xr.DataArray:
        """Draw whole histories of the premium, for any statement about several dates at once.

        Returns:
            Joint draws by chain, draw and date, in percent a year. The dates are those of
            `premium`.
        """
        return self._draw_paths_of(self.premium_functional)

    def states(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the hidden states.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, with the columns (state, statistic). Rates are in percent a year.
        """
        unit = np.eye(len(self._spec.states))
        states = {name: LinearFunctional(0.0, unit[k]) for k, name in enumerate(self._spec.states)}
        return self.bands(lambda _: states, prob, smoothed)

    def regimes(self, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the regimes.

        Args:
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            The probability of each regime, by date.
        """
        if not self._spec.regimes:
            raise InputError("This model has one regime, so it has no regime probabilities.")
        if smoothed:
            values = self._estimate.paths["regime_probability"].to_numpy()
        else:
            mixtures = hidden.filter_states(self._spec, self._estimate.systems)
            values = hidden.average_regime_probabilities(self._spec, mixtures)
        return pd.DataFrame(values, self._dates, list(self._spec.regimes), copy=True)

    def paths(self) -> xr.Dataset:
        """Give the joint draws over all dates, from which any band can be made.

        Returns:
            Each state, and any `regime` numbered from 0, by chain, draw and date.
        """
        summaries = ["regime_probability", "regime_name"]
        return self._estimate.paths.drop_vars(summaries, errors="ignore").copy(deep=True)

    def forecast(self, steps: int, prob: float = 0.95) -> pd.DataFrame:
        """Forecast the data and the premium.

        Args:
            steps: How many dates ahead, at the frequency of `model.data`.
            prob: The probability inside each band.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`, and the same for the premium.
                With several series, the columns are (series or "premium", statistic).
        """
        return self._tabulate_forecast(self._list_future_dates(steps), prob, FREE)

    def update(self, new_data: Any = None, **others: Any) -> Self:
        """Take in new data. A posterior is reweighted, and sampled afresh only if that fails.

        Args:
            new_data: More of the family's first data argument, in the same units: the new rows,
                or the whole history.
            **others: More of its other data arguments, by name, as in `forwards=forwards`.

        Returns:
            A fit of the same model and priors to all the data. This one is unchanged.
        """
        with progress.stage("Updating the fit"):
            model = self._model._add_data(new_data, others)
            fit = (
                self._keep_draws(model)
                if model._adds_only_days(self._model)
                else self._refit(model)
            )
        return warn_of_problems(fit)

    def plot(self, prob: float = 0.95) -> "Figure":
        """Draw the premium with its band, and the family's other results by date.

        Args:
            prob: The probability inside each band.

        Returns:
            A new figure, which pyplot will show.
        """
        from bayes_tp.report.plots import plot_by_date

        return plot_by_date(self.report_items(prob).by_date, prob)

    def report(self, path: str | PathLike[str], title: str = "Term premium estimates") -> None:
        """Write one self-contained HTML page, as `bayes-tp run` does.

        Args:
            path: The file to write. A failure leaves an earlier one whole.
            title: The page's heading.
        """
        from bayes_tp.report.fit_page import PROB, About, fit_page

        with progress.stage("Writing the report"), replacing(checked_target(Path(path))) as draft:
            about = About(str(title), maximised=False)
            page = fit_page(about, self.report_items(PROB), self.premium(PROB), self._make_record())
            draft.write_text(page, encoding="utf-8")

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, for `bayes_tp.load`.

        Args:
            path: The file to write. A failure leaves an earlier one whole.
        """
        container.write(Path(path), *self._to_contents())

    def summary(self) -> pd.DataFrame:
        """Tabulate the parameters.

        Returns:
            A row for each, with the method's own columns.
        """
        raise NotImplementedError

    @property
    def problems(self) -> list[str]:
        """What is wrong with the fit and what to try, in plain words. Empty if nothing is."""
        found = [each.message for each in self._model._screen.findings]
        return [*found, *self._early_ends, *self._implausible_results, *self._estimation_problems]

    # What a family's results are made with.

    def bands(
        self, quantities: Callable[[Values], Any], prob: float = 0.95, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate, by date, quantities that depend on the states.

        Args:
            quantities: From the parameters by name to a `toolkit.LinearFunctional` or
                `NonlinearFunctional`, or to a dict of them.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            `mean`, `lower` and `upper`. For a dict, the columns are (quantity, statistic).
        """
        if isinstance(quantities(self._estimate.values[0]), Functional):
            return self.bands(lambda values: {"one": quantities(values)}, prob, smoothed)["one"]
        given = Smoothed if smoothed else Filtered

        def tabulate(days: Quotes | None = None) -> pd.DataFrame:
            dates = days.table.index if days else self._dates
            named = self._estimate.distribution(quantities, given(days))
            run = map if days else in_threads
            tables = run(lambda each: make_band(each, prob, dates), named.values())
            return pd.concat(dict(zip(named, tables, strict=True)), axis=1)

        if (quotes := self._model._quotes) is None:
            return tabulate()
        quantities, ends = cache_by_draw(quantities), quotes.select(quotes.fraction == 0)
        monthly = tabulate().iloc[ends.month].set_axis(ends.table.index)
        batches = [*quotes.split_days(SMOOTHED_MONTHS if smoothed else FILTERED_MONTHS)]
        # The first batch fills the caches that the threads then share.
        daily = [*map(tabulate, batches[:1]), *in_threads(tabulate, batches[1:])]
        return pd.concat([monthly, *daily]).sort_index()

    def averages(self, quantities: Functionals, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the means over all dates of quantities that are linear in the states.

        Args:
            quantities: From the parameters by name to a dict of `toolkit.LinearFunctional`s.
            prob: The probability inside each band.

        Returns:
            A row for each quantity, with `mean`, `lower` and `upper`.
        """
        over_dates = Joint(lambda paths: paths.mean(axis=1, keepdims=True))
        means = self._estimate.distribution(quantities, over_dates)
        return make_band(np.column_stack([*means.values()]), prob, pd.Index([*means]))

    def derived(self, function: Callable[[Values], pd.Series], prob: float = 0.95) -> pd.DataFrame:
        """Estimate quantities that depend on the parameters alone.

        Args:
            function: From the parameters by name to a Series of the quantities.
            prob: The probability inside each band. Maximum likelihood uses the delta method.

        Returns:
            A row for each quantity, with `mean`, `lower` and `upper`.
        """
        distribution, names = self._estimate.derive(function)
        return make_band(distribution, prob, names)

    # What a family may replace.

    def premium_functional(self, values: Values) -> LinearFunctional:
        """Say what the premium is. By default that is in the arrays of the family's `system`.

        Args:
            values: The parameters by name, as NumPy arrays.

        Returns:
            The premium in percent a year, as a function of the states.
        """
        arrays = self._model._equations.at({**values, **self._spec.inputs})
        return LinearFunctional(arrays["premium_intercept"], arrays["premium_loading"])

    def report_items(self, prob: float = 0.95) -> ReportItems:
        """Say what `plot` and `report` show. By default: the premium, the states and the regimes.

        Args:
            prob: The probability inside each band.

        Returns:
            Panels and tables, as plain data.
        """
        states = self.states(prob)
        shown = {name: states[name] for name in self._spec.states if name != "premium"}
        panels = [Panel("Term premium", {"": self.premium(prob)})]
        panels += [Panel(f"State: {name}", {"": each}, unit="") for name, each in shown.items()]
        if self._spec.regimes:
            panels.append(Panel("Regime probabilities", shares=self.regimes()))
        return ReportItems(panels, columns=shown)

    def _list_future_dates(self, steps: int) -> pd.DatetimeIndex:
        steps = whole_number("steps", steps, 1, MAX_FORECAST)
        if self._model._quotes:
            return months_after(self._model._result_dates, -1, range(1, steps + 1))
        return following_dates(self._dates, steps)

    def _tabulate_forecast(
        self, dates: pd.DatetimeIndex, prob: float, scenario: Scenario
    ) -> pd.DataFrame:
        series, given = self._spec.data.columns, Forecast(len(dates), scenario)
        distributions = self._estimate.distribution(self._list_forecasts(len(dates)), given)
        bands = [make_band(distribution, prob, dates) for distribution in distributions.values()]
        if len(series) == 1:
            return bands[0].join(bands[1].add_prefix("premium_"))
        return pd.concat(bands, axis=1, keys=[*series, "premium"])

    def _list_forecasts(self, steps: int) -> Functionals:
        """Each series and then the premium, on the dates after the data."""
        premium, dated = self.premium_functional(self._estimate.values[0]), []
        if isinstance(premium, LinearFunctional):
            fields = np.asarray(premium.intercept)[..., None], premium.slope
            dated = [x for x in fields if np.ndim(x) == 3]
        if any(len(each) > 1 for each in (self._estimate.systems[0].loading, *dated)):
            raise InputError(
                "This model's arrays vary by date, so it cannot forecast past its data. Add the "
                "coming dates to the data, with NaN for what is to be forecast, and use `premium` "
                "or `states`."
            )
        return lambda at: {
            **functionals.read_series(self._estimate.get_system(at)),
            "premium": self.premium_functional(at),
        }

    def _to_contents(self) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        """The header and the groups of a saved file."""
        record, data = self._model._to_record()
        header = {"model": record, "fit": {"method": type(self).method, **self._settings}}
        return header, {"data": data, **self._groups}

    # How a fit is shown.

    def _repr_html_(self) -> str:
        from bayes_tp.report import display

        return display.of_fit(repr(self), self.problems, self.summary())

    def _make_record(self) -> dict[str, Any]:
        """What a report says of the estimation, as plain data. Each method adds its own."""
        return {
            "method": self.method,
            "seed": self.seed,
            "likelihood": self.likelihood,
            "problems": self.problems,
            "summary": self.summary(),
            "parameters": self._model._describe_parameters(),
            "description": self._spec.description,
            "observations": self._spec.observations,
            "dates": len(self._spec.data),
        }

    # What a method provides.

    @cached_property
    def _estimate(self) -> Estimate:
        raise NotImplementedError

    @property
    def _estimation_problems(self) -> list[str]:
        raise NotImplementedError

    def _refit(self, model: Model) -> Self:
        """The fit of the same model with more data."""
        raise NotImplementedError

    def _keep_draws(self, model: Model) -> Self:
        """The same, if the new data leaves the likelihood as it is."""
        return type(self)(model, self._groups, self._settings)

    # What those are made from.

    @property
    def _dates(self) -> pd.DatetimeIndex:
        return self._spec.data.index.copy()

    @cached_property
    def _likelihood_kind(self) -> str:
        typical = graphs.make_system(self._spec, self._estimate.values[0])
        return likelihood.classify_likelihood(typical, hidden.observed_data(self._spec))

    @cached_property
    def _linearisation_problems(self) -> list[str]:
        if graphs.make_example_system(self._spec).floors is None:
            return []
        some = self._estimate.values[:: max(len(self._estimate.values) // CHECKED_DRAWS, 1)]
        systems = (graphs.make_system(self._spec, values) for values in some)
        return likelihood.check_linearisation(systems, self._spec.observed)

    @cached_property
    def _early_ends(self) -> list[str]:
        data, quotes = self._spec.data, self._model._quotes
        if quotes:  # each series on its own dates
            others = data.drop(columns=quotes.table.columns)
            quoted = quotes.table if others.shape[1] else quotes.table.add_prefix("m")
            data = pd.concat([quoted, others], axis=1, sort=True)
        return describe_early_ends(data, self._spec.delay)

    @property
    def _implausible_results(self) -> list[str]:
        return []

    @property
    def _likelihood_sentence(self) -> str:
        return f"It stands on {likelihood.IN_WORDS[self.likelihood]}."

    def _draw_paths_of(self, premium: Callable[[Values], Functional]) -> xr.DataArray:
        estimate = self._estimate
        drawn = estimate.draw_on_result_dates(lambda values: {0: premium(values)})[0]
        coords = {dim: estimate.paths[dim].to_numpy() for dim in ("chain", "draw")}
        coords["date"] = self._model._result_dates.rename("date")
        shape = [len(labels) for labels in coords.values()]
        return xr.DataArray(drawn.reshape(shape), coords, [*coords], "premium")

    def _draw_premium_paths(self) -> Array:
        return self._estimate.draw(lambda values: {0: self.premium_functional(values)})[0]


def get_estimate(fit: Fit) -> Estimate:
    """For code outside the fit's own class, which needs its draws or their systems."""
    return fit._estimate


AnyFit = TypeVar("AnyFit", bound=Fit)


def list_untold_problems(fit: Fit) -> list[str]:
    """Without those of the data, which were told when the model was made."""
    told = {each.message for each in fit._model._screen.findings}
    return [problem for problem in fit.problems if problem not in told]


def warn_of_problems(fit: AnyFit) -> AnyFit:
    for problem in list_untold_problems(fit):
        warnings.warn(problem, FitWarning, stacklevel=3)
    return fit
