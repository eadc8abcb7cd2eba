"""The shadow-rate model's gradient, beside the Gaussian model's and an extended filter's in JAX.

Usage: python -m benchmarks.speed.shadow_rate FIT

FIT is the fit.nc of `us_shadow_rate`. It needs
JAX. Ours includes the priors and the bond prices, and JAX's only the filter.
"""

import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

import bayes_tp as tp
from bayes_tp.model import graphs
from benchmarks.common import blank, gradient_call, microseconds

jax.config.update("jax_enable_x64", True)


def loglik(arrays: list[Any], rows: tuple[Any, Any], jointly: bool) -> Any:
    """Each iteration is a row, with its date's data and a flag if it repeats that date."""
    d, Z, h, c, T, Q, a, P, bound, intercept, loading, spread, weight = arrays

    def one_series(state: Any, row: Any) -> Any:
        (a, P), (y, z, noise) = state, row
        M, error = P @ z, y - z @ a
        F = z @ M + noise
        term = norm.logpdf(error, scale=jnp.sqrt(F))
        return (a + M * error / F, P - jnp.outer(M, M) / F), term

    def one_row(state: Any, row: Any) -> Any:
        (y, again), (last, last_cov, a, P) = row, state
        a, P = jnp.where(again, a, c + T @ last), jnp.where(again, P, T @ last_cov @ T.T + Q)
        point = jnp.where(again, last, a)
        z = (bound - intercept - loading @ point) / spread
        slope = Z - (weight * norm.cdf(z)) @ loading
        worth = weight @ (spread * (z * norm.cdf(z) + norm.pdf(z)))
        error = y - d - Z @ point - worth - slope @ (a - point)
        if not jointly:
            updated, terms = jax.lax.scan(one_series, (a, P), (error + slope @ a, slope, h))
            return (*updated, a, P), terms.sum()
        root = jnp.linalg.cholesky(slope @ P @ slope.T + jnp.diag(h))
        both = jax.scipy.linalg.solve_triangular(root, jnp.c_[error, slope @ P], lower=True)
        u, gain = both[:, 0], both[:, 1:]
        term = (norm.logpdf(u) - jnp.log(jnp.diag(root))).sum()
        return (a + u @ gain, P - gain.T @ gain, a, P), term

    return jax.lax.scan(one_row, (a, P, a, P), rows)[1] @ ~jnp.roll(rows[1], -1)


def in_jax(model: Any, values: dict[str, Any], jointly: bool) -> float:
    x, observed = graphs.make_system(model._spec, values), model._spec.observed
    dates = np.repeat(np.arange(len(observed)), x.floors.iterations.astype(int))
    data = jnp.asarray(observed[dates]), jnp.asarray(np.diff(dates, prepend=-1) == 0)
    linear = x.obs_intercept[0], x.loading[0, 0], x.noise_variance[0], x.state_intercept[0, 0]
    states = x.transition[0], x.shock_cov[0, 0], x.start_mean[0], x.start_cov[0]
    arrays = [*map(jnp.asarray, (*linear, *states, *x.floors[:5]))]
    both = jax.jit(jax.value_and_grad(loglik), static_argnums=2)
    assert np.isclose(both(arrays, data, jointly)[0], model.loglik(values), rtol=1e-8)
    return microseconds(lambda: jax.block_until_ready(both(arrays, data, jointly)), repeat=5)


if __name__ == "__main__":
    fit = tp.load(sys.argv[1])
    model, values = fit.model, fit._spec.split(fit.summary()["mean"].to_numpy())
    point = np.hstack([*values.values()])  # the bound comes last
    longer = blank(10 * len(model.data), *model.data)
    longer[:] = np.tile(model.data, (10, 1))  # so that as large a share is near the bound
    ours = microseconds(gradient_call(model, base=point), 30)
    others = {
        "GaussianAffine": microseconds(
            gradient_call(tp.GaussianAffine(model.data), base=point[:-1])
        ),
        "JAX, series by series": in_jax(model, values, jointly=False),
        "JAX, jointly": in_jax(model, values, jointly=True),
        "ten times the dates": microseconds(gradient_call(tp.ShadowRate(longer), base=point), 10),
    }
    print(f"Ours: {ours:.0f} µs.")
    for name, taken in others.items():
        print(f"{name}: {taken:.0f} µs, or {taken / ours:.2f} times ours.")
