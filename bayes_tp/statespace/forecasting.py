"""The states several dates ahead: their distribution, and the expectation of a linear function."""

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.smoothing import Mixture, read_filtered_states
from bayes_tp.statespace.system import System


def predict_states(system: System, steps: int) -> Mixture:
    """On each date after the system's start: a forecast is the filter, run on missing data."""
    gaps = np.full((steps, system.loading.shape[2]), np.nan)
    return read_filtered_states(
        run_filter(system._replace(loading=system.loading[:1], floors=None), gaps)
    )


def iterate_transition(
    system: System, steps: int, states: int | None = None
) -> tuple[Array, Array, Array]:
    """The c, T and Q of x[t + steps] = c + T x[t] + N(0, Q), for a system with one regime.

    They are for the first `states` states, which the others must not drive.
    """
    *_, c, T, Q = system.select_gaussian(states=states)
    mean, slope, cov = np.zeros_like(c), np.eye(len(c)), np.zeros_like(Q)
    for _ in range(steps):
        mean, slope, cov = c + T @ mean, T @ slope, T @ cov @ T.T + Q
    return mean, slope, cov


def expect_linear(
    a: Array, b: Array, switch: Array, c: Array, T: Array, steps: int
) -> tuple[Array, Array]:
    """The expectation of a[j] + b[j]'x so many dates on, in the same form, by today's regime i.

    Each date back is one step of the law of iterated expectations:

        a[i] <- sum over j of switch[i, j] (a[j] + b[j]'c[i, j])
        b[i] <- sum over j of switch[i, j] T[i]'b[j]
    """
    for _ in range(steps):
        a = (switch * (a + (c * b).sum(axis=-1))).sum(axis=1)
        b = ((switch[..., None] * b).sum(axis=1)[:, None] @ T)[:, 0]
    return a, b
