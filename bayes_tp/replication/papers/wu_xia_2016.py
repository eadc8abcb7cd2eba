"""Wu and Xia (2016): the shadow rate, from one-month forward rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayes_tp.families import ShadowRate
from bayes_tp.families.curve.parts import lower_bound as pricing
from bayes_tp.families.curve.parts.quadrature import horizons_and_weights
from bayes_tp.families.curve.risk_neutral import portfolios
from bayes_tp.replication.figures import by_date
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.run import Run
from bayes_tp.report.items import Panel
from bayes_tp.statespace.filtering import tape_of
from bayes_tp.toolkit import Data, Family, Fit, LinearFunctional, Parameter

AT_THE_BOUND = "2009"  # the first year
VAGUE = 100
CLOSE = 0.25  # percentage points, root mean square


class OnForwards(Family):
    """`ShadowRate`, observed through one-month forwards that start so many months ahead."""

    states = ("level", "slope", "curvature")

    def __init__(self, forwards: pd.DataFrame, lower_bound: float, priors: Any = None) -> None:
        starts = forwards.columns.to_numpy(float)
        months = np.column_stack([starts, starts + 1]).ravel()
        inputs = {
            "months": months,
            "portfolios": portfolios(months, len(self.states)),
            "to_forwards": np.kron(np.eye(len(starts)), [-1, 1]) * months,
            "bound": np.full(len(forwards), lower_bound),
            "iterations": np.ones(len(forwards)),  # the paper's filter is the plain extended one
        }
        spans = tuple((int(n), int(n) + 1) for n in starts)
        inputs["horizons"], inputs["horizon_weights"] = horizons_and_weights(spans)
        super().__init__(Data(forwards, {}, inputs), priors=priors, lower_bound=lower_bound)

    @staticmethod
    def parameters(data: Data) -> dict[str, Parameter]:
        declared = ShadowRate.parameters(data, len(OnForwards.states))
        return {name: each for name, each in declared.items() if name != "h_survey"}

    @staticmethod
    def system(p: Mapping[str, Any]) -> dict[str, Any]:
        arrays, size = pricing.system(p, len(OnForwards.states)), len(OnForwards.states)
        return arrays | {
            "obs_intercept": p["to_forwards"] @ arrays["obs_intercept"],
            "loading": p["to_forwards"] @ arrays["loading"],
            "noise_variance": p["h"] ** 2,
            "premium_loading": pt.zeros(size),  # the toolkit asks for one, and none is read
        }


def forward_rates(run: Run) -> pd.DataFrame:
    starts = run.inputs.feed("yields").columns
    yields = run.inputs.feed("yields", maturities=sorted({*starts, *(starts + 1)}))
    return pd.DataFrame({n: (n + 1) * yields[n + 1] - n * yields[n] for n in starts})


def shadow_rate(fit: Fit, smoothed: bool) -> pd.DataFrame:
    def rate(values: Any) -> LinearFunctional:
        return pricing.shadow_rate({**values, **fit._spec.inputs})

    return fit.bands(rate, smoothed=smoothed)


def _allowances(fit: Any) -> pd.DataFrame:
    system, gap = fit._systems[0], fit.summary().loc["gap_q[curvature]"]
    vague = system._replace(start_cov=VAGUE * np.eye(len(system.links))[None])
    changes = {
        "Two equal roots, by Wald's approximation": -((gap["estimate"] / gap["se"]) ** 2) / 2,
        f"A start with a variance of {VAGUE} in each factor": (
            tape_of(vague, fit._spec.observed).terms.sum() - fit.loglik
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
        model = OnForwards(forward_rates(run), on_yields._spec.options["lower_bound"])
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
