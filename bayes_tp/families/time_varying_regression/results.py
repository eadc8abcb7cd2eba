"""What a fit of `TimeVaryingRegression` says of forecasts and of unbiasedness."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.stats import chi2

from bayes_tp.data.calendar import following_dates, frequency
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems, Table
from bayes_tp.results.bands import compute_moments, make_band
from bayes_tp.results.estimate import Filtered, Lagged, Smoothed
from bayes_tp.results.fit import Fit
from bayes_tp.results.functionals import Functionals, LinearFunctional

STALE = pd.Timedelta(days=6)  # an older quote does not stand for the day that a lag leads to


def find_pricing_rows(dates: pd.DatetimeIndex, lag: int | str) -> Array:
    """The row of the forward that each row's spot rate is paired with, or -1."""
    if isinstance(lag, str) and frequency(dates) != "monthly":
        due = dates - pd.DateOffset(months=int(lag[:-1]))
        return dates.get_indexer(due, method="pad", tolerance=STALE)
    rows = int(lag[:-1]) if isinstance(lag, str) else min(lag, len(dates))
    return np.maximum(np.arange(len(dates)) - rows, -1)


class RegressionFit(Fit):
    """`states()` gives the coefficients. The premium is the forward less the spot it predicts."""

    def unbiasedness(self, prob: float = 0.95, *, smoothed: bool = True) -> pd.DataFrame:
        """Judge, by date, whether (alpha, beta) = (0, 1) is credible.

        Args:
            prob: The probability inside each band.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            `separately` says that each value lies in its own band, which is how the paper reads its
                figure. `credible` says that the pair lies in the joint region, an ellipse, and
                `tail_probability` is the mass that lies further out than the pair does.
        """
        slopes = {"alpha": [1.0, 0.0], "beta": [0.0, 1.0], "sum": [1.0, 1.0]}
        distributions = self._estimate.distribution(
            lambda _: {k: LinearFunctional(0.0, np.array(slopes[k])) for k in slopes},
            Smoothed() if smoothed else Filtered(),
        )
        (a, var_a), (b, var_b), (_, var_sum) = map(compute_moments, distributions.values())
        b, cov = b - 1, (var_sum - var_a - var_b) / 2
        # With no noise the region is a line, and rounding may take the determinant below zero.
        determinant = np.maximum(var_a * var_b - cov**2, 1e-300)
        with np.errstate(over="ignore"):
            tail = chi2.sf((a**2 * var_b - 2 * a * b * cov + b**2 * var_a) / determinant, 2)
        alpha, beta = (
            make_band(distributions[name], prob, self._dates) for name in ("alpha", "beta")
        )
        separately = alpha.eval("lower <= 0 <= upper") & beta.eval("lower <= 1 <= upper")
        columns = {"credible": tail >= 1 - prob, "tail_probability": tail, "separately": separately}
        return pd.DataFrame(columns, self._dates)

    def one_step_forecasts(self, prob: float = 0.95) -> pd.DataFrame:
        """Forecast each spot rate from the earlier ones and its own forward.

        Args:
            prob: The probability inside each band.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`, the `spot` rate, and the one
                before it (`no_change`).
        """
        spot, slope = self._spec.data["spot"], _regressors(self._paired)

        def functional(values: Values) -> dict[str, LinearFunctional]:
            steps = values["sigma_alpha"] ** 2 + (values["sigma_beta"] * self._paired) ** 2
            return {"spot": LinearFunctional(0.0, slope, (values["sigma_e"] ** 2 + steps)[:, None])}

        forecasts = self._estimate.distribution(functional, Lagged())
        table = make_band(forecasts["spot"], prob, self._dates)
        return table.assign(spot=spot, no_change=spot.ffill().shift())

    def forecast_errors(self) -> pd.DataFrame:
        """Score the `regression` against `no_change` and the raw `forward`.

        Returns:
            Root mean square errors, in percent a year. The row "one step" knows the previous spot
                rate. With a lag, "from pricing" knows only the rates up to the forward's own date:
                that row is the test of the forward rate.
        """
        steps = self.one_step_forecasts()
        spot = steps["spot"]
        forecasts = {"one step": (steps["mean"], steps["no_change"])}
        if self._spec.options["lag"]:
            expected = self._quoted("forward") - self.premium(smoothed=False)["mean"]
            known = self._quoted("spot").ffill()
            forecasts["from pricing"] = self._when_priced(expected), self._when_priced(known)
        rows = {}
        for name, (regression, no_change) in forecasts.items():
            rivals = {"regression": regression, "no_change": no_change, "forward": self._paired}
            errors = pd.DataFrame(rivals, self._dates).sub(spot, axis=0).dropna()
            rows[name] = {**np.sqrt((errors**2).mean()), "dates": len(errors)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("forecast")

    def forecast(self, steps: int, prob: float = 0.95) -> pd.DataFrame:
        """Forecast the spot rate and the premium.

        A forward rate that has not been quoted yet is taken to equal the last one that has.

        Args:
            steps: How many dates ahead, at the data's own frequency.
            prob: The probability inside each band.

        Returns:
            By date, in percent a year: both bands, and the `forward` that each is paired with.
        """
        return super().forecast(steps, prob).assign(forward=self._forwards_ahead(steps)[0])

    @cached_property
    def _own_forwards(self) -> Array:
        return self._quoted("forward").to_numpy()

    @cached_property
    def _paired(self) -> Array:
        return self._when_priced(self._spec.arguments["forward"])

    def _quoted(self, name: str) -> pd.Series:
        return self._spec.arguments[name].reindex(self._dates)

    def _when_priced(self, values: pd.Series) -> Array:
        """For each of the fit's dates, the value on the date of its forward."""
        quoted = self._spec.arguments["forward"].index
        rows = find_pricing_rows(quoted, self._spec.options["lag"])[quoted.get_indexer(self._dates)]
        return np.where(rows < 0, np.nan, values.reindex(quoted).to_numpy()[rows])

    def _forwards_ahead(self, steps: int) -> tuple[Array, Array]:
        """Those that the coming spot rates are paired with, and those of the coming dates."""
        quotes, later = self._spec.arguments["forward"], following_dates(self._dates, steps)
        dates = quotes[: self._dates[-1]].index.append(later)
        if frequency(dates) == "monthly":
            known = quotes.to_period("M").ffill().reindex(dates.to_period("M"), method="pad")
        else:
            known = quotes.ffill().reindex(dates, method="pad")
        rows = np.maximum.accumulate(find_pricing_rows(dates, self._spec.options["lag"]))
        return known.to_numpy()[rows[-steps:]], known.to_numpy()[-steps:]

    def premium_functional(self, values: Values) -> LinearFunctional:
        return _premium_in(self._own_forwards)

    def _list_forecasts(self, steps: int) -> Functionals:
        paired, quoted = self._forwards_ahead(steps)

        def read(values: Values) -> Mapping[Any, LinearFunctional]:
            spot = LinearFunctional(0.0, _regressors(paired), values["sigma_e"] ** 2)
            return {"spot": spot, "premium": _premium_in(quoted)}

        return read

    def report_items(self, prob: float = 0.95) -> ReportItems:
        states, verdicts = self.states(prob), self.unbiasedness(prob)
        steps = self.one_step_forecasts(prob)
        labels = {"separately": "each in its own band", "credible": "jointly"}
        counts = verdicts[list(labels)].rename(columns=labels).agg(["sum", "mean"]).T
        panels = [
            Panel("Forward rate less the spot rate that it predicts", {"": self.premium(prob)}),
            Panel("Intercept, alpha", {"": states["alpha"]}),
            Panel("Slope, beta", {"": states["beta"]}, unit="", level=1.0),
            Panel(
                "Spot rate, and its forecast one step ahead",
                # The first forecasts rest on a few dates, and would set the scale.
                {"forecast": steps.iloc[len(steps) // 50 + 5 :]},
                {"spot": steps["spot"]},
                level=None,
            ),
        ]
        tables = [
            Table("Root mean square forecast errors, percent a year", self.forecast_errors(), 4),
            Table(
                "Dates on which an intercept of 0 and a slope of 1 are credible",
                pd.DataFrame({"dates": counts["sum"].astype(int), "share": counts["mean"]}),
            ),
        ]
        columns = {
            **{name: states[name] for name in self._spec.states},
            "one_step": steps[["mean", "lower", "upper"]],
            "unbiased": verdicts,
        }
        subject = (
            "the premium" if self._spec.options["lag"] else "the forward less the fitted spot rate"
        )
        return ReportItems(panels, subject, tables=tables, columns=columns)


def _regressors(forward: Array) -> Array:
    return np.column_stack([np.ones_like(forward), forward])[:, None]


def _premium_in(forward: Array) -> LinearFunctional:
    """The coefficients are random walks, so today's are the best guess of those at settlement."""
    return LinearFunctional(forward[:, None], -_regressors(forward))
