import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from pydantic import TypeAdapter, ValidationError

from bayes_tp import datasets, rates
from bayes_tp.data.rates.returns import excess_forward_returns
from bayes_tp.data.spec import DataSpec, ForReturns
from bayes_tp.data.spec.returns import at_horizon, checked, describe
from bayes_tp.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")
MONTHS = pd.date_range("2001", periods=24, freq="ME")
DAYS = pd.bdate_range("2001-01-01", "2002-12-31")
STATED = {"quote": "continuous", "units": "percent"}


def made_up(*names, dates=MONTHS):
    values = np.random.default_rng(0).uniform(3, 7, (len(dates), len(names)))
    return pd.DataFrame(values, dates, list(names))


@pytest.fixture
def returns_of(tmp_path):
    def returns(table, horizon=1, **options):
        table.to_csv(tmp_path / "rates.csv", index_label="date")
        return at_horizon(checked(DataSpec(file="rates.csv", **options)), horizon, tmp_path)

    return returns


def test_ready_made_returns_need_no_other_option(returns_of):
    table = made_up("x", "y") - 5
    named = returns_of(table, 3, column="y")
    assert list(named.index) == list(MONTHS)
    assert_allclose(named, table["y"])
    assert_allclose(returns_of(table[["y"]]), named)
    assert_allclose(returns_of(100 * table, column="Y", units="bp"), named)
    with pytest.warns(DataWarning, match="look like 'decimal'"):
        returns_of(table / 100, column="y")


def test_the_bundled_curve_gives_what_the_function_does():
    expected = excess_forward_returns(datasets.us_zero_curve(), 2, 1)
    pd.testing.assert_series_equal(
        at_horizon(DataSpec(dataset="us_zero_curve", tenor=1), 2), expected
    )


def test_forward_and_spot_columns_are_converted_and_then_compared(returns_of):
    table = made_up("f", "s")
    returns = returns_of(
        table / 100, 2, forward="f", spot="s", quote="simple_365", tenor=3, units="decimal"
    )
    growth = 1 + table.to_numpy() / 400
    assert_allclose(returns, 400 * np.log(growth[:-2, 0] / growth[2:, 1]))


@pytest.mark.parametrize(
    "curve", [["bill*"], ["bill_3m", "BILL_6M"], ["bill_3m,bill_6m"], ["bill_3m=3", "copy=6"], "b*"]
)
def test_ways_to_name_a_curve(returns_of, curve):
    table = made_up("bill_3m", "bill_6m", "swap_3m")
    returns = returns_of(table.assign(copy=table["bill_6m"]), 3, curve=curve, tenor=3, **STATED)
    expected = 2 * table["bill_6m"] - table["bill_3m"] - table["bill_3m"].shift(-3)
    assert_allclose(returns, expected[:-3])


def test_bare_headings_need_their_unit(returns_of):
    table = made_up("1", "2")
    returns = returns_of(table, 12, tenor=12, maturity_unit="years", **STATED)
    assert_allclose(
        returns, returns_of(table.set_axis(["1y", "2y"], axis=1), 12, tenor=12, **STATED)
    )
    with pytest.raises(InputError, match="--maturity-unit"):
        returns_of(table, tenor=1, **STATED)


def test_a_par_curve_is_stripped(returns_of):
    par = made_up("m6", "m12", "m24", "m60") / 10 + 5
    returns = returns_of(
        par, 6, tenor=12, quote="par_semiannual", units="percent", interpolate=True
    )
    zeros = rates.zeros_from_par(par, 2, interpolate=True)
    assert_allclose(returns, excess_forward_returns(zeros, 6, 12))


@pytest.mark.parametrize(("monthly", "reduce"), [("end", "last"), ("average", "mean")])
def test_daily_data_is_reduced_as_asked(returns_of, monthly, reduce):
    table = made_up("m1", "m2", dates=DAYS)
    expected = excess_forward_returns(table.resample("ME").agg(reduce), 1, 1)
    assert_allclose(returns_of(table, tenor=1, monthly=monthly, **STATED), expected)
    with pytest.raises(InputError, match="--monthly"):
        returns_of(table, tenor=1, **STATED)


