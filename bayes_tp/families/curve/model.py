"""What the curve families' models share: a recipe of parts makes their data, priors and system."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from numpy import ndarray as Array

from bayes_tp.data.notices import warn
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.estimation.maximum_likelihood import estimate_parameters
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Builder, Measure
from bayes_tp.families.curve.long_run import SolveMeanLevel
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts import (
    Factors,
    Inflation,
    LowerBound,
    Macro,
    Part,
    Recipe,
    Surveys,
    Trend,
)
from bayes_tp.families.curve.parts.factors import FACTORS
from bayes_tp.families.curve.parts.part import Sample
from bayes_tp.families.curve.parts.surveys import SURVEY_ERRORS
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.transforms import StandardisedMeans
from bayes_tp.model.constraints import Substituted
from bayes_tp.model.specification import Values, get_base_name
from bayes_tp.results.functionals import Functional, evaluate_at
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Family, Parameter
from bayes_tp.toolkit.checks import checked_maturities
from bayes_tp.toolkit.family import MLE, Posterior

UNSUPPORTED = {
    (LowerBound, Inflation): "a real bond's price has no closed form when the short rate is bounded"
}
# A saved fit holds its estimates in this order. Any other parameter follows, in its part's order.
FIRST_PARAMETERS = (
    *("phi_q", "gap_q", "drift_q", "vol", "lean", "mean_level", "mean_shape", "speed", "tilt"),
    *("turn", "h", "h_survey", "phi_survey", "trend_vol", "h_real"),
)


def build_states(p: Mapping[str, Tensor], parts: Recipe, xp: ModuleType = np) -> Builder:
    builder = Builder(p, xp)
    for part in parts:
        part.add_states(builder)
    return builder


def _observes_last(part: Part) -> bool:
    """The macro series are part of the factors' dynamics, but the data begins with the yields."""
    return isinstance(part, Macro)


def check_options(factors: int, trend: bool, surveys: Any, survey_errors: str) -> dict[str, Any]:
    """Those that the families share, as a fit saves them."""
    if not isinstance(trend, bool | np.bool_):
        raise InputError(f"trend must be True or False, not {trend!r}.")
    options: dict[str, Any] = {"factors": whole_number("factors", factors, 1, len(FACTORS))}
    errors = one_of("survey_errors", survey_errors, SURVEY_ERRORS)
    options |= {"trend": True} if trend else {}
    return options | ({} if surveys is None else {"survey_errors": errors})


