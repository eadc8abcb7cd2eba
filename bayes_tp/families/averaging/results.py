"""The results of an average: a mixture, in which a draw is a member and its parameters."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.data.atomic import checked_target, replacing
from bayes_tp.errors import FitWarning, InputError, recorded_warnings
from bayes_tp.families.averaging import report
from bayes_tp.families.averaging.forecasts import Forecasts
from bayes_tp.families.averaging.history import split_variance, tabulate_history
from bayes_tp.families.averaging.members import Draw, Members
from bayes_tp.families.averaging.paths import pool_paths
from bayes_tp.families.averaging.updating import update_members
from bayes_tp.model.base import check_seed
from bayes_tp.results import container
from bayes_tp.results.bands import (
    WeightedDraws,
    check_prob,
    make_band,
    mix_distributions,
    weigh_draws,
)
from bayes_tp.results.estimate import Joint
from bayes_tp.results.fit import list_untold_problems
from bayes_tp.results.functionals import Functional, map_linearly, select
from bayes_tp.results.posterior import PosteriorFit
from bayes_tp.statespace.system import System
from bayes_tp.toolkit import YieldFit
from bayes_tp.toolkit.curve_results import CurveResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARTS = "yield", "expected_rate", "convexity", "premium"


class Average(CurveResults):
    """What `average` returns. States and parameters stay with its `members`.

    Its results are for the nominal curve, and a maturity's default is the longest that all share.
    """

    def __init__(self, members: Members, weights: Array) -> None:
        self._members, self._all_weights = members, weights
        self._used = [each for each, weight in zip(members, weights, strict=True) if weight]
        self._weights = weights[weights > 0]

    @property
    def members(self) -> dict[str, Any]:
        """The fits, by name."""
        return {each.name: each.fit for each in self._members}

    @property
    def weights(self) -> pd.Series:
        """By name. They sum to one."""
        return pd.Series(self._all_weights, [*self.members], name="weight", copy=True)

    @property
    def diagnostics(self) -> dict[str, float]:
        """The largest R-hat, the smallest ESS and all the divergences, over any posteriors."""
        each = [x.diagnostics for x in self.members.values() if isinstance(x, PosteriorFit)]
        worst: dict[str, Any] = {"max_r_hat": np.max, "min_ess_bulk": np.min, "divergences": np.sum}
        return {name: pick([x[name] for x in each]).item() for name, pick in worst.items() if each}

    @property
    def problems(self) -> list[str]:
        """Those of the members, each after its member's name."""
        return [f"{name}: {x}" for name, fit in self.members.items() for x in fit.problems]

    def decomposition(
        self, prob: float = 0.95, *, maturity: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a fitted `yield` into `expected_rate`, `convexity` and `premium`.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest that all the members were fitted to.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic).
        """
        months = np.array([self._check_maturity(maturity)], float)

        def parts(draw: Draw) -> dict[str, Functional]:
            return {name: select(x, 0) for name, x in self._split_yields(draw, months, {}).items()}

        return self._tabulate_by_date(parts, prob, smoothed)

    def disagreement(self, maturity: int | None = None, *, smoothed: bool = True) -> pd.DataFrame:
        """Split the premium's variance, by the law of total variance.

        Args:
            maturity: In months. The default is the longest that all the members were fitted to.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in squared percentage points: the mean of the variances `within` the members,
                the variance `between` their means, and the `total` of the two.
        """
        premium = self._choose_premium(maturity, "nominal", "home")
        batches = self._members.list_distributions(lambda x: {0: premium(x)}, smoothed, self._used)
        tables = [split_variance(found[0], self._weights, dates) for dates, found in batches]
        return pd.concat(tables).sort_index()

    def forecast(
        self, steps: int, prob: float = 0.95, *, given: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Forecast the shared yields and the premium, from the last shared date.

        Args:
            steps: How many months ahead.
            prob: The probability inside each band.
            given: A scenario, as a member's `forecast` takes it. It does not change the weights.

        Returns:
            By date, in percent a year, with the columns (maturity or "premium", statistic).
        """
        premium, prob = self._choose_premium(None, "nominal", "home"), check_prob(prob)
        return Forecasts(self._members, self._used, self._weights, steps, given).tabulate(
            premium, prob
        )

    def forecast_paths(
        self, steps: int, given: pd.DataFrame | None = None, seed: int | None = None
    ) -> xr.Dataset:
        """Draw whole futures of the curve, from each member in proportion to its weight.

        Args:
            steps: How many months ahead.
            given: A scenario, as for `forecast`.
            seed: It repeats the draws. The default is the first member's.

        Returns:
            What all the members' `forecast_paths` have, as one chain. The coordinate `member` says
                where each draw came from.
        """
        seed = self._seed if seed is None else check_seed(seed)
        return Forecasts(self._members, self._used, self._weights, steps, given).draw_paths(seed)

    def update(self, new_data: Any = None, **others: Any) -> Self:
        """Take in new data. Each member gets its own maturities, at its own frequency.

        Args:
            new_data: More yields: the new rows, or the whole history.
            **others: More of any other data, by name, for the members that have it.

        Returns:
            The average of the updated members, with the same weights. This one is unchanged.
        """
        with recorded_warnings(FitWarning, show=False):
            fits = update_members(self._members, new_data, others)
        return type(self)(Members(fits), self._all_weights)._warn_of_problems()

    def plot(self, prob: float = 0.95) -> "Figure":
        """Draw the pooled band with each member's mean, and how far the members disagree.

        Args:
            prob: The probability inside each band.

        Returns:
            A new figure, which pyplot will show.
        """
        from bayes_tp.report.plots import plot_by_date

        history = tabulate_history(self, check_prob(prob), [int(self._fitted_months[-1])])
        return plot_by_date(report.make_panels(self, history), prob)

    def report(self, path: str | PathLike[str], title: str = "Term premium estimates") -> None:
        """Write one self-contained HTML page.

        Args:
            path: The file to write. A failure leaves an earlier one whole.
            title: The page's heading.
        """
        from bayes_tp.report.fit_page import PROB, About, average_page

        with progress.stage("Writing the report"), replacing(checked_target(Path(path))) as draft:
            history = tabulate_history(self, PROB, [*map(int, self._fitted_months)])
            items = report.make_items(self, history, PROB)
            page = average_page(About(str(title)), items, self._describe_members(), self.problems)
            draft.write_text(page, encoding="utf-8")

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file with all the members, for `bayes_tp.load`.

        Args:
            path: The file to write. A failure leaves an earlier one whole.
        """
        records, groups = [], dict[str, xr.Dataset]()
        for k, (name, fit, _) in enumerate(self._members):
            header, own = fit._to_contents()
            records.append({"name": name, "weight": self._all_weights[k], **header})
            groups |= {f"member_{k}_{key}": group for key, group in own.items()}
        container.write(Path(path), {"model": {"family": "Average"}, "members": records}, groups)

    def __repr__(self) -> str:
        dates = self._result_dates
        rows = (
            f"\n{w:.3f}  {name}: {self.members[name].model!r}" for name, w in self.weights.items()
        )  # type: ignore[index]
        return f"Average of these fits, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}:" + "".join(rows)

    def _warn_of_problems(self) -> Self:
        """As each member would, after its name."""
        for name, fit in self.members.items():
            for problem in list_untold_problems(fit):
                warnings.warn(f"{name}: {problem}", FitWarning, stacklevel=3)
        return self

    def _describe_members(self) -> dict[str, tuple[str, str]]:
        """Each one's summary in a few lines, and its model in words."""
        described = {}
        for name, fit in self.members.items():
            first, last = fit._result_dates[[0, -1]]
            sample = f"Its data runs from {first:%B %Y} to {last:%B %Y}."
            _, _, checks = repr(fit).partition("\n")  # the first line is code
            described[name] = f"{sample} {checks}", fit._spec.description
        return described

    @classmethod
    def _from_contents(
        cls, header: Mapping[str, Any], groups: Mapping[str, Any], restore: Callable[..., YieldFit]
    ) -> Self:
        fits = {}
        for k, record in enumerate(header["members"]):
            prefix = f"member_{k}_"
            own = {
                key.removeprefix(prefix): x for key, x in groups.items() if key.startswith(prefix)
            }
            fits[record["name"]] = restore(record, own)
        return cls(Members(fits), np.array([record["weight"] for record in header["members"]]))

    # What `CurveResults` is made from.

    @property
    def _seed(self) -> int:
        return self._members[0].fit.seed

    @property
    def _result_dates(self) -> pd.DatetimeIndex:
        return self._members.dates

    @property
    def _fitted_months(self) -> Array:
        return self._members.yields.columns.to_numpy()

    def _get_observed_yields(self, curve: str | None = None) -> pd.DataFrame:
        return self._members.yields

    def _split_yields(self, values: Draw, months: Array, curve: Any) -> dict[str, Functional]:
        """A family that leaves convexity in its premium has none of its own."""
        if any(each not in ("nominal", "home") for each in curve.values()):
            raise InputError("An average has only the curve that its members share. Ask a member.")
        parts = values.fit._split_yields(values.values, months, {})
        parts.setdefault("convexity", map_linearly(parts["yield"], lambda array: 0 * array))
        return {name: parts[name] for name in PARTS}

    def _get_system(self, values: Draw) -> System:
        return values.fit._get_system(values.values)

    def _tabulate_by_date(
        self,
        quantities: Callable[[Any], Any],
        prob: float,
        smoothed: bool,
        since: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        fit, tables, prob = self._used[0].fit, [], check_prob(prob)
        if isinstance(quantities(Draw(fit, fit._estimate.values[0])), Functional):
            return self._tabulate_by_date(lambda x: {0: quantities(x)}, prob, smoothed, since)[0]
        for dates, found in self._members.list_distributions(
            quantities, smoothed, self._used, since
        ):
            mixtures = {name: mix_distributions(x, self._weights) for name, x in found.items()}
            tables.append(
                pd.concat({name: make_band(x, prob, dates) for name, x in mixtures.items()}, axis=1)
            )
        return pd.concat(tables).sort_index()

    def _draw_jointly(self, quantities: Any, statistic: Joint) -> dict[Any, Any]:
        by_member = [
            each.fit._draw_jointly(
                each.bind(quantities),
                replace(statistic, rows=each.rows[[*statistic.rows]].tolist()),
            )
            for each in self._used
        ]
        return {name: np.concatenate([x[name] for x in by_member]) for name in by_member[0]}

    def _tabulate_draws(self, draws: Array, prob: float, index: pd.Index) -> pd.DataFrame:
        counts = [len(each.fit._estimate.values_by_path) for each in self._used]
        return make_band(WeightedDraws(draws, weigh_draws(counts, self._weights)), prob, index)

    def _draw_paths_of(self, premium: Callable[[Any], Functional]) -> xr.DataArray:
        dates, paths = self._result_dates.rename("date"), {}
        for each in self._used:
            own = each.fit._draw_paths_of(each.bind(premium))  # type: ignore[arg-type]
            paths[each.name] = own.isel(date=each.rows).assign_coords(date=dates)
        return pool_paths(paths, self._weights, self._seed)
