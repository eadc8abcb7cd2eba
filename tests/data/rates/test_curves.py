import math

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose

from bayes_tp import rates
from bayes_tp.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")


def curve(yields):
    frame = pd.DataFrame({heading: np.atleast_1d(value) for heading, value in yields.items()})
    return frame.set_axis(pd.date_range("2001", periods=len(frame), freq="ME"))


def price(zeros, months):
    return np.exp(-zeros[months] * months / 1200)


def test_interpolation_is_linear_in_maturity_and_does_not_fill_gaps():
    quoted = curve({"1y": [7, 7], "m3": [4, np.nan], 6: [5.5, 5], 4: [np.nan, np.nan]})
    assert_allclose(
        rates.yields_at(quoted, [4, 6, 9]), [[4.5, 5.5, 6.25], [np.nan, 5, 6]], equal_nan=True
    )


def test_extrapolation_must_be_asked_for():
    quoted = curve({3: 4, 6: 5.5, 12: 7})
    for maturity in (1, 16):
        with pytest.raises(InputError, match=f"maturity of {maturity}.*--extrapolate"):
            rates.yields_at(quoted, [maturity])
    assert_allclose(rates.yields_at(quoted, [1, 16], extrapolate=True), [[3, 8]])
    with pytest.raises(InputError, match="only a 3-month yield"):
        rates.yields_at(quoted[[3]], [1], extrapolate=True)


def test_interpolation_is_stated_unless_asked_for():
    quoted = curve({3: 4, 6: 5.5})
    with pytest.warns(DataWarning, match="linearly at 4 months, from its yields at 3 and 6"):
        unasked = rates.forward_rates(quoted, 3, 1)
    assert unasked.equals(rates.forward_rates(quoted, 3, 1, interpolate=True))
    assert unasked.iloc[0] == pytest.approx(4 * 4.5 - 3 * 4)
    with pytest.raises(InputError, match="--interpolate"):
        rates.forward_rates(quoted, 3, 1, interpolate=False)


@pytest.mark.parametrize(
    ("quoted", "message"),
    [
        (curve({"m12": 4, "1y": 5}), "m12 and 1y share"),
        (curve({"m3": 4, "cpi": 5}), "'cpi' names no maturity"),
        (curve({-3: 4}), "names no maturity"),
        (curve({3: np.nan}), "no rates"),
        (curve({3: 4})[3], "not a Series"),
    ],
)
def test_a_malformed_curve_is_refused(quoted, message):
    with pytest.raises(InputError, match=message):
        rates.yields_at(quoted, [3])


def test_a_forward_leaves_no_arbitrage_between_two_bills():
    bills = curve({3: 4.0, 6: 5.0})
    forward = rates.forward_rates(rates.to_continuous(bills, "simple_365"), 3, 3)
    quoted = rates.from_continuous(forward, "simple_365", 3).iloc[0]
    assert 1.01 * (1 + quoted / 400) == pytest.approx(1.025, rel=1e-13)


def test_bill_parity_with_annual_compounding_on_daily_quotes():
    bills = curve({3: [4.0, 6.0], 6: [5.0, 5.5]}).set_axis(pd.bdate_range("2001", periods=2))
    forward = rates.forward_rates(rates.to_continuous(bills, "annual"), 3, 3)
    expected = [100 * (1.05**2 / 1.04 - 1), 100 * (1.055**2 / 1.06 - 1)]
    assert rates.from_continuous(forward, "annual").tolist() == pytest.approx(expected)


def test_bills_and_agreements_chain_into_a_curve():
    bills = curve({3: 4.0, 6: 5.0})
    zeros = rates.zeros_from_fras(bills, curve({3: 9.0, 6: 6.0, 9: 8.0}), 3, "simple_365")
    growth = [1 / price(zeros, months).iloc[0] for months in zeros]
    assert list(zeros) == [3, 6, 9, 12]
    assert growth == pytest.approx([1.01, 1.025, 1.025 * 1.015, 1.025 * 1.015 * 1.02])
    with pytest.raises(InputError, match="settlement in 9 months"):
        rates.zeros_from_fras(bills, curve({9: 8.0}), 3, "simple_365")
    with pytest.raises(InputError, match="share no date"):
        rates.zeros_from_fras(bills, curve({6: 8.0}).shift(freq="D"), 3, "simple_365")


def test_agreements_are_recovered_from_the_curve_they_built():
    rng = np.random.default_rng(0)
    bills = curve({months: rng.uniform(3, 9, 5) for months in range(1, 7)})
    fras = curve({months: rng.uniform(3, 9, 5) for months in range(4, 10)})
    zeros = rates.zeros_from_fras(bills, fras, 3, "simple_360")
    for start in fras:
        forward = rates.from_continuous(rates.forward_rates(zeros, start, 3), "simple_360", 3)
        assert_allclose(forward, fras[start])


def test_a_two_year_curve_stripped_by_hand():
    zeros = rates.zeros_from_par(curve({12: 5.0, 24: 6.0}), 1)
    two_years = (100 - 6 / 1.05) / 106
    assert zeros.iloc[0].tolist() == pytest.approx(
        [100 * math.log(1.05), -50 * math.log(two_years)]
    )


@pytest.mark.parametrize("coupons", [1, 2, 4])
def test_stripped_zeros_reprice_every_bond_at_par(coupons):
    rng = np.random.default_rng(coupons)
    level, slope = rng.uniform(-0.5, 10, 20), rng.uniform(-1, 2, 20)
    maturities = [1, 3, 6, 9, 12, 24, 36, 60, 120]
    par = curve({months: level + slope * math.log(months) / 5 for months in maturities})
    zeros = rates.zeros_from_par(par, coupons, interpolate=True)
    for months in maturities:
        dates = np.arange(months, 0, -12 // coupons)[::-1]
        flows = zip(dates, np.diff(dates, prepend=0) / 12, strict=True)
        interest = sum(par[months] * years * price(zeros, date) for date, years in flows)
        assert_allclose(interest + 100 * price(zeros, months), 100, rtol=1e-12)


def test_a_par_curve_says_what_it_had_to_assume():
    flat = curve({12: 6.0, 24: 6.0})
    with pytest.raises(InputError, match=r"coupon due in 6.*--extrapolate"):
        rates.zeros_from_par(curve({24: 6.0, 36: 6.0}), 2)
    with pytest.warns(DataWarning, match="first coupon"):
        assert_allclose(rates.zeros_from_par(flat, 2, interpolate=True), 200 * math.log(1.03))
    assert_allclose(rates.zeros_from_par(flat, 2, extrapolate=True), 200 * math.log(1.03))
    with pytest.warns(DataWarning, match="interpolated linearly at 18 months"):
        rates.zeros_from_par(curve({6: 6.0, 12: 6.0, 24: 6.0}), 2)
    with pytest.raises(InputError, match="no positive price"):
        rates.zeros_from_par(curve({12: 1.0, 120: 40.0}), 1, interpolate=True)
