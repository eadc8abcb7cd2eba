"""Maximum likelihood, and the results of its fits."""

import warnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at
from forward_examples import COMBINATIONS, canadian_returns, example, noise, us_returns
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.arima.model import ARIMA

import bayes_tp as tp
from bayes_tp.estimation import maximum_likelihood
from bayes_tp.results.bands import Normals, make_band


@pytest.fixture(scope="module")
def moving_average():
    model = example("constant", "constant", horizon=3, n=200, gaps=[9])[0]
    peer = ARIMA(model.data.to_numpy(), order=(0, 0, 2)).fit(method_kwargs={"pgtol": 1e-9})
    return model.mle(seed=1), peer


@pytest.fixture(scope="module")
def demo():
    return tp.ForwardPremium(us_returns(), 2, "regime_ar1", "switching").mle(seed=1)


def test_estimates_and_criteria_equal_statsmodels(moving_average):
    fit, peer = moving_average
    assert fit.loglik == pytest.approx(peer.llf, abs=1e-5)
    assert fit.aic == pytest.approx(peer.aic, abs=1e-4)
    assert fit.bic == pytest.approx(4 * np.log(199) - 2 * peer.llf, abs=1e-4)
    ours = [fit.params["c"], *fit.params["theta"], fit.params["sigma_0"] ** 2]
    assert_allclose(ours, peer.params, atol=1e-4)
    assert fit.starts_agreeing > fit.starts / 2


def test_both_standard_errors_equal_statsmodels(moving_average):
    fit, peer = moving_average
    for ours, cov in (
        (fit.se, peer.cov_params_approx),
        (fit.se_robust, peer.cov_params_robust_approx),
    ):
        of_variance = 2 * fit.params["sigma_0"] * ours["sigma_0"]
        assert_allclose([ours["c"], *ours["theta"], of_variance], np.sqrt(np.diag(cov)), rtol=2e-3)


def test_forecasts_equal_statsmodels(moving_average):
    fit, peer = moving_average
    ours, theirs = fit.forecast(5, prob=0.9), peer.get_forecast(5)
    assert_allclose(ours["mean"], theirs.predicted_mean, atol=1e-3)
    assert_allclose(ours[["lower", "upper"]], theirs.conf_int(alpha=0.1), atol=1e-3)
    assert ours.index[0] == fit.model.data.index[-1] + pd.offsets.MonthEnd()
    assert_allclose(fit.premium(), fit.params["c"])


