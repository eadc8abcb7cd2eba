"""What one set of parameters implies for yields, expectations and their exact moments.

Every quantity is C[s] + B[s] . (z - phi[s]) in regime s. It is held as an array with a row
(C, B_real, B_inflation) for each regime, so that quantities add and scale as arrays do.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.families.real_nominal.factors import CURVES, Factors
from bayes_tp.families.real_nominal.kernel import (
    LOG_LINEAR,
    NO_PREMIUM,
    PAPER,
    Inputs,
    compute_loadings,
)
from bayes_tp.model.specification import Specification, Values
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.statespace.forecasting import expect_linear

PRICINGS = {"paper": PAPER, "log_linear": LOG_LINEAR}
ANCHOR = 36  # the maturity whose mean yields fix the paper's normalisation


class ImpliedMoments:
    def __init__(self, spec: Specification, values: Values) -> None:
        self._spec, self._values, self.regimes = spec, values, spec.options["regimes"]
        self.factors = Factors.of(values, self.regimes)
        self._given = Inputs._make(
            np.ascontiguousarray(x) for x in self.factors.to_pricing_inputs()
        )

    def yields(self, curve: str, months: Any) -> Array:
        """By maturity, if `months` has several."""
        return self._price_per_month(
            self._given, curve, months, PRICINGS[self._spec.options["pricing"]]
        )

    def expected_rates(self, curve: str, months: Any, level: Array | None = None) -> Array:
        """The mean short rate expected over `months`. `level` replaces its mean in each regime."""
        given = self._given
        if level is not None:
            given = given._replace(level=np.array([level, level]))
        return self._price_per_month(given, curve, months, NO_PREMIUM)

    def term_premia(self, curve: str, months: Any) -> Array:
        return self.yields(curve, months) - self.expected_rates(curve, months)

    def expected_inflation(self, months: Any) -> Array:
        level = self._given.level[1] - self.inflation_premium
        return self.expected_rates("nominal", months, level) - self.expected_rates("real", months)

    def parts(self, months: Any) -> dict[str, Array]:
        """A nominal yield, and four parts that add up to it: the paper's (22)."""
        nominal, real = self.yields("nominal", months), self.yields("real", months)
        expected_real, inflation = (
            self.expected_rates("real", months),
            self.expected_inflation(months),
        )
        return {
            "expected_real_rate": expected_real,
            "expected_inflation": inflation,
            "real_premium": real - expected_real,
            "inflation_premium": nominal - real - inflation,
            "yield": nominal,
        }

    @cached_property
    def inflation_premium(self) -> Array:
        """Over one month, by regime."""
        if "psi" in self._values:
            return self.factors.inflation_premium() + self._values["psi"]
        gaps = {}
        for curve in CURVES:
            means = self._mean_yields[curve]
            months = min(means, key=lambda n: abs(n - ANCHOR))
            gaps[curve] = means[months] - self.regime_probability @ self.yields(curve, months)[:, 0]
        return self.factors.inflation_premium() - (gaps["nominal"] - gaps["real"])

    @property
    def inflation_volatility(self) -> Array:
        """Of a month's inflation at an annual rate, by regime, before any noise."""
        return np.abs(self.factors.lam[:, 1]) * np.sqrt(self.factors.cov[:, 1, 1])

    @property
    def regime_probability(self) -> Array:
        return self._stationary[0]

    def expect_ahead(self, quantity: Array, months: int) -> Array:
        """Today's expectation of a quantity `months` ahead."""
        switch, alpha, level, slope = (
            self.factors.switch,
            self.factors.alpha,
            *np.hsplit(quantity, [1]),
        )
        # The paper's (A15). The factors' gaps from their regime's means have no intercept.
        return np.column_stack(expect_linear(level[:, 0], slope, switch, 0 * slope, alpha, months))

    def covariance(self, one: Array, other: Array) -> float:
        probability, spread = self._stationary
        between = (one[:, 0] - probability @ one[:, 0]) * other[:, 0]
        return float(
            probability @ (between + np.einsum("sa,sab,sb->s", one[:, 1:], spread, other[:, 1:]))
        )

    def slope(self, outcome: Array, regressor: Array) -> float:
        """NaN if the regressor never moves."""
        return self.covariance(outcome, regressor) / (
            self.covariance(regressor, regressor) or np.nan
        )

    def spread_slopes(self, curve: str, months: int, step: int) -> tuple[float, float]:
        """a1 and b1 of the regressions (21) in an endless sample: the shares in (19) and (20)."""
        long, short, aged = self.yields(curve, [months, step, months - step])
        rolled = np.mean(
            [self.expect_ahead(short, start) for start in range(0, months, step)], axis=0
        )
        a = self.slope(rolled - short, long - short)
        return a, (months / step - 1) * self.slope(
            self.expect_ahead(aged, step) - long, long - short
        )

    def functional(self, quantity: Array) -> LinearFunctional:
        slope = quantity[..., 1:]
        return LinearFunctional(quantity[..., 0] - (slope * self.factors.mean).sum(axis=-1), slope)

    def check_prices_exist(self) -> None:
        longest = self._spec.inputs["months"].max()
        if not all(np.isfinite(self.yields(curve, longest)).all() for curve in CURVES):
            raise InputError(
                "At these parameters the paper's (A6) takes the log of a negative number, so "
                "bonds have no price. Use pricing='log_linear', which is defined everywhere."
            )

    def _price_per_month(self, given: Inputs, curve: str, months: Any, method: int) -> Array:
        several = np.array(months, float).reshape(-1)
        curves = np.full(len(several), float(CURVES.index(curve)))
        result = compute_loadings(given, several, curves, method) / several[:, None, None]
        return result if isinstance(months, Sequence) or np.ndim(months) else result[0]

    @cached_property
    def _mean_yields(self) -> dict[str, dict[int, float]]:
        curves = {curve: self._spec.arguments[curve] for curve in CURVES}
        return {
            curve: dict(zip(table.columns, np.nanmean(table.to_numpy(), axis=0), strict=True))
            for curve, table in curves.items()
        }

    @cached_property
    def _stationary(self) -> tuple[Array, Array]:
        return self.factors.stationary(self.regimes)
