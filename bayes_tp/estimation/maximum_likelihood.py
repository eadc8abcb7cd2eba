"""Maximum likelihood, by local searches from many starting points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.errors import InputError, whole_number
from bayes_tp.estimation import starting_points
from bayes_tp.estimation.optimiser import maximise, maximise_preconditioned, single_threaded
from bayes_tp.estimation.regime_search import find_regime_starts, has_degenerate_regime
from bayes_tp.estimation.standard_errors import StandardErrors, compute_standard_errors
from bayes_tp.model import graphs
from bayes_tp.model.base import Model, get_spec
from bayes_tp.model.graphs import Objective, make_density, make_system
from bayes_tp.model.priors import Prior
from bayes_tp.model.specification import Priors, Specification
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.native.precompiling import compile_ahead
from bayes_tp.threads import mapper

GIVEN = "given"  # the origin of a fit whose parameters were not estimated
CANDIDATES = 8  # each start is the best of this many draws from the priors
AGREEMENT = 1e-3  # log-likelihoods this close count as the same peak
PERTURBATION = 1e-12  # enough to change every rounding, and nothing else
MAX_GRADIENT = 1e-4  # the largest gradient per date at a peak


class Search(NamedTuple):
    free: Array
    logliks: Array  # by start; NaN where it found no peak

    @property
    def agreeing(self) -> int:
        return int((self.logliks > np.nanmax(self.logliks) - AGREEMENT).sum())


def check_starts(starts: int) -> int:
    return whole_number("starts", starts, 1, 100_000)


def estimate_parameters(
    model: Model, starts: int | Sequence[Array], seed: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays and the settings of a fit. `starts` is a number to draw, or the points."""
    spec = get_spec(model)
    with compile_ahead(*graphs.list_gradient_kernels(spec)):
        objective = graphs.make_objective(spec)
    found = search_maximum(spec, model.priors, objective, starts, np.random.default_rng(seed))
    estimate = objective(found.free).params
    with single_threaded():
        errors = compute_standard_errors(spec, objective, found.free)
    settings = {"seed": seed, "starts_agreeing": found.agreeing, "notes": errors.notes}
    return _tabulate_estimates(model, estimate, errors, found.logliks), settings


def take_parameters(model: Model, point: Array, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The same for parameters that a user gave, which have no standard errors."""
    unknown = np.full((len(point), len(point)), np.nan)
    errors = StandardErrors(unknown, unknown, [GIVEN] * len(point))
    with np.errstate(all="ignore"):
        groups = _tabulate_estimates(model, point, errors, np.zeros(0))
    if not np.isfinite(groups["mle"]["loglik"]):
        raise InputError(
            "The data has no likelihood at these parameters: a series has no variance, or the "
            "model's states or bond prices explode. Choose less extreme values."
        )
    return groups, {"seed": seed, "starts_agreeing": 0, "notes": errors.notes, "origin": GIVEN}


def _tabulate_estimates(
    model: Model, estimate: Array, errors: StandardErrors, logliks: Array
) -> dict[str, xr.Dataset]:
    spec = get_spec(model)
    arrays = {
        "estimate": ("parameter", estimate),
        "cov": (("parameter", "other"), errors.cov),
        "robust_cov": (("parameter", "other"), errors.robust_cov),
        "loglik": model.loglik(spec.split(estimate)),
        "loglik_by_start": ("start", logliks),
    }
    return {"mle": xr.Dataset(arrays, coords={"parameter": spec.labels})}


def search_maximum(
    spec: Specification,
    priors: Priors,
    objective: Objective,
    starts: int | Sequence[Array],
    rng: np.random.Generator,
) -> Search:
    with single_threaded(), progress.stage("Maximising the likelihood") as stage:
        if not isinstance(starts, int):
            best, starts = [*starts], len(starts)
        elif spec.relabel:
            best = find_regime_starts(spec, priors, starts, rng)
        else:
            best = _draw_starts(spec, priors, objective, starts, rng)
        searches = mapper(lambda: objective(best[0]))(
            lambda x: _find_local_maximum(objective, x, spec.ill_conditioned), best
        )
        peaks, maxima = zip(*progress.counted(searches, starts, stage, "starts"), strict=True)
    logliks = np.array(maxima)
    if spec.regimes:
        logliks[[has_degenerate_regime(spec, objective(peak).params) for peak in peaks]] = np.nan
    for k in np.argsort(-logliks):
        if np.isnan(logliks[k]) or _is_reproducible(spec, objective, peaks[k], logliks[k]):
            break
        logliks[k] = np.nan
    if np.isnan(logliks).all():
        raise InputError(
            f"None of {starts} starts found a peak: the likelihood rises without limit as a "
            "variance shrinks, which short samples and repeated values cause. Use more starts, "
            "a simpler model, or NUTS, whose priors rule this out."
        )
    return Search(_order_regimes(spec, objective, peaks[np.nanargmax(logliks)]), logliks)


def _draw_starts(
    spec: Specification,
    priors: Priors,
    objective: Objective,
    starts: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Half come from the model's priors, and half from the defaults. All keep any fixed values."""
    both = priors, {key: x for key, x in priors.items() if not isinstance(x, Prior)}
    groups = (
        starting_points.draw_from_priors(spec, both[k % 2], CANDIDATES, rng, True)
        for k in range(starts)
    )
    return [
        starting_points.choose_best(spec.to_free(group), make_density(objective))
        for group in groups
    ]


def _order_regimes(spec: Specification, objective: Objective, peak: Array) -> Array:
    return spec.to_free(spec.relabel(spec.split(objective(peak).params))) if spec.relabel else peak


def _find_local_maximum(
    objective: Objective, start: Array, precondition: bool
) -> tuple[Array, float]:
    """The nearest maximum and its log-likelihood, which is NaN if the search does not converge.

    A mixture's likelihood is unbounded where one regime fits a few dates exactly. Towards such a
    singularity the gradient never vanishes, which is how it is told from a maximum.
    """
    peak = maximise(make_density(objective), start, gtol=1e-6, ftol=1e-14)
    terms, gradient, _ = objective(peak)
    converged = np.isfinite(terms).all() and np.abs(gradient).max() < MAX_GRADIENT * len(terms)
    if precondition and not converged:
        peak, converged = maximise_preconditioned(make_density(objective), peak)
        terms = objective(peak).terms
    return peak, terms.sum() if converged else np.nan


@np.errstate(all="ignore")
def _is_reproducible(spec: Specification, objective: Objective, peak: Array, loglik: float) -> bool:
    """Whether the log-likelihood survives other rounding: in NumPy, and at a perturbed point."""
    for point in peak, peak * (1 + PERTURBATION):
        system = make_system(spec, spec.split(objective(point).params))
        if not abs(filter_data(system, spec.observed).terms.sum() - loglik) < AGREEMENT:
            return False
    return True
