"""Slips become gaps, other units are refused, and true history draws no word."""

import numpy as np
import pandas as pd
import pytest
from curves import make_curve

import bayes_tp as tp
from bayes_tp.data.rates.units import unlikely_size
from bayes_tp.data.screening import Screen
from bayes_tp.data.screening.ends import describe_early_ends

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.DataWarning")

SLIPS = {
    "10 times too large": lambda x: 10 * x,
    "10 times too small": lambda x: x / 10,
    "in decimals": lambda x: x / 100,
    "in basis points": lambda x: 100 * x,
    "zero may have been typed": lambda x: 0 * x,
    "wrong sign": lambda x: -x,
}
CURVES = {"monthly": make_curve(), "daily": make_curve(400, "B", move=0.04)}


def screened(table, method="curve"):
    screen = Screen()
    with pytest.warns(tp.DataWarning):
        table = getattr(screen, method)("yields", table)
    return table.to_numpy(), " ".join(each.message for each in screen.findings)


@pytest.mark.parametrize("cause", SLIPS)
@pytest.mark.parametrize(
    "rows", [[0], [57], [-1], [*range(40, 52)]], ids=lambda x: f"{x[0]}+{len(x)}"
)
@pytest.mark.parametrize("frequency", CURVES)
def test_a_cell_or_a_short_run_becomes_a_gap_and_is_named(frequency, rows, cause):
    clean, column = CURVES[frequency], rows[0] % 5
    slipped, expected = clean.copy(), clean.to_numpy(copy=True)
    slipped.iloc[rows, column] = SLIPS[cause](clean.iloc[rows, column])
    expected[rows, column] = np.nan
    values, said = screened(slipped)
    np.testing.assert_array_equal(values, expected)
    value, date = f"{slipped.iloc[rows[0], column]:.6g}", f"{clean.index[rows[0]]:%Y-%m-%d}"
    assert all(words in said for words in (f"column {clean.columns[column]} ", value, date, cause))


@pytest.mark.parametrize("factor", [0, 0.01, 10, 100])
@pytest.mark.parametrize("level", [4.0, 0.6, -0.5])
def test_a_whole_row_goes_even_where_rates_are_low(level, factor):
    curve = make_curve(level=level, move=0.2 if level > 1 else 0.03)
    curve.iloc[[30, -1]] *= factor
    values, _ = screened(curve)
    assert np.flatnonzero(np.isnan(values).all(axis=1)).tolist() == [30, 119]
    assert np.isnan(values).sum() == 10


def test_a_wrong_digit_shows_against_the_other_maturities():
    curve = make_curve()
    curve.iloc[70, 3] += 3
    values, said = screened(curve)
    assert np.argwhere(np.isnan(values)).tolist() == [[70, 3]]
    assert "mistyped" in said
    curve.iloc[70] = make_curve().iloc[70] + 3  # when all of them jump, it may be a crisis
    assert Screen().curve("yields", curve).notna().all(axis=None)


def test_many_zeros_for_holidays_share_a_message_and_the_values_between_stay():
    curve = CURVES["daily"].copy()
    curve.iloc[5::12] = curve.iloc[6::24] = 0
    values, said = screened(curve)
    np.testing.assert_array_equal(np.isnan(values), curve == 0)
    assert said.count("treated as missing") == 11


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (np.s_[:, 0], "column 3M .* other units"),
        (np.s_[:, 2], "column 2Y .* other units"),
        (np.s_[:, 3:], "column 5Y .* other units"),
        (np.s_[80:, 4], "column 10Y .* from 2007-09-30 .* same units"),
        (np.s_[30:60, 1], "column 1Y .* from 2003-07-31 to 2005-12-31 .* same units"),
        (np.s_[:20], "3M, 1Y, 2Y, 5Y and 10Y .* to 2002-08-31 .* same units"),
        (np.s_[-6:], "from 2010-07-31 .* same units"),
    ],
)
def test_a_column_or_a_block_in_other_units_is_refused(cells, words, factor):
    curve = make_curve()
    curve.iloc[cells] *= factor
    with pytest.raises(tp.InputError, match=words):
        Screen().curve("yields", curve)
    assert Screen(False).curve("yields", curve) is curve


