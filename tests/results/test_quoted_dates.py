"""Daily, weekly and quarterly yields: estimated by the month, and reported on every date."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, daily_affine
from pandas.testing import assert_frame_equal
from scipy.linalg import block_diag

import bayes_tp as tp
from bayes_tp.model import graphs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.fixture(scope="module")
def daily():
    model, params, _ = daily_affine(trend=True)
    return at(model, params), params, model._spec.arguments["yields"]


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("smoothed", [True, False])
def test_month_ends_are_those_of_the_monthly_fit(daily, every, smoothed):
    _, params, yields = daily
    yields = yields[::every].fillna(4.0)
    with pytest.warns(tp.DataWarning, match="unfinished"):
        months = tp.to_monthly(yields)
    ours, monthly = (at(tp.GaussianAffine(x, trend=True), params) for x in (yields, months))
    premium = ours.premium(smoothed=smoothed)
    assert premium.index.equals(yields.index)
    assert premium.notna().all(axis=None)
    assert_allclose(premium.resample("ME").last()[:-1], monthly.premium(smoothed=smoothed))


def dense_day(system, months, day, fraction, quotes, smoothed):
    """The day's state, from one Gaussian over the start and every piece of shock."""
    c, T, Q = system.state_intercept[0, 0], system.transition[0], system.shock_cov[0, 0]
    d, Z, h, m, n = *(x[0] for x in system[:3]), len(c), len(months)
    Z, shares = Z[0], [fraction if t == day else 0.5 for t in range(n + 1)]
    prior = block_diag(system.start_cov[0], *(s * Q for f in shares for s in (f, 1 - f)))
    pieces = np.eye(len(prior)).reshape(-1, m, len(prior))
    mean, slope, rows = system.start_mean[0], pieces[0], []
    for t in range(n + 1):
        if t == day:
            step = np.eye(m) + fraction * (T - np.eye(m))
            wanted = fraction * c + step @ mean, step @ slope + pieces[1 + 2 * t]
            rows.append((quotes, *wanted))
        mean, slope = c + T @ mean, T @ slope + pieces[1 + 2 * t] + pieces[2 + 2 * t]
        if t < (n if smoothed else day):
            rows.append((months[t], mean, slope))
    gap = np.hstack([y - d - Z @ a for y, a, _ in rows])
    loading, seen = np.vstack([Z @ b for *_, b in rows]), ~np.isnan(gap)
    cov = (loading @ prior @ loading.T + np.diag(np.tile(h, len(rows))))[np.ix_(seen, seen)]
    gain = wanted[1] @ prior @ loading[seen].T @ np.linalg.inv(cov)
    spread = wanted[1] @ prior @ wanted[1].T - gain @ cov @ gain.T
    return wanted[0] + gain @ gap[seen], np.sqrt(np.diag(spread))


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.parametrize("row", [3, 33, 50, 100, 200, -1])
def test_a_day_matches_a_dense_gaussian(daily, row, smoothed):
    """Rows 33 and 50 lack some quotes and all. Smoothing gives nothing back to the month ends."""
    fit, params, yields = daily
    system = graphs.make_system(fit._spec, fit.model.checked_params(params))
    quotes = fit.model._quotes
    place = quotes.month[row] + 1, quotes.fraction[row], yields.iloc[row].to_numpy()
    mean, sd = dense_day(system, fit.model.data.to_numpy(), *place, smoothed)
    ours = fit.states(0.6827, smoothed=smoothed).iloc[row].unstack().loc[[*fit.model.states]]
    tolerance = 0.2 if smoothed else 1e-4
    assert_allclose((ours["mean"] - mean) / sd, 0, atol=2 * tolerance)
    assert_allclose((ours["upper"] - ours["lower"]) / 2, sd, rtol=tolerance)


