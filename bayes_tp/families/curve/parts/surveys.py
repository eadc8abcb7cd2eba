"""Survey forecasts of the mean short rate over spans of months ahead."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.calendar import dated, following_dates
from bayes_tp.data.notices import warn
from bayes_tp.data.rates.maturities import MAX_MATURITY
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError
from bayes_tp.toolkit.checks import check_percent, check_varies

SURVEY_ERRORS = ("persistent", "independent")
AHEAD = 3  # months


def span_of(label: Any) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)-(\d+)", str(label).strip())
    if not found or not int(found[1]) < int(found[2]) <= MAX_MATURITY:
        raise InputError(
            f"The survey column {label!r} names no span of months ahead. Label it '0-120' for the "
            "mean short rate over ten years, or '12-15' for a three-month rate a year ahead."
        )
    return int(found[1]), int(found[2])


def span_label(heading: Any) -> str:
    return "{}-{}".format(*span_of(heading))


def checked_surveys(
    surveys: pd.Series | pd.DataFrame,
    dates: pd.DatetimeIndex,
    screen: Screen,
    label: Callable[[Any], str] = span_label,
) -> pd.DataFrame:
    """By the month in which each was made: those of `dates`, and any later ones for an update."""
    surveys = dated(surveys.to_frame() if isinstance(surveys, pd.Series) else surveys)
    surveys.columns = pd.Index([*map(label, surveys.columns)])
    if surveys.columns.has_duplicates or surveys.columns.empty:
        raise InputError("The surveys need one column, and only one, for each span.")
    surveys = screen.rates("surveys", surveys).dropna(how="all").to_period("M")
    if surveys.index.has_duplicates:
        raise InputError(
            f"There are several surveys in {surveys.index[surveys.index.duplicated()][0]}: keep "
            "one row for each month."
        )
    months = dates.to_period("M")
    # The latest survey is often a little ahead of the yields, which is no mistake.
    if outside := int(((surveys.index < months[0]) | (surveys.index > months[-1] + AHEAD)).sum()):
        warn(f"{outside} surveys lie outside the months of the yields, and are not used.")
    later = surveys.index[surveys.index > months[-1]]
    labels = (
        dates.append(following_dates(dates, (later[-1] - months[-1]).n)) if len(later) else dates
    )
    surveys = surveys.reindex(labels.to_period("M")).set_axis(labels)
    for span, forecasts in surveys.loc[dates].items():
        check_varies(f"survey forecasts for months {span}", forecasts)
    check_percent("survey forecasts", surveys)
    return surveys


def survey_inputs(surveys: pd.DataFrame) -> dict[str, Array]:
    """The spans' ends, and the weights that turn sums up to those ends into means between them."""
    spans = np.array([span_of(label) for label in surveys.columns], float)
    weights = np.kron(np.eye(len(spans)), [-1.0, 1.0]) / np.diff(spans)
    return {"survey_ends": spans.ravel(), "survey_weights": weights}
