"""What the forward pass records, for the reverse pass and the smoother to read."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.kernels.padding import copy_matrices, copy_vectors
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
    steady: Array  # the length of the cycle on each date that reused its gains, or else 0 (n,)
    scratch: Array  # (m,)


TAPE_RANKS = (1, 2, 3, 4, 3, 3, 4, 5, 5, 1, 2, 1, 1)


@kernel
def allocate_tape(system: System, data: Array) -> Tape:
    (n, p), (B, K, m) = data.shape, system.state_intercept.shape
    return _allocate(n, p, B, K, m, system.diffuse)


@kernel
def _allocate(n: int, p: int, B: int, K: int, m: int, diffuse: int) -> Tape:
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
        np.empty(diffuse),
        np.empty((diffuse, m)),
        np.zeros(n),
        np.empty(m),
    )


@kernel
def complete_tape(tape: Tape, m: int) -> Tape:
    """For the first m states, with the covariances and gains that steady dates left out."""
    n, B, K, p, _ = tape.innovation.shape
    padded, whole = len(tape.scratch), _allocate(n, p, B, K, m, len(tape.diffuse_position))
    copy_vectors(whole.mean, tape.mean)
    copy_matrices(whole.cov, tape.cov)
    if K > 1:
        copy_vectors(whole.branch_mean, tape.branch_mean)
        copy_matrices(whole.branch_cov, tape.branch_cov)
    copy_vectors(whole.innovation, tape.innovation)
    copy_vectors(whole.diffuse_direction, tape.diffuse_direction)
    records, source = whole.innovation.reshape(-1, m + 2), tape.innovation.reshape(-1, padded + 2)
    for k in range(len(records)):
        records[k, m], records[k, m + 1] = source[k, padded], source[k, padded + 1]
    for t in range(n):
        period = int(tape.steady[t])
        if period:
            copy_matrices(whole.cov[t + 1], whole.cov[t + 1 - period])
            for k in range(t * p, (t + 1) * p):
                copy_vectors(records[k], records[k - period * p])
                records[k, m + 1] = source[k, padded + 1]  # the innovation is the date's own
    return Tape(
        tape.terms,
        tape.log_prob,
        whole.mean,
        whole.cov,
        tape.branch_log_prob,
        tape.branch_share,
        whole.branch_mean,
        whole.branch_cov,
        whole.innovation,
        tape.diffuse_position,
        whole.diffuse_direction,
        tape.steady,
        whole.scratch,
    )
