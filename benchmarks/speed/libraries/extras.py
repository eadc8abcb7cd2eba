"""pymc-extras' part of the speed table. It runs in that library's environment.

The small model is ours, priors and all. The others have free arrays and price no bonds, which
is less work than ours does.
"""

import json
import sys
import time
import warnings
from typing import Any

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pymc_extras
import pytensor.tensor as pt
from pymc_extras.statespace.core import PyMCStateSpace
from pymc_extras.statespace.core.properties import Parameter, Shock, State

from benchmarks.common import (
    HORIZON,
    SAMPLER,
    SEEDS,
    microseconds,
    nutpie_call,
    partial_autocorrelations,
)

PROBLEM = np.load(sys.argv[2])
NAMES = ["c", "phi", "sigma_v", "sigma_0", "theta"]


class Arrays(PyMCStateSpace):
    """A system whose arrays are the PyMC model's variables of the same names."""

    def __init__(self, size: str, fixed: dict[str, Any], free: dict[str, tuple[int, ...]]) -> None:
        self.fixed, self.free = fixed, free
        series, states = PROBLEM[f"{size}_Z"].shape
        super().__init__(series, states, fixed["selection"].shape[1], verbose=False)

    def set_parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"our_{name}", shape) for name, shape in self.free.items())

    def set_states(self) -> tuple[State, ...]:
        counts = {False: self.k_states, True: self.k_endog}
        return tuple(State(f"{seen}_{k}", seen) for seen in counts for k in range(counts[seen]))

    def set_shocks(self) -> tuple[Shock, ...]:
        return tuple(Shock(f"shock_{k}") for k in range(self.k_posdef))

    def make_symbolic_graph(self) -> None:
        for name, array in self.fixed.items():
            self.ssm[name] = array
        for name, shape in self.free.items():
            self.ssm[name] = self.make_and_register_variable(f"our_{name}", shape)


def observe(size: str, selection: np.ndarray, **arrays: Any) -> None:
    for name, array in arrays.items():
        pm.Deterministic(f"our_{name}", array)
    shapes = {name: array.type.shape for name, array in arrays.items()}
    data = PROBLEM[f"{size}_data"]
    frame = pd.DataFrame(data, pd.date_range("1950", periods=len(data), freq="MS"))
    system = Arrays(size, {"selection": selection}, shapes)
    system.build_statespace_graph(frame.set_axis(system.observed_states, axis=1))


def small() -> pm.Model:
    m = HORIZON + 1
    first = np.eye(m)[0]
    with pm.Model() as model:
        c = pm.Normal("c", *PROBLEM["prior_c"])
        phi = pm.Uniform("phi", *PROBLEM["prior_phi"])
        sigma_v, sigma_0 = (
            pm.HalfNormal(name, *PROBLEM[f"prior_{name}"]) for name in ("sigma_v", "sigma_0")
        )
        partial, theta = pm.Uniform("theta_pacf", -1, 1, shape=HORIZON - 1), []
        for k in range(HORIZON - 1):
            theta = [
                *(a + partial[k] * b for a, b in zip(theta, theta[::-1], strict=True)),
                partial[k],
            ]
        theta = pm.Deterministic("theta", pt.stack(theta))
        observe(
            "small",
            np.eye(m, 2),
            design=pt.concatenate([np.ones(2), theta])[None],
            state_intercept=c * first,
            transition=phi * np.diag(first) + np.eye(m, k=-1) * (1 - first),
            state_cov=pt.stack([sigma_v, sigma_0]) ** 2 * np.eye(2),
            initial_state=c / (1 - phi) * first,
            initial_state_cov=(sigma_v**2 / (1 - phi**2) * first + sigma_0**2 * (1 - first))
            * np.eye(m),
        )
    return model


def large(size: str) -> pm.Model:
    def near(name: str) -> Any:
        return pm.Normal(name, PROBLEM[f"{size}_{name}"], 1)

    with pm.Model() as model:
        root, h = (
            pm.Normal("root", np.linalg.cholesky(PROBLEM[f"{size}_Q"]), 1),
            PROBLEM[f"{size}_h"],
        )
        observe(
            size,
            np.eye(len(PROBLEM[f"{size}_Q"])),
            obs_intercept=near("d"),
            design=near("Z"),
            obs_cov=pm.Normal("h", h[0], 1) * np.diag(h / h[0]),
            state_intercept=near("c"),
            transition=near("T"),
            state_cov=root @ root.T,
            initial_state=near("a"),
            initial_state_cov=pt.as_tensor(PROBLEM[f"{size}_P"]),
        )
    return model


def sample(compiled: Any, **settings: Any) -> Any:
    return nutpie.sample(compiled, progress_bar=False, save_warmup=False, **settings)


def compiled_small() -> Any:
    return nutpie.compile_pymc_model(small(), var_names=NAMES)


def rest() -> dict[str, Any]:
    at = {name: PROBLEM[f"at_{name}"] for name in ("c", "phi", "sigma_v", "sigma_0")}
    at["theta_pacf"] = partial_autocorrelations(PROBLEM["at_theta"])
    figures = {"version": pymc_extras.__version__}
    for size, model in ("small", small()), *((x, large(x)) for x in ("large", "surveys")):
        plain = pm.model.transform.conditioning.remove_value_transforms(model)
        point = at if size == "small" else plain.initial_point()
        loglik = plain.compile_logp(plain.observed_RVs, mode="FAST_COMPILE")(point)
        assert np.isclose(loglik, PROBLEM[f"{size}_loglik"], rtol=1e-4), (size, loglik)
        call = nutpie_call(nutpie.compile_pymc_model(model, jitter_rvs=set(), var_names=[]))
        figures[size] = microseconds(call, repeat=10)

    compiled, started = compiled_small(), time.perf_counter()
    fits = [sample(compiled, **SAMPLER, seed=seed) for seed in SEEDS]
    seconds = time.perf_counter() - started
    sizes = [az.ess(fit, var_names=NAMES) for fit in fits]
    effective = sum(min(float(size[name].min()) for name in NAMES) for size in sizes)
    r_hats = [az.rhat(fit, var_names=NAMES) for fit in fits]
    r_hat = max(float(each[name].max()) for each in r_hats for name in NAMES)
    return figures | {"draw": 1e3 * seconds / effective, "effective": effective, "r_hat": r_hat}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "first_draw":
        sample(compiled_small(), **SAMPLER | {"draws": 1, "tune": 1}, seed=0)
        print(json.dumps({"finished": time.time()}))
    else:
        print(json.dumps(rest()))
