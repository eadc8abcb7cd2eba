"""Hessian and sandwich standard errors that survive boundaries and flat directions."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.model.constraints import Invertible
from bayes_tp.model.graphs import Objective
from bayes_tp.model.specification import Specification

STEP = 1e-5
NEAR_BOUNDARY = 0.05  # in the unconstrained z, which is of order one
MAX_LOGLIK_LOSS = 1e-4  # of log-likelihood, on moving to the boundary
MIN_CURVATURE = 1e-2  # less curvature means an error over ten times the parameter's typical size

BOUNDARY, UNIDENTIFIED, FIXED = "on a boundary", "not identified", "fixed"


class StandardErrors(NamedTuple):
    """In the order of the specification's labels. A parameter with a note has NaN errors."""

    cov: Array
    robust_cov: Array
    notes: list[str]


def compute_standard_errors(
    spec: Specification, objective: Objective, free: Array
) -> StandardErrors:
    """With H the Hessian, s[t] each date's score, and J the Jacobian from z to the parameters,

        cov = J (-H)^-1 J'        robust_cov = J H^-1 (sum of s[t] s[t]') H^-1 J'      (White, 1982)

    Fixed parameters and those on a boundary are held, and flat directions are left out of the
    inverse.
    """
    on_boundary = _find_boundary(spec, objective, free) & spec.is_free
    steps = STEP * np.eye(len(free))
    pairs = [(objective(free + step), objective(free - step)) for step in steps]
    scores, hessian, jacobian = (
        np.array([(up[k] - down[k]) / (2 * STEP) for up, down in pairs]).T for k in range(3)
    )
    interior = spec.is_free & ~on_boundary
    curvature, axes = np.linalg.eigh(-(hessian + hessian.T)[np.ix_(interior, interior)] / 2)
    flat = curvature < MIN_CURVATURE
    inverse = (axes[:, ~flat] / curvature[~flat]) @ axes[:, ~flat].T
    interior_jacobian = jacobian[:, interior]
    influence = interior_jacobian @ inverse @ scores[:, interior].T
    cov, robust_cov = interior_jacobian @ inverse @ interior_jacobian.T, influence @ influence.T

    along_flat = np.linalg.norm(interior_jacobian @ axes[:, flat], axis=1)
    notes = np.where(
        along_flat > 0.01 * np.linalg.norm(interior_jacobian, axis=1), UNIDENTIFIED, ""
    )
    notes[on_boundary] = BOUNDARY
    for each, members in zip(spec.declared, _list_positions(spec), strict=True):
        # One root on the unit circle constrains all of a moving average's coefficients.
        if isinstance(each.constraint, Invertible) and on_boundary[members].any():
            notes[members] = BOUNDARY
    notes[np.isin(spec.labels, [*spec.constants])] = FIXED
    for matrix in cov, robust_cov:
        matrix[notes != ""] = matrix[:, notes != ""] = np.nan
    return StandardErrors(cov, robust_cov, notes.tolist())


def _list_positions(spec: Specification) -> list[Array]:
    return list(spec.split(np.arange(len(spec.labels))).values())


def _find_boundary(spec: Specification, objective: Objective, free: Array) -> Array:
    pieces = zip(spec.declared, spec.split(free).values(), strict=True)
    boundary = np.hstack([each.constraint.find_nearest_boundary(z) for each, z in pieces])
    peak = objective(free).terms.sum()
    on_boundary = np.abs(boundary - free) < NEAR_BOUNDARY
    for k in np.flatnonzero(on_boundary):
        moved = np.where(np.arange(len(free)) == k, boundary, free)
        on_boundary[k] = objective(moved).terms.sum() > peak - MAX_LOGLIK_LOSS
    return on_boundary
