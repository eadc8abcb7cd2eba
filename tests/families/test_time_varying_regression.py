"""The drifting regression, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import REGRESSION, at, blank, of_study, regression
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

import bayes_tp as tp


def in_statsmodels(spot, forward, params):
    model = MLEModel(spot, k_states=2, initialization="diffuse")
    model["design"] = np.stack([np.ones_like(forward), forward])[None]
    model["transition"] = model["selection"] = np.eye(2)
    model["obs_cov"] = [[params["sigma_e"] ** 2]]
    model["state_cov"] = np.diag([params["sigma_alpha"], params["sigma_beta"]]) ** 2
    return model.ssm.smooth()


@pytest.mark.parametrize(("lag", "sigma_e"), [(0, 0.1), (3, 0.1), (1, 0.0)])
def test_everything_equals_statsmodels(lag, sigma_e):
    model, params = regression(lag=lag)[0], {**REGRESSION, "sigma_e": sigma_e}
    forward = model._spec.arguments["forward"].shift(lag)[model.data.index].to_numpy()
    theirs, fit = in_statsmodels(model.data.to_numpy(), forward, params), at(model, params)
    assert model.loglik(params) == pytest.approx(theirs.llf_obs.sum(), rel=1e-9)
    smooth, filtered = fit.states(), fit.states(smoothed=False)
    for k, name in enumerate(["alpha", "beta"]):
        assert_allclose(smooth[name, "mean"], theirs.smoothed_state[k], atol=1e-6)
        assert_allclose(filtered[name, "mean"][1:], theirs.filtered_state[k, 1:], atol=1e-6)
        half_width = stats.norm.ppf(0.975) * np.sqrt(theirs.smoothed_state_cov[k, k])
        assert_allclose(smooth[name, "upper"] - smooth[name, "mean"], half_width, rtol=1e-4)
    steps = fit.one_step_forecasts()
    assert steps["mean"][:2].isna().all()
    assert_allclose(steps["mean"][2:], theirs.forecasts[0, 2:], atol=1e-6)
    if sigma_e:
        pairs = zip(
            (theirs.smoothed_state - [[0], [1]]).T, theirs.smoothed_state_cov.T, strict=True
        )
        distances = [gap @ np.linalg.solve(cov, gap) for gap, cov in pairs]
        assert_allclose(
            fit.unbiasedness()["tail_probability"], stats.chi2.sf(distances, 2), atol=1e-6
        )


def test_an_unbiased_forward_is_credible_and_beats_no_change():
    forward = blank(200, 3)[3]
    spot = forward.shift(3) + np.random.default_rng(0).normal(0, 0.1, 200)
    params = {"sigma_e": 0.1, "sigma_alpha": 1e-3, "sigma_beta": 1e-4}
    fit = at(tp.TimeVaryingRegression(spot, forward, "3M"), params)
    assert fit.unbiasedness(0.99)["credible"].all()
    assert (
        not at(tp.TimeVaryingRegression(spot + 1, forward, 3), params)
        .unbiasedness()["credible"]
        .any()
    )
    errors = fit.forecast_errors()
    assert (errors["regression"] < errors["no_change"] / 3).all()
    assert_allclose(errors["forward"], 0.1, rtol=0.15)
    ahead = fit.forecast(4)
    assert_allclose(ahead["forward"], forward.iloc[[-3, -2, -1, -1]])
    assert_allclose(ahead["mean"], ahead["forward"], atol=0.05)


def test_months_of_lag_follow_the_calendar_in_daily_data():
    days = pd.bdate_range("2020-01-01", "2020-12-31")
    forward = pd.Series(3 + np.arange(len(days)) / 100, days)
    spec = tp.TimeVaryingRegression(forward + np.sin(forward), forward, "3M")._spec
    paired = pd.Series(spec.inputs["forward"], spec.data.index)
    assert paired["2020-06-03"] == forward["2020-03-03"]
    assert paired["2020-06-01"] == forward["2020-02-28"]  # 1 March was a Sunday


@pytest.mark.parametrize(("lag", "words"), [(-1, "lag"), ("3 weeks", "'3M'"), (500, "Too few")])
def test_a_bad_lag_is_named(lag, words):
    rates = blank(40, 3, 6)
    with pytest.raises(tp.InputError, match=words):
        tp.TimeVaryingRegression(rates[3], rates[6], lag)


def test_mixed_frequencies_are_refused():
    monthly = blank(40, 3)[3]
    with pytest.raises(tp.InputError, match="one frequency"):
        tp.TimeVaryingRegression(monthly, monthly.resample("B").ffill())


@pytest.mark.slow
def test_final_states_lie_within_one_of_the_papers_errors(data_dir):
    final = of_study("vo_2014", data_dir).mle(starts=4, seed=1).states().iloc[-1]
    assert final["alpha", "mean"] == pytest.approx(3.618406, abs=0.143754)
    assert final["beta", "mean"] == pytest.approx(0.247653, abs=0.030583)


def test_the_premium_is_the_days_own_forward_less_the_spot_rate_that_it_predicts():
    model, params, _ = regression()
    fit, forward = at(model, params), model._spec.arguments["forward"]
    alpha, beta = (fit.states()[name, "mean"] for name in model.states)
    expected = (forward - alpha - beta * forward).dropna()
    assert len(expected) > 50
    assert_allclose(fit.premium()["mean"][expected.index], expected, atol=1e-9)
