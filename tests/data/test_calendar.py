import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose

from bayes_tp.data import calendar
from bayes_tp.data.calendar import dated, following_dates, monthly, to_monthly
from bayes_tp.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")


def counting(dates):
    return pd.Series(np.arange(len(dates), dtype=float), index=dates)


def days_of_month(start, end, freq="B"):
    dates = pd.date_range(start, end, freq=freq)
    return pd.Series(dates.day.astype(float), index=dates, name="rate")


@pytest.mark.parametrize(
    "dates",
    [
        *(
            pd.date_range("2001", periods=30, freq=f)
            for f in ("MS", "ME", "BME", "BMS", pd.offsets.LastWeekOfMonth(weekday=2))
        ),
        pd.period_range("2001-01", periods=30, freq="M"),
        pd.date_range("2001", periods=30, freq="ME", tz="Pacific/Auckland"),
        pd.Index(pd.date_range("2001", periods=30, freq="ME").date),
    ],
)
def test_every_way_of_dating_months_is_monthly_and_a_skipped_month_is_a_gap(dates):
    result = monthly(counting(dates).drop(dates[[7, 8]]).iloc[::-1])
    assert list(result.index.to_period("M")) == list(
        pd.period_range("2001-01", "2003-06", freq="M")
    )
    np.testing.assert_array_equal(result, [*range(7), np.nan, np.nan, *range(9, 30)])


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (pd.bdate_range("2001", periods=90), "--monthly"),
        (pd.date_range("2001", periods=20, freq="W"), "--monthly"),
        (pd.period_range("2001-01-01", periods=5, freq="D"), "--monthly"),
        (pd.to_datetime(["2001-01-31", "2001-02-01"]), "unevenly"),
        (pd.date_range("2001", periods=9, freq="QE"), "3 months apart"),
        (pd.to_datetime(["2001-01-31", "2001-01-31"]), "duplicated"),
        (pd.to_datetime(["2001-01-31", None]), "Row 2 has no date"),
        (pd.RangeIndex(5), "indexed by date"),
    ],
)
def test_other_calendars_are_refused(dates, message):
    with pytest.raises(InputError, match=message):
        monthly(counting(dates))


def test_nan_is_the_only_mark_of_a_gap():
    dates = pd.date_range("2001", periods=2, freq="ME")
    np.testing.assert_array_equal(dated(pd.Series([1, None], dates, "Float64")), [1, np.nan])
    with pytest.raises(InputError, match="2001-02-28 is infinite"):
        dated(pd.Series([1, np.inf], dates))
    with pytest.raises(InputError, match="must be numbers"):
        dated(pd.Series([1, "n/a"], dates))


def test_a_last_row_short_of_its_month_end_is_pointed_out():
    dates = pd.date_range("2001", periods=20, freq="BME").append(pd.to_datetime(["2002-09-18"]))
    with pytest.warns(DataWarning, match="2002-09-18, is not a month end"):
        monthly(counting(dates))


@pytest.mark.parametrize(("freq", "expected"), [("MS", "2001-04-01"), ("BME", "2001-04-30")])
def test_following_months_are_labelled_like_the_sample(freq, expected):
    dates = pd.date_range("2001", periods=3, freq=freq)
    assert following_dates(dates, 1)[0] == pd.Timestamp(expected)


def test_month_ends_and_averages_by_hand():
    quotes = days_of_month("2021-01-01", "2021-02-28")  # both months end at a weekend
    ends = to_monthly(quotes, "end")
    assert ends.to_dict() == {pd.Timestamp("2021-01-31"): 29, pd.Timestamp("2021-02-28"): 26}
    assert ends.name == "rate"
    assert to_monthly(quotes, "average")["2021-02-28"] == (3 + 10 + 17 + 24) / 4


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("freq", ["B", "D", "W-WED"])
def test_ordinary_holidays_lose_no_month(seed, freq):
    rng = np.random.default_rng(seed)
    dates = pd.date_range(f"{rng.integers(1970, 2030)}", periods=2, freq="3YS")
    dates = pd.date_range(dates[0], dates[1], freq=freq, inclusive="left")
    quotes = pd.Series(rng.normal(5, 1, len(dates)), dates)
    if freq != "W-WED":
        quotes.iloc[rng.integers(15) : -5 : 15] = np.nan
    months = quotes.resample("ME")
    assert_allclose(to_monthly(quotes, "end"), months.last())
    assert_allclose(to_monthly(quotes, "average"), months.mean())


