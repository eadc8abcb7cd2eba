"""The step of the scenarios' particle filter that moves each particle onto a bounded yield."""

import numpy as np
from checks import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from bayes_tp.statespace.scenarios.conditions import Condition
from bayes_tp.statespace.scenarios.sampling import _solve_floored
from bayes_tp.statespace.system import Floors


def test_a_particle_far_from_the_solution_is_solved_with_the_near_ones():
    """To drop it would bias the paths against a deep shadow rate."""
    root = brentq(lambda x: x * norm.cdf(x) + norm.pdf(x) - 0.05, -5, 5)  # of E max(x + e, 0)
    zero, one = np.zeros((1, 1)), np.ones((1, 1))
    floors = Floors(zero[0], zero, one[None], one, one)
    condition = Condition({1: 0.05}, False, zero[0], one, floors)
    particles = np.append(np.full(31, root + 1e-3), 4.0)[None, :, None]
    solved, log_det_jacobian = _solve_floored(particles, one[None], [condition], 1)
    assert_allclose(solved.ravel(), np.full(32, root), atol=1e-7)
    assert_allclose(log_det_jacobian.ravel(), np.full(32, norm.logcdf(root)), atol=1e-6)
