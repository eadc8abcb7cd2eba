"""Paths, scenarios and impulse responses, against dense Gaussians and plain simulation."""

import warnings

import canned
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, breakeven, daily_affine, shadow_rate, with_macro
from pandas.testing import assert_frame_equal
from reference import dense
from scipy.stats import chi2, ks_2samp, norm

import bayes_tp as tp
from bayes_tp.model import graphs
from bayes_tp.results.functionals import read_series
from bayes_tp.statespace.filtering import filter_data

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning"),
    pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning"),
]
BOUND = 0.1


def hold(value, months, name="short_rate"):
    return pd.DataFrame({name: value}, index=months)


def stacked(draws):
    return draws.to_numpy().reshape(-1, *draws.shape[2:])


def system_of(fit):
    return graphs.make_system(fit._spec, fit.model.checked_params(fit.params))


@pytest.fixture(scope="module")
def linear():
    return at(*with_macro(36, surveys=True, trend=True)[:2])


@pytest.fixture(scope="module")
def shadow():
    """Its last shadow rate is a little above the bound."""
    model, params, _ = shadow_rate(24, surveys=False, lower_bound=BOUND)
    last = model.curve(params, [0.9, 0.7])["yield"].to_numpy()
    yields = model.data.copy()
    yields.iloc[-1] = last
    return at(tp.ShadowRate(yields, 2, BOUND, screen=False), params)


def test_a_scenario_conditions_a_dense_gaussian(linear):
    steps, system, values = 8, system_of(linear), linear.model.checked_params(linear.params)
    given = hold(3.5, [3, 4, 5]).join(
        [hold(4.5, [6], "10y"), hold(300.0, [1, 8], "jobs")], how="outer"
    )
    data, (d, Z, h, *_) = linear._spec.observed, system.select_gaussian()
    m, rate = Z.shape[1], linear._shadow_rate(values)
    _, mean, cov = dense(system, np.vstack([data, np.full((steps, len(d)), np.nan)]))
    mean, cov = mean[-steps * m :], cov[-steps * m :, -steps * m :]
    series = {"short_rate": (rate.intercept, np.pad(rate.slope, (0, m - len(rate.slope))))}
    series |= {"10y": (d[4], Z[4]), "jobs": (d[-1], Z[-1])}
    cells = given.stack().dropna()
    A = np.array([np.kron(np.eye(steps)[t - 1], series[name][1]) for t, name in cells.index])
    error = cells.to_numpy() - [series[name][0] for _, name in cells.index] - A @ mean
    S = A @ cov @ A.T
    gain = np.linalg.solve(S, A @ cov).T
    mean, cov = mean + gain @ error, cov - gain @ A @ cov

    table = linear.forecast(steps, given=given)
    assert table.attrs["p_value"] == pytest.approx(
        chi2.sf(error @ np.linalg.solve(S, error), len(S))
    )
    assert table.attrs["distance"] == pytest.approx(abs(error / np.sqrt(np.diag(S))).max())
    for k, label in enumerate(linear.model.data):
        B = np.kron(np.eye(steps), Z[k])
        is_free = ~np.isin(range(1, steps + 1), {"m120": [6]}.get(label, []))
        sd = np.sqrt(np.diag(B @ cov @ B.T).clip(0) + h[k] * is_free)
        assert_allclose(table[label, "mean"], d[k] + B @ mean, atol=1e-7)
        assert_allclose(
            table[label, "upper"] - table[label, "mean"], norm.ppf(0.975) * sd, atol=1e-4
        )

    paths, B = linear.forecast_paths(steps, given), np.kron(np.eye(steps), Z[2])
    assert_allclose(paths["short_rate"][..., 2:5], 3.5, atol=1e-9)
    assert_allclose(paths["yields"].sel(maturity=120)[..., 5], 4.5, atol=1e-9)
    assert_allclose(paths["jobs"][..., [0, 7]], 300, atol=1e-7)
    drawn = stacked(paths["yields"].sel(maturity=36))
    normals = np.linalg.solve(np.linalg.cholesky(B @ cov @ B.T), (drawn - d[2] - B @ mean).T)
    # Four standard errors, in each mean and each covariance.
    assert_allclose(normals.mean(axis=1), 0, atol=4 / np.sqrt(len(drawn)))
    assert_allclose(np.cov(normals), np.eye(steps), atol=4 * np.sqrt(2 / len(drawn)))


