"""Starting points for models whose likelihood has a local maximum for each path of the regimes.

From random parameters, a search settles on a path in its first steps and never revises it. So we
propose a path from the data's principal components, raise the likelihood with that path observed,
and only then leave it unobserved. The best quarter of those peaks are then improved by basin
hopping (Wales and Doye, 1997), in which each hop perturbs the path and fits it in the same way.

No start learns from another. So the number that end on the best peak shows how easily it is found.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.estimation import starting_points
from bayes_tp.estimation.optimiser import invert_hessian, maximise
from bayes_tp.model import graphs
from bayes_tp.model.specification import Priors, Specification
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.threads import in_threads

# The likelier guides to a regime are the data's components just past those that states explain.
COMPONENT_WEIGHTS = np.array([0.1, 0.3, 0.5, 1.0, 0.7])
MAX_PATIENCE = 32  # hops in a row that find nothing higher
MIN_LOGLIK_GAIN = 0.05  # less is the same peak, reached more closely
RESET_SHARE = 0.6  # of the parameters, that a long hop puts back at their priors' medians
MEAN_SHIFT = 5  # dates, by which a hop moves a switch
# Iterations of L-BFGS with a path observed. More would fit that path's errors too well to leave it.
LONG_HOP, SHORT_HOP = 200, 30
ROUNDS, ROUND = 10, 80  # a new Hessian follows each round of so many iterations
MAX_FIRST_SHORTFALL = 15.0  # in log-likelihood, that later rounds may be expected to make up
MIN_VARIANCE_RATIO = 1e-8  # to the largest regime's, below which a regime is degenerate


class Peak(NamedTuple):
    free: Array
    loglik: float


def find_regime_starts(
    spec: Specification, priors: Priors, count: int, rng: np.random.Generator
) -> list[Array]:
    """Points near local maxima, in the optimiser's unconstrained coordinates."""
    search, streams = _PathSearch(spec, priors), rng.spawn(count)
    with progress.stage("Searching for the regimes' dates") as stage:
        guesses = in_threads(search.fit_fresh_path, streams)
        peaks = list(progress.counted(guesses, count, stage, "guesses"))
        best = np.argsort([-peak.loglik for peak in peaks])[: -(-count // 4)]
        patience = min(2 * count, MAX_PATIENCE)
        improved = in_threads(lambda k: search.hop_basins(peaks[k], patience, streams[k]), best)
        counted = progress.counted(improved, len(best), stage, "of the best improved")
        for k, peak in zip(best, counted, strict=True):
            peaks[k] = peak
    return [peak.free for peak in peaks]


class _PathSearch:
    def __init__(self, spec: Specification, priors: Priors) -> None:
        self._spec, self._objective = spec, graphs.make_objective(spec)
        self._density = graphs.make_density(self._objective)
        # At the priors' medians all regimes are alike.
        self._medians = spec.to_free(
            starting_points.find_prior_quantiles(spec, priors, lambda x: np.full(x.shape, 0.5))
        )
        data = pd.DataFrame(spec.observed).interpolate(limit_direction="both")
        scaled = ((data - data.mean()) / data.std()).fillna(0).to_numpy()
        components = np.linalg.svd(scaled, full_matrices=False)[0][:, : len(COMPONENT_WEIGHTS)]
        self._components = components * COMPONENT_WEIGHTS[: components.shape[1]]

    def fit_fresh_path(self, rng: np.random.Generator) -> Peak:
        return self._climb(self._fit_from_afar(self.propose_path(rng), self._medians), None)

    def hop_basins(self, start: Peak, patience: int, rng: np.random.Generator) -> Peak:
        """The highest peak on a walk that moves to a new one with probability min(1, L' / L)."""
        best = current = start
        path, axes = self._describe_peak(current)
        failures = 0
        while failures < patience:
            proposed, failures = self._perturb_path(path, rng), failures + 1
            if rng.random() < 1 / 3:
                is_reset = rng.random(len(current.free)) < RESET_SHARE
                point = self._fit_from_afar(
                    proposed, np.where(is_reset, self._medians, current.free)
                )
            else:
                point = self._fit_path(proposed, current.free, axes, SHORT_HOP)
            threshold = current.loglik - rng.exponential()
            peak = self._climb(point, axes, threshold)
            if peak.loglik > threshold and abs(peak.loglik - current.loglik) > MIN_LOGLIK_GAIN:
                current, (path, axes) = peak, self._describe_peak(peak)
            if current.loglik > best.loglik + MIN_LOGLIK_GAIN:
                best, failures = current, 0
        return best

    def propose_path(self, rng: np.random.Generator) -> Array:
        """Each regime in turn takes the dates at one end of a random blend of components."""
        (dates, size), regimes = self._components.shape, len(self._spec.regimes)
        path = np.zeros(dates, int)
        for regime in range(1, regimes):
            blend, left = self._components @ rng.normal(size=size), path == 0
            share = rng.uniform(0.5, 1.5) / (regimes - regime + 1)
            path[left & (blend > np.quantile(blend[left], 1 - share))] = regime
        return path

    def _perturb_path(self, path: Array, rng: np.random.Generator) -> Array:
        """With up to three segments replaced, or twice as many switches moved."""
        replaces = rng.random() < 0.5
        for _ in range(rng.integers(1, 4)):
            if replaces:
                path = _replace_segment(path, self.propose_path(rng), rng)
            else:
                path = _move_switch(_move_switch(path, rng), rng)
        return path

    def _fit_path(self, path: Array, start: Array, axes: Array | None, iterations: int) -> Array:
        density = graphs.make_density(graphs.make_objective(self._spec, path))
        return maximise(density, start, axes, gtol=0.03, iterations=iterations)

    def _fit_from_afar(self, path: Array, start: Array) -> Array:
        """Without a preconditioner, since a peak's Hessian misleads so far from it."""
        point = self._fit_path(path, start, None, LONG_HOP)
        return maximise(self._density, point, gtol=0.03, iterations=ROUND)

    def _climb(self, point: Array, axes: Array | None, threshold: float = -np.inf) -> Peak:
        """The nearest peak. It gives up once its gains are too small to reach the threshold."""
        loglik, reach = -np.inf, MAX_FIRST_SHORTFALL
        for _ in range(ROUNDS):
            point = maximise(self._density, point, axes, gtol=0.03, iterations=ROUND)
            before, loglik = loglik, self._density(point)[0]
            reach = 3 * (loglik - before) if np.isfinite(before) else reach
            if not loglik > max(before + MIN_LOGLIK_GAIN / 2, threshold - reach):
                break
            axes = self._find_axes(point)
        if loglik > threshold and has_degenerate_regime(self._spec, self._objective(point).params):
            return Peak(point, -np.inf)
        return Peak(point, loglik)

    def _describe_peak(self, peak: Peak) -> tuple[Array, Array | None]:
        """Its likeliest regime on each date, and its preconditioner."""
        spec = self._spec
        system = graphs.make_system(spec, spec.split(self._objective(peak.free).params))
        path = run_filter(system, spec.observed).log_prob[1:].argmax(axis=1)
        return path, self._find_axes(peak.free)

    def _find_axes(self, point: Array) -> Array | None:
        axes = invert_hessian(self._density, point)[0]
        return axes if np.isfinite(axes).all() else None


def _replace_segment(path: Array, fresh: Array, rng: np.random.Generator) -> Array:
    middle, length = rng.integers(len(path)), 1 + rng.integers(len(path) // 3 + 1)
    segment, changed = slice(max(middle - length // 2, 0), middle + length // 2 + 1), path.copy()
    changed[segment] = fresh[segment] if rng.random() < 0.5 else rng.integers(fresh.max() + 1)
    return changed


def _move_switch(path: Array, rng: np.random.Generator) -> Array:
    switches, changed = np.flatnonzero(np.diff(path)) + 1, path.copy()
    if len(switches):
        date, shift = rng.choice(switches), rng.geometric(1 / MEAN_SHIFT)
        if rng.random() < 0.5:
            changed[date : date + shift] = path[date - 1]
        else:
            changed[max(date - shift, 0) : date] = path[date]
    return changed


def has_degenerate_regime(spec: Specification, params: Array) -> bool:
    """Whether a series has almost no variance in some regime, given the previous state.

    That is a singularity too, but Kim's collapse smooths it into what looks like a finite maximum.
    """
    system = graphs.make_system(spec, spec.split(params))
    loading = system.loading[-1]
    new_variance = ((loading @ system.shock_cov) * loading).sum(axis=-1) + system.noise_variance
    return bool(
        (new_variance.min(axis=(0, 1)) < MIN_VARIANCE_RATIO * new_variance.max(axis=(0, 1))).any()
    )
