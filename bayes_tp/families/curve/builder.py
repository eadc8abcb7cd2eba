"""The state-space arrays of `GaussianAffine`. `model` gives the equations.

The states are the factors, then any trend, and then any surveys' persistent errors.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayes_tp.families.curve.physical import PhysicalDynamics, widened
from bayes_tp.families.curve.risk_neutral import RiskNeutralDynamics, rate_sums
from bayes_tp.model.constraints import Tensor
from bayes_tp.model.stationary import lyapunov

MOST_ROUNDING = 1e-6  # in a yield, as a share of its measurement error


def system(p: Mapping[str, Tensor], factors: int) -> dict[str, Tensor]:
    return arrays_and_measures(p, factors)[0]


def arrays_and_measures(
    p: Mapping[str, Tensor], factors: int
) -> tuple[dict[str, Tensor], PhysicalDynamics, RiskNeutralDynamics]:
    arrays, physical, pricing = curve_arrays(p, factors)
    if "survey_ends" in p:
        (base, rate), m = pricing.short_rate, factors + ("trend_vol" in p)
        table = rate_sums(physical.transition, rate @ np.eye(factors, m), p["survey_ends"], pt)
        arrays = with_surveys(arrays, p, m, *survey_rows(p, base, physical.drift, table))
    return arrays, physical, pricing


def curve_arrays(
    p: Mapping[str, Tensor], factors: int
) -> tuple[dict[str, Tensor], PhysicalDynamics, RiskNeutralDynamics]:
    """For the yields alone."""
    cycle, m = PhysicalDynamics.of(p, factors, pt), factors + ("trend_vol" in p)
    physical = cycle.with_any_trend(p, factors)
    pricing = RiskNeutralDynamics.of(p, physical.root[:factors], factors, pt)
    # Rounding in the prices would make false peaks, so such points have no likelihood.
    unsure = pt.switch(pricing.rounding > MOST_ROUNDING * p["h"], np.nan, 0.0)
    loading = pricing.loading @ np.eye(factors, m) if m > factors else pricing.loading
    stationary = lyapunov(cycle.transition, cycle.root @ cycle.root.T, factors)
    arrays = {
        "obs_intercept": pricing.intercept + unsure,
        "loading": loading,
        "noise_variance": p["h"] ** 2 * pt.ones_like(p["months"]),
        "state_intercept": physical.drift,
        "transition": physical.transition,
        "shock_cov": physical.root @ physical.root.T,
        "start_mean": physical.mean,
        "start_cov": widened(stationary, m, factors),
    }
    return arrays, physical, pricing


def survey_rows(
    p: Mapping[str, Tensor], base: Tensor, drift: Tensor, table: Tensor
) -> tuple[Tensor, Tensor]:
    """The intercept and the loading of a rate's mean over each span, from its `rate_sums`."""
    return base + p["survey_weights"] @ table[:, 1] @ drift, p["survey_weights"] @ table[:, 0]


def with_surveys(
    arrays: dict[str, Tensor], p: Mapping[str, Tensor], m: int, intercept: Tensor, loading: Tensor
) -> dict[str, Tensor]:
    """For arrays of m states."""
    noise = p["h_survey"] ** 2 * float("phi_survey" not in p)
    surveys = {"obs_intercept": intercept, "loading": loading, "noise_variance": noise}
    arrays = arrays | {name: pt.concatenate([arrays[name], x]) for name, x in surveys.items()}
    return arrays | _with_persistent_errors(arrays, p, m) if "phi_survey" in p else arrays


def _with_persistent_errors(
    arrays: Mapping[str, Tensor], p: Mapping[str, Tensor], m: int
) -> dict[str, Tensor]:
    phi, variance = p["phi_survey"], p["h_survey"] ** 2
    spans = phi.shape[0]

    def beside(block: Tensor, diagonal: Tensor) -> Tensor:
        top = pt.concatenate([block, pt.zeros((m, spans))], axis=1)
        bottom = pt.concatenate([pt.zeros((spans, m)), pt.eye(spans) * diagonal], axis=1)
        return pt.concatenate([top, bottom])

    errors = pt.concatenate([pt.zeros((arrays["loading"].shape[0] - spans, spans)), pt.eye(spans)])
    return {
        "loading": pt.concatenate([arrays["loading"], errors], axis=1),
        "state_intercept": pt.concatenate([arrays["state_intercept"], pt.zeros(spans)]),
        "transition": beside(arrays["transition"], phi),
        "transition_pattern": beside(arrays.get("transition_pattern", np.ones((m, m))), 1.0),
        "shock_cov": beside(arrays["shock_cov"], variance * (1 - phi**2)),
        "start_mean": pt.concatenate([arrays["start_mean"], pt.zeros(spans)]),
        "start_cov": beside(arrays["start_cov"], variance),
    }
