"""Find a posterior's modes and estimate their weights, so that chains start where the mass is.

NUTS cannot cross a region of low density. From a random start a chain may stay in a mode that holds
almost no mass, and all the chains may miss one that holds much. So we first maximise from many
draws of the prior, and then estimate each mode's mass by importance sampling.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t

from bayes_tp import progress
from bayes_tp.estimation.optimiser import invert_hessian, maximise, single_threaded
from bayes_tp.model.graphs import Density
from bayes_tp.threads import MOST_THREADS, mapper

# A chain in a lighter mode would add almost nothing once it was weighted.
MIN_WEIGHT = 0.05
FIRST_SEARCHES = 6  # the first searches, whose peaks the others may stop at
SAME_MODE, NEARBY = 1.0, 3.0  # in standard deviations
MIN_LOGP_GAIN = 1.0  # in log-density
WIDE_PASSES = 5  # each halves the error in the log of a kinked peak's width
MIN_LOG_VOLUME_GAIN = 1.0  # in log volume; less may be only a smooth peak's skew
MAX_LOG_MASS_GAP = 15.0  # in log mass; Laplace's figure will do for modes further down
MAX_IMPORTANCE_MODES = 6
ROUNDS, IMPORTANCE_DRAWS = 3, 1000  # of importance sampling, for each mode
PROPOSAL_DF = 5  # degrees of freedom of the proposals

# Puts a point's regimes in order, so that label switching does not count a mode twice.
Relabel = Callable[[Array], Array]


@dataclass(frozen=True)
class Mode:
    peak: Array
    log_density: float
    cov_sqrt: Array  # times its transpose, the covariance of Laplace's approximation
    starts: int = 1  # how many searches ended here
    weight: float = np.nan

    def distance(self, point: Array) -> float:
        """Mahalanobis's distance from the peak."""
        return float(np.linalg.norm(self._whitening @ (point - self.peak)))

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.cov_sqrt)


def find_modes(
    density: Density,
    starts: Sequence[Array],
    rng: np.random.Generator,
    relabel: Relabel = np.asarray,
    axes: Array | None = None,
    all_along_axes: bool = False,
) -> list[Mode]:
    """The modes that the starts lead to, heaviest first."""
    modes: list[Mode] = []
    with single_threaded(), progress.stage("Searching for the posterior's modes") as stage:
        searches = progress.counted(
            _run_searches(density, starts, axes, all_along_axes), len(starts), stage, "searches"
        )
        ends = sorted(map(relabel, searches), key=lambda x: -density(x)[0])
        stage.detail = "weighing them"
        unconverged = [
            left for end in ends if (left := _assign_to_mode(density, end, modes, relabel))
        ]
        # The density has kinks where a variance meets its floor, and no zero gradient on one.
        highest = max(unconverged, key=lambda mode: mode.log_density, default=None)
        if highest and all(
            highest.log_density > mode.log_density + MIN_LOGP_GAIN for mode in modes
        ):
            modes.append(_widen_at_kink(density, highest))
        weights = _estimate_weights(density, modes, rng) if len(modes) > 1 else np.ones(len(modes))
    weighted = (replace(mode, weight=weight) for mode, weight in zip(modes, weights, strict=True))
    return sorted(weighted, key=lambda mode: -mode.weight)


def allocate_chains(modes: Sequence[Mode], chains: int) -> list[int]:
    """One chain for each mode of some weight, as far as they go, and the rest in proportion."""
    weights = np.array([mode.weight for mode in modes])
    counts = ((weights >= MIN_WEIGHT) & (np.arange(len(modes)) < chains)).astype(int)
    while counts.sum() < chains:
        counts[np.argmax(weights * chains - counts)] += 1
    return counts.tolist()


def draw_initial_point(mode: Mode, density: Density, rng: np.random.Generator) -> Array:
    """An overdispersed start, at twice the mode's spread, as R-hat needs."""
    step = 2 * mode.cov_sqrt @ rng.standard_normal(len(mode.peak))
    # Such a point lies about 2 lower for each dimension, unless it has left a curved ridge.
    while not density(mode.peak + step)[0] > mode.log_density - 4 * len(step) - 4:
        step *= 0.7
    return mode.peak + step


def transform_mode(mode: Mode, transform: Callable[[Array], Array], density: Density) -> Mode:
    """The same mode after a change of coordinates, in which `density` is given."""
    with single_threaded():
        peak = transform(mode.peak)
        cov_sqrt = np.transpose(
            [(transform(mode.peak + 1e-4 * x) - peak) / 1e-4 for x in mode.cov_sqrt.T]
        )
        mapped = replace(mode, peak=peak, cov_sqrt=cov_sqrt, log_density=density(peak)[0])
        # The Jacobian moves the peak a little. A search that goes far has left for another mode.
        peak = maximise(density, peak, cov_sqrt)
        cov_sqrt, concave = invert_hessian(density, peak)
        if not concave or mapped.distance(peak) > NEARBY:
            return mapped
        return _widen_at_kink(
            density, replace(mode, peak=peak, cov_sqrt=cov_sqrt, log_density=density(peak)[0])
        )


def _run_searches(
    density: Density, starts: Sequence[Array], axes: Array | None, all_along_axes: bool
) -> Iterator[Array]:
    """Every start is used, as any may find a new mode. A search stops on reaching a known peak.

    Searches along `axes` are far shorter, but reach small modes less often. So after the first
    few, they go on only if those all agreed, or `all_along_axes` is set.
    """
    map_calls = mapper(lambda: density(starts[0]))
    known: list[Mode] = []

    def is_known(point: Array) -> bool:
        return any(mode.distance(point) < SAME_MODE / 2 for mode in known)

    for end in (
        first := list(map_calls(lambda x: maximise(density, x, axes), starts[:FIRST_SEARCHES]))
    ):
        if not is_known(end):
            cov_sqrt, concave = invert_hessian(density, end)
            if _is_local_maximum(density(end)[1], cov_sqrt, concave):
                known.append(Mode(end, np.nan, cov_sqrt))
        yield end
    agreed = len(known) == 1 and all(map(is_known, first))
    later = axes if agreed or all_along_axes else None
    yield from map_calls(
        lambda x: maximise(density, x, later, stop_early=is_known), starts[FIRST_SEARCHES:]
    )


