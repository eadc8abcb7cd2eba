import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose

from bayes_tp import datasets, rates
from bayes_tp.data.rates.returns import excess_forward_returns
from bayes_tp.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")
MONTHS = pd.date_range("2001", periods=36, freq="ME")


def foreseen(premium):
    """Zero yields when each one-month forward is the coming short rate plus its premium."""
    short = np.random.default_rng(0).uniform(2, 9, len(MONTHS) + 12)
    forwards = np.lib.stride_tricks.sliding_window_view(short, 12)[: len(MONTHS)] + premium
    maturities = np.arange(1, 13)
    return pd.DataFrame(forwards.cumsum(axis=1) / maturities, MONTHS, maturities)


@pytest.mark.parametrize(("horizon", "tenor"), [(1, 1), (4, 1), (3, 3), (2, 6)])
def test_with_foresight_the_return_is_the_premium(horizon, tenor):
    returns = excess_forward_returns(foreseen(0.1 * np.arange(12)), horizon, tenor)
    assert list(returns.index) == list(MONTHS[:-horizon])
    assert_allclose(returns, 0.1 * horizon)


def test_a_return_is_what_the_bond_trade_earned():
    curve = datasets.us_zero_curve()
    prices = np.exp(-curve * curve.columns.to_numpy() / 1200)
    # Borrow for 3 months, buy the 6-month bill, and sell it when the loan is due.
    earned = np.log(prices[3].shift(-3) / prices[6]) - np.log(1 / prices[3])
    assert_allclose(excess_forward_returns(curve, 3, 3), 400 * earned[:-3], atol=1e-10)


def test_headings_units_and_calendars_do_not_change_the_result():
    curve = datasets.us_zero_curve()
    expected = excess_forward_returns(curve, 2, 1)
    for other, units in [
        (curve.add_prefix("m").iloc[::-1, ::-1], "percent"),
        (curve.rename(columns=str) / 100, "decimal"),
        (curve.to_period("M") * 100, "basis_points"),
    ]:
        pd.testing.assert_series_equal(excess_forward_returns(other, 2, 1, units=units), expected)


def test_a_skipped_month_spoils_just_the_two_returns_that_need_it():
    curve = foreseen(0)
    returns = excess_forward_returns(curve.drop(MONTHS[10]), 3, 1)
    assert list(returns.index[returns.isna()]) == [MONTHS[7], MONTHS[10]]
    assert_allclose(returns.dropna(), 0, atol=1e-12)


def test_a_forward_premium_is_the_return_plus_the_change_in_the_spot_rate():
    curve = datasets.us_zero_curve()
    parts = excess_forward_returns(curve, 2, 3) - curve[3].diff(-2)
    assert_allclose(rates.forward_premia(curve, 2, 3)[:-2], parts[:-2], atol=1e-12)


def test_forward_and_spot_series_meet_by_month_whatever_their_labels():
    forward = pd.Series([5.0, 6.0, 7.0], MONTHS[:3])
    spot = pd.Series([9.0, 4.0, 4.5], pd.date_range("2001-02", periods=3, freq="MS"))
    assert rates.excess_over_spot(forward, spot, 2).to_dict() == {MONTHS[0]: 1.0, MONTHS[1]: 1.5}


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_cash_return_uses_the_mean_of_the_month_that_the_forward_covers(horizon):
    curve = foreseen(0)
    days = pd.date_range("2001-02-01", MONTHS[-1])
    covering = curve[1].to_period("M").reindex(days.to_period("M") - 1).to_numpy()
    drift = 0.01 * (days.day - (days.days_in_month + 1) / 2).to_numpy()  # nil on average
    returns = rates.excess_over_cash(curve, pd.Series(covering - 0.25 + drift, days), horizon)
    assert list(returns.index) == list(MONTHS[:-horizon])
    assert_allclose(returns, 0.25)


def test_inflation_is_annualised_dated_as_asked_and_not_bridged_over_a_gap():
    prices = pd.Series(100 * np.exp([0, 0.01, 0.03, 0.03, 0.04]), MONTHS[:5])
    nan = np.nan
    assert_allclose(rates.inflation(prices), [nan, 12, 24, 0, 12], atol=1e-12, equal_nan=True)
    assert_allclose(rates.inflation(prices, 2, ahead=True), [18, 12, 6, nan, nan], equal_nan=True)
    assert_allclose(
        rates.inflation(prices.drop(MONTHS[2])), [nan, 12, nan, nan, 12], equal_nan=True
    )
    with pytest.raises(InputError, match="not on 2001-01-31"):
        rates.inflation(prices - 100)


@pytest.mark.parametrize(
    ("curve", "horizon", "tenor", "message"),
    [
        (foreseen(0), 0, 1, "horizon must be a whole number"),
        (foreseen(0), 1, 1.5, "tenor must be a whole number"),
        (foreseen(0), 12, 1, "maturity of 13"),
        (foreseen(0)[:3], 3, 1, "longer sample"),
        (foreseen(0).set_axis(pd.bdate_range("2001", periods=36)), 1, 1, "to_monthly"),
    ],
)
def test_mistakes_are_named(curve, horizon, tenor, message):
    with pytest.raises(InputError, match=message):
        excess_forward_returns(curve, horizon, tenor)
