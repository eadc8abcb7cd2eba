"""Fung, Mitnick and Remolona (1999): US and Canadian yields and inflation, 1984 to 1998."""

from bayes_tp.replication.papers.fung_mitnick_remolona_1999 import figures, since, tables
from bayes_tp.replication.run import Run


def replicate(run: Run) -> None:
    tables.statistics(run)
    figures.data(run)
    tables.implications(run)
    fits = tables.estimates(run)
    figures.results(run, fits)
    since.refit(run)
