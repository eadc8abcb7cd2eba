"""Which likelihood the filter gives for a model: the exact one, or an approximation."""

from collections.abc import Iterable

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.filtering import compute_linearisation_errors
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.system import System

EXACT, KIM, QUASI, EXTENDED = "exact", "kim", "quasi", "extended"
IN_WORDS = {
    EXACT: "the exact likelihood",
    KIM: "Kim's approximate likelihood",
    QUASI: "a quasi-likelihood",
    EXTENDED: "the extended Kalman filter's approximate likelihood",
}
NEGLIGIBLE = 1e-7  # as a share of a shock's variance
# As a share of the measurement error. Beyond it, a particle filter's log-likelihood is higher than
# the extended filter's by 0.1 or more for each date.
MAX_LINEARISATION_ERROR = 0.5


def classify_likelihood(system: System, data: Array) -> str:
    if system.floors is not None:
        return EXTENDED
    if system.level_variance.any():
        return QUASI
    return KIM if system.log_switch.shape[1] > 1 and _is_collapse_lossy(system, data) else EXACT


def check_linearisation(systems: Iterable[System], data: Array) -> list[str]:
    """A warning if the extended filter's root mean square linearisation error is large."""
    squares = np.array([compute_linearisation_errors(system, data) for system in systems]) ** 2
    if not np.nansum(squares) > MAX_LINEARISATION_ERROR**2 * np.isfinite(squares).sum():
        return []
    return [
        "The extended filter fits this data only roughly: its linearisation error "
        f"is {np.nanmean(squares) ** 0.5:.0%} of the measurement error. The estimates may "
        "be biased and the bands too narrow, above all for states far below a bound."
    ]


def _is_collapse_lossy(system: System, data: Array) -> bool:
    """Whether Kim's filter ever merges branches that would predict different states."""
    tape, T = run_filter(system, data), system.transition
    # t: date, i and j: the regimes before and now. Branches collapse over i, or with one i over j.
    gap = np.einsum("jab,tijb->tija", T, tape.branch_mean - tape.mean[1:, None])
    excess = T @ (tape.branch_cov - tape.cov[1:, None]) @ T.mT
    size = (gap**2).sum(axis=-1) + np.abs(excess).sum(axis=(-2, -1))
    lost = (np.exp(tape.branch_log_prob) * size)[:-1].sum(axis=(1, 2)).max()
    return bool(lost > NEGLIGIBLE * np.abs(system.shock_cov).max())
