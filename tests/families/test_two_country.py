"""The two-country model, against the paper's own equations and Monte Carlo bond prices."""

from dataclasses import replace

import numpy as np
import pytest
from checks import assert_allclose
from family_examples import TWO_COUNTRY, at, blank, of_study, two_country

import bayes_tp as tp
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.families.two_country.pricing import (
    VARIANCE_SCALES,
    RiskNeutralFactors,
    from_paper,
    to_paper,
)
from bayes_tp.families.two_country.results import holding_parts, yield_parts

TABLE_2 = {
    **{"phi_1": 0.94, "mu_1": 4.62, "sigma_1": 0.1033, "lam_1": -7.29},
    **{"phi_2": 0.97, "mu_2": 9.83, "sigma_2": 0.1667, "lam_2": -7.07, "lam_2_star": -7.06},
    **{"phi_1_star": 0.97, "mu_1_star": 5.67, "sigma_1_star": 0.0568, "lam_1_star": -13.62},
}
SCALE = VARIANCE_SCALES["consistent"]
# For each country: the ending of each factor's names, and of its price of risk.
FACTORS = {"home": {"1": "1", "2": "2"}, "foreign": {"1_star": "1_star", "2": "2_star"}}


def value(reading, states):
    return reading.intercept + states @ reading.slope


def means(params):
    return np.array([params[f"mean_{name}"] for name in ("home", "real", "foreign")])


@pytest.mark.parametrize("scale", VARIANCE_SCALES.values())
@pytest.mark.parametrize("country", FACTORS)
def test_yields_equal_the_papers_recursions_in_its_own_parameters(country, scale):
    params, total = from_paper(TABLE_2, scale), 0
    assert to_paper(params, scale) == pytest.approx(TABLE_2)
    for own, price in FACTORS[country].items():
        phi, mu, sigma = (TABLE_2[f"{name}_{own}"] for name in ("phi", "mu", "sigma"))
        A = B = 0
        for _ in range(60):
            A += (1 - phi) * mu * B
            B = 1 + phi * B - scale * (TABLE_2[f"lam_{price}"] + B) ** 2 * sigma**2 / 2
        total += (A + B * 1.3 * mu) / 60
    ours = yield_parts(RiskNeutralFactors.of(params, scale), country, 60)["yield"]
    assert value(ours, 1.3 * means(params)) == pytest.approx(total)


@pytest.mark.parametrize("country", FACTORS)
def test_yields_equal_monte_carlo_bond_prices(country):
    # Large prices of risk give a discount factor too skewed to average.
    params = TWO_COUNTRY | {"phi_q_home": 0.953, "phi_q_real": 0.981, "phi_q_foreign": 0.903}
    paper, months, count = to_paper(params, SCALE), 36, 200_000
    rng, log_discount = np.random.default_rng(0), np.zeros((2, count))
    for own, price in FACTORS[country].items():
        phi, mu, sigma = (paper[f"{name}_{own}"] for name in ("phi", "mu", "sigma"))
        x = np.full((2, count), mu)
        for _ in range(months):
            shock = np.sqrt(np.maximum(x, 0)) * sigma * rng.normal(size=count) * [[1], [-1]]
            log_discount -= (x + paper[f"lam_{price}"] * shock) / 1200
            x = mu + phi * (x - mu) + shock
    prices = np.exp(log_discount).mean(axis=0)
    error = 1200 / months * prices.std() / prices.mean() / np.sqrt(count)
    parts = yield_parts(RiskNeutralFactors.of(params, SCALE), country, months)
    ours = {name: value(reading, means(TWO_COUNTRY)) for name, reading in parts.items()}
    assert ours["yield"] == pytest.approx(-1200 / months * np.log(prices.mean()), abs=4 * error)
    assert 4 * error < ours["inflation_premium"] / 5  # so the check could tell a missing premium


def test_table_2_implies_the_figures_of_a_separate_calculation():
    params = from_paper(TABLE_2, 1.0)
    assert_allclose(means(params), [3.31, 3.00, 3.97], atol=0.005)
    premium = holding_parts(RiskNeutralFactors.of(params, 1.0), "foreign", 60)["inflation_premium"]
    assert value(premium, means(params)) == pytest.approx(0.59, abs=0.005)


