"""The extended filter, against the scan, finite differences, a textbook filter and a fine grid."""

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from reference import random_system
from scipy.stats import multivariate_normal, norm

from bayes_tp.model.graphs import make_python_function
from bayes_tp.statespace.filtering import (
    evaluate_floors,
    filter_data,
    filter_linearised,
    linearise_at_mode,
)
from bayes_tp.statespace.kernels.floors import CDF, PDF, allocate_point, linearise, pad_floors
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.ops import loglik_and_terms, loglik_terms
from bayes_tp.statespace.scores import compute_loo_densities
from bayes_tp.statespace.smoothing import run_smoother
from bayes_tp.statespace.system import Floors, System

LINKS = 11


def with_floors(rng, dated, q=6):
    system, data = random_system(rng, varying=dated)
    (n, p), m = data.shape, len(system.transition_pattern)
    normals = (rng.normal(size=shape) for shape in (n if dated else 1, q, (q, m)))
    floors = Floors(*normals, rng.uniform(0.3, 1, q), rng.normal(size=(p, q)) / 2)
    if dated:
        floors = floors._replace(iterations=rng.integers(1, 4, n).astype(float))
    return system._replace(floors=floors), data


def gradients(system, total):
    arrays = [*system.arrays]
    inputs = [pt.tensor(shape=x.shape) for x in arrays]
    value = total(System.from_arrays(inputs, 0))
    free = inputs[:LINKS] + inputs[LINKS + 1 : -1]
    return make_python_function(
        inputs, [value, *pytensor.grad(value, free, disconnected_inputs="ignore")]
    )(*arrays)


def test_the_tabled_normal_is_scipys():
    z = np.append(np.random.default_rng(0).uniform(-10, 10, 5000), [-np.inf, np.inf])
    none, ones = np.zeros((len(z), 1)), np.ones((1, len(z)))
    floors = pad_floors(Floors(np.zeros(1), -z, none, ones[0], ones))
    point = allocate_point(floors)
    numba.njit(lambda *arguments: linearise(*arguments))(floors, 0, np.zeros(1), point)
    assert_allclose(point[CDF, : len(z)], norm.cdf(z), rtol=0, atol=1e-13)
    assert_allclose(point[PDF, : len(z)], norm.pdf(z), rtol=0, atol=1e-13)


@pytest.mark.compat
@pytest.mark.parametrize("dated", [False, True])
def test_fused_equals_scan_in_value_and_gradient(dated):
    rng = np.random.default_rng(0)
    system, data = with_floors(rng, dated)
    weights, data = rng.normal(size=len(data)), pt.as_tensor(data)
    fused, scan = (
        gradients(system, lambda x, engine=engine: loglik_terms(x, data, engine) @ weights)
        for engine in ("fused", "scan")
    )
    for k, (ours, theirs) in enumerate(zip(fused, scan, strict=True)):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8, err_msg=str(k))


@pytest.mark.parametrize("seed", range(4))
def test_gradient_equals_finite_differences(seed):
    rng = np.random.default_rng(seed)
    system, data = with_floors(rng, dated=seed % 2)
    _, *found = gradients(system, lambda x: loglik_and_terms(x, pt.as_tensor(data))[0])
    for k, gradient in zip((k for k in range(17) if k != LINKS), found, strict=True):
        direction = rng.normal(size=gradient.shape) * (system.arrays[k] != 0)
        direction = direction + direction.mT if k in (5, 10) else direction
        moved = (
            [x + h * direction if j == k else x for j, x in enumerate(system.arrays)]
            for h in (1e-6, -1e-6)
        )
        up, down = (filter_data(System.from_arrays(x, 0), data).terms.sum() for x in moved)
        assert (gradient * direction).sum() == pytest.approx((up - down) / 2e-6, 1e-5, 1e-5), k