@pytest.mark.parametrize("how", ["end", "average"])
@pytest.mark.parametrize(("freq", "last"), [("B", "2021-03-30"), ("W-WED", "2021-03-24")])
def test_an_unfinished_month_is_dropped(how, freq, last):
    quotes = days_of_month("2021-01-01", "2021-03-31", freq)
    quotes[quotes.index > last] = np.nan
    with pytest.warns(DataWarning, match=f"stops on {last}") as caught:
        assert to_monthly(quotes, how).index[-1] == pd.Timestamp("2021-02-28")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("how", ["end", "average"])
def test_a_stale_quote_does_not_stand_for_its_month(how):
    live = days_of_month("2021-01-01", "2021-03-31")
    quotes = pd.DataFrame({"live": live, "stale": live.drop(live["2021-02-23":"2021-02"].index)})
    with pytest.warns(DataWarning, match="quotes of stale .* 2021-02"):
        result = to_monthly(quotes.assign(empty=np.nan), how)
    assert result.isna().to_numpy().tolist() == [[0, 0, 1], [0, 1, 1], [0, 0, 1]]


@pytest.mark.parametrize(
    "hole", [slice("2021-01-01", "2021-01-06"), slice("2021-01-06", "2021-01-20")]
)
def test_an_average_needs_most_of_its_month(hole):
    quotes = days_of_month("2021-01-01", "2021-02-28")
    quotes[hole] = np.nan
    assert to_monthly(quotes, "end").notna().all()
    with pytest.warns(DataWarning, match="miss too much of the month in 2021-01"):
        assert to_monthly(quotes, "average").isna().tolist() == [True, False]


def test_month_ends_from_different_days_are_pointed_out():
    live = days_of_month("2021-01-01", "2021-02-28")
    with pytest.warns(DataWarning, match="different days in 2021-01"):
        result = to_monthly(pd.DataFrame({"a": live, "b": live.drop(pd.Timestamp("2021-01-29"))}))
    assert result.iloc[0].tolist() == [29, 28]


def test_monthly_data_passes_through_and_bad_requests_do_not():
    series = counting(pd.date_range("2001", periods=6, freq="MS"))
    pd.testing.assert_series_equal(to_monthly(series, "average"), monthly(series))
    with pytest.raises(InputError, match="choose from end, average"):
        to_monthly(series, "mean")
    with pytest.raises(InputError, match="no whole month"):
        to_monthly(days_of_month("2021-01-04", "2021-01-08"))


def test_the_publishers_monthly_files_are_monthly(data_dir):
    files = [file for file in (data_dir / "tidy").glob("*.csv") if "daily" not in file.name]
    files = [file for file in files if file.stem != "us_spf"]  # a quarterly survey
    assert files
    for file in files:
        table = pd.read_csv(file, index_col="date", parse_dates=True)
        if "obs_date" in table:
            table.index = pd.to_datetime(table.pop("obs_date"))
        assert monthly(table).count().equals(table.count()), file.name


def test_a_long_monthly_history_does_not_hide_daily_quotes():
    """Its median step is a weekend, and its last steps are months."""
    months = pd.date_range("1970", "2026-10-31", freq="ME")
    days = pd.bdate_range("2021-08-02", "2025-08-06")
    dates = days.union(months[(months < days[0]) | (months > days[-1])])
    assert calendar.frequency(dates) == calendar.spacing(dates) == "daily"
