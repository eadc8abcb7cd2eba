"""The Gaussian affine model, against the textbook's recursions and simulation."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, blank, of_study
from reference import dense
from scipy.linalg import solve_discrete_lyapunov

import bayes_tp as tp
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.model.graphs import make_system

MONTHS = np.array([3, 12, 36, 60, 120])


def system_of(model, params):
    return make_system(model._spec, model._spec.check_values(params))


def textbook(model, params):
    """Joslin, Singleton and Zhu's diagonal form: a and b on the factors, for 1 to 120 months."""
    roots = params["phi_q"] * np.exp(-np.cumsum([0, *params.get("gap_q", [])]))
    W, n = model._spec.inputs["portfolios"], np.arange(1, 121)
    B = -np.cumsum(roots ** (n[:, None] - 1), axis=0)
    b = -B / n[:, None]
    U = np.linalg.inv(W @ b[MONTHS - 1])
    cov = U @ system_of(model, params).shock_cov[0, 0] @ U.T / 1200**2
    steps = B[:, 0] * params["drift_q"] / 1200 + 0.5 * np.einsum("ni,ij,nj->n", B, cov, B)
    a = -1200 * np.cumsum([0, *steps[:-1]]) / n
    return a - b @ U @ W @ a[MONTHS - 1], b @ U


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_yields_are_those_of_the_diagonal_form(factors):
    model, params, _ = affine(factors=factors)
    (a, b), system, state = (
        textbook(model, params),
        system_of(model, params),
        [5, 1, -0.3][:factors],
    )
    assert_allclose(system.obs_intercept[0], a[MONTHS - 1], atol=1e-9)
    assert_allclose(system.loading[0, 0], b[MONTHS - 1], atol=1e-9)
    assert_allclose(model.curve(params, state, range(1, 121))["yield"], a + b @ state, atol=1e-8)
    assert_allclose(model._spec.inputs["portfolios"] @ model.curve(params, state)["yield"], state)
    assert model.loglik(params) == pytest.approx(dense(system, model.data.to_numpy())[0])


def test_roots_may_meet():
    model, params, _ = affine()
    met, apart = (model.loglik(params | {"gap_q": [0.04, gap]}) for gap in (0, 1e-9))
    assert met == pytest.approx(apart, abs=1e-3)


def test_expected_rates_and_convexity_match_simulated_short_rates():
    model, params, _ = affine()
    (a, b), system, rng = (
        textbook(model, params),
        system_of(model, params),
        np.random.default_rng(0),
    )
    state, total = np.tile([6.0, -1.0, 0.2], (40_000, 1)), 0
    for _ in range(120):
        total = total + a[0] + state @ b[0]
        shocks = rng.multivariate_normal(np.zeros(3), system.shock_cov[0, 0], len(state))
        state = system.state_intercept[0, 0] + state @ system.transition[0].T + shocks
    found = model.curve(params, [6, -1, 0.2], [120]).loc[120]
    assert found["expected_rate"] == pytest.approx(
        total.mean() / 120, abs=4 * total.std() / 120 / 200
    )
    convexity = -10 * np.log(np.exp(-total / 1200).mean()) - total.mean() / 120
    assert found["convexity"] == pytest.approx(convexity, rel=4 * np.sqrt(2) / 200)
    assert found["yield"] == pytest.approx(found.drop("yield").sum())


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_zero_prices_of_risk_give_the_same_yields_and_no_premium(factors):
    model, params, _ = affine(factors=factors)
    neutral, state = model.risk_neutral(params), [2, 1, 0.5][:factors]
    assert at(model, params).premium()["mean"].std() > 0.01
    assert_allclose(model.curve(neutral, state)["yield"], model.curve(params, state)["yield"])
    assert_allclose(at(model, neutral).premium(maturity=240), 0, atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_any_parameters_are_stationary_and_can_be_recovered(seed):
    model, params, _ = affine()
    rng = np.random.default_rng(seed)
    params = params | {name: rng.normal(size=3) for name in ("lean", "tilt", "turn")}
    params["speed"] = np.exp(rng.normal(-3, 2, 3))
    system = system_of(model, params)
    assert abs(np.linalg.eigvals(system.transition[0])).max() < 1
    stationary = solve_discrete_lyapunov(system.transition[0], system.shock_cov[0, 0])
    assert_allclose(system.start_cov[0], stationary, rtol=1e-6)
    for name, value in (
        PhysicalDynamics.of(model._spec.check_values(params), 3).find_parameters().items()
    ):
        assert_allclose(value, params[name], rtol=1e-6, err_msg=name)


def test_a_survey_observes_the_mean_expected_rate_over_its_span():
    model, params, _ = affine(surveys=True)
    system, state = system_of(model, params), np.array([6, -1, 0.2])
    expected = model.curve(params, state, [12, 15, 120])["expected_rate"]
    surveys = (system.obs_intercept[0] + system.loading[0, 0, :, :3] @ state)[5:]
    assert_allclose(surveys, [(15 * expected[15] - 12 * expected[12]) / 3, expected[120]])
    assert model.data["survey_0-120"].count() == 20


@pytest.mark.filterwarnings("error::bayes_tp.DataWarning")
def test_negative_yields_only_shift_the_level():
    model, params, _ = affine()
    lower = tp.GaussianAffine(model.data - 6)
    assert (lower.data < 0).mean(axis=None) > 0.5
    moved = params | {"mean_level": -2.0, "drift_q": 0.02 - 6 * (1 - params["phi_q"])}
    assert lower.loglik(moved) == pytest.approx(model.loglik(params))
    assert_allclose(at(lower, moved).premium(), at(model, params).premium(), atol=1e-7)


def test_results_add_up():
    fit = at(*affine()[:2])
    split = fit.decomposition(maturity=60).xs("mean", axis=1, level=1)
    assert_allclose(split["yield"], split.drop(columns="yield").sum(axis=1))
    assert_allclose(split["yield"], fit.fitted([60])[60, "mean"])
    assert_allclose(split["premium"], fit.premium(maturity=60)["mean"])
    transition = fit.transition()["mean"].to_numpy().reshape(3, 3)
    assert_allclose(transition, fit._estimate.systems[0].transition[0])
    largest = fit.persistence().loc["largest root", "mean"]
    assert largest == pytest.approx(abs(np.linalg.eigvals(transition)).max())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tp.GaussianAffine(blank(40, 3, 12, 60)), "at least 4 maturities"),
        (lambda: tp.GaussianAffine(blank(40, 1.5, 12), 1), "steps by the month"),
        (lambda: tp.GaussianAffine(blank(40, 3, 12), 1, blank(40, 12)), "names no span"),
        (lambda: tp.GaussianAffine(blank(40, 3, 12), 1, blank(40, "6-3")), "names no span"),
        (lambda: tp.GaussianAffine(blank(40, 3, 12), 1, blank(3, "0-3")), "Too few"),
        (lambda: affine()[0].curve(affine()[1], [1, 2]), "level, slope, curvature"),
        (lambda: affine()[0].risk_neutral(affine()[1] | {"phi_q": 1.001}), "stationary"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(tp.InputError, match=words):
        make()


@pytest.mark.slow
def test_us_yields_fit_and_the_premium_follows_the_new_york_feds(data_dir):
    fit = of_study("us_ten_year", data_dir).sample(seed=1, progressbar=False)
    published = pd.read_csv(data_dir / "tidy/us_acm.csv", index_col="date", parse_dates=True)
    assert not fit.problems
    assert (fit.pricing_errors()["rms"] < 0.1).all()
    assert fit.premium(maturity=120)["mean"].corr(published["ACMTP10"]) >= 0.9
