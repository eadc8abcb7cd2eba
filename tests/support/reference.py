"""Slow and obvious calculations that share no code with the engine."""

import itertools

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from bayes_tp.statespace.system import System


def random_system(
    rng, *, B=1, K=1, m=3, p=2, n=8, diffuse=0, varying=False, square_root=False, gaps=True
):
    """A system with every array filled, and data for it."""

    def covariances(*shape):
        root = rng.normal(size=(*shape, m, m)) * 0.5
        return root @ root.swapaxes(-1, -2)

    links = (rng.random((m, m)) < 0.8).astype(float)
    transition = rng.uniform(-0.5, 0.5, size=(B, m, m))
    loading = rng.normal(size=(n if varying else 1, K, p, m))
    links[:diffuse], links[:, :diffuse] = 0, 0
    for k in range(diffuse):
        links[k, k] = transition[:, k, k] = 1
    loading[..., :diffuse] = loading[:, :1, :, :diffuse]
    noise = rng.uniform(0.1, 0.5, size=(K, p))
    noise[:, 0] = 0
    system = System(
        obs_intercept=rng.normal(size=(K, p)),
        loading=loading,
        noise_variance=noise,
        state_intercept=rng.normal(size=(B, K, m)) * 0.3,
        transition=transition * links,
        shock_cov=covariances(B, K),
        level_variance=rng.uniform(0.1, 0.3, size=m) * square_root,
        log_switch=np.log(rng.dirichlet([3] * K, size=B)),
        start_log_prob=np.log(rng.dirichlet([3] * B)),
        start_mean=rng.normal(size=(B, m)),
        start_cov=covariances(B),
        transition_pattern=links,
        diffuse=diffuse,
    )
    data = rng.normal(size=(n, p)) * 1.5
    if gaps:
        data[0] = data[n // 2] = data[1, -1] = data[-2, 0] = np.nan
    return system, data


def dense(system, data, regimes=None):
    """Given regimes (the start's first): the log-likelihood, and all states' mean and cov."""
    n = len(data)
    B, _, m = system.state_intercept.shape
    regimes = [0] * (n + 1) if regimes is None else regimes
    mean, weights = system.start_mean[regimes[0]], np.eye(m, (n + 1) * m)
    shocks, means, maps, loadings = [system.start_cov[regimes[0]]], [], [], []
    for t in range(n):
        i, j = regimes[t] % B, regimes[t + 1]
        mean = system.state_intercept[i, j] + system.transition[i] @ mean
        weights = system.transition[i] @ weights + np.eye(m, (n + 1) * m, (t + 1) * m)
        shocks.append(system.shock_cov[i, j])
        means.append(mean)
        maps.append(weights)
        loadings.append(system.loading[t % len(system.loading), j])
    mean, weights = np.concatenate(means), np.vstack(maps)
    cov = weights @ block_diag(*shocks) @ weights.T

    seen, later = ~np.isnan(data.ravel()), list(regimes[1:])
    Z = block_diag(*loadings)[seen]
    error = (data - system.obs_intercept[later]).ravel()[seen] - Z @ mean
    S = Z @ cov @ Z.T + np.diag(system.noise_variance[later].ravel()[seen])
    gain = np.linalg.solve(S, Z @ cov).T
    # Flat priors are generalised least squares on the starting levels.
    levels = weights[:, : system.diffuse]
    X = Z @ levels
    information = X.T @ np.linalg.solve(S, X)
    estimate = np.linalg.solve(information, X.T @ np.linalg.solve(S, error))
    error = error - X @ estimate
    loglik = -0.5 * (
        seen.sum() * np.log(2 * np.pi)
        + np.linalg.slogdet(S)[1]
        + np.linalg.slogdet(information)[1]
        + error @ np.linalg.solve(S, error)
    )
    rest = levels - gain @ X
    cov = cov - gain @ Z @ cov + rest @ np.linalg.solve(information, rest.T)
    return loglik, mean + levels @ estimate + gain @ error, cov


def enumerate_regimes(system, data):
    """Summing over every regime path: log-likelihood, regime probabilities, mean and cov."""
    B, K = system.log_switch.shape
    paths = np.array(list(itertools.product(range(B), *[range(K)] * len(data))))
    logliks, means, covs = map(np.array, zip(*(dense(system, data, s) for s in paths), strict=True))
    log_joint = logliks + system.start_log_prob[paths[:, 0]]
    log_joint += system.log_switch[paths[:, :-1] % B, paths[:, 1:]].sum(axis=1)
    loglik = logsumexp(log_joint)
    weight = np.exp(log_joint - loglik)
    probabilities = np.einsum("s,stk->tk", weight, np.eye(K)[paths[:, 1:]])
    mean = weight @ means
    cov = np.tensordot(weight, covs, 1) + (means - mean).T * weight @ (means - mean)
    return loglik, probabilities, mean, cov
