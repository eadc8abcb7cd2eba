"""Evans's bond prices and moments, against closed forms, simulation and his own text."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from family_examples import real_nominal

import bayes_tp as tp
from bayes_tp.families.real_nominal.factors import CURVES
from bayes_tp.families.real_nominal.implied import ImpliedMoments
from bayes_tp.families.real_nominal.kernel import LOG_LINEAR, PAPER
from bayes_tp.families.real_nominal.parameters import sort_regimes
from bayes_tp.families.real_nominal.recursion import Loadings
from bayes_tp.families.real_nominal.results import inflation_shares, summarise_regimes
from bayes_tp.model.graphs import make_python_function, make_system
from bayes_tp.replication.papers.evans_2003.monte_carlo import simulated_yields
from bayes_tp.statespace.simulation import simulate

TABLE_2 = {
    **{"phi_m": [2.387, 7.633, -0.573], "phi_p": [6.278, 1.003, 10.938]},
    **{"alpha_m": [0.945, 0.962, 0.946], "alpha_p": [0.99] * 3, "alpha_pm": [0.04, 0.076, 0.035]},
    **{"omega_m": [2.146, 1.594, 2.337], "omega_p": [0.633, 0.577, 0.612]},
    **{"rho": [-0.922, -1.441, -0.881], "lam_m": [-61.095, 77.361, -80.434]},
    **{"lam_p": [-213.878, 488.398, -692.866]},
    **{"stay": [0.98, 0.919, 0.958], "onward": [3 / 20, 19 / 81, 20 / 42]},
}
SINGULAR = {"stay": [0.7, 0.3], "alpha_m": [0.9] * 2, "alpha_p": [0.95] * 2, "alpha_pm": [0.02] * 2}


def implied(regimes, pricing="paper", **changes):
    model, params, _ = real_nominal(20, regimes=regimes, pricing=pricing)
    return ImpliedMoments(model._spec, model._spec.check_values(params | changes))


@pytest.mark.parametrize("pricing", ["paper", "log_linear"])
def test_one_regime_is_vasicek(pricing):
    ours, n = implied(1, pricing, rho=[0.0], alpha_pm=[0.0]), 120

    def vasicek(mean, alpha, omega, lam):
        B = (1 - alpha**n) / (1 - alpha)
        sum_of_B = (n - B) / (1 - alpha)
        sum_of_squares = (n - 2 * B + (1 - alpha ** (2 * n)) / (1 - alpha**2)) / (1 - alpha) ** 2
        return mean - omega**2 / 1200 * (lam * sum_of_B + sum_of_squares / 2) / n, B / n

    real, inflation = vasicek(1.0, 0.9, 0.4, -200), vasicek(6.0, 0.96, 0.3, -10)
    assert_allclose(ours.yields("real", n)[0], [*real, 0])
    assert_allclose(ours.yields("nominal", n)[0], [real[0] + inflation[0], real[1], inflation[1]])


def test_table_2_gives_the_figures_of_a_separate_calculation():
    ours = summarise_regimes(implied(3, **TABLE_2))
    assert_allclose(ours["probability"], [0.607, 0.102, 0.292], atol=5e-4)
    assert_allclose(ours["nominal_volatility"], [0.655, 0.909, 0.672], atol=5e-4)
    assert_allclose(ours["real_two_month_premium"], [0.233, -0.165, 0.364], atol=5e-4)
    assert_allclose(ours["nominal_two_month_premium"], [0.030, -0.721, -0.071], atol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("regimes", "pricing", "changes", "approximation"),
    [
        (1, "paper", {}, 0),
        (2, "paper", SINGULAR, 0),
        (3, "paper", {}, 0.02),
        (3, "log_linear", {}, 0.02),
    ],
)
def test_yields_are_near_monte_carlo_prices(regimes, pricing, changes, approximation):
    ours, months = implied(regimes, pricing, **changes), [2, 12, 60]
    yields, errors = simulated_yields(ours.factors, months, 10_000, np.random.default_rng(0))
    gaps = np.array([ours.yields(curve, months)[..., 0] for curve in CURVES]) - yields
    assert (np.abs(gaps) <= 4 * errors + approximation).all()


def test_at_table_2_the_recursions_differ_as_in_a_separate_calculation():
    paper, linear = (implied(3, pricing, **TABLE_2) for pricing in ("paper", "log_linear"))
    real, nominal = (np.abs(paper.yields(c, 120) - linear.yields(c, 120)).max() for c in CURVES)
    assert real < 0.01
    assert nominal == pytest.approx(0.26, abs=0.01)


def test_the_pricing_kernel_itself_prices_a_nominal_bond():
    ours, rng, count = implied(1, lam_p=[-300.0]), np.random.default_rng(0), 400_000
    mean, alpha, cov, lam = (field[0] for field in ours.factors[1:])
    gap, log_kernel = np.zeros((2, count, 2)), 0
    for _ in range(3):
        shock = np.multiply.outer([1, -1], rng.multivariate_normal([0, 0], cov, count))
        log_kernel -= (lam @ cov @ lam / 2400 + (mean + gap).sum(axis=-1) + shock @ lam) / 1200
        gap = gap @ alpha.T + shock
    prices = np.exp(log_kernel).mean(axis=0)
    error = 400 * prices.std() / np.sqrt(count)
    assert ours.yields("nominal", 3)[0, 0] == pytest.approx(
        -400 * np.log(prices.mean()), abs=4 * error
    )


@pytest.mark.parametrize(
    ("regimes", "method", "changes"),
    [(3, PAPER, TABLE_2), (3, LOG_LINEAR, TABLE_2), (2, PAPER, SINGULAR)],
)
def test_the_fused_recursion_equals_its_scan(regimes, method, changes):
    given = implied(regimes, **changes)._given
    symbols = [pt.tensor(shape=array.shape) for array in given]
    inputs = *symbols, pt.as_tensor([1.0, 9.0, 7.0]), pt.as_tensor([1.0, 0.0, 1.0])
    weights, op = np.random.default_rng(0).normal(size=(3, regimes, 3)), Loadings(method)
    fused, scan = (
        make_python_function(symbols, [x, *pytensor.grad((x * weights).sum(), symbols)])(*given)
        for x in (op(*inputs), op.definition(*inputs)[0])
    )
    for ours, theirs in zip(fused, scan, strict=True):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)


def test_where_the_papers_premium_is_undefined_the_linear_one_is_not():
    wild = {"stay": [0.52, 0.5], "lam_m": [-20_000.0, 20_000.0]}
    model, params, _ = real_nominal()
    assert model.loglik(params | wild) == -np.inf
    with pytest.raises(tp.InputError, match="log_linear"):
        model.simulate(params | wild)
    assert np.isfinite(real_nominal(pricing="log_linear")[0].loglik(params | wild))


@pytest.mark.parametrize("seed", range(8))
def test_putting_regimes_in_order_changes_no_likelihood(seed):
    model, params, _ = real_nominal(20, regimes=3)
    values = model._spec.check_values(
        params | {"stay": np.random.default_rng(seed).uniform(0.8, 1, 3)}
    )
    ordered = sort_regimes(values)
    assert (np.diff(ordered["stay"]) > 0).all()
    assert model.loglik(ordered) == pytest.approx(model.loglik(values), rel=1e-10)


@pytest.mark.slow
def test_exact_variance_shares_equal_regressions_on_a_long_simulation():
    model, params, _ = real_nominal(20, regimes=3, index=True, publication_lag=0)
    values = model._spec.check_values(params)
    ours, n = ImpliedMoments(model._spec, values), 100_000
    _, states, regimes = simulate(make_system(model._spec, values), n, np.random.default_rng(0))
    terms = np.column_stack([np.ones(n), states[:, :2] - ours.factors.mean[regimes]])

    def path(curve, months):
        return pd.Series((ours.yields(curve, months)[regimes] * terms).sum(axis=1))

    def assert_slope(outcome, regressor, expected):
        """To within four standard errors, from 50 stretches of the simulation."""
        pairs = pd.DataFrame({"y": outcome, "x": regressor - regressor.mean()}).dropna()
        scores = pairs["x"] * (pairs["y"] - pairs["y"].mean()) / pairs["x"].var()
        errors = (scores - expected * pairs["x"] ** 2 / pairs["x"].var()).groupby(
            pairs.index // 2000
        )
        assert abs(errors.mean().mean()) < 4 * errors.mean().sem() < 0.25

    for curve in CURVES:
        short, spread = path(curve, 12), path(curve, 36) - path(curve, 12)
        a1, b1 = ours.spread_slopes(curve, 36, 12)
        assert_slope((short.shift(-12) + short.shift(-24) - 2 * short) / 3, spread, a1)
        assert_slope(path(curve, 24).shift(-12) - path(curve, 36), spread / 2, b1)
    inflation, shares = (
        pd.Series(states[:, 2]).rolling(12).mean().shift(-12),
        inflation_shares(ours, [12]),
    )
    nominal, real = path("nominal", 12), path("real", 12)
    assert_slope(inflation, nominal - real, shares.pop("inflation_in_spread")[0])
    assert_slope(inflation, nominal, shares["inflation_in_nominal"][0])
    assert_slope(real, nominal, shares["real_in_nominal"][0])
    assert sum(shares.values()) == pytest.approx(1)
    assert inflation.mean() == pytest.approx(
        ours.regime_probability @ ours.expected_inflation(12)[:, 0], abs=0.2
    )
