"""The particle filter, against a sum over every history of regimes."""

import numpy as np
import pytest
from checks import assert_allclose
from reference import enumerate_regimes, random_system

from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.particles import estimate_loglik
from bayes_tp.statespace.smoothing import draw_path

SHAPES = {
    "independent": {"K": 2, "n": 8},
    "markov": {"B": 2, "K": 2, "n": 7, "varying": True},
    "three, diffuse": {"B": 3, "K": 3, "n": 5, "diffuse": 1},
}


@pytest.fixture(scope="module", params=SHAPES)
def case(request):
    system, data = random_system(np.random.default_rng(0), **SHAPES[request.param])
    return system, data, *enumerate_regimes(system, data)


def test_it_is_exact_with_room_for_every_history(case):
    system, data, loglik, *_ = case
    assert estimate_loglik(system, data, 729, np.random.default_rng(0))[0] == pytest.approx(loglik)
    assert abs(run_filter(system, data).terms.sum() - loglik) > 1e-4  # as Kim's filter is not


def test_few_particles_give_an_unbiased_likelihood_and_exact_paths(case):
    system, data, loglik, probabilities, mean, cov = case
    rng, tape, runs = np.random.default_rng(1), run_filter(system, data), 20_000
    estimates, regimes = zip(
        *(estimate_loglik(system, data, 4, rng) for _ in range(runs)), strict=True
    )
    ratio = np.exp(np.array(estimates) - loglik)
    assert ratio.std() > 1e-3
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / np.sqrt(runs))

    paths = [draw_path(system, data, tape, rng, given) for given in regimes]
    assert_allclose([path.regimes for path in paths], np.array(regimes)[:, 1:])
    weight = ratio / ratio.sum()
    error = np.sqrt((weight**2).sum())
    shares = np.tensordot(weight, np.eye(probabilities.shape[1])[np.array(regimes)[:, 1:]], 1)
    assert_allclose(shares, probabilities, atol=4 * 0.5 * error)
    states = weight @ np.array([path.states.ravel() for path in paths])
    assert (abs(states - mean) <= 4 * error * np.sqrt(abs(np.diag(cov))) + 1e-8).all()
