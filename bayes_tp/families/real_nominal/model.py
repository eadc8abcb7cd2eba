"""Real and nominal yields, driven by two factors whose dynamics switch with a Markov regime s.

    z[t+1] = phi[s[t+1]] + alpha[s[t]] (z[t] - phi[s[t]]) + shock      shock ~ N(0, cov[s[t]])
    real short rate = z_m,   nominal short rate = z_m + z_p
    inflation[t+1] = z_p[t] - premium[s[t]] + lam_p[s[t]] shock_p + noise

`recursion` prices the bonds. With an error on every yield, the filter is Kim's. With none on one
real and one nominal yield, each regime implies its own z: there is then nothing to collapse, and
the same filter is exactly Hamilton's, Jacobian included.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import monthly
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.rates.returns import inflation as monthly_inflation
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.families.common.inflation import MAX_LAG, date_by_publication
from bayes_tp.families.real_nominal.implied import PRICINGS, ImpliedMoments
from bayes_tp.families.real_nominal.parameters import parameters, sort_regimes
from bayes_tp.families.real_nominal.results import RealNominalFit
from bayes_tp.families.real_nominal.system import system
from bayes_tp.model.specification import Values
from bayes_tp.toolkit import Data, Family, MLEFit, PosteriorFit
from bayes_tp.toolkit.checks import check_one_series, checked_curve, join_curves

MAX_REGIMES = 3


class RealNominalMLE(RealNominalFit, MLEFit):
    model: "RealNominal"


class RealNominalPosterior(RealNominalFit, PosteriorFit):
    model: "RealNominal"


class RealNominal(Family[RealNominalMLE, RealNominalPosterior]):
    """Nominal and index-linked yields, split into real rates, inflation and their premia.

    Args:
        nominal: Monthly, continuously compounded zero yields in percent a year, with a column for
            each maturity in months. Their maturities and months may differ.
        real: As `nominal`.
        regimes: One, two or three, numbered from the shortest-lived to the longest.
        exact: The maturity whose real and nominal yields have no error, or a (nominal, real) pair.
        pricing: "paper" for its (A6), or "log_linear", which is defined at all parameters.
        price_index: Monthly, dated by the month that it measures. It identifies expected inflation.
        publication_lag: How many months later an index value is known at a month's end.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
            Each serves every regime.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    data_arguments = ("nominal", "real", "price_index")

    def __init__(
        self,
        nominal: pd.DataFrame,
        real: pd.DataFrame,
        regimes: int = 3,
        exact: int | tuple[int, int] | None = None,
        pricing: str = "paper",
        price_index: pd.Series | None = None,
        publication_lag: int = 1,
        priors: Mapping[str, Any] | None = None,
        *,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        regimes = whole_number("regimes", regimes, 1, MAX_REGIMES)
        lag = whole_number("publication_lag", publication_lag, 0, MAX_LAG)
        one_of("pricing", pricing, PRICINGS)
        curves = {"nominal": nominal, "real": real}
        for name, curve in curves.items():
            words = f"{name} yields"
            curves[name] = checked_curve(words, self._screen.curve(words, curve))
        data = yields = join_curves(curves)
        exact, error_free = _check_exact(exact, curves, yields)
        options = {"regimes": regimes, "exact": exact, "pricing": pricing}
        arguments, inflation, states = dict(curves), None, ["real_rate", "inflation_factor"]
        if price_index is not None:
            index = self._screen.price_index(
                "price_index", check_one_series("price_index", price_index)
            )
            arguments["price_index"] = monthly(index)
            inflation = date_by_publication(
                monthly_inflation(arguments["price_index"]), yields.index, lag
            )
            data, options = yields.assign(inflation=inflation), options | {"publication_lag": lag}
            states += ["inflation", *(f"inflation_lag_{k + 1}" for k in range(lag))]
        self.states = states
        self.regimes = [f"regime_{k + 1}" for k in range(regimes)] if regimes > 1 else ()
        self.description = _describe_model(regimes, error_free, inflation is not None)
        self._relabel = sort_regimes if regimes > 1 else None
        inputs = {
            "months": np.hstack([curve.columns for curve in curves.values()]).astype(float),
            "is_nominal": np.repeat([1.0, 0.0], [curve.shape[1] for curve in curves.values()]),
            "error_of": np.eye(yields.shape[1])[:, ~yields.columns.isin(error_free)],
        }
        super().__init__(Data(data, arguments, inputs), priors=priors, **options)

    parameters = staticmethod(parameters)
    system = staticmethod(system)

    def draw_data(self, values: Values, rng: np.random.Generator) -> tuple[Any, Any, Any]:
        ImpliedMoments(self._spec, values).check_prices_exist()
        return super().draw_data(values, rng)


def _check_exact(
    exact: Any, curves: Mapping[str, pd.DataFrame], yields: pd.DataFrame
) -> tuple[Any, list[str]]:
    """The option, fit for JSON, and the columns that it names."""
    if exact is None:
        return None, []
    pair = list(exact) if isinstance(exact, list | tuple) else [exact, exact]
    if len(pair) != 2:
        raise InputError(f"exact must be a maturity or a (nominal, real) pair, not {exact!r}.")
    pair = [whole_number("exact", months, 1) for months in pair]
    for (name, curve), months in zip(curves.items(), pair, strict=True):
        if months not in curve:
            raise InputError(
                f"exact names {months} months, but the {name} yields have {listed(curve.columns)}."
            )
    columns = [f"{name}_m{months}" for name, months in zip(curves, pair, strict=True)]
    if gaps := int(yields[columns].isna().any(axis=1).sum()):
        warn(
            f"A yield that `exact` names is missing in {gaps} months. After each, the likelihood "
            "is Kim's approximation and not exact."
        )
    return pair[0] if pair[0] == pair[1] else pair, columns


def _describe_model(regimes: int, error_free: list[str], has_index: bool) -> str:
    switching = f"Their dynamics and prices of risk switch among {regimes} regimes. " * (
        regimes > 1
    )
    errors = f", except {listed(error_free)}" if error_free else ""
    split = "an observed price index" if has_index else "the paper's normalisation, and not data"
    return (
        "Real yields follow one factor, the real short rate, and nominal yields a second one too. "
        f"{switching}Each yield has an error{errors}. Expected inflation is told from its "
        f"premium by {split}."
    )
