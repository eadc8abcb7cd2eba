"""Forward-unbiasedness regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from checks import assert_allclose
from forward_examples import noise
from scipy import stats

import bayes_tp as tp
from bayes_tp.analysis.classical.regressions import hac_regression, unbiasedness_regression


@pytest.fixture(scope="module")
def rates():
    curve = tp.datasets.us_zero_curve()
    return tp.rates.forward_rates(curve, horizon=3, tenor=3), curve[3]


@pytest.mark.parametrize("form", ["changes", "levels"])
def test_equals_statsmodels(rates, form):
    forward, spot = rates
    base = spot if form == "changes" else 0
    design = sm.add_constant((forward - base).to_numpy()[:-3])
    peer = sm.OLS((spot.shift(-3) - base).to_numpy()[:-3], design)
    peer = peer.fit(cov_type="HAC", cov_kwds={"maxlags": 7, "use_correction": True})
    ours = unbiasedness_regression(forward, spot, 3, form=form, lags=7)
    assert_allclose([ours.intercept, ours.slope], peer.params)
    assert_allclose([ours.intercept_se, ours.slope_se], peer.bse)
    assert (ours.r_squared, ours.observations) == pytest.approx((peer.rsquared, peer.nobs))
    for test, restriction in (ours.slope_test, "x1 = 1"), (ours.joint_test, "const = 0, x1 = 1"):
        expected = peer.wald_test(restriction, use_f=False, scalar=True)
        assert_allclose(
            [test.statistic, test.nominal_p_value], [expected.statistic, expected.pvalue]
        )
        assert test.p_value > test.nominal_p_value
    assert f"slope {ours.slope:.3f}" in repr(ours)


def test_gaps_keep_their_place_in_the_calendar(rates):
    forward, spot = (series.iloc[:60] for series in rates)
    forward, spot = forward.drop(forward.index[[10, 11, 25]]), spot.drop(spot.index[40])
    ours = unbiasedness_regression(forward, spot.to_period("M").to_timestamp(), 3, lags=4)

    months = np.setdiff1d(np.arange(57), [10, 11, 25, 37, 40])
    forward, spot = (series.to_numpy() for series in rates)
    design = sm.add_constant(forward[months] - spot[months])
    peer = sm.OLS(spot[months + 3] - spot[months], design).fit()
    influence = np.linalg.pinv(design) * peer.resid
    weights = np.maximum(1 - np.abs(months[:, None] - months) / 5, 0)
    cov = influence @ weights @ influence.T * 52 / 50
    assert ours.observations == 52
    assert_allclose([ours.slope, ours.slope_se], [peer.params[1], np.sqrt(cov[1, 1])])


def test_default_lags_reach_past_the_overlap(rates):
    assert [unbiasedness_regression(*rates, horizon).lags for horizon in (1, 12)] == [5, 22]


def test_the_fixed_b_law_keeps_its_size_at_a_wide_bandwidth():
    rng = np.random.default_rng(0)
    tests = [
        hac_regression(pd.Series(rng.normal(size=120)), pd.DataFrame({"x": x}), 30).test(
            "", {"intercept": 0, "x": 0}
        )
        for x in rng.normal(size=(500, 120))
    ]
    error = np.sqrt(0.05 * 0.95 / len(tests))
    assert np.mean([test.p_value < 0.05 for test in tests]) == pytest.approx(0.05, abs=3 * error)
    assert np.mean([test.nominal_p_value < 0.05 for test in tests]) > 0.05 + 3 * error


def test_with_no_lags_the_fixed_b_law_is_students():
    data = noise(15)
    test = hac_regression(data, pd.DataFrame(index=data.index), 0).test("", {"intercept": 0.1})
    # The distribution is for the estimate that divides by n, and the statistic's divides by n - 1.
    exact = 2 * stats.t.sf(np.sqrt(test.statistic * 14 / 15), 14)
    assert test.statistic == pytest.approx(stats.ttest_1samp(data, 0.1).statistic ** 2)
    assert test.p_value == pytest.approx(exact, abs=0.005)


def test_mistakes_are_named():
    forward, spot = noise(seed=1), noise(seed=2)
    for arguments, options, message in [
        ((forward.to_frame(), spot, 1), {}, "forward must be a pandas Series"),
        ((forward, spot, 0), {}, "horizon must be"),
        ((forward, spot, 1), {"form": "level"}, "Did you mean 'levels'"),
        ((forward, spot, 1), {"lags": 39}, "lags must be a whole number from 0 to 38"),
        ((forward[:15], spot[15:], 1), {}, "Too few observations: 0 dates"),
        ((spot + 0.5, spot, 1), {}, "constant or repeat"),
        ((spot.shift(-1), spot, 1), {}, "fits exactly"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            unbiasedness_regression(*arguments, **options)
