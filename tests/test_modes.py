"""The search for modes, on densities whose modes and weights are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from bayes_tp.inference import modes
from bayes_tp.inference.climbing import along_ridge


def mixture(weights, centres, sizes):
    def density(point):
        z = (point - centres) / sizes
        logs = np.log(weights) - (z**2 / 2 + np.log(sizes)).sum(axis=1)
        return logsumexp(logs), softmax(logs) @ (-z / sizes)

    return density


def test_modes_are_weighed_by_mass_and_not_by_height():
    centres, sizes = np.array([[-4.0, 0, 0], [4, 0, 1]]), np.array([[1, 2, 0.5], [0.3, 0.1, 0.2]])
    rng = np.random.default_rng(0)
    starts = np.repeat(centres, 4, axis=0) + 0.3 * rng.normal(size=(8, 3))
    found = modes.survey(mixture([0.8, 0.2], centres, sizes), list(starts), rng)
    assert_allclose([mode.peak for mode in found], centres, atol=0.01)
    assert_allclose([mode.weight for mode in found], [0.8, 0.2], atol=0.03)
    assert found[0].log_density < found[1].log_density


def test_modes_of_very_different_shapes_are_weighed():
    centres, sizes = np.array([[-9.0, 0], [9, 0]]), np.array([[1e-4, 1], [1, 1e-4]])
    found = modes.survey(mixture([0.7, 0.3], centres, sizes), [*centres], np.random.default_rng(0))
    assert_allclose([mode.weight for mode in found], [0.7, 0.3], atol=0.03)


@pytest.mark.parametrize(
    ("weights", "chains", "expected"),
    [([0.99, 0.01], 4, [4, 0]), ([0.9, 0.1], 4, [3, 1]), ([0.4, 0.3, 0.3], 2, [1, 1, 0])],
)
def test_every_mode_that_matters_gets_a_chain(weights, chains, expected):
    found = [modes.Mode(np.zeros(1), 0.0, np.eye(1), weight=weight) for weight in weights]
    assert modes.allot(found, chains) == expected


def test_a_narrow_ridge_is_climbed_and_an_endless_slope_is_not_a_peak():
    ridge = mixture([1.0], np.ones((1, 3)), np.array([[1e-4, 1, 10]]))
    peak, level = along_ridge(ridge, np.zeros(3))
    assert level
    assert_allclose(peak, 1, atol=0.01)
    assert not along_ridge(lambda point: (point[0], np.ones(1)), np.zeros(1), rounds=2)[1]
