"""Smoothed moments, path draws and simulation, against dense Gaussians and enumeration."""

import numpy as np
import pytest
from checks import assert_allclose
from reference import dense, enumerate_regimes, random_system

from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.simulation import simulate
from bayes_tp.statespace.smoothing import (
    SmoothedRegimes,
    draw_path,
    read_filtered_states,
    restart_at_end,
    run_smoother,
)

DRAWS = 4000


def draw_many(system, data):
    rng, tape = np.random.default_rng(0), run_filter(system, data)
    paths = [draw_path(system, data, tape, rng) for _ in range(DRAWS)]
    tally = SmoothedRegimes(len(data), system.log_switch.shape[1])
    for path in paths:
        tally.add(path)
    return np.array([path.states.ravel() for path in paths]), tally.probabilities()


def assert_moments(draws, mean, cov):
    """Within five of the sample's own standard errors, entry by entry."""
    gaps = draws - mean
    products = gaps[:, :, None] * gaps[:, None, :]
    for sample, truth in (draws, mean), (products, cov):
        error = sample.std(axis=0) / np.sqrt(len(draws))
        assert (np.abs(sample.mean(axis=0) - truth) <= 5 * error + 1e-9).all()


@pytest.mark.parametrize("seed", range(12))
def test_filtered_and_smoothed_moments_equal_a_dense_gaussian(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 5), 10
    system, data = random_system(rng, m=m, n=n, diffuse=min(seed % 3, m), varying=True)
    tape = run_filter(system, data)
    for result, known, dates in (
        (run_smoother(system, data, tape), n, range(n)),
        (read_filtered_states(tape), 7, [6]),
    ):
        _, mean, cov = dense(system, data[:known])
        for t in dates:
            block = slice(t * m, (t + 1) * m)
            assert_allclose(result.mean[t, 0], mean[block], atol=1e-8)
            assert_allclose(result.cov[t, 0], cov[block, block], atol=1e-8)


@pytest.mark.parametrize("diffuse", [0, 2])
def test_paths_have_the_right_covariance_across_dates(diffuse):
    system, data = random_system(np.random.default_rng(0), diffuse=diffuse, varying=True)
    assert_moments(draw_many(system, data)[0], *dense(system, data)[1:])


@pytest.mark.parametrize(("B", "diffuse"), [(1, 0), (2, 0), (1, 1), (2, 1)])
def test_switching_paths_equal_enumeration_where_the_filter_is_exact(B, diffuse):
    # Regimes differ only in how they are observed, and only the last date is.
    system, data = random_system(
        np.random.default_rng(0), B=B, K=2, m=2, n=4, diffuse=diffuse, gaps=False
    )
    for array in system.state_intercept, system.shock_cov:
        array[:] = array[0, 0]
    for array in system.transition, system.start_mean, system.start_cov:
        array[:] = array[0]
    data[:-1] = np.nan
    _, probabilities, mean, cov = enumerate_regimes(system, data)
    draws, ours = draw_many(system, data)
    assert_allclose(ours, probabilities, atol=1e-8)
    assert_moments(draws, mean, cov)


@pytest.mark.parametrize("diffuse", [0, 1])
def test_later_data_reaches_earlier_regimes_through_the_states(diffuse):
    # One date, so nothing is collapsed before the start's regime is drawn by its evidence.
    system, data = random_system(
        np.random.default_rng(0), B=2, K=2, m=2, n=1, diffuse=diffuse, gaps=False
    )
    assert_moments(draw_many(system, data)[0], *enumerate_regimes(system, data)[2:])


def test_regime_probabilities_equal_enumeration_in_hamiltons_model():
    system, data = random_system(np.random.default_rng(0), B=2, K=2, m=2, n=7)
    system = system._replace(transition=0 * system.transition, loading=0 * system.loading)
    system.noise_variance[:] = [[1, 2], [3, 1]]
    assert_allclose(draw_many(system, data)[1], enumerate_regimes(system, data)[1], atol=1e-10)


def test_continuing_from_the_end_equals_filtering_on():
    system, data = random_system(np.random.default_rng(0), B=2, K=2, n=12, diffuse=1)
    later = run_filter(restart_at_end(system, run_filter(system, data[:8])), data[8:])
    assert_allclose(later.terms, run_filter(system, data).terms[8:])


def test_simulation_has_the_systems_moments():
    rng = np.random.default_rng(0)
    system, data = random_system(rng, B=2, K=2, m=2, n=4, gaps=False)
    states = np.array([simulate(system, 4, rng).states.ravel() for _ in range(DRAWS)])
    assert_moments(states, *enumerate_regimes(system, data * np.nan)[2:])


def test_an_unrevealed_level_is_an_error():
    system, data = random_system(np.random.default_rng(0), diffuse=1)
    data *= np.nan
    with pytest.raises(FloatingPointError, match="never reveals"):
        run_smoother(system, data, run_filter(system, data))
