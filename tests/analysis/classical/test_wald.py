"""Wald tests."""

import numpy as np
import pytest
from forward_examples import example, noise
from scipy.stats import ttest_1samp
from statsmodels.tsa.arima.model import ARIMA

import bayes_tp as tp
from bayes_tp.analysis.classical import wald
from bayes_tp.analysis.classical.wald import wald_test
from bayes_tp.statespace.kernels.forward import run_filter

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.fixture(scope="module")
def moving_average():
    return example("constant", "constant", horizon=3, n=200, gaps=[9])[0].mle(starts=4, seed=1)


@pytest.fixture(scope="module")
def varying():
    return example("ar1", "constant", horizon=1, n=300)[0].mle(starts=8, seed=1)


def loglik(system, fit):
    return run_filter(system, fit._spec.observed).terms.sum()


@pytest.mark.parametrize(("robust", "cov_type"), [(False, "approx"), (True, "robust_approx")])
def test_a_joint_test_equals_statsmodels(moving_average, robust, cov_type):
    peer = ARIMA(moving_average.model.data.to_numpy(), order=(0, 0, 2))
    peer = peer.fit(method_kwargs={"pgtol": 1e-9}, cov_type=cov_type)
    expected = peer.wald_test((np.eye(4)[:3], [0, 0.5, 0.3]), use_f=False, scalar=True)
    test = wald_test(moving_average, {"c": 0, "theta": [0.5, 0.3]}, robust=robust)
    assert (test.method, test.df) == ("chi-square", 3)
    assert test.statistic == pytest.approx(expected.statistic, rel=5e-3)
    assert test.p_value == pytest.approx(expected.pvalue, abs=2e-3)


def test_names_and_labels(moving_average):
    fit = moving_average
    ratio = (fit.params["theta"][1] - 0.2) / fit.se["theta"][1]
    assert wald_test(fit, {"theta[2]": 0.2}).statistic == pytest.approx(ratio**2)
    assert wald_test(fit, {"theta": 0}) == wald_test(fit, {"theta[1]": 0, "theta[2]": 0})


@pytest.mark.slow
def test_the_bootstrap_finds_the_exact_t_test():
    data = noise(15)
    fit = tp.ForwardPremium(data, 1, "constant").mle(starts=2, seed=1)
    test = wald_test(fit, {"c": 0.1}, bootstrap=299, starts=1, seed=1)
    exact = ttest_1samp(data, 0.1)
    assert test.statistic == pytest.approx(exact.statistic**2 * 15 / 14, rel=1e-4)
    assert test.p_value == pytest.approx(exact.pvalue, abs=3 * test.monte_carlo_error)


@pytest.mark.parametrize("restrictions", [{"sigma_v": 0}, {"phi": 0}, {"sigma_v": 0, "phi": 0}])
def test_a_boundary_or_an_unidentified_parameter_is_noticed(varying, restrictions):
    assert wald_test(varying, restrictions, bootstrap=0).method == "nominal chi-square"


def test_an_interior_null_is_regular(varying):
    assert wald_test(varying, {"phi": 0.5}).method == "chi-square"


def test_a_boundary_null_is_bootstrapped_from_the_restricted_fit(varying, monkeypatch):
    nulls, bootstrapped = [], wald.bootstrapped

    def recorded(nominal, statistic, data, null, settings):
        nulls.append(null)
        return bootstrapped(nominal, statistic, data, null, settings._replace(replications=5))

    monkeypatch.setattr(wald, "bootstrapped", recorded)
    assert wald_test(varying, {"sigma_v": 0}, starts=2, seed=1).method == "bootstrap"
    constant = tp.ForwardPremium(varying.model.data, 1, "constant").mle(starts=2, seed=1)
    assert loglik(nulls[0], varying) == pytest.approx(constant.loglik, abs=1e-5)


def test_an_estimate_on_the_boundary_answers_only_that_null():
    # A smooth wave is all premium, which leaves the news no variance.
    data = noise(60) * 0 + np.sin(np.arange(60) / 5)
    fit = tp.ForwardPremium(data, 1, "ar1").mle(starts=4, seed=1)
    test = wald_test(fit, {"sigma_0": 0}, bootstrap=0)
    assert (test.statistic, test.p_value) == (0, 1)
    with pytest.raises(tp.InputError, match=r"sigma_0 is on a boundary.*likelihood_ratio_test"):
        wald_test(fit, {"sigma_0": 0.1})


def test_mistakes_are_named(moving_average, varying):
    for fit, restrictions, message in [
        (varying, {}, "must be a dict"),
        (varying, "phi = 0", "must be a dict"),
        (varying, {"sigma": 0}, "Did you mean"),
        (varying, {"phi": "high"}, "finite number"),
        (varying, {"phi": np.nan}, "finite number"),
        (varying, {"phi": 1}, "strictly between -1 and 1.*likelihood_ratio_test"),
        (varying, {"sigma_v": -1}, "zero or more"),
        (varying.model, {"phi": 0}, "maximum-likelihood fit"),
        (moving_average, {"theta": [0, 0, 0]}, "or 2 of them"),
        (moving_average, {"theta": 0, "theta[1]": 0}, "give each value once"),
    ]:
        with pytest.raises(tp.InputError, match=message):
            wald_test(fit, restrictions)
    with pytest.raises(tp.InputError, match=r"cannot hold theta\[1\] fixed"):
        wald_test(moving_average, {"theta[1]": 0}, bootstrap=9)
