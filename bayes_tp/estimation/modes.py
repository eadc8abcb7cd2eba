"""Find a posterior's modes and weigh them, so that chains start where the mass is.

NUTS cannot cross a deep valley. From a blind start a chain may stay in a mode that holds
almost no mass, and all the chains may miss one that holds much. So we first maximise from
many draws of the prior, and estimate the mass under each peak by importance sampling.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from bayes_tp import progress
from bayes_tp.estimation.optimiser import curvature, maximise, single_threaded
from bayes_tp.model.graphs import Density
from bayes_tp.threads import MOST_THREADS, mapper

# A chain in a lighter mode would add almost nothing once it was weighted.
MIN_WEIGHT = 0.05
FIRST_SEARCHES = 6  # the first searches, whose peaks the others may stop at
SAME_PEAK, NEARBY = 1.0, 3.0  # in standard deviations
HIGHER = 1.0  # in log-density
WIDE_PASSES = 5  # each halves the error in the log of a kinked peak's width
WIDER = 1.0  # in log volume; less may be only a smooth peak's skew
WORTH_WEIGHING = 15.0  # in log mass; Laplace's figure will do for modes further down
MOST_WEIGHED = 6
ROUNDS, TRIALS = 3, 1000  # of importance sampling, for each mode
TAILS = 5  # degrees of freedom of the proposals

# Takes a point's mirror images to one place, so that a mode is not counted twice.
Fold = Callable[[Array], Array]


@dataclass(frozen=True)
class Mode:
    peak: Array
    log_density: float
    root: Array  # times its transpose, the covariance that the curvature implies
    starts: int = 1  # how many searches ended here
    weight: float = np.nan

    def distance(self, point: Array) -> float:
        return float(np.linalg.norm(self._whitening @ (point - self.peak)))

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.root)


def find_modes(
    density: Density,
    starts: Sequence[Array],
    rng: np.random.Generator,
    fold: Fold = np.asarray,
    axes: Array | None = None,
    all_along_axes: bool = False,
) -> list[Mode]:
    """The modes that the starts lead to, heaviest first."""
    modes: list[Mode] = []
    with single_threaded(), progress.stage("Searching for the posterior's modes") as stage:
        searches = progress.counted(
            _searches(density, starts, axes, all_along_axes), len(starts), stage, "searches"
        )
        ends = sorted(map(fold, searches), key=lambda x: -density(x)[0])
        stage.detail = "weighing them"
        unsettled = [left for end in ends if (left := _assigned(density, end, modes, fold))]
        # The density has kinks where a variance meets its floor, and no zero gradient on one.
        summit = max(unsettled, key=lambda mode: mode.log_density, default=None)
        if summit and all(summit.log_density > mode.log_density + HIGHER for mode in modes):
            modes.append(_widened(density, summit))
        weights = _weights(density, modes, rng) if len(modes) > 1 else np.ones(len(modes))
    weighed = (replace(mode, weight=weight) for mode, weight in zip(modes, weights, strict=True))
    return sorted(weighed, key=lambda mode: -mode.weight)


def allot(modes: Sequence[Mode], chains: int) -> list[int]:
    """One chain for each mode that matters, while they last, and the rest by weight."""
    weights = np.array([mode.weight for mode in modes])
    counts = ((weights >= MIN_WEIGHT) & (np.arange(len(modes)) < chains)).astype(int)
    while counts.sum() < chains:
        counts[np.argmax(weights * chains - counts)] += 1
    return counts.tolist()


def start_near(mode: Mode, density: Density, rng: np.random.Generator) -> Array:
    """A point spread twice as widely as the mode's own draws, so that R-hat has work to do."""
    step = 2 * mode.root @ rng.standard_normal(len(mode.peak))
    # Such a point lies about 2 lower for each dimension, unless it has left a curved ridge.
    while not density(mode.peak + step)[0] > mode.log_density - 4 * len(step) - 4:
        step *= 0.7
    return mode.peak + step


def carried(mode: Mode, change: Callable[[Array], Array], density: Density) -> Mode:
    """The same mode after a change of coordinates, in which `density` is given."""
    with single_threaded():
        peak = change(mode.peak)
        root = np.transpose([(change(mode.peak + 1e-4 * x) - peak) / 1e-4 for x in mode.root.T])
        mapped = replace(mode, peak=peak, root=root, log_density=density(peak)[0])
        # The Jacobian moves the peak a little. A search that goes far has left for another mode.
        peak = maximise(density, peak, root)
        root, concave = curvature(density, peak)
        if not concave or mapped.distance(peak) > NEARBY:
            return mapped
        return _widened(density, replace(mode, peak=peak, root=root, log_density=density(peak)[0]))