@pytest.mark.parametrize("columns", [[4], [0], [0, 1, 2, 3, 4]])
def test_a_stale_run_is_named_and_kept(columns):
    curve = make_curve()
    curve.iloc[-12:, columns] = curve.iloc[-12, columns].to_numpy()
    values, said = screened(curve)
    np.testing.assert_array_equal(values, curve)
    assert "repeated on 12 dates from 2010-01-31 to 2010-12-31" in said


def test_a_mistyped_year_is_refused():
    curve = make_curve().rename(index={pd.Timestamp("2005-03-31"): pd.Timestamp("2050-03-31")})
    with pytest.raises(tp.InputError, match=r"2050-03-31 lies 39\.2 years from .* 2010-12-31"):
        Screen().curve("yields", curve)


def test_returns_and_price_indices_have_their_own_rules():
    rng, dates = np.random.default_rng(0), make_curve().index
    returns = pd.Series(rng.standard_t(3, 120) / 4, dates)
    index = pd.Series(100 * np.exp(rng.normal(0.002, 0.003, 120).cumsum()), dates)
    assert Screen().returns("returns", returns).equals(returns)
    assert Screen().price_index("index", index).equals(index)
    returns.iloc[50] = 45
    index.iloc[[20, 50, 119]] *= [0, 0.85, 10]
    assert np.flatnonzero(np.isnan(screened(returns, "returns")[0])).tolist() == [50]
    assert np.flatnonzero(np.isnan(screened(index, "price_index")[0])).tolist() == [20, 50, 119]
    index.iloc[80:] /= 2
    with pytest.raises(tp.InputError, match="to 2007-08-31"):
        Screen().price_index("index", index[51:-1])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("level", "move"), [(4, 0.3), (0, 0.02), (-0.4, 0.1), (45, 2), (80, 3)])
def test_simulated_curves_at_any_level_draw_no_word(level, move, seed):
    curve = make_curve(level=level, move=move, seed=seed)
    np.testing.assert_array_equal(Screen().curve("yields", curve), curve)
    assert not unlikely_size(curve)
    assert level != 4 or (unlikely_size(curve / 100) and unlikely_size(curve * 100))


@pytest.mark.slow
def test_every_published_curve_draws_no_word(data_dir):
    count = 0
    for path in [*data_dir.glob("tidy/*.csv"), *data_dir.glob("world/*.csv")]:
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        curve = table.rename(columns={"DTB4WK": "m1", "DTB3": "m3", "DTB6": "m6"})
        curve = curve.filter(regex=r"^m[1-9]\d*$").dropna(how="all")
        if curve.shape[1] > 1:
            ends = curve.groupby(curve.index.to_period("M")).tail(1)
            for each in curve, ends.iloc[:, [0, -1]].dropna(how="all"), ends[:"2020-03"]:
                if each.empty:
                    continue
                assert Screen().curve("yields", each).count().sum() == each.count().sum(), path.name
                count += 1
    assert count > 60


def test_japans_pegged_curve_is_of_a_likely_size(data_dir):
    curve = tp.read_rates(data_dir / "world/jp_par_monthly.csv")["2016":"2021"]
    for columns in ["m12", "m24", "m60", "m120"], ["m120"]:
        assert 0 < np.sqrt((curve[columns] ** 2).mean(axis=None)) < 0.2
        assert not unlikely_size(curve[columns])


def test_a_series_that_stops_early_is_named_unless_it_is_seldom_quoted():
    curve = make_curve().assign(survey=lambda x: x["2Y"].where(x.index.month == 2))
    curve.iloc[-2:, 0] = np.nan
    assert describe_early_ends(curve, 1) == []
    curve.iloc[-8:, 4] = np.nan
    assert (
        "runs to 2010-12-31, but some series stop well before: 10Y on 2010-04-30."
        in describe_early_ends(curve, 1)[0]
    )
