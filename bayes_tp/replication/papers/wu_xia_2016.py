"""Wu and Xia (2016): the shadow rate, from one-month forward rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.screening import Screen
from bayes_tp.families.curve.builder import Builder, Measure
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.families.curve.moments import Spans
from bayes_tp.families.curve.parts import Factors, LowerBound, Sample, Yields
from bayes_tp.families.curve.risk_neutral import make_portfolios
from bayes_tp.model.base import get_spec
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.run import Run
from bayes_tp.report.items import Panel
from bayes_tp.results.fit import get_estimate
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.toolkit import Fit

AT_THE_BOUND = "2009"  # the first year
VAGUE = 100
CLOSE = 0.25  # percentage points, root mean square


@dataclass(frozen=True)
class Forwards(Yields):
    """One-month forward rates, whose columns are the months until each starts."""

    def add_data(self, sample: Sample) -> None:
        starts = sample.yields.columns.to_numpy()
        months = np.column_stack([starts, starts + 1]).ravel().astype(float)
        sample.observed.append(sample.yields)
        sample.inputs |= {"months": months, "portfolios": make_portfolios(months, self.factors)}
        sample.inputs["to_forwards"] = np.kron(np.eye(len(starts)), [-1.0, 1.0])
        sample.spans["forwards"] = tuple((int(n), int(n) + 1) for n in starts)

    def add_observations(self, builder: Builder) -> None:
        spans = Spans(builder.p["months"], builder.p["to_forwards"], "forwards")
        builder.observe(
            builder.expect("short_rate", Measure.Q, spans).as_yield, builder.p["h"] ** 2
        )


@dataclass(frozen=True)
class PlainFilterBound(LowerBound):
    """The paper's filter is the extended one, with no iterations."""

    def add_data(self, sample: Sample) -> None:
        super().add_data(sample)
        sample.inputs["iterations"] = np.ones(1)


class OnForwards(CurveModel):
    """`ShadowRate`, observed through one-month forwards that start so many months ahead."""

    data_arguments = ("forwards",)

    def __init__(
        self, forwards: pd.DataFrame, lower_bound: float, factors: int = 3, priors: Any = None
    ) -> None:
        self._screen = Screen(False)
        sample = Sample(
            {"lower_bound": lower_bound}, self._screen, forwards, None, {"factors": factors}
        )
        self._assemble((Factors(factors), Forwards(factors), PlainFilterBound()), sample, priors)


def forward_rates(run: Run) -> pd.DataFrame:
    starts = run.inputs.feed("yields").columns
    yields = run.inputs.feed("yields", maturities=sorted({*starts, *(starts + 1)}))
    return pd.DataFrame({n: (n + 1) * yields[n + 1] - n * yields[n] for n in starts})


def shadow_rate(fit: Fit, smoothed: bool) -> pd.DataFrame:
    def rate(values: Any) -> Any:
        builder = fit.model._build(values)
        return builder.flatten(builder.rates["short_rate"].now)

    return fit.bands(rate, smoothed=smoothed)


def _allowances(fit: Any) -> pd.DataFrame:
    system, gap = get_estimate(fit).systems[0], fit.summary().loc["gap_q[curvature]"]
    vague = system._replace(start_cov=VAGUE * np.eye(len(system.transition_pattern))[None])
    changes = {
        "Two equal roots, by Wald's approximation": -((gap["estimate"] / gap["se"]) ** 2) / 2,
        f"A start with a variance of {VAGUE} in each factor": (
            filter_data(vague, get_spec(fit).observed).terms.sum() - fit.loglik
        ),
    }
    return pd.Series(changes).to_frame("change in ours")


def replicate(run: Run) -> None:
    ledger = run.ledger
    with ledger.section(
        "The likelihood and the shadow rate",
        "The forwards are rebuilt from today's copy of the Board's curve. Our three priced roots "
        "are free, and our filter starts from the factors' stationary distribution. The shadow "
        "rate that we set beside ours is the series that the authors published up to 2022.",
        published="estimates",
    ):
        on_yields = run.model("ShadowRate")
        model = OnForwards(forward_rates(run), get_spec(on_yields).options["lower_bound"])
        fit = run.fitter.mle(model, "the forwards")
        ledger.compare("estimates, shadow-rate model", {"loglik": fit.loglik}, Basis.SUBSTITUTE)
        ledger.table("What could explain a gap in the log-likelihood.", _allowances(fit))
        ledger.table("Our estimates.", fit.summary().drop(columns="note"), 4)
        theirs = run.inputs.series("shadow_rate", fit._dates.to_period("M")).set_axis(fit._dates)
        ours = {"forwards": shadow_rate(fit, smoothed=False)}
        ours["yields"] = run.fitter.mle(on_yields, "the yields").shadow_rate(smoothed=False)
        squares = pd.DataFrame({name: (x["mean"] - theirs) ** 2 for name, x in ours.items()})
        spans = {"all months": squares, f"from {AT_THE_BOUND}": squares.loc[AT_THE_BOUND:]}
        gaps = pd.DataFrame({name: x.mean() ** 0.5 for name, x in spans.items()})
        ledger.table("Root mean square gap from their shadow rate, by what we fit.", gaps, 3)
        panel = Panel(
            "The filtered shadow rate", {"ours": ours["forwards"]}, lines={"theirs": theirs}
        )
        ledger.figure("Ours is fitted to forwards, as in the paper.", by_date([panel]))
        gap = gaps.loc["forwards"]
        ledger.claim(
            "The shadow rate follows the path that the authors publish.",
            gap.max() < CLOSE,
            f"The root mean square gap is {gap.iloc[0]:.2f} points over all months, and "
            f"{gap.iloc[1]:.2f} from {AT_THE_BOUND}.",
        )
