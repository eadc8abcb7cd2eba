"""Unspanned macro series in the curve models."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import MACRO, affine, at, breakeven, of_study, shadow_rate, with_macro
from pandas.testing import assert_frame_equal
from reference import dense

import bayes_tp as tp
from bayes_tp.analysis.predictive.curve_forecasts import as_of
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.model import graphs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.fixture(scope="module")
def example():
    model, params, _ = with_macro(48)
    return model._spec.arguments["yields"], model._spec.arguments["macro"], params


def system_of(model, params):
    return graphs.make_system(model._spec, model.checked_params(params))


@pytest.mark.parametrize("seed", range(5))
def test_any_parameters_give_stationary_dynamics(seed):
    rng, names = np.random.default_rng(seed), [*"abcdef"]
    p = {x: rng.normal(0, 2, 3) for x in ("lean", "tilt", "turn")}
    p |= {f"{x}_macro": rng.normal(0, 1, 33) for x in ("lean", "tilt", "turn")}
    p |= {"vol": rng.lognormal(size=3), "speed": rng.lognormal(-3, 1, 3)}
    p |= {
        "mean_level": np.array(1.0),
        "mean_shape": np.ones(2),
        "speed_macro": rng.lognormal(-3, 1, 6),
    }
    p |= {f"{x}_macro_{name}": np.array(rng.lognormal()) for x in ("vol", "mean") for name in names}
    assert abs(np.linalg.eigvals(PhysicalDynamics.of(p, 3, np, names).transition)).max() < 1


def test_the_likelihood_is_a_dense_gaussians_from_a_stationary_start(example):
    yields, macro, params = example
    model = tp.GaussianAffine(yields, 2, macro=macro)
    system = system_of(model, params)
    *_, c, T, Q = system.select_gaussian()
    assert_allclose(c + T @ system.start_mean[0], system.start_mean[0])
    assert_allclose(T @ system.start_cov[0] @ T.T + Q, system.start_cov[0])
    assert model.loglik(params) == pytest.approx(dense(system, model._spec.observed)[0])


@pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")
@pytest.mark.parametrize("make", [affine, shadow_rate, breakeven])
def test_they_price_no_bond_and_at_the_priors_centre_forecast_none(make):
    model, params, _ = with_macro(24, make=make)
    plain, own, _ = make(24, factors=2)
    state = dict(zip(model._priced_states, 1 + np.arange(9) / 10, strict=False))
    alone = plain.curve(own, [state[x] for x in plain._priced_states])
    curve = model.curve(params, [*state.values()])
    assert_allclose(curve["yield"], alone["yield"])
    assert not np.allclose(curve, alone, atol=0.01)
    centre = params | {name: np.zeros(5) for name in ("tilt_macro", "turn_macro")}
    assert_allclose(model.curve(centre, [*state.values()]), alone, atol=1e-9)


def test_one_factor_and_one_series_have_a_gradient_and_results():
    model, params, _ = with_macro(48, factors=1, names=("prices",))
    fit = model.mle(starts=2, seed=1)
    assert fit.loglik > model.loglik(params)
    assert fit.responses(3).index.unique("shock").tolist() == ["prices", "level"]


def test_a_trend_moves_the_level_in_the_long_run_and_no_macro_series():
    model, params, _ = with_macro(24, trend=True)
    *_, c, T, _ = system_of(model, params).select_gaussian()
    rest = np.array([4.0 + 2, 1.0, MACRO["mean_macro_prices"], MACRO["mean_macro_jobs"], 4.0 + 2])
    assert_allclose(c + T @ rest, rest)


def test_zero_prices_of_risk_leave_no_premium(example):
    yields, macro, params = example
    model = tp.GaussianAffine(yields, 2, macro=macro)
    assert_allclose(model.at(model.risk_neutral(params)).premium(), 0, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 100])
def test_a_series_units_change_nothing_else(example, unit):
    yields, macro, params = example
    model, other = (tp.GaussianAffine(yields, 2, macro=macro * [1, x]) for x in (1, unit))
    scaled = params | {x: params[x] * unit for x in ("vol_macro_jobs", "mean_macro_jobs")}
    fit, refit = at(model, params), at(other, scaled)
    assert_allclose(refit.premium(), fit.premium(), atol=1e-6)
    given = pd.DataFrame({"short_rate": 3.0, "jobs": 200.0}, [3])
    table = refit.forecast(6, given=given * [1, unit])
    assert_allclose(table["premium"], fit.forecast(6, given=given)["premium"], atol=1e-6)
    sigmas = (x.priors["mean_macro_jobs"].settings["sigma"] for x in (other, model))
    assert np.divide(*sigmas) == pytest.approx(unit)


def test_values_are_placed_by_month_and_later_ones_wait_for_an_update(example):
    yields, macro, _ = example
    whole = tp.GaussianAffine(yields, 2, macro=macro)
    prices, jobs = (macro[x].dropna() for x in macro)
    apart = pd.concat(
        [prices.shift(-15, freq="D"), jobs.to_period("M").to_timestamp()], axis=1, sort=True
    )
    assert_frame_equal(tp.GaussianAffine(yields, 2, macro=apart).data, whole.data)
    early = tp.GaussianAffine(yields[:40], 2, macro=macro)
    assert_frame_equal(early.data, whole.data[:40])
    assert_frame_equal(early._add_data(yields[40:], {}).data, whole.data)
    past = as_of(whole, yields.index[39])
    assert past._spec.arguments["macro"].index[-1] == yields.index[39]
    assert_frame_equal(past.data, early.data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(prices=100 * np.exp(x["prices"].abs().cumsum() / 1200)), "has a trend"),
        (lambda x: x.assign(prices=2.0), "is constant"),
        (lambda x: x.assign(prices=np.nan), "has no values"),
        (lambda x: x.shift(-100, freq="ME"), "0 values in the yields' months"),
        (lambda x: x * [1, 1e6], "Rescale it"),
        (lambda x: x.asfreq("W", "ffill"), "several values in"),
        (lambda x: x.assign(**dict.fromkeys("abcde", x["prices"])), "from 1 to 6 series, not 7"),
        (lambda x: x.assign(again=2 * x["prices"]), "prices and again are the same series"),
        (lambda x: x.set_axis(["a", "a"], axis=1), "Two macro series are called a"),
        (lambda x: x.set_axis(["a", "level"], axis=1), "cannot be called 'level'"),
        (lambda x: x.set_axis(["a", "m2"], axis=1), "cannot be called 'm2'"),
        (lambda x: x.set_axis(["a", "y/y"], axis=1), "cannot be called 'y/y'"),
        (lambda x: x.to_numpy(), "must be a pandas DataFrame"),
    ],
)
def test_unsuitable_series_are_refused(example, change, message):
    yields, macro, _ = example
    with pytest.raises(tp.InputError, match=message):
        tp.GaussianAffine(yields, 2, macro=change(macro))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x["prices"].mask(x.index == x.index[20], 21.0), "moves by"),
        (lambda x: x["prices"] + 0.08 * np.arange(len(x)), "may have a trend"),
        (lambda x: x["jobs"].dropna().to_period("Q").to_timestamp(), "looking ahead"),
    ],
)
def test_doubtful_series_are_named_and_kept(example, change, message):
    yields, macro, _ = example
    with pytest.warns(tp.DataWarning, match=message):
        model = tp.GaussianAffine(yields, 2, macro=change(macro))
    assert model.data.iloc[:, -1].count() == change(macro).count()


def test_us_macro_knows_each_figure_a_month_after_the_one_that_it_measures(data_dir):
    with pytest.warns(tp.DataWarning, match="out of date"):
        model = of_study("us_macro", data_dir)
    index = pd.read_csv(data_dir / "tidy/us_macro_finance.csv", index_col=0)["CPILFESL"]
    growth = 100 * np.log(index["2019-12-31"] / index["2018-12-31"])
    assert model.data.loc["2020-01-31", "inflation"] == pytest.approx(growth)
    assert model.data[["inflation", "growth"]].notna().all(axis=None)
