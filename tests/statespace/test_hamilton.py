"""Hamilton's filter, against a sum over every path of regimes and against Kim's filter."""

import numpy as np
import pytest
from checks import assert_allclose
from reference import enumerate_regimes, random_system

from bayes_tp.statespace.kernels.hamilton.filter import differentiate_hamilton
from bayes_tp.statespace.ops import FilterLoglik, differentiate_loglik
from bayes_tp.statespace.system import N_DIFFERENTIABLE, System


def make_revealing_system(seed, K=2, m=2, n=9, **options):
    """Its last m series have no noise, and the others have gaps."""
    rng = np.random.default_rng(seed)
    system, data = random_system(rng, B=K, K=K, m=m, p=m + 2, n=n, gaps=False, **options)
    system.noise_variance[:, 0], system.noise_variance[:, -m:] = 0.3, 0
    data[1, 0] = data[3, :2] = np.nan
    return system, data


@pytest.mark.parametrize("K", [2, 3])
def test_it_equals_the_sum_over_every_path(K):
    system, data = make_revealing_system(K, K, n=5)
    applies, terms, _ = differentiate_hamilton(system, data, np.ones(5))
    assert applies
    assert terms.sum() == pytest.approx(enumerate_regimes(system, data)[0], rel=1e-9)


@pytest.mark.parametrize(("K", "m", "n"), [(2, 1, 8), (2, 2, 9), (3, 2, 50), (3, 3, 11)])
def test_its_terms_and_gradient_are_those_of_kims_filter(K, m, n):
    system, data = make_revealing_system(n, K, m, n)
    weights = np.random.default_rng(n).normal(size=n)
    applies, terms, ours = differentiate_hamilton(system, data, weights)
    kim_terms, theirs = differentiate_loglik(system, data, weights)
    assert applies
    assert_allclose(terms, kim_terms, rtol=1e-8)
    theirs.noise_variance[:, -m:] = 0
    for name in set(System._fields[:N_DIFFERENTIABLE]) - {"level_variance"}:
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-6, 1e-7, err_msg=name)


@pytest.mark.parametrize(
    "fault", ["gap", "noise", "third exact series", "singular loading", "varying", "square_root"]
)
def test_any_other_system_is_left_to_kims_filter(fault):
    options = {fault: True} if fault in ("varying", "square_root") else {}
    system, data = make_revealing_system(0, **options)
    if fault == "gap":
        data[4, -1] = np.nan
    elif fault == "noise":
        system.noise_variance[1, -1] = 0.1
    elif fault == "third exact series":
        system.noise_variance[:, 0] = 0
    elif fault == "singular loading":
        system.loading[:, 0, -1] = 2 * system.loading[:, 0, -2]
    weights = np.ones(len(data))
    assert not differentiate_hamilton(system, data, weights)[0]
    run = FilterLoglik(has_floors=False, is_markov=True).function()
    terms = run(data, weights, np.zeros(1), *system.arrays)[1]
    assert_allclose(terms, differentiate_loglik(system, data, weights)[0])
