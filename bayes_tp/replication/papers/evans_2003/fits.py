"""Tables 1 to 4 and Figures 1 to 5, on the Bank of England's curves."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_tp.analysis import regime_count_tests, regime_wald_tests, spread_regressions
from bayes_tp.analysis.predictive.comparison import compare
from bayes_tp.families.real_nominal.panels import YIELDS, curve_panels
from bayes_tp.model.base import get_spec
from bayes_tp.replication.figures import by_date, lines
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.papers.evans_2003.monte_carlo import table_of_errors
from bayes_tp.replication.run import Run
from bayes_tp.report.items import Panel
from bayes_tp.report.plots import plot_by_maturity
from bayes_tp.results.fit import get_estimate

FAMILY = "RealNominal"
COUNTS = {1: "one regime", 2: "two regimes", 3: "three regimes"}
QUOTED = {"nominal": (12, 24, 36, 60, 84, 120), "real": (36, 60, 84, 120)}


def statistics(run: Run) -> None:
    with run.ledger.section(
        "Table 1: the yields",
        "The Bank's real curve is not the paper's: it starts two years later, is smoother, lies "
        "lower, and has nothing below 30 months.",
        published="table 1",
    ):
        for curve, months in QUOTED.items():
            for n, yields in run.inputs.feed(curve, maturities=months, start="1983").items():
                ours = {"mean": yields.mean(), "sd": yields.std()}
                ours["skewness"] = stats.skew(yields.dropna())
                ours["kurtosis"] = stats.kurtosis(yields.dropna(), fisher=False)
                ours |= {f"lag_{lag}": yields.autocorr(lag) for lag in (1, 2, 3)}
                run.ledger.compare(f"table 1, {curve} m{n:g}", ours, Basis.SUBSTITUTE)


def estimates(run: Run) -> dict[int, Any]:
    fits: dict[int, Any] = {}
    with run.ledger.section(
        "Table 2: the estimates",
        "By Hamilton's filter, with no error on the three-year yields. Our regimes are matched to "
        "the paper's by the rank of their duration. Its real yields move far more "
        "than the Bank's, and it has one series more, so log-likelihoods are not alike.",
        published="table 2",
    ):
        for count, label in COUNTS.items():
            fits[count] = run.fitter.mle(run.model(FAMILY, regimes=count), label)
            _compare(run, fits[count], [f"table 2, {label}, s={k + 1}" for k in range(count)])
        scores = {
            COUNTS[count]: {"log-likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
            | {"starts at the peak": fit.starts_agreeing}
            for count, fit in fits.items()
        }
        run.ledger.table("Our fits.", pd.DataFrame.from_dict(scores, "index"), 1)
        table_of_errors(run, get_spec(fits[3]), get_estimate(fits[3]).values[0])
    return fits


def _compare(run: Run, fit: Any, groups: list[str]) -> None:
    stays = [run.ledger.values(group).get(f"to_{k}", 1) for k, group in enumerate(groups, 1)]
    ranks = np.argsort(np.argsort(stays))
    switch = fit.transitions()["mean"].unstack().to_numpy()
    for group, own in zip(groups, ranks, strict=True):
        names = [each.name for each in get_spec(fit).parameters if each.dim == "regime"]
        ours = {name: fit.params[name][own] for name in names}
        ours |= {f"to_{k + 1}": switch[own, other] for k, other in enumerate(ranks)}
        run.ledger.compare(group, ours | {"loglik": fit.loglik}, Basis.SUBSTITUTE)


def tests(run: Run, fits: dict[int, Any]) -> None:
    ledger = run.ledger
    with ledger.section(
        "Table 3: how many regimes?",
        "Single J statistics are t-ratios with Newey-West errors, and the others are F-ratios. "
        "Their nominal p-values are too small, as both fits have seen the same yields.",
        published="table 3",
    ):
        for count, label in (1, "one against two"), (2, "two against three"):
            table = regime_count_tests(fits[count], fits[count + 1])
            ours = table["statistic"].rename(lambda name: name.removeprefix("J, ").lower())
            ledger.compare(f"table 3, {label}", ours, Basis.SUBSTITUTE)
            wald = regime_wald_tests(fits[count + 1])["statistic"].unstack(sort=False)
            ledger.table(f"Wald statistics for equality across {COUNTS[count + 1]}.", wald, 1)
        ledger.claim(
            "Three regimes describe the data best.",
            min(fits, key=lambda count: fits[count].bic) == 3,
            f"BIC: {', '.join(f'{COUNTS[k]} {fit.bic:.0f}' for k, fit in fits.items())}. "
            f"Gallant's F for two against three is {ours['gallant']:.1f}.",
        )
        drawn = {COUNTS[k]: run.fitter.posterior(fit.model, COUNTS[k]) for k, fit in fits.items()}
        if posteriors := {label: fit for label, fit in drawn.items() if fit}:
            scores = compare(posteriors, "loo")[["elpd", "elpd_diff", "dse", "max_pareto_k"]]
            ledger.table("ArviZ's leave-one-out scores.", scores, 1)


def figures(run: Run, fit: Any) -> None:
    with run.ledger.section("Figures 1 to 5: three regimes", "Regimes have our numbers."):
        data, fitted = get_spec(fit).data, fit.fitted_series()
        panels = [
            Panel(
                "Regime probabilities",
                shares=fit.regimes().rename(columns=lambda x: x.replace("_", " ")),
            )
        ]
        for curve in QUOTED:
            ends = data.filter(like=curve).columns[[0, -1]]
            shown = lines(f"Fitted {curve} yields, and the data", dict(fitted[ends].items()))
            panels.append(shown._replace(observed=dict(data[ends].items()), level=None))
        run.ledger.figure("Figures 1 and 4.", by_date(panels, band=False))
        curves = fit._curves(pd.Index([1, *range(6, 121, 6)], name="maturity"), 0.95)
        run.ledger.figure(
            "Figure 2: yields at each regime's means.",
            plot_by_maturity(curve_panels(curves, YIELDS)),
        )
        table = fit.autocorrelations()
        titles = {
            name: name.replace("_", " ").capitalize() for name in table.index.unique("factor")
        }
        decays = [panel._replace(unit="") for panel in curve_panels(table, titles)]
        run.ledger.figure(
            "Figure 3: autocorrelations within a regime.", plot_by_maturity(decays, "lag in months")
        )
        if doubt := fit._describe_inflation_problem():
            run.ledger.caution(f"Figure 5 is drawn below, with a price index. {doubt}")


def regressions(run: Run, fit: Any) -> None:
    ledger = run.ledger
    with ledger.section(
        "Table 4: spreads as predictors",
        "A Monte Carlo p-value is the share of samples from our three-regime fit that give a "
        "slope no higher. With no 12-month real yield, our real spreads are over 36 months.",
        published="table 4 data",
    ):
        for curve, step, months in ("nominal", 12, (24, 36, 60, 84)), ("real", 36, (72,)):
            yields = run.inputs.feed(curve, maturities=tuple(range(step, max(months) + 1, step)))
            table = spread_regressions(yields, months, step, fit=fit, curve=curve)
            table["model"] = fit.spread_shares(months, step).loc[curve, "mean"]
            for slope in "a1", "b1":
                ours = table.loc[slope, "estimate"].add_prefix("m")
                ledger.compare(f"table 4 data, {curve} {slope}", ours, Basis.SUBSTITUTE)
            ledger.table(f"{curve.capitalize()} yields.", table)
