import math

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose

from bayes_tp import rates
from bayes_tp.data.rates.conventions import QUOTES
from bayes_tp.data.rates.prices import FACE_VALUES
from bayes_tp.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")


def series(*values):
    return pd.Series(values, pd.date_range("2001", periods=len(values), freq="ME"), float)


@pytest.mark.parametrize(
    ("quote", "days", "paid", "repaid"),
    [
        ("simple_365", 73, 100, 101.2),  # a fifth of a year at 6%
        ("simple_360", 90, 100, 101.5),
        ("discount", 180, 97, 100),
        ("annual", 730, 100, 112.36),
        ("semiannual", 365, 100, 106.09),
        ("continuous", 365, 100, 100 * math.exp(0.06)),
    ],
)
def test_a_quote_of_six_percent_gives_the_cash_flows_worked_by_hand(quote, days, paid, repaid):
    rate = rates.to_continuous(series(6), quote, maturity=12 * days / 365).iloc[0]
    assert paid * math.exp(rate / 100 * days / 365) == pytest.approx(repaid, rel=1e-12)


@pytest.mark.parametrize("quote", QUOTES)
def test_round_trips_keep_gaps_labels_and_negative_rates(quote):
    values = np.random.default_rng(0).uniform(-2, 25, (40, 4))
    values[3, 1], values[5, 2] = np.nan, 0
    if quote in FACE_VALUES:
        values = FACE_VALUES[quote] * (1 - values / 100)
    quoted = pd.DataFrame(values, pd.bdate_range("2001", periods=40), [0, "m1", "6M", "2y"])
    back = rates.from_continuous(rates.to_continuous(quoted, quote), quote)
    assert_allclose(back, quoted, atol=1e-11, equal_nan=True)
    assert back.columns.equals(quoted.columns)


def test_headings_give_each_column_its_maturity():
    quoted = pd.DataFrame({"m3": series(8), "1y": series(8)})
    expected = [400 * math.log(1.02), 100 * math.log(1.08)]
    assert rates.to_continuous(quoted, "simple_365").iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("units", "scale"), [("decimal", 0.01), ("basis_points", 100), ("bp", 100)]
)
def test_units_agree(units, scale):
    percent = series(4, 5.5, np.nan)
    assert_allclose(
        rates.to_continuous(percent * scale, "discount", 3, units=units),
        rates.to_continuous(percent, "discount", 3),
        equal_nan=True,
    )


@pytest.mark.parametrize(
    ("values", "units", "kind", "likely"),
    [
        ((0.04, 0.15), "percent", "rates", "decimal"),
        ((400, 550), "percent", "rates", "basis_points"),
        ((4, 5.5), "decimal", "rates", "percent"),
        ((4, 5.5), "basis_points", "rates", "percent"),
        ((-0.004, 0.006), "percent", "returns", "decimal"),
        ((-40, 60), "percent", "returns", "basis_points"),
    ],
)
def test_mis_scaled_data_is_warned_of(values, units, kind, likely):
    with pytest.warns(DataWarning, match=f"--units.*look like '{likely}'"):
        rates.to_percent(series(*values), units, kind=kind)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quote": "simple"}, "simple_365, simple_360"),
        ({"quote": "discount"}, "needs its `maturity`"),
        ({"quote": "discount", "maturity": -1}, "needs its `maturity`"),
        ({"quote": "discount", "maturity": 120}, "2001-02-28 implies no positive price"),
        ({"quote": "annual", "units": "pct"}, "Unknown units"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        rates.to_continuous(series(5, 12), **arguments)
