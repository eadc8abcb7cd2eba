"""The forward-premium likelihood, against calculations that use no filter."""

import itertools

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at
from forward_examples import COMBINATIONS, example, noise
from reference import enumerate_regimes
from scipy.linalg import toeplitz
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima.model import ARIMA

import bayes_tp as tp
from bayes_tp.estimation import hidden
from bayes_tp.model import graphs
from bayes_tp.statespace.kernels.forward import run_filter


def system_of(model, params):
    return graphs.make_system(model._spec, model._spec.check_values(params))


def error_cov(params, n):
    weights = np.r_[1, params.get("theta", [])] * params["sigma_0"]
    return toeplitz(np.r_[np.correlate(weights, weights, "full")[len(weights) - 1 :], [0] * n][:n])


@pytest.mark.parametrize("horizon", [1, 2, 5, 12])
@pytest.mark.parametrize("premium", ["constant", "ar1", "random_walk"])
def test_one_regime_equals_the_models_own_covariance(premium, horizon):
    model, params, _ = example(premium, "constant", horizon, gaps=[0, 7, 8, 39])
    y, n = model.data.to_numpy(), len(model.data)
    seen, cov = ~np.isnan(y), error_cov(params, n)
    if premium == "random_walk":  # a flat prior leaves the density of the changes
        cov += params["sigma_v"] ** 2 * np.minimum.outer(np.arange(n), np.arange(n))
        change = np.diff(np.eye(n)[seen], axis=0)
        distribution = multivariate_normal(cov=change @ cov @ change.T)
        expected = distribution.logpdf(change @ np.nan_to_num(y)) - np.log(2 * np.pi) / 2
    else:
        phi = params.get("phi", 0)
        cov += params.get("sigma_v", 0) ** 2 / (1 - phi**2) * toeplitz(phi ** np.arange(n))
        expected = multivariate_normal(cov=cov[np.ix_(seen, seen)]).logpdf(
            y[seen] - params["c"] / (1 - phi)
        )
    assert model.loglik(params) == pytest.approx(expected, rel=1e-9)


def test_constant_premium_equals_statsmodels_moving_average():
    model, params, _ = example("constant", "constant", horizon=4, gaps=[5])
    peer = ARIMA(model.data.to_numpy(), order=(0, 0, 3))
    expected = peer.loglike([params["c"], *params["theta"], params["sigma_0"] ** 2])
    assert model.loglik(params) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("premium", "volatility"), COMBINATIONS)
def test_scan_equals_fused_at_every_horizon(premium, volatility):
    for horizon in 1, 3, 12:
        model, params, _ = example(premium, volatility, horizon, n=14, gaps=[0, 5])
        assert model.loglik(params, "scan") == pytest.approx(model.loglik(params), rel=1e-10)


@pytest.mark.parametrize("volatility", ["switching", "markov"])
@pytest.mark.parametrize("horizon", [1, 4])
def test_the_start_is_where_a_long_run_without_data_ends(volatility, horizon):
    model, params, _ = example("regime_ar1", volatility, horizon)
    system = system_of(model, params)
    elsewhere = system._replace(start_mean=system.start_mean + 5, start_cov=3 * system.start_cov)
    tape = run_filter(elsewhere, np.full((400, 1), np.nan))
    assert_allclose(np.exp(tape.log_prob[-1]), np.exp(system.start_log_prob))
    assert_allclose(tape.mean[-1], system.start_mean, atol=1e-12)
    assert_allclose(tape.cov[-1], system.start_cov, atol=1e-12)


