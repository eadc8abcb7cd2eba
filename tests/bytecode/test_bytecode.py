"""Programs against PyTensor's own evaluation of the same graphs."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from family_examples import EXAMPLES
from forward_examples import example
from numpy.testing import assert_array_equal
from scipy import special
from scipy.optimize import approx_fprime

import bayes_tp as tp
from bayes_tp.bytecode.graph import Graph
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.model.graphs import make_python_function
from bayes_tp.model.priors import DISTRIBUTIONS
from bayes_tp.model.pymc_model import build_shared_model

pytestmark = pytest.mark.compat

STEPS = [
    *(pt.tanh, pt.sin, pt.cos, pt.sigmoid, pt.softplus, pt.erf, pt.erfc, pt.abs, pt.neg),
    lambda x: pt.exp(-(x**2)) + pt.expm1(-pt.abs(x)),
    lambda x: pt.log(1 + x**2) - pt.log1p(pt.sqr(x)) / 3 + pt.sqrt(2 + pt.sin(x)) ** 1.5,
    lambda x: pt.erfcx(pt.abs(x)) / (2 + pt.sign(x)),
    lambda x: pt.switch((x > 0.1) & (x <= 0.9) | ~(x >= -0.3), x, 0.5 * x[::-1]),
    lambda x: pt.maximum(x, 0.2) + pt.minimum(x[::-1], 0.3) + pt.clip(x, -0.4, 0.6),
    lambda x: pt.cumsum(x) / 3,
    lambda x: (x.reshape((2, 3)).T @ x.reshape((2, 3)))[1:].ravel() / 3,
    lambda x: pt.concatenate([x[4:], x[:1] * x.sum(), np.array([0.0, 1.0]), x[2:3]]),
    lambda x: pt.inc_subtensor(x[[0, 0, 3]], x[1:4]),
    lambda x: pt.set_subtensor(x[1:3], 0.0) * np.array([1.0, 2, 0, 1, -1, 0.5]),
    lambda x: pt.diag(x) @ pt.ones(6) + pt.diagonal(pt.outer(x, x[::-1])),
    lambda x: pt.stack([x[0], x[1] * x[2], 1.0, x.mean(), x[3], x[5]]),
    lambda x: pt.broadcast_to(x[:3], (2, 3)).ravel() + x[[5, 4, 3, 3, 1, 0]],
]


def both(function, size, monkeypatch=None):
    """The value and gradient: as a program, and as PyTensor runs them."""
    point = pt.dvector("point")
    value = function(point).sum()
    result = pt.concatenate([value[None], pytensor.grad(value, point)])
    if monkeypatch:
        monkeypatch.setattr(Graph, "_compiled", None)  # so the graph must be traced
    return Graph(point, [], [], result).program(size, [], [], size + 1), make_python_function(
        [point], result
    )


@pytest.mark.parametrize("first", range(len(STEPS)))
def test_random_graphs_and_their_gradients(first, monkeypatch):
    rng = np.random.default_rng(first)
    steps, weights = [STEPS[first], *rng.choice(STEPS, 2)], rng.normal(size=6)

    def function(x):
        for step in steps:
            x = step(x)
        return weights * x

    program, reference = both(function, 6, monkeypatch)
    for point in rng.normal(size=(5, 6)):
        assert_allclose(program(point), reference(point), rtol=1e-10, atol=1e-13)


def test_functions_hold_far_out_in_their_tails():
    point, x = pt.dvector(), np.array([-800, -20, 3, 24.9, 25.1, 1e3, 1e8])
    result = pt.concatenate([pt.erfcx(point), pt.softplus(point), pt.sigmoid(point)])
    expected = np.hstack([special.erfcx(x), np.logaddexp(0, x), special.expit(x)])
    assert_allclose(Graph(point, [], [], result).program(7, [], [], 21)(x), expected, rtol=1e-12)


def test_values_that_are_not_finite_are_told_apart(monkeypatch):
    monkeypatch.setattr(Graph, "_compiled", None)
    point = pt.dvector()
    result = pt.switch(pt.isnan(point), 1.0, pt.switch(pt.isinf(point), 2.0, 0.0))
    program = Graph(point, [], [], result.astype("float64")).program(4, [], [], 4)
    assert_array_equal(program(np.array([3, np.nan, np.inf, -np.inf])), [0, 1, 2, 2])


def test_a_sum_may_have_any_number_of_terms(monkeypatch):
    program, _ = both(lambda x: pt.add(*(k * x for k in range(1, 101))), 1, monkeypatch)
    assert_array_equal(program(np.array([2.0])), [10100, 5050])


def test_a_function_of_a_literal_integer_keeps_its_digits():
    assert both(lambda x: x * pt.log(2), 1)[0](np.ones(1))[0] == pytest.approx(np.log(2), rel=1e-7)


def test_a_branch_not_taken_leaves_no_nan_in_the_gradient():
    program = both(lambda x: pt.switch(x > 0, pt.sqrt(x), 2 * x), 2)[0]
    assert_allclose(program(np.array([4.0, -1.0])), [0, 0.25, 2])


def test_a_failed_check_rejects_the_point():
    program = both(lambda x: pytensor.raise_op.assert_op(x, (x < 1).all()) * 3, 1)[0]
    assert_allclose(program(np.array([0.5])), [1.5, 3])
    assert np.isnan(program(np.array([2.0]))[0])


def test_a_graph_with_a_rare_op_is_compiled_whole():
    weights = pytensor.shared(np.array([1.0, 3.0]))
    program, reference = both(
        lambda x: pt.arctan(pytensor.raise_op.assert_op(x, x[0] < 1)) * weights, 2
    )
    assert_allclose(program(np.array([0.5, 2])), reference(np.array([0.5, 2])))
    assert np.isnan(program(np.array([2.0, 2]))).all()


def test_an_op_that_fails_on_expressions_is_left_to_the_compiler():
    program, reference = both(lambda x: x[:0].sum() + x.prod(), 2)
    assert_allclose(program(np.array([0.5, 2])), reference(np.array([0.5, 2])))


def agrees_with_pymc(model):
    spec, usual = model._spec, Target(without_changes(model), model.priors)
    plain = build_shared_model(spec, model.priors, "fused")
    # PyMC has the parameters with long-run priors last, after those that they depend on.
    names = [each.name for each in spec.sort_by_dependence(model.priors)]
    variables = dict(zip(names, plain.value_vars, strict=True))
    inputs = [variables[each.name] for each in spec.parameters]
    # NumPy adds the terms, since PyTensor's interpreter cannot add more than 31 at once.
    terms = [each.sum() for each in plain.logp(sum=False)]
    reference = make_python_function(inputs, [pm.pytensorf.gradient(plain.logp(), inputs), *terms])
    points = usual.draw_prior_points(8, np.random.default_rng(0))
    for point in sorted(points, key=lambda x: -usual.density(x)[0])[:2]:
        values = (each for each in spec.split(point).values() if each.size)
        gradient, *parts = reference(*values)
        assert_allclose(usual.program(point), [sum(parts), *gradient], rtol=1e-7, atol=1e-7)
    return usual


def without_changes(model):
    return replace(model._spec, coordinates=())


@pytest.mark.parametrize(
    "family", [pytest.param(x, marks=[pytest.mark.slow] * (x != "surveys")) for x in EXAMPLES]
)
def test_every_familys_posterior_is_traced_and_is_pymcs(family, monkeypatch):
    monkeypatch.setattr(Graph, "_compiled", None)
    agrees_with_pymc(EXAMPLES[family](n=30)[0])


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_every_kind_of_prior_is_traced_and_is_pymcs(distribution, monkeypatch):
    monkeypatch.setattr(Graph, "_compiled", None)
    settings = dict(zip(DISTRIBUTIONS[distribution][0], [0.2, 1.5, 0.7], strict=False))
    priors = dict.fromkeys(["phi", "c"], tp.Prior(distribution, **settings))
    agrees_with_pymc(tp.ForwardPremium(example("ar1", "constant")[0].data, 1, priors=priors))


@pytest.mark.parametrize(
    "make",
    [
        lambda: example("regime_ar1", "markov", gaps=[2]),
        lambda: example("ar1", "constant", horizon=1),
        lambda: example("random_walk", "switching"),
        EXAMPLES["affine"],
        EXAMPLES["regression"],
    ],
)
def test_a_change_of_coordinates_keeps_the_posterior(make):
    model = make()[0]
    changed, usual = (Target(x, model.priors) for x in (model._spec, without_changes(model)))
    point, before = (x.draw_prior_points(3, np.random.default_rng(0))[0] for x in (changed, usual))
    assert not np.allclose(point, before)
    assert_allclose(changed.to_parameters(point), usual.to_parameters(before))
    slopes = [
        approx_fprime(at, x.to_parameters, 1e-7) for x, at in ((changed, point), (usual, before))
    ]
    stretch = np.linalg.solve(slopes[1], slopes[0])
    (height, gradient), (usual_height, _) = changed.density(point), usual.density(before)
    assert height - usual_height == pytest.approx(np.linalg.slogdet(stretch)[1], abs=1e-4)
    steps = 1e-6 * np.eye(len(point))
    rises = [changed.density(point + x)[0] - changed.density(point - x)[0] for x in steps]
    assert_allclose(gradient, np.array(rises) / 2e-6, rtol=1e-4, atol=1e-6 * abs(height))


def test_one_graph_serves_other_data_and_threads_share_a_program():
    agrees_with_pymc(example("ar1", "constant", n=20)[0])
    target = agrees_with_pymc(example("ar1", "constant", n=31, seed=1, gaps=[2])[0])
    points = target.draw_prior_points(200, np.random.default_rng(0))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal([*pool.map(target.program, points)], [*map(target.program, points)])
    assert target.density(np.full(target.size, np.nan))[0] == -np.inf


@pytest.mark.parametrize(
    "count",
    [
        lambda x: (x > 0) + (x > 1),
        lambda x: (x > 0) + (x > 1) + (x > 2) + 0 * x,
        lambda x: (x > 0) * 1.0 + (x > 1),
        lambda x: (x > 0) * (x > 1) + (x < 0),
    ],
)
def test_conditions_add_as_they_do_in_pytensor(count, monkeypatch):
    program, reference = both(lambda x: count(x) * x, 4, monkeypatch)
    point = np.array([-1, 0.5, 1.5, 2.5])
    assert_allclose(program(point), reference(point))


@pytest.mark.slow
def test_small_integers_overflow_as_they_do_in_pytensor():
    program, reference = both(lambda x: ((x > 0) * 100 + (x > 1) * 100) * x, 2)
    assert_allclose(program(np.array([0.5, 1.5])), reference(np.array([0.5, 1.5])))
