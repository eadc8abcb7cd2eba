"""What the forward pass records, for the reverse pass and the smoother to read."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.system import System


class Tape(NamedTuple):
    """Carried Gaussians have n + 1 rows, the start first. Branches are filtered moments."""

    terms: Array  # log p(y[t] | earlier y) (n,)
    log_prob: Array  # carried (n + 1, B)
    mean: Array  # carried (n + 1, B, m)
    cov: Array  # carried (n + 1, B, m, m)
    branch_log_prob: Array  # log Pr(i, j | y to t) (n, B, K)
    branch_share: Array  # its weight in the Gaussian that it collapses into (n, B, K)
    branch_mean: Array  # (n, B, K, m)
    branch_cov: Array  # (n, B, K, m, m)
    innovation: Array  # M, then F, then v (n, B, K, p, m + 2)
    diffuse_position: Array  # t p + series of each observation that fixes a level (diffuse,)
    diffuse_direction: Array  # the new direction that it revealed (diffuse, m)
    steady: Array  # 1 on each date that reused the gains of the date before (n,)


TAPE_RANKS = (1, 2, 3, 4, 3, 3, 4, 5, 5, 1, 2, 1)


@kernel
def allocate_tape(system: System, data: Array) -> Tape:
    n, p = data.shape
    B, K, m = system.state_intercept.shape
    mean, cov = np.empty((n + 1, B, m)), np.empty((n + 1, B, m, m))
    if K == 1:  # the only branch is carried as it is, so the two share memory
        branch_mean, branch_cov = mean[1:].reshape(n, 1, 1, m), cov[1:].reshape(n, 1, 1, m, m)
    else:
        branch_mean, branch_cov = np.empty((n, B, K, m)), np.empty((n, B, K, m, m))
    return Tape(
        np.empty(n),
        np.zeros((n + 1, B)),
        mean,
        cov,
        np.zeros((n, B, K)),
        np.ones((n, B, K)),
        branch_mean,
        branch_cov,
        np.empty((n, B, K, p, m + 2)),
        np.empty(system.diffuse),
        np.empty((system.diffuse, m)),
        np.zeros(n),
    )
