"""Vo (2014), section 3: the CIR model of UK yields."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.families import CIR
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.fitting import intervals
from bayes_tp.replication.run import Run
from bayes_tp.report.plots import plot_by_maturity

GROUP = "section 3, estimates"
NAMES = ("kappa", "theta", "sigma", "lam")
SIMULATED_MONTHS, SIMULATED_MATURITIES, SIMULATED_ERROR = 1200, (12, 60, 180), 0.05


def replicate(run: Run) -> None:
    ledger = run.ledger
    with ledger.section(
        "The estimates",
        "The paper gives neither standard errors nor its sample, so nothing here can be judged. "
        "Yields identify kappa + lam and kappa times theta far better than they do kappa.",
        published="section 3",
    ):
        fit = run.fitter.mle(run.model("CIR"), "the study's sample")
        posterior = run.fitter.posterior(fit.model, "the study's sample")
        ledger.compare(GROUP, _figures(fit.params), Basis.SUBSTITUTE, intervals(posterior))
        items = (posterior or fit).report_items(0.95)
        ledger.figure("The premium, the short rate and the fit.", by_date(items.by_date))
        ledger.figure("Means over the sample.", plot_by_maturity(items.by_maturity))
        ledger.claim(
            "The price of risk is negative, so term premia are positive.",
            fit.params["lam"] < 0 < fit.premium()["mean"].mean(),
            f"lam is {fit.params['lam']:.3f}, and the premium on the longest yield averages "
            f"{fit.premium()['mean'].mean():.2f} percent a year.",
        )
        samples = {"published": {name: ledger.value(GROUP, name) for name in NAMES}}
        samples[_span(fit)] = fit.params
        longer = run.model("CIR", {"yields": run.inputs.feed("long_sample")})
        fit = run.fitter.mle(longer, "the long sample")
        samples[_span(fit)] = fit.params
        table = pd.DataFrame({name: _figures(params) for name, params in samples.items()})
        ledger.table("The same model on a longer sample.", table, 4)
    _without_data(run)


def _without_data(run: Run) -> None:
    ledger = run.ledger
    with ledger.section(
        "From the published values alone",
        f"The half-life follows from kappa. The rest is refitted to {SIMULATED_MONTHS:,} months "
        f"of exact simulation, with errors of {100 * SIMULATED_ERROR:g} basis points on three "
        "yields. This checks our estimator, and says nothing about gilts.",
    ):
        truth: dict[str, Any] = {name: ledger.value(GROUP, name) for name in NAMES}
        ledger.recompute(GROUP, "half_life", lambda k: math.log(2) / k, [truth["kappa"]], (4, 1))
        truth["h"] = np.full(len(SIMULATED_MATURITIES), SIMULATED_ERROR)
        dates = pd.date_range("1900-01-31", periods=SIMULATED_MONTHS, freq="ME")
        rates = np.resize([4.0, 5.0], len(dates))  # only their dates are used
        calendar = pd.DataFrame(dict.fromkeys(SIMULATED_MATURITIES, rates), dates)
        sample = CIR(calendar).simulate(truth, run.fitter.settings.seed).data
        fit = run.fitter.mle(CIR(sample), "simulated yields", starts=8)
        ledger.compare(GROUP, {name: fit.params[name] for name in NAMES}, Basis.SIMULATED)


def _figures(params: dict[str, Any]) -> dict[str, float]:
    kappa, theta, _, lam = (params[name] for name in NAMES)
    return {
        **{name: params[name] for name in NAMES},
        "half_life": math.log(2) / kappa,
        "kappa + lam": kappa + lam,
        "kappa times theta": kappa * theta,
    }


def _span(fit: Any) -> str:
    return f"{fit._dates[0]:%Y} to {fit._dates[-1]:%Y}"
