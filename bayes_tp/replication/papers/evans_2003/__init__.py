"""Evans (2003): UK real and nominal yields with up to three regimes, 1983 to 1995."""

from bayes_tp.replication.papers.evans_2003 import extensions, fits, without_data
from bayes_tp.replication.run import Run


def replicate(run: Run) -> None:
    without_data.implications(run)
    without_data.pricing(run)
    fits.statistics(run)
    if found := fits.estimates(run):
        fits.tests(run, found)
        fits.figures(run, found[3])
        fits.regressions(run, found[3])
        extensions.price_index(run)
        extensions.to_date(run)
