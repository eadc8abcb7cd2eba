"""Figures of one fit."""

import math
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from bayes_tp.inference.fit import Fit
    from bayes_tp.inference.mle import MLEFit
    from bayes_tp.inference.posterior import PosteriorFit

BLUE, ORANGE, GREY = "#1f5f9e", "#c8611a", "#6b7280"
WIDTH = 9.0


def plot_fit(fit: "Fit", prob: float, figure: Figure | None = None) -> Figure:
    """Draws on `figure`, or on a new one that pyplot will show."""
    premium, spec = fit.premium(prob), fit._spec
    heights = [3, 1.5, *([1.2] if spec.regimes else [])]
    figure = figure or plt.figure()
    figure.set(size_inches=(WIDTH, sum(heights) + 0.6), layout_engine="constrained")
    top, middle, *bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)

    draw_band(top, premium, f"{100 * prob:g}% band")
    top.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    style(top, "Term premium", "percent a year")

    middle.plot(spec.data, color=GREY, linewidth=0.7, marker=".", markersize=1.5)
    middle.plot(premium["mean"], color=BLUE, linewidth=1)
    style(middle, "Excess return, and the premium within it", "percent a year")

    for axes in bottom:
        volatile = fit.regimes().iloc[:, -1]
        axes.fill_between(volatile.index, volatile, step="mid", color=ORANGE, linewidth=0)
        axes.set_ylim(0, 1)
        style(axes, f"Probability of the {volatile.name} regime")
    return figure


def plot_parameters(fit: "PosteriorFit", mle: "MLEFit | None") -> Figure:
    draws = fit._draws
    columns = min(4, draws.shape[1])
    rows = math.ceil(draws.shape[1] / columns)
    figure = Figure(figsize=(WIDTH, 1.6 * rows + 0.4), layout="constrained")
    for position, label in enumerate(draws, start=1):
        axes = figure.add_subplot(rows, columns, position)
        axes.hist(draws[label], bins=40, color=BLUE, alpha=0.55, label="posterior")
        if mle is not None:
            estimate = mle.summary().loc[label, "estimate"]
            axes.axvline(estimate, color=ORANGE, label="maximum likelihood")
        axes.set_title(label, loc="left", fontsize=10)
        axes.set_yticks([])
        axes.spines[["top", "right", "left"]].set_visible(False)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, frameon=False, ncols=2, loc="outside lower center")
    return figure


def draw_band(axes: Axes, band: pd.DataFrame, label: str, color: str = BLUE) -> None:
    axes.plot(band["mean"], color=color, linewidth=1.2, label="mean")
    axes.fill_between(
        band.index, band["lower"], band["upper"], color=color, alpha=0.2, lw=0, label=label
    )
    axes.axhline(0, color=GREY, linewidth=0.6)


def style(axes: Axes, title: str, unit: str = "") -> None:
    # Titles may hold a user's words, in which a dollar sign is not mathematics.
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set_ylabel(unit)
    axes.margins(x=0.005)
    axes.spines[["top", "right"]].set_visible(False)
