"""Today's expected path, and the same path as it could have been drawn in the past."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at, panel
from forward_examples import us_returns

import bayes_tp as tp
from bayes_tp.analysis.predictive import backtesting, real_time
from bayes_tp.app import outputs

AR1 = {"c": 0.1, "phi": 0.8, "sigma_v": 0.15, "theta": [0.6], "sigma_0": 0.5}
CURVE = tp.datasets.us_zero_curve()
FORWARDS = tp.rates.forward_rates(CURVE, 2, 1)


def us_panel(curve):
    returns, forwards = (
        pd.DataFrame({h: make(curve, h, 1) for h in (1, 2)})
        for make in (tp.excess_forward_returns, tp.rates.forward_rates)
    )
    return tp.ForwardPanel(returns, forwards=forwards)


def test_the_expected_rate_is_the_latest_forward_less_the_forecast_premium():
    fit = at(tp.ForwardPremium(us_returns(), 2, forwards=FORWARDS), AR1)
    (found,), premium = fit.expected_rates(0.8).itertuples(), fit.forecast(2, 0.8).iloc[-1]
    assert (found.Index, found.date) == (2, pd.Timestamp("1991-04-30"))
    assert found.forward == FORWARDS.iloc[-1]
    assert found.mean == pytest.approx(found.forward - premium["premium_mean"])
    assert found.lower == pytest.approx(found.forward - premium["premium_upper"])
    assert fit.premium().equals(at(tp.ForwardPremium(us_returns(), 2), AR1).premium())


def test_a_forward_within_the_sample_takes_the_smoothed_premium():
    with pytest.warns(tp.DataWarning, match="forwards end in 1985-12"):
        fit = at(tp.ForwardPremium(us_returns(), 2, forwards=FORWARDS[:"1985"]), AR1)
    premium = fit.premium().loc["1985-12-31", "mean"]
    assert fit.expected_rates()["premium"].item() == pytest.approx(premium)


def test_a_panels_path_equals_that_of_one_with_an_empty_last_row():
    model, params, _ = panel()
    padded = tp.ForwardPanel(model.data.reindex(model._forwards.index), 2, "power")
    for horizon, row in at(model, params).expected_rates().iterrows():
        premium = at(padded, params).premium(horizon=horizon).iloc[-1]
        assert_allclose(row[["mean", "upper", "lower"]].astype(float), row["forward"] - premium)


def test_the_report_has_the_path_and_a_saved_fit_keeps_the_forwards(tmp_path):
    fit = at(tp.ForwardPremium(us_returns().rename("mine"), 2, forwards=FORWARDS), AR1)
    outputs.write(tmp_path, fit, fit, outputs.About("", "", "", []))
    again = tp.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.expected_rates(), fit.expected_rates())
    assert again.model.data.name == "mine"
    (row,) = json.loads((tmp_path / "summary.json").read_text())["expected_rates"]
    assert row["mean"] == pytest.approx(fit.expected_rates()["mean"].item())
    assert "fan chart" in (tmp_path / "report.html").read_text()
    history = fit.plot_expected_rates().axes[0].lines[0].get_ydata()
    assert_allclose(history, CURVE[1][-13:])


def test_without_forwards_it_asks_for_them():
    model = tp.ForwardPremium(us_returns(), 2)
    for call in at(model, AR1).expected_rates, lambda: tp.analysis.backtest(model):
        with pytest.raises(tp.InputError, match="forwards="):
            call()


def test_a_past_model_is_the_one_that_its_own_curve_gave():
    past = real_time.as_of(us_panel(CURVE), pd.Timestamp("1970-06-30"))
    then = us_panel(CURVE[:"1970-06"])
    pd.testing.assert_frame_equal(past.data.dropna(how="all"), then.data, check_freq=False)
    pd.testing.assert_frame_equal(past._forwards, then._forwards, check_freq=False)
    for name, prior in past.priors.items():
        assert prior.settings == pytest.approx(then.priors[name].settings)


def test_the_rivals_know_only_the_past():
    found = backtesting._rivals(us_panel(CURVE)).loc[pd.Timestamp("1970-06-30"), 2]
    forward = FORWARDS["1970-06-30"]
    expected = [
        forward,
        forward - us_returns()[:"1970-04"].mean(),
        *CURVE[1]["1970-06":"1970-08":2],
    ]
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("start", "words"), [("soon", "must be a month"), ("1947-03", "Too little"), (2000, "earlier")]
)
def test_a_bad_start_is_named(start, words):
    with pytest.raises(tp.InputError, match=words):
        tp.analysis.backtest(us_panel(CURVE), start)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_later_data_changes_no_earlier_forecast():
    curve, cut = CURVE["1955":"1965"], "1964-06-30"
    changed = curve.copy()
    changed.loc["1964-07":] *= 1.3
    first, second = (
        tp.analysis.backtest(us_panel(data), "1962", draws=200, seed=1, workers=tp.Workers(count))
        for data, count in ((curve, 1), (changed, 2))
    )
    before, after = (each.forecasts.drop(columns="outcome") for each in (first, second))
    pd.testing.assert_frame_equal(before[:cut], after[:cut], check_exact=True)
    assert (before["mean"] != after["mean"])["1964-07-01":].all()
    assert 0 < before["refit"].mean() < 0.5

    errors = (first.forecasts["mean"] - first.forecasts["outcome"]).xs(2, level="horizon")
    assert first.scores.loc[(2, "model"), "rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    fresh = us_panel(curve[:"1963-08"]).sample(1000, chains=2, seed=2, progressbar=False)
    expected, reweighted = fresh.expected_rates(), before.loc["1963-08-31"]
    width = expected["upper"] - expected["lower"]
    assert ((reweighted["mean"] - expected["mean"]).abs() < 0.1 * width).all()


@pytest.mark.slow
def test_the_command_backtests_one_horizon_and_resumes(tmp_path):
    (tmp_path / "study.toml").write_text(
        'data = { dataset = "us_zero_curve", tenor = 1, start = "1950", end = "1960" }\n'
        "model.horizon = 2\n"
    )
    words = [
        sys.executable,
        "-m",
        "bayes_tp",
        "backtest",
        "study.toml",
        "--start",
        "1960",
        "--seed",
        "1",
    ]
    first = subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    (kept,) = tmp_path.glob("results/.backtest/*.npz")
    written = kept.stat().st_mtime_ns
    again = subprocess.run(words, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert first == again == (tmp_path / "results/backtest.csv").read_text()
    assert kept.stat().st_mtime_ns == written
    forecasts = pd.read_csv(tmp_path / "results/forecasts.csv")
    assert_allclose(forecasts["forward"], FORWARDS["1960":"1960"])
    assert forecasts["mean"].between(forecasts["lower"], forecasts["upper"]).all()


def test_a_prior_of_unknown_origin_is_kept_and_named():
    own = {"sigma_0": tp.Prior("HalfNormal", sigma=1 / 3)}  # whose digits look computed
    model = tp.ForwardPremium(us_returns(), 2, priors=own, forwards=FORWARDS)
    record, data = model._to_record()
    old = tp.ForwardPremium._from_record(record | {"by_default": None}, data)  # as in format 1
    assert real_time.chosen_priors(old) == real_time.chosen_priors(model) == own
    assert old._to_record()[0]["by_default"] is None
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(tp.FitWarning, match="of sigma_0 are"),
    ):
        tp.analysis.backtest(old)


def test_default_priors_from_later_data_are_not_taken_for_the_users_own(tmp_path):
    own, date = {"phi": tp.Prior("Beta", alpha=4, beta=2)}, pd.Timestamp("1960-12-31")
    early = tp.ForwardPremium(us_returns()[:"1980"], 2, priors=own, forwards=FORWARDS[:"1980"])
    updated = early._add_data(us_returns(), {"forwards": FORWARDS})
    at(updated, AR1).save(tmp_path / "fit.nc")
    then = tp.ForwardPremium(us_returns()[:"1960-10"], 2, priors=own).priors
    assert then != early.priors == updated.priors
    for model in updated, tp.load(tmp_path / "fit.nc").model:
        found = real_time.as_of(model, date).priors
        assert [*map(repr, found.values())] == [*map(repr, then.values())]
