"""The sampler's coordinates for a curve's long-run means, against SciPy and finite differences."""

import numpy as np
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import approx_fprime

from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.transforms import StandardisedMeans
from bayes_tp.model.graphs import make_python_function

pytestmark = pytest.mark.compat


def as_means(vector):
    return {"mean_level": vector[0], "mean_shape": vector[1:]}


def as_vector(means):
    return pt.concatenate([pt.atleast_1d(each) for each in means.values()])


@pytest.mark.parametrize("factors", [1, 2, 3, 5])
def test_the_means_are_standardised_reversibly_and_with_their_jacobian(factors):
    rng, change = np.random.default_rng(factors), StandardisedMeans.of(factors)
    numbers = {x: rng.normal(-2, 1, factors) for x in ("vol", "speed", "sample_means")}
    numbers |= {x: rng.normal(0, 0.5, sum(range(factors))) for x in ("lean", "tilt", "turn")}
    known, vector = {name: pt.as_tensor(x) for name, x in numbers.items()}, pt.dvector()
    means, stretch = change.backward(known | as_means(vector))
    outputs = [as_vector(means), as_vector(change.forward(known | means)), stretch]
    evaluate, point = make_python_function([vector], outputs), rng.normal(size=factors)
    _, again, log_jacobian = evaluate(point)
    slopes = approx_fprime(point, lambda x: evaluate(x)[0], 1e-3).reshape(factors, factors)
    assert_allclose(again, point)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes)[1])
    assert_allclose(evaluate(0 * point)[0], numbers["sample_means"])

    sizes = {name: np.exp(numbers[name]) for name in ("vol", "speed")}
    _, transition, root = PhysicalDynamics.of(numbers | sizes | as_means(point), factors)
    drift = 4 * np.linalg.inv(np.eye(factors) + transition) - 2 * np.eye(factors)
    assert_allclose(slopes @ slopes.T, solve_continuous_lyapunov(drift, root @ root.T), atol=1e-8)
