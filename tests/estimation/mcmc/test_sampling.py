"""The PyMC model, and posteriors drawn from it."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from checks import assert_allclose, assert_recovers
from forward_examples import canadian_returns, example, us_returns
from scipy import stats

import bayes_tp as tp
from bayes_tp.compat import az, group
from bayes_tp.model.graphs import make_python_function
from bayes_tp.model.priors import DISTRIBUTIONS, to_scipy

pytestmark = pytest.mark.compat


@pytest.fixture(scope="module")
def simulated():
    model, params, truth = example("regime_ar1", "switching", n=200, gaps=[3, 100])
    with warnings.catch_warnings(action="ignore", category=tp.FitWarning):
        return model.sample(1000, tune=500, chains=2, seed=1, progressbar=False), params, truth


def log_densities(pymc_model, values):
    """Each variable's log-density at untransformed values."""
    plain = pm.model.transform.conditioning.remove_value_transforms(pymc_model)
    function = make_python_function(plain.value_vars, plain.logp(sum=False))
    results = function(*(values[variable.name] for variable in plain.value_vars))
    return dict(zip((variable.name for variable in plain.basic_RVs), results, strict=True))


@pytest.mark.parametrize("engine", ["fused", "scan"])
def test_the_pymc_model_is_priors_plus_a_term_for_each_date(engine):
    model, params, _ = example("regime_ar1", "markov", n=12, gaps=[4])
    found = log_densities(model.to_pymc(engine), {**params, "theta_pacf": params["theta"]})
    assert found["observed"].sum() == pytest.approx(model.loglik(params))
    assert found["observed"].shape == (12,)
    assert found["observed"][4] == pytest.approx(0, abs=1e-12)
    wide = stats.norm(0, model.priors["sigma_1"].settings["sigma"])
    above = wide.logpdf(params["sigma_1"]) - wide.logsf(params["sigma_0"])
    assert found["sigma_1"] == pytest.approx(above)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_any_prior_is_cut_off_at_the_parameters_range(distribution):
    settings = dict(zip(DISTRIBUTIONS[distribution][0], [0.2, 1.5, 0.7], strict=False))
    prior = tp.Prior(distribution, **settings)
    plain, params, _ = example("ar1", "constant", horizon=1, n=12)
    model = tp.ForwardPremium(plain.data, 1, priors={"phi": prior})
    distribution = to_scipy(prior)
    expected = distribution.logpdf(params["phi"]) - np.log(
        distribution.cdf(1) - distribution.cdf(-1)
    )
    assert log_densities(model.to_pymc(), params)["phi"] == pytest.approx(expected)


def test_a_prior_with_round_settings_keeps_double_precision():
    """PyMC 5 would hold them as float32, and a tight Beta's density would be off by 1e-3."""
    prior = tp.Prior("Beta", alpha=3000, beta=1000)
    plain, params, _ = example("ar1", "constant", horizon=1, n=12)
    model = tp.ForwardPremium(plain.data, 1, priors={"phi": prior})
    found = log_densities(model.to_pymc(), {**params, "phi": np.array(0.75)})["phi"]
    assert found == pytest.approx(to_scipy(prior).logpdf(0.75), abs=1e-9)


def test_default_priors_scale_with_the_data():
    model = example("regime_ar1", "markov")[0]
    scaled = tp.ForwardPremium(100 * model.data, 2, "regime_ar1", "markov")
    for name, prior in model.priors.items():
        factor = 1 if name in ("phi", "theta", "q", "p") else 100
        assert to_scipy(scaled.priors[name]).std() == pytest.approx(factor * to_scipy(prior).std())