def test_cash_is_averaged_though_bills_are_taken_at_the_month_end(returns_of):
    table = made_up("cash", "m1", dates=DAYS)
    months = table.resample("ME")
    returns = returns_of(
        table,
        cash="cash",
        monthly="end",
        quote="discount",
        cash_quote="simple_360",
        units="percent",
    )
    bill = -1200 * np.log(1 - months["m1"].last() / 100 * (365 / 12) / 360)
    cash = 36500 * np.log(1 + months["cash"].mean() / 100 / 360)
    assert_allclose(returns, (bill - cash.shift(-1))[:-1])


def test_assumptions_are_stated(returns_of):
    table = made_up("m1", "m3")
    with pytest.warns(DataWarning, match="in percent a year and continuously.*--units.*--quote"):
        returns_of(table, tenor=1, interpolate=True)
    with pytest.warns(DataWarning, match="interpolated linearly at 2 months"):
        returns_of(table, tenor=1, **STATED)
    with pytest.warns(DataWarning, match="paper_1m and bill_2m are taken as one curve"):
        returns_of(made_up("paper_1m", "bill_2m"), tenor=1, **STATED)
    with pytest.warns(DataWarning, match="monthly already"):
        returns_of(table, column="m1", monthly="end")
    with pytest.warns(DataWarning, match="known only from 2001-01 to 2002-12"):
        returns_of(table, column="m1", end="2003-01")


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        (2001, "2001", 0, 11),
        ("2001-3", "2002-01", 2, 12),
        (datetime.date(2001, 3, 31), "2002-01-30", 2, 11),
    ],
)
def test_the_window_bounds_pricing_dates_and_not_outcomes(returns_of, start, end, first, last):
    table = made_up("m3", "m6")
    whole = returns_of(table, 3, tenor=3, **STATED)
    part = returns_of(table, 3, tenor=3, start=start, end=end, **STATED)
    pd.testing.assert_series_equal(part, whole.iloc[first : last + 1])


def test_blank_ends_are_trimmed_and_inner_gaps_kept(returns_of):
    table = made_up("x")
    table.iloc[[0, 5, -1]] = np.nan
    returns = returns_of(table.drop(MONTHS[9]))
    assert list(returns.index) == list(MONTHS[1:-1])
    assert list(returns.index[returns.isna()]) == [MONTHS[5], MONTHS[9]]


