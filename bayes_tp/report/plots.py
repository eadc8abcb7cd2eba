"""Figures of one fit."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bayes_tp.report.items import PERCENT, Fan, Panel

BLUE, ORANGE, GREY = "#1f5f9e", "#c8611a", "#6b7280"
# The first four are distinct with each kind of colour blindness.
COLORS = [BLUE, ORANGE, "#56b4e9", "#111111", "#009e73", "#cc79a7", "#e6b800"]
WIDTH = 9.0
ESTIMATE = "our estimate"  # the name of a band's mean
DENSE = 2000  # with so many dates, dots would only thicken a line


def plot_fan(fan: Fan, figure: Figure | None = None, width: float = WIDTH) -> Figure:
    figure = figure or plt.figure()
    figure.set(size_inches=(width, 3.4), layout_engine="constrained")
    axes = figure.subplots()
    paths = {prob: path.dropna().set_index("date") for prob, path in fan.paths.items()}
    history, today = fan.history, None
    marks: dict[str, Any] = {}
    if history is not None:
        axes.plot(history, color=GREY, lw=1.1, marker=".", label="the rate so far")
        today = history[history.index.to_period("M") == fan.priced.to_period("M")]
        marks = {"lw": 0, "marker": "x"}
    for count, (prob, path) in enumerate(reversed(paths.items())):
        lower, upper = (pd.concat([today, path[edge]]) for edge in ("lower", "upper"))
        shade = to_hex(1 - 0.2 * (count + 1) * (1 - np.array(to_rgb(BLUE))))
        label = f"{100 * prob:g}% band"
        axes.fill_between(lower.index, lower, upper, color=shade, lw=0, label=label)
        if marks:
            axes.vlines(path.index, path["lower"], path["upper"], color=shade, lw=2)
    expected = pd.concat([today, path["mean"]])
    axes.plot(expected, color=BLUE, marker="o" * bool(marks), ms=4, label="expected")
    axes.plot(path["forward"], color=ORANGE, label="forward", **marks)
    if history is not None:
        # On the dates themselves: a tick at a month's start would misname the month end before it.
        ticks = history.index[::-3].union(path.index[:: -(1 + len(path) // 4)])
        ticks = ticks[:: 1 if width == WIDTH else -2]
        axes.set_xticks(ticks, ticks.strftime("%b\n%Y"), fontsize=9)
    if width == WIDTH:
        axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        figure.legend(frameon=False, fontsize=9, loc="outside lower center", ncols=2)
        _thin_dates(axes, is_needed=history is None)
    style(axes, f"Rates expected in {fan.priced:%B %Y}", PERCENT)
    axes.margins(x=0.02)
    return figure


def plot_by_date(
    panels: Sequence[Panel], prob: float | None, figure: Figure | None = None, width: float = WIDTH
) -> Figure:
    """On the given figure, or else on a new one that pyplot will show."""
    figure = figure or plt.figure()
    heights = [2.8, *(1.2 if panel.shares is not None else 1.8 for panel in panels[1:])]
    figure.set(
        size_inches=(width, sum(heights) + 0.6 * (1 if width == WIDTH else len(heights))),
        layout_engine="constrained",
    )
    cells = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for axes, panel in zip(cells, panels, strict=True):
        draw_panel(axes, panel, f"{100 * prob:g}% band" if prob and axes is cells[0] else None)
    _thin_dates(cells[-1], is_needed=width < WIDTH)
    return figure


def _thin_dates(axes: Axes, is_needed: bool) -> None:
    if is_needed:
        locator = AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def plot_by_maturity(
    panels: Sequence[Panel], axis: str = "months to maturity", width: float = WIDTH
) -> Figure:
    columns = 1 if width < WIDTH else 2 if len(panels) in (1, 2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(width, 2.9 * rows), layout="constrained")
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, position)
        draw_panel(axes, panel, inside=True)
        axes.set_xlabel(axis)
        axes.margins(x=0.04)
    return figure


def draw_panel(axes: Axes, panel: Panel, band: str | None = None, inside: bool = False) -> None:
    """`band` is the legend's name for the shading, and `inside` puts the legend in the panel."""
    colors = dict(zip(panel.bands, cycle(COLORS)))
    for name, values in panel.observed.items():
        # Data takes the colour of its own estimate, and then needs no entry in the legend.
        color, label = colors.get(name, GREY), None if name in colors else name
        size = 7 if inside else 2.5 if name in colors else 1.5
        width, size = 0 if inside or name in colors else 0.7, size * (len(values) < DENSE)
        axes.plot(values, linewidth=width, marker=".", markersize=size, color=color, label=label)
    for name, values in panel.bands.items():
        axes.plot(values["mean"], color=colors[name], lw=1.1, label=name or (band and ESTIMATE))
        label = band if name == [*colors][-1] else None
        edges = values["lower"], values["upper"]
        axes.fill_between(values.index, *edges, color=colors[name], alpha=0.2, lw=0, label=label)
    for (name, values), color in zip(panel.lines.items(), cycle(COLORS[1:])):
        # The name is a user's, in which a dollar sign is not mathematics.
        axes.plot(values.dropna(), color=color, lw=0.9, label=name.replace("$", r"\$").lstrip("_"))
    if panel.shares is not None:
        shares, several = panel.shares, panel.shares.shape[1] > 1
        fills, labels = (COLORS, shares.columns) if several else ([ORANGE], ())
        axes.stackplot(shares.index, shares.T, step="mid", lw=0, colors=fills, labels=labels)
        axes.set_ylim(0, 1)
    elif panel.level is not None:
        axes.axhline(panel.level, color=GREY, linewidth=0.6)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4}
        if (
            _is_narrow(axes) or len(axes.get_legend_handles_labels()[1]) > 4
        ):  # it would hit the title
            below = -0.2 if axes is axes.figure.axes[-1] else -0.05
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, below)}
            place["ncols"] = 2 if _is_narrow(axes) else 6
        axes.legend(frameon=False, fontsize=9, **({} if inside else place | {"borderaxespad": 0}))
    style(axes, panel.title, panel.unit if panel.shares is None else "")


