"""From the table that a user gives to conditions on a curve model's series."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed
from bayes_tp.data.rates.curves import heading_months
from bayes_tp.errors import FitWarning, InputError
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.curve.pricing import PricedFit
from bayes_tp.model.specification import Values
from bayes_tp.results.functionals import Functional, LinearFunctional, select
from bayes_tp.results.future import Plausibility, Scenario
from bayes_tp.toolkit.checks import checked_maturity

SHORT_RATE = "short_rate"
ABOVE_BOUND = "shadow rate less the bound"
REAL = "real_"  # begins the label of an indexed yield
MIN_P_VALUE, MAX_DISTANCE = 0.01, 3.0  # beyond either, a scenario is extreme
JUDGING_DRAWS = 250


def name_series(model: CurveModel[Any, Any], given: pd.DataFrame) -> pd.DataFrame:
    """The same table, whose columns are "short_rate", macro names, maturities and "real_m60"s."""
    labels = pd.Index(
        [_normalise_heading(model, heading) for heading in given.columns], dtype=object
    )
    if labels.has_duplicates:
        raise InputError(
            f"The scenario gives {labels[labels.duplicated()][0]} twice: keep one column."
        )
    return given.set_axis(labels, axis=1)


def make_scenario(fit: PricedFit, given: pd.DataFrame) -> Scenario:
    """`given` is by months ahead, with the columns of `name_series`."""
    values = {label: column.dropna().to_dict() for label, column in given.items()}
    bounds = [fit._get_last_bound(at) for at in fit._estimate.path_values]
    if np.isfinite(bounds[0]):
        values = _apply_bound(values, fit.model._macro_names, min(bounds), max(bounds))

    def read(at: Values) -> dict[Any, Functional]:
        return {label: read_series(fit, at, label) for label in values}

    return Scenario(read, values, [ABOVE_BOUND])


def read_series(fit: PricedFit, values: Values, label: Any) -> Functional:
    """A series with no error. Above any bound, the short rate is the shadow rate."""
    model = fit.model
    if label in model._macro_names:
        return LinearFunctional(0.0, np.eye(len(model.states))[model.states.index(label)])
    if label in (SHORT_RATE, ABOVE_BOUND):
        rate = fit._shadow_rate(values)
        bound = 0.0 if label == SHORT_RATE else fit._get_last_bound(values)
        return rate._replace(intercept=rate.intercept - bound)
    if isinstance(label, str):
        months = np.array([heading_months(label.removeprefix(REAL))])
        return select(fit._parts_by_maturity(values, months, "all")["indexed_yield"], 0)
    return fit._parts(values, [label])[0]["yield"]


def judge_scenario(fit: PricedFit, scenario: Scenario) -> dict[str, float]:
    """A result's `attrs`."""
    return warn_if_extreme(measure_plausibility(fit, scenario)) if scenario.values else {}


def measure_plausibility(fit: PricedFit, scenario: Scenario) -> Plausibility:
    estimate, steps = fit._estimate, max(max(each) for each in scenario.values.values())
    some = estimate.path_values[:: -(-len(estimate.path_values) // JUDGING_DRAWS)]
    return estimate.make_future(some, steps, scenario).measure_plausibility()


def warn_if_extreme(plausibility: Plausibility) -> dict[str, float]:
    """Returns its measures by name."""
    if plausibility.p_value < MIN_P_VALUE or plausibility.distance > MAX_DISTANCE:
        warnings.warn(
            f"The scenario is extreme. {describe_plausibility(plausibility)} The model has seen "
            "little like it, so do not trust the bands. Rates are in percent a year.",
            FitWarning,
            stacklevel=4,
        )
    return plausibility._asdict()


def describe_plausibility(plausibility: Plausibility) -> str:
    p_value, distance = plausibility
    return (
        f"Its furthest value lies {distance:.1f} standard deviations from the free forecast, and "
        "its values together have a p-value "
        f"{'below 0.001' if p_value < 0.001 else f'of {p_value:.2g}'}."
    )


def _normalise_heading(model: CurveModel[Any, Any], heading: Any) -> Any:
    names, has_real = [SHORT_RATE, *model._macro_names], "real" in model.data_arguments
    if heading in names:
        return heading
    is_real = has_real and str(heading).startswith(REAL)
    try:
        months = heading_months(re.sub(f"^({REAL if is_real else 'nominal_'})", "", str(heading)))
    except InputError:
        real = ", or a real yield such as 'real_m120'" * has_real
        raise InputError(
            f"A scenario cannot give {heading!r}. It can give {listed(names, 8)}, or a yield by "
            f"its maturity in months, such as 120{real}."
        ) from None
    fitted = model._spec.inputs["real_months" if is_real else "months"]
    months = int(checked_maturity(months, fitted))
    return f"{REAL}m{months}" if is_real else months


def _apply_bound(
    values: Mapping[Any, dict[int, float]], macro: tuple[str, ...], lowest: float, highest: float
) -> dict[Any, dict[int, float]]:
    """A short rate within the bound's range of draws is at the bound, whatever each draw's is."""
    bound = f"{lowest:g}" if lowest == highest else f"estimated at {lowest:.3f} to {highest:.3f}"
    for label, path in values.items():
        month, value = min(path.items(), key=lambda item: item[1])
        if label == SHORT_RATE and value < lowest:
            raise InputError(
                f"The scenario puts the short rate at {value:g} in month {month}, which is below "
                f"its lower bound, {bound}."
            )
        if label not in (SHORT_RATE, *macro) and value <= highest:
            raise InputError(
                f"The scenario puts the {label}-month yield at {value:g} in month {month}, and a "
                f"yield must lie above the lower bound, {bound}."
            )
    rate = values.get(SHORT_RATE, {})
    split = {
        SHORT_RATE: {t: x for t, x in rate.items() if x > highest},
        ABOVE_BOUND: {t: 0.0 for t, x in rate.items() if x <= highest},
    }
    return {label: path for label, path in {**values, **split}.items() if path}
