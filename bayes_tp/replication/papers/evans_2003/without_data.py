"""What follows from the three-regime estimates of Table 2 alone."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.families import RealNominal
from bayes_tp.families.real_nominal.factors import CURVES
from bayes_tp.families.real_nominal.implied import ImpliedMoments
from bayes_tp.families.real_nominal.results import inflation_shares, summarise_regimes
from bayes_tp.model.base import get_spec
from bayes_tp.model.specification import Specification
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.papers.evans_2003.monte_carlo import table_of_errors
from bayes_tp.replication.run import Run

NAMES = [
    *("phi_m", "phi_p", "alpha_m", "alpha_p", "alpha_pm", "omega_m", "omega_p", "rho"),
    *("lam_m", "lam_p", "to_1", "to_2", "to_3"),
]
LOST, LOST_RANGE = 0.04, np.linspace(0, 0.08, 33)  # regime 1's alpha_pm, like the others'
MATURITIES, HORIZONS = (24, 36, 60, 84, 240), (1, 12, 24, 36, 60, 84, 120)

Figures = dict[tuple[str, str], float]


def _table_2(run: Run) -> Array:
    """By parameter and regime."""

    def value(name: str, regime: int) -> float:
        lost = (name, regime) == ("alpha_pm", 1)
        return LOST if lost else run.ledger.value(f"table 2, three regimes, s={regime}", name)

    return np.array([[value(name, regime) for regime in (1, 2, 3)] for name in NAMES])


def _specification(run: Run) -> Specification:
    """Of data that has the paper's mean three-year yields, which its normalisation needs."""
    dates, wiggle = pd.date_range("1983-01-31", periods=12, freq="ME"), np.resize([-1, 1], 12)
    nominal, real = (
        pd.DataFrame({36: run.ledger.value(f"table 1, {curve} m36", "mean") + wiggle}, dates)
        for curve in ("nominal", "real")
    )
    return get_spec(RealNominal(nominal, real, 3, 36))


def _imply_moments(spec: Specification, table: Array) -> ImpliedMoments:
    switch = (table[-3:] / table[-3:].sum(axis=0)).T
    stay = np.diag(switch)
    chain = {"stay": stay, "onward": np.diag(np.roll(switch, -1, axis=1)) / (1 - stay)}
    return ImpliedMoments(
        spec, spec.check_values(dict(zip(NAMES[:-3], table, strict=False)) | chain)
    )


def _figures(implied: ImpliedMoments) -> Figures:
    figures = {
        (f"implied, s={k}", name): x
        for name, row in summarise_regimes(implied).items()
        for k, x in enumerate(row, start=1)
    }
    for curve in CURVES:
        for n in MATURITIES:
            for slope, x in zip(("a1", "b1"), implied.spread_slopes(curve, n, 12), strict=True):
                figures[f"table 4 model, {curve} {slope}", f"m{n}"] = x
    for share, row in inflation_shares(implied, HORIZONS).items():
        figures |= {(f"table 5, {share}", f"m{n}"): x for n, x in zip(HORIZONS, row, strict=True)}
    return figures


def _rounding(compute: Callable[[Array], Figures], table: Array) -> pd.Series:
    """How far each figure can move as each input moves within its last digit, to first order."""
    centre, total = pd.Series(compute(table)), 0.0
    for at in np.ndindex(table.shape):
        moved = table.copy()
        moved[at] += 0.0005
        total += (pd.Series(compute(moved)) - centre).abs()
    return total


def implications(run: Run) -> None:
    ledger = run.ledger
    with ledger.section(
        "What Table 2 implies, with no data",
        "Each figure is computed from the three-regime estimates, and held to what their rounding "
        f"allows. The lost alpha_pm of regime 1 is taken as {LOST}. Tables 4 and 5 use exact "
        "moments. The inflation premium is (A8) with the paper's normalisation.",
    ):
        spec, table = _specification(run), _table_2(run)
        implied = _imply_moments(spec, table)
        rounding = _rounding(lambda moved: _figures(_imply_moments(spec, moved)), table)
        for (group, name), ours in _figures(implied).items():
            printed = 0.005 if name.endswith("_premium") else 0.0005
            ledger.compare(
                group, {name: ours}, Basis.ARITHMETIC, within=rounding[group, name] + printed
            )
        _whatever_was_lost(run, spec, table)
        lam, cov = implied.factors.lam, implied.factors.cov
        parts = {
            "covariance with the pricing kernel": -lam[:, 0] * lam[:, 1] * cov[:, 0, 1] / 1200,
            "less half of inflation's variance": -(implied.inflation_volatility**2) / 2400,
            "(A8), their sum": implied.factors.inflation_premium(),
            "volatility of monthly inflation": implied.inflation_volatility,
        }
        ledger.table(
            "The inflation premium by regime, percent a year. A normalisation adds one constant "
            "to all three, so none can give the published premia.",
            pd.DataFrame(parts, ["s=1", "s=2", "s=3"]).T,
            0,
        )
        theirs = [ledger.value(f"implied, s={k}", "inflation_premium") for k in (1, 2, 3)]
        ledger.claim(
            "The inflation risk premium is a little over 1 percent in every regime.",
            np.allclose(implied.inflation_premium, theirs, atol=0.5),
            f"Table 2 gives {', '.join(f'{x:,.0f}' for x in implied.inflation_premium)} percent, "
            f"and a volatility of inflation of up to {implied.inflation_volatility.max():,.0f}.",
        )


def _whatever_was_lost(run: Run, spec: Specification, table: Array) -> None:
    groups = [*run.ledger.groups("table 4 model"), *run.ledger.groups("table 5")]
    published = pd.Series(
        {(g, name): x for g in groups for name, x in run.ledger.values(g).items()}
    )
    gaps, table = {}, table.copy()
    for value in LOST_RANGE:
        table[NAMES.index("alpha_pm"), 0] = value
        gap = (pd.Series(_figures(_imply_moments(spec, table))) - published).dropna()
        gaps[value] = gap.abs().groupby(level=0).max()
    run.ledger.table(
        f"The largest gap in each column, at whichever lost value from 0 to {LOST_RANGE[-1]} "
        "suits that column best.",
        pd.DataFrame(gaps).min(axis=1).to_frame("gap"),
    )


def pricing(run: Run) -> None:
    with run.ledger.section(
        "Both recursions against Monte Carlo bond prices",
        "With several regimes neither recursion is exact, and the error grows with the prices of "
        "risk. Here they are those of Table 2.",
    ):
        spec = _specification(run)
        table_of_errors(run, spec, _imply_moments(spec, _table_2(run))._values)
