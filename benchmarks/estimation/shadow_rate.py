"""The size of the shadow-rate model's two approximations, at the estimates for the US.

Usage: python -m benchmarks.estimation.shadow_rate FIT, where FIT is the fit.nc of `us_shadow_rate`.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import logsumexp, ndtr

import bayes_tp as tp
from bayes_tp.families.curve.builder import Measure
from bayes_tp.model import graphs
from bayes_tp.statespace.filtering import filter_data

FUTURES, PARTICLES, SEEDS, NEWTON_STEPS, WIDER = 400_000, 2000, range(3), 3, 1.2


def simulated_yields(model: Any, values: dict[str, Any], state: Array, priced: bool) -> Array:
    builder, rng = model._build(values), np.random.default_rng(0)
    drift, transition, chol = builder.find_dynamics(
        ["factors"], Measure.Q if priced else Measure.P
    )[1]
    params, (base, rate, _) = builder.p, builder.flatten(builder.rates["short_rate"].now)
    x, total, yields = np.tile(state, (FUTURES, 1)), 0.0, []
    for month in range(1, int(params["months"][-1]) + 1):
        total += np.maximum(base + x @ rate, params["lower_bound"])
        if month in params["months"]:
            yields.append(-1200 * np.log(np.exp(-total / 1200).mean()) / month)
        shocks = rng.standard_normal((FUTURES // 2, len(state))) @ chol.T
        x = drift + x @ transition.T + np.concatenate([shocks, -shocks])
    return np.array(yields)


def pricing_errors(fit: Any, values: dict[str, Any]) -> pd.DataFrame:
    rows = {}
    states, shadow = fit.states().xs("mean", axis=1, level=1), fit.shadow_rate()["mean"]
    for date in shadow.idxmin(), shadow.abs().idxmin(), shadow.index[-1]:
        ours = fit.model.curve(values, state := states.loc[date].to_numpy())
        priced, riskless = (
            simulated_yields(fit.model, values, state, each) for each in (True, False)
        )
        rows[f"{date:%Y-%m}", "yield"] = ours["yield"] - priced
        rows[f"{date:%Y-%m}", "premium"] = ours["premium"] - (priced - riskless)
    return 100 * pd.DataFrame(rows).T


def particle_filter(system: Any, data: Array, seed: int) -> tuple[float, Array]:
    """The log-likelihood, and the filtered means, with no linearising error.

    Each particle proposes from a normal around its own posterior mode, and is weighted exactly.
    """
    d, Z, h = system.obs_intercept[0], system.loading[0, 0], system.noise_variance[0]
    c, T, Q = system.state_intercept[0, 0], system.transition[0], system.shock_cov[0, 0]
    bound, intercept, loading, spread, weight, _ = system.floors
    rng, total, means = np.random.default_rng(seed), 0.0, []

    def fitted(x: Array) -> tuple[Array, Array]:
        z = (bound[0] - intercept - x @ loading.T) / spread
        worth = spread * (z * (cdf := ndtr(z)) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        return d + x @ Z.T + worth @ weight.T, Z - weight @ (cdf[..., None] * loading)

    before, cov = np.tile(system.start_mean[0], (PARTICLES, 1)), T @ system.start_cov[0] @ T.T + Q
    for y in data:
        x = centre = c + before @ T.T
        precision, seen = np.linalg.inv(cov), ~np.isnan(y)
        for _ in range(NEWTON_STEPS):
            series, slope = (each[:, seen] for each in fitted(x))
            curvature = precision + (slope.mT / h[seen]) @ slope
            pull = slope.mT @ ((y[seen] - series) / h[seen])[..., None]
            x = x + np.linalg.solve(curvature, pull - ((x - centre) @ precision)[..., None])[..., 0]
        root, normals = np.linalg.cholesky(curvature) / WIDER, rng.standard_normal(x.shape)
        x = x + np.linalg.solve(root.mT, normals[..., None])[..., 0]
        squares = ((y - fitted(x)[0]) ** 2 / h + np.log(2 * np.pi * h))[:, seen].sum(axis=1)
        squares += ((x - centre) @ precision * (x - centre)).sum(axis=1) + np.linalg.slogdet(cov)[1]
        log_weight = ((normals**2).sum(axis=1) - squares) / 2 - np.linalg.slogdet(root)[1]
        total += logsumexp(log_weight) - np.log(PARTICLES)
        share = np.exp(log_weight - logsumexp(log_weight))
        means.append(share @ x)
        before, cov = x[rng.choice(PARTICLES, PARTICLES, p=share)], Q
    return total, np.array(means)


if __name__ == "__main__":
    fit = tp.load(sys.argv[1])
    values = fit._spec.split(fit.summary()["mean"].to_numpy())
    print("Ours less Monte Carlo, in basis points:", pricing_errors(fit, values).round(1), sep="\n")

    system, data = graphs.make_system(fit._spec, values), fit._spec.observed
    tape, runs = filter_data(system, data), [particle_filter(system, data, seed) for seed in SEEDS]
    print(
        f"Log-likelihood: {tape.terms.sum():.1f}. Particles:", [round(float(x[0]), 1) for x in runs]
    )
    ours, exact = tape.mean[1:, 0], np.mean([run[1] for run in runs], axis=0)
    dates, shadow = np.arange(len(data)), fit._shadow_rate(values)
    premia = [fit.premium_functional(values).function(x[None], dates)[0] for x in (ours, exact)]
    gaps = pd.DataFrame(
        {"shadow rate": (ours - exact) @ shadow.slope, "premium": np.subtract(*premia)}, fit._dates
    )
    sizes = {"rms": (gaps**2).mean() ** 0.5, "largest": gaps.abs().max()}
    print(
        "Filtered, ours less the particles', in basis points:", (100 * pd.DataFrame(sizes)).round(1)
    )
    print("The largest are in", gaps.abs().idxmax().dt.strftime("%Y-%m").to_dict())