def _is_local_maximum(gradient: Array, cov_sqrt: Array, concave: bool) -> bool:
    return concave and bool(np.linalg.norm(gradient @ cov_sqrt) < 0.3)


def _assign_to_mode(
    density: Density, point: Array, modes: list[Mode], relabel: Relabel
) -> Mode | None:
    """Count a search's end towards a known mode, or add a new one, or return it as unconverged."""
    unconverged = None
    for _ in range(4):
        for k, mode in enumerate(modes):
            if mode.distance(point) < SAME_MODE:
                modes[k] = replace(mode, starts=mode.starts + 1)
                return None
        logp, gradient = density(point)
        cov_sqrt, concave = invert_hessian(density, point)
        if not np.isfinite(logp + cov_sqrt.sum()):
            break
        if _is_local_maximum(gradient, cov_sqrt, concave):
            modes.append(_widen_at_kink(density, Mode(point, logp, cov_sqrt)))
            return None
        unconverged, point = (
            Mode(point, logp, cov_sqrt),
            relabel(maximise(density, point, cov_sqrt)),
        )
    return unconverged


def _widen_at_kink(density: Density, mode: Mode) -> Mode:
    """On a kink, the Hessian makes a mode look far narrower, and so lighter, than it is."""
    cov_sqrt = invert_hessian(density, mode.peak, WIDE_PASSES)[0]
    gain = np.linalg.slogdet(cov_sqrt)[1] - np.linalg.slogdet(mode.cov_sqrt)[1]
    return replace(mode, cov_sqrt=cov_sqrt) if gain > MIN_LOG_VOLUME_GAIN else mode


def _estimate_weights(density: Density, modes: Sequence[Mode], rng: np.random.Generator) -> Array:
    """Each mode's share of the mass, by Laplace's approximation in d dimensions:

        log mass = log density + log det(cov_sqrt) + d log(2 pi) / 2

    Importance sampling then corrects it, for the modes that are near the heaviest.
    """
    log_mass = np.array([mode.log_density + np.linalg.slogdet(mode.cov_sqrt)[1] for mode in modes])
    log_mass += len(modes[0].peak) / 2 * np.log(2 * np.pi)
    order = np.argsort(-log_mass)[:MAX_IMPORTANCE_MODES]
    contenders = order[log_mass[order] > log_mass.max() - MAX_LOG_MASS_GAP]
    if len(contenders) > 1:
        log_mass[contenders] = _estimate_log_masses(density, [modes[k] for k in contenders], rng)
    return softmax(log_mass)


def _estimate_log_masses(
    density: Density, modes: Sequence[Mode], rng: np.random.Generator
) -> Array:
    """Adaptive importance sampling, from a mixture q with a Student's t density q[k] for each mode.

        mass[k] = mean over x ~ q of r[k](x) density(x) / q(x)

    The responsibility r[k] is proportional to mass[k] q[k], as in Cappé et al. (2008).
    """
    # Square roots throughout: on a ridge, the covariances themselves are singular to rounding.
    means, cov_sqrts = [mode.peak for mode in modes], [mode.cov_sqrt for mode in modes]
    size = len(means[0])
    standard = multivariate_t(np.zeros(size), df=PROPOSAL_DF)
    log_mass = np.array([mode.log_density + np.linalg.slogdet(mode.cov_sqrt)[1] for mode in modes])

    def log_proposal(points: Array, mean: Array, cov_sqrt: Array) -> Array:
        whitened = np.linalg.solve(cov_sqrt, (points - mean).T).T
        return standard.logpdf(whitened) - np.linalg.slogdet(cov_sqrt)[1]

    def compute_logps(points: Array) -> list[float]:
        return [density(point)[0] for point in points]

    map_calls = mapper(lambda: density(means[0]))
    for _ in range(ROUNDS):
        distributions = list(zip(means, cov_sqrts, strict=True))
        steps = [
            standard.rvs(IMPORTANCE_DRAWS, rng).reshape(IMPORTANCE_DRAWS, size) @ cov_sqrt.T
            for cov_sqrt in cov_sqrts
        ]
        points = np.vstack([mean + step for mean, step in zip(means, steps, strict=True)])
        proposed = np.array([log_proposal(points, *distribution) for distribution in distributions])
        target = np.hstack([*map_calls(compute_logps, np.array_split(points, MOST_THREADS))])
        fitted = proposed + log_mass[:, None]
        log_weight = target - logsumexp(proposed, axis=0) + fitted - logsumexp(fitted, axis=0)
        log_mass = logsumexp(log_weight, axis=1) - np.log(IMPORTANCE_DRAWS)
        for k, weight in enumerate(softmax(log_weight, axis=1)):
            # With a small ESS the weighted moments are noisy, so the proposal moves little.
            step_size = 1 / (1 + 2 * size * (weight**2).sum())
            gaps = np.sqrt(step_size * weight)[:, None] * (points - weight @ points)
            means[k] = means[k] + step_size * (weight @ points - means[k])
            cov_sqrts[k] = np.linalg.qr(
                np.vstack([np.sqrt(1 - step_size) * cov_sqrts[k].T, gaps]), "r"
            ).T
    return log_mass
