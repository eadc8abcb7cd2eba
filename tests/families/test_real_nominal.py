"""The likelihood, results and tests of Evans's model."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from checks import assert_allclose, assert_recovers
from family_examples import at, blank, curves_of, of_study, real_nominal
from reference import enumerate_regimes
from scipy.optimize import approx_fprime
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import bayes_tp as tp
from bayes_tp.estimation import regime_search
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.families.real_nominal.implied import ImpliedMoments
from bayes_tp.model import graphs
from bayes_tp.model.pymc_model import build_prior_model


def test_with_two_exact_yields_the_filter_is_hamiltons_with_its_jacobian():
    model, params, _ = real_nominal(6, regimes=3, exact=24)
    spec, data = model._spec, model._spec.observed
    implied = ImpliedMoments(spec, spec.check_values(params))
    switch, _, alpha, cov, _ = implied.factors
    chance, spread = implied.factors.stationary(3)
    bonds = np.vstack([implied.yields(curve, [6, 24, 60]) for curve in ("nominal", "real")])
    exact, others = [1, 4], [0, 2, 3, 5]
    gaps, fits = np.empty((6, 3, 2)), np.empty((6, 3))
    for t, s in np.ndindex(6, 3):
        gaps[t, s] = np.linalg.solve(bonds[exact, s, 1:], data[t, exact] - bonds[exact, s, 0])
        errors = data[t, others] - bonds[others, s] @ [1, *gaps[t, s]]
        fits[t, s] = norm.logpdf(errors, 0, 0.05).sum() - np.linalg.slogdet(bonds[exact, s, 1:])[1]
    steps = np.log(switch) + fits[:, None]
    for t, i, j in np.ndindex(6, 3, 3):
        if t:
            steps[t, i, j] += multivariate_normal.logpdf(
                gaps[t, j], alpha[i] @ gaps[t - 1, i], cov[i]
            )
        else:
            first = alpha[i] @ spread[i] @ alpha[i].T + cov[i]
            steps[t, i, j] += np.log(chance[i]) + multivariate_normal.logpdf(gaps[0, j], cov=first)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    by_path = steps[np.arange(6), paths[:, :-1], paths[:, 1:]].sum(axis=1)
    assert model.loglik(params) == pytest.approx(logsumexp(by_path), rel=1e-10)
    assert model.loglik(params, "scan") == pytest.approx(logsumexp(by_path), rel=1e-10)


def test_kims_filter_nears_hamiltons_as_two_errors_shrink():
    exact, params, truth = real_nominal(40, exact=24)
    kim = tp.RealNominal(*curves_of(truth.data, "nominal", "real"), 2)
    gaps = [
        abs(kim.loglik(params | {"h": np.insert(params["h"], [1, 3], h)}) - exact.loglik(params))
        for h in (1e-2, 1e-3, 1e-4, 0)
    ]
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2] > gaps[3] == pytest.approx(0, abs=1e-8)


def test_with_a_price_index_the_filter_is_near_enumeration():
    model, params, _ = real_nominal(8, index=True)
    system = graphs.make_system(model._spec, model._spec.check_values(params))
    exact = enumerate_regimes(system, model._spec.observed)[0]
    assert model.loglik(params) == pytest.approx(exact, abs=0.05)
    assert model.loglik(params, "scan") == pytest.approx(model.loglik(params), rel=1e-10)


@pytest.mark.parametrize("lag", [0, 2])
def test_an_index_counts_only_once_it_is_published(lag):
    model, params, truth = real_nominal(30, index=True, publication_lag=lag)
    assert_allclose(model.data["inflation"][lag + 1 :], truth.data["inflation"][lag + 1 :])
    arguments = dict(model._spec.arguments)
    arguments["price_index"] = arguments["price_index"] * np.where(np.arange(30) >= 20, 1.02, 1)
    other = tp.RealNominal(**arguments, **model._spec.options)
    before, after = (at(each, params).states(smoothed=False) for each in (model, other))
    assert np.flatnonzero((before - after).abs().max(axis=1) > 1e-9)[0] == 20 + lag


def test_results_add_up_and_find_the_regimes():
    model, params, truth = real_nominal(80, regimes=3, index=True)
    fit = at(model, params)
    assert (fit.regimes().to_numpy().argmax(axis=1) == truth.regimes).mean() > 0.9
    parts = fit.decomposition(24).xs("mean", axis=1, level=1)
    assert_allclose(parts.drop(columns="yield").sum(axis=1), parts["yield"])
    assert (parts["yield"] - model.data["nominal_m24"]).std() < 0.05
    assert_allclose(fit.premium(curve="real", maturity=24)["mean"], parts["real_premium"])
    assert_allclose(fit.premium(maturity=1), 0, atol=1e-10)
    switch, summary = fit.transitions()["mean"].unstack(), fit.regime_summary()["mean"]
    assert switch.loc[1, 2] == pytest.approx(0.1 * 0.4)
    assert_allclose(summary["probability"] @ switch, summary["probability"])
    assert_allclose(summary["duration"], [10, 20, 40])
    assert_allclose(fit.average_curves([1]).loc["real", "mean"], params["phi_m"])
    assert fit.autocorrelations(5).loc[("real_rate", 2, 5), "mean"] == pytest.approx(0.95**5)


def test_with_one_regime_expectations_explain_every_spread():
    fit = at(*real_nominal(regimes=1)[:2])
    assert_allclose(fit.spread_shares()["mean"], 1)
    assert_allclose(fit.inflation_shares().loc["premium_in_nominal", "mean"], 0, atol=1e-10)


def test_absurd_inflation_is_named_and_the_normalisation_is_the_papers():
    model, params, _ = real_nominal(regimes=1)
    with pytest.warns(tp.FitWarning, match="absurd.*price_index"):
        at(model, params | {"lam_p": [-300.0]}).expected_inflation()
    with warnings.catch_warnings(action="error"):
        fit = at(model, params)
        curves = fit.average_curves([24])["mean"]
    means = model.data.mean()
    gap = means["nominal_m24"] - means["real_m24"] - (curves["nominal"] - curves["real"]).item()
    a8 = -(-200 * -10 * -0.3 * 0.16 + 100 * (0.09 * 0.16 + 0.09) / 2) / 1200
    assert fit.regime_summary().loc[("inflation_premium", 1), "mean"] == pytest.approx(a8 - gap)


def test_spread_regressions_equal_statsmodels_and_the_true_model_passes():
    model, params, _ = real_nominal(200, regimes=2, exact=24)
    fit = at(model, params)
    yields = pd.DataFrame({n: fit.decomposition(n)["yield", "mean"] for n in (6, 12)})
    table = tp.analysis.spread_regressions(yields, [12], 6, fit=fit, replications=99)
    outcome, spread = (yields[6].shift(-6) - yields[6]) / 2, yields[12] - yields[6]
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 5, "use_correction": True}}
    theirs = sm.OLS(outcome, sm.add_constant(spread), missing="drop").fit(**options)
    assert_allclose(table.loc[("a1", 12), ["estimate", "se"]], [theirs.params[0], theirs.bse[0]])
    assert table.at[("b1", 12), "estimate"] == pytest.approx(2 * theirs.params[0] - 1)
    assert table["monte_carlo_p_value"].between(0.02, 0.99).all()


def test_the_count_tests_tell_a_missing_regime_from_a_needless_one():
    two, params, truth = real_nominal(150, exact=24)
    one, simple, plain = real_nominal(150, regimes=1, exact=24)

    def tests(data):
        curves = curves_of(data, "nominal", "real")
        fits = (
            at(tp.RealNominal(*curves, 1, 24), simple),
            at(tp.RealNominal(*curves, 2, 24), params),
        )
        return tp.analysis.regime_count_tests(*fits, draws=50)["statistic"]

    missing, needless = tests(truth.data), tests(plain.data)
    assert (missing[["Gallant", "J, joint"]] > 10 * needless[["Gallant", "J, joint"]]).all()
    with pytest.raises(tp.InputError, match="same data"):
        tp.analysis.regime_count_tests(at(one, simple), at(two, params))
    wald = tp.analysis.regime_wald_tests(at(two, params))
    assert wald.at[("phi_m", "1 and 2"), "statistic"] == pytest.approx(4 / (1e-6 + 9e-6))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"regimes": 4}, "regimes"),
        ({"exact": 36}, "nominal yields have"),
        ({"exact": (6, 24, 60)}, "pair"),
        ({"pricing": "linear"}, "log_linear"),
        ({"real": blank(200, 24)[100:]}, "share no month"),
        ({"price_index": blank(60, 1)[1]}, "rate of inflation"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(tp.InputError, match=words):
        tp.RealNominal(**{"nominal": blank(60, 6, 24), "real": blank(60, 24), **change})


@pytest.mark.parametrize("priors", [None, {"stay": tp.Prior("Normal", mu=0.9, sigma=0.2)}])
def test_the_samplers_coordinates_carry_their_jacobian(priors):
    model, params, _ = real_nominal(12, priors=priors)
    spec, in_pymc = model._spec, build_prior_model(model._spec, model.priors)
    forward, vector = (
        Target(spec, model.priors).to_unconstrained,
        np.hstack([*spec.check_values(params).values()]),
    )
    stretch = np.linalg.slogdet(approx_fprime(vector, forward, 1e-8))[1]
    outputs = [in_pymc.logp(), in_pymc.logp(jacobian=False)]
    point = spec.split(forward(vector))
    moved, plain = graphs.make_python_function(in_pymc.value_vars, outputs)(
        *(point[k] for k in params)
    )
    assert moved - plain == pytest.approx(-stretch, abs=1e-3)


@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
@pytest.mark.parametrize(
    "regimes",
    [pytest.param(k, marks=pytest.mark.slow if k == 2 else pytest.mark.long) for k in (1, 2, 3)],
)
def test_both_methods_recover_simulated_regimes(regimes):
    model, params, truth = real_nominal(80 * regimes, regimes=regimes, exact=24)
    mle = model.mle(starts=8, seed=1)
    assert mle.loglik >= model.loglik(params)
    assert_recovers(mle, params)
    fit = model.sample(150, tune=250, chains=2, seed=1, target_accept=0.8, progressbar=False)
    assert_recovers(fit, params)
    for each in (mle, fit) if regimes > 1 else ():
        assert (each.regimes().to_numpy().argmax(axis=1) == truth.regimes).mean() > 0.95


@pytest.mark.slow
def test_the_search_escapes_a_switch_that_is_dated_a_month_late(monkeypatch, data_dir):
    """Calibration met this sample. From the data's own means, that dating has a peak."""
    params = {
        **{"phi_m": [6.568, -3.802], "phi_p": [11.493, 6.518], "rho": [-1.275, -0.08]},
        **{"alpha_m": [0.981, 0.936], "alpha_p": [0.96, 0.968], "alpha_pm": [0.018, -0.008]},
        **{"omega_m": [0.751, 0.182], "omega_p": [0.765, 0.47], "stay": [0.898, 0.989]},
        **{"lam_m": [-42.5, 1209.5], "lam_p": [-92.9, 196.8]},
        "h": [0.303, 0.464, 0.59, 0.285, 0.504],
    }
    curves = {k: x[:120] for k, x in of_study("evans_2003", data_dir)._spec.arguments.items()}
    real, nominal = (curves[name].mean().mean() for name in ("real", "nominal"))
    centres = {"phi_m": real, "phi_p": nominal - real}
    priors = {name: tp.Prior("Normal", mu=mean, sigma=2) for name, mean in centres.items()}
    dated = tp.RealNominal(**curves, regimes=2, exact=36, priors=priors)
    truth = dated.simulate(params, seed=5)
    model = dated._replace_observed(truth.data.to_numpy())
    late = truth.regimes.to_numpy().copy()
    late[28] = late[27]
    assert late[28] != truth.regimes.iloc[28]
    monkeypatch.setattr(regime_search._PathSearch, "propose_path", lambda *_: late)
    with single_threaded():
        ends = regime_search.find_regime_starts(
            model._spec, model.priors, 8, np.random.default_rng(0)
        )
    heights = [graphs.make_objective(model._spec)(end).terms.sum() for end in ends]
    assert np.median(heights) < model.loglik(params) < max(heights)