class CurveModel(Family[MLE, Posterior]):
    """A family's constructor checks its options and its first curve, and then calls `_assemble`."""

    _assumed = MappingProxyType({"phi_survey": 0.0})
    _shown_curve: ClassVar[str] = "nominal"  # the decomposition that `curve` gives
    _parts: Recipe

    def _assemble(self, parts: Recipe, sample: Sample, priors: Mapping[str, Any] | None) -> None:
        for pair, reason in UNSUPPORTED.items():
            if all(any(isinstance(part, kind) for part in parts) for kind in pair):
                raise InputError(f"{pair[0].__name__} excludes {pair[1].__name__}: {reason}.")
        quotes = sample.quotes
        sample.arguments[self.data_arguments[0]] = quotes.table if quotes else sample.yields
        for part in sorted(parts, key=_observes_last):
            part.add_data(sample)
        self._parts, self._constants = parts, {"parts": parts}
        self.states = tuple(name for part in parts for name in part.states)
        means = StandardisedMeans.of(sample.options["factors"], self._macro_names)
        self._coordinates = *(x for part in parts for x in part.coordinates), means
        sentences = [part.describe(sample) for part in parts]
        if quotes and quotes.fraction.any():
            sentences.append(
                "The model is estimated on each month's last quotes. The estimate for another day "
                "rests on those and on its own quotes."
            )
        self.description = " ".join(filter(None, sentences))
        # Yields alone keep their maturities as their labels.
        first, *others = sample.observed
        observed = first.join(others) if others else sample.yields
        if quotes:
            table = pd.concat(sample.quoted, axis=1) if others else quotes.table
            self._quotes = quotes._replace(table=table)
        data = Data(observed, sample.arguments, sample.inputs)
        bound = sample.inputs.get("lower_bound")
        solve = SolveMeanLevel(sample.options["factors"], self._macro_names)
        above = "lower_bound" if bound is None else float(bound[-1])
        if Factors(sample.options["factors"]) in parts:  # whose dynamics `solve` assumes
            self._substitutes = {"mean_level": Substituted("long_run_rate", solve, above)}
        super().__init__(data, priors=priors, **sample.options)
        if "long_run_rate" in self._priors and Trend() in parts:
            warn(
                "With a trend the long-run rate moves, so long_run_rate sets only its value before "
                f"{observed.index[0]:%Y-%m}. To inform its later values, give surveys."
            )

    # The recipe already reflects the options. These two name them for subclasses to pass on.

    @staticmethod
    def parameters(
        data: Data, factors: int, trend: bool = False, survey_errors: str | None = None
    ) -> dict[str, Parameter]:
        # With no surveys, `h_survey` is a vector of no entries.
        parts = Surveys("independent"), *data.inputs["parts"]
        every = {name: x for part in parts for name, x in part.declare_parameters(data).items()}
        return {name: every[name] for name in FIRST_PARAMETERS if name in every} | every

    @staticmethod
    def system(p: Mapping[str, Tensor], factors: int) -> dict[str, Tensor]:
        builder = build_states(p, p["parts"], pt)
        for part in sorted(p["parts"], key=_observes_last):
            part.add_observations(builder)
        return builder.make_system()

    def curve(
        self,
        params: Mapping[str, Any],
        factors: Iterable[float],
        maturities: Iterable[float] | None = None,
    ) -> pd.DataFrame:
        """Price a yield curve.

        Args:
            params: A number or a list for each parameter, by name.
            factors: The value of each state that moves yields, in percent a year, in their order.
            maturities: In months. The default is those that were fitted.

        Returns:
            By maturity, in percent a year: the parts that a fit's `decomposition` has.
        """
        spec, names = self._spec, self._priced_states
        months = checked_maturities(maturities, spec.inputs["months"])
        try:
            given = np.array(factors, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"factors must be the values of {', '.join(names)}.") from None
        state = pd.Series(given, names).reindex(self.states, fill_value=0.0).to_numpy()
        builder = self._build(spec.check_values(params))
        parts = self._price(builder, months.to_numpy(float))[self._shown_curve]
        last = len(spec.data) - 1
        table = {name: evaluate_at(x, state, last) for name, x in parts.items()}
        return pd.DataFrame(table, months)

    def risk_neutral(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Set the prices of risk to zero.

        Args:
            params: A number or a list for each parameter, by name.

        Returns:
            Parameters that price bonds alike, with physical dynamics equal to the risk-neutral.
        """
        values = self._spec.check_values(params)
        if Trend() in self._parts:
            raise InputError(
                "Bonds are priced by the factors alone, so a model with a trend has a premium at "
                "all parameters. Build it with trend=False."
            )
        if not 0 < values["phi_q"] < 1:
            raise InputError(
                "With zero prices of risk the factors move as they are priced, and they must be "
                f"stationary. So phi_q must lie between 0 and 1, and not at {values['phi_q']:g}."
            )
        builder = self._build(values)
        drift, transition, _ = builder.find_dynamics(["factors"], Measure.Q)[1]
        mean = np.linalg.solve(np.eye(len(drift)) - transition, drift)
        chol = builder.blocks["factors"].shocks["factors"]
        changed = PhysicalDynamics(mean, transition, chol).find_parameters()
        if self._macro_names:  # which must then tell nothing of future yields
            changed |= {name: 0 * values[name] for name in ("tilt_macro", "turn_macro")}
        return {name: changed.get(name, value) for name, value in params.items()}

    def _maximise_beside(self, fit: Posterior) -> MLE:
        """From each chain's last draw, since a full search is slow and ends at the same peak."""
        spec, last = self._spec, fit._groups["posterior"].isel(draw=-1)
        bases = {each.name: last[get_base_name(each)].to_numpy() for each in spec.parameters}
        starts = [*spec.to_free({name: x.reshape(len(x), -1) for name, x in bases.items()})]
        try:
            return self._fits[0](self, *estimate_parameters(self, starts, fit.seed))
        except InputError:  # none of those searches converged
            return super()._maximise_beside(fit)

    @property
    def _macro_names(self) -> tuple[str, ...]:
        return next((part.names for part in self._parts if isinstance(part, Macro)), ())

    @property
    def _priced_states(self) -> list[str]:
        return [*self.states]

    def _build(self, values: Values) -> Builder:
        return build_states({**values, **self._spec.inputs}, self._parts)

    def _price(self, builder: Builder, months: Array) -> dict[str, dict[str, Functional]]:
        """By curve and part."""
        curves = self._decompose(builder, Spans(months))
        return {
            k: {name: builder.flatten(x) for name, x in each.items()} for k, each in curves.items()
        }

    def _decompose(self, builder: Builder, spans: Spans) -> dict[str, dict[str, Affine]]:
        return {"nominal": decompose_yield(builder, "short_rate", spans)}

    def _normalise_heading(self, argument: str, heading: Any) -> Any:
        if argument == "surveys":
            return next(x for x in self._parts if isinstance(x, Surveys)).label(heading)
        if argument == "macro":
            return heading
        return super()._normalise_heading(argument, heading)


def decompose_yield(builder: Builder, rate: str, spans: Spans) -> dict[str, Affine]:
    """yield = expected_rate + convexity + premium, for a bond that is discounted at this rate.

    The first two make the yield that zero prices of risk would give, which is the yield under P.
    """
    under_p, under_q = (builder.expect(rate, measure, spans) for measure in (Measure.P, Measure.Q))
    return {
        "yield": under_q.as_yield,
        "expected_rate": under_p.expected,
        "convexity": under_p.as_yield - under_p.expected,
        "premium": under_q.as_yield - under_p.as_yield,
    }
