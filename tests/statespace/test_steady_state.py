"""Dates that reuse their gains give what the full filter gives."""

import numpy as np
import pytest
from checks import assert_allclose
from reference import dense, random_system

from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.ops import differentiate_loglik
from bayes_tp.statespace.system import System


def never_settling(system, data):
    """The same system: loadings given by date keep the filter out of its steady state."""
    return system._replace(loading=np.repeat(system.loading, len(data), axis=0))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("diffuse", "period", "m"), [(0, 1, 3), (1, 1, 3), (0, 12, 6), (1, 3, 3)])
def test_the_steady_state_changes_neither_the_tape_nor_the_gradient(seed, diffuse, period, m):
    rng = np.random.default_rng(seed)
    system, data = random_system(rng, n=600, m=m, p=3, diffuse=diffuse)
    data[np.arange(600) % period > 0, 2] = data[np.arange(600) % min(period, 3) > 0, 0] = np.nan
    data[400:, 1] = np.nan
    plain, weights = never_settling(system, data), rng.normal(size=len(data))
    tape, full = run_filter(system, data), run_filter(plain, data)
    assert tape.steady[:400].max() == period
    assert tape.steady[400:].max() == period
    assert not full.steady.any()
    for name in "terms", "mean", "cov":
        assert_allclose(getattr(tape, name), getattr(full, name), atol=1e-10, err_msg=name)
    seen = ~np.isnan(data)
    assert_allclose(tape.innovation[:, 0, 0][seen], full.innovation[:, 0, 0][seen], atol=1e-10)

    ours, theirs = (differentiate_loglik(x, data, weights)[1] for x in (system, plain))
    theirs = theirs._replace(loading=theirs.loading.sum(axis=0, keepdims=True))
    # A system has a steady state only if its level variance is zero, so nothing moves along that.
    for name in set(System._fields[:11]) - {"level_variance"}:
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-8, 1e-8, err_msg=name)


def test_a_cycle_that_breaks_must_converge_afresh():
    system, data = random_system(np.random.default_rng(0), n=600, p=3, gaps=False)
    data[np.arange(600) % 12 > 0, 2] = data[305, 1] = np.nan
    steady = run_filter(system, data).steady
    resumed = np.flatnonzero(steady[:305])[-1] + 1
    # One cycle to compare with, and then one that repeats it.
    assert not steady[resumed : resumed + 24].any()
    assert steady[400:500].all()
    assert run_filter(system, data[:0]).mean.shape == (1, 1, 3)


def test_a_steady_state_filter_equals_a_dense_gaussian():
    system, data = random_system(np.random.default_rng(0), n=120, gaps=False)
    tape = run_filter(system, data)
    assert tape.steady.mean() > 0.5
    assert tape.terms.sum() == pytest.approx(dense(system, data)[0], rel=1e-11)


@pytest.mark.parametrize("shape", [{"K": 2}, {"square_root": True}], ids=str)
def test_gains_that_depend_on_the_data_are_never_reused(shape):
    system, data = random_system(np.random.default_rng(0), n=200, **shape)
    assert not run_filter(system, data).steady.any()
