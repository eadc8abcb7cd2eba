"""Our part of the speed table, and the problems that it sets the others."""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np

import bayes_tp as tp
from bayes_tp.estimation.diagnostics import compute_convergence
from bayes_tp.estimation.mcmc import nuts
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.model import graphs
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.native.precompiling import compile_ahead
from bayes_tp.statespace.ops import differentiate_loglik
from benchmarks.common import (
    AFFINE,
    HORIZON,
    SAMPLER,
    SEEDS,
    blank,
    gradient_call,
    microseconds,
    mle_milliseconds,
    partial_autocorrelations,
    returns,
    simulated_curve,
)

# A moving average that takes half the sample to settle.
SMALL = {"c": 0.3, "phi": 0.6, "sigma_v": 0.4, "theta": [1.0, 0.8, 0.5], "sigma_0": 0.8}


def small() -> Any:
    return tp.ForwardPremium(returns(), HORIZON)


def with_surveys() -> tuple[Any, dict[str, Any]]:
    """Shaped as `us_today`: eight yields, two quarterly surveys and a yearly one."""
    yields, surveys = blank(429, 3, 6, 12, 24, 36, 60, 84, 120), blank(429, "5-9", "11-15", "0-120")
    month = np.arange(len(yields))[:, None]
    surveys = surveys.where(month % [3, 3, 12] == 1)
    params = AFFINE | {"h_survey": [0.3] * 3, "phi_survey": [0.9] * 3}
    data = tp.GaussianAffine(yields, surveys=surveys, screen=False).simulate(params, seed=1).data
    simulated = data.iloc[:, 8:].set_axis(surveys.columns, axis=1).where(surveys.notna())
    yields = data.iloc[:, :8].set_axis(yields.columns, axis=1)
    return tp.GaussianAffine(yields, surveys=simulated, screen=False), params


def cases() -> dict[str, tuple[Any, dict[str, Any]]]:
    return {"small": (small(), SMALL), "large": simulated_curve(750), "surveys": with_surveys()}


def problem() -> dict[str, Any]:
    arrays = {f"prior_{name}": [*each.settings.values()] for name, each in small().priors.items()}
    arrays |= {f"at_{name}": value for name, value in SMALL.items()}
    for size, (model, params) in cases().items():
        system = graphs.make_system(model._spec, model._spec.check_values(params))
        named = {
            **{"data": model._spec.observed, "loglik": model.loglik(params)},
            **{"d": system.obs_intercept[0], "Z": system.loading[0, 0]},
            **{"h": system.noise_variance[0], "c": system.state_intercept[0, 0]},
            **{"T": system.transition[0], "Q": system.shock_cov[0, 0]},
            **{"a": system.start_mean[0], "P": system.start_cov[0]},
        }
        arrays |= {f"{size}_{name}": array for name, array in named.items()}
    return arrays


def sample(model: Any, **settings: Any) -> Any:
    return nuts.run(model._spec, model.priors, SamplerSettings(**settings)).posterior


def rest() -> dict[str, float]:
    figures = {}
    for size, (model, params) in cases().items():
        spec, values = model._spec, model._spec.check_values(params)
        bases = values | (
            {"theta": partial_autocorrelations(SMALL["theta"])} if size == "small" else {}
        )
        call = gradient_call(model, base=np.hstack([*bases.values()]))
        arguments, ones = (graphs.make_system(spec, values), spec.observed), np.ones(len(spec.data))
        figures[size] = microseconds(call)
        figures[f"{size}_value"] = microseconds(lambda a=arguments: run_filter(*a))
        figures[f"{size}_both"] = microseconds(
            lambda a=arguments, w=ones: differentiate_loglik(*a, w)
        )

    model = small()
    sample(model, **SAMPLER | {"draws": 1, "tune": 1}, seed=0)
    started = time.perf_counter()
    fits = [sample(model, **SAMPLER, seed=seed) for seed in SEEDS]
    seconds = time.perf_counter() - started
    tables = [compute_convergence(model._spec, fit) for fit in fits]
    effective = sum(table["ess_bulk"].min() for table in tables)
    r_hat = max(table["r_hat"].max() for table in tables)
    figures |= {"draw": 1e3 * seconds / effective, "effective": effective, "r_hat": r_hat}

    model.mle(starts=1, seed=0)
    return figures | mle_milliseconds(lambda starts, seed: model.mle(starts=starts, seed=seed))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "first_draw":
        # As `model.sample()` does, which goes on to paths.
        with compile_ahead(*graphs.list_gradient_kernels(small()._spec)):
            sample(small(), **SAMPLER | {"draws": 1, "tune": 1}, seed=0)
        print(json.dumps({"finished": time.time()}))
    else:
        print(json.dumps(rest()))
