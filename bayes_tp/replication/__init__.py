"""Set a paper's published figures beside ours.

A study file holds the figures, in named groups. A module in `papers` computes ours:

    def replicate(run: Run) -> None:
        with run.ledger.section("Table 4", "What it shows.", published="table 4"):
            returns = run.inputs.returns(horizon=1)       # missing data ends the section only
            fit = run.fitter.mle(ForwardPremium(returns, 1), "j=1")
            run.ledger.compare("table 4, j=1", estimates(fit), Basis.SUBSTITUTE)
"""

from bayes_tp.replication.command import replicate

__all__ = ["replicate"]
