"""Starting points for models whose likelihood has a local maximum for each path of the regimes.

From random parameters, a search settles on a path in its first steps and never revises it. So we
propose a path, maximise the likelihood with that path observed, and only then leave it unobserved.
The first half of the proposals come from the data's principal components. The rest perturb the best
path found so far. Last, the best path and its nearest neighbours are fitted afresh.
"""

from collections.abc import Callable, Iterator
from itertools import islice, repeat

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.estimation import starting_points
from bayes_tp.estimation.optimiser import maximise
from bayes_tp.model import graphs
from bayes_tp.model.specification import Priors, Specification
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.threads import in_threads

# The likelier guides to a regime are the data's components just past those that states explain.
COMPONENT_WEIGHTS = np.array([0.1, 0.3, 0.5, 1.0, 0.7])
REFITS = 4  # at most, while each gains
MIN_LOGLIK_GAIN = 1.0  # in log-likelihood; less is the same peak, reached more closely


def find_regime_starts(
    spec: Specification, priors: Priors, count: int, rng: np.random.Generator
) -> list[Array]:
    """Points near local maxima, in the optimiser's unconstrained coordinates."""
    # At the priors' medians all regimes are alike.
    centre = spec.to_free(
        starting_points.find_prior_quantiles(spec, priors, lambda x: np.full(x.shape, 0.5))
    )
    with progress.stage("Searching for the regimes' dates") as stage:
        return _search_paths(spec, centre, count, rng, stage)


def _search_paths(
    spec: Specification, centre: Array, count: int, rng: np.random.Generator, stage: progress.Stage
) -> list[Array]:
    objective, propose_path = graphs.make_objective(spec), _make_path_proposal(spec, rng)
    ends: list[Array] = []
    logliks: list[float] = []

    def fit_path(path: Array, start: Array) -> tuple[Array, float]:
        conditional = maximise(
            graphs.make_density(graphs.make_objective(spec, path)), start, gtol=0.3
        )
        end = maximise(graphs.make_density(objective), conditional, gtol=0.03)
        return end, graphs.make_density(objective)(end)[0]

    for k in progress.counted(range(count), count, stage, "guesses"):
        start, path = centre, propose_path()
        if 2 * k >= count:
            start = ends[int(np.argmax(logliks))]
            path = _perturb_path(_filter_modal_path(spec, objective(start).params), path, rng)
            start = (start + centre) / 2 if k % 2 else start
        end, loglik = fit_path(path, start)
        ends.append(end)
        logliks.append(loglik)

    # A switch dated a month wrong inflates a variance. A search from there keeps both errors.
    stage.detail = "trying the best guess's neighbours"
    for _ in range(REFITS):
        path = _filter_modal_path(spec, objective(ends[int(np.argmax(logliks))]).params)
        tries = in_threads(fit_path, islice(_list_neighbours(path), 1 + count // 2), repeat(centre))
        end, loglik = max(tries, key=lambda pair: pair[1])
        if not loglik > max(logliks) + MIN_LOGLIK_GAIN:
            break
        lowest = int(np.argmin(logliks))
        ends[lowest], logliks[lowest] = end, loglik
    return ends


def _make_path_proposal(spec: Specification, rng: np.random.Generator) -> Callable[[], Array]:
    data, regimes = (
        pd.DataFrame(spec.observed).interpolate(limit_direction="both"),
        len(spec.regimes),
    )
    scaled = ((data - data.mean()) / data.std()).fillna(0).to_numpy()
    components = np.linalg.svd(scaled, full_matrices=False)[0][:, : len(COMPONENT_WEIGHTS)]
    weights = COMPONENT_WEIGHTS[: components.shape[1]]

    def propose_path() -> Array:
        """Each regime in turn takes the dates at one end of a random blend of components."""
        path = np.zeros(len(data), int)
        for regime in range(1, regimes):
            blend, left = components @ rng.normal(0, weights), path == 0
            share = rng.uniform(0.5, 1.5) / (regimes - regime + 1)
            path[left & (blend > np.quantile(blend[left], 1 - share))] = regime
        return path

    return propose_path


def _filter_modal_path(spec: Specification, params: Array) -> Array:
    tape = run_filter(graphs.make_system(spec, spec.split(params)), spec.observed)
    return tape.log_prob[1:].argmax(axis=1)


def _perturb_path(path: Array, fresh: Array, rng: np.random.Generator) -> Array:
    """The same path, but for one segment."""
    first, length = rng.integers(len(path)), 1 + rng.integers(len(path) // 3 + 1)
    segment, changed = slice(max(first - length // 2, 0), first + length // 2 + 1), path.copy()
    changed[segment] = fresh[segment] if rng.random() < 0.5 else rng.integers(fresh.max() + 1)
    return changed


def _list_neighbours(path: Array) -> Iterator[Array]:
    """The same path, and then each with one switch a date earlier or later."""
    yield path
    for t in np.flatnonzero(np.diff(path)) + 1:
        for moved, source in (t - 1, t), (t, t - 1):
            yield np.where(np.arange(len(path)) == moved, path[source], path)
