"""What a family wants shown, as plain data. `report` draws it, and knows no family by name."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

PERCENT = "percent a year"
FAN_PROBS = (0.5, 0.8)  # the inner bands of a fan
_NONE: Mapping[str, Any] = MappingProxyType({})


class Panel(NamedTuple):
    """One chart, by date or by maturity. The keys of its dicts label a legend.

    Attributes:
        title: Its heading.
        bands: Estimates, each a frame of `mean`, `lower` and `upper`.
        observed: Data. A series takes the colour of the band with the same key.
        shares: Probabilities to stack, in place of bands.
        unit: The label of the vertical axis.
        level: Where to draw a line across the chart, or None.
        lines: Other people's estimates.
    """

    title: str
    bands: Mapping[str, pd.DataFrame] = _NONE
    observed: Mapping[str, pd.Series] = _NONE
    shares: pd.DataFrame | None = None
    unit: str = PERCENT
    level: float | None = 0.0
    lines: Mapping[str, pd.Series] = _NONE


class Table(NamedTuple):
    """One table of a report.

    Attributes:
        caption: Its heading, with its units.
        rows: The figures.
        digits: How many decimals to show.
    """

    caption: str
    rows: pd.DataFrame
    digits: int = 3


class Fan(NamedTuple):
    """The path of rates that was expected on one date."""

    priced: pd.Timestamp
    history: pd.Series | None  # the rate up to that date, unless the paths begin on it
    paths: Mapping[float, pd.DataFrame]  # `expected_rates`, from the narrowest band to the widest


class Section(NamedTuple):
    """A further part of a report, with its panels side by side."""

    title: str
    sentences: Sequence[str]
    panels: Sequence[Panel]
    axis: str  # the label of their horizontal axis
    table: Table | None = None


class ReportItems(NamedTuple):
    """All that a fit's plot, report and output files show of its results.

    Attributes:
        by_date: The panels of `fit.plot()`, with the premium first.
        subject: What `fit.premium()` gives by default, in words.
        by_maturity: More panels, for the report.
        tables: Tables, for the report.
        columns: More frames by date, for premium.csv.
        cautions: Sentences about what the results mean.
        fan: The fan chart of the expected rates.
        answer: Sentences with which the report opens.
        views: The first panels of `by_date` for each maturity, by its name. With them the report's
            charts zoom, and switch from the last maturity to the others.
        sections: Further parts of the report, which only the built-in families have.
    """

    by_date: Sequence[Panel]
    subject: str = "the premium"
    by_maturity: Sequence[Panel] = ()
    tables: Sequence[Table] = ()
    columns: Mapping[str, pd.DataFrame] = _NONE
    cautions: Sequence[str] = ()
    fan: Fan | None = None
    answer: Sequence[str] = ()
    views: Mapping[str, Sequence[Panel]] = _NONE
    sections: Sequence[Section] = ()