def test_switching_errors_equal_a_numerical_hessian(demo):
    def loglik(vector):
        return demo.model.loglik(demo.model._spec.split(vector))

    table = demo.summary()
    hessian = approx_hess(table["estimate"].to_numpy(), loglik)
    assert_allclose(table["se"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-2)
    assert demo.model.loglik(demo.params) == demo.loglik


def test_a_fit_never_changes(demo):
    before = demo.summary()
    demo.params["theta"][0] = 9
    demo.paths()["premium"][:] = 9
    again = demo.model.mle(seed=1)
    demo.model.mle(starts=1, seed=2)
    pd.testing.assert_frame_equal(demo.summary(), before)
    pd.testing.assert_frame_equal(again.summary(), before)
    assert (demo.premium()["mean"] < 9).all()


def test_with_one_regime_smoothing_ends_where_filtering_does():
    fit = example("ar1", "constant", n=200)[0].mle(seed=1)
    smoothed, filtered = fit.premium(), fit.premium(smoothed=False)
    assert_allclose(smoothed.iloc[-1], filtered.iloc[-1])
    assert (smoothed.eval("upper - lower") <= filtered.eval("upper - lower") + 1e-12).all()
    deviation = smoothed.eval("upper - lower").to_numpy() / 3.92
    assert_allclose(fit.paths()["premium"].std(["chain", "draw"]), deviation, rtol=0.1)


def test_regime_probabilities_mark_the_spring_of_1980(demo):
    assert_allclose(demo.regimes().iloc[-1], demo.regimes(smoothed=False).iloc[-1])
    assert_allclose(demo.regimes().sum(axis=1), 1)
    assert demo.regimes().loc["1980-02":"1980-05", "volatile"].mean() > 0.9
    pd.testing.assert_frame_equal(demo.states()["premium"], demo.premium())


def test_far_forecasts_reach_the_long_run_mean(demo):
    params = demo.params
    long_run = (params["c"] + params["gamma"] * (1 - params["q"])) / (1 - params["phi"])
    assert_allclose(demo.forecast(200).iloc[-1][["mean", "premium_mean"]], long_run)


@pytest.mark.compat
@pytest.mark.parametrize("horizon", [1, 5])
def test_a_boundary_is_named_and_the_rest_keep_their_errors(horizon):
    model = tp.ForwardPremium(us_returns(horizon), horizon, "regime_ar1", "switching")
    with pytest.warns(tp.FitWarning, match="^sigma_0 is on a boundary"):
        fit = model.mle(starts=8, seed=1)
    assert list(fit.summary().query("se != se").index) == ["sigma_0"]
    assert np.isfinite(fit.premium()).all(axis=None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_a_regime_with_no_variance_is_not_taken_for_a_peak(data_dir):
    curve = tp.read_rates(data_dir / "tidy/ca_zero.csv")
    returns = tp.excess_forward_returns(curve[["m3", "m9", "m12"]], 9, 3)["1988-08":"1998-06"]
    fit = tp.ForwardPremium(returns, 9, "regime_ar1", "switching").mle(seed=1)
    assert fit.params["sigma_0"] + fit.params["sigma_v"] > 1e-3
    assert np.isfinite(fit.premium()).all(axis=None)


def test_unidentified_parameters_are_named():
    # Only every other month is seen, so the moving average's two parameters act as one.
    model = tp.ForwardPremium(noise(80, gaps=range(1, 80, 2)), 2, "constant")
    with pytest.warns(tp.FitWarning, match="theta and sigma_0 are not identified"):
        fit = model.mle(seed=1)
    assert fit.se["c"] == pytest.approx(model.data.std(ddof=0) / np.sqrt(40), rel=1e-3)


def test_starts_from_a_users_prior_find_the_peak_that_it_points_to(demo):
    priors = {
        "phi": tp.Prior("Uniform", lower=-0.95, upper=-0.8),
        "theta": tp.Prior("Uniform", lower=0.9, upper=1),
    }
    with pytest.warns(tp.FitWarning, match="theta is on a boundary"):
        rival = tp.ForwardPremium(us_returns(), 2, "regime_ar1", "switching", priors).mle(seed=1)
    assert rival.params["phi"] < 0 < demo.params["phi"]
    assert rival.loglik > demo.loglik


@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
@pytest.mark.parametrize(
    ("horizon", "premium", "expected"),
    [
        pytest.param(1, "constant", -75.23, marks=pytest.mark.slow),
        pytest.param(1, "ar1", -61.99, marks=pytest.mark.slow),
        (1, "regime_ar1", -61.24),
        pytest.param(3, "constant", -114.71, marks=pytest.mark.slow),
        pytest.param(3, "ar1", -105.05, marks=pytest.mark.slow),
        (3, "regime_ar1", -104.95),
    ],
)
def test_canadian_likelihoods(data_dir, horizon, premium, expected):
    model = tp.ForwardPremium(canadian_returns(data_dir, horizon), horizon, premium, "switching")
    assert model.mle(seed=1).loglik == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(
    "horizon",
    [pytest.param(x, marks=pytest.mark.long if x == 12 else pytest.mark.slow) for x in (1, 4, 12)],
)
@pytest.mark.parametrize(("premium", "volatility"), COMBINATIONS)
def test_every_model_fits_at_least_as_well_as_the_truth(premium, volatility, horizon):
    model, params, _ = example(premium, volatility, horizon, n=400, gaps=[0, 50, 51])
    with warnings.catch_warnings(action="ignore", category=tp.FitWarning):
        fit = model.mle(starts=16, seed=1)
    assert fit.loglik >= model.loglik(params)
    assert np.isfinite(fit.premium()).all(axis=None)
    assert np.isfinite(fit.forecast(3)).all(axis=None)


def test_mixture_quantiles_invert_the_distribution_function():
    rng = np.random.default_rng(0)
    distribution = Normals(
        rng.dirichlet([1] * 4, 30), rng.normal(size=(30, 4)), rng.random((30, 4))
    )
    x = distribution.quantile(0.1)[:, None]
    assert_allclose(
        (distribution.weight * norm.cdf(x, distribution.mean, distribution.variance**0.5)).sum(
            axis=1
        ),
        0.1,
    )


@pytest.mark.parametrize("count", [1, 2, 41, 1000])
def test_a_band_of_draws_has_numpys_quantiles(count):
    draws = np.random.default_rng(count).normal(size=(count, 5))
    draws[0, 3] = np.nan
    band = make_band(draws, 0.9, pd.RangeIndex(5))
    assert_allclose(band[["lower", "upper"]].T, np.quantile(draws, [0.05, 0.95], 0), equal_nan=True)


def test_bad_requests_are_named(moving_average):
    fit, _ = moving_average
    for request, message in [
        (lambda: fit.premium(95), "prob"),
        (lambda: fit.forecast(0), "steps"),
        (lambda: fit.regimes(), "one regime"),
        (lambda: fit.model.mle(starts=0), "starts"),
        (lambda: fit.model.sample(engine="jax"), "engine"),
        (lambda: tp.ForwardPremium(noise(10), 1).mle(), "Too few"),
        (lambda: tp.ForwardPremium(noise(20), 12).sample(), "Too few"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            request()


def test_delta_method_bands_of_a_constant_premium_are_the_textbooks(tmp_path):
    returns = noise(80)
    plain = tp.ForwardPremium(returns, 1, "constant").mle(starts=2, seed=1)
    plain.delta_method().save(tmp_path / "fit.nc")
    fit, sigma = tp.load(tmp_path / "fit.nc"), returns.std(ddof=0)
    assert_allclose(plain.premium()["upper"], returns.mean(), atol=1e-5)
    for smoothed in True, False:
        half = fit.premium(smoothed=smoothed).eval("upper - mean")
        assert_allclose(half, 1.959964 * sigma / np.sqrt(80), rtol=1e-3)
    half = fit.forecast(2).eval("upper - mean")
    assert_allclose(half, 1.959964 * sigma * np.sqrt(1 + 1 / 80), rtol=1e-3)


@pytest.mark.parametrize("volatility", ["constant", "markov"])
def test_delta_method_adds_the_variance_that_drawn_parameters_do(volatility):
    model, params, _ = example("ar1", volatility, n=30)
    fit = at(model, params)
    estimate = fit.summary()["estimate"].to_numpy()
    fit._groups["mle"]["cov"][...] = np.diag(np.where(estimate == params["c"], 0.03, 0) ** 2)
    moved = [at(model, params | {"c": params["c"] + x}).premium()["mean"] for x in (-0.03, 0.03)]
    plain, wide = (
        each.premium().eval("(upper - lower) / 3.92") for each in (fit, fit.delta_method())
    )
    expected = (((moved[1] - moved[0]) / 2) ** 2).mean()
    assert (wide**2 - plain**2).mean() == pytest.approx(expected, rel=0.2)


def test_a_peak_that_only_one_start_reaches_is_named(monkeypatch):
    search, shortfalls = maximum_likelihood._find_local_maximum, [1.6, 1.6, 0.0, 1.6]

    def stop_short(*arguments):
        peak, loglik = search(*arguments)
        return peak, loglik - shortfalls.pop()

    monkeypatch.setattr(maximum_likelihood, "_find_local_maximum", stop_short)
    with pytest.warns(tp.FitWarning, match="Only 1 of 4 starts reached the highest peak"):
        tp.ForwardPremium(noise(), 1, "constant").mle(starts=4, seed=1)
