"""Each date's density given other dates: all the others, or those known some steps before."""

import math

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.filtering import Filtered, filter_linearised
from bayes_tp.statespace.kernels.diffuse import get_diffuse_direction, get_loading_row
from bayes_tp.statespace.kernels.forward import LOG_2PI, record_filter, run_filter
from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.kernels.linalg.small import (
    add,
    add_outer,
    assign,
    dot,
    fill,
    is_missing,
    times,
)
from bayes_tp.statespace.kernels.padding import pad_states
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.kernels.transition import band_transition, propagate
from bayes_tp.statespace.smoothing import count_diffuse_dates
from bayes_tp.statespace.system import System

# A masked date is forgotten once no term of a whole block of dates differs by more than this.
NEGLIGIBLE_CHANGE = 1e-4


def compute_loo_densities(system: System, data: Array) -> Array:
    """log p(y[t] | y at every other date), and zero at a gap.

    Any floors stay linearised where the filter on all the data put them.
    """
    system, data, tape = _filter_padded(system, data)
    if system.log_switch.size == 1 and not system.level_variance.any():
        return _score_by_deletion(system, data, tape)
    scores, first = np.zeros(len(data)), count_diffuse_dates(tape)
    for t in np.flatnonzero(~np.isnan(data[:first]).all(axis=1)):
        masked = data.copy()
        masked[t] = np.nan
        scores[t] = tape.terms.sum() - run_filter(system, masked).terms.sum()
    _score_by_masking(system, data, tape, first, scores)
    return scores


def compute_predictive_densities(system: System, data: Array, delay: int) -> tuple[Array, Array]:
    """log p(y[t] | y up to t - 1), and the same given y up to t - delay.

    The second is NaN where that past leaves a diffuse level unknown.
    """
    system, data, tape = _filter_padded(system, data)
    first = count_diffuse_dates(tape)
    ahead = np.full(len(data), np.nan)
    if delay == 1:
        ahead[first:] = tape.terms[first:]
    else:
        _score_steps_ahead(system, data, tape, first, delay, ahead)
    return tape.terms, ahead


def _filter_padded(system: System, data: Array) -> Filtered:
    if system.floors is not None:
        system, data, _ = filter_linearised(system, data)
    padded = pad_states(system)
    return Filtered(padded, data, run_filter(padded, data))


@kernel
def _resume_filter(system: System, tape: Tape, row: int, date: int, data: Array) -> Tape:
    """Filter data that begins at `date`, from the Gaussians in a row of a tape."""
    resumed = System(
        system.obs_intercept,
        system.loading[get_loading_row(system, date) :],
        system.noise_variance,
        system.state_intercept,
        system.transition,
        system.shock_cov,
        system.level_variance,
        system.log_switch,
        tape.log_prob[row],
        tape.mean[row],
        tape.cov[row],
        system.transition_pattern,
        np.int64(0),  # type: ignore[arg-type]  # a literal would compile the filter again
        None,
    )
    return record_filter(resumed, data)


@kernel
def _score_by_masking(system: System, data: Array, tape: Tape, first: int, scores: Array) -> None:
    """Mask a date and filter on, until the filter forgets it. That keeps the cost linear."""
    n, p = data.shape
    block = len(system.transition_pattern) + 3  # long enough for every state to reach the data
    gap = np.full((1, p), np.nan)
    for t in range(first, n):
        if is_missing(data[t]):
            continue
        masked, date, unchanged = _resume_filter(system, tape, t, t, gap), t + 1, 0
        scores[t] = tape.terms[t]
        while date < n and unchanged < block:
            masked = _resume_filter(
                system, masked, len(masked.terms), date, data[date : date + block]
            )
            for term in masked.terms:
                change = tape.terms[date] - term
                scores[t] += change
                if not is_missing(data[date]):
                    unchanged = unchanged + 1 if abs(change) < NEGLIGIBLE_CHANGE else 0
                date += 1


@kernel
def _score_steps_ahead(
    system: System, data: Array, tape: Tape, first: int, delay: int, scores: Array
) -> None:
    window = np.full((delay, data.shape[1]), np.nan)
    for row in range(first, len(data) - delay + 1):
        assign(window[-1], 1.0, data[row + delay - 1])
        scores[row + delay - 1] = _resume_filter(system, tape, row, row, window).terms[-1]


@kernel
def _score_by_deletion(system: System, data: Array, tape: Tape) -> Array:
    """Exact for a Gaussian system, in one backward pass (de Jong, 1989).

    With S the covariance of all the data, a date's part u of S^-1 (y - mean) and its block D
    of S^-1 give its error given the rest: D^-1 u, with variance D^-1. The smoother's r and
    its variance N yield both. For gain k:  u = v / F - k'r;  D = 1 / F + k'N k;  r <- r + z u.
    """
    n, p = data.shape
    m, T = len(system.transition_pattern), band_transition(system, np.bool_(True))
    r, N = np.zeros(m), np.zeros((m, m))
    u, D, with_r = np.zeros(p), np.zeros((p, p)), np.zeros((p, m))
    k, Nk, scores = np.zeros(m), np.zeros(m), np.zeros(n)
    for t in range(n - 1, -1, -1):
        fill(with_r, 0.0)  # the covariance of r with each series' u
        fill(D, 0.0)
        for i in range(p - 1, -1, -1):
            if math.isnan(data[t, i]):
                continue
            z, record = (
                system.loading[get_loading_row(system, t), 0, i],
                tape.innovation[t, 0, 0, i],
            )
            direction, precision = get_diffuse_direction(tape, t * p + i), 0.0
            if direction >= 0:
                w = tape.diffuse_direction[direction]
                assign(k, 1 / dot(w, w), w)
            else:
                precision = 1 / record[m]
                assign(k, precision, record[:m])
            times(Nk, N, k)
            u[i], D[i, i] = precision * record[m + 1] - dot(k, r), precision + dot(k, Nk)
            assign(with_r[i], -1.0, Nk)
            for j in range(i, p):
                if j > i:
                    D[i, j] = -dot(k, with_r[j])
                add(with_r[j], D[i, j], z)
            add(r, u[i], z)
            add_outer(N, -1.0, z, Nk)
            add_outer(N, -1.0, Nk, z)
            add_outer(N, D[i, i], z, z)

        for i in range(p):  # Gaussian elimination on the upper triangle
            if math.isnan(data[t, i]):
                continue
            scores[t] -= 0.5 * (LOG_2PI - math.log(D[i, i]) + u[i] ** 2 / D[i, i])
            for j in range(i + 1, p):
                u[j] -= D[i, j] / D[i, i] * u[i]
                add(D[j, j:], -D[i, j] / D[i, i], D[i, j:])

        propagate(T, 0, r, N, m)
        assign(r, 1.0, T.mean)
        assign(N, 1.0, T.cov)
    return scores
