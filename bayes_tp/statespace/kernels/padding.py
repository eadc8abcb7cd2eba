"""The filter works on states in fours. Those that fill up the last four are always zero."""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import kernel
from bayes_tp.statespace.kernels.linalg.simd import Memory, Value, loop, vectorised
from bayes_tp.statespace.kernels.linalg.tiles import round_up
from bayes_tp.statespace.system import System


def pad_states(system: System) -> System:
    return resize_states(system, count_padded(system))


@register_jitable
def count_padded(system: System) -> int:
    return round_up(len(system.transition_pattern))


@kernel
def resize_states(system: System, m: int) -> System:
    """The system with m states: its first ones, and then any that are always zero."""
    (dates, K, p, _), B = system.loading.shape, len(system.log_switch)
    resized = System(
        system.obs_intercept,
        np.zeros((dates, K, p, m)),
        system.noise_variance,
        np.zeros((B, K, m)),
        np.zeros((B, m, m)),
        np.zeros((B, K, m, m)),
        np.zeros(m),
        system.log_switch,
        system.start_log_prob,
        np.zeros((B, m)),
        np.zeros((B, m, m)),
        np.zeros((m, m)),
        system.diffuse,
        None,
    )
    copy_vectors(resized.loading, system.loading)
    copy_vectors(resized.state_intercept, system.state_intercept)
    copy_matrices(resized.transition, system.transition)
    copy_matrices(resized.shock_cov, system.shock_cov)
    copy_vectors(resized.level_variance, system.level_variance)
    copy_vectors(resized.start_mean, system.start_mean)
    copy_matrices(resized.start_cov, system.start_cov)
    copy_matrices(resized.transition_pattern, system.transition_pattern)
    return resized


@kernel
def replace_series(system: System, d: Array, Z: Array, h: Array) -> System:
    """As `_replace` would, which compiled code lacks."""
    return System(
        d,
        Z,
        h,
        system.state_intercept,
        system.transition,
        system.shock_cov,
        system.level_variance,
        system.log_switch,
        system.start_log_prob,
        system.start_mean,
        system.start_cov,
        system.transition_pattern,
        system.diffuse,
        None,
    )


@vectorised
def copy_vectors(out: Memory, x: Memory) -> None:
    """As much of each vector, along the last axis, as both arrays have."""
    _copy_rows(out, x, 0, 0, x.count(-1))


@vectorised
def copy_matrices(out: Memory, x: Memory) -> None:
    """As much of each matrix, along the last two axes, as both arrays have."""
    out_rows, rows = out.shape[-2], x.shape[-2]
    for k in loop(0, x.count(-2)):
        _copy_rows(out, x, k * out_rows, k * rows, rows.at_most(out_rows))


def _copy_rows(out: Memory, x: Memory, out_first: Any, first: Any, count: Value) -> None:
    out_columns, columns = out.shape[-1], x.shape[-1]
    for i in loop(0, count):
        for j in loop(0, columns.at_most(out_columns)):
            out.numbers[(out_first + i) * out_columns + j] = x.numbers[(first + i) * columns + j]
