"""Priors on one entry, fixed parameters, and the long-run rate as a prior."""

import tomllib

import canned
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import EXAMPLES, affine, real_nominal, shadow_rate
from forward_examples import example
from scipy import stats
from scipy.optimize import approx_fprime

import bayes_tp as tp
from bayes_tp.estimation import predictive
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.model import graphs
from bayes_tp.model.priors import to_scipy
from bayes_tp.results.functionals import evaluate_at
from bayes_tp.studies import study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
SLOW = tp.Prior("Gamma", alpha=3, beta=300)
NEUTRAL = tp.Prior("Normal", mu=3, sigma=0.75)


def with_priors(model, priors):
    return model._rebuild(
        model._spec.arguments or {model._list_data_arguments()[0]: model.data}, priors
    )


@pytest.fixture(scope="module")
def curve():
    return affine(60, factors=2)[:2]


@pytest.fixture(scope="module")
def returns():
    return example("constant", "constant", horizon=1, n=40)[0].data


def test_the_samplers_density_is_the_free_priors_times_the_likelihood(curve):
    model, params = curve
    model = with_priors(
        model, {"speed[level]": SLOW, "phi_q": params["phi_q"], "vol[slope]": params["vol"][1]}
    )
    spec, target = model._spec, Target(model._spec, model.priors)
    row = np.hstack([*model.checked_params(params).values()])
    point = target.to_unconstrained(row)
    assert len(point) == len(row) - 2
    assert_allclose(target.to_parameters(point), row)
    expected = model.loglik(params)
    for label, value in zip(np.array(spec.labels)[spec.is_free], row[spec.is_free], strict=True):
        prior = model.priors.get(label) or model.priors[label.partition("[")[0]]
        expected += to_scipy(prior).logpdf(value)
    jacobian = approx_fprime(point, lambda x: target.to_parameters(x)[spec.is_free], 1e-7)
    assert target.density(point)[0] == pytest.approx(
        expected + np.linalg.slogdet(jacobian)[1], abs=1e-4
    )


def test_a_fixed_mean_gives_the_textbook_estimate_and_test(returns):
    free, fixed = (
        tp.ForwardPremium(returns, 1, "constant", priors=x).mle(seed=1, starts=4)
        for x in (None, {"c": 0.4})
    )
    n, sigma = len(returns), np.sqrt(((returns - 0.4) ** 2).mean())
    assert fixed.params == pytest.approx({"c": 0.4, "sigma_0": sigma}, rel=1e-5)
    assert fixed.se["sigma_0"] == pytest.approx(sigma / np.sqrt(2 * n), rel=1e-3)
    assert np.isnan(fixed.se["c"])
    assert fixed.summary()["note"].tolist() == ["fixed", ""]
    assert not fixed.problems
    assert fixed.aic == pytest.approx(2 - 2 * fixed.loglik)
    test = tp.analysis.likelihood_ratio_test(fixed, free)
    statistic = n * np.log(sigma**2 / returns.var(ddof=0))
    assert (test.df, test.statistic) == (1, pytest.approx(statistic, rel=1e-5))
    assert test.p_value == pytest.approx(stats.chi2.sf(statistic, 1), rel=1e-4)
    with pytest.raises(tp.InputError, match="c is fixed"):
        tp.analysis.wald_test(fixed, {"c": 0})
    other = tp.ForwardPremium(returns, 1, "ar1", priors={"c": 0.1}).mle(seed=1, starts=4)
    with pytest.raises(tp.InputError, match="same value"):
        tp.analysis.likelihood_ratio_test(fixed, other)


def test_nuts_with_a_fixed_spread_equals_the_conjugate_posterior(returns, tmp_path):
    priors = {"sigma_0": 0.5, "c": tp.Prior("Normal", mu=1, sigma=0.1)}
    fit = tp.ForwardPremium(returns, 1, "constant", priors=priors).sample(seed=1, paths=8)
    precision = 1 / 0.1**2 + len(returns) / 0.5**2
    mean, row = (1 / 0.1**2 + returns.sum() / 0.5**2) / precision, fit.summary().loc["c"]
    assert abs(row["mean"] - mean) < 4 * row["sd"] / np.sqrt(row["ess_bulk"])
    assert row["sd"] == pytest.approx(precision**-0.5, rel=0.12)
    assert fit.summary().loc["sigma_0", ["mean", "sd"]].tolist() == [0.5, 0]
    assert not fit.problems
    assert [*tp.analysis.prior_sensitivity(fit)] == ["c"]
    fit.save(tmp_path / "fit.nc")
    assert tp.load(tmp_path / "fit.nc").model.priors == priors
    fit.report(tmp_path / "report.html")
    assert "Fixed at 0.5" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["cir", "two_country", "panel", "regression", "breakeven"])
def test_any_entry_of_any_family_can_be_fixed(name):
    model, params, _ = EXAMPLES[name](40)
    row = pd.Series(np.hstack([*model.checked_params(params).values()]), model._spec.labels)
    model = with_priors(model, row[::2].to_dict())
    objective = graphs.make_objective(model._spec)
    free = model._spec.to_free(model.checked_params(params))
    assert_allclose(objective(free).params, row, rtol=1e-6)
    assert_allclose(objective(free + 0.01).params[::2], row[::2])
    assert not objective(free).gradient[::2].any()
    assert_allclose(predictive.sample_prior(model, 3, np.random.default_rng(0))[0, ::2], row[::2])


def test_an_entrys_prior_is_what_the_prior_draws_follow(curve):
    model = with_priors(curve[0], {"speed[level]": SLOW})
    drawn = pd.DataFrame(
        predictive.sample_prior(model, 400, np.random.default_rng(0)), columns=model._spec.labels
    )
    for label, prior in ("speed[level]", SLOW), ("speed[slope]", model.priors["speed"]):
        assert stats.kstest(drawn[label], to_scipy(prior).cdf).pvalue > 1e-3


