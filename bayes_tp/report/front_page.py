"""One table and one picture of several economies' premia."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator
from matplotlib.figure import Figure

from bayes_tp.report import page, plots
from bayes_tp.report.items import PERCENT

YEARS = 20  # that the picture shows


class Economy(NamedTuple):
    folder: str
    name: str
    latest: Mapping[str, Any]  # its row of today.csv
    history: pd.DataFrame | None  # the premium's band, if it has results
    max_age_days: int
    converged: bool


def front_page(economies: Sequence[Economy]) -> str:
    bands = {each.name: each.history for each in economies if each.history is not None}
    return page.render(
        "front.html",
        title="Ten-year term premia",
        economies=economies,
        picture=partial(plot_economies, bands) if bands else None,
        made=pd.Timestamp.today(),
    )


def plot_economies(bands: Mapping[str, pd.DataFrame], width: float = plots.WIDTH) -> Figure:
    """On the same axes, so that they can be compared."""
    columns = min(len(bands), 4 if width == plots.WIDTH else 2)
    rows = math.ceil(len(bands) / columns)
    figure = Figure(
        figsize=(width, 0.3 + (2.0 if columns > 2 else 1.6) * rows), layout="constrained"
    )
    cells = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    last = max(band.index[-1] for band in bands.values())
    first = last - pd.DateOffset(years=YEARS)
    for axes, (name, band) in zip(cells, bands.items(), strict=False):
        plots.draw_band(axes, band[first:], "95% band")
        plots.style(axes, name)
        axes.set_xlim(first, last)
        axes.xaxis.set(major_locator=YearLocator(10), major_formatter=DateFormatter("%Y"))
    for axes in cells[len(bands) :]:
        axes.set_axis_off()
    figure.supylabel(PERCENT, fontsize=10)
    spare = len(cells) > len(bands)
    (cells[-1] if spare else figure).legend(
        *cells[0].get_legend_handles_labels(),
        frameon=False,
        loc="center" if spare else "outside lower center",
        ncols=1 if spare else 2,
    )
    return figure