def test_markov_volatility_equals_a_sum_over_regime_paths():
    model, params, _ = example("constant", "markov", horizon=1, n=8)
    q, p = params["q"], params["p"]
    paths = np.array(list(itertools.product([0, 1], repeat=8)))
    prior = np.log([1 - p, 1 - q])[paths[:, 0]] - np.log(2 - q - p)
    prior += np.log([[q, 1 - q], [1 - p, p]])[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    sd = np.array([params["sigma_0"], params["sigma_1"]])[paths]
    density = -0.5 * ((model.data.to_numpy() - params["c"]) / sd) ** 2 - np.log(sd)
    expected = logsumexp(prior + density.sum(axis=1)) - 4 * np.log(2 * np.pi)
    assert model.loglik(params) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("volatility", ["switching", "markov"])
def test_kim_is_near_enumeration(volatility, seed):
    # Near means too close to change a conclusion: a fifth of a log point or of a deviation.
    model, params, _ = example("regime_ar1", volatility, n=8, seed=seed)
    spec, system = model._spec, system_of(model, params)
    loglik, probabilities, mean, cov = enumerate_regimes(system, spec.observed)
    coords = {"chain": [0], "draw": range(2000)}
    paths = hidden.draw_paths(spec, [system] * 2000, coords, np.random.default_rng(0))
    premium, sd = paths["premium"][0].to_numpy(), np.sqrt(np.diag(cov)[::3])
    assert model.loglik(params) == pytest.approx(loglik, abs=0.2)
    assert_allclose(paths["regime_probability"], probabilities, atol=0.1)
    assert_allclose(premium.mean(axis=0) / sd, mean[::3] / sd, atol=0.2)
    assert_allclose(
        np.cov(premium.T) / np.outer(sd, sd), cov[::3, ::3] / np.outer(sd, sd), atol=0.2
    )


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize(("premium", "volatility"), COMBINATIONS[3:])
def test_at_the_true_parameters_bands_cover_as_stated(premium, volatility, horizon):
    rng, coords, shares = np.random.default_rng(0), {"chain": [0], "draw": range(199)}, []
    for seed in range(30):
        model, params, truth = example(premium, volatility, horizon, n=100, seed=seed + 1)
        paths = hidden.draw_paths(model._spec, [system_of(model, params)] * 199, coords, rng)
        rank = (paths["premium"][0].to_numpy() < truth.states["premium"].to_numpy()).sum(axis=0)
        shares.append(np.mean((rank >= 5) & (rank < 195)))
    assert np.mean(shares) == pytest.approx(0.95, abs=4 * np.std(shares) / np.sqrt(30))


def test_simpler_models_are_special_cases():
    model, params, _ = example("regime_ar1", "switching", horizon=3)

    def loglik(premium, volatility, **changes):
        other = tp.ForwardPremium(model.data, 3, premium, volatility)
        return other.loglik({name: (params | changes)[name] for name in other.priors})

    assert loglik("regime_ar1", "switching", gamma=0) == pytest.approx(loglik("ar1", "switching"))
    assert loglik("ar1", "markov", phi=0, sigma_v=0, p=0.5) == pytest.approx(
        loglik("constant", "markov", p=0.5)
    )
    for changes in {"q": 1}, {"sigma_1": params["sigma_0"]}:
        assert loglik("ar1", "switching", **changes) == pytest.approx(loglik("ar1", "constant"))


@pytest.mark.parametrize(("premium", "volatility"), COMBINATIONS)
def test_units_shift_the_likelihood_by_the_jacobian_alone(premium, volatility):
    model, params, _ = example(premium, volatility)
    scaled = {k: v if k in ("phi", "theta", "q", "p") else 100 * v for k, v in params.items()}
    in_basis_points = tp.ForwardPremium(100 * model.data, 2, premium, volatility).loglik(scaled)
    dates = 40 - (premium == "random_walk")
    assert in_basis_points == pytest.approx(model.loglik(params) - dates * np.log(100))


def test_a_skipped_month_is_a_gap():
    model, params, _ = example("ar1", "switching", gaps=[10, 11])
    for form in model.data.dropna(), model.data.dropna()[::-1], model.data.to_period("M"):
        assert tp.ForwardPremium(form, 2, "ar1", "switching").loglik(params) == model.loglik(params)


def test_simulation_follows_the_equations():
    _, params, truth = example("regime_ar1", "markov", horizon=3, n=3000)
    premium, shock, regime = truth.states["premium"], truth.states["shock"], truth.regimes
    error = shock + params["theta"][0] * shock.shift(1) + params["theta"][1] * shock.shift(2)
    assert_allclose(truth.data[2:], (premium + error)[2:])
    news = premium - params["c"] - params["gamma"] * regime - params["phi"] * premium.shift(1)
    assert news.std() == pytest.approx(params["sigma_v"], rel=0.05)
    assert shock[regime == 1].std() == pytest.approx(params["sigma_1"], rel=0.1)
    assert regime[regime.shift(1) == 1].mean() == pytest.approx(params["p"], abs=0.06)


def test_a_model_cannot_be_changed():
    returns = noise()
    model, params = tp.ForwardPremium(returns, 1, "constant"), {"c": 0, "sigma_0": 1}
    before, data = model.loglik(params), model.data
    returns.iloc[0] = data.iloc[1] = 99
    model.priors.clear()
    assert model.loglik(params) == before
    assert list(model.priors) == ["c", "sigma_0"]
    with pytest.raises(AttributeError):
        model.horizon = 3


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (noise(3), {}, "Too few"),
        (noise() * np.nan, {}, "Too few"),
        (noise() * 0 + 0.1, {}, "constant"),
        (noise().where(noise() < 1, np.inf), {}, "infinite"),
        (pd.concat([noise(), noise()[:1]]), {}, "duplicated"),
        (noise()[::3], {}, "not monthly"),
        (noise().set_axis(pd.date_range("2000", periods=40)), {}, "not monthly"),
        (noise().reset_index(drop=True), {}, "indexed by date"),
        (noise().to_numpy(), {}, "pandas"),
        (pd.DataFrame({"a": noise(), "b": noise()}), {}, "one series"),
        (noise(), {"horizon": 0}, "horizon"),
        (noise(), {"horizon": 1.5}, "horizon"),
        (noise(), {"horizon": 10**6}, "horizon"),
        (noise(), {"premium": "ar"}, "Did you mean 'ar1'"),
        (noise(), {"volatility": "garch"}, "volatility"),
        (noise(), {"premium": "regime_ar1"}, "needs volatility"),
        (noise(), {"priors": {"gamma": tp.Prior("Normal", mu=0, sigma=1)}}, "gamma"),
        (noise(), {"priors": {"c": "3"}}, "must be like"),
        (noise(), {"priors": {"c": {"distribution": "Normal", "mu": 0}}}, "mu and sigma"),
        (noise(), {"priors": {"phi": tp.Prior("Uniform", lower=2, upper=3)}}, "no mass"),
    ],
)
def test_bad_input_is_named(returns, options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.ForwardPremium(returns, **{"horizon": 2, **options})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"phi": 1.0}, "phi must be strictly between"),
        ({"sigma_v": -1}, "sigma_v must be zero or more"),
        ({"sigma_1": 0.1}, "at least sigma_0"),
        ({"q": 1.1}, "q must be between"),
        ({"theta": [0.1, 0.2]}, "theta must be 1 finite number"),
        ({"c": np.nan}, "c must be a finite"),
        ({"kappa": 1}, "Unknown kappa"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    model, params, _ = example("ar1", "switching")
    with pytest.raises(tp.InputError, match=message):
        model.loglik(params | changes)


def test_the_premium_is_its_state_with_none_of_the_news():
    fit = at(*example("ar1", "constant")[:2])
    assert_allclose(fit.premium(), fit.states()["premium"])
