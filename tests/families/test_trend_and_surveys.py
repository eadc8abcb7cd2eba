"""`GaussianAffine`'s random-walk trend, and its surveys' persistent errors."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, blank
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import bayes_tp as tp
from bayes_tp.model import graphs


def rebuilt(model, **options):
    return tp.GaussianAffine(**model._spec.arguments, **model._spec.options | options)


def test_a_trend_that_never_moves_is_the_stationary_model():
    model, params, _ = affine(surveys=True)
    trending, still = rebuilt(model, trend=True), params | {"trend_vol": 1e-7}
    assert trending.loglik(still) == pytest.approx(model.loglik(params), abs=1e-6)
    one, other = at(model, params), at(trending, still)
    assert_allclose(other.premium(), one.premium(), atol=1e-5)
    assert_allclose(other.long_run_rate(), one.long_run_rate(), atol=1e-5)


def test_errors_that_do_not_persist_are_independent_and_need_not_be_named():
    model, params, _ = affine(surveys=True)
    del params["phi_survey"]
    independent = rebuilt(model, survey_errors="independent")
    assert model.loglik(params) == pytest.approx(independent.loglik(params), abs=1e-9)


def test_the_likelihood_is_that_of_a_dense_gaussian():
    """Built from the words of the model: a walk, a stationary gap from it, and AR(1) errors."""
    model, params, _ = affine(24, factors=2, surveys=True, trend=True)
    stationary = graphs.make_system(
        (plain := rebuilt(model, trend=False, survey_errors="independent"))._spec,
        plain.checked_params({name: params[name] for name in plain.priors}),
    )
    system = graphs.make_system(model._spec, model.checked_params(params))
    Z, T, V = system.loading[0, 0, :, :3], stationary.transition[0], stationary.start_cov[0]
    on_walk, phi = Z @ [1, 0, 1], np.array(params["phi_survey"])
    assert_allclose(on_walk[5:], stationary.loading[0, 0, 0, 0], atol=0.2)

    def covariance(t, s):
        if t < s:
            return covariance(s, t).T
        gap = Z[:, :2] @ np.linalg.matrix_power(T, t - s) @ V @ Z[:, :2].T
        walk = (s + 1) * params["trend_vol"] ** 2 * np.outer(on_walk, on_walk)
        surveys = np.diag(np.square(params["h_survey"]) * phi ** (t - s))
        return gap + walk + block_diag((t == s) * params["h"] ** 2 * np.eye(5), surveys)

    cov = np.block([[covariance(t, s) for s in range(24)] for t in range(24)])
    level = [params["mean_level"], *params["mean_shape"], params["mean_level"]]
    mean, data = np.tile(system.obs_intercept[0] + Z @ level, 24), model.data.to_numpy().ravel()
    seen = ~np.isnan(data)
    dense = multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(data[seen])
    assert model.loglik(params) == pytest.approx(dense, abs=1e-6)


def test_expectations_end_at_the_long_run_rate_and_surveys_observe_them():
    model, params, _ = affine(surveys=True, trend=True)
    fit = at(model, params)
    path, long_run = fit.expected_rates(1200), fit.long_run_rate()
    assert path["mean"].iloc[-1] == pytest.approx(long_run["mean"].iloc[-1], abs=1e-3)
    assert long_run["mean"].std() > 0.05
    spans = [path["mean"][12:15].mean(), path["mean"][:120].mean()]
    assert_allclose(fit.fitted_series().iloc[-1, 5:], spans)


def test_a_survey_that_is_ahead_of_the_yields_waits_for_them():
    model, params, _ = affine(surveys=True)
    yields, surveys = model._spec.arguments.values()
    earlier = tp.GaussianAffine(yields[:-3], surveys=surveys)
    pd.testing.assert_frame_equal(earlier._add_data(yields[-3:], {}).data, model.data)
    with pytest.warns(tp.DataWarning, match="2 surveys lie outside"):
        tp.GaussianAffine(yields[:-9], surveys=surveys)
    with pytest.raises(tp.InputError, match="trend=False"):
        rebuilt(model, trend=True).risk_neutral(params | {"trend_vol": 0.1})


@pytest.mark.parametrize("options", [{"trend": "yes"}, {"survey_errors": "biased"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(tp.InputError, match=next(iter(options))):
        tp.GaussianAffine(blank(30, 3, 12, 60, 120), **options)
