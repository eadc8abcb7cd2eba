"""Does the chi-square distribution hold under a null hypothesis?

It does if the null lies inside the parameter space and every parameter is identified there.
Both are read from a family's declarations and from its likelihood, so no family is named.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import approx_fprime, least_squares

from bayes_tp.estimation.standard_errors import FIXED, MIN_CURVATURE
from bayes_tp.model import graphs
from bayes_tp.model.base import get_spec
from bayes_tp.model.specification import Parameter, Specification, get_base_name
from bayes_tp.results.mle import MLEFit
from bayes_tp.statespace.filtering import filter_data

NONSTANDARD = "The null is on a boundary or leaves a parameter unidentified."
AT_BOUND = 1e-4  # as a share of the parameter's typical size
SAME_DENSITY = 1e-6  # in any date's log-likelihood


class Embedding(NamedTuple):
    point: Array
    exact: bool
    loglik: float


def estimates(fit: MLEFit) -> Array:
    return fit._get_result("estimate").copy()


def owners(spec: Specification) -> list[Parameter]:
    """The declaration behind each label."""
    return [each for each in spec.parameters for _ in each.labels]


def scales(spec: Specification) -> Array:
    return np.array([each.scale for each in owners(spec)])


def bounds(spec: Specification, point: Array) -> tuple[Array, Array]:
    """Each label's range. One whose range is declared on other values is left open."""
    values = spec.split(point)
    ranges = [
        (-np.inf, np.inf) if get_base_name(each) != each.name else each.constraint.bounds(values)
        for each in owners(spec)
    ]
    lower, upper = np.array(ranges, dtype=float).T
    return lower, upper


def on_bound(spec: Specification, point: Array) -> Array:
    lower, upper = bounds(spec, point)
    return np.minimum(point - lower, upper - point) < AT_BOUND * scales(spec)


def terms_at(spec: Specification, point: Array) -> Array:
    return filter_data(graphs.make_system(spec, spec.split(point)), spec.observed).terms


def is_regular(spec: Specification, point: Array) -> bool:
    """Whether the point is interior, and no direction from it leaves the likelihood flat."""
    if on_bound(spec, point)[spec.is_free].any():
        return False
    scale = scales(spec)
    with np.errstate(all="ignore"):
        scores = approx_fprime(point / scale, lambda at: terms_at(spec, at * scale), 1e-6)
    scores = scores.reshape(-1, len(point))[:, spec.is_free]
    return bool(
        np.isfinite(scores).all() and np.linalg.eigvalsh(scores.T @ scores)[0] > MIN_CURVATURE
    )


def flagged_estimates(fit: MLEFit) -> str:
    """A sentence on the estimates that are themselves irregular, or "" if none is."""
    notes = zip(get_spec(fit).labels, fit._settings["notes"], strict=True)
    flagged = ", ".join(f"{label} is {note}" for label, note in notes if note not in ("", FIXED))
    return f"At the estimates, {flagged}." if flagged else ""


def embedded(null_fit: MLEFit, spec: Specification) -> Embedding:
    """The point of a larger model that comes nearest to the null fit's density on every date.

    Shared parameters keep their values and the others are solved for, since a restriction
    need not set them to zero: a Markov chain is independent when its rows are equal.
    """
    shared = spec.constants | dict(zip(get_spec(null_fit).labels, estimates(null_fit), strict=True))
    extra = np.array([label not in shared for label in spec.labels])
    point = np.array([shared.get(label, 0.0) for label in spec.labels])
    scale = scales(spec)[extra]
    lower, upper = (bound[extra] / scale for bound in bounds(spec, point))
    inset = np.minimum(upper - lower, 1.0) / 2
    target = terms_at(get_spec(null_fit), estimates(null_fit))

    def mismatch(scaled: Array) -> Array:
        point[extra] = scaled * scale
        return np.nan_to_num(terms_at(spec, point) - target, nan=1e6, posinf=1e6, neginf=-1e6)

    start = np.clip(0.0, lower + inset, upper - inset)
    if extra.any():
        with np.errstate(all="ignore"):
            start = least_squares(mismatch, start, bounds=(lower, upper), gtol=1e-12, max_nfev=25).x
    gaps = mismatch(start)
    return Embedding(point, bool(np.abs(gaps).max() < SAME_DENSITY), (target + gaps).sum())
