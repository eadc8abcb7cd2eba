"""The search for modes, on densities whose modes and weights are known."""

import numpy as np
import pytest
from checks import assert_allclose
from scipy.special import logsumexp, softmax

from bayes_tp.estimation import modes
from bayes_tp.estimation.optimiser import maximise, maximise_preconditioned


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
    found = modes.find_modes(mixture([0.8, 0.2], centres, sizes), list(starts), rng)
    assert_allclose([mode.peak for mode in found], centres, atol=0.01)
    assert_allclose([mode.weight for mode in found], [0.8, 0.2], atol=0.03)
    assert found[0].log_density < found[1].log_density


def test_modes_of_very_different_shapes_are_weighed():
    centres, sizes = np.array([[-9.0, 0], [9, 0]]), np.array([[1e-4, 1], [1, 1e-4]])
    found = modes.find_modes(
        mixture([0.7, 0.3], centres, sizes), [*centres], np.random.default_rng(0)
    )
    assert_allclose([mode.weight for mode in found], [0.7, 0.3], atol=0.03)


@pytest.mark.slow
def test_searches_along_axes_find_the_same_modes_of_a_large_density_in_fewer_steps():
    rng, scales = np.random.default_rng(0), np.geomspace(1e-3, 1, 40)
    centres = np.outer([-1, 1], scales)
    density, steps = mixture([0.5, 0.5], centres, np.tile(scales, (2, 1))), {False: [], True: []}
    starts = list(np.tile(centres, (5, 1)) + scales * rng.normal(size=(10, 40)))
    for along, calls in steps.items():
        found = modes.find_modes(
            lambda x, calls=calls: calls.append(x) or density(x),
            starts,
            rng,
            axes=np.diag(scales),
            all_along_axes=along,
        )
        assert sorted(mode.peak[-1] for mode in found) == pytest.approx([-1, 1], abs=0.01)
        assert [mode.starts for mode in found] == [5, 5]
    assert len(steps[True]) < len(steps[False])


@pytest.mark.parametrize(
    ("weights", "chains", "expected"),
    [([0.99, 0.01], 4, [4, 0]), ([0.9, 0.1], 4, [3, 1]), ([0.4, 0.3, 0.3], 2, [1, 1, 0])],
)
def test_every_mode_that_matters_gets_a_chain(weights, chains, expected):
    found = [modes.Mode(np.zeros(1), 0.0, np.eye(1), weight=weight) for weight in weights]
    assert modes.allocate_chains(found, chains) == expected


def test_a_narrow_ridge_is_followed_and_an_endless_slope_is_not_a_peak():
    ridge = mixture([1.0], np.ones((1, 3)), np.array([[1e-4, 1, 10]]))
    peak, level = maximise_preconditioned(ridge, np.zeros(3))
    assert level
    assert_allclose(peak, 1, atol=0.01)
    assert not maximise_preconditioned(lambda point: (point[0], np.ones(1)), np.zeros(1), rounds=2)[
        1
    ]


def with_a_kink(height):
    """A smooth peak at (5, 0), and one at the origin whose slope never falls to zero."""
    smooth = mixture([1.0], np.array([[5.0, 0]]), np.full((1, 2), 0.3))

    def density(point):
        slope = np.where(point >= 0, -30.0, 3.0)
        return max((height + slope @ point, slope), smooth(point), key=lambda pair: pair[0])

    return density


@pytest.mark.parametrize("height", [4.0, 20.0])
def test_a_summit_on_a_kink_is_kept_with_its_own_mass(height):
    starts = [np.array([-1.0, 0.1]), np.array([4.5, 0.2])]
    found = modes.find_modes(with_a_kink(height), starts, np.random.default_rng(0))
    mass = np.exp(height) * (1 / 30 + 1 / 3) ** 2
    summit = max(found, key=lambda mode: mode.log_density)
    assert_allclose(summit.peak, 0, atol=0.1)
    assert summit.weight == pytest.approx(mass / (mass + 2 * np.pi), abs=0.05)


def test_a_summit_that_never_levels_off_is_kept_if_it_is_the_highest():
    smooth = mixture([1.0], np.array([[9.0, 0]]), np.ones((1, 2)))

    def density(point):
        """A cusp at the origin, from which the density bends up."""
        cusp = 30 - 20 * np.sqrt(np.abs(point) + 1e-9)
        slope = -10 * np.sign(point) / np.sqrt(np.abs(point) + 1e-9)
        return max((cusp.sum() - 30, slope), smooth(point), key=lambda pair: pair[0])

    starts = [np.array([-0.5, 0.3]), np.array([9.5, 0.2])]
    assert modes._assign_to_mode(density, maximise(density, starts[0]), [], np.asarray)
    found = modes.find_modes(density, starts, np.random.default_rng(0))
    assert_allclose([mode.peak for mode in found], [[0, 0], [9, 0]], atol=0.05)


def test_mirror_images_count_as_one_mode():
    centres = np.array([[-4.0, 4], [4, -4], [1, 9], [9, 1]])
    density = mixture([0.2, 0.2, 0.3, 0.3], centres, np.full((4, 2), 0.5))
    found = modes.find_modes(density, [*centres[:3]], np.random.default_rng(0), np.sort)
    assert_allclose([mode.peak for mode in found], [[1, 9], [-4, 4]], atol=0.01)
    assert_allclose([mode.weight for mode in found], [0.6, 0.4], atol=0.03)


def test_a_mode_is_carried_into_other_coordinates():
    sizes, turn = np.array([0.1, 2.0]), np.array([[1.0, 2.0], [0.0, 3.0]])
    plain, back = mixture([1.0], np.ones((1, 2)), sizes[None]), np.linalg.inv(turn)
    mode = modes.Mode(np.ones(2), plain(np.ones(2))[0], np.diag(sizes), weight=0.4)
    moved = modes.transform_mode(
        mode, lambda x: turn @ x, lambda u: (plain(back @ u)[0], plain(back @ u)[1] @ back)
    )
    assert_allclose(moved.peak, turn @ np.ones(2), atol=1e-4)
    assert_allclose(moved.cov_sqrt @ moved.cov_sqrt.T, turn @ np.diag(sizes**2) @ turn.T, rtol=1e-4)
    assert moved.weight == 0.4
