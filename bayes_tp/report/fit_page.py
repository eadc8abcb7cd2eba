"""The report of a fit or of an average, from plain data."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bayes_tp.report import charts, page, plots
from bayes_tp.report.items import Fan, ReportItems
from bayes_tp.report.labels import describe_maturity

PROB = 0.95


class About(NamedTuple):
    title: str
    description: str = ""
    source: str = ""  # what was read, and how it was converted
    notes: Sequence[str] = ()  # warnings about the data
    maximised: bool = True  # whether a peak of the likelihood was sought
    readings: Mapping[str, Sequence[str]] = MappingProxyType({})  # what was understood of each file
    last_dates: Mapping[str, str] = MappingProxyType({})  # of each file
    comparisons: Sequence[tuple[str, bool]] = ()  # with published series, and which are poor
    update: str = ""  # what the last update did


def fit_page(
    about: About,
    items: ReportItems,
    premium: pd.DataFrame,
    fit: Mapping[str, Any],
    mle: Mapping[str, Any] | None = None,
) -> str:
    """`fit` is a fit's record, and `mle` that of any estimates to set beside a posterior."""
    posterior, mle = (None, fit) if "draws" not in fit else (fit, mle)
    estimates = mle["summary"]["estimate"] if mle else None
    # Enough decimals to show each parameter's uncertainty.
    errors = fit["summary"].iloc[:, 1].fillna(1).replace(0, 1).clip(1e-6, 1)
    return page.render(
        "fit.html",
        **_draw_results(about, items, premium),
        problems=fit["problems"],
        fit=fit,
        posterior=posterior,
        mle=mle,
        digits={label: max(3, 1 - math.floor(math.log10(x))) for label, x in errors.items()},
        drawn=posterior["summary"].to_dict("index") if posterior else {},
        estimated=mle["summary"].to_dict("index") if mle else {},
        histograms=partial(plots.plot_parameters, _drop_fixed(posterior["draws"]), estimates)
        if posterior
        else None,
    )


def average_page(
    about: About,
    items: ReportItems,
    members: Mapping[str, tuple[str, str]],
    problems: Sequence[str],
) -> str:
    """`members` has each fit's summary in a few lines, and its model in words."""
    premium = next(iter(items.by_date[0].bands.values()))
    results = _draw_results(about, items, premium)
    return page.render("average.html", **results, members=members, problems=problems)


def _draw_results(about: About, items: ReportItems, premium: pd.DataFrame) -> dict[str, Any]:
    """All that `results.html` shows, but for the problems. Each picture is drawn at two widths."""
    fan = items.fan
    return {
        "title": about.title,
        "about": about,
        "premium": premium.dropna(),
        "items": items,
        "overview": lambda **size: plots.plot_by_date(items.by_date, PROB, Figure(), **size),
        "curves": items.by_maturity and partial(plots.plot_by_maturity, items.by_maturity),
        "fan": fan and (lambda **size: plots.plot_fan(fan, Figure(), **size)),
        "expected": _some_horizons(expected_rates(items.fan)) if items.fan else None,
        "sections": [
            (x, partial(plots.plot_by_maturity, x.panels, x.axis)) for x in items.sections
        ],
        "charts": charts.chart_data(items.views, items.by_date) if items.views else None,
        "chart_library": charts.library,
    }


def _drop_fixed(draws: pd.DataFrame) -> pd.DataFrame:
    moves = draws.nunique() > 1
    return draws.loc[:, moves] if moves.any() else draws


def expected_rates(fan: Fan) -> pd.DataFrame:
    table = fan.paths[PROB]
    return table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))


def _some_horizons(table: pd.DataFrame) -> pd.DataFrame:
    """Of a path month by month, the table shows the first quarters and then each year."""
    months = table.index
    table = table if months[0] else table[(months % 12 == 0) | months.isin([3, 6])]
    labels = [
        f"{date[:7]} ({describe_maturity(n)})" if n else date[:7]
        for n, date in table["date"].items()
    ]
    return table.drop(columns="date").set_axis(labels)
