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


def as_means(vector, factors, macro):
    means = {"mean_level": vector[0], "mean_shape": vector[1:factors]}
    return means | {f"mean_macro_{name}": vector[factors + k] for k, name in enumerate(macro)}


def as_vector(means):
    return pt.concatenate([pt.atleast_1d(each) for each in means.values()])


@pytest.mark.parametrize(
    ("factors", "macro"), [(1, ""), (2, ""), (3, ""), (5, ""), (1, "a"), (3, "ab")]
)
def test_the_means_are_standardised_reversibly_and_with_their_jacobian(factors, macro):
    rng, change = np.random.default_rng(factors), StandardisedMeans.of(factors, tuple(macro))
    size, links = factors + len(macro), ("lean", "tilt", "turn")
    numbers = {x: rng.normal(-2, 1, factors) for x in ("vol", "speed")}
    numbers |= {"sample_means": rng.normal(-2, 1, size)}
    numbers |= {x: rng.normal(0, 0.5, sum(range(factors))) for x in links}
    numbers |= {f"{x}_macro": rng.normal(0, 0.5, sum(range(factors, size))) for x in links}
    numbers |= {f"vol_macro_{name}": np.array(rng.normal()) for name in macro}
    numbers |= {"speed_macro": rng.normal(-2, 1, len(macro))}
    known, vector = {name: pt.as_tensor(x) for name, x in numbers.items()}, pt.dvector()
    means, stretch = change.backward(known | as_means(vector, factors, macro))
    outputs = [as_vector(means), as_vector(change.forward(known | means)), stretch]
    evaluate, point = make_python_function([vector], outputs), rng.normal(size=size)
    _, again, log_jacobian = evaluate(point)
    slopes = approx_fprime(point, lambda x: evaluate(x)[0], 1e-3).reshape(size, size)
    assert_allclose(again, point)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes)[1])
    assert_allclose(evaluate(0 * point)[0], numbers["sample_means"])

    sizes = {name: np.exp(numbers[name]) for name in numbers if name.startswith(("vol", "speed"))}
    _, transition, root = PhysicalDynamics.of(
        numbers | sizes | as_means(point, factors, macro), factors, np, macro
    )
    drift = 4 * np.linalg.inv(np.eye(size) + transition) - 2 * np.eye(size)
    assert_allclose(slopes @ slopes.T, solve_continuous_lyapunov(drift, root @ root.T), atol=1e-8)