@pytest.mark.parametrize("country", FACTORS)
def test_a_holding_premium_is_the_expected_return_less_the_short_rate(country):
    priced, now = RiskNeutralFactors.of(TWO_COUNTRY, SCALE), np.array([5.0, 1.0, 2.0])
    later = means(TWO_COUNTRY) + priced.phi[:3] * (now - means(TWO_COUNTRY))

    def log_price(months, states):
        return -months * value(yield_parts(priced, country, months)["yield"], states)

    expected = log_price(59, later) - log_price(60, now) + log_price(1, now)
    assert value(holding_parts(priced, country, 60)["total"], now) == pytest.approx(expected)


def test_the_parts_add_up_to_the_fitted_yield():
    model, params, _ = two_country()
    fit = at(model, params)
    parts = {
        country: fit.decomposition(country, 60).xs("mean", axis=1, level=1)
        for country in ("home", "foreign", "differential")
    }
    for table in parts.values():
        assert_allclose(table.drop(columns="yield").sum(axis=1), table["yield"])
    assert_allclose(parts["foreign"] - parts["home"], parts["differential"], atol=1e-10)
    assert (parts["foreign"]["yield"] - model.data["foreign_m60"]).std() < 0.25
    premia = parts["home"]["real_premium"] + parts["home"]["inflation_premium"]
    assert_allclose(fit.premium(maturity=60)["mean"], premia)
    assert_allclose(fit.expected_inflation(horizon=1), fit.states()["home_inflation"])
    average = fit.average_curves([60]).loc[("home", "yield", 60), "mean"]
    assert average == pytest.approx(parts["home"]["yield"].mean(), abs=0.01)


def test_foreign_inflation_informs_its_own_factor():
    arguments = two_country()[0]._spec.arguments
    observed = {**arguments, "foreign_inflation": blank(60, 1)[1]}
    fit = at(tp.TwoCountry(**observed), {**TWO_COUNTRY, "h_inflation": [1.5, 0.0]})
    factor = fit.states()["foreign_inflation", "mean"]
    assert_allclose(4 + (factor - 4) / 0.9, observed["foreign_inflation"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"units": "percent"}, "consistent"),
        ({"foreign": blank(200, 24)[100:]}, "share no month"),
        ({"foreign": blank(60, 2.5)}, "steps by the month"),
        ({"inflation": 100 + blank(60, 1)[1].cumsum()}, "price index"),
        ({"inflation": blank(200, 1)[1][100:]}, "Too few"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(tp.InputError, match=words):
        tp.TwoCountry(**{**two_country()[0]._spec.arguments, **change})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_the_peak_on_real_data_is_that_of_a_separate_calculation(data_dir):
    fit = of_study("fung_mitnick_remolona_1999", data_dir).mle(seed=1)
    assert fit.loglik / 180 == pytest.approx(-2.224, abs=0.001)
    assert (fit.summary()["note"] != "").sum() == 1
    assert "h[foreign_m60] is on a boundary" in fit.problems[0]


def test_the_samplers_coordinates_are_a_bijection_with_the_right_jacobian():
    model = two_country()[0]
    ours = Target(model._spec, model.priors)
    plain = Target(replace(model._spec, coordinates=()), model.priors)

    def to_plain(point):
        return plain.to_unconstrained(ours.to_base(point))

    base = np.hstack([*model.checked_params(two_country()[1]).values()])
    for step in np.random.default_rng(0).normal(0, 1e-3, (3, ours.size)):
        point = ours.to_unconstrained(base) + step
        assert_allclose(ours.to_unconstrained(ours.to_base(point)), point, 1e-8, 1e-8)
        slopes = [to_plain(point + x) - to_plain(point - x) for x in 1e-7 * np.eye(ours.size)]
        log_jacobian = np.linalg.slogdet(np.array(slopes) / 2e-7)[1]
        gap = ours.density(point)[0] - plain.density(to_plain(point))[0]
        assert gap == pytest.approx(log_jacobian, abs=1e-4)
