"""The front that every family shares."""

import pickle
import warnings

import canned
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from checks import assert_allclose, assert_recovers
from family_examples import EXAMPLES, at, of_study
from pymc.model.transform.conditioning import remove_value_transforms

import bayes_tp as tp
from bayes_tp.app import outputs
from bayes_tp.compat import group, pointwise_loo
from bayes_tp.model import graphs
from bayes_tp.model.priors import to_scipy

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.fixture(scope="module", params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param](24)


# PyTensor takes a minute and more to differentiate the scan of a model with a lower bound.
SCAN_MARKS = {"cir": pytest.mark.compat, "shadow_rate": pytest.mark.long, "macro": pytest.mark.long}


def results(fit):
    return [fit.summary(), fit.premium(), fit.states(smoothed=False), fit.forecast(3)]


@pytest.mark.parametrize(
    "example",
    [pytest.param(x, marks=SCAN_MARKS.get(x, pytest.mark.slow)) for x in EXAMPLES],
    indirect=True,
)
def test_scan_equals_fused_in_value_and_gradient(example):
    model, params, _ = example
    found = []
    for engine in "scan", "fused":
        plain = remove_value_transforms(model.to_pymc(engine))
        loglik = plain.logp(plain.observed_RVs)
        inputs = sorted(plain.value_vars, key=lambda x: x.name)
        function = graphs.make_python_function(inputs, [loglik, *pytensor.grad(loglik, inputs)])
        found.append(np.hstack(function(*(np.array(params[x.name]) for x in inputs))))
    assert found[0][0] == pytest.approx(model.loglik(params), rel=1e-10)
    assert_allclose(*found, rtol=1e-8, atol=1e-8)


@pytest.mark.compat
def test_the_pymc_model_is_the_stated_priors_plus_the_likelihood(example):
    model, params, _ = example
    plain = remove_value_transforms(model.to_pymc())
    function = graphs.make_python_function(plain.value_vars, plain.logp(sum=False))
    terms = function(*(np.array(params[each.name]) for each in plain.value_vars))
    found = {each.name: term.sum() for each, term in zip(plain.basic_RVs, terms, strict=True)}
    assert found.pop("observed") == pytest.approx(model.loglik(params))
    for each in model._spec.parameters:
        distribution, bounds = to_scipy(model.priors[each.name]), each.constraint.bounds(params)
        expected = distribution.logpdf(params[each.name]) - np.log(
            distribution.cdf(bounds[1]) - distribution.cdf(bounds[0])
        )
        if model.priors[each.name].long_run:
            unit = np.sqrt(1 - np.square(params["phi"]))
            expected = distribution.logpdf(params[each.name] / unit) - np.log(unit)
        orders = np.log(2) * (each.name == "stay")
        assert found[each.name] == pytest.approx(expected.sum() + orders)


@pytest.mark.compat
def test_a_saved_or_pickled_fit_gives_the_same_results(example, tmp_path):
    fit = at(*example[:2])
    fit.save(tmp_path / "fit.nc")
    for again in tp.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit)):
        assert (type(again), again.model.priors) == (type(fit), fit.model.priors)
        for ours, theirs in zip(results(fit), results(again), strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_freq=False)


def test_paths_average_to_the_smoothed_states(example):
    fit = at(*example[:2])
    states, paths = fit.states(), fit.paths()
    for name in states.columns.unique(0):
        width = states[name, "upper"] - states[name, "lower"]
        gap = paths[name].mean(("chain", "draw")).to_numpy() - states[name, "mean"]
        assert (gap.abs() <= 0.04 * width + 1e-6).all()  # five Monte Carlo errors and more


@pytest.mark.compat
def test_systems_made_together_equal_those_made_singly(example):
    spec, values = example[0]._spec, example[0]._spec.check_values(example[1])
    rows = np.outer([1.0, 0.999, 0.99], np.hstack([*values.values()]))
    for row, system in zip(rows, graphs.make_system_batch(spec, rows), strict=True):
        single = graphs.make_system(spec, spec.split(row))
        for ours, theirs in zip(system.arrays, single.arrays, strict=True):
            assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)