def plot_parameters(
    draws: pd.DataFrame, estimates: pd.Series | None, width: float = WIDTH
) -> Figure:
    columns = min(4 if width == WIDTH else 2, draws.shape[1])
    rows = math.ceil(draws.shape[1] / columns)
    # Fixed margins, in inches, since a constrained layout of so many axes takes a second.
    height = 1.6 * rows + 0.4
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.03, 0.7 / height, 0.97, 1 - 0.3 / height, wspace=0.15, hspace=0.55)
    for position, label in enumerate(draws, start=1):
        axes = figure.add_subplot(rows, columns, position)
        axes.hist(
            draws[label], bins=40, histtype="stepfilled", color=BLUE, alpha=0.55, label="posterior"
        )
        if estimates is not None:
            axes.axvline(estimates[label], color=ORANGE, label="maximum likelihood")
        axes.set_title(label, loc="left", fontsize=10, y=1)
        axes.set_yticks([])
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=3)
        axes.spines[["top", "right", "left"]].set_visible(False)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, frameon=False, ncols=2, loc="lower center")
    return figure


def draw_band(axes: Axes, band: pd.DataFrame, label: str, color: str = BLUE) -> None:
    axes.plot(band["mean"], color=color, linewidth=1.2, label=ESTIMATE)
    axes.fill_between(
        band.index, band["lower"], band["upper"], color=color, alpha=0.2, lw=0, label=label
    )
    axes.axhline(0, color=GREY, linewidth=0.6)


def _is_narrow(axes: Axes) -> bool:
    return bool(axes.figure.bbox.width / axes.figure.dpi < WIDTH / 2)


def style(axes: Axes, title: str, unit: str = "") -> None:
    # Titles may hold a user's words, in which a dollar sign is not mathematics.
    title = textwrap.fill(title, 34) if _is_narrow(axes) else title
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set_ylabel(unit)
    axes.margins(x=0.005)
    axes.spines[["top", "right"]].set_visible(False)
