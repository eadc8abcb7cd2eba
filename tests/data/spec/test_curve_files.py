"""Files whose columns are not simply zero yields: the right curve, or the reason for none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from scipy.integrate import quad

import bayes_tp as tp
from bayes_tp.app import cli
from bayes_tp.data.spec import DataSpec, series

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")
MONTHS = pd.date_range("2003", periods=30, freq="ME", name="date")
TERMS = np.array([6, 12, 18, 24])
LEVEL = 4 + np.random.default_rng(0).normal(0, 0.3, (30, 1)).cumsum(axis=0)
ZEROS = pd.DataFrame(LEVEL + TERMS / 40, MONTHS, [f"m{n}" for n in TERMS])
FACTORS = np.exp(-ZEROS * TERMS / 1200)
PARAMETERS = {"BETA0": 5.0, "BETA1": -2.0, "BETA2": 1.5, "BETA3": -3.0, "TAU1": 1.3, "TAU2": 8.0}


@pytest.fixture
def curve_of(tmp_path):
    def read(table, title="", **keys):
        (tmp_path / "rates.csv").write_text(title + table.to_csv(), "utf-8")
        keys = {"maturities": [12, 24], "quote": "continuous", "units": "percent", **keys}
        return series.read(series.checked(DataSpec(file="rates.csv", **keys)), tmp_path)

    return read


@pytest.mark.parametrize(("face", "quote"), [(1, "discount_factor"), (100, "price")])
def test_prices_do_not_pass_as_yields(curve_of, face, quote):
    with pytest.raises(tp.InputError, match=f"not yields.*{quote}"):
        curve_of(face * FACTORS)
    assert_allclose(curve_of(face * FACTORS, quote=quote), ZEROS[["m12", "m24"]])


@pytest.mark.parametrize(
    "function", [tp.excess_forward_returns, tp.rates.forward_premia, tp.rates.forward_rates]
)
def test_functions_of_a_curve_refuse_prices_too(function):
    with pytest.raises(tp.InputError, match="not yields"):
        function(FACTORS, 6, 6)


def test_yields_near_one_are_not_taken_for_discount_factors(curve_of):
    low = ZEROS / 20 + 0.7
    assert_allclose(curve_of(low), low[["m12", "m24"]])


def test_forward_rates_do_not_pass_as_yields(curve_of):
    with pytest.raises(tp.InputError, match="forward rates"):
        curve_of(ZEROS, "Instantaneous forward curve,,,,\n")


def test_a_par_curve_keeps_the_dates_before_its_bills_begin(curve_of):
    par = 200 * (1 - FACTORS) / FACTORS.cumsum(axis=1)
    par.iloc[:12, 0] = np.nan
    with pytest.warns(tp.DataWarning, match="12 dates.*first coupon"):
        zeros = curve_of(par, quote="par_semiannual", interpolate=True)
    assert_allclose(zeros[12:], ZEROS[["m12", "m24"]][12:])
    assert_allclose(zeros, ZEROS[["m12", "m24"]], atol=0.01)  # the basis point that it warns of


def test_a_column_that_is_not_understood_is_named(curve_of):
    with pytest.warns(tp.DataWarning, match="leaves out.*long bond"):
        curve_of(ZEROS.assign(**{"long bond": 6.5}))


def test_svenssons_yield_is_the_mean_of_his_forward_rates(curve_of):
    def forward(years):
        b0, b1, b2, b3, t1, t2 = PARAMETERS.values()
        x, z = years / t1, years / t2
        return b0 + (b1 + b2 * x) * np.exp(-x) + b3 * z * np.exp(-z)

    wanted = [1, 30, 360]
    expected = [quad(forward, 0, n / 12)[0] * 12 / n for n in wanted]
    table = pd.DataFrame(PARAMETERS, MONTHS)
    assert_allclose(tp.rates.svensson_yields(table, wanted).iloc[0], expected)
    assert_allclose(curve_of(table, maturities=wanted).iloc[-1], expected)
    with pytest.raises(tp.InputError, match="both BETA3 and TAU2"):
        tp.rates.svensson_yields(table.drop(columns="TAU2"), wanted)


def test_the_boards_parameters_give_the_boards_yields(data_dir):
    with warnings.catch_warnings(action="ignore", category=tp.DataWarning):
        table = tp.read_rates(data_dir / "as_published/feds200628_excerpt.csv")
    months = tp.rates.maturities(table)
    drawn = tp.rates.svensson_yields(table, months.values()).to_numpy()
    published = table[list(months)].to_numpy()
    known = np.isfinite(published)
    assert known.any(axis=1).sum() == table["BETA0"].count() > 0
    assert_allclose(drawn[known], published[known], atol=1e-4)  # its last printed digit


@pytest.mark.parametrize(
    ("headings", "unit", "months"),
    [
        (["28", "91", "364"], "days", [1, 3, 12]),
        (["4", "26", "52"], "weeks", [1, 6, 12]),
        (["182 días", "26 semaines", "6개월", "6个月", "6 месяцев"], None, [6] * 5),
        (["TIPSY07", "THREEFY0700.B", "DSWP7", "RIFLGFCY07_N.B"], None, [84] * 4),
        (["AVG.5YTO10Y", "XYZ3M086SBEA", "TIPSF07", "远期利率 5年", "over 10 years"], None, []),
    ],
)
def test_maturities_by_column(headings, unit, months):
    found = tp.rates.maturities(pd.DataFrame(1.0, MONTHS, headings), unit)
    assert found == dict(zip(headings, months, strict=bool(months)))


def test_explain_tells_what_was_understood(tmp_path, capsys):
    table = ZEROS.assign(**{"1-3 year": 2.5, "source": "survey"})
    (tmp_path / "rates.csv").write_text("Made-up yields,,,,,,\n" + table.to_csv())
    cli.app(["read", str(tmp_path / "rates.csv"), "--explain"], standalone_mode=False)
    said = " ".join(capsys.readouterr().out.split())
    assert "30 dates, monthly, from 2003-01-31 to 2005-06-30" in said
    assert "m18 18 months (30 values" in said
    assert "1-3 year no maturity: it covers a range" in said
    assert "source" in said.split("Left out:")[1].split("Columns")[0]