def test_new_rows_give_the_model_of_all_the_data(example):
    model, params, _ = example
    whole = model._spec.arguments or {model._list_data_arguments()[0]: model.data}
    cut = model.data.index[-4]
    earlier = model._rebuild({name: data[:cut] for name, data in whole.items()}, model.priors)
    for new in whole, {name: data[cut:] for name, data in whole.items()}:
        later = earlier._add_data(None, new)
        assert later.loglik(params) == model.loglik(params) != earlier.loglik(params)
        assert (later.priors, repr(later)) == (model.priors, repr(model))


@pytest.mark.slow
def test_the_report_is_written(example, tmp_path):
    fit = at(*example[:2])
    outputs.write(tmp_path, fit, fit, outputs.About("<b>", "", "made up", []))
    table = pd.read_csv(tmp_path / "premium.csv", index_col="date")
    assert list(table)[:3] == ["mean", "lower", "upper"]
    assert_allclose(table["mean"], fit.premium()["mean"], atol=1e-9)
    assert "&lt;b&gt;" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["regression", "cir", "two_country", "panel", "surveys"])
def test_both_methods_recover_the_truth_and_arviz_scores_the_fit(name, tmp_path, monkeypatch):
    # Draws "at the truth" must be far closer to it than the data can tell, even for phi_q_shift.
    monkeypatch.setattr(canned, "SCATTER", 1e-8)
    model, params, _ = EXAMPLES[name](300)
    mle = model.mle(starts=8, seed=1)
    assert mle.loglik == model.loglik(mle.params) >= model.loglik(params)
    assert_recovers(mle, params)

    fit = model.sample(400, tune=500, chains=2, seed=1, target_accept=0.9, progressbar=False)
    assert_recovers(fit, params)
    fit.save(tmp_path / "fit.nc")
    again = tp.load(tmp_path / "fit.nc")
    for ours, theirs in zip(
        [fit.modes(), *results(fit)], [again.modes(), *results(again)], strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs, check_freq=False)
    fits = {"fit": again, "truth": canned.posterior(model, params)}
    lfo = tp.compare(fits, "lfo", min_observations=290)["elpd"]
    elpd = tp.compare(fits | {"blind": canned.posterior(model)}, "loo")["elpd"]
    assert elpd.index[-1] == "blind"
    # Over the whole sample, each estimated parameter costs about a half against knowing the truth.
    assert abs(elpd["fit"] - elpd["truth"]) < len(fit.summary())
    assert abs(lfo["fit"] - lfo["truth"]) < len(fit.summary()) ** 0.5
    assert pointwise_loo(fit.idata)[0].sum() == pytest.approx(elpd["fit"])
    assert tp.analysis.prior_sensitivity(fit).notna().all(axis=None)
    for source in model, fit:
        observed = tp.analysis.predictive_check(source, 50, seed=1)["observed"]
        # A quarterly survey has no two months in a row.
        undefined = ["survey" in str(row) and "lag 1" in str(row) for row in observed.index]
        assert observed.isna().tolist() == undefined
    assert tp.analysis.residuals(mle).std(axis=None) == pytest.approx(1, abs=0.15)


@pytest.mark.long
def test_pymcs_own_sampler_takes_tied_parameters():
    model = EXAMPLES["cir"](120)[0]
    ours = model.sample(500, tune=500, chains=2, seed=1, progressbar=False).summary()
    with model.to_pymc(), warnings.catch_warnings(action="ignore"):
        settings = {"chains": 2, "cores": 2, "mp_ctx": "spawn", "nuts_sampler": "pymc"}
        drawn = pm.sample(
            300, tune=400, random_seed=1, compile_kwargs={"mode": "NUMBA"}, **settings
        )
    for name in "kappa", "theta", "sigma", "lam":
        theirs = float(group(drawn, "posterior")[name].mean())
        assert theirs == pytest.approx(ours.loc[name, "mean"], abs=0.5 * ours.loc[name, "sd"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vo_2014", "vo_2014_cir", "fung_mitnick_remolona_1999"])
def test_defaults_converge_on_real_data(name, data_dir):
    assert of_study(name, data_dir).sample(seed=1, progressbar=False).problems == []
