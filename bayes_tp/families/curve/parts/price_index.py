"""Inflation as it is published: from a price index, some months late."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_tp.data.calendar import monthly
from bayes_tp.data.notices import warn
from bayes_tp.data.rates.returns import inflation as monthly_inflation
from bayes_tp.families.common.inflation import adjust_for_seasons, date_by_publication, is_seasonal
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Block, Builder
from bayes_tp.families.curve.parts.part import Part, Sample
from bayes_tp.toolkit.checks import check_one_series


@dataclass(frozen=True)
class PriceIndex(Part):
    """published[t] = inflation[t - lag]. A state holds each month that awaits publication.

    Those states leave out inflation's noise, which is added when the month is observed.
    """

    lag: int

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(f"inflation_lag_{k + 1}" for k in range(self.lag))

    def describe(self, sample: Sample) -> str:
        return (
            f"The price index is taken as known after {self.lag} month{'s' * (self.lag != 1)}, and "
            f"is {'' if sample.options['seasonal'] else 'not '}adjusted for seasons here."
        )

    def add_data(self, sample: Sample) -> None:
        index, dates = (
            check_one_series("price_index", sample.given["price_index"]),
            sample.yields.index,
        )
        index = monthly(sample.screen.price_index("price_index", index))
        rates = monthly_inflation(index)
        rates = rates[rates.index.to_period("M") <= dates[-1].to_period("M") - self.lag]
        published, seasonal = (
            date_by_publication(rates, dates, self.lag),
            sample.options["seasonal"],
        )
        if seasonal is None and (seasonal := is_seasonal(published)):
            warn(
                "price_index has a seasonal pattern, which is taken out of its inflation. Confirm "
                "or change that with `seasonal`."
            )
        if seasonal:
            published = date_by_publication(adjust_for_seasons(rates), dates, self.lag)
        sample.arguments["price_index"], sample.options["seasonal"] = index, bool(seasonal)
        sample.observed.append(published.to_frame("inflation"))

    def add_states(self, builder: Builder) -> None:
        zero = np.zeros((1, 1))
        for months, name in enumerate(self.states):
            earlier = self._lag_inflation(builder, months)
            start = partial(lambda cov: (zero[0], cov), {name: zero})
            builder.blocks[name] = Block(1, earlier, None, {name: zero}, start)

    def add_observations(self, builder: Builder) -> None:
        noise_variance = builder.rates["inflation"].noise_variance
        builder.observe(self._lag_inflation(builder, self.lag), noise_variance)

    def _lag_inflation(self, builder: Builder, months: int) -> Affine:
        """That of so many months ago, as a vector of one entry."""
        if months:
            return Affine(np.zeros(1), {self.states[months - 1]: np.ones((1, 1))})
        return builder.rates["inflation"].later.transform(lambda x: x[None])
