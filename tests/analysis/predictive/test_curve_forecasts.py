"""Backtests of a yield curve."""

import canned
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, blank
from scipy import stats

import bayes_tp as tp
from bayes_tp.analysis.predictive import curve_forecasts as curves
from bayes_tp.analysis.predictive.scoring import (
    compute_crps,
    diebold_mariano,
    score_random_walk,
    scores_of,
    tabulate_quantiles,
)
from bayes_tp.results.bands import Normals

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def test_rivals_and_outcomes_on_a_straight_curve_that_rises_steadily():
    months = np.array([3, 12, 36, 60, 84, 120])
    yields = 0 * blank(80, *months) + 2 + months / 60 + np.arange(80)[:, None] / 100
    surveys = blank(80, "5-9", "0-120")[::3]
    table = curves.rivals(tp.GaussianAffine(yields, surveys=surveys))
    first = table.loc[yields.index[0]].sort_index()
    expected = {"forward": 2 + 51 / 60, "no_change": 2.05, "outcome": 2.29}
    expected["survey"] = surveys.iloc[0, 1]
    assert first.loc["short_rate", 24].dropna().to_dict() == pytest.approx(expected)
    assert first.loc[("short_rate", 6), "survey"] == surveys.iloc[0, 0]
    returns = first.loc["excess_return", 12][["forward", "no_change", "outcome"]]
    assert_allclose(returns, [0, 40 - 9 * 3.8 - 2.2, 40 - 9 * 3.92 - 2.2], atol=1e-12)


def test_a_forecast_at_known_parameters_is_the_fits_own(monkeypatch):
    model, params, _ = affine(70, surveys=True, trend=True)
    date = model.data.index[60]
    row = np.hstack([*model.checked_params(params).values()])
    monkeypatch.setattr(curves, "refit", lambda *_, **__: (None, 1.0))
    monkeypatch.setattr(curves.draws, "stack_draws", lambda *_: row[None])
    found = curves.forecasts(model, model.data.index[59:61], 0.9, 1)
    quantiles, table = found.pop("crps")[10:], pd.DataFrame(found)[10:]
    fit = at(curves.as_of(model, date), params)
    ahead, band = fit.forecast(60, 0.9).iloc[[5, 11, 23, 59]], table[["mean", "lower", "upper"]]
    assert_allclose(band[:4], ahead["m3"])
    assert_allclose(band[5:9], ahead["m120"])
    assert_allclose(band[9:], fit.premium(0.9, smoothed=False)[-1:])
    assert_allclose(quantiles.mean(axis=1), band["mean"], atol=0.01)
    # The model's own 108-month yield differs a little from the spline's, nine times over.
    assert table["mean"].iloc[4] == pytest.approx(fit.expected_returns()["mean"].iloc[-1], abs=1)


def test_the_crps_of_a_mixture_is_the_integral_of_its_squared_error():
    weight, mean, sd = np.array([[0.2, 0.5, 0.3], [-1, 0.5, 3], [0.3, 1, 2]])
    grid, outcomes = np.linspace(-15, 20, 70_001), np.array([-2.0, 0.4, 6.0])
    cdf = stats.norm.cdf(grid[:, None], mean, sd) @ weight
    exact = [np.trapezoid((cdf - (grid >= y)) ** 2, grid) for y in outcomes]
    mixture = Normals(*(np.tile(x, (3, 1)) for x in (weight, mean, sd**2)))
    assert_allclose(compute_crps(tabulate_quantiles(mixture), outcomes), exact, rtol=2e-3)


def test_a_random_walk_is_scored_with_the_errors_known_at_the_time():
    scores = score_random_walk(pd.Series([0.0, 2, 0, 0, 50]), 1)
    # With no error, a normal's CRPS is its standard deviation times (sqrt(2) - 1) / sqrt(pi).
    assert scores[2] == pytest.approx(2 * (np.sqrt(2) - 1) / np.sqrt(np.pi), rel=1e-3)
    assert scores[[0, 4]].isna().all()


