"""Nominal yields, which define the factors and so their risk-neutral dynamics."""

from dataclasses import dataclass

import numpy as np

from bayes_tp.errors import InputError
from bayes_tp.families.common.default_priors import lognormal_with_median, normal
from bayes_tp.families.curve.algebra import Affine, Rate
from bayes_tp.families.curve.builder import Builder, Mean, Measure
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts.factors import FACTORS
from bayes_tp.families.curve.parts.part import Part, Sample, Scale, declare_size
from bayes_tp.families.curve.risk_neutral import RiskNeutralDynamics, make_portfolios
from bayes_tp.model.constraints import POSITIVE, REAL
from bayes_tp.model.transforms import TotalAndRatios, Transform
from bayes_tp.toolkit import Data, Parameter

MOST_ROUNDING = 1e-6  # in a yield, as a share of its measurement error


@dataclass(frozen=True)
class Yields(Part):
    """yield[t, n] = the short rate's mean over n months under Q, with its convexity + N(0, h^2)."""

    factors: int
    prefix: str = "m"  # of the series' labels

    @property
    def coordinates(self) -> tuple[Transform, ...]:
        # Yields identify the sum of the eigenvalues far better than the gaps between them.
        weights = tuple(range(self.factors - 1, 0, -1))
        return (TotalAndRatios(("gap_q",), weights, tails=0.5),) * (self.factors > 2)

    def describe(self, sample: Sample) -> str:
        return (
            "Bonds are priced without arbitrage, in the normalisation of Joslin, Singleton and "
            "Zhu. A premium is the fitted yield less the yield that zero prices of risk would "
            "give, so it leaves out convexity."
        )

    def add_data(self, sample: Sample) -> None:
        months = sample.yields.columns
        if len(months) <= self.factors:
            raise InputError(
                f"With factors={self.factors} the curve needs at least {self.factors + 1} "
                f"maturities, and it has {len(months)}. Give more maturities, or use fewer factors."
            )
        sample.observed.append(sample.yields.add_prefix(self.prefix))
        if sample.quotes:
            sample.quoted.append(sample.quotes.table.add_prefix(self.prefix))
        sample.inputs["months"] = months.to_numpy(dtype=float)
        sample.inputs["portfolios"] = make_portfolios(sample.inputs["months"], self.factors)
        sample.inputs["sample_means"] = (
            sample.inputs["portfolios"] @ sample.yields.mean().to_numpy()
        )
        sample.spans["months"] = tuple((0, int(n)) for n in months)

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        move, later = Scale.of(data).move, FACTORS[1 : self.factors]
        return {
            "phi_q": Parameter(normal(0.005, 0.995), "largest eigenvalue under Q", REAL, 0.003),
            "gap_q": Parameter(
                lognormal_with_median(0.04, 1),
                "log ratio to the next one",
                POSITIVE,
                0.03,
                "later_factor",
                later,
            ),
            "drift_q": Parameter(
                normal(move / 4), "drift of the short rate under Q", REAL, move / 20
            ),
            "h": declare_size(move / 5, "size of a yield's error"),
        }

    def add_states(self, builder: Builder) -> None:
        p, xp, factors = builder.p, builder.xp, builder.blocks["factors"]
        chol = builder.join(factors.shocks, factors.shocks)
        under_q = RiskNeutralDynamics.of(p, chol, self.factors, xp)
        builder.blocks["factors"] = factors._replace(
            under_q=Affine(under_q.drift, {"factors": under_q.transition})
        )
        short_rate = Affine(under_q.rate_intercept, {"factors": under_q.rate_slope})
        builder.rates["short_rate"] = Rate(now=short_rate)
        # The normalisation has priced these maturities already. Rounding in those prices would make
        # false peaks, so a point with much of it has no likelihood.
        unsure = xp.where(under_q.rounding > MOST_ROUNDING * p["h"], np.nan, 0.0)
        fitted = Affine(under_q.intercept + unsure, {"factors": under_q.loading})
        known = Mean(fitted - Affine(under_q.convexity), fitted)
        builder.known_means["short_rate", Measure.Q, "months"] = known

    def add_observations(self, builder: Builder) -> None:
        maturities = Spans(builder.p["months"], name="months")
        yields = builder.expect("short_rate", Measure.Q, maturities).as_yield
        builder.observe(yields, builder.p["h"] ** 2)
