"""Inflation, and the indexed bonds that pay it, after D'Amico, Kim and Wei (2018).

A real bond pays the rise in prices, so it is discounted at r[t] - inflation[t+1]. An indexed bond
is a real bond that is also discounted at a spread for its liquidity.

Inflation's noise carries no price of risk, and its own factor has a mean of zero under both P
and Q. Without those two restrictions, a constant could move freely between the inflation premium
and the liquidity premium.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tp.data.frequencies import Quotes
from bayes_tp.data.notices import listed, warn
from bayes_tp.errors import InputError
from bayes_tp.families.common.default_priors import MONTHLY_PERSISTENCE, estimate_monthly_sd, normal
from bayes_tp.families.curve.algebra import Affine, Rate, specify_length
from bayes_tp.families.curve.builder import Builder, Measure
from bayes_tp.families.curve.moments import MONTHLY, Spans
from bayes_tp.families.curve.parts.factors import FACTORS
from bayes_tp.families.curve.parts.part import Part, Sample, declare_size
from bayes_tp.families.curve.parts.surveys import AHEAD
from bayes_tp.model.constraints import REAL, Between
from bayes_tp.results.functionals import Functional, select
from bayes_tp.toolkit import Data, Parameter
from bayes_tp.toolkit.checks import check_quoted_curve, check_varies

ENOUGH_MONTHS = 36  # with two real yields, to tell liquidity from their errors
PERSISTENCE_UNDER_Q = Parameter(normal(0.02, 0.98), "its persistence under Q", REAL, 0.01)


@dataclass(frozen=True)
class Inflation(Part):
    """inflation[t] = base + weight'x[t] + v[t] + noise, over the month that ends at t.

    x are the nominal factors, and v is an independent AR(1).
    """

    factors: int

    @property
    def states(self) -> tuple[str, ...]:
        return ("inflation_factor",)

    def describe(self, sample: Sample) -> str:
        return (
            "Inflation depends on the factors and on one of its own, and real bonds are priced by "
            "the same discount factor."
        )

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        inflation, move = data.observed["inflation"], estimate_monthly_sd(_real_yields(data))
        level, names = float((inflation**2).mean() ** 0.5), FACTORS[: self.factors]
        return {
            "inflation_base": Parameter(normal(level), "inflation if all factors are zero", REAL),
            "inflation_weight": Parameter(
                normal(1), "inflation's response", REAL, 0.3, "factor", names
            ),
            "phi_inflation": Parameter(
                MONTHLY_PERSISTENCE, "persistence of inflation's own factor", Between(0.0, 1.0)
            ),
            "vol_inflation": declare_size(move, "size of its shock"),
            "phi_q_inflation": PERSISTENCE_UNDER_Q,
            "h_inflation": declare_size(
                float(inflation.std()), "size of the noise in a month's inflation"
            ),
        }

    def add_states(self, builder: Builder) -> None:
        p, rates = builder.p, builder.rates
        own = builder.add_ar1(
            "inflation_factor",
            p["vol_inflation"],
            0.0,
            p["phi_inflation"],
            0.0,
            p["phi_q_inflation"],
        )
        weight = specify_length(p["inflation_weight"], self.factors, builder.xp)
        inflation = Affine(p["inflation_base"], {"factors": weight}) + own
        rates["inflation"] = Rate(later=inflation, noise_variance=p["h_inflation"] ** 2)
        rates["real_rate"] = rates["indexed_rate"] = rates["short_rate"] - rates["inflation"]


@dataclass(frozen=True)
class Liquidity(Part):
    """An independent AR(1), at which indexed bonds are discounted on top of the real rate."""

    @property
    def states(self) -> tuple[str, ...]:
        return ("liquidity",)

    def describe(self, sample: Sample) -> str:
        return "A liquidity factor moves indexed yields only."

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        real = _real_yields(data)
        move, spread = estimate_monthly_sd(real), float(real.std().mean())
        return {
            "mean_liquidity": Parameter(normal(spread), "long-run liquidity spread", REAL),
            "phi_liquidity": Parameter(MONTHLY_PERSISTENCE, "its persistence", Between(0.0, 1.0)),
            "vol_liquidity": declare_size(move, "size of its shock"),
            "phi_q_liquidity": PERSISTENCE_UNDER_Q,
            "drift_q_liquidity": Parameter(normal(move / 4), "its drift under Q", REAL, move / 20),
        }

    def add_states(self, builder: Builder) -> None:
        names = "vol", "mean", "phi", "drift_q", "phi_q"
        spread = builder.add_ar1("liquidity", *(builder.p[f"{name}_liquidity"] for name in names))
        builder.rates["indexed_rate"] += Rate(now=spread)


@dataclass(frozen=True)
class IndexedYields(Part):
    """The indexed rate's mean under Q, with its convexity, and errors of the size `h_real`."""

    with_liquidity: bool

    def add_data(self, sample: Sample) -> None:
        real, quotes = check_quoted_curve("real yields", sample.given["real"], sample.screen)
        sample.arguments["real"] = real
        if quotes and quotes.fraction.any():
            if sample.quotes:
                sample.arguments["real"] = quotes.table
            else:
                warn("With monthly nominal yields, only each month's last real ones are used.")
        sample.inputs["real_months"] = real.columns.to_numpy(float)
        real = _align_with(sample.yields.index, real)
        sample.observed.append(real.add_prefix("real_m"))
        if sample.quotes:
            by_day = sample.arguments["real"] if quotes and quotes.fraction.any() else real[:0]
            sample.quoted.append(_place_on_days(sample.quotes, by_day, real).add_prefix("real_m"))
        if (real.mean(axis=1) - sample.yields.mean(axis=1)).median() > 0.5:
            warn(
                "The real yields lie well above the nominal ones in most months. Are they swapped?"
            )
        if self.with_liquidity and (months := int((real.count(axis=1) > 1).sum())) < ENOUGH_MONTHS:
            warn(
                f"The data cannot identify liquidity well: only {months} months have real yields "
                f"at two or more maturities (of {listed(real.columns)}). It takes the real curve's "
                "shape to tell liquidity from expected inflation, so the priors will do much of "
                "that. Add maturities or months, or set liquidity=False."
            )

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        size = estimate_monthly_sd(_real_yields(data)) / 5
        return {"h_real": declare_size(size, "size of a real yield's error")}

    def add_observations(self, builder: Builder) -> None:
        maturities = Spans(builder.p["real_months"], name="real_months")
        yields = builder.expect("indexed_rate", Measure.Q, maturities).as_yield
        builder.observe(yields, builder.p["h_real"] ** 2)


