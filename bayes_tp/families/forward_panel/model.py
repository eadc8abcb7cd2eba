"""The panel's data, parameters and results. `system` has its equations."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.data.calendar import monthly
from bayes_tp.data.notices import listed, warn
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.families.common.default_priors import (
    PERSISTENT,
    gamma_off_zero,
    half_normal,
    lognormal_with_median,
    normal,
    scale_by_stationary_sd,
)
from bayes_tp.families.common.expectations import ForwardFit, ForwardModel, check_forward_arguments
from bayes_tp.families.forward_panel import system as equations
from bayes_tp.model.constraints import ABOVE_ZERO, POSITIVE, REAL, STATIONARY, Between
from bayes_tp.model.priors import LongRun, Prior
from bayes_tp.model.specification import Values
from bayes_tp.report.items import Panel, ReportItems
from bayes_tp.results.functionals import LinearFunctional
from bayes_tp.toolkit import Data, Family, MLEFit, Parameter, PosteriorFit
from bayes_tp.toolkit.checks import check_varies

MAX_HORIZON = 36  # the state has two entries for each month of it
FACTORS = ("long", "short")
REDUNDANT = 1e-4  # as a share of the rates' largest component: less is rounding


class ForwardPanelFit(ForwardFit):
    """A premium for each horizon, and the path of rates that the forwards then imply."""

    model: "ForwardPanel"

    def premium(
        self, prob: float = 0.95, *, horizon: int | None = None, smoothed: bool = True
    ) -> pd.DataFrame:
        """Estimate the premium at one horizon.

        Args:
            prob: The probability inside each band.
            horizon: One of the panel's, in months. The default is the longest.
            smoothed: Whether to use the whole sample, or only the data up to each date.

        Returns:
            By date, in percent a year: `mean`, `lower` and `upper`.
        """
        return self.bands(self._choose_premium(horizon), prob, smoothed)

    def premium_paths(self, horizon: int | None = None) -> xr.DataArray:
        """Draw whole histories of the premium, for any statement about several dates at once.

        Args:
            horizon: One of the panel's, in months. The default is the longest.

        Returns:
            Joint draws by chain, draw and date, in percent a year.
        """
        return self._draw_paths_of(self._choose_premium(horizon))

    def _choose_premium(self, horizon: int | None) -> Callable[[Values], LinearFunctional]:
        horizons = self._model._horizons
        months = horizons[-1] if horizon is None else whole_number("horizon", horizon, 1)
        if months not in horizons:
            raise InputError(f"The panel's horizons are {listed(horizons)}, and not {months}.")
        return lambda values: self._model._premium_at(values, months)

    def premium_functional(self, values: Values) -> LinearFunctional:
        return self._model._premium_at(values, self._model._horizons[-1])

    def report_items(self, prob: float = 0.95) -> ReportItems:
        *shorter, longest = horizons = self._model._horizons
        premia = self.bands(lambda at: {h: self._model._premium_at(at, h) for h in horizons}, prob)
        by_date = [
            Panel(f"Term premium at horizon {longest}", {"": premia[longest]}),
            *(
                Panel(
                    f"Excess return at horizon {h}, and the premium within it",
                    {"premium": premia[h]},
                    {"return": self._spec.data[h]},
                )
                for h in (longest, shorter[0])
            ),
        ]
        return ReportItems(
            by_date,
            f"the premium at horizon {longest}",
            columns={f"h{h}": premia[h] for h in shorter},
            fan=self._make_optional_fan(prob),
        )


class ForwardPanelMLE(ForwardPanelFit, MLEFit): ...


class ForwardPanelPosterior(ForwardPanelFit, PosteriorFit): ...


class ForwardPanel(ForwardModel, Family[ForwardPanelMLE, ForwardPanelPosterior]):
    """Excess forward returns at several horizons, fitted jointly.

    Args:
        returns: Monthly excess returns in percent a year, dated when each forward is priced, with a
            column for each horizon in months. Outcomes that are not yet known are NaN.
        factors: 1, or 2 to let the short end move by itself.
        loading: How the premium grows with the horizon: "sqrt", "linear", or an estimated "power".
        forwards: The forward rates, labelled like the returns, for `expected_rates`.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        screen: Whether to look for values that cannot be right, and make gaps of them.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        factors: int = 1,
        loading: str = "sqrt",
        forwards: pd.DataFrame | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        screen: bool = True,
    ) -> None:
        self._screen = Screen(screen)
        factors = whole_number("factors", factors, 1, len(FACTORS))
        one_of("loading", loading, equations.POWERS)
        returns = _check_horizons("returns", returns, self._screen.returns)
        if returns.shape[1] < 2:
            raise InputError("A panel needs two horizons or more. For one, use ForwardPremium.")
        for horizon, column in returns.items():
            check_varies(f"returns at horizon {horizon}", column)
        arguments = {"returns": returns}
        if forwards is not None:
            forwards = _check_horizons("forwards", forwards, self._screen.rates)
            if absent := [h for h in returns if h not in forwards]:
                raise InputError(f"The forwards have no column for horizon {listed(absent)}.")
            arguments = check_forward_arguments(returns, forwards[returns.columns])
        self.states = FACTORS[:factors]
        spread = LongRun("sigma_v / sqrt(1 - phi^2), the factor's spread", scale_by_stationary_sd)
        self._long_run = {"sigma_v": spread}
        self.description = (
            f"The premium has {factors} factor{'s' * (factors > 1)}, with a {loading!r} "
            "loading on the horizon. Each month brings news about near rates and about far "
            "ones, which every return that spans the month shares."
        )
        inputs = equations.inputs(returns.columns.to_numpy(), factors)
        data = Data(returns, arguments, inputs, horizon=int(returns.columns[-1]))
        super().__init__(data, priors=priors, factors=factors, loading=loading)
        if forwards is not None:
            self._warn_if_redundant()

    @staticmethod
    def parameters(data: Data, factors: int, loading: str) -> dict[str, Parameter]:
        returns = data.observed
        horizons, longest = returns.columns, returns.iloc[:, -1]
        size = float(np.sqrt((longest**2).mean()))
        news = float((returns.std() / np.sqrt(horizons)).mean())
        each: dict[str, Any] = {"dim": "factor", "coords": FACTORS[:factors]}
        ahead: dict[str, Any] = {"dim": "horizon", "coords": tuple(horizons.tolist())}
        errors, shocks = (
            gamma_off_zero(news / 10),
            half_normal(float(longest.std()) / 2, long_run=True),
        )
        declared = {
            "mean": Parameter(normal(size), "mean premium", REAL, news, **ahead),
            "phi": Parameter(PERSISTENT, "persistence of the premium", STATIONARY, **each),
            "sigma_v": Parameter(shocks, "size of premium shocks", POSITIVE, news, **each),
            "power": Parameter(
                lognormal_with_median(0.7, 0.5), "growth with the horizon", ABOVE_ZERO
            ),
            "sigma_near": Parameter(
                lognormal_with_median(news), "size of news of the month's rate", ABOVE_ZERO, news
            ),
            "sigma_far": Parameter(
                lognormal_with_median(news), "size of news of the farthest", ABOVE_ZERO, news
            ),
            "rho": Parameter(normal(0.5, mu=0.5), "correlation of the two", STATIONARY),
            "decay": Parameter(
                Prior("Beta", alpha=3, beta=2), "monthly decay of near news", Between(0.0, 1.0)
            ),
            "h": Parameter(errors, "size of the measurement error", POSITIVE, news / 5, **ahead),
        }
        # With two months there is nothing between the nearest rate and the farthest.
        unused = {"power": loading != "power", "decay": horizons[-1] == 2}
        return {name: parameter for name, parameter in declared.items() if not unused.get(name)}

    system = staticmethod(equations.system)

    @property
    def _horizons(self) -> list[int]:
        return self._spec.data.columns.tolist()

    def _premium_at(self, values: Values, horizon: int) -> LinearFunctional:
        options, reach = self._spec.options, horizon / self._horizons[-1]
        weights = equations.premium_weights(values, options["loading"], reach)
        mean = values["mean"][self._horizons.index(horizon)]
        return LinearFunctional(mean, np.array(weights[: options["factors"]]))

    def _normalise_heading(self, argument: str, heading: Any) -> Any:
        return _parse_horizon(heading)

    def _warn_if_redundant(self) -> None:
        rates = self._forwards.to_period("M").assign(spot=self._spot()).dropna()
        if len(rates) <= rates.shape[1]:
            return
        sizes = np.linalg.svd(rates - rates.mean(), compute_uv=False)
        if (free := int((sizes > REDUNDANT * sizes[0]).sum())) < len(self._horizons):
            warn(
                f"The forwards at {len(self._horizons)} horizons hold only {free} independent "
                "rates, as when a curve is interpolated between a few quotes. The rest add no "
                f"information, and make the bands too narrow. Keep {free} horizons."
            )


def _check_horizons(name: str, table: pd.DataFrame, screen: Callable[..., Any]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name} must be a DataFrame with a column for each horizon, not a "
            f"{type(table).__name__}."
        )
    horizons = pd.Index(
        [_parse_horizon(label) for label in table.columns], dtype=int, name="horizon"
    )
    if horizons.has_duplicates:
        raise InputError(f"The {name} have horizon {horizons[horizons.duplicated()][0]} twice.")
    return monthly(screen(name, table.set_axis(horizons, axis=1).sort_index(axis=1)))


def _parse_horizon(label: Any) -> int:
    found = re.fullmatch(r"[hjm]?(\d+)(?:\.0)?m?", str(label).strip().lower())
    if not found or not 1 <= int(found[1]) <= MAX_HORIZON:
        raise InputError(
            f"The column {label!r} names no horizon. Label it in months, from 1 to "
            f"{MAX_HORIZON} (3 or 'h3'), or leave it out."
        )
    return int(found[1])