def simulate_freely(fit, steps, count):
    """The shadow rate and the yields, with no use of the code for scenarios."""
    system, rng = system_of(fit), np.random.default_rng(0)
    tape, (*_, c, T, Q) = filter_data(system, fit._spec.observed), system.select_gaussian()
    states = [rng.multivariate_normal(tape.mean[-1, 0], tape.cov[-1, 0], count)]
    for _ in range(steps):
        states.append(c + states[-1] @ T.T + rng.multivariate_normal(0 * c, Q, count))
    states, rate = (
        np.stack(states[1:], axis=1),
        fit._shadow_rate(fit.model.checked_params(fit.params)),
    )

    def price(column, rows=slice(None), months=slice(None)):
        x = states[rows, months]
        return read_series(system)[column].function(x, np.zeros(x.shape[1], int))

    return rate.intercept + states @ rate.slope, price


@pytest.mark.parametrize("case", ["at the bound", "a yield", "both"])
def test_the_shadow_rates_scenarios_agree_with_rejection_sampling(shadow, case):
    rate, price = simulate_freely(shadow, 10, 600_000)
    given, kept = pd.DataFrame(index=range(1, 11)), np.ones(len(rate), bool)
    if case != "a yield":
        given = given.join(hold(BOUND, range(3, 9)))
        kept &= (rate[:, 2:8] <= BOUND).all(axis=1)
    if case != "at the bound":
        given = given.join(hold(0.3, [6], 12))
        kept[kept] = abs(price(1, kept, slice(5, 6))[:, 0] - 0.3) < 0.01
    assert kept.sum() > 2000
    paths = shadow.forecast_paths(10, given)
    for name, values in given.items():
        drawn = paths[name] if name == "short_rate" else paths["yields"].sel(maturity=name)
        assert_allclose(drawn[..., values.notna().to_numpy()], values.max(), atol=1e-8)
    rows = np.flatnonzero(kept)[:10_000]
    for column, months in (0, 3), (2, 36), (4, 120):
        ours, theirs = stacked(paths["yields"].sel(maturity=months)), price(column, rows)
        for t in 1, 5, 9:
            assert ks_2samp(ours[:, t], theirs[:, t]).pvalue > 0.01 / 27  # Bonferroni's


@pytest.mark.parametrize("example", [affine, daily_affine, shadow_rate, breakeven])
def test_free_paths_have_the_forecasts_bands(example):
    model, params, _ = example(24)
    fit = at(model, params | {"h": 0.003} if example is not daily_affine else params)
    paths, table = fit.forecast_paths(12, seed=2), fit.forecast(12, 0.8)
    assert paths.indexes["date"].equals(table.index)
    assert paths["yields"].dims == ("chain", "draw", "date", "maturity")
    for name, label in (
        ("yields", model.data.columns[paths.sizes["maturity"] - 1]),
        ("premium",) * 2,
    ):
        drawn, band = stacked(paths[name].sel(maturity=120)), table[label]
        for edge, level in ("lower", 0.1), ("upper", 0.9):
            below = (drawn < band[edge].to_numpy()).mean(axis=0)
            assert_allclose(below, level, atol=4 * np.sqrt(0.09 / len(drawn) * 2))
    lowest = params.get("lower_bound", -np.inf)
    assert min(paths["short_rate"].min(), paths["yields"].min()) >= lowest


def test_a_posteriors_paths_carry_its_parameters_and_leave_the_fit_alone():
    model, params, _ = affine(48)
    fit = canned.posterior(model, params)
    before, paths = fit.premium(), fit.forecast_paths(6, hold(3.0, [2, 3]), seed=1)
    assert paths["short_rate"].shape == (*fit.premium_paths().shape[:2], 6)
    assert paths.identical(fit.forecast_paths(6, hold(3.0, [2, 3]), seed=1))
    assert not paths.equals(fit.forecast_paths(6, hold(3.0, [2, 3]), seed=2))
    assert_frame_equal(fit.premium(), before)
    assert_frame_equal(fit.forecast(6, given=hold(np.nan, [2, 30])), fit.forecast(6))


def test_a_scenario_may_be_dated_and_give_any_yield():
    fit = at(*breakeven(24)[:2])
    dates, ahead = fit.forecast(6).index, hold(4.0, [2, 5], 18).assign(real_m60=[np.nan, 2.0])
    table = fit.forecast(6, given=ahead)
    for index in dates[[1, 4]], dates[[1, 4]].to_period("M"), dates[[1, 4]].strftime("%Y-%m"):
        assert_frame_equal(fit.forecast(6, given=ahead.set_axis(index)), table)
    assert table["real_m60"].iloc[4].tolist() == [2.0] * 3
    assert_allclose(fit.forecast_paths(6, ahead)["yields"].sel(maturity=18)[..., [1, 4]], 4.0)