def forecast_inflation(builder: Builder, months: int) -> Functional:
    """Its mean over the coming months, with the variance v of what is not yet known.

    That mean's convexity is -months v / (2 * 1200), which gives v.
    """
    expected, as_yield = builder.expect("inflation", Measure.P, Spans(np.array([float(months)])))
    variance = (expected - as_yield).intercept[0] * 2 * MONTHLY / months
    return select(builder.flatten(expected), 0)._replace(noise_variance=variance)


def _real_yields(data: Data) -> pd.DataFrame:
    return data.observed.filter(regex=r"^real_m\d+$")


def _place_on_days(nominal: Quotes, by_day: pd.DataFrame, by_month: pd.DataFrame) -> pd.DataFrame:
    """On the nominal yields' dates. Their month ends have the values that the likelihood uses."""
    table, is_end = by_day.reindex(nominal.table.index), nominal.fraction == 0
    table.iloc[is_end] = by_month.to_numpy()[nominal.month[is_end]]
    return table


def _align_with(dates: pd.DatetimeIndex, real: pd.DataFrame) -> pd.DataFrame:
    months, quoted = dates.to_period("M"), real.dropna(how="all").to_period("M")
    if not quoted.index.isin(months).any():
        raise InputError("The nominal and real yields share no month. Check their dates.")
    # Rows that are a little ahead of the nominal ones wait for an update.
    if outside := int(np.sum((quoted.index < months[0]) | (quoted.index > months[-1] + AHEAD))):
        warn(f"{outside} months of real yields lie outside the nominal ones', and are not used.")
    real = quoted.reindex(months).set_axis(dates)
    for maturity, yields in real.items():
        check_varies(f"{maturity}-month real yields in the nominal ones' months", yields)
    return real
