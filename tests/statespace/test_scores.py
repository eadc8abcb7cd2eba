"""Each date's density given others, against masking dates and filtering again."""

import numpy as np
import pytest
from checks import assert_allclose
from forward_examples import example
from reference import random_system

from bayes_tp.model import graphs
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.scores import compute_loo_densities, compute_predictive_densities


def loglik_without(system, data, dates):
    masked = data.copy()
    masked[dates] = np.nan
    return run_filter(system, masked).terms.sum()


def by_masking(system, data):
    whole = loglik_without(system, data, [])
    return [whole - loglik_without(system, data, [t]) for t in range(len(data))]


@pytest.mark.parametrize("seed", range(12))
def test_one_regime_equals_masking_exactly(seed):
    rng = np.random.default_rng(seed)
    m, p = rng.integers(2, 5), rng.integers(1, 4)
    system, data = random_system(rng, m=m, p=p, n=15, diffuse=seed % 3, varying=True)
    assert_allclose(
        compute_loo_densities(system, data), by_masking(system, data), rtol=1e-7, atol=1e-8
    )


@pytest.mark.parametrize(
    "shape", [{"K": 2}, {"B": 2, "K": 2, "diffuse": 2, "varying": True}, {"square_root": True}]
)
def test_other_systems_equal_masking(shape):
    system, data = random_system(np.random.default_rng(0), n=80, **shape)
    assert_allclose(compute_loo_densities(system, data), by_masking(system, data), atol=1e-3)


@pytest.mark.parametrize("premium", ["constant", "random_walk", "regime_ar1"])
@pytest.mark.parametrize("horizon", [1, 4])
def test_forward_premia_equal_masking_across_a_long_gap(premium, horizon):
    model, params, _ = example(premium, "markov", horizon, n=150, gaps=[0, *range(60, 75)])
    system = graphs.make_system(model._spec, model._spec.check_values(params))
    data = model._spec.observed
    assert_allclose(compute_loo_densities(system, data), by_masking(system, data), atol=1e-3)


@pytest.mark.parametrize("delay", [1, 3])
@pytest.mark.parametrize("diffuse", [0, 1])
def test_a_forecast_uses_only_the_dates_known_before_it(delay, diffuse):
    rng = np.random.default_rng(0)
    system, data = random_system(rng, B=2, K=2, n=14, diffuse=diffuse, varying=True)
    _, ahead = compute_predictive_densities(system, data, delay)
    first = delay - 1 + 2 * diffuse  # the first date is a gap, and the second reveals the level
    assert np.isnan(ahead[:first]).all()
    for t in range(first, len(data)):
        unknown = list(range(t - delay + 1, len(data)))
        others = [date for date in unknown if date != t]
        expected = loglik_without(system, data, others) - loglik_without(system, data, unknown)
        assert ahead[t] == pytest.approx(expected, abs=1e-9)
