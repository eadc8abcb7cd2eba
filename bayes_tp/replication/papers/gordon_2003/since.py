"""The paper asks for its estimates to be repeated when there is more data."""

from bayes_tp.families import ForwardPremium
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.forward_premia import LEVEL, still_walk_test
from bayes_tp.replication.papers.gordon_2003.countries import Country
from bayes_tp.replication.papers.gordon_2003.tables import TABLE_3_HORIZON
from bayes_tp.replication.run import SINCE, Run
from bayes_tp.report.items import Panel


def refit(run: Run, country: Country) -> None:
    j, source = min(TABLE_3_HORIZON, country.horizons[-1]), country.fits.source
    with run.ledger.section(
        f"{country.name}: {SINCE.lower()}",
        f"The random-walk premium at j = {j}, on bills to their end. The test uses the later "
        "months alone, so that it owes nothing to the paper's sample. Monthly averages, which "
        "New Zealand's bills are, can pass for a varying premium.",
    ):
        returns = run.inputs.returns(j, source, to_end=True)
        later = returns[returns.index > country.fits.returns(j).index[-1]]
        whole, fit = (
            run.fitter.mle(
                ForwardPremium(x, j, "random_walk"), f"{country.name} since {x.index[0]:%Y}"
            )
            for x in (returns, later)
        )
        panel = Panel(f"{country.name}'s premium", {"": whole.premium()}, {"returns": returns})
        run.ledger.figure("The smoothed premium, and the excess returns.", by_date([panel]))
        test, premium = still_walk_test(fit), fit.premium()["mean"]
        run.ledger.claim(
            f"{country.name}: since the paper, a random walk beats a constant premium.",
            test.p_value < LEVEL,
            f"From {later.index[0]:%Y} to {later.index[-1]:%Y} the likelihood ratio is "
            f"{test.statistic:.1f} (p = {test.p_value:.1g}), and the premium lies between "
            f"{premium.min():.2f} and {premium.max():.2f} percent.",
        )
