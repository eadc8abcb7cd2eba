"""Pareto-smoothed importance sampling, from the posterior that NUTS sampled to a nearby one.

    w[s] is proportional to target(draw s) / proposal(draw s)

The target has more data, or the exact likelihood in place of Kim's, or each mode at its own weight.
The largest weights are smoothed by a generalised Pareto fit, whose shape k says whether they can be
trusted (Vehtari, Simpson, Gelman, Yao and Gabry, 2024). A fit keeps the sampler's own draws as its
`proposal`, and always reweights those, so that errors do not accumulate.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy import ndarray as Array
from scipy.special import log_softmax

from bayes_tp.compat import smoothed_log_weights
from bayes_tp.estimation import draws
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.filtering import filter_data

MAX_PARETO_K = 0.7
MIN_RELATIVE_ESS = 0.25  # below it, the model is fitted again
MIN_DRAWS = 25  # the fewest to which a Pareto tail can be fitted

Origin = TypeVar("Origin")
Proposal = TypeVar("Proposal")


class ImportanceWeights(NamedTuple):
    log: Array  # smoothed, and summing to one
    pareto_k: float

    @classmethod
    def from_log_ratios(cls, log_ratios: Array) -> "ImportanceWeights":
        if not np.isfinite(log_ratios).all():
            return cls(np.full(len(log_ratios), -np.log(len(log_ratios))), np.inf)
        if len(log_ratios) < MIN_DRAWS and np.ptp(log_ratios) > 0:
            return cls(log_softmax(log_ratios), np.inf)
        return cls(*smoothed_log_weights(log_ratios))

    @property
    def relative_ess(self) -> float:
        """The effective sample size over the number of draws S, which is 1 / (S sum of w^2)."""
        return float(1 / (len(self.log) * np.exp(2 * self.log).sum()))

    @property
    def degenerate(self) -> bool:
        return self.pareto_k > MAX_PARETO_K or self.relative_ess < MIN_RELATIVE_ESS

    def stratify(self, strata: xr.Dataset | None) -> "ImportanceWeights":
        """Share each stratum's weight among its draws. The Pareto k stays that of the ratios."""
        if strata is None:
            return self
        labels = strata["stratum"].to_numpy().ravel()
        shares = (strata["weight"].to_numpy() / np.bincount(labels))[labels]
        with np.errstate(divide="ignore"):
            return self._replace(log=log_softmax(self.log + np.log(shares)))

    def summarise(self) -> dict[str, float]:
        return {"pareto_k": self.pareto_k, "effective_share": self.relative_ess}

    def resample(self, chains: int, rng: np.random.Generator) -> Array:
        """Systematic resampling: the draws to keep (chains, draws), numbered over all chains.

        A chain in a mode that the weights rule out thus loses its share. The draws stay in order,
        so the ESS allows for the repeats.
        """
        count = len(self.log)
        positions = (np.arange(count) + rng.uniform(1e-3, 1 - 1e-3)) / count
        return np.searchsorted(np.exp(self.log).cumsum(), positions).reshape(chains, -1)


def reweight_sequentially(
    origins: Iterable[Origin],
    weigh: Callable[[Proposal, Origin], ImportanceWeights],
    refit: Callable[[Origin], Proposal],
    needs_refit: Callable[[ImportanceWeights], bool],
    fixed_proposals: Iterable[Proposal] = (),
) -> Iterator[tuple[Origin, Proposal, ImportanceWeights, bool]]:
    """The posterior at each origin: a proposal, its weights, and whether it was fitted there.

    The last refit competes with any `fixed_proposals` proposals. If none will do, there is a new
    one.
    """
    proposals = fixed_proposals = list(fixed_proposals)
    for origin in origins:
        options = [(each, weigh(each, origin)) for each in proposals]
        best = min(options, key=lambda option: option[1].pareto_k, default=None)
        if best and not needs_refit(best[1]):
            yield origin, *best, False
        else:
            proposals = [*fixed_proposals, refit(origin)]
            yield origin, proposals[-1], weigh(proposals[-1], origin), True


def compute_logliks(spec: Specification, posterior: xr.Dataset) -> Array:
    """The filter's log-likelihood at each draw."""
    data = spec.observed
    values = draws.stack_draws(spec, posterior)
    return draws.map_systems(spec, values, lambda system: filter_data(system, data).terms.sum())


def make_proposal(posterior: xr.Dataset, loglik: Array) -> xr.Dataset:
    return posterior.assign(
        loglik=(("chain", "draw"), loglik.reshape(posterior.sizes["chain"], -1))
    )


def select_draws(drawn: xr.Dataset, kept: Array) -> xr.Dataset:
    """The draws whose numbers, counted over all chains, are in `kept` (chains, draws)."""
    places = np.unravel_index(kept, kept.shape)
    return drawn.copy(data={name: x.to_numpy()[places] for name, x in drawn.items()})


def assign_to_chains(original: Array, kept: Array) -> Array:
    """Put resampled draws in half-chains that differ in one parameter as the `original` ones do.

    Resampling can drop a chain and spread the others over its place, which would hide the
    between-chain variance from R-hat. Within each half-chain the draws stay in order.
    """
    dealt, flat = np.empty(kept.size, int), kept.ravel()
    dealt[np.argsort(original, axis=None)] = flat[np.argsort(original.ravel()[flat])]
    halves = np.array_split(dealt.reshape(kept.shape), 2, axis=1)
    return np.hstack([np.sort(half) for half in halves])


def find_sources(spec: Specification, posterior: xr.Dataset, proposal: xr.Dataset) -> Array:
    """Which of the proposal's draws each one of the posterior is, where a fit does not say."""
    number = {row.tobytes(): k for k, row in enumerate(draws.stack_draws(spec, proposal))}
    found = [number[row.tobytes()] for row in draws.stack_draws(spec, posterior)]
    return np.reshape(found, (posterior.sizes["chain"], -1))
