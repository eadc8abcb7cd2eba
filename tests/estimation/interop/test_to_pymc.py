"""Our models inside a user's PyMC model."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from family_examples import EXAMPLES, affine, shadow_rate
from forward_examples import example, noise
from own_families import Squared
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph.traversal import ancestors
from scipy import stats
from scipy.optimize import approx_fprime

import bayes_tp as tp
from bayes_tp.bytecode.op import Interpreted
from bayes_tp.compat import group
from bayes_tp.model.graphs import make_python_function

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def compute_logps(pymc_model, values):
    plain = remove_value_transforms(pymc_model)
    function = make_python_function(plain.value_vars, plain.logp(sum=False))
    results = function(*(np.array(values[x.name], float) for x in plain.value_vars))
    return {x.name: each.sum() for x, each in zip(plain.basic_RVs, results, strict=True)}


@pytest.mark.compat
def test_two_curves_share_a_parameter_side_by_side():
    (uk, params, _), euro = (
        affine(40, factors=2),
        tp.GaussianAffine(affine(30, 1)[0].data[[3, 36, 60]][3:], 1),
    )
    with pm.Model() as joint:
        shared = pm.Laplace("shared", 3, 1)
        assert (
            uk.to_pymc(name="uk", params={"mean_level": shared, "speed[slope]": shared / 50})
            is joint
        )
        euro.to_pymc(name="euro", params={"mean_level": shared + 1, "phi_q": 0.99})
    names = {x.name for x in joint.free_RVs}
    assert {"uk::phi_q", "uk::speed[level]", "euro::speed"} <= names
    assert names.isdisjoint({"uk::mean_level", "uk::speed", "euro::phi_q"})
    assert [len(joint.coords[f"{x}::date"]) for x in ("uk", "euro")] == [40, 27]
    values = {f"uk::{name}": x for name, x in params.items()} | {"uk::speed[level]": 0.01}
    one = {name: params[name] for name in ("drift_q", "h")} | {"vol": [0.3], "speed": [0.02]}
    found = compute_logps(joint, values | {f"euro::{k}": x for k, x in one.items()} | {"shared": 4})
    assert found["uk::observed"] == pytest.approx(
        uk.loglik(params | {"mean_level": 4, "speed": [0.01, 0.08]})
    )
    assert found["euro::observed"] == pytest.approx(
        euro.loglik(one | {"mean_level": 5, "phi_q": 0.99})
    )
    assert found["shared"] == pytest.approx(stats.laplace.logpdf(4, 3))


@pytest.mark.compat
def test_a_named_model_that_is_open_names_the_variables_once():
    with pm.Model() as joint:
        for name, n in ("ca", 20), ("us", 30):
            with pm.Model(name):
                example("ar1", "constant", horizon=2, n=n)[0].to_pymc()
    assert {"ca::phi", "us::theta", "us::observed"} <= set(joint.named_vars)


def test_an_expression_outside_its_range_has_no_likelihood():
    model, params, _ = example("ar1", "constant", horizon=2, n=20)
    with pm.Model() as joint:
        given = {"sigma_0": pm.Normal("sigma_0"), "theta": pm.Normal("weight")}
        model.to_pymc(params=given)
    at = params | {"weight": 1.5}
    assert compute_logps(joint, at)["observed"] == pytest.approx(
        model.loglik(params | {"theta": [1.5]})
    )
    assert compute_logps(joint, at | {"sigma_0": -0.3})["observed"] == -np.inf


def test_the_long_run_rate_takes_an_expression():
    model, params, _ = shadow_rate(40, surveys=False, lower_bound=0)
    with pm.Model() as joint:
        model.to_pymc(name="us", params={"long_run_rate": pm.Gamma("neutral", 9, 3)})
    drawn = pm.draw(
        [joint["neutral"], *(joint[f"us::{x}"] for x in params)], random_seed=1, mode="FAST_COMPILE"
    )
    fit = model._fits[0](model, {}, {})
    rate = fit._long_run_rate(model.checked_params(dict(zip(params, drawn[1:], strict=True))))
    assert rate.function(np.zeros((1, 1, 2)), np.zeros(1, int)).item() == pytest.approx(drawn[0])


def given_speed(model):
    with pm.Model():
        return model.to_pymc(params={"speed[level]": pm.LogNormal("own", -5, 1)})


@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: affine(60)[0].to_pymc(), marks=pytest.mark.slow),
        pytest.param(lambda: given_speed(affine(60, factors=2)[0]), marks=pytest.mark.slow),
        pytest.param(
            lambda: example("regime_ar1", "markov", horizon=2)[0].to_pymc(), marks=pytest.mark.slow
        ),
        pytest.param(lambda: EXAMPLES["cir"](60)[0].to_pymc(), marks=pytest.mark.compat),
    ],
    ids=["curve", "given", "forward", "tied"],
)
def test_the_whitening_carries_its_jacobian_and_gradient(build):
    model, rng = build(), np.random.default_rng(0)
    values = model.replace_rvs_by_values(model.free_RVs)
    logp, plain = model.logp(), model.logp(jacobian=False)
    gradient = pm.pytensorf.gradient(logp, model.value_vars)
    outputs = [logp, plain, gradient, pt.concatenate([x.ravel() for x in values])]
    function, start = make_python_function(model.value_vars, outputs), model.initial_point()
    ends = np.cumsum([x.size for x in start.values()])

    def evaluate(point):
        pieces = zip(np.split(point, ends[:-1]), start.values(), strict=True)
        return function(*(x.reshape(like.shape) for x, like in pieces))

    point = np.hstack([*start.values()]) + rng.uniform(-1, 1, ends[-1])
    moved, unmoved, slopes, _ = evaluate(point)
    jacobian = approx_fprime(point, lambda x: evaluate(x)[3], 1e-6)
    assert moved - unmoved == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-3)
    assert_allclose(
        slopes, approx_fprime(point, lambda x: evaluate(x)[0], 1e-5), rtol=1e-2, atol=1e-2
    )
    # PyMC's jitter leaves a chain near the mode, where it would land thousands lower without this.
    assert moved > evaluate(np.hstack([*start.values()]))[0] - 3 * len(point)


def test_other_modes_draw_a_warning():
    with pytest.warns(tp.FitWarning, match="several modes"):
        Squared(noise(30) + 0.7).to_pymc().initial_point()


@pytest.mark.slow
def test_a_weighted_likelihood_has_the_scans_gradient():
    model, params, _ = example("ar1", "constant", horizon=1, n=12)
    found = []
    for engine in "fused", "scan":
        plain = remove_value_transforms(model.to_pymc(engine))
        (terms,) = plain.logp(plain.observed_RVs, sum=False)
        has_our_ops = any(
            type(x.owner.op).__module__.startswith("bayes_tp")
            for x in ancestors([terms])
            if x.owner
        )
        assert has_our_ops == (engine == "fused")
        inputs = [plain.rvs_to_values[plain[name]] for name in model.priors]
        gradient = pm.pytensorf.gradient(terms @ np.arange(12.0), inputs)
        found.append(make_python_function(inputs, gradient)(*(params[x.name] for x in inputs)))
    assert_allclose(*found, rtol=1e-8)


@pytest.mark.compat
@pytest.mark.parametrize(
    "prior", ["Normal", pytest.param("with an op that is not interpreted", marks=pytest.mark.slow)]
)
def test_a_compiled_graph_is_one_op_and_gives_the_same_numbers(prior):
    model = example("ar1", "constant", horizon=1, n=20)[0]
    with pm.Model() as joint:
        own = pm.Normal("own") if prior == "Normal" else pt.gammaln(pm.HalfNormal("own", 2))
        model.to_pymc(params={"phi": pt.tanh(own)})
    outputs = [joint.logp(), joint.dlogp()]
    compiled = pm.compile(joint.value_vars, outputs, mode=pytensor.compile.get_mode("NUMBA"))
    kinds = [type(node.op) for node in compiled.maker.fgraph.apply_nodes]
    assert (kinds == [Interpreted]) == (prior == "Normal")
    point = [x + 0.3 for x in joint.initial_point().values()]
    reference = make_python_function(joint.value_vars, outputs)
    assert_allclose(np.hstack(compiled(*point)), np.hstack(reference(*point)), rtol=1e-9)


@pytest.mark.slow
def test_plain_sampling_gives_our_posterior_and_pymcs_tools_work():
    model = affine(120, factors=2)[0]
    ours = model.sample(seed=1, paths=4).summary()
    with model.to_pymc(name="uk"), warnings.catch_warnings(action="ignore"):
        idata = pm.sample(random_seed=1, chains=2, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    fit = model.from_idata(idata, name="uk", paths=20)
    theirs = fit.summary()
    assert fit.diagnostics["max_r_hat"] < 1.02
    error = np.sqrt(sum(x["sd"] ** 2 / x["ess_bulk"] for x in (ours, theirs)))
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * error).all()
    terms = group(idata, "log_likelihood")["uk::observed"]
    assert terms[0, 0].sum() == pytest.approx(model.loglik(fit._draws.iloc[0]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m, x: m.to_pymc(params={"sped": x}), "speed"),
        (lambda m, x: m.to_pymc(params={"speed": pt.stack([x] * 3)}), "needs 2 entries"),
        (lambda m, x: m.to_pymc(params={"h": pt.stack([x] * 3)}), "a single number"),
        (lambda m, x: m.to_pymc(params={"speed": x, "speed[level]": x}), "only one of them"),
        (lambda m, x: m.to_pymc(params={"mean_level": x, "long_run_rate": x}), "only one of them"),
        (lambda m, x: m.to_pymc(params={"h": -1.0}), "above zero"),
        (lambda m, x: m.to_pymc(params=[x]), "must be a dict"),
        (lambda m, x: m.to_pymc(name="a/b"), "name must be text"),
        (lambda m, x: [m.to_pymc(name="uk") for _ in range(2)], "a `name` of its own"),
    ],
)
def test_mistakes_are_named(call, words):
    with pm.Model(), pytest.raises(tp.InputError, match=words):
        call(affine(40, factors=2)[0], pm.HalfNormal("x"))
