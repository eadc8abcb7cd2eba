"""Gordon (2003): Australian and New Zealand premia over the cash rate, 1993 to 2002."""

from bayes_tp.replication.papers.gordon_2003 import profiles, since, tables
from bayes_tp.replication.papers.gordon_2003.countries import countries
from bayes_tp.replication.run import Run


def replicate(run: Run) -> None:
    australia, new_zealand = both = countries(run)
    for country in both:
        tables.premium_models(run, country)
        tables.parameters(run, country)
        tables.contributions(run, country)
        profiles.by_horizon(run, country)
    profiles.cash_rate_regime(run, new_zealand)
    profiles.slopes(run, australia, new_zealand)
    for country in both:
        since.refit(run, country)
    tables.arithmetic(run, both)
    tables.simulation(run, both)
