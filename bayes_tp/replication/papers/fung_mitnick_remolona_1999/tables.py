"""Tables 1 and 2, and the average premia of section 4.3."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.families.two_country.pricing import (
    PAPER_NAMES,
    PRICED,
    RiskNeutralFactors,
    from_paper,
)
from bayes_tp.families.two_country.results import holding_parts
from bayes_tp.model.base import get_spec
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.run import Run

FAMILY = "TwoCountry"
TABLE_2 = "table 2, paper units"
COUNTRIES = {"home": "us", "foreign": "canada"}
FIVE_YEARS = 60
MAIN = "consistent units"


def series(run: Run, country: str) -> pd.DataFrame:
    """A country's inflation and yields."""
    inflation = run.inputs.feed("inflation" if country == "home" else "foreign_inflation")
    yields = run.inputs.feed(country).rename(columns=lambda months: f"m{months:g}")
    return inflation.to_period("M").to_frame("inflation").join(yields.to_period("M")).to_timestamp()


def statistics(run: Run) -> None:
    with run.ledger.section(
        "Table 1: the data",
        "The table is headed 1984 to 1995, but its US means are those of 1984 to 1998, which we "
        "use. Our Canadian yields start in 1986, so their differentials are over fewer months. "
        "Our Canadian prices are not seasonally adjusted.",
        published="table 1",
    ):
        us = series(run, "home")
        for country, name in COUNTRIES.items():
            for column, values in series(run, country).items():
                ours = {"mean": values.mean(), "sd": values.std()}
                ours["autocorrelation"] = values.autocorr()
                ours["differential"] = (values - us.get(column, np.nan)).mean()
                run.ledger.compare(f"table 1, {name} {column}", ours, Basis.SUBSTITUTE)


def implications(run: Run) -> None:
    with run.ledger.section(
        "What Table 2 implies, with no data",
        "The paper's results follow from its estimates only if the recursions run on percent-a-"
        "year numbers, which makes their variance term 1,200 times too large. Premia are expected "
        "excess returns on five-year bonds at the factors' means. They are sensitive to the "
        "rounding of phi, which is printed to two decimals.",
    ):
        published = {name: run.ledger.value(TABLE_2, name) for name in PAPER_NAMES}
        columns = {"paper units": _at_the_mean(published, 1.0)}
        for label, shift in ("each phi 0.005 lower", -0.005), ("each phi 0.005 higher", 0.005):
            moved = {name: x + shift * name.startswith("phi") for name, x in published.items()}
            columns[label] = _at_the_mean(moved, 1.0)
        columns[MAIN] = _at_the_mean(published, 1 / 1200)
        run.ledger.table("Percent a year.", pd.DataFrame(columns))


def _at_the_mean(paper: dict[str, float], scale: float) -> dict[str, float]:
    priced = RiskNeutralFactors.of(from_paper(paper, scale), scale)
    means = priced.mean[np.unique(PRICED, return_index=True)[1]]
    names = ("US long-run inflation", "US long-run real rate", "Canada long-run inflation")
    figures = dict(zip(names, means, strict=True))
    for country, name in ("home", "US"), ("foreign", "Canada"):
        for part, reading in holding_parts(priced, country, FIVE_YEARS).items():
            figures[f"{name} {part.replace('_', ' ')}"] = reading.slope @ means
    return figures


def estimates(run: Run) -> dict[str, Any]:
    """The fits that the data allows, by label."""
    ledger = run.ledger
    fits: dict[str, Any] = {}
    with ledger.section(
        "Table 2: the estimates",
        "Our estimates in the paper's units stand beside its own. Its standard errors are so wide "
        "that agreement says little. The errors e are those of US inflation, three US yields and "
        "three Canadian yields. In the paper's units the likelihood has many peaks. At the "
        "highest, lam times sigma is near the root of 2, where a factor all but leaves the short "
        "rate: such a fit describes the yields well, and its premia mean nothing.",
        published="table 2",
    ):
        fits[MAIN] = run.fitter.mle(run.model(FAMILY, units="consistent"), MAIN)
        fits["paper units"] = run.fitter.mle(run.model(FAMILY, units="paper"), "paper units")
        ledger.compare(TABLE_2, _as_published(fits["paper units"]), Basis.SUBSTITUTE)
        _at_published_values(run, fits["paper units"])
        both = {"foreign_inflation": run.inputs.feed("foreign_inflation")}
        label = "with Canadian inflation"
        fits[label] = run.fitter.mle(run.model(FAMILY, both, units="consistent"), label)
        table = pd.DataFrame({label: _as_published(fit) for label, fit in fits.items()})
        ledger.table("Our three fits. The last has one more series in its likelihood.", table, 3)
    with ledger.section(
        "Section 4.3: average premia",
        "Expected excess returns on five-year bonds, in basis points, from our fit in consistent "
        "units. The table below has the other fits, with 95% bands.",
        published="section 4.3",
    ):
        if MAIN in fits and (posterior := run.fitter.posterior(fits[MAIN].model, MAIN)):
            fits = {"posterior": posterior, **fits}
        _average_premia(run, fits)
    return fits


def _at_published_values(run: Run, fit: Any) -> None:
    published = {name: run.ledger.value(TABLE_2, name) for name in PAPER_NAMES}
    errors = [run.ledger.value(TABLE_2, f"e_{k}") for k in range(1, 8)]
    if len(fit.params["h"]) != len(errors) - 1:
        return
    params = fit.model.from_paper({**published, "h_inflation": errors[:1], "h": errors[1:]})
    theirs, ours = (x / get_spec(fit).observations for x in (fit.model.loglik(params), fit.loglik))
    run.ledger.claim(
        "Table 2 maximises the likelihood.",
        ours - theirs < 0.1,
        f"On our data its rounded values give {theirs:.2f} a month, and the paper reports "
        f"{run.ledger.value(TABLE_2, 'mean_loglik'):.2f}. In the same units we reach {ours:.2f}.",
    )


def _as_published(fit: Any) -> dict[str, float]:
    errors = [fit.params["h_inflation"][0], *fit.params["h"]]
    return {
        **fit.paper_parameters()["mean"],
        **{f"e_{k}": error for k, error in enumerate(errors, start=1)},
        "mean_loglik": fit.loglik / get_spec(fit).observations,
    }


def _average_premia(run: Run, fits: dict[str, Any]) -> None:
    if not fits:
        run.model(FAMILY)  # says what is missing
    rows = {}
    for label, fit in fits.items():
        for country, name in COUNTRIES.items():
            means = 100 * fit.averages(
                lambda at, fit=fit, c=country: holding_parts(fit._make_factors(at), c, FIVE_YEARS),
                0.95,
            )
            rows[label, name] = means.stack()
            if label == MAIN:
                run.ledger.compare(f"section 4.3, {name}", means["mean"], Basis.SUBSTITUTE)
    table = pd.DataFrame(rows).T
    run.ledger.table("A maximum-likelihood fit's bands take its estimates as known.", table, 0)
    inflation = table["inflation_premium", "mean"].unstack().drop("paper units", errors="ignore")
    evidence = [
        f"{label} {row['canada']:.0f} and {row['us']:.0f}" for label, row in inflation.iterrows()
    ]
    run.ledger.claim(
        "The inflation risk premium is higher in Canada than in the United States.",
        (inflation["canada"] > inflation["us"]).all(),
        f"Canada's and the US average, in basis points: {'; '.join(evidence)}.",
    )
