"""Comparison and predictive checks, on posteriors that are known without sampling."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from checks import assert_allclose
from forward_examples import DRAWS, canadian_returns, example, noise, normal_fit, with_draws
from scipy import stats
from scipy.special import logsumexp

import bayes_tp as tp
from bayes_tp.analysis.predictive.leave_future_out import leave_future_out
from bayes_tp.compat import az, group, smoothed_log_weights


def walk_fit(returns, scale=1.0):
    sizes = scale * np.random.default_rng(0).uniform(0.95, 1.05, (2, DRAWS))
    model = tp.ForwardPremium(returns, 1, "random_walk")
    return with_draws(model, sigma_v=0.3 * sizes[0], sigma_0=0.5 * sizes[1])


@pytest.fixture(scope="module")
def fits():
    returns = noise(40, gaps=[6])
    return {"walk": walk_fit(returns), "constant": normal_fit(returns)}


def test_smoothed_weights_lean_the_way_of_the_ratios():
    x = np.random.default_rng(0).normal(size=20_000)
    log_weights, k = smoothed_log_weights(0.5 * x)
    assert np.exp(log_weights) @ x == pytest.approx(0.5, abs=0.04)
    assert k < 0.5 < smoothed_log_weights(6 * x)[1]


@pytest.mark.compat
def test_leave_one_out_equals_the_closed_form(fits):
    y = fits["constant"].model.data.dropna()
    others = (y.sum() - y) / 38
    exact = stats.norm.logpdf(y, others, 0.5 * np.sqrt(1 + 1 / 38)).sum()
    table = tp.compare(fits, "loo")
    assert list(table.index) == ["constant", "walk"]
    assert list(table["dates"]) == [39, 39]
    assert table.loc["constant", "elpd"] == pytest.approx(exact, abs=0.15)


def test_arviz_compares_the_fits_as_they_are(fits):
    theirs = az.compare({name: fit.idata for name, fit in fits.items()})
    assert list(theirs.index) == list(tp.compare(fits, "loo").index)


def test_the_two_kinds_of_term_are_kept_apart(fits):
    fit = fits["walk"]
    rest, one_step = (group(fit.idata, name)["observed"] for name in ("log_likelihood", "one_step"))
    params = {k: float(v[1, 7]) for k, v in group(fit.idata, "posterior").items()}
    masked = tp.ForwardPremium(fit.model.data.drop(rest["date"][0].values), 1, "random_walk")
    assert float(one_step[1, 7].sum()) == pytest.approx(fit.model.loglik(params))
    assert float(rest[1, 7, 0]) == pytest.approx(fit.model.loglik(params) - masked.loglik(params))


def test_deferred_scores_survive_copying():
    idata = normal_fit(noise(), draws=20).idata
    copies = [copy.deepcopy(idata), pickle.loads(pickle.dumps(idata))]
    for other in copies:
        assert group(other, "log_likelihood").equals(group(idata, "log_likelihood"))


def test_leave_future_out_equals_the_closed_form():
    y = noise(120)
    known = np.arange(100, 120)
    exact = stats.norm.logpdf(
        y[100:], y.cumsum().to_numpy()[known - 1] / known, 0.5 * np.sqrt(1 + 1 / known)
    )
    row = tp.compare({"only": normal_fit(y)}, min_observations=100).iloc[0]
    assert (row["dates"], row["refits"]) == (20, 0)
    assert row["elpd"] == pytest.approx(exact.sum(), abs=0.1)


@pytest.mark.slow
def test_a_forecast_waits_for_outcomes_to_be_known():
    # Past the overlap, the known returns say nothing of the target but through c.
    model, params, _ = example("constant", "constant", horizon=3, n=60)
    rng = np.random.default_rng(0)
    draws = {k: v + 1e-12 * rng.random((DRAWS, *np.shape(v))) for k, v in params.items()}
    row = tp.compare({"only": with_draws(model, **draws)}, min_observations=30).iloc[0]
    sd = params["sigma_0"] * np.sqrt(1 + (params["theta"] ** 2).sum())
    assert row["dates"] == 28
    assert row["elpd"] == pytest.approx(stats.norm.logpdf(model.data[32:], params["c"], sd).sum())


@pytest.mark.parametrize("options", [{"method": "loo"}, {"min_observations": 35}])
def test_differences_do_not_depend_on_units(fits, options):
    scaled = 100 * fits["walk"].model.data
    others = {"walk": walk_fit(scaled, 100), "constant": normal_fit(scaled, 50)}
    ours, theirs = tp.compare(fits, **options), tp.compare(others, **options)
    pd.testing.assert_frame_equal(ours[["elpd_diff", "dse"]], theirs[["elpd_diff", "dse"]])


def test_unlike_fits_are_refused(fits):
    returns = fits["walk"].model.data
    for other, message in [
        (normal_fit(returns[1:]), "dates or series differ"),
        (normal_fit(returns / 100), "values or units differ"),
        (normal_fit(returns, draws=20), "only 20 draws"),
        (fits["walk"].model, "not a posterior fit"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            tp.compare({**fits, "other": other})
    with pytest.raises(tp.InputError, match="min_observations"):
        tp.compare(fits, min_observations=39)


def test_a_users_names_are_plotted_as_text(fits):
    figure = tp.plots.comparison(tp.compare({"$a^$": fits["walk"]}, "loo"))
    figure.canvas.draw()
    assert figure.axes[0].get_yticklabels()[0].get_text() == "$a^$"


def test_a_posterior_check_finds_the_feature_that_the_model_lacks():
    returns = noise(200)
    assert (tp.analysis.predictive_check(normal_fit(returns), 200, seed=1)["p_value"] > 0.01).all()
    returns.iloc[[20, 90]] = 4, -4
    table = tp.analysis.predictive_check(normal_fit(returns, returns.std()), 200, seed=1)
    assert table.loc["excess kurtosis", "p_value"] < 0.01 < table.loc["mean", "p_value"]
    assert len(tp.plots.predictive_check(table).axes) == len(table)


def test_prior_draws_follow_the_priors():
    priors = {
        "c": tp.Prior("Normal", mu=5, sigma=2),
        "sigma_0": tp.Prior("Uniform", lower=0, upper=0.01),
    }
    model = tp.ForwardPremium(noise(12, gaps=[3]), 2, "constant", priors=priors)
    made = tp.analysis.predictive_draws(model, 400, seed=1)[..., 0]
    assert stats.kstest(made.mean("date"), stats.norm(5, 2).cdf).pvalue > 0.001
    assert made.isnull().all("draw").to_numpy().tolist() == model.data.isna().tolist()


def test_a_random_walk_is_simulated_from_the_datas_level():
    made = tp.analysis.predictive_draws(walk_fit(noise() + 50), 50, seed=1)
    assert float(made[:, 0].mean()) == pytest.approx(50, abs=1)


def test_prior_sensitivity_equals_the_conjugate_derivative():
    y, rng = noise(12), np.random.default_rng(0)
    prior_precision, data_precision = 10, 12 / 0.25
    variance = 1 / (prior_precision + data_precision)
    mean = variance * (prior_precision * 2 + data_precision * y.mean())
    priors = {"c": tp.Prior("Normal", mu=2, sigma=prior_precision**-0.5)}
    model = tp.ForwardPremium(y, 1, "constant", priors=priors)
    c = rng.normal(mean, np.sqrt(variance), 4000)
    fit = with_draws(model, c=c, sigma_0=0.5 + 1e-9 * rng.random(4000))
    ones = xr.ones_like(y.rename_axis("date").to_xarray())
    fit._groups["paths"] = xr.Dataset(
        {name: fit._groups["posterior"]["c"] * ones for name in ("premium", "shock")}
    )
    table = tp.analysis.prior_sensitivity(fit)
    exact = prior_precision * (2 - mean) * np.sqrt(variance)
    assert_allclose(table.loc[["c", "mean premium"], "c"], exact, rtol=0.05)


@pytest.mark.slow
def test_refits_equal_integration_on_a_grid():
    y = noise(30)
    y.iloc[24] = 4  # an outlier, which no reweighting gets past
    fit = tp.ForwardPremium(y, 1, "constant").sample(seed=1, progressbar=False)
    c, sigma = np.meshgrid(np.linspace(-1, 2, 300), np.linspace(0.1, 2.5, 300))
    log_prior = stats.norm.logpdf(c, 0, fit.model.priors["c"].settings["sigma"])
    log_prior += stats.halfnorm.logpdf(sigma, 0, fit.model.priors["sigma_0"].settings["sigma"])
    terms = stats.norm.logpdf(y.to_numpy(), c[..., None], sigma[..., None])
    evidence = [
        logsumexp(log_prior + terms[..., :known].sum(axis=-1)) for known in (15, 24, 25, 30)
    ]
    for exact in False, True:
        table, _ = leave_future_out(fit, y.index[15:], seed=1, exact=exact)
        assert table["elpd"][:9].sum() == pytest.approx(evidence[1] - evidence[0], abs=0.15)
        assert table["elpd"][10:].sum() == pytest.approx(evidence[3] - evidence[2], abs=0.15)
        assert table["refit"].all() if exact else 0 < table["refit"].sum() < 5


@pytest.mark.long
def test_reweighting_equals_exact_refitting_on_real_data(data_dir):
    model = tp.ForwardPremium(canadian_returns(data_dir, 3), 3, "regime_ar1", "switching")
    fit = model.sample(1000, tune=500, seed=1, progressbar=False)
    dates = model.data.index[60::12]
    quick, exact = (leave_future_out(fit, dates, 1, exact)[0] for exact in (False, True))
    assert quick["refit"].sum() < len(dates)
    assert_allclose(quick["elpd"], exact["elpd"], atol=0.1)


@pytest.mark.slow
def test_kims_scores_are_not_set_beside_exact_ones_unannounced():
    model, params, _ = example("ar1", "switching", n=20)
    wobble = 1 + 0.01 * np.random.default_rng(0).normal(size=100)
    kim = with_draws(model, **{name: np.multiply.outer(wobble, x) for name, x in params.items()})
    exact = tp.ForwardPremium(model.data, 2, "constant")
    values = {name: np.multiply.outer(wobble, params[name]) for name in exact.priors}
    with pytest.warns(tp.FitWarning, match="plain by the exact likelihood; mixed by Kim's"):
        table = tp.compare({"mixed": kim, "plain": with_draws(exact, **values)}, "loo")
    assert table["likelihood"].to_dict() == {"mixed": "kim", "plain": "exact"}
