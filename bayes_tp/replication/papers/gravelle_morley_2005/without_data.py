"""Checks that need only the published figures."""

import math
from collections.abc import Sequence

import pandas as pd

from bayes_tp.replication.forward_premia import SIMULATED_MONTHS, refit_simulated
from bayes_tp.replication.run import Run

RATIOS = {
    "random_walk_lr": ("constant", "random_walk"),
    "ar1_lr": ("random_walk", "ar1"),
    "gamma_lr": ("ar1", "regime_ar1"),
}
VOLATILITY_RATIOS = {
    "switching_lr": ("constant", "switching"),
    "markov_lr": ("switching", "markov"),
}


def arithmetic(run: Run) -> None:
    ledger = run.ledger
    with ledger.section(
        "Do the published figures fit each other?",
        "The likelihood ratios in the text follow from Tables 1 and 2. With a constant variance, "
        "the log-likelihood and the number of months fix sigma_0.",
    ):
        for name, models in VOLATILITY_RATIOS.items():
            logliks = [ledger.value(f"table 1, {model}", "loglik") for model in models]
            ledger.recompute("text, j=1", name, _ratio, logliks, (2, 2))
        for group in ledger.groups("text"):
            for name, models in RATIOS.items():
                logliks = [ledger.value(group.replace("text", "table 2"), each) for each in models]
                ledger.recompute(group, name, _ratio, logliks, (2, 2))

        months = len(pd.period_range(*run.inputs.source().window, freq="M"))

        def sigma(loglik: float) -> float:
            return math.exp(-loglik / months) / math.sqrt(2 * math.pi * math.e)

        loglik = ledger.value("table 1, constant", "loglik")
        ledger.recompute("table 1, constant", "sigma_0", sigma, [loglik], (2, 2))


def simulation(run: Run, horizons: Sequence[int]) -> None:
    with run.ledger.section(
        "Table 4 from simulated data",
        f"Each column is refitted to {SIMULATED_MONTHS:,} months simulated from its published "
        "estimates. This checks our estimator, and says nothing about Canada.",
    ):
        for j in horizons:
            refit_simulated(run, f"table 4, j={j}", j, "regime_ar1", "switching")


def _ratio(null: float, alternative: float) -> float:
    return 2 * (alternative - null)