def _searches(
    density: Density, starts: Sequence[Array], axes: Array | None, all_along_axes: bool
) -> Iterator[Array]:
    """Every start is used, as any may find a new mode. A search stops on reaching a known peak.

    Searches along `axes` are far shorter, but reach small modes less often. So after the first
    few, they go on only if those all agreed, or `all_along_axes` is set.
    """
    each = mapper(lambda: density(starts[0]))
    known: list[Mode] = []

    def arrived(point: Array) -> bool:
        return any(mode.distance(point) < SAME_PEAK / 2 for mode in known)

    for end in (first := list(each(lambda x: maximise(density, x, axes), starts[:FIRST_SEARCHES]))):
        if not arrived(end):
            root, concave = curvature(density, end)
            if _is_peak(density(end)[1], root, concave):
                known.append(Mode(end, np.nan, root))
        yield end
    agreed = len(known) == 1 and all(map(arrived, first))
    later = axes if agreed or all_along_axes else None
    yield from each(lambda x: maximise(density, x, later, arrived=arrived), starts[FIRST_SEARCHES:])


def _is_peak(gradient: Array, root: Array, concave: bool) -> bool:
    return concave and bool(np.linalg.norm(gradient @ root) < 0.3)


def _assigned(density: Density, point: Array, modes: list[Mode], fold: Fold) -> Mode | None:
    """Count a search's end towards a known mode, or add a new one, or return it as unsettled."""
    unsettled = None
    for _ in range(4):
        for k, mode in enumerate(modes):
            if mode.distance(point) < SAME_PEAK:
                modes[k] = replace(mode, starts=mode.starts + 1)
                return None
        height, gradient = density(point)
        root, concave = curvature(density, point)
        if not np.isfinite(height + root.sum()):
            break
        if _is_peak(gradient, root, concave):
            modes.append(_widened(density, Mode(point, height, root)))
            return None
        unsettled, point = Mode(point, height, root), fold(maximise(density, point, root))
    return unsettled


def _widened(density: Density, mode: Mode) -> Mode:
    """On a kink, the curvature makes a peak look far narrower, and so lighter, than it is."""
    root = curvature(density, mode.peak, WIDE_PASSES)[0]
    gain = np.linalg.slogdet(root)[1] - np.linalg.slogdet(mode.root)[1]
    return replace(mode, root=root) if gain > WIDER else mode


def _weights(density: Density, modes: Sequence[Mode], rng: np.random.Generator) -> Array:
    """Shares of the mass: Laplace's approximation, corrected for the modes that may matter."""
    log_mass = np.array([mode.log_density + np.linalg.slogdet(mode.root)[1] for mode in modes])
    log_mass += len(modes[0].peak) / 2 * np.log(2 * np.pi)
    order = np.argsort(-log_mass)[:MOST_WEIGHED]
    rivals = order[log_mass[order] > log_mass.max() - WORTH_WEIGHING]
    if len(rivals) > 1:
        log_mass[rivals] = _log_masses(density, [modes[k] for k in rivals], rng)
    return softmax(log_mass)


def _log_masses(density: Density, modes: Sequence[Mode], rng: np.random.Generator) -> Array:
    """Adaptive importance sampling from a mixture with a Student's t for each mode.

    A point belongs to each mode in proportion to that mode's part of the fitted mixture.
    """
    # Roots throughout: on a ridge, the covariances themselves are singular to rounding.
    means, roots = [mode.peak for mode in modes], [mode.root for mode in modes]
    size = len(means[0])
    standard = multivariate_t(np.zeros(size), df=TAILS)
    log_mass = np.array([mode.log_density + np.linalg.slogdet(mode.root)[1] for mode in modes])

    def log_proposal(points: Array, mean: Array, root: Array) -> Array:
        whitened = np.linalg.solve(root, (points - mean).T).T
        return standard.logpdf(whitened) - np.linalg.slogdet(root)[1]

    def heights(points: Array) -> list[float]:
        return [density(point)[0] for point in points]

    each = mapper(lambda: density(means[0]))
    for _ in range(ROUNDS):
        distributions = list(zip(means, roots, strict=True))
        steps = [standard.rvs(TRIALS, rng).reshape(TRIALS, size) @ root.T for root in roots]
        points = np.vstack([mean + step for mean, step in zip(means, steps, strict=True)])
        proposed = np.array([log_proposal(points, *distribution) for distribution in distributions])
        target = np.hstack([*each(heights, np.array_split(points, MOST_THREADS))])
        fitted = proposed + log_mass[:, None]
        log_weight = target - logsumexp(proposed, axis=0) + fitted - logsumexp(fitted, axis=0)
        log_mass = logsumexp(log_weight, axis=1) - np.log(TRIALS)
        for k, weight in enumerate(softmax(log_weight, axis=1)):
            # Few effective points say little of a covariance, so they move it little.
            trust = 1 / (1 + 2 * size * (weight**2).sum())
            gaps = np.sqrt(trust * weight)[:, None] * (points - weight @ points)
            means[k] = means[k] + trust * (weight @ points - means[k])
            roots[k] = np.linalg.qr(np.vstack([np.sqrt(1 - trust) * roots[k].T, gaps]), "r").T
    return log_mass
