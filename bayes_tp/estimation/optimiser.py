"""The optimiser: L-BFGS, preconditioned by the Hessian where the problem is ill-conditioned."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from bayes_tp.model.graphs import Density
from bayes_tp.threads import mapper

WORTH_A_POOL = 300e-6  # seconds for a gradient, since each pass starts its threads anew


@cache
def _find_thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes as long as a small search


@contextmanager
def single_threaded() -> Iterator[None]:
    """BLAS threads only wait on each other over matrices this small, and overflow is expected."""
    with _find_thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


def maximise(
    density: Density,
    start: Array,
    axes: Array | None = None,
    gtol: float = 1e-3,
    stop_early: Callable[[Array], bool] | None = None,
    ftol: float = 1e-11,
    iterations: int = 500,
) -> Array:
    """The local maximum over u of density(start + axes u), where any `axes` are a preconditioner.

    `gtol` and `ftol` are SciPy's tolerances for the gradient and for a step's relative gain.
    """

    def to_point(step: Array) -> Array:
        return start + (step if axes is None else axes @ step)

    def cost(step: Array) -> tuple[float, Array]:
        value, gradient = density(to_point(step))
        if not np.isfinite(value):
            return 1e12, np.zeros_like(step)  # finite, so that the line search backs away
        return -value, -gradient if axes is None else -gradient @ axes

    def stop(step: Array) -> None:
        if stop_early and stop_early(to_point(step)):
            raise StopIteration

    options = {"maxiter": iterations, "maxcor": 30, "ftol": ftol, "gtol": gtol}
    callback = stop if stop_early else None
    result = minimize(
        cost, np.zeros_like(start), (), "L-BFGS-B", True, callback=callback, options=options
    )
    return to_point(result.x)


def invert_hessian(density: Density, point: Array, wide_passes: int = 0) -> tuple[Array, bool]:
    """An S with S S' = -inverse(Hessian), and whether the Hessian is negative definite.

    The Hessian comes from central differences of the gradient, along the last pass's S. Wide passes
    step a whole standard deviation, and so find the width of a mode that lies on a kink.
    """

    def difference(move: Array) -> Array:
        return density(point - move)[1] - density(point + move)[1]

    cov_sqrt, map_calls = np.eye(len(point)), mapper(lambda: density(point), WORTH_A_POOL)
    # The second pass takes steps of the peak's own size, over which small kinks do not matter.
    for step in 1e-5, 0.02, *[1.0] * wide_passes:
        differences = map_calls(difference, step * cov_sqrt.T)
        precision = np.array([*differences]) @ cov_sqrt / (2 * step)
        if not np.isfinite(precision).all():
            return np.full_like(cov_sqrt, np.nan), False
        values, axes = np.linalg.eigh((precision + precision.T) / 2)
        cov_sqrt = cov_sqrt @ axes / np.sqrt(np.maximum(np.abs(values), 1e-3))
    return cov_sqrt, bool(values.min() > 0)


def maximise_preconditioned(density: Density, point: Array, rounds: int = 20) -> tuple[Array, bool]:
    """Repeat the search with a new Hessian each time, and say whether the gradient vanishes."""
    for _ in range(rounds):
        logp, gradient = density(point)
        cov_sqrt = invert_hessian(density, point)[0]
        if not np.isfinite(logp + cov_sqrt.sum()):
            break
        distance = np.linalg.norm(gradient @ cov_sqrt)  # to the peak, in standard errors
        point = maximise(density, point, cov_sqrt, gtol=1e-4)
        if distance < 0.02 or density(point)[0] <= logp + 1e-7:
            return point, bool(distance < 0.1)
    return point, False