def test_fixing_the_larger_volatility_bounds_the_smaller():
    model = with_priors(example("constant", "switching", horizon=1, n=40)[0], {"sigma_1": 0.05})
    drawn = predictive.sample_prior(model, 50, np.random.default_rng(0))
    assert (drawn[:, model._spec.labels.index("sigma_0")] <= 0.05).all()


@pytest.mark.parametrize(
    ("priors", "ordered"),
    [({"rho": 0}, True), ({"rho[1]": 0}, False), ({"phi_m[2]": NEUTRAL}, False)],
)
def test_priors_that_tell_regimes_apart_label_them(priors, ordered):
    model, params, _ = real_nominal(24, priors=priors)
    values = model.checked_params(params | {"stay": [0.99, 0.9]})
    assert (model._spec.relabel(values)["stay"][0] == 0.9) == ordered


@pytest.mark.parametrize(
    "make",
    [
        lambda: affine(40)[0],
        lambda: shadow_rate(40, surveys=False)[0],
        lambda: shadow_rate(40, surveys=False, lower_bound=-0.5)[0],
        lambda: EXAMPLES["breakeven"](40)[0],
    ],
    ids=["gaussian", "estimated bound", "given bound", "breakeven"],
)
def test_the_prior_on_the_long_run_rate_is_that_of_the_reported_rate(make):
    model = with_priors(make(), {"long_run_rate": NEUTRAL})
    assert "mean_level" not in model.priors
    spec, rates = model._spec, []
    fit = model._fits[0](model, {}, {})
    for row in predictive.sample_prior(model, 200, np.random.default_rng(0)):
        rate = fit._long_run_rate(spec.split(row))
        rates.append(evaluate_at(rate, np.zeros(len(spec.states)), -1))
    assert stats.kstest(rates, to_scipy(NEUTRAL).cdf).pvalue > 1e-3


@pytest.mark.parametrize("rate", [0.12, 0.5, 3.0])
def test_a_fixed_long_run_rate_is_met_exactly_even_near_the_bound(rate):
    model, params, _ = shadow_rate(40, surveys=False, lower_bound=0.1)
    model = with_priors(model, {"long_run_rate": rate})
    spec = model._spec
    found = graphs.make_objective(spec)(spec.to_free(model.checked_params(params))).params
    assert_allclose(model.at(spec.split(found)).long_run_rate(), rate, rtol=1e-8)


def test_with_a_trend_the_long_run_prior_says_which_date_it_is_for():
    with pytest.warns(tp.DataWarning, match="only its value before 1950-01"):
        tp.GaussianAffine(affine(40)[0].data, trend=True, priors={"long_run_rate": NEUTRAL})


def test_a_study_file_takes_all_three(tmp_path):
    tp.datasets.us_zero_curve()[[3, 12, 60, 120]][-90:].to_csv(tmp_path / "curve.csv")
    text = """
        [data.yields]
        file = "curve.csv"
        maturities = [3, 12, 60, 120]
        maturity_unit = "months"
        quote = "continuous"
        units = "percent"
        [model]
        family = "GaussianAffine"
        factors = 2
        [priors]
        phi_q = 0.999
        "speed[level]" = { distribution = "Gamma", alpha = 3, beta = 300 }
        long_run_rate = { distribution = "Normal", mu = 3, sigma = 0.75 }
    """
    model = study.Study.of(tomllib.loads(text)).build(tmp_path)
    assert {
        "phi_q": 0.999,
        "speed[level]": SLOW,
        "long_run_rate": NEUTRAL,
    }.items() <= model.priors.items()
    fit = canned.posterior(model)
    assert fit.long_run_rate()["mean"].iloc[-1] == pytest.approx(3, abs=0.1)
    assert fit.idata.posterior["long_run_rate"].mean() == pytest.approx(
        fit.long_run_rate()["mean"].iloc[-1]
    )


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"speed[levl]": SLOW}, r"speed\[level\]"),
        ({"h[level]": SLOW}, "parameter in priors"),
        ({"h": -1}, "h must be above zero"),
        ({"h": float("nan")}, "finite number"),
        ({"h": True}, "finite number"),
        ({"h": "0.1"}, "must be like Prior"),
        ({"speed": [0.1, 0.2, 0.3]}, "or 2 of them"),
        ({"mean_level": 3, "long_run_rate": NEUTRAL}, "only one of them"),
        ({"speed[slope]": tp.Prior("Uniform", lower=-2, upper=-1)}, "almost no mass"),
    ],
)
def test_mistakes_are_named(curve, priors, words):
    with pytest.raises(tp.InputError, match=words):
        with_priors(curve[0], priors)


def test_what_cannot_be_fixed_is_named(returns):
    with pytest.raises(tp.InputError, match="fix all of them or none"):
        tp.ForwardPremium(returns, 3, priors={"theta[1]": 0.5})
    with pytest.raises(tp.InputError, match="nothing to estimate"):
        tp.ForwardPremium(returns, 1, "constant", priors={"c": 0, "sigma_0": 1}).mle()
    with pytest.raises(tp.InputError, match=r"long_run_rate must be above 0\.5"):
        with_priors(shadow_rate(40, surveys=False, lower_bound=0.5)[0], {"long_run_rate": 0.2})
    fit = tp.ForwardPremium(returns, 3, priors={"theta": [1.0, 1.0]}).mle(seed=1, starts=2)
    assert fit.params["theta"].tolist() == [1, 1]