def test_a_survey_is_left_out_until_it_has_enough_rounds():
    yields, surveys = affine(70, surveys=True)[0]._spec.arguments.values()
    surveys = surveys.assign(**{"0-120": surveys["0-120"][36:]})
    for model in tp.GaussianAffine(yields, surveys=surveys), tp.Ensemble(yields, surveys):
        known = [curves.as_of(model, yields.index[k])._spec.arguments for k in (13, 40, 69)]
        assert [[*x.get("surveys", ())] for x in known] == [[], ["12-15"], ["12-15", "0-120"]]


@pytest.mark.slow
def test_an_ensemble_is_scored_beside_its_members():
    model = tp.Ensemble(affine(70)[0].data)
    with canned.draws_near():
        found = tp.analysis.backtest(model, "1954-06", draws=25, seed=1, workers=tp.Workers(1))
        final = model.sample(25, chains=2, seed=1, progressbar=False).premium()["mean"]
    table, names = found.forecasts, ["stochastic trend", "mean reversion"]
    assert_allclose(table["mean"], table[names] @ [0.5, 0.5])
    # The CRPS is convex in the distribution.
    mean_score = table[[f"crps_{x}" for x in names]] @ [0.5, 0.5]
    assert (table["crps"] - mean_score).max() < 1e-3
    outcome = table.xs("premium", level="target")["outcome"]
    assert_allclose(outcome, final["1954-06":], atol=0.05)  # which is from 50 paths
    assert found.scores.loc["long_yield", 6]["crps"].count() == 4


def test_each_rival_is_scored_on_the_dates_that_it_shares_with_the_model():
    keys = [pd.date_range("2000", periods=4), ["short_rate"], [1]]
    index = pd.MultiIndex.from_product(keys, names=["date", "target", "horizon"])
    columns = {"mean": [1, 2, 3, 4], "lower": -1, "upper": [1, 1, 1, -0.5], "refit": 0, "r_hat": 1}
    table = pd.DataFrame(columns | {"survey": [np.nan, 5, np.nan, np.nan], "outcome": 0}, index)
    scores = scores_of(table).loc["short_rate", 1]
    assert scores.loc["survey", ["rmse", "model_rmse", "dates"]].tolist() == [5, 2, 1]
    assert scores.loc["model", ["rmse", "coverage"]].tolist() == [np.sqrt(7.5), 0.75]


@pytest.mark.slow
def test_later_data_changes_no_forecast():
    yields, surveys = affine(70, factors=2, surveys=True)[0]._spec.arguments.values()
    settings = {"draws": 30, "tune": 60, "seed": 1, "workers": tp.Workers(1), "refit_every": 6}
    tests = []
    for jump in 0, 3:
        later = (jump * (yields.index > "1955-02-28"))[:, None]
        model = tp.GaussianAffine(yields + later, 2, surveys + later[: len(surveys)])
        tests.append(tp.analysis.backtest(model, "1954-11", **settings))
    one, other = (each.forecasts.filter(regex="^(?!outcome|crps)").sort_index() for each in tests)
    pd.testing.assert_frame_equal(one[:"1955-02-28"], other[:"1955-02-28"])
    assert (one["mean"] != other["mean"])["1955-03-31":].all()
    assert tests[0].scores.loc[("short_rate", 6, "model"), "dates"] == 5  # the last is a gap


@pytest.mark.parametrize(("dates", "horizon"), [(300, 1), (300, 12), (120, 12), (240, 60)])
def test_the_diebold_mariano_test_has_its_stated_size_and_some_power(dates, horizon):
    """Two equally good forecasts share the news of each month that they span."""
    shocks = np.random.default_rng(0).normal(size=(3, 2000, dates + horizon)).cumsum(axis=-1)
    news, one, other = shocks[..., horizon:] - shocks[..., :-horizon]
    size, power = (
        np.mean(
            [
                diebold_mariano(x, horizon) < 0.05
                for x in (news + k * one) ** 2 - (news + other) ** 2
            ]
        )
        for k in (1, 3)
    )
    assert 0.02 < size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 2000)
    assert power > 2 * size
