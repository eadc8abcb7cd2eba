"""The two markets, as far as public files reach."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import to_monthly
from bayes_tp.data.rates.conventions import OVERNIGHT, to_continuous
from bayes_tp.data.rates.returns import excess_over_cash
from bayes_tp.replication.forward_premia import Fits
from bayes_tp.replication.inputs import MAIN, Unavailable
from bayes_tp.replication.run import Run

DAYS_IN_MONTH, LONGEST_HORIZON = 30, 12
BEYOND_BILLS = (
    "Longer horizons use the government's zero curve as a substitute, read between its quarterly "
    "maturities. It lacks the banks' credit risk, so its premia are lower."
)


class BillsThenBonds(Fits):
    """Returns on bills as far as those reach, and then on the government's zero curve."""

    def __init__(self, run: Run, source: str, label: str, reach: int, curve: str) -> None:
        super().__init__(run, source, label, "constant")
        self.reach, self._curve = reach, curve

    def returns(self, horizon: int) -> pd.Series:
        if horizon <= self.reach:
            return super().returns(horizon)
        curve = self.run.inputs.feed(self._curve)
        return excess_over_cash(curve, self.cash(curve.index), horizon, interpolate=True)

    def cash(self, priced: pd.DatetimeIndex) -> pd.Series:
        """Monthly means, continuously compounded, from the first pricing to the last outcome."""
        first, last = priced[[0, -1]].to_period("M")
        source = self.run.inputs.source(self.source)
        quotes = self.run.inputs.table(self.source)[source.cash][
            str(first) : str(last + LONGEST_HORIZON)
        ]
        quote, units = source.cash_quote or source.quote or "continuous", source.units or "percent"
        return to_continuous(to_monthly(quotes, "average"), quote, OVERNIGHT, units=units)

    def list_horizons(self) -> range:
        """All the paper's, or those of the bills if the curve is missing."""
        if self._curve not in self.run.paper.feeds:  # a study file need not name one
            return range(1, self.reach + 1)
        try:
            self.run.inputs.feed(self._curve)
        except Unavailable as reason:
            self.run.ledger.caution(f"Horizons over {self.reach} are not reached. {reason}")
            return range(1, self.reach + 1)
        return range(1, LONGEST_HORIZON + 1)


class Country(NamedTuple):
    key: str  # as in the study file
    name: str
    fits: BillsThenBonds
    loglik_table: int
    contribution_table: int
    figures: dict[str, str]  # the paper's numbers
    caveat: str

    @property
    def horizons(self) -> range:
        """Those of the bills. A profile across two markets would jump where they meet."""
        return range(1, self.fits.reach + 1)

    def forward_premia(self, horizon: int) -> pd.Series:
        """The forward rate less the mean cash rate of the month in which it is priced."""
        returns = self.fits.returns(horizon)
        cash = self.fits.cash(returns.index).to_period("M")
        return returns.to_period("M") + cash.shift(-horizon) - cash

    def profiles(self, premium: str) -> pd.DataFrame:
        """Smoothed premia, by month and horizon."""
        return pd.DataFrame({j: self.fits.mle(j, premium).premium()["mean"] for j in self.horizons})


def countries(run: Run) -> tuple[Country, Country]:
    australia = Country(
        "australia",
        "Australia",
        BillsThenBonds(run, MAIN, "Australia", 6, "australia_curve"),
        loglik_table=2,
        contribution_table=5,
        figures={"returns": "3", "profiles": "5, 8 and 9", "slope": "13"},
        caveat="Published bills reach six months, and start 14 months after the paper's sample. "
        + BEYOND_BILLS,
    )
    new_zealand = Country(
        "new_zealand",
        "New Zealand",
        BillsThenBonds(run, "new_zealand", "New Zealand", 3, "new_zealand_curve"),
        loglik_table=1,
        contribution_table=4,
        figures={"returns": "2", "profiles": "4, 6 and 7", "slope": "12"},
        caveat="Published bills reach three months, and are monthly averages. Averaging adds an "
        "overlap that the models lack, and that can pass for a varying premium. " + BEYOND_BILLS,
    )
    return australia, new_zealand


def square_root_slopes(profiles: pd.DataFrame) -> pd.Series:
    """Each month's least-squares fit of premium = slope * sqrt(days to the horizon's middle)."""
    roots = np.sqrt(DAYS_IN_MONTH * (profiles.columns.to_numpy(dtype=float) - 0.5))
    return profiles @ roots / (roots @ roots)
