"""Survey forecasts of a rate's mean over spans of months ahead."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import dated, extend_to_month
from bayes_tp.data.notices import warn
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.errors import InputError
from bayes_tp.families.curve.algebra import Affine, scale_rows
from bayes_tp.families.curve.builder import Block, Builder, Measure
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts.part import Part, Sample, Scale, declare_size
from bayes_tp.model.constraints import Between
from bayes_tp.toolkit import Data, Parameter, Prior
from bayes_tp.toolkit.checks import check_percent, check_varies

SURVEY_ERRORS = ("persistent", "independent")
INFLATION = "inflation_"  # begins the label of a survey of inflation
AHEAD = 3  # months by which one publisher may be ahead of another
# A lasting survey error looks like another level of expectations. A prior that is flat near one
# counts against such errors and narrows the band, so this has Jeffreys's pole there.
NEAR_UNIT_ROOT = Prior("Beta", alpha=12, beta=0.5)


@dataclass(frozen=True)
class Surveys(Part):
    """survey[t, s] = the rate's mean over span s under P + error[t, s], as in Kim and Orphanides.

    Each error has the standard deviation `h_survey`. If persistent, it is an AR(1) in `phi_survey`.
    """

    errors: str
    of_inflation: bool = False  # whether some may forecast inflation, and not the short rate

    def describe(self, sample: Sample) -> str:
        return f"Surveys observe expectations, with {self.errors} errors."

    def label(self, heading: Any) -> str:
        """A user's column heading, as the model writes it."""
        span, found = re.subn(r"(?i)^\s*inflation[ _:]*", "", str(heading))
        if (ends := _parse_span(span)) and (self.of_inflation or not found):
            return INFLATION * found + "{}-{}".format(*ends)
        second = "'12-15' for a three-month rate a year ahead"
        if self.of_inflation:
            second = "'inflation 0-12' for next year's inflation"
        raise InputError(
            f"The survey column {heading!r} names no span of months ahead. Label it '0-120' for "
            f"the mean short rate over ten years, or {second}."
        )

    def add_data(self, sample: Sample) -> None:
        dates, given = sample.yields.index, sample.given["surveys"]
        surveys = dated(given.to_frame() if isinstance(given, pd.Series) else given)
        surveys.columns = pd.Index([*map(self.label, surveys.columns)])
        if surveys.columns.has_duplicates or surveys.columns.empty:
            raise InputError("The surveys need one column, and only one, for each span.")
        surveys = _date_by_month(sample.screen.rates("surveys", surveys), dates)
        sample.arguments["surveys"] = surveys
        sample.observed.append(surveys.loc[dates].add_prefix("survey_"))
        sample.spans["survey"] = spans = tuple(map(span_of, surveys.columns))
        sample.inputs |= {
            "survey_ends": np.ravel(spans).astype(float),
            "survey_weights": np.kron(np.eye(len(spans)), [-1.0, 1.0]) / np.diff(spans),
        }
        if self.of_inflation:
            chosen = surveys.columns.str.startswith(INFLATION)
            sample.inputs["survey_of_inflation"] = chosen.astype(float)

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        by_span: dict[str, Any] = {"dim": "span", "coords": data.arguments.get("surveys", ())}
        size = declare_size(Scale.of(data).long_run / 5, "size of a survey's error", **by_span)
        if self.errors == "independent":
            return {"h_survey": size}
        share = Between(0.0, 1.0, closed=True)
        persistence = Parameter(NEAR_UNIT_ROOT, "its monthly persistence", share, **by_span)
        return {"h_survey": size, "phi_survey": persistence}

    def add_observations(self, builder: Builder) -> None:
        p, xp = builder.p, builder.xp
        spans = Spans(p["survey_ends"], p["survey_weights"], "survey")
        forecasts = builder.expect("short_rate", Measure.P, spans).expected
        if self.of_inflation:
            inflation, chosen = (
                builder.expect("inflation", Measure.P, spans),
                p["survey_of_inflation"],
            )
            forecasts = forecasts.transform(partial(scale_rows, factors=1 - chosen))
            forecasts += inflation.expected.transform(partial(scale_rows, factors=chosen))
        if self.errors == "independent":
            builder.observe(forecasts, p["h_survey"] ** 2)
            return
        # No result reads these states, so they are added last and only to the filter.
        phi, size, count = p["phi_survey"], p["h_survey"], p["h_survey"].shape[0]
        builder.blocks["survey_errors"] = Block(
            size=count,
            under_p=Affine(xp.zeros(count), {"survey_errors": xp.eye(count) * phi}),
            under_q=None,
            shocks={"survey_errors": xp.eye(count) * size * xp.sqrt(1 - phi**2)},
            start=lambda: (xp.zeros(count), {"survey_errors": xp.eye(count) * size**2}),
            diagonal=True,
        )
        builder.observe(forecasts + Affine(0.0, {"survey_errors": xp.eye(count)}), 0.0)


def span_of(label: str) -> tuple[int, int]:
    """The months ahead at which a survey's span starts and ends, from the model's label for it."""
    start, end = label.rpartition("_")[2].split("-")
    return int(start), int(end)


def _parse_span(text: str) -> tuple[int, int] | None:
    found = re.fullmatch(r"(\d+)-(\d+)", text.strip())
    is_valid = found and int(found[1]) < int(found[2]) <= MAX_MATURITY
    return span_of(text) if is_valid else None


def _date_by_month(surveys: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """By the month in which each was made: those of `dates`, and any later ones for an update."""
    surveys, months = surveys.dropna(how="all").to_period("M"), dates.to_period("M")
    if surveys.index.has_duplicates:
        raise InputError(
            f"There are several surveys in {surveys.index[surveys.index.duplicated()][0]}: keep "
            "one row for each month."
        )
    if outside := int(((surveys.index < months[0]) | (surveys.index > months[-1] + AHEAD)).sum()):
        warn(f"{outside} surveys lie outside the months of the yields, and are not used.")
    labels = extend_to_month(dates, surveys.index[-1].start_time) if len(surveys) else dates
    surveys = surveys.reindex(labels.to_period("M")).set_axis(labels)
    for span, forecasts in surveys.loc[dates].items():
        check_varies(f"survey forecasts for months {span}", forecasts)
    check_percent("survey forecasts", surveys)
    return surveys