def test_the_pymc_model_can_be_extended_and_simulated():
    model = example("ar1", "switching", horizon=3, gaps=[4])[0]
    with model.to_pymc() as pymc_model, pytensor.config.change_flags(cxx=""):
        pm.Deterministic("long_run", pymc_model["c"] / (1 - pymc_model["phi"]))
        drawn = pm.sample_prior_predictive(
            5, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    prior, data = group(drawn, "prior"), group(drawn, "prior_predictive")["observed"]
    assert_allclose(prior["long_run"], prior["c"] / (1 - prior["phi"]))
    assert prior["theta"].dims == ("chain", "draw", "lag")
    assert (data.isnull() == model.data.isna().to_numpy()).all()


def test_the_posterior_covers_the_truth(simulated):
    fit, params, truth = simulated
    paths = fit.paths()["premium"].stack(path=("chain", "draw"))
    assert fit.diagnostics["max_r_hat"] < 1.05
    assert_recovers(fit, params)
    # The true path is as far from the mean as any draw might be: neither further, nor nearer.
    mean, sd = paths.mean("path"), paths.std("path")
    distances = (((paths - mean) / sd) ** 2).mean("date")
    own = (((truth.states["premium"].to_numpy() - mean) / sd) ** 2).mean()
    assert 0.01 < (distances < own).mean() < 0.99
    volatile = fit.regimes()["volatile"]
    assert volatile[truth.regimes == 1].mean() > 3 * volatile[truth.regimes == 0].mean()


def test_pymcs_posterior_predictive_keeps_the_posterior(simulated):
    fit = simulated[0]
    posterior = group(fit.idata, "posterior").isel(draw=slice(3))
    with fit.model.to_pymc() as pymc_model, pytensor.config.change_flags(cxx=""):
        pm.Deterministic("doubled", 2 * pymc_model["c"])
        options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        drawn = pm.sample_posterior_predictive(
            posterior, var_names=["doubled", "observed"], **options
        )
    assert_allclose(group(drawn, "posterior_predictive")["doubled"], 2 * posterior["c"])


def test_paths_are_joint_and_belong_to_their_draws(simulated):
    fit = simulated[0]
    paths = fit.paths()
    theta = group(fit.idata, "posterior")["theta"].sel(lag=1, draw=paths["draw"])
    returns = paths["premium"] + paths["shock"] + theta * paths["shock"].shift(date=1)
    seen = np.flatnonzero(fit.model.data.notna())[1:]  # the first has an earlier shock
    assert_allclose((returns - fit.model.data.to_numpy()).isel(date=seen), 0, atol=1e-8)


def test_arviz_reads_the_fit_and_cannot_change_it(simulated):
    fit = simulated[0]
    before = fit.summary()
    table = az.summary(fit.idata, round_to=8)
    assert_allclose(table.loc[before.index, "mean"], before["mean"], atol=1e-6)
    fit.idata["posterior"]["gamma"].values[:] *= -1
    pd.testing.assert_frame_equal(fit.summary(), before)
    fit.idata["posterior"]["gamma"].values[:] *= -1


def test_a_bad_run_says_what_to_try_and_a_seed_repeats_it(simulated):
    model = simulated[0].model
    with pytest.warns(tp.FitWarning) as caught:
        first, second = (model.sample(20, tune=20, seed=1, progressbar=False) for _ in range(2))
    assert any("too few effective draws" in str(each.message) for each in caught)
    assert "Raise" in " ".join(first.problems)
    pd.testing.assert_frame_equal(first.premium(), second.premium())


def test_compiled_code_serves_other_data_and_priors(simulated):
    first = simulated[0]
    model = tp.ForwardPremium(1000 * first.model.data[:150], 2, "regime_ar1", "switching")
    with warnings.catch_warnings(action="ignore", category=tp.FitWarning):
        table = model.sample(100, tune=200, chains=2, seed=1, progressbar=False).summary()
    assert table.loc["sigma_1", "mean"] / 1000 == pytest.approx(1.2, rel=0.5)


@pytest.mark.parametrize("engine", ["fused", pytest.param("scan", marks=pytest.mark.long)])
def test_nuts_equals_integration_on_a_grid(engine):
    model = example("constant", "constant", horizon=1, n=20)[0]
    c, sigma = np.meshgrid(np.linspace(-1, 1, 400), np.linspace(0.05, 1.5, 400))
    density = stats.norm.pdf(model.data.to_numpy(), c[..., None], sigma[..., None]).prod(axis=-1)
    density *= to_scipy(model.priors["c"]).pdf(c) * to_scipy(model.priors["sigma_0"]).pdf(sigma)
    exact = [np.average(grid, weights=density) for grid in (c, sigma)]
    table = model.sample(seed=1, engine=engine, progressbar=False).summary()
    assert (abs(table["mean"] - exact) < 4 * table["sd"] / np.sqrt(table["ess_bulk"])).all()


@pytest.mark.slow
def test_pymcs_own_sampler_agrees_in_spawned_workers(simulated):
    fit = simulated[0]
    with fit.model.to_pymc(), warnings.catch_warnings(action="ignore"):
        settings = {"chains": 2, "cores": 2, "mp_ctx": "spawn", "nuts_sampler": "pymc"}
        drawn = pm.sample(
            300, tune=300, random_seed=1, compile_kwargs={"mode": "NUMBA"}, **settings
        )
    ours = fit.summary()
    for name in "c", "phi", "sigma_1", "q":
        theirs = float(group(drawn, "posterior")[name].mean())
        assert theirs == pytest.approx(ours.loc[name, "mean"], abs=0.4 * ours.loc[name, "sd"])


@pytest.mark.slow
@pytest.mark.parametrize(("country", "horizon"), [("us", 2), ("canada", 1), ("canada", 3)])
def test_defaults_converge_on_real_data(request, country, horizon):
    if country == "us":
        returns = us_returns(horizon)
    else:
        returns = canadian_returns(request.getfixturevalue("data_dir"), horizon)
    model = tp.ForwardPremium(returns, horizon, "regime_ar1", "switching")
    assert model.sample(seed=1, progressbar=False).problems == []
