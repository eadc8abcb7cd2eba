"""Collapsing the observations changes neither a term nor the gradient."""

import numpy as np
import pytest
from checks import assert_allclose
from reference import dense, random_system

from bayes_tp.statespace.kernels.observations import collapse_observations
from bayes_tp.statespace.kernels.padding import pad_states
from bayes_tp.statespace.ops import differentiate_loglik
from bayes_tp.statespace.system import N_DIFFERENTIABLE, System

GROUP, FACTORS = 9, 3


def panel(seed, m, n=150, whole_dates=False):
    """The first nine of eleven series load on three states alone."""
    rng = np.random.default_rng(seed)
    system, data = random_system(rng, m=m, p=GROUP + 2, n=n, gaps=False)
    system.loading[..., :GROUP, FACTORS:] = 0
    system.noise_variance[0, 0], system.noise_variance[0, GROUP] = 0.01, 0
    data[n // 2] = data[3, -1] = np.nan
    if not whole_dates:
        data[0, 2] = data[5, :4] = np.nan
    return system, data


def count_collapsed(system, data):
    return collapse_observations(pad_states(system), data).size


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("m", [3, 6, 10])
@pytest.mark.parametrize("whole_dates", [False, True])
def test_it_equals_the_filter_on_every_series(seed, m, whole_dates):
    system, data = panel(seed, m, whole_dates=whole_dates)
    by_date = system._replace(loading=np.repeat(system.loading, len(data), axis=0))
    assert (count_collapsed(system, data), count_collapsed(by_date, data)) == (GROUP, 0)
    weights = np.random.default_rng(seed).normal(size=len(data))
    terms, ours = differentiate_loglik(system, data, weights)
    full_terms, theirs = differentiate_loglik(by_date, data, weights)
    assert_allclose(terms, full_terms, rtol=1e-10)
    # This includes the loadings that are zero, which the basis leaves out.
    theirs = theirs._replace(loading=theirs.loading.sum(axis=0, keepdims=True))
    for name in set(System._fields[:N_DIFFERENTIABLE]) - {"level_variance"}:
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-8, 1e-8, err_msg=name)


@pytest.mark.parametrize("dependent", [False, True])
def test_it_equals_a_dense_gaussian(dependent):
    system, data = panel(0, 4, n=12)
    if dependent:
        system.loading[..., 1] = 2 * system.loading[..., 0]
    assert count_collapsed(system, data) == (0 if dependent else GROUP)
    terms, _ = differentiate_loglik(system, data, np.ones(len(data)))
    assert terms.sum() == pytest.approx(dense(system, data)[0], rel=1e-10)


def test_noise_that_is_lost_in_rounding_still_has_no_likelihood():
    system, data = panel(0, 3)
    system.noise_variance[:] = 1e-20
    assert differentiate_loglik(system, data, np.ones(len(data)))[0].sum() == -np.inf
