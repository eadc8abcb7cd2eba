"""The model of Table 4, on the years that followed."""

from bayes_tp.families import ForwardPremium
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.forward_premia import Fits, still_walk_test
from bayes_tp.replication.run import SINCE, Run


def refit(run: Run, bills: Fits) -> None:
    with run.ledger.section(
        SINCE,
        "Table 4's model at j = 1, on bills to their end. The test of a constant premium uses the "
        "later months alone, so that it owes nothing to the paper's sample.",
    ):
        returns = run.inputs.returns(1, bills.source, to_end=True)
        whole = run.fitter.mle(ForwardPremium(returns, 1, "regime_ar1", "switching"), "all years")
        run.ledger.figure("The premium and the regimes.", by_date(whole.report_items(0.95).by_date))
        later = returns[returns.index > bills.returns(1).index[-1]]
        walk = run.fitter.mle(ForwardPremium(later, 1, "random_walk", "switching"), "later years")
        test, premium = still_walk_test(walk), whole.premium()["mean"]
        before, since = premium.drop(later.index), premium[later.index]
        run.ledger.claim(
            "Since the paper, a constant premium is still rejected at 1%.",
            test.p_value < 0.01,
            f"From {later.index[0]:%Y} to {later.index[-1]:%Y} a random walk gives a likelihood "
            f"ratio of {test.statistic:.1f}. The premium averages {since.mean():.2f} percent, with "
            f"a standard deviation of {since.std():.2f}, against {before.mean():.2f} and "
            f"{before.std():.2f} in the paper's years.",
        )