def test_a_filtered_day_knows_nothing_of_later_ones(daily):
    fit, params, yields = daily
    earlier = at(tp.GaussianAffine(yields[:200], trend=True), params)
    assert_allclose(earlier.premium(smoothed=False), fit.premium(smoothed=False)[:200])


def test_a_new_day_needs_no_refit_and_a_new_month_is_taken_in(daily, monkeypatch, tmp_path):
    _, params, yields = daily
    fit = at(tp.GaussianAffine(yields[:-1], trend=True), params)
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr(
        "bayes_tp.results.mle.estimate_parameters", lambda *_: pytest.fail("refitted")
    )
    later = tp.load(tmp_path / "fit.nc").update(yields[-1:])
    assert_frame_equal(later.premium(), daily[0].premium())
    assert_frame_equal(later.premium()[:-1], fit.premium())
    shorter = tp.GaussianAffine(yields[:-15], trend=True)
    assert_frame_equal(shorter._add_data(yields[-15:], {}).data, fit.model.data)


def test_forecasts_and_changes_start_from_the_day(daily):
    fit, params, yields = daily
    shifted = yields.copy()
    shifted.iloc[-1] += 1
    other = at(tp.GaussianAffine(shifted, trend=True), params)
    rise = other.forecast(2)[120, "mean"] - fit.forecast(2)[120, "mean"]
    assert rise.between(0.6, 1.1).all()
    assert rise.index[0] == yields.index[-1] + pd.DateOffset(months=1)
    saturday, friday = "1951-03-17", "1951-03-16"
    parts = fit.decomposition().xs("mean", axis=1, level=1)
    change = fit.change(saturday, yields.index[-1])["mean"]
    assert_allclose(change[parts.columns], parts.iloc[-1] - parts.loc[friday], atol=1e-7)
    assert change["observed"] == pytest.approx(yields[120].iloc[-1] - yields.at[friday, 120])
    assert change["remainder"] == pytest.approx(change["observed"] - change["yield"])


def test_the_delta_method_widens_the_days_as_it_does_the_month_ends(daily):
    fit = daily[0]
    results = fit._groups["mle"].assign(cov=lambda x: 1e4 * x["cov"])
    unsure = type(fit)(fit.model, {"mle": results}, fit._settings).delta_method()
    plain, wider = (each.premium().eval("upper - lower") for each in (fit, unsure))
    month_ends = np.flatnonzero(fit.model._quotes.fraction == 0)
    assert (wider > 1.5 * plain).all()
    assert_allclose(wider.iloc[month_ends - 1], wider.iloc[month_ends], rtol=0.1)


def test_quarterly_yields_are_monthly_ones_with_gaps():
    model, params, _ = affine(90)
    quarters = model.data[2::3]
    ours, gaps = tp.GaussianAffine(quarters), tp.GaussianAffine(quarters.asfreq("ME"))
    assert ours.loglik(params) == gaps.loglik(params)
    assert_allclose(at(ours, params).premium(), at(gaps, params).premium()[::3])
    assert at(ours, params).report_items().answer[1].startswith("Over a year")
    with pytest.raises(tp.InputError, match=r"no quote.*quarterly"):
        at(ours, params).change("1951-01", "1952-03")
    with pytest.warns(tp.DataWarning, match="first day"):
        tp.GaussianAffine(quarters.to_period("Q").to_timestamp())


@pytest.mark.slow
def test_a_posterior_takes_a_day_as_it_is_and_reweights_for_a_month():
    yields = daily_affine(60)[0]._spec.arguments["yields"]
    fit = tp.GaussianAffine(yields[:-16], 2).sample(200, chains=2, seed=1, paths=200)
    next_day, next_month = fit.update(yields[:-15]), fit.update(yields)
    assert next_day.reweighting == {"refitted": False}
    assert_frame_equal(next_day.summary(), fit.summary())
    assert len(next_month.model.data) == len(fit.model.data) + 1
    assert next_month.premium(smoothed=False).index.equals(yields.index)