def test_text_matters_only_in_a_column_and_month_that_are_used(returns_of):
    table = made_up("m1", "m2", "m12").astype(object)
    table.loc[MONTHS[10], "m1"] = table.loc[MONTHS[15], "m12"] = "4 to 5"
    for window, length in [({"start": "2001-12"}, 12), ({"end": "2001-09"}, 9)]:
        with pytest.warns(DataWarning, match="4 to 5"):
            assert len(returns_of(table, tenor=1, **window, **STATED)) == length
    with (
        pytest.warns(DataWarning, match="4 to 5"),
        pytest.raises(InputError, match=r"Row 12 \(2001-11-30\) of column 'm1' holds '4 to 5'"),
    ):
        returns_of(table, tenor=1, end="2001-10", **STATED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Say what to use"),
        ({"column": "bill"}, "The columns are bill_3m, bill_6m, swap_3m and cpi"),
        ({"tenor": 3}, "bill_3m and swap_3m share.*--curve"),
        ({"tenor": 3, "curve": ["bond*"]}, "No column matches"),
        ({"tenor": 3, "curve": ["bill*", "cpi"]}, "cpi=MONTHS"),
        ({"tenor": 3, "curve": ["cpi=soon"]}, "number of months"),
        ({"tenor": 6, "curve": ["bill*"]}, "runs from 3 to 6 months.*--extrapolate"),
        ({"column": "cpi", "start": "2010"}, "runs from 2001-01 to 2002-12.*--start"),
    ],
)
def test_options_that_do_not_fit_the_file(returns_of, options, message):
    with pytest.raises(InputError, match=message):
        returns_of(made_up("bill_3m", "bill_6m", "swap_3m", "cpi"), 3, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file": None}, "either a `file` or a bundled `dataset`"),
        ({"file": None, "dataset": "us_zero"}, "Did you mean 'us_zero_curve'"),
        ({"file": None, "dataset": "us_zero_curve", "tenor": 1, "units": "decimal"}, "--units"),
        ({"tenor": 1, "horizon": 3}, "takes no `horizon`"),
        ({"colum": "x"}, "Extra inputs"),
        ({"column": "x", "quote": "annual"}, "--quote.* does not go with `column`"),
        ({"column": "x", "interpolate": False}, "--interpolate"),
        ({"forward": "f"}, "--spot"),
        ({"forward": "f", "spot": "s", "quote": "discount"}, "--tenor"),
        ({"forward": "f", "spot": "s", "quote": "par_annual"}, "--curve"),
        ({"curve": ["m*"]}, "--tenor"),
        ({"tenor": True}, "whole number"),
        ({"cash": "c", "tenor": 3}, "must be 1"),
        ({"cash": "c", "quote": "discount"}, "--cash-quote"),
        ({"start": "01/02/1995"}, "such as 1995"),
        ({"end": "1995-02-30"}, "--end"),
        ({"start": "1996", "end": "1995-12"}, "is after"),
    ],
)
def test_options_that_do_not_fit_each_other(options, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(ForReturns).validate_python({"file": "rates.csv", **options})


def test_the_description_names_the_choices_but_no_folder():
    source = DataSpec(
        file="private/f1.csv",
        curve=["bab*"],
        cash="cash",
        quote="simple_365",
        monthly="end",
        end=2001,
    )
    text = describe(source)
    for words in ("f1.csv", "bab*", "mean of cash", "actual/365", "last quote", "linear", "2001"):
        assert words in text
    assert "private" not in text
    assert DataSpec.model_validate_json(source.model_dump_json()) == source


def test_data_code_does_not_load_the_samplers():
    code = (
        "import sys, bayes_tp.rates, bayes_tp.data.spec.returns, bayes_tp.data.download;"
        "print([name for name in ('pymc', 'pytensor', 'numba', 'arviz') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_canadian_bills_give_gravelle_and_morleys_sample(data_dir):
    file = data_dir / "tidy" / "ca_money_market.csv"
    options = {"quote": "simple_365", "units": "percent", "start": "1988-08", "end": "1998-06"}
    returns = at_horizon(
        DataSpec(file=file, curve=["tbill_*"], tenor=3, extrapolate=True, **options), 1
    )
    bills = pd.read_csv(file, index_col="date")
    three, six = 400 * np.log1p(bills["tbill_3m"] / 400), 200 * np.log1p(bills["tbill_6m"] / 200)
    slope = (six - three) / 3
    forward = (4 * (three + slope) - (three - 2 * slope)) / 3
    assert len(returns) == 119
    assert_allclose(returns, (forward - three.shift(-1))["1988-08":"1998-07"], atol=1e-12)


def test_australian_bills_give_gordons_mean_premium(data_dir):
    spec = DataSpec(
        file=data_dir / "tidy" / "au_money_market_daily.csv",
        **{"curve": ["bab_*"], "cash": "cash", "quote": "simple_365", "units": "percent"},
        **{"monthly": "end", "interpolate": True, "start": "1995-01", "end": "2001-11"},
    )
    returns = at_horizon(spec, 4)
    assert returns.count() == 83
    assert returns.mean() == pytest.approx(0.142, abs=0.103)  # his estimate and its standard error
