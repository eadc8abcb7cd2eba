"""Cut the posterior into the parts between which the chains seldom or never cross.

Each chain begins as a cluster. Draws then go to the nearest cluster, as in k-means, and clusters
are merged while the chains cross between them often. So a chain that left its mode does no harm.
"""

import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.compat import az

ROUNDS = 10
# With this effective sample size, counting draws weighs two clusters as well as a bridge would.
MIN_MIXING_ESS = 20
DRAWS_PER_DIMENSION, MIN_DRAWS = 5, 100  # a stratum with fewer cannot be described


class Strata(NamedTuple):
    whitening: Array
    centres: Array  # of the clusters, whitened
    of_cluster: Array  # the stratum of each, numbered from 0

    @property
    def size(self) -> int:
        return int(self.of_cluster.max()) + 1

    def classify(self, points: Array) -> Array:
        return self.of_cluster[_find_nearest(points @ self.whitening, self.centres)]


def count_min_draws(dimensions: int) -> int:
    return max(MIN_DRAWS, DRAWS_PER_DIMENSION * dimensions)


def find_strata(points: Array) -> Strata:
    """From points (chains, draws, size), with distances whitened by the within-cluster variance."""
    chains, length, size = points.shape
    points, cluster = points.reshape(-1, size), np.repeat(np.arange(chains), length)
    scale = np.where(points.std(axis=0) > 0, points.std(axis=0), 1.0)
    for _ in range(ROUNDS):
        cluster = np.unique(cluster, return_inverse=True)[1]
        means = np.array([points[cluster == k].mean(axis=0) for k in range(cluster.max() + 1)])
        gaps = (points - means[cluster]) / scale
        variances, axes = np.linalg.eigh(gaps.T @ gaps / len(gaps))
        whitening = axes / scale[:, None] / np.sqrt(np.maximum(variances, 1e-14))
        cluster = _find_nearest(points @ whitening, means @ whitening)

    stratum = np.arange(len(means))
    while pair := _choose_merge(stratum[cluster], stratum, count_min_draws(size)):
        stratum[stratum == pair[1]] = pair[0]
    return Strata(whitening, means @ whitening, np.unique(stratum, return_inverse=True)[1])


def _find_nearest(points: Array, centres: Array) -> Array:
    return np.argmin([((points - centre) ** 2).sum(axis=-1) for centre in centres], axis=0)


def _choose_merge(labels: Array, names: Array, least: int) -> tuple[int, int] | None:
    mixing = {}
    for a, b in combinations(np.unique(names), 2):
        visits = labels[(labels == a) | (labels == b)] == a
        effective = estimate_ess(visits) if 0 < visits.sum() < len(visits) else 0.0
        if effective > MIN_MIXING_ESS or min(visits.sum(), (~visits).sum()) < least:
            mixing[a, b] = effective
    return max(mixing, key=mixing.__getitem__, default=None)


def estimate_ess(series: Array) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(np.nan_to_num(az.ess(series[None].astype(float), method="mean"), nan=1.0))
