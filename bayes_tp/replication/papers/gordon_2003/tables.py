"""Tables 1 to 5."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tp.analysis.classical.decomposition import premium_share
from bayes_tp.replication import forward_premia
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.fitting import estimates, intervals
from bayes_tp.replication.forward_premia import BOOTSTRAP, LEVEL, SIMULATED_MONTHS, horizons_where
from bayes_tp.replication.papers.gordon_2003.countries import Country
from bayes_tp.replication.run import Run

PREMIUMS = ("constant", "ar1", "random_walk")
PAIRS = [("constant", "random_walk"), ("constant", "ar1")]
TABLE_3_HORIZON = 4


def premium_models(run: Run, country: Country) -> None:
    ledger, fits, table = run.ledger, country.fits, f"table {country.loglik_table}"
    with ledger.section(
        f"{country.name}, {table.capitalize()}: does the premium vary?",
        f"Log-likelihoods of three premium models. Their levels cannot be compared: the paper's "
        "tend to rise with the horizon, although longer returns are noisier. Read the likelihood "
        f"ratios below them. {country.caveat}",
        published=table,
    ):
        horizons = fits.list_horizons()
        for j in horizons:
            logliks = {premium: fits.mle(j, premium).loglik for premium in PREMIUMS}
            ledger.compare(f"{table}, j={j}", logliks, Basis.SUBSTITUTE)
        tests = fits.tests(horizons, table, PAIRS)
        ledger.table(
            "Likelihood ratios, with nominal chi-square p-values as in the paper. A diffuse "
            "start cannot be set against a proper one, so our first null is the random walk "
            "with sigma_v = 0. That ratio does not depend on the units.",
            tests,
        )
        j = min(TABLE_3_HORIZON, country.horizons[-1])
        walk = fits.test(j, "constant", "random_walk", BOOTSTRAP)
        rejected = tests.xs("p", axis=1, level=1) < LEVEL
        walks, reverts = (rejected[f"{null} against {other}"] for null, other in PAIRS)
        ledger.claim(
            f"{country.name}: a random walk beats a constant premium at most horizons.",
            walks.mean() > 0.5,
            f"It does at 5% at {horizons_where(walks)}. At j={j}, {walk.replications} bootstrap "
            f"samples give p = {walk.p_value:.2f}.",
        )
        ledger.claim(
            f"{country.name}: an AR(1) premium is mostly no better than a constant.",
            reverts.mean() <= 0.5,
            f"It is better at 5% at {horizons_where(reverts)}.",
        )


def parameters(run: Run, country: Country) -> None:
    ledger, on_bills = run.ledger, TABLE_3_HORIZON in country.horizons
    text = (
        "Our moving averages are invertible. Where the paper's is not, sigma_0 and theta can "
        "differ from ours and still describe the same returns; the verdict is on them as printed."
    )
    with ledger.section(
        f"{country.name}, Table 3: estimates at j = {TABLE_3_HORIZON}",
        text
        if on_bills
        else f"{text} Bills do not reach this horizon, so we use the government's curve.",
        published=f"table 3, {country.key}",
    ):
        if TABLE_3_HORIZON not in country.fits.list_horizons():
            return
        twins = {}
        for premium in PREMIUMS:
            fit, group = country.fits.mle(TABLE_3_HORIZON, premium), _group(country, premium)
            posterior = run.fitter.posterior(fit.model, group) if premium == "ar1" else None
            ours = estimates(fit)
            ledger.compare(group, ours, Basis.SUBSTITUTE, intervals(posterior))
            theta = np.asarray(forward_premia.published_params(ledger.values(group))["theta"])
            if not forward_premia.is_invertible(theta):
                theta, sigma = forward_premia.invertible(theta, ledger.value(group, "sigma_0"))
                twin = {"sigma_0": sigma, **{f"theta_{k}": x for k, x in enumerate(theta, 1)}}
                twins[premium, "paper, inverted"] = twin
                twins[premium, "ours"] = {name: ours[name] for name in twin}
        if twins:
            caption = "The paper's moving averages that are not invertible, in invertible form."
            ledger.table(caption, pd.DataFrame(twins), digits=3)


def contributions(run: Run, country: Country) -> None:
    ledger, table = run.ledger, f"table {country.contribution_table}"
    with ledger.section(
        f"{country.name}, {table.capitalize()}: the premium's share of forward-premium movement",
        "Standard deviations of monthly changes in the forward premium and of the random-walk "
        "premium's shocks, and their ratio in percent. Our forward premium is taken over the "
        "mean cash rate of the pricing month.",
        published=table,
    ):
        for j in country.fits.list_horizons():
            ours = premium_share(country.fits.mle(j, "random_walk"), country.forward_premia(j))
            ours["contribution"] = 100 * ours["share"]
            ledger.compare(f"{table}, j={j}", ours, Basis.SUBSTITUTE)


def arithmetic(run: Run, countries: Sequence[Country]) -> None:
    ledger = run.ledger
    with ledger.section(
        "Do the published figures fit each other?",
        "Each contribution is the ratio of the two columns before it, and Table 3's random-walk "
        "sigma_v should be that of Table 4 or 5 at j = 4.",
    ):
        for country in countries:
            table = f"table {country.contribution_table}"
            repeated = [ledger.value(f"{table}, j={TABLE_3_HORIZON}", "sigma_v")]
            ledger.recompute(_group(country, "random_walk"), "sigma_v", float, repeated, (3, 3))
            for group in ledger.groups(table):
                spreads = [ledger.value(group, name) for name in ("sigma_v", "forward_premium_sd")]
                ledger.recompute(group, "contribution", _percent, spreads, (3, 1))


def simulation(run: Run, countries: Sequence[Country]) -> None:
    with run.ledger.section(
        "Table 3 from simulated data",
        f"Each column is refitted to {SIMULATED_MONTHS:,} months simulated from its published "
        "estimates. This checks our estimator, and says nothing about either country. Moving "
        "averages that are not invertible are left out. A true phi of 0 cannot be recovered, "
        "as such a premium is more of the same noise.",
    ):
        for country in countries:
            for premium in PREMIUMS:
                group = _group(country, premium)
                forward_premia.refit_simulated(run, group, TABLE_3_HORIZON, premium, "constant")


def _group(country: Country, premium: str) -> str:
    return f"table 3, {country.key}, {premium}"


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole
