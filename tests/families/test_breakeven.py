"""The breakeven model, against simulated futures and its own identities."""

import warnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose, assert_recovers
from family_examples import at, blank, breakeven, factor_dynamics, index_of, of_study

import bayes_tp as tp
from bayes_tp.analysis.predictive import inflation_forecasts
from bayes_tp.app import outputs
from bayes_tp.families.common.inflation import adjust_for_seasons
from bayes_tp.families.curve.parts.inflation import forecast_inflation
from bayes_tp.model.priors import to_scipy

MONTHS, STATE = np.array([1, 12, 60, 120]), [4.0, 1.5, -0.2, 0.4, 0.8]
NOMINAL = ["expected_real_rate", "expected_inflation", "real_premium", "inflation_premium"]


@pytest.fixture(scope="module")
def example():
    return breakeven(48, factors=3)


@pytest.fixture(scope="module")
def fit(example):
    return at(*example[:2])


@pytest.fixture
def given(example):
    return {name: x.copy() for name, x in example[0]._spec.arguments.items()}


def means(table):
    return table.xs("mean", axis=1, level=1)


def futures(model, p, priced, count=40_000):
    """Sums of the short rate, inflation and the liquidity spread, by maturity and future.

    The equations are written out afresh, and shocks are mirrored.
    """
    drift, transition, chol, base, rate = factor_dynamics(model, p, priced)
    rng, q = np.random.default_rng(0), "q_" * priced
    pull = p["drift_q_liquidity"] if priced else p["mean_liquidity"] * (1 - p["phi_liquidity"])
    x, (v, spread), rows = np.tile(STATE[:3], (count, 1)), np.outer(STATE[3:], np.ones(count)), []
    for _ in range(MONTHS[-1]):
        e = np.concatenate([half := rng.standard_normal((count // 2, 6)), -half])
        known = base + x @ rate, spread
        x = drift + x @ transition.T + e[:, :3] @ chol.T
        v = p[f"phi_{q}inflation"] * v + p["vol_inflation"] * e[:, 3]
        spread = pull + p[f"phi_{q}liquidity"] * spread + p["vol_liquidity"] * e[:, 4]
        rise = p["inflation_base"] + x @ p["inflation_weight"] + v + p["h_inflation"] * e[:, 5]
        rows.append([known[0], rise, known[1]])
    return np.cumsum(rows, axis=0)[MONTHS - 1].swapaxes(0, 1)


def as_yields(discounts):
    return -1200 * np.log(np.exp(-discounts / 1200).mean(axis=1)) / MONTHS


@pytest.mark.slow
def test_every_part_is_that_of_simulated_futures(example):
    model, params, _ = example
    params = params | {"h_inflation": 8.0, "inflation_weight": [2.0, -1.0, 0.5]}  # for convexity
    (r, pi, spread), (real_r, real_pi, _) = (futures(model, params, x) for x in (True, False))
    nominal, real, indexed = as_yields(r), as_yields(r - pi), as_yields(r - pi + spread)
    riskless, real_riskless = as_yields(real_r), as_yields(real_r - real_pi)
    simulated = {
        "yield": nominal,
        "indexed_yield": indexed,
        "liquidity_premium": indexed - real,
        "expected_inflation": real_pi.mean(axis=1) / MONTHS,
        "real_premium": real - real_riskless,
        "inflation_premium": (nominal - real) - (riskless - real_riskless),
        "breakeven_convexity": riskless - real_riskless - real_pi.mean(axis=1) / MONTHS,
    }
    curve = model.curve(params, STATE, MONTHS)
    for name, values in simulated.items():
        assert_allclose(
            curve[name], values, rtol=0.02 * ("convexity" in name), atol=0.004, err_msg=name
        )
    assert (curve["breakeven_convexity"].abs() > 0.02).all()
    later = forecast_inflation(model._build(model.checked_params(params)), 60)
    assert later.intercept + later.slope[:5] @ STATE == pytest.approx(real_pi[2].mean() / 60)
    assert later.noise_variance == pytest.approx((real_pi[2] / 60).var(), rel=0.04)


def test_zero_prices_of_risk_give_no_premia_and_the_same_prices(example):
    model, params, _ = example
    before, after = (model.curve(x, STATE, MONTHS) for x in (params, model.risk_neutral(params)))
    assert_allclose(after[["real_premium", "inflation_premium"]], 0, atol=1e-8)
    assert before["inflation_premium"].abs().max() > 0.1
    prices = ["yield", "indexed_yield", "liquidity_premium"]
    assert_allclose(after[prices], before[prices], atol=1e-8)


def test_the_nominal_curve_is_the_gaussian_models(example):
    model, params, _ = example
    gaussian = tp.GaussianAffine(model._spec.arguments["nominal"])
    theirs = gaussian.curve({name: params[name] for name in gaussian.priors}, STATE[:3])
    ours = model.curve(params, STATE)
    assert_allclose(ours["yield"], theirs["yield"])
    assert_allclose(ours["real_premium"] + ours["inflation_premium"], theirs["premium"])


@pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")
def test_a_calm_sample_gets_the_priors_that_thirty_years_of_its_moves_would(given):
    walks = np.random.default_rng(0).normal(size=(360, 2000)).cumsum(axis=0)
    nominal, move = given["nominal"], given["nominal"].diff().std().mean()
    wander = move * np.sqrt(walks.var(axis=0).mean())
    assert nominal.std().mean() < 0.8 * wander
    priors = tp.Breakeven(**given).priors
    assert to_scipy(priors["mean_shape"]).std() == pytest.approx(wander, rel=0.05)
    assert to_scipy(priors["h_survey"]).median() == pytest.approx(wander / 5, rel=0.05)
    trending = nominal.add(np.linspace(0, 20, len(nominal)), axis=0)
    priors = tp.Breakeven(**given | {"nominal": trending}).priors
    assert to_scipy(priors["mean_shape"]).std() == pytest.approx(trending.std().mean())


def test_a_surveys_error_may_outlast_the_sample(example):
    prior = to_scipy(example[0].priors["phi_survey"])
    assert prior.sf(0.5 ** (1 / 120)) > 0.25  # a half-life of over ten years
    assert prior.cdf(0.5 ** (1 / 12)) > 0.2  # or of under one


@pytest.mark.parametrize("lag", range(4))
def test_the_filter_observes_what_the_results_price(lag):
    model, params, _ = breakeven(24, publication_lag=lag)
    quiet = dict.fromkeys(["h", "h_real", "h_inflation"], 1e-4) | {"h_survey": [1e-5, 1e-5]}
    data, states, _ = model.simulate(params | quiet, 1)
    z, row = states.iloc[:, :4], data.iloc[21]
    curve = model.curve(params | quiet, z.iloc[21], [3, 12, 15, 24, 60, 120])
    assert_allclose(row.filter(like="nominal"), curve.loc[[3, 12, 60, 120], "yield"], atol=1e-3)
    assert_allclose(row.filter(like="real"), curve.loc[[24, 60, 120], "indexed_yield"], atol=1e-3)
    rates = (curve["expected_real_rate"] + curve["expected_inflation"]) * curve.index
    surveys = [(rates[15] - rates[12]) / 3, curve.at[60, "expected_inflation"]]
    assert_allclose(row.filter(like="survey"), surveys, atol=1e-3)
    own_month = params["inflation_base"] + z @ [*params["inflation_weight"], 1, 0]
    assert_allclose(data["inflation"][4:], own_month.shift(lag)[4:], atol=1e-3)


def test_the_parts_add_up_for_yields_forwards_and_changes(fit):
    five, ten = (means(fit.decomposition(maturity=n)) for n in (60, 120))
    forward = means(fit.forward_decomposition(60, 120))
    moves = [fit.change("1951-01", "1953-06", ahead=n)[["mean"]].T for n in (0, 60)]
    for x in five, ten, forward, *moves:
        assert_allclose(x[NOMINAL].sum(axis=1) + x["convexity"], x["yield"], atol=1e-9)
        pay = x["expected_inflation"] + x["inflation_premium"] + x["breakeven_convexity"]
        assert_allclose(pay - x["liquidity_premium"], x["breakeven"], atol=1e-9)
        assert_allclose(x["yield"] - x["indexed_yield"], x["breakeven"], atol=1e-9)
    assert_allclose(forward, 2 * ten - five, atol=1e-9)
    for move, level in zip(moves, (ten, forward), strict=True):
        expected = level.loc["1953-06-30"] - level.loc["1951-01-31"]
        assert_allclose(move.iloc[0][level.columns], expected, atol=0.02)
    quoted = fit.model.data.loc["1953-06-30"] - fit.model.data.loc["1951-01-31"]
    observed = moves[0].iloc[0]
    assert observed["observed"] == pytest.approx(quoted["nominal_m120"])
    assert observed["breakeven_observed"] == pytest.approx(
        quoted["nominal_m120"] - quoted["real_m120"]
    )
    assert observed["breakeven_remainder"] == pytest.approx(
        observed["breakeven_observed"] - observed["breakeven"]
    )


def test_each_curve_has_its_premium_and_its_expected_path(fit):
    parts, forward = means(fit.decomposition()), means(fit.forward_decomposition())
    for curve, premium, expected in [
        ("real", "real_premium", "expected_real_rate"),
        ("breakeven", "inflation_premium", "expected_inflation"),
    ]:
        assert_allclose(fit.premium(curve=curve)["mean"], parts[premium])
        assert_allclose(fit.forward_premium(60, 120, curve=curve)["mean"], forward[premium])
        path = fit.expected_rates(120, curve=curve)["mean"]
        assert path.mean() == pytest.approx(parts[expected].iloc[-1], abs=0.02)
    assert_allclose(fit.premium()["mean"], parts["real_premium"] + parts["inflation_premium"])
    for mistake in lambda: fit.premium(curve="tips"), lambda: fit.forward_decomposition(60, 60):
        with pytest.raises(tp.InputError):
            mistake()


def test_without_liquidity_the_indexed_yield_is_the_real_one(tmp_path):
    fit = at(*breakeven(24, surveys=False, liquidity=False)[:2])
    assert "liquidity" not in fit.model.states
    assert_allclose(fit.decomposition()["liquidity_premium"], 0)
    fit.report(tmp_path / "report.html")
    assert "no survey of inflation" in (page := (tmp_path / "report.html").read_text())
    assert "Liquidity premium in" not in page


def test_an_index_is_used_only_once_it_is_published(example, given):
    given["price_index"].iloc[30:] *= 1.02
    jumped = at(tp.Breakeven(**given, seasonal=False), example[1])
    before, after = (means(x.decomposition(smoothed=False)) for x in (at(*example[:2]), jumped))
    assert_allclose(before[:31], after[:31])
    assert after["expected_inflation"].iloc[31] > before["expected_inflation"].iloc[31]


def test_a_month_that_was_never_published_is_a_gap_and_nothing_is_invented(example, given):
    given["price_index"].iloc[20] = np.nan
    for index in given["price_index"], given["price_index"].dropna():
        ours = tp.Breakeven(**given | {"price_index": index}).data["inflation"]
        assert np.flatnonzero(ours.isna()).tolist() == [0, 1, 21, 22]
        assert_allclose(ours.dropna(), example[0].data["inflation"][ours.notna()])


def test_seasons_are_found_told_of_and_taken_out_without_looking_ahead():
    nominal, noise = blank(240, 3, 12, 60, 120), blank(240, 1)[1] - 2
    rates = noise + 6 * np.sin(np.pi / 6 * noise.index.month.to_numpy())
    curves = nominal, nominal[[60, 120]] - 2
    with pytest.warns(tp.DataWarning, match="seasonal pattern"):
        model = tp.Breakeven(*curves, index_of(rates, 0), publication_lag=0)
    assert (model.data["inflation"] - noise).std() < 0.5
    assert "seasonal=True" in repr(model)
    assert "seasonal=False" in repr(tp.Breakeven(*curves, index_of(noise)))
    assert adjust_for_seasons(rates)[:150].equals(adjust_for_seasons(rates[:150]))
    with pytest.raises(tp.InputError, match="3 whole years"):
        adjust_for_seasons(rates[:30])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: {"real": x["real"][[120]]}, "cannot identify liquidity"),
        (lambda x: {"real": x["real"][-20:]}, "only 20 months"),
        (lambda x: {"surveys": None}, "No survey gives inflation"),
        (lambda x: {"surveys": x["surveys"]}, "next 24 months"),
        (lambda x: {"real": x["nominal"] + 2}, "swapped"),
        (lambda x: {"nominal": x["nominal"][10:], "surveys": None}, "6 months of real yields"),
        (lambda x: {"real": x["real"].asfreq("D").interpolate()}, "each month's last"),
    ],
)
def test_doubtful_data_draws_a_warning(given, change, words):
    with pytest.warns(tp.DataWarning, match=words):
        tp.Breakeven(**given | change(given))


@pytest.mark.filterwarnings("error::bayes_tp.DataWarning")
def test_a_near_survey_of_inflation_is_needed_only_for_liquidity(given):
    near = given["surveys"].set_axis(["12-15", "inflation 0-12"], axis=1)
    assert "liquidity" in tp.Breakeven(**given | {"surveys": near}, seasonal=False).states
    assert "liquidity" not in tp.Breakeven(**given, liquidity=False, seasonal=False).states


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: {"real": x["real"].shift(600, "ME")}, "share no month"),
        (lambda x: {"price_index": x["price_index"].shift(600, "ME")}, "0 inflation rates"),
        (lambda x: {"price_index": blank(48, 1)[1]}, "a rate of inflation"),
        (
            lambda x: {"surveys": x["surveys"].set_axis(["0-12", "CPI10"], axis=1)},
            "'inflation 0-12'",
        ),
        (lambda x: {"liquidity": "no"}, "True or False"),
        (lambda x: {"publication_lag": 4}, "publication_lag"),
    ],
)
def test_a_mistake_is_named(given, change, words):
    with pytest.raises(tp.InputError, match=words):
        tp.Breakeven(**given | change(given))


@pytest.mark.slow
def test_a_reference_is_drawn_on_the_part_that_it_names(fit, tmp_path):
    ours = fit.decomposition()["liquidity_premium", "mean"]
    published = {"theirs": (ours + 0.25).rename("liquidity_premium"), "odd": ours.rename("x")}
    with pytest.warns(tp.DataWarning, match="odd is left out"):
        outputs.write(tmp_path, fit, None, outputs.About("", "", "", []), published)
    found = pd.read_json(tmp_path / "summary.json", typ="series")["references"]
    assert found["theirs"]["rms_gap"] == pytest.approx(0.25)
    assert found["theirs"]["dates"] == 44  # none before the real yields begin


def test_rivals_use_only_what_was_known_and_outcomes_come_from_the_index(example):
    model, date = example[0], pd.Timestamp("1952-05-31")
    index, row = np.log(model._spec.arguments["price_index"]), model.data.loc[date]
    found = inflation_forecasts.rivals(model).loc[date, "inflation", 12]
    then = inflation_forecasts.rivals(inflation_forecasts.as_of(model, date))
    assert found.drop("outcome").equals(then.loc[date, "inflation", 12].drop("outcome"))
    assert found.to_dict() == pytest.approx(
        {
            "breakeven": row["nominal_m60"] - row["real_m60"],
            "survey": model.data.at["1952-04-30", "survey_inflation_0-60"],
            "no_change": 100 * (index["1952-04-30"] - index["1951-04-30"]),
            "outcome": 100 * (index["1953-05-31"] - index[date]),
        }
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_the_truth_is_recovered_and_a_backtest_beats_no_change():
    model, params, _ = breakeven(300, factors=1)
    assert_recovers(model.mle(starts=8, seed=1), params)
    settings = {"draws": 100, "tune": 100, "seed": 1, "refit_every": 300}
    scores = tp.analysis.backtest(model, "1960-01", **settings).scores.loc["inflation", 12]
    assert scores.at["model", "rmse"] < scores.at["no_change", "rmse"]
    assert scores.at["model", "coverage"] > 0.8


@pytest.mark.slow
def test_the_us_study_fits_its_yields_and_agrees_with_the_board(data_dir):
    with warnings.catch_warnings(action="ignore"):
        fit = of_study("us_breakeven", data_dir).mle(starts=8, seed=1)
    ours = means(fit.decomposition())["2003":]
    theirs = tp.read_rates(data_dir / "tidy/us_dkw.csv").reindex(ours.index)
    assert ours.index.is_month_end.all()
    assert fit.pricing_errors()["rms"].filter(regex=r"_m\d").max(skipna=False) < 0.1
    assert ((ours["expected_inflation"] - theirs["expected_inflation_m120"]) ** 2).mean() < 0.3**2
    assert ours["liquidity_premium"].corr(theirs["tips_liquidity_premium_m120"]) > 0.75
    assert ours["liquidity_premium"].idxmax().to_period("Q") == pd.Period("2008Q4")


def test_the_uk_study_has_its_seasons_taken_out(data_dir):
    rates = of_study("uk_breakeven", data_dir).data["inflation"]
    assert rates.groupby(rates.index.month).mean().std() < 1.5
