"""What a fit of the Gaussian affine model says."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.data.scenarios import check_given
from bayes_tp.errors import whole_number
from bayes_tp.families.common.today import describe_last_date, describe_latest, describe_maturity
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.future import scenarios
from bayes_tp.families.curve.future.paths import draw_curve_paths
from bayes_tp.families.curve.future.report import describe_macro_shocks
from bayes_tp.families.curve.future.responses import tabulate_responses
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.curve.parts import Trend
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.risk_neutral import make_eigenvalues
from bayes_tp.model.base import check_seed
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.results.bands import check_prob
from bayes_tp.results.functionals import Functional, LinearFunctional, select
from bayes_tp.toolkit.checks import checked_maturities, checked_maturity
from bayes_tp.toolkit.curves import YieldFit

Curves = dict[str, dict[str, Functional]]  # by curve and part, each with an axis by maturity


class GaussianAffineFit(YieldFit):
    """A premium is the fitted yield less the one that zero prices of risk would give."""

    _model: CurveModel[Any, Any]

    def decomposition(
        self, prob: float = 0.95, *, maturity: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Split a fitted `yield` into `expected_rate`, `convexity` and `premium`.

        Args:
            prob: The probability inside each band.
            maturity: In months. The default is the longest that was fitted.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (part, statistic).
        """
        months = [checked_maturity(maturity, self._months)]
        return self.bands(lambda at: self._parts(at, months)[0], prob, smoothed)

    def fitted(
        self, maturities: Iterable[int] | None = None, prob: float = 0.95, *, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the model's own yields.

        Args:
            maturities: In months. The default is those that were fitted.
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year, with the columns (maturity, statistic).
        """
        months = checked_maturities(maturities, self._months)
        return self.bands(lambda at: self._part(at, months, "yield"), prob, smoothed)

    def long_run_rate(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Estimate the short rate that is expected in the far future. It moves if there is a trend.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self.bands(self._long_run_rate, prob, smoothed)

    def forecast(
        self, steps: int, prob: float = 0.95, *, given: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Forecast the data and the premium, freely or under a scenario.

        A scenario gives a conditional forecast, and not the effect of a policy. The parameters are
        not reweighted by it, and the fit stays as it is.

        Args:
            steps: How many months ahead.
            prob: The probability inside each band.
            given: Future values, by months ahead or by date, with NaN for what is free. A column is
                "short_rate", a yield's maturity in months, or the name of a macro series.

        Returns:
            By date, in percent a year, with the columns (series or "premium", statistic). Under a
                scenario, `attrs` say how unlikely it is: the `distance` of its furthest value from
                the free forecast, in standard deviations, and the `p_value` of all its values.
        """
        dates, prob = self._list_future_dates(steps), check_prob(prob)
        given = self._check_given(given, len(dates))
        scenario = scenarios.make_scenario(self, given)
        plausibility = scenarios.judge_scenario(self, scenario)
        table = self._tabulate_forecast(dates, prob, scenario)
        labels = dict(zip(self._months, self._spec.data.columns, strict=False))
        for name, path in given.items():  # what is given has no error of measurement
            if (label := labels.get(name, name)) in self._spec.data:
                for month, value in path.dropna().items():
                    table.loc[dates[month - 1], label] = value  # type: ignore[operator]
        table.attrs = plausibility
        return table

    def forecast_paths(
        self, steps: int, given: pd.DataFrame | None = None, seed: int | None = None
    ) -> xr.Dataset:
        """Draw whole futures of the curve, jointly, from the last date.

        A posterior's paths each have their own parameters. Any other fit takes them as known.

        Args:
            steps: How many months ahead.
            given: A scenario, as for `forecast`. Every path meets it.
            seed: It repeats the draws. The default is the fit's.

        Returns:
            By chain, draw and date: `short_rate` and any macro series, and by `maturity` too,
                `yields` and `premium`. Rates are in percent a year, with no errors of measurement.
                There are as many paths as the fit has of its history. `attrs` are as `forecast`'s.
        """
        dates, seed = (
            self._list_future_dates(steps),
            self.seed if seed is None else check_seed(seed),
        )
        scenario = scenarios.make_scenario(self, self._check_given(given, len(dates)))
        plausibility = scenarios.judge_scenario(self, scenario)
        return draw_curve_paths(self, dates, scenario, seed).assign_attrs(plausibility)

    def responses(
        self, months: int = 60, prob: float = 0.95, *, maturity: int | None = None
    ) -> pd.DataFrame:
        """Estimate the impulse responses to a shock of one standard deviation in each state.

        The shocks are identified by their order: any macro series as their columns stand, then any
        trend, and then the factors from the level on. Within a month, a shock moves only its own
        state and those after it.

        Args:
            months: The last horizon. The shock comes at horizon 0.
            prob: The probability inside each band.
            maturity: Of the yield and its parts, in months. The default is the longest fitted.

        Returns:
            By `shock` and `horizon`, with the columns (quantity, statistic). The quantities are
                `short_rate`, `yield`, `expected_rate` and `premium` in percentage points, and each
                macro series in its own units.
        """
        months = whole_number("months", months, 1, MAX_MATURITY)
        maturity = int(checked_maturity(maturity, self._months))
        return tabulate_responses(self, months, check_prob(prob), maturity)

    def transition(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate the monthly autoregression of the factors and any macro series.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the weight of each `lagged` factor in each `factor`.
        """
        names = self._spec.states[: self._factors] + self._model._macro_names
        index = pd.MultiIndex.from_product([names, names], names=["factor", "lagged"])
        return self.derived(lambda at: pd.Series(self._transition(at).ravel(), index), prob)

    def persistence(self, prob: float = 0.95) -> pd.DataFrame:
        """Estimate how long shocks to the factors last.

        Args:
            prob: The probability inside each band.

        Returns:
            A band for the largest monthly root of their autoregression, for its half-life in years,
                and for each risk-neutral ("priced") root.
        """
        size = self._factors
        labels = pd.Index(
            ["largest root", "half-life", *(f"priced root {k + 1}" for k in range(size))]
        )

        def measures(values: Values) -> pd.Series:
            root = np.abs(np.linalg.eigvals(self._transition(values))).max()
            years = np.log(0.5) / np.log(root) / 12
            return pd.Series(np.array([root, years, *make_eigenvalues(values, size)]), labels)

        return self.derived(measures, prob).clip(lower=0)

    @property
    def _factors(self) -> int:
        return self._spec.options["factors"]

    @property
    def _months(self) -> pd.Index:
        return self._spec.arguments[self._model.data_arguments[0]].columns

    def _transition(self, values: Values) -> np.ndarray:
        return self._find_physical(values).transition

    def _find_physical(self, values: Values) -> PhysicalDynamics:
        return PhysicalDynamics.of(values, self._factors, np, self._model._macro_names)

    def _shadow_rate(self, values: Values) -> Any:
        """The short rate, before any bound."""
        builder = self._model._build(values)
        return builder.flatten(builder.rates["short_rate"].now)

    def _get_last_bound(self, values: Values) -> float:
        """It also holds on all later dates. With none, it is minus infinity."""
        return float(np.ravel({**values, **self._spec.inputs}.get("lower_bound", -np.inf))[-1])

    def _check_given(self, given: Any, steps: int) -> pd.DataFrame:
        if given is None:
            return pd.DataFrame()
        table = check_given(given, self._model._result_dates[-1], steps)
        return scenarios.name_series(self._model, table)

    def _priced(self, values: Values, months: Iterable[float]) -> tuple[Curves, list[int]]:
        """Curves that have these maturities, and their rows in them.

        Each draw is priced once at the fit's own maturities, which most results ask for.
        """
        own = self._spec.inputs["months"].tolist()
        if not set(months := list(months)) <= set(own):
            return self._model._price(values, np.array(months, float)), [*range(len(months))]
        if (key := b"".join(each.tobytes() for each in values.values())) not in self._own_curves:
            self._own_curves[key] = self._model._price(values, np.array(own, float))
        return self._own_curves[key], [own.index(n) for n in months]

    @cached_property
    def _own_curves(self) -> dict[bytes, Curves]:
        return {}

    def _parts(
        self, values: Values, months: Iterable[float], curve: str = "nominal"
    ) -> list[dict[str, Any]]:
        """For each maturity, the functional of each part."""
        curves, rows = self._priced(values, months)
        return [{name: select(x, row) for name, x in curves[curve].items()} for row in rows]

    def _part(self, values: Values, months: pd.Index, name: str) -> dict[int, Any]:
        curves, rows = self._priced(values, months)
        return {n: select(curves["nominal"][name], k) for n, k in zip(months, rows, strict=True)}

    def _parts_by_maturity(self, values: Values, months: np.ndarray, curve: str) -> dict[str, Any]:
        curves, rows = self._priced(values, months)
        return {name: select(each, rows) for name, each in curves[curve].items()}

    def premium_functional(self, values: Values) -> LinearFunctional:
        return self._parts(values, self._months[-1:])[0]["premium"]

    def yield_parts(self, values: Values, months: np.ndarray) -> dict[str, LinearFunctional]:
        return self._parts_by_maturity(values, months, "nominal")

    def _long_run_rate(self, values: Values) -> Any:
        """The short rate at the factors' long-run means. Any trend is that of their level."""
        builder = self._model._build(values)
        rate, mean = (
            builder.rates["short_rate"].now,
            PhysicalDynamics.of(values, self._factors).mean,
        )
        slope = rate.loadings["factors"]
        long_run = Affine(rate.intercept + slope @ mean, {"factors": 0 * slope})
        if Trend() in self._model._parts:
            long_run += Affine(-slope[0] * mean[0], {"trend": slope[:1]})
        return builder.flatten(long_run)

    def report_items(self, prob: float = 0.95) -> ReportItems:
        months, yields = self._months, self._spec.arguments["yields"]
        longest, trends = months[-1], Trend() in self._model._parts

        def shown(values: Values) -> dict[str, LinearFunctional]:
            parts = self._parts(values, months)
            each = {f"m{n}": row["premium"] for n, row in zip(months, parts, strict=True)}
            each |= {f"e{n}": row["expected_rate"] for n, row in zip(months, parts, strict=True)}
            each |= {name: parts[-1][name] for name in ("yield", "convexity")}
            return each | ({"long_run_rate": self._long_run_rate(values)} if trends else {})

        found = self.bands(shown, prob)
        if type(self).premium_functional is GaussianAffineFit.premium_functional:
            self._premium_bands[prob] = found[f"m{longest}"].copy()
        views = {
            describe_maturity(n): [
                Panel(f"Term premium at {n} months", {"": found[f"m{n}"]}),
                Panel(
                    "The yield, and the mean short rate expected over its life",
                    {"expected": found[f"e{n}"]},
                    {"yield": yields[n]},
                ),
            ]
            for n in months
        }
        by_date = [*views[describe_maturity(longest)]]
        latest = pd.DataFrame({n: found[f"m{n}"].iloc[-1] for n in months}).T
        average = self.averages(lambda at: self._part(at, months, "premium"), prob)
        by_maturity = [
            Panel(f"Premium {describe_last_date(found.index)}", {"": latest}),
            Panel("Mean premium", {"": average}),
        ]
        columns = {"yield": found["yield"], "expected_rate": found[f"e{longest}"]}
        columns |= {name: found[name] for name in ["convexity", *(f"m{n}" for n in months[:-1])]}
        if trends:
            columns["long_run_rate"] = found["long_run_rate"]
            by_date.append(Panel("The long-run short rate", {"": found["long_run_rate"]}))
        answer, changes, fan = describe_latest(self, longest, found[f"m{longest}"], prob)
        tables = [
            *changes,
            Table("Persistence, with the half-life in years", self.persistence(prob), 4),
            self._tabulate_pricing_errors(),
        ]
        subject = f"the premium at {longest} months"
        return ReportItems(
            by_date,
            subject,
            by_maturity,
            tables,
            columns,
            (),
            fan,
            answer,
            views,
            describe_macro_shocks(self, prob),
        )