def test_threads_may_build_systems_at_once():
    model, params, _ = real_nominal()
    values = [model.checked_params(params | {"phi_m": [k, -k]}) for k in range(100)]
    with ThreadPoolExecutor(4) as pool:
        systems = list(pool.map(lambda x: graphs.make_system(model._spec, x), values))
    assert [system.start_mean[0, 0] for system in systems] == [*range(100)]


def test_a_peak_that_one_search_found_is_not_counted_for_the_others(monkeypatch):
    """Only the best quarter of the starts hop, and each from its own peak."""
    search, hopped = regime_search._PathSearch, []

    def fit_fresh_path(self, rng):
        return regime_search.Peak(height := rng.random(1), height[0])

    def hop_basins(self, start, patience, rng):
        hopped.append(start.loglik)
        return regime_search.Peak(start.free + 1, start.loglik + 1)

    monkeypatch.setattr(search, "fit_fresh_path", fit_fresh_path)
    monkeypatch.setattr(search, "hop_basins", hop_basins)
    model = real_nominal()[0]
    ends = regime_search.find_regime_starts(model._spec, model.priors, 12, np.random.default_rng(0))
    ends = np.sort(np.ravel(ends))
    assert len(set(ends)) == 12
    assert ends[-3:] - 1 == pytest.approx(sorted(hopped))
    assert ends[-4] < min(hopped)