def test_the_delta_method_widens_a_bounded_scenarios_bands_smoothly(shadow):
    given = hold(BOUND, [2, 3])
    plain, wide = (x.forecast(4, given=given)["premium"] for x in (shadow, shadow.delta_method()))
    assert_allclose(wide, plain, atol=0.02)
    assert not wide.equals(plain)


def test_only_an_extreme_scenario_warns(linear):
    usual = float(linear.forecast_paths(6)["short_rate"][..., -1].mean())
    with warnings.catch_warnings(action="error"):
        assert linear.forecast(6, given=hold(usual, [6])).attrs["distance"] < 0.1
    with pytest.warns(tp.FitWarning, match="extreme"):
        linear.forecast_paths(6, hold(usual + 6, [5, 6]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (hold(0.0, [3]), "below its lower bound, 0.1"),
        (hold(BOUND, [3], 60), "must lie above the lower bound"),
        (hold(1.0, [7]), "month 7, which is outside the forecast"),
        (hold(1.0, [0]), "month 0, which is outside"),
        (hold(1.0, ["1940-01"]), "1940-01, which is outside"),
        (hold(1.0, [2, 2]), "several rows for month 2"),
        (hold(1.0, [1.5]), "whole months ahead"),
        (hold("high", [2]), "must be numbers"),
        (hold(np.inf, [2]), "must be numbers"),
        (hold(1.0, [2], "premium"), "cannot give 'premium'"),
        (hold(1.0, [2], "10y").assign(m120=1.0), "gives 120 twice"),
        (hold(1.0, [2]).assign(m24=1.5, m120=2.0), "3 conditions in month 2.*only 2"),
        (hold(1.0, [2]).assign(m1=1.5), "2 conditions in month 2.*only 1"),
        ({"short_rate": 3.0}, "must be a DataFrame"),
    ],
)
def test_a_scenario_that_cannot_be_met_is_refused(shadow, given, message):
    for method in shadow.forecast, shadow.forecast_paths:
        with pytest.raises(tp.InputError, match=message):
            method(6, given=given)


def test_responses_are_the_changes_in_forecasts_that_ordered_shocks_make(linear):
    table, (_, Z, _, _, T, Q) = linear.responses(12), system_of(linear).select_gaussian()
    shocks = ["prices", "jobs", "trend", "level", "slope"]
    assert [*table.index.unique("shock")] == shocks
    means, states = table.xs("mean", axis=1, level=1), linear.model.states
    assert_allclose(means["yield"], means["expected_rate"] + means["premium"], atol=1e-12)
    assert_allclose(means.xs(0, level="horizon").loc["trend":, ["prices", "jobs"]], 0)
    # Each shock is its state's innovation, once those of the earlier states are regressed out.
    for name in shocks:
        k = states.index(name)
        impact = Q[k] / np.sqrt(Q[k, k])
        Q = Q - np.outer(impact, impact)
        later = np.array([np.linalg.matrix_power(T, h) @ impact for h in range(13)])
        assert_allclose(means.loc[name, "yield"], later @ Z[4], atol=1e-10)
        assert_allclose(means.loc[name, "jobs"], later @ Z[-1], atol=1e-8)
    assert (table["premium", "upper"] > table["premium", "lower"]).all()


def test_responses_at_the_bound_are_those_of_simulated_futures(shadow):
    system, rng = system_of(shadow), np.random.default_rng(1)
    tape, (*_, c, T, Q) = filter_data(system, shadow._spec.observed), system.select_gaussian()
    x = rng.multivariate_normal(tape.mean[-1, 0], tape.cov[-1, 0], 20_000)
    both = np.stack([x, x + np.linalg.cholesky(Q)[:, 0]], axis=1)
    for _ in range(9):
        both = c + both @ T.T + rng.multivariate_normal(0 * c, Q, (len(x), 1))
    rate = shadow._shadow_rate(shadow.model.checked_params(shadow.params))
    simulated = {
        "short_rate": np.maximum(rate.intercept + both @ rate.slope, BOUND),
        "yield": read_series(system)[2].function(both, np.zeros(2, int)),
    }
    ours = shadow.responses(9, maturity=36).loc["level", 9]
    for name, values in simulated.items():
        change = np.diff(values)
        assert ours[name, "mean"] == pytest.approx(
            change.mean(), abs=4 * change.std() / len(x) ** 0.5
        )
