"""A study's scenarios: check them before the fit, and make the report's sections after it."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bayes_tp.data.notices import warn
from bayes_tp.data.scenarios import tabulate_periods
from bayes_tp.errors import FitWarning, InputError, recorded_warnings
from bayes_tp.families.averaging.results import Average
from bayes_tp.families.curve.future.report import describe_scenario
from bayes_tp.families.curve.future.scenarios import name_series
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.ensemble.model import MEAN_REVERSION, Ensemble
from bayes_tp.report.fit_page import PROB
from bayes_tp.report.items import Section
from bayes_tp.results.fit import MAX_FORECAST


def check_scenarios(scenarios: Mapping[str, Any], model: Any) -> dict[str, pd.DataFrame]:
    model = model._members[MEAN_REVERSION] if isinstance(model, Ensemble) else model
    if scenarios and not isinstance(model, CurveModel):
        raise InputError(
            "Scenarios need a GaussianAffine, a ShadowRate, a Breakeven or an Ensemble."
        )
    tables = {}
    for name, series in scenarios.items():
        try:
            given = tabulate_periods(series, model._result_dates[-1], MAX_FORECAST)
            tables[name] = name_series(model, given)
        except InputError as error:
            raise InputError(f"In the scenario {name!r}: {error}") from None
        if given.empty:
            raise InputError(f"The scenario {name!r} gives no value.")
    return tables


def describe_scenarios(fit: Any, scenarios: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    """Only the fit can tell that some cannot be met. That must not lose it, so they only warn."""
    for name, given in scenarios.items():
        try:
            with recorded_warnings(FitWarning, show=False) as doubts:
                macro_names = () if isinstance(fit, Average) else fit.model._macro_names
                section = describe_scenario(fit, name, given, PROB, macro_names)
        except InputError as error:
            warn(f"The scenario {name!r} is left out. {error}")
            continue
        for doubt in doubts:
            warn(f"In the scenario {name!r}: {doubt}")
        caution = ["It is extreme, so do not trust the bands."] * bool(doubts)
        yield section._replace(sentences=[*caution, *section.sentences])
