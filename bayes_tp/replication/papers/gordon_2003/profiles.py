"""Figures 1 to 13: the premium by horizon and through time."""

from collections.abc import Sequence

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.special import ndtri

from bayes_tp.replication.figures import panels
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.forward_premia import Fits
from bayes_tp.replication.papers.gordon_2003.countries import Country, square_root_slopes
from bayes_tp.replication.run import Run
from bayes_tp.report.plots import BLUE, GREY, ORANGE, draw_band

VARYING = {"ar1": "AR(1)", "random_walk": "Random walk"}


def by_horizon(run: Run, country: Country) -> None:
    ledger, numbers = run.ledger, country.figures
    with ledger.section(f"{country.name}: the premium by horizon", ""):
        figure, (axes,) = panels(["The cash rate's monthly mean"], height=1.7)
        axes.plot(country.fits.cash(country.fits.returns(1).index), color=BLUE, linewidth=1.2)
        ledger.figure(f"Figure 1. {country.name}'s cash rate.", figure)
        caption = f"Figure {numbers['returns']}. Excess forward returns."
        ledger.figure(caption, country.fits.returns_figure(country.horizons))

        figure, cells = _horizon_panels(["Constant", *VARYING.values()], country.horizons)
        constants = _constants(country.fits, country.horizons)
        draw_band(cells[0], constants, "95% interval")
        _draw_profiles(figure, cells[1:], [country.profiles(premium) for premium in VARYING])
        ledger.figure(
            f"Figures {numbers['profiles']}. The constant premium with its 95% "
            "interval, and the smoothed premia with a line for each month.",
            figure,
        )
        means = constants["mean"]
        ledger.claim(
            f"{country.name}: the constant premium is positive, and grows with the horizon.",
            (means > 0).all() and means.iloc[-1] > means.iloc[0],
            f"It goes from {100 * means.iloc[0]:z.0f} basis points at j=1 to "
            f"{100 * means.iloc[-1]:z.0f} at j={means.index[-1]}.",
        )


def cash_rate_regime(run: Run, country: Country) -> None:
    ledger = run.ledger
    with ledger.section(
        f"{country.name}: since the official cash rate",
        "The constant premium, refitted from March 1999. Its fall is averaged over our horizons.",
        published=f"text, {country.key}",
    ):
        recent = Fits(run, "new_zealand_cash_rate_regime", "New Zealand from 1999", "constant")
        whole, since = (_constants(fits, country.horizons) for fits in (country.fits, recent))
        fall = 100 * (whole["mean"] - since["mean"]).mean()
        ledger.compare(f"text, {country.key}", {"fall_in_basis_points": fall}, Basis.SUBSTITUTE)

        split = recent.returns(1).index[0]
        walks = country.profiles("random_walk")
        parts = [walks[walks.index < split], walks[walks.index >= split]]
        titles = ["Constant", "Random walk, before", "Random walk, since"]
        figure, cells = _horizon_panels(titles, country.horizons)
        for band, label, color in (whole, "whole sample", BLUE), (since, "since", ORANGE):
            draw_band(cells[0], band, label, color)
        cells[0].legend(handles=cells[0].collections[:], frameon=False, loc="upper left")
        _draw_profiles(figure, cells[1:], parts)
        caption = f"Figures 10 and 11. Premia before and since {split:%B %Y}, with 95% intervals."
        ledger.figure(caption, figure)
        ledger.claim(
            f"{country.name}: the premium is lower under the official cash rate.",
            fall > 0,
            f"The constant premium is {abs(fall):.1f} basis points "
            f"{'lower' if fall > 0 else 'higher'} than over the whole sample.",
        )


def slopes(run: Run, *countries: Country) -> None:
    ledger = run.ledger
    with ledger.section(
        "The square-root slope through time",
        "Each month's premia are fitted as a slope times the square root of the horizon in days. "
        "The correlation is between the two countries' random-walk slopes.",
        published="text, slopes",
    ):
        walks = {}
        for country in countries:
            figure, (axes,) = panels([country.name], "slope")
            for (premium, label), color in zip(VARYING.items(), (ORANGE, BLUE), strict=True):
                slope = square_root_slopes(country.profiles(premium))
                axes.plot(slope, color=color, linewidth=1.2, label=label)
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
            ledger.figure(f"Figure {country.figures['slope']}. The slope by month.", figure)
            walks[country.key] = square_root_slopes(country.profiles("random_walk")).to_period("M")
        both = pd.DataFrame(walks).dropna()
        if (both.std() > 1e-6).all():
            correlation = both.corr().iloc[0, 1]
            ledger.compare("text, slopes", {"correlation": correlation}, Basis.SUBSTITUTE)
        else:
            ledger.caution("One country's random walk is flat, so there is no correlation.")


def _constants(fits: Fits, horizons: range) -> pd.DataFrame:
    rows = {j: fits.mle(j, "constant").summary().loc["c", ["estimate", "se"]] for j in horizons}
    table = pd.DataFrame(rows, dtype=float).T
    mean, margin = table["estimate"], ndtri(0.975) * table["se"]
    return pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin})


def _horizon_panels(titles: Sequence[str], horizons: range) -> tuple[Figure, list[Axes]]:
    figure, cells = panels(titles, height=2.8, dated=False)
    for axes in cells:
        axes.set(xticks=list(horizons), xlabel="horizon j, months")
    return figure, cells


def _draw_profiles(figure: Figure, cells: Sequence[Axes], tables: Sequence[pd.DataFrame]) -> None:
    """A line for each month, coloured by its date."""
    days = mdates.date2num(pd.concat(tables).index)
    scale = ScalarMappable(Normalize(days.min(), days.max()), "viridis")
    for axes, table in zip(cells, tables, strict=True):
        axes.set_prop_cycle(color=scale.to_rgba(mdates.date2num(table.index)))
        axes.plot(table.columns, table.to_numpy().T, linewidth=0.7, alpha=0.7)
        axes.axhline(0, color=GREY, linewidth=0.6)
    figure.colorbar(scale, ax=cells, ticks=mdates.YearLocator(), format=mdates.DateFormatter("%Y"))
