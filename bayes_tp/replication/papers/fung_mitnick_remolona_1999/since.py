"""The model in consistent units, on the years that followed."""

import pandas as pd

from bayes_tp.replication.figures import by_date
from bayes_tp.replication.inputs import Unavailable
from bayes_tp.replication.papers.fung_mitnick_remolona_1999.figures import NAMES
from bayes_tp.replication.papers.fung_mitnick_remolona_1999.tables import FAMILY, FIVE_YEARS
from bayes_tp.replication.run import SINCE, Run
from bayes_tp.report.items import Panel


def refit(run: Run) -> None:
    with run.ledger.section(
        SINCE,
        "The model in consistent units, for as long as both curves go on. Premia are expected "
        "excess returns on five-year bonds. The bands take the estimates as known, and the data "
        "identifies those poorly, so the comparison is weak evidence.",
    ):
        papers_end = run.inputs.feed("home").index[-1]
        data = {name: run.inputs.feed(name, end=None) for name in (*NAMES, "inflation")}
        last = min(data[country].index[-1] for country in NAMES)
        if last <= papers_end:
            raise Unavailable("A curve ends with the paper's sample.")
        fit = run.fitter.mle(run.model(FAMILY, {k: x[:last] for k, x in data.items()}), "all years")
        premia = {
            name: fit.holding_premia(country, FIVE_YEARS)["inflation_premium"]
            for country, name in NAMES.items()
        }
        run.ledger.figure("The inflation premia.", by_date([Panel("Inflation premium", premia)]))
        means = 100 * pd.DataFrame({name: x["mean"] for name, x in premia.items()})
        later = means[means.index > papers_end]
        us, canada = later.mean()
        run.ledger.claim(
            "Since the paper, the inflation risk premium is still higher in Canada.",
            canada > us,
            f"From {later.index[0]:%Y} to {later.index[-1]:%Y} it averages {canada:.0f} basis "
            f"points there, and {us:.0f} in the United States.",
        )
