"""Gravelle and Morley (2005): Canadian forward premia at nine horizons, 1988 to 1998."""

from bayes_tp.replication.forward_premia import Fits
from bayes_tp.replication.inputs import MAIN
from bayes_tp.replication.papers.gravelle_morley_2005 import (
    macro,
    premia,
    regimes,
    since,
    without_data,
)
from bayes_tp.replication.run import Run


def replicate(run: Run) -> None:
    bills = Fits(run, MAIN, "bills", "switching")
    zeros = Fits(run, "zero_curve", "zero curve", "switching")
    headline = {1: bills, 2: zeros, 4: zeros}  # the horizons of Tables 4 and 7

    regimes.volatility_models(run, bills)
    premia.premium_models(run, zeros)
    premia.share_of_forward_premia(run, zeros)
    posterior = regimes.regime_premia(run, headline)
    regimes.events(run, bills)
    macro.volatilities_and_regressions(run, headline, posterior)
    since.refit(run, bills)
    without_data.arithmetic(run)
    without_data.simulation(run, list(headline))
