"""The CIR model, against the Riccati equations and exact simulation."""

import numpy as np
import pytest
from checks import assert_allclose
from family_examples import CIR, at, blank, cir
from scipy import stats
from scipy.integrate import solve_ivp

import bayes_tp as tp
from bayes_tp.model.graphs import make_system

MONTHS = np.array([0.5, 3, 60, 360])


@pytest.mark.parametrize("seed", range(20))
def test_prices_solve_the_riccati_equations(seed):
    rng = np.random.default_rng(seed)
    kappa, theta, sigma = 10 ** rng.uniform([-3, -2, -5], [0.7, -1, -0.5])
    lam = rng.uniform(-0.3, 0.3)

    def slopes(_, y):
        return [kappa * theta * y[1], 1 - (kappa + lam) * y[1] - sigma**2 * y[1] ** 2 / 2]

    years = MONTHS / 12
    A, B = solve_ivp(slopes, (0, 30), [0, 0], "DOP853", years, rtol=1e-12, atol=1e-14).y
    params = {**CIR, "kappa": kappa, "theta": theta, "sigma": sigma, "lam": lam}
    assert_allclose(cir()[0].curve(params, 4.0, MONTHS), (100 * A + 4 * B) / years, rtol=1e-5)


def test_the_filter_has_the_exact_conditional_moments():
    model = cir()[0]
    system = make_system(model._spec, model._spec.check_values(CIR))
    kappa, theta, sigma, rate = CIR["kappa"], CIR["theta"], CIR["sigma"], 0.02
    unit = sigma**2 * (1 - np.exp(-kappa / 12)) / (4 * kappa)
    distribution = stats.ncx2(
        4 * kappa * theta / sigma**2, rate * np.exp(-kappa / 12) / unit, scale=unit
    )
    mean = system.state_intercept + system.transition * 100 * rate
    variance = system.shock_cov + system.level_variance * 100 * rate
    assert_allclose(
        [mean.item(), variance.item()], [100 * distribution.mean(), 1e4 * distribution.var()]
    )
    assert system.start_cov.item() == pytest.approx(1e4 * theta * sigma**2 / (2 * kappa))


def test_simulation_stays_positive_where_the_normal_law_would_not():
    params = {**CIR, "sigma": 0.3}  # far beyond Feller's condition
    rate = tp.CIR(blank(3000, 3, 24, 120)).simulate(params, 1).states["short_rate"]
    assert 0 <= rate.min() < 0.01
    assert rate.autocorr() == pytest.approx(np.exp(-0.3 / 12), abs=0.02)


def test_results_follow_from_the_short_rate():
    model, params, truth = cir(2000)
    fit = at(model, params)
    rate = fit.short_rate()
    covered = truth.states["short_rate"].between(rate["lower"], rate["upper"]).mean()
    assert covered == pytest.approx(0.95, abs=0.02)  # four standard errors
    last = rate["mean"].iloc[-1]
    curve = model.curve(params, last, [7, 120])
    assert_allclose(fit.fitted([7, 120]).xs("mean", axis=1, level=1).iloc[-1], curve)
    expected = np.mean(5 + (last - 5) * np.exp(-0.3 * (np.arange(10_000) + 0.5) / 1000))
    assert fit.premium()["mean"].iloc[-1] == pytest.approx(curve[120] - expected)
    assert fit.half_life().loc["years", "mean"] == pytest.approx(np.log(2) / 0.3)
    assert fit.forecast(600)[3, "mean"].iloc[-1] == pytest.approx(model.curve(params, 5.0)[3])


def test_with_no_price_of_risk_and_no_volatility_there_is_no_premium():
    fit = at(cir()[0], {**CIR, "lam": 0.0, "sigma": 1e-6})
    assert_allclose(fit.premium(), 0, atol=1e-5)


def test_yields_at_or_below_zero_get_a_message_and_no_nan():
    yields = cir()[0].data
    yields.iloc[20:26] = -0.3
    with pytest.warns(tp.DataWarning, match="zero or negative"):
        model = tp.CIR(yields, screen=False)
    assert np.isfinite(at(model, CIR).premium()).all(axis=None)
    with pytest.raises(tp.InputError, match="keeps every rate above zero"):
        tp.CIR(yields - 20)


@pytest.mark.parametrize("maturity", [0, -3, "soon", [12, 24]])
def test_a_bad_maturity_is_refused(maturity):
    with pytest.raises(tp.InputError):
        at(*cir()[:2]).premium(maturity=maturity)
