"""The mode in which each chain starts, whose Hessian gives its first preconditioner."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.stats import iqr

from bayes_tp.errors import InputError
from bayes_tp.estimation import modes, starting_points
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.estimation.optimiser import single_threaded
from bayes_tp.estimation.regime_search import find_regime_starts
from bayes_tp.model import graphs
from bayes_tp.model.specification import Specification

STARTS, REGIME_STARTS = 32, 16  # the second are searches over paths, and each goes much further
CANDIDATES = 4  # each start is the best of this many draws from the priors
MAX_UNSCALED = 36  # with more parameters, a search in their own units runs out of steps


def choose_starting_modes(
    spec: Specification, target: Target, chains: int, rng: np.random.Generator
) -> tuple[list[modes.Mode], xr.Dataset, Array]:
    """Each chain's mode, the table of all the modes, and their peaks in the target's coordinates.

    They are sought in PyMC's own coordinates, since another transform's Jacobian can put a spurious
    mode on a flat ridge.
    """
    plain = Target(replace(target.spec, coordinates=()), target.priors)
    found, fallback = _search_modes(spec, plain, rng)
    counts = modes.allocate_chains(found, chains) if found else []
    chosen: list[modes.Mode] = []
    for mode, count in zip(found or [fallback], counts or [chains], strict=True):
        if count and target.spec.coordinates:
            mode = modes.transform_mode(
                mode, lambda x: target.to_unconstrained(plain.to_base(x)), target.density
            )
        chosen += [mode] * count
    peaks = np.array([target.to_unconstrained(plain.to_base(mode.peak)) for mode in found])
    return chosen, _tabulate_modes(plain, found, counts), peaks


def _search_modes(
    spec: Specification, target: Target, rng: np.random.Generator
) -> tuple[list[modes.Mode], modes.Mode]:
    """The modes, each with its regimes in order, and where to start if there are none."""
    density, points = target.density, target.draw_prior_points(STARTS * CANDIDATES, rng)
    groups = points.reshape(STARTS, CANDIDATES, -1)
    starts = [starting_points.choose_best(group, density) for group in groups]
    best = starting_points.choose_best(starts, density)
    if not np.isfinite(density(best)[0]):
        raise InputError(
            f"The data has no likelihood at any of {len(points)} draws from the priors, so "
            "sampling cannot start. Check the data's units, any priors that you set, and that the "
            "model gives every series some variance."
        )
    # Parameters differ in size by thousands, and a search is far shorter in the priors' units.
    spread = iqr(np.where(np.isfinite(points), points, np.nan), axis=0, nan_policy="omit")
    axes = np.diag(np.where(spread > 0, spread, 1.0))
    fallback = modes.Mode(best, density(best)[0], axes)
    if not spec.relabel:
        large = target.size > MAX_UNSCALED
        return modes.find_modes(density, starts, rng, axes=axes, all_along_axes=large), fallback
    objective = graphs.make_objective(spec)
    with single_threaded():
        ends = find_regime_starts(spec, target.priors, REGIME_STARTS, rng)
        starts = [*map(target.to_ordered_point, (objective(end).params for end in ends), starts)]
    return modes.find_modes(density, starts, rng, target.relabel, axes), fallback


def _tabulate_modes(target: Target, found: list[modes.Mode], counts: list[int]) -> xr.Dataset:
    peaks = np.reshape(
        [target.to_parameters(mode.peak) for mode in found], (-1, len(target.spec.labels))
    )
    columns = {
        "weight": ("mode", np.array([mode.weight for mode in found], float)),
        "starts": ("mode", np.array([mode.starts for mode in found], int)),
        "chains": ("mode", np.array(counts, int)),
        "peak": (("mode", "parameter"), peaks),
    }
    return xr.Dataset(columns, coords={"parameter": target.spec.labels})
