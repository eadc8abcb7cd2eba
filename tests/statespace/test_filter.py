"""The likelihood and its gradient, against independent calculations."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from reference import dense, enumerate_regimes, random_system
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from bayes_tp.model.graphs import make_python_function
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.ops import InvertibleMA, differentiate_loglik, loglik_terms
from bayes_tp.statespace.system import System

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)
SHAPES = {
    "kalman": {},
    "kalman, diffuse, varying": {"diffuse": 2, "varying": True},
    "kalman, square root": {"square_root": True, "m": 2, "p": 1},
    "kalman, seven states": {"m": 7},
    "markov, ten states": {"B": 2, "K": 2, "m": 10},
    "kalman, fourteen states, diffuse": {"m": 14, "diffuse": 1},
    "independent": {"K": 2},
    "independent, diffuse": {"K": 3, "diffuse": 1, "p": 1},
    "markov, square root, varying": {"B": 3, "K": 3, "square_root": True, "varying": True},
    "markov, diffuse": {"B": 2, "K": 2, "diffuse": 3, "m": 4, "varying": True},
}


def loglik(system, data):
    return run_filter(system, data).terms.sum()


def value_and_gradient(system, data, weights, engine):
    inputs = [pt.tensor(shape=array.shape) for array in system[:11]]
    symbolic = System(*inputs, pt.as_tensor(system.transition_pattern), system.diffuse)
    terms = loglik_terms(symbolic, pt.as_tensor(data), engine)
    gradients = pytensor.grad(terms @ weights, inputs, disconnected_inputs="ignore")
    return make_python_function(inputs, [terms, *gradients])(*system[:11])


@pytest.mark.compat
@pytest.mark.parametrize(
    "shape",
    [pytest.param(x, marks=[pytest.mark.slow] * ("diffuse" in x or "states" in x)) for x in SHAPES],
)
def test_fused_equals_scan_in_value_and_gradient(shape):
    rng = np.random.default_rng(0)
    system, data = random_system(rng, **SHAPES[shape])
    weights = rng.normal(size=len(data))
    fused = value_and_gradient(system, data, weights, "fused")
    scan = value_and_gradient(system, data, weights, "scan")
    for name, ours, theirs in zip(["terms", *System._fields], fused, scan, strict=False):
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_gradient_equals_finite_differences(shape, seed):
    rng = np.random.default_rng(seed)
    system, data = random_system(rng, **SHAPES[shape])
    _, gradient = differentiate_loglik(system, data, np.ones(len(data)))
    for name in System._fields[:11]:
        array = getattr(system, name)
        direction = rng.normal(size=array.shape) * (array != 0)
        if name.endswith("cov"):
            direction = direction + direction.swapaxes(-1, -2)
        up, down = (system._replace(**{name: array + h * direction}) for h in (1e-6, -1e-6))
        slope = (loglik(up, data) - loglik(down, data)) / 2e-6
        exact = (getattr(gradient, name) * direction).sum()
        assert exact == pytest.approx(slope, rel=1e-5, abs=1e-5), name


@pytest.mark.parametrize("seed", range(20))
def test_one_regime_equals_a_dense_gaussian(seed):
    rng = np.random.default_rng(seed)
    m, p = rng.integers(1, 6), rng.integers(1, 4)
    system, data = random_system(rng, m=m, p=p, n=12, diffuse=min(seed % 3, m), varying=True)
    assert loglik(system, data) == pytest.approx(dense(system, data)[0], rel=1e-9)


@pytest.mark.parametrize("diffuse", [0, 1, 2])
def test_one_regime_equals_statsmodels(diffuse):
    system, data = random_system(np.random.default_rng(0), n=30, diffuse=diffuse, varying=True)
    T, c, Q = system.transition[0], system.state_intercept[0, 0], system.shock_cov[0, 0]
    peer = KalmanFilter(k_endog=2, k_states=3, tolerance=0)
    peer.bind(data)
    peer["design"] = system.loading[:, 0].transpose(1, 2, 0)
    peer["obs_intercept"] = system.obs_intercept[0]
    peer["obs_cov"] = np.diag(system.noise_variance[0])
    peer["transition"], peer["state_intercept"] = T, c
    peer["selection"], peer["state_cov"] = np.eye(3), Q
    start, rest = Initialization(3), slice(diffuse, None)
    if diffuse:
        start.set((0, diffuse), "diffuse")
    mean, cov = c + T @ system.start_mean[0], T @ system.start_cov[0] @ T.T + Q
    start.set((diffuse, 3), "known", constant=mean[rest], stationary_cov=cov[rest, rest])
    peer.initialize(start)
    assert_allclose(run_filter(system, data).terms, peer.loglikeobs(), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("B", [1, 2])
@pytest.mark.parametrize("case", ["no memory", "states observed", "regimes alike"])
def test_kim_is_exact_where_the_collapse_loses_nothing(case, B):
    system, data = random_system(
        np.random.default_rng(0), B=B, K=2, m=2, n=7, gaps=case != "states observed"
    )
    if case == "no memory":
        system = system._replace(transition=0 * system.transition)
    elif case == "states observed":
        system = system._replace(noise_variance=0 * system.noise_variance)
        if B == 1:  # one Gaussian is carried, so both regimes must read the same state
            system.loading[:, 1], system.obs_intercept[1] = system.loading[:, 0], 0
            system.obs_intercept[0] = 0
    else:
        for array in system.obs_intercept, system.noise_variance, system.transition:
            array[:] = array[0]
        for array in system.state_intercept, system.shock_cov, system.loading:
            array[:] = array[0, 0]
        system.start_mean[:], system.start_cov[:] = system.start_mean[0], system.start_cov[0]
    assert loglik(system, data) == pytest.approx(enumerate_regimes(system, data)[0], rel=1e-9)


def test_an_impossible_regime_changes_nothing():
    system, data = random_system(np.random.default_rng(0), B=2, K=2)
    never = np.array([0, -np.inf])
    system = system._replace(log_switch=np.array([never, never]), start_log_prob=never)
    assert loglik(system, data) == pytest.approx(dense(system, data)[0], rel=1e-9)


def test_no_variance_gives_minus_infinity():
    system, data = random_system(np.random.default_rng(0), p=1)
    frozen = system._replace(shock_cov=0 * system.shock_cov, start_cov=0 * system.start_cov)
    assert loglik(frozen, data) == -np.inf


@pytest.mark.parametrize("engine", ["fused", pytest.param("scan", marks=pytest.mark.slow)])
@pytest.mark.parametrize("B", [1, 2])
def test_a_fifty_sigma_outlier_leaves_value_and_gradient_finite(engine, B):
    system, data = random_system(np.random.default_rng(0), B=B, K=2, p=1)
    _, _, variance, _ = np.moveaxis(run_filter(system, data).innovation[5, ..., 1:], -1, 0)
    data[5] = 50 * np.sqrt(variance.max()) + 10
    results = value_and_gradient(system, data, np.ones(len(data)), engine)
    assert results[0][5] < -(50**2) / 2
    assert all(np.isfinite(result).all() for result in results)


@pytest.mark.parametrize("order", [1, 2, 5, 11])
def test_partial_autocorrelations_give_an_invertible_polynomial(order):
    rng = np.random.default_rng(order)
    partial = rng.uniform(-0.95, 0.95, order)
    theta = InvertibleMA()(partial).eval(mode=INTERPRETED)
    assert np.abs(np.roots([1, *theta])).max() < 1
    pytensor.gradient.verify_grad(InvertibleMA(), [partial], rng=rng, mode=INTERPRETED)
