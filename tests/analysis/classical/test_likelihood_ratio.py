"""Likelihood-ratio tests and their bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from forward_examples import FIXTURES, VALUES, canadian_returns, example, noise
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_tp as tp
from bayes_tp.analysis.classical import null_bootstrap, regularity
from bayes_tp.analysis.classical.hypothesis import chi_square_test
from bayes_tp.analysis.classical.likelihood_ratio import likelihood_ratio_test

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def fitted(data, horizon=1, premium="constant", volatility="constant"):
    return tp.ForwardPremium(data, horizon, premium, volatility).mle(starts=8, seed=1)


@pytest.fixture(scope="module")
def varying():
    data = example("ar1", "constant", horizon=1, n=300, gaps=[5, 6])[0].data
    return fitted(data), fitted(data, premium="ar1")


def test_a_regular_null_gets_chi_square_and_equals_statsmodels():
    data = example("constant", "constant", horizon=2, n=150, gaps=[9])[0].data
    test = likelihood_ratio_test(fitted(data, 2), fitted(data, 4))
    small, large = (ARIMA(data.to_numpy(), order=(0, 0, q)).fit().llf for q in (1, 3))
    assert (test.method, test.df, test.note, test.monte_carlo_error) == ("chi-square", 2, "", 0)
    assert test.statistic == pytest.approx(2 * (large - small), abs=1e-3)
    assert test.p_value == test.nominal_p_value == pytest.approx(np.exp(-test.statistic / 2))


def test_the_bootstrap_agrees_with_chi_square_where_that_holds():
    data = noise(120, gaps=[3])
    test = likelihood_ratio_test(fitted(data), fitted(data, 2), bootstrap=149, starts=1, seed=1)
    assert (test.method, test.replications) == ("bootstrap", 149)
    assert test.p_value == pytest.approx(test.nominal_p_value, abs=3 * test.monte_carlo_error)


def test_a_varying_premium_is_found_by_the_bootstrap(varying, monkeypatch):
    monkeypatch.setattr(null_bootstrap, "REPLICATIONS", 19)
    test = likelihood_ratio_test(*varying, starts=2, seed=1)
    assert (test.method, test.df, test.p_value) == ("bootstrap", 2, 1 / 20)
    assert test.statistic == pytest.approx(2 * (varying[1].loglik - varying[0].loglik))
    assert "bootstrap of 19 samples; nominal chi-square" in repr(test)


def test_the_nominal_value_is_labelled(varying):
    test = likelihood_ratio_test(*varying, bootstrap=0)
    assert (test.method, test.note) == ("nominal chi-square", regularity.NONSTANDARD)
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 2))


def test_data_and_samples_get_the_same_search_and_gaps(varying, monkeypatch):
    searches, search = [], null_bootstrap.search_maximum

    def recorded(spec, priors, objective, starts, rng):
        searches.append((spec.observed, starts))
        return search(spec, priors, objective, starts, rng)

    monkeypatch.setattr(null_bootstrap, "search_maximum", recorded)
    first = likelihood_ratio_test(*varying, bootstrap=2, starts=2)
    samples, starts = zip(*searches, strict=True)
    assert starts == (2,) * 6
    np.testing.assert_array_equal(samples[0], varying[0]._spec.observed)
    assert all(np.flatnonzero(np.isnan(sample)).tolist() == [5, 6] for sample in samples)
    assert likelihood_ratio_test(*varying, bootstrap=2, starts=2, seed=first.seed) == first
    np.testing.assert_array_equal(searches[5][0], searches[11][0])


def test_ties_failures_and_missed_peaks(varying):
    def run(reported, *statistics):
        values, null = iter(statistics), varying[0]
        return null_bootstrap.bootstrapped(
            chi_square_test("Test", reported, 1),
            lambda sample, rng: next(values),
            null._spec.observed[:3],
            null._estimate.systems[0],
            null_bootstrap.Settings(len(statistics) - 1, 1, 0, tp.Workers(1)),
        )

    assert run(1e-6, 1e-6, 0.0, 0.0, 3.0).p_value == 1
    test = run(2.0, 2.0, 1.0, np.nan, 3.0, 1.0)
    assert (test.p_value, test.replications) == (0.5, 3)
    assert "1 more samples gave no statistic" in test.note
    with pytest.warns(tp.FitWarning, match="a statistic of 0.50, not 9.00"):
        assert run(9.0, 0.5, 1.0, 2.0, 3.0).p_value == 1
    with pytest.raises(tp.InputError, match="None of 1 simulated"):
        run(1.0, 1.0, np.nan)
    with pytest.raises(tp.InputError, match="Raise `starts`"):
        run(1.0, np.nan, 1.0)


class FitAt:
    """As much of a fit as `embedded` reads, at the true values, which saves compiling."""

    def __init__(self, premium, volatility, horizon):
        self._spec = example(premium, volatility, horizon, n=300)[0]._spec

    def _get_result(self, name):
        return np.array([{**VALUES, "theta[1]": 0.6}[label] for label in self._spec.labels])


def embed(null, alternative, horizon):
    fit = FitAt(*null, horizon)
    larger = tp.ForwardPremium(fit._spec.data, horizon, *alternative)._spec
    return larger, regularity.embedded(fit, larger)


@pytest.mark.parametrize(
    ("null", "alternative", "regular"),
    [
        (("constant", "constant"), ("ar1", "constant"), False),
        (("constant", "constant"), ("constant", "switching"), False),
        (("constant", "switching"), ("regime_ar1", "switching"), False),
        (("ar1", "switching"), ("regime_ar1", "switching"), True),
    ],
)
def test_which_nulls_are_regular(null, alternative, regular):
    larger, nearest = embed(null, alternative, horizon=2)
    assert regularity.is_regular(larger, nearest.point) == regular


@pytest.mark.parametrize("horizon", [1, 2])
def test_independent_switching_is_a_markov_chain_with_equal_rows(horizon):
    larger, nearest = embed(("constant", "switching"), ("constant", "markov"), horizon)
    assert regularity.is_regular(larger, nearest.point)
    # With a hidden shock to carry, one filter keeps two Gaussians and the other only one.
    assert nearest.exact == (horizon == 1)
    if nearest.exact:
        assert larger.split(nearest.point)["p"] == pytest.approx(1 - VALUES["q"])


def test_an_alternative_that_missed_its_peak_warns(varying):
    null, alternative = varying
    results = alternative._groups["mle"].assign(loglik=null.loglik - 1)
    missed = type(alternative)(alternative.model, {"mle": results}, alternative._settings)
    with pytest.warns(tp.FitWarning, match="more starts"):
        likelihood_ratio_test(null, missed, bootstrap=0)


def test_mistakes_are_named(varying):
    null, alternative = varying
    data = null.model.data
    posterior = tp.load(FIXTURES / "format_1_nuts.nc")
    for fits, options, message in [
        ((alternative, null), {}, "swap the two fits"),
        ((null, null), {}, "not nested"),
        ((fitted(data, 2), alternative), {}, "not nested"),
        ((fitted(data * 100), alternative), {}, "different data"),
        ((fitted(data[1:]), alternative), {}, "different data"),
        ((null, posterior), {}, "alternative_fit must be a maximum-likelihood fit"),
        ((null.model, alternative), {}, "null_fit must be a maximum-likelihood fit"),
        (varying, {"bootstrap": True}, "bootstrap must be a whole number"),
        (varying, {"starts": 0}, "starts must be a whole number"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            likelihood_ratio_test(*fits, **options)


def test_a_results_error_shrinks_with_the_replications():
    test = replace(chi_square_test("Test", 3.0, 1), p_value=0.1, replications=900)
    assert test.monte_carlo_error == pytest.approx(0.01)


@pytest.mark.slow
def test_a_diffuse_start_is_scored_on_the_same_dates_in_any_units():
    data = example("random_walk", "constant", horizon=1, n=80, gaps=[0, 1, 30])[0].data
    results = []
    for units in 1, 100:
        constant, walk, ar1 = (
            fitted(data * units, premium=premium) for premium in ("constant", "random_walk", "ar1")
        )
        pairs = (constant, walk), (walk, ar1)
        tests = [likelihood_ratio_test(*pair, bootstrap=19, starts=2, seed=1) for pair in pairs]
        assert all(test.df == 1 and "up to 2000-03" in test.note for test in tests)
        results.append([(test.statistic, test.p_value) for test in tests])
    assert_allclose(*results, atol=1e-3)

    values = 100 * data.to_numpy()[2:]
    peer = UnobservedComponents(values, "llevel", use_exact_diffuse=True)
    walking = peer.loglikeobs([walk.params["sigma_0"] ** 2, walk.params["sigma_v"] ** 2])
    steady = stats.norm.logpdf(values, np.nanmean(values), np.nanstd(values))
    assert tests[0].statistic == pytest.approx(2 * np.nansum((walking - steady)[1:]), abs=1e-3)
    with pytest.raises(tp.InputError, match="swap"):
        likelihood_ratio_test(walk, constant)


@pytest.mark.slow
def test_canadian_premia(data_dir):
    returns = canadian_returns(data_dir, 1)
    fits = pd.Series(
        {name: fitted(returns, 1, name, "switching") for name in ("constant", "ar1", "regime_ar1")}
    )
    varies = likelihood_ratio_test(fits["constant"], fits["ar1"], bootstrap=19, seed=1)
    assert (varies.statistic, varies.p_value) == pytest.approx((26.48, 0.05), abs=0.03)
    shifts = likelihood_ratio_test(fits["ar1"], fits["regime_ar1"])
    assert (shifts.method, shifts.statistic) == ("chi-square", pytest.approx(1.50, abs=0.03))