def series_at(system, t, x):
    """By state and series."""
    bound, intercept, loading, spread, weight, _ = system.floors
    z = (bound[min(t, len(bound) - 1)] - intercept - x @ loading.T) / spread
    linear = system.obs_intercept[0] + x @ system.loading[min(t, len(system.loading) - 1), 0].T
    return linear + (spread * (z * norm.cdf(z) + norm.pdf(z))) @ weight.T


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_textbook_filter_with_numerical_derivatives(seed):
    system, data = with_floors(np.random.default_rng(seed), dated=seed % 2)
    a, P, T, total = system.start_mean[0], system.start_cov[0], system.transition[0], 0
    for t, y in enumerate(data):
        a, P = system.state_intercept[0, 0] + T @ a, T @ P @ T.T + system.shock_cov[0, 0]
        if (seen := ~np.isnan(y)).any():
            step, x = 1e-5 * np.eye(len(a)), a
            for _ in range(int(system.floors.iterations[t if seed % 2 else 0])):
                Z = (series_at(system, t, x + step) - series_at(system, t, x - step)).T[seen] / 2e-5
                error = (y - series_at(system, t, x))[seen] - Z @ (a - x)
                F = Z @ P @ Z.T + np.diag(system.noise_variance[0, seen])
                gain = P @ Z.T @ np.linalg.inv(F)
                x = a + gain @ error
            total += multivariate_normal.logpdf(error, cov=F)
            a, P = x, P - gain @ Z @ P
    assert filter_data(system, data).terms.sum() == pytest.approx(total, rel=1e-7)
    x = np.random.default_rng(seed).normal(size=(2, len(a)))
    linear = system.obs_intercept[0] + x @ system.loading[-1, 0].T
    worth = evaluate_floors(system.floors, x[:, None], [len(data) - 1])[:, 0]
    assert_allclose(linear + worth, series_at(system, len(data) - 1, x))


def test_one_state_is_filtered_smoothed_and_scored_nearly_as_on_a_fine_grid():
    rng, n, phi, shock, noise = np.random.default_rng(0), 60, 0.95, 0.2, 0.1
    arrays = [[0.0]], [[[[1.0]]]], [[noise**2]], [[[0.0]]], [[[phi]]], [[[[shock**2]]]], [0.0]
    start = [[0.0]], [0.0], [[0.0]], [[[0.1]]], [[1.0]]
    floors = [0.0], [0.0], [[1.0]], [0.8], [[1.0]], [1.0]
    system = System.from_arrays([np.array(x) for x in (*arrays, *start, *floors)], 0)
    x = np.zeros((n, 1))
    for t in range(n):
        x[t] = phi * x[t - 1] + shock * rng.normal()
    data = rng.normal(series_at(system, 0, x), noise)

    grid = np.linspace(-4, 4, 1001)
    move = norm.pdf(grid, phi * grid[:, None], shock) * (grid[1] - grid[0])
    fits = norm.pdf(data, series_at(system, 0, grid[:, None])[:, 0], noise)
    before, after = np.empty_like(fits), np.ones_like(fits)
    known = norm.pdf(grid, 0, 0.1**0.5) * (grid[1] - grid[0])
    for t in range(n):
        before[t] = known @ move
        known = before[t] * fits[t] / (before[t] @ fits[t])
    for t in reversed(range(n - 1)):
        after[t] = move @ (fits[t + 1] * after[t + 1])
    others = before * after / (before * after).sum(axis=1, keepdims=True)
    exact = others * fits / (others * fits).sum(axis=1, keepdims=True)
    mean = exact @ grid
    sd = np.sqrt(exact @ grid**2 - mean**2)

    linear = filter_linearised(system, data)
    assert np.abs(linear.tape.terms - np.log((before * fits).sum(axis=1))).mean() < 0.1
    once, iterated = (
        run_smoother(*x).mean[:, 0, 0] for x in (linear, linearise_at_mode(system, data))
    )
    assert np.abs((iterated - mean) / sd).mean() < np.abs((once - mean) / sd).mean() < 0.25
    scores = compute_loo_densities(system, data)
    assert np.abs(scores - np.log((others * fits).sum(axis=1))).mean() < 0.1


def test_floors_with_no_weight_add_nothing():
    floors = with_floors(np.random.default_rng(0), dated=False)[0].floors
    unused = floors._replace(weight=0 * floors.weight)
    assert not evaluate_floors(unused, np.ones((2, 3, 3)), np.arange(3)).any()


def test_the_linear_filter_refuses_floors():
    with pytest.raises(AssertionError, match="extended"):
        run_filter(*with_floors(np.random.default_rng(0), dated=False))
