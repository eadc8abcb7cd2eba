"""The report's sections on scenarios and on macro shocks."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayes_tp.data.notices import listed
from bayes_tp.families.curve.future.results import FutureFit
from bayes_tp.families.curve.future.scenarios import SHORT_RATE, describe_plausibility
from bayes_tp.report.items import PERCENT, Panel, Section, Table
from bayes_tp.report.labels import describe_maturity
from bayes_tp.results.bands import make_band
from bayes_tp.results.fit import MAX_FORECAST
from bayes_tp.results.future import Plausibility

MONTHS_AFTER = 12  # that are shown past a scenario's end


def describe_scenario(
    fit: Any, name: str, given: pd.DataFrame, prob: float, macro_names: Sequence[str]
) -> Section:
    """For a fit or an average. `given` is by months ahead, with the columns of `name_series`."""
    months = fit._fitted_months.astype(int).tolist()
    last, longest = int(given.index.max()), months[-1]
    steps = min(last + MONTHS_AFTER, MAX_FORECAST)
    paths = {"free": fit.forecast_paths(steps), "scenario": fit.forecast_paths(steps, given)}
    maturities = sorted({longest} | {n for n in given if n in months})
    shown: dict[str, tuple[str, Any]] = {"Short rate": (SHORT_RATE, None)}
    shown |= {f"Yield at {describe_maturity(n)}": ("yields", n) for n in maturities}
    shown[f"Premium at {describe_maturity(longest)}"] = "premium", longest
    shown |= {name: (name, None) for name in macro_names}
    panels = [
        Panel(
            title,
            {case: _make_band(x[variable], maturity, prob) for case, x in paths.items()},
            unit="" if variable in macro_names else PERCENT,
            level=None,
        )
        for title, (variable, maturity) in shown.items()
    ]
    rows = {f"{x.title}, {case}": y.loc[last] for x in panels for case, y in x.bands.items()}
    sentences = [
        f"It gives {listed(_describe_values(*each) for each in given.items())}.",
        describe_plausibility(Plausibility(**paths["scenario"].attrs)),
        "This is a conditional forecast, and not the effect of a policy: it shows what else tends "
        "to happen when such values come about. The parameters are not reweighted by it. The "
        f"shading is the {prob:.0%} band of the outcomes.",
    ]
    month = pd.Timestamp(paths["free"].indexes["date"][last - 1])
    caption = f"In {month:%B %Y}, when the scenario ends, with rates in percent a year"
    table = Table(caption, pd.DataFrame(rows).T, 2)
    return Section(f"Scenario: {name}", sentences, panels, "months ahead", table)


def describe_macro_shocks(fit: FutureFit, prob: float) -> list[Section]:
    """One section if the model has macro series, and otherwise none."""
    if not (names := fit.model._macro_names):
        return []
    responses, maturity = fit.responses(prob=prob), describe_maturity(int(fit._months[-1]))
    titles = {SHORT_RATE: "short rate", "expected_rate": "expected rate", "premium": "premium"}
    panels = [
        Panel(f"{name} on the {title}", {"": responses.loc[name][part]}, unit="percentage points")
        for name in names
        for part, title in titles.items()
    ]
    sentences = [
        f"The charts show the responses to a rise of one standard deviation, with {prob:.0%} "
        f"bands. The expected rate and the premium are those in the yield at {maturity}.",
        f"The shocks are identified by their order, which is {', then '.join(names)}, and then the "
        "curve. Within a month, each moves only what comes after it.",
    ]
    return [
        Section("What macro shocks do to the curve", sentences, panels, "months after the shock")
    ]


def _make_band(draws: xr.DataArray, maturity: int | None, prob: float) -> pd.DataFrame:
    values = (draws if maturity is None else draws.sel(maturity=maturity)).to_numpy()
    steps = values.shape[-1]
    return make_band(values.reshape(-1, steps), prob, pd.RangeIndex(1, steps + 1))


def _describe_values(label: Any, values: pd.Series) -> str:
    name = f"the yield at {describe_maturity(label)}" if isinstance(label, int) else label
    values, phrases = values.dropna(), []
    begins_run = (values.diff() != 0) | (values.index.to_series().diff() != 1)
    for _, run in values.groupby(begins_run.cumsum()):
        first, last = run.index[[0, -1]]
        months = f"months {first} to {last}" if last > first else f"month {last}"
        phrases.append(f"{run.iloc[0]:g} in {months}")
    return f"{'the short rate' if label == SHORT_RATE else name} as {listed(phrases)}"
