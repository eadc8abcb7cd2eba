"""Standardised residuals and their tests."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from forward_examples import FIXTURES, example, noise
from reference import random_system
from scipy import stats
from scipy.integrate import quad
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.arima.model import ARIMA

import bayes_tp as tp
from bayes_tp.analysis.classical.residuals import _arch_lm, _ljung_box, residual_tests, residuals
from bayes_tp.model import graphs
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Specification
from bayes_tp.results.fit import Fit
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.kernels.packing import pack_linear


class FitAt(Fit):
    """A fit at given systems, which saves compiling a search."""

    def __init__(self, model, *systems):
        super().__init__(model, {}, {})
        self._estimate = SimpleNamespace(systems=systems)


def at(model, *params):
    spec = model._spec
    return FitAt(model, *(graphs.make_system(spec, spec.check_values(each)) for each in params))


def test_one_regime_equals_statsmodels():
    model, params, _ = example("constant", "constant", horizon=3, n=60, gaps=[0, 9])
    peer = ARIMA(model.data.to_numpy(), order=(0, 0, 2))
    peer = peer.filter([params["c"], *params["theta"], params["sigma_0"] ** 2])
    ours = residuals(at(model, params))
    assert ours.index.equals(model.data.index)
    expected = np.where(model.data.isna(), np.nan, peer.standardized_forecasts_error[0])
    assert_allclose(ours, expected, atol=1e-7, equal_nan=True)


def test_an_extreme_outlier_keeps_its_size():
    data = noise()
    data.iloc[[3, 4]] = 500, -500
    fit = at(tp.ForwardPremium(data, 1, "constant", screen=False), {"c": 0, "sigma_0": 1})
    assert_allclose(residuals(fit), data, rtol=1e-9)


def test_a_diffuse_level_spends_the_first_observation():
    model, params, _ = example("random_walk", "constant", horizon=1, gaps=[0])
    values = residuals(at(model, params))
    assert np.flatnonzero(values.isna()).tolist() == [0, 1]
    deviation = np.sqrt(2 * params["sigma_0"] ** 2 + params["sigma_v"] ** 2)
    assert values.iloc[2] == pytest.approx(model.data.diff().iloc[2] / deviation)


@pytest.mark.parametrize("carried", [1, 2])
def test_many_series_and_regimes_equal_the_integrated_density(carried):
    system, data = random_system(np.random.default_rng(0), B=carried, K=2, p=3)
    system = pack_linear(system.arrays, 0)
    frame = pd.DataFrame(data, noise(len(data)).index, list("abc"))
    ours = residuals(FitAt(Model(Specification(frame, {}, [], None, ()), None), system))
    assert ours.isna().equals(frame.isna())

    def density(value, t, series):
        known = data[: t + 1].copy()
        known[t, series:] = [value] + [np.nan] * (2 - series)
        return np.exp(run_filter(system, known).terms[t])

    for t, series in (1, 0), (3, 1), (6, 2), (7, 2):
        below = quad(density, -np.inf, data[t, series], (t, series), epsabs=0)[0]
        below /= density(np.nan, t, series)
        assert ours.iloc[t, series] == pytest.approx(stats.norm.ppf(below), abs=1e-5)


def test_switching_residuals_are_standard_normal_though_the_data_is_not():
    model, params, _ = example("regime_ar1", "markov", horizon=2, n=3000, gaps=[50])
    fit = at(model, params)
    assert stats.jarque_bera(model.data.dropna()).pvalue < 1e-9
    assert stats.kstest(residuals(fit).dropna(), "norm").pvalue > 0.001
    assert (residual_tests(fit)["p_value"] > 0.001).all()


def test_a_posterior_pools_its_draws_forecasts():
    model = tp.ForwardPremium(noise(), 1, "constant")
    fit = at(model, {"c": 0, "sigma_0": 1}, {"c": 1, "sigma_0": 0.5})
    pooled = (stats.norm.cdf(model.data) + stats.norm.cdf(model.data, 1, 0.5)) / 2
    assert_allclose(residuals(fit), stats.norm.ppf(pooled))
    saved = tp.load(FIXTURES / "format_1_nuts.nc")
    assert residuals(saved).isna().equals(saved.model.data.isna())


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_table_equals_statsmodels_and_scipy():
    fit = example("ar1", "switching", horizon=1, n=150)[0]
    fit = tp.ForwardPremium(fit.data, 1, "constant").mle(starts=2, seed=1)
    values, table = residuals(fit).to_numpy(), residual_tests(fit, lags=4)
    expected = [
        stats.jarque_bera(values),
        acorr_ljungbox(values, [4]).iloc[0],
        het_arch(values, 4)[:2],
    ]
    assert_allclose(table[["statistic", "p_value"]], [tuple(row) for row in expected], rtol=1e-9)
    assert table.index.tolist() == ["Jarque-Bera", "Ljung-Box", "ARCH-LM"]
    assert table[["df", "observations"]].to_numpy().tolist() == [[2, 150], [4, 150], [4, 146]]


@pytest.mark.parametrize("test", [_ljung_box, _arch_lm])
def test_gaps_leave_the_statistics_mean_at_its_degrees_of_freedom(test):
    rng = np.random.default_rng(0)
    samples = np.where(rng.random((400, 400)) < 0.3, np.nan, rng.normal(size=(400, 400)))
    statistics = [test(sample, 4)[0] for sample in samples]
    assert np.mean(statistics) == pytest.approx(4, abs=3 * np.sqrt(2 * 4 / 400))


@pytest.mark.parametrize("test", [_ljung_box, _arch_lm])
def test_lags_that_no_pair_spans_are_not_counted(test):
    values = noise(90).to_numpy(copy=True)
    values[np.arange(90) % 3 > 0] = np.nan
    assert test(values, 6)[1] == 2


def test_several_series_get_a_block_each():
    system, data = random_system(np.random.default_rng(0), n=30)
    frame = pd.DataFrame(data, noise(30).index, ["short", "long"])
    fit = FitAt(Model(Specification(frame, {}, [], None, ()), None), pack_linear(system.arrays, 0))
    table = residual_tests(fit, lags=2)
    assert table.index.names == ["series", "test"]
    expected = stats.jarque_bera(residuals(fit)["long"].dropna()).statistic
    assert table.loc[("long", "Jarque-Bera"), "statistic"] == pytest.approx(expected)


def test_mistakes_are_named():
    model, params, _ = example("constant", "constant", n=20)
    with pytest.raises(tp.InputError, match="Use lags=9 or fewer"):
        residual_tests(at(model, params))
    with pytest.raises(tp.InputError, match="lags must be a whole number"):
        residual_tests(at(model, params), lags=0)
    with pytest.raises(tp.InputError, match="Expected a fit"):
        residuals(model)
