"""The shadow-rate model, against the Gaussian one and against simulated futures."""

import warnings

import canned
import numpy as np
import pytest
from checks import assert_allclose, assert_recovers
from family_examples import affine, at, blank, factor_dynamics, shadow_rate
from scipy.stats import norm

import bayes_tp as tp
from bayes_tp.estimation.likelihood import check_linearisation
from bayes_tp.families.curve.parts.quadrature import choose_quadrature
from bayes_tp.model import graphs

MONTHS = np.array([3, 12, 36, 60, 120])
STATES = {"deep": [-1.0, 2.5, 0.3], "at the bound": [0.8, 1.0, 0.0], "above": [3.0, 1.0, 0.0]}


@pytest.fixture(scope="module")
def example():
    return shadow_rate(60, factors=3, surveys=False, lower_bound=0.0)


@pytest.fixture(scope="module")
def fit(example):
    return at(*example[:2])


def shadow_futures(model, params, state, priced, months=120, count=100_000):
    """The shadow rate by month and future, with mirrored shocks."""
    drift, transition, chol, base, rate = factor_dynamics(model, params, priced)
    rng, rates = np.random.default_rng(0), []
    x = np.resize(state, (count, 3))
    for _ in range(months):
        rates.append(base + x @ rate)
        shocks = rng.standard_normal((count // 2, 3)) @ chol.T
        x = drift + x @ transition.T + np.concatenate([shocks, -shocks])
    return np.array(rates)


@pytest.mark.parametrize("options", [{}, {"surveys": True, "trend": True}], ids=str)
def test_with_the_bound_far_below_it_is_the_gaussian_model(options):
    gaussian, params, _ = affine(30, **options)
    far = tp.ShadowRate(**gaussian._spec.arguments, **gaussian._spec.options, lower_bound=-100)
    assert far.loglik(params) == pytest.approx(gaussian.loglik(params), rel=1e-10)
    ours, theirs = at(far, params), at(gaussian, params)
    for ask in (
        lambda fit: fit.premium(),
        lambda fit: fit.decomposition(maturity=40, smoothed=False),
        lambda fit: fit.expected_returns(),
        lambda fit: fit.long_run_rate(),
        lambda fit: fit.forecast(3),
    ):
        found, exact = (ask(each).to_numpy().reshape(-1, 3) for each in (ours, theirs))
        assert_allclose(found[:, 0], exact[:, 0], atol=1e-8)
        width = exact[:, 2:] - exact[:, 1:2]  # quantiles come from 2,048 points
        assert (abs(found - exact) <= 0.03 * width + 1e-8).all()


@pytest.mark.slow
@pytest.mark.parametrize("state", STATES)
def test_prices_and_expected_rates_are_those_of_simulated_futures(example, state):
    model, params, _ = example
    curve = model.curve(params, STATES[state], MONTHS)

    def by_simulation(priced):
        totals = np.maximum(shadow_futures(model, params, STATES[state], priced), 0).cumsum(axis=0)
        prices = np.exp(-totals[MONTHS - 1] / 1200).mean(axis=1)
        return -1200 * np.log(prices) / MONTHS, totals[MONTHS - 1].mean(axis=1) / MONTHS

    (yields, _), (riskless, expected) = by_simulation(True), by_simulation(False)
    assert_allclose(curve["expected_rate"], expected, atol=0.02)
    # Wu and Xia's approximation keeps the Gaussian convexity, which is too large near the bound.
    assert_allclose(curve["yield"], yields, atol=0.05)
    assert_allclose(curve["premium"], yields - riskless, atol=0.05)
    assert_allclose(curve["convexity"], riskless - expected, atol=0.03)


@pytest.mark.parametrize("state", STATES)
def test_a_few_horizons_price_as_all_of_them_do(example, state):
    model, params, _ = example
    every = model.curve(params, STATES[state], range(1, 361))
    months = [*MONTHS, 360]
    assert_allclose(model.curve(params, STATES[state], months), every.loc[months], atol=0.005)


def test_the_weights_make_means_over_their_spans():
    horizons, weights = choose_quadrature(((0, 120), (5, 9), (60, 61)))
    exact = [np.mean(np.arange(*span) ** 1.5) for span in ((0, 120), (5, 9), (60, 61))]
    assert_allclose(weights @ horizons**1.5, exact)
    assert len(horizons) < 20
    assert len(choose_quadrature(tuple((0, n) for n in range(2, 121, 2)))[0]) < 20


def test_zero_prices_of_risk_give_no_premium(example):
    model, params, _ = example
    assert_allclose(
        model.curve(model.risk_neutral(params), STATES["deep"])["premium"], 0, atol=1e-8
    )


def test_the_filter_and_the_results_price_alike():
    model, params, _ = shadow_rate(24)
    exact = model.simulate(params | {"h": 1e-5}, 0)
    price = at(model, params).yield_parts(model.checked_params(params), MONTHS)["yield"].function
    fitted = price(exact.states.to_numpy()[None], np.arange(24))
    yields = exact.data.iloc[:, :5].to_numpy()
    assert_allclose(fitted[0][~np.isnan(yields)], yields[~np.isnan(yields)], rtol=0, atol=1e-4)


def test_surveys_are_of_the_expected_rate_with_its_floor():
    model, params, _ = shadow_rate(24)
    quiet = model.simulate(params | {"h_survey": [1e-6, 1e-6]}, 0)
    totals = model.curve(params, quiet.states.iloc[21], range(1, 121))["expected_rate"]
    totals *= totals.index
    expected = [(totals[15] - totals[12]) / 3, totals[120] / 120]
    assert_allclose(quiet.data.iloc[21, 5:], expected, atol=0.005)


def test_expectations_and_forecasts_respect_the_bound(fit):
    deepest = fit.shadow_rate()["mean"][12:].idxmin()
    assert fit.shadow_rate().loc[deepest, "upper"] < -0.5
    assert (fit.expected_rates(date=deepest)["lower"] > -1e-9).all()
    assert (fit.fitted() > -0.005).all(axis=None)
    then = at(tp.ShadowRate(fit.model.data[:deepest], lower_bound=0), fit.params)
    assert (then.forecast(12)[3, "lower"] > -norm.ppf(0.99) * fit.params["h"]).all()


def test_liftoff_is_the_first_passage_of_simulated_futures(fit):
    date = fit.shadow_rate()["mean"].idxmin()
    states = fit._estimate.draw_states(fit._dates.get_loc(date))[0]
    rates = shadow_futures(fit.model, fit.params, states, False, 37, 20_000)
    found = fit.liftoff(36, date=date, margin=0.25)
    left = np.logical_or.accumulate(rates > 0.25).mean(axis=1)
    assert_allclose(found["cumulative"], left, atol=0.02)
    assert found["probability"].sum() == pytest.approx(found["cumulative"].iloc[-1])
    assert found.loc[0, "cumulative"] == 0
    assert found.loc[12, "date"].year == date.year + 1


def test_each_month_has_the_bound_that_held_then(example, tmp_path):
    model, params, _ = example
    steps = {"1949-06-01": 0.0, "1952-03-15": -0.2}
    moved = at(tp.ShadowRate(model.data, lower_bound=steps), params)
    before, after = (at(tp.ShadowRate(model.data, lower_bound=x), params) for x in steps.values())
    ours, early, late = (x.premium(smoothed=False) for x in (moved, before, after))
    assert_allclose(ours[:"1952-02"], early[:"1952-02"])
    assert not np.allclose(ours["1952-03":"1952-03"], early["1952-03":"1952-03"], atol=1e-3)
    assert_allclose(ours[-12:], late[-12:], atol=1e-3)
    assert_allclose(moved.forecast(2), after.forecast(2), atol=1e-3)
    paths = (x.expected_rates(6, date="1951-01")["mean"] for x in (moved, before))
    assert_allclose(*paths, atol=1e-3)
    moved.save(tmp_path / "fit.nc")
    assert tp.load(tmp_path / "fit.nc").premium().equals(moved.premium())
    longer = moved.model._add_data(None, {"lower_bound": {"1954-06-01": -0.5}})
    assert longer._spec.inputs["lower_bound"][[0, 30, -1]].tolist() == [0, -0.2, -0.5]


@pytest.mark.parametrize(
    ("bound", "words"),
    [
        (25, "In most months, yields lie well below"),
        ("zero", "must be a number"),
        (np.nan, "must be a number"),
        ({"1951-01-01": 0.0}, "begins in 1951-01, and the yields in 1950-01"),
        ({"1950-01-01": "low"}, "must be numbers"),
        ({"03/04/1950": 0.0}, "must be dates"),
    ],
)
def test_a_mistaken_bound_is_named(example, bound, words):
    with pytest.raises(tp.InputError, match=words):
        tp.ShadowRate(example[0].data, lower_bound=bound)


def test_some_yields_well_below_the_bound_draw_a_warning(example):
    yields = example[0].data
    yields.iloc[20, 1] = -0.9
    with pytest.warns(tp.DataWarning, match="in 1951-09 by 0.90"):
        tp.ShadowRate(yields, lower_bound=0, screen=False)


def test_loose_tangents_are_a_problem_unless_the_filter_iterates():
    model, params, _ = shadow_rate(160, factors=1, surveys=False)
    system, data = (
        graphs.make_system(model._spec, model.checked_params(params)),
        model._spec.observed,
    )
    once = system._replace(floors=system.floors._replace(iterations=np.ones(1)))
    assert "fits this data only roughly" in check_linearisation([once], data)[0]
    assert not at(model, params).problems


def test_the_filter_iterates_at_the_start_and_near_the_bound():
    yields = blank(12, 3, 12, 120)
    yields.iloc[5:7, 0] = 0.3
    counts = tp.ShadowRate(yields, 1, lower_bound=0)._spec.inputs["iterations"]
    assert counts.tolist() == [5, 1, 1, 1, 1, 3, 3, 3, 1, 1, 1, 1]


def test_it_says_what_it_stands_on(fit, tmp_path):
    assert fit.likelihood == "extended"
    with pytest.raises(tp.InputError, match="extended filter"):
        fit.model.sample(exact=True)
    deepest = fit.shadow_rate()["mean"][12:].idxmin()
    at(tp.ShadowRate(fit.model.data[:deepest], lower_bound=0), fit.params).report(
        tmp_path / "x.html"
    )
    page = (tmp_path / "x.html").read_text()
    assert "extended Kalman filter" in page
    assert "probably at its bound" in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_a_posterior_recovers_the_truth_and_beats_the_gaussian_model():
    model, params, _ = shadow_rate(160, factors=1, surveys=False)
    earlier = tp.ShadowRate(model.data[:-1], 1, priors=model.priors)
    fit = earlier.sample(300, chains=2, seed=1).update(model.data[-1:])
    assert_recovers(fit, params)
    gaussian = tp.GaussianAffine(model.data, 1).sample(300, chains=2, seed=1)
    with pytest.warns(tp.FitWarning, match="not of one kind"):
        scores = tp.compare({"gaussian": gaussian, "shadow": fit})
    assert scores.index[0] == "shadow"
    assert np.isfinite(fit.to_arviz(20).posterior_predictive["observed"][..., 20, :]).all()


def test_a_backtests_bands_keep_above_the_bound():
    model, params, _ = shadow_rate(160, factors=1, surveys=False)
    with canned.draws_near(params), warnings.catch_warnings(action="ignore"):
        settings = {"draws": 50, "seed": 1, "workers": tp.Workers(1)}
        tested = tp.analysis.backtest(model, "1962-01", **settings).forecasts
    assert (tested.xs("short_rate", level="target")["lower"] > params["lower_bound"] - 0.25).all()
