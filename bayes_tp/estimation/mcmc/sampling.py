"""From a model to the contents of a posterior fit: NUTS, any reweighting, and then paths."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.estimation import draws, hidden, reweighting
from bayes_tp.estimation.diagnostics import MAX_R_HAT, convergence, shortfall
from bayes_tp.estimation.mcmc import correction, nuts, pooling
from bayes_tp.estimation.reweighting import Weights
from bayes_tp.model import graphs
from bayes_tp.model.base import Model
from bayes_tp.model.specification import Specification
from bayes_tp.statespace.kernels.backward import run_backward
from bayes_tp.statespace.native.precompiling import compiling_ahead
from bayes_tp.statespace.particles import run_particles

SAMPLER_SETTINGS = ("draws", "tune", "chains", "seed", "target_accept")
# Chains in separate modes that still disagree after so many draws will not meet. Weights pool them.
DRAWS_APART = 2000
# Updates of the filter by one observation, over all the draws. With few states that is about ten
# minutes of one core. With the breakeven's ten it can pass an hour.
MOST_WORK = 7e9
DIMS = ("chain", "draw")


class Contents(NamedTuple):
    groups: dict[str, xr.Dataset]
    settings: dict[str, Any]


class _Weighted(NamedTuple):
    """A fit's contents but for its paths, with any regimes that those must follow."""

    groups: dict[str, xr.Dataset]
    reweighting: dict[str, Any]
    regimes: Array | None = None


def sampled(model: Model, settings: Mapping[str, Any]) -> Contents:
    """A setting that is None is chosen here. The fit records what it was, and that it was."""
    spec, asked = model._spec, {name: settings[name] for name in SAMPLER_SETTINGS}
    judge = _Judge(spec, settings["seed"], settings.get("exact"))
    kernels = [graphs.reverse_kernel(spec)] * (settings["engine"] == "fused") + [run_backward]
    with compiling_ahead(*kernels, *[run_particles] * judge.corrects):
        drawn = nuts.run(spec, model.priors, settings["engine"], shortfall=judge.shortfall, **asked)
        last = drawn.attempts[-1] if drawn.attempts else {}
        chosen = {name: last.get(name) for name, value in asked.items() if value is None}
        record: dict[str, Any] = {"automatic": list(chosen), "attempts": list(drawn.attempts)}
        strata = pooling.pooled(spec, drawn, settings["seed"])
        weighted = judge.weighted(
            drawn._replace(modes=pooling.reviewed_modes(drawn, strata)), strata
        )
        record["too_costly"] = judge.too_costly
        return _with_paths(spec, weighted, {**settings, **chosen, **record})


class _Judge:
    """Reweights a run as it grows, and says whether the draws that a fit would hold are enough."""

    def __init__(self, spec: Specification, seed: int, exact: bool | None) -> None:
        self._spec, self._seed, self._exact = spec, seed, exact
        self.corrects = bool(spec.regimes) and exact is not False
        self.too_costly = False
        self._attempt, self._particles = -1, 0
        self._found: correction.Estimates | None = None

    def shortfall(self, drawn: nuts.Draws) -> str:
        spec = self._spec
        branches = max(len(spec.regimes), 1) ** 2
        if drawn.sample_stats["n_steps"].sum() * float(spec.data.size * branches) > MOST_WORK:
            return ""
        if lacking := shortfall(convergence(spec, drawn.posterior)):
            late = drawn.posterior.sizes["draw"] >= DRAWS_APART
            return "" if late and pooling.apart(spec, drawn) else lacking
        groups = self.weighted(drawn).groups
        return shortfall(convergence(spec, groups["posterior"])) if "proposal" in groups else ""

    def weighted(self, drawn: nuts.Draws, strata: xr.Dataset | None = None) -> _Weighted:
        spec, posterior = self._spec, drawn.posterior
        groups = {name: getattr(drawn, name) for name in ("posterior", "sample_stats", "modes")}
        if not (found := self._estimates(drawn)) and strata is None:
            return _Weighted(groups, {})
        own = found.kim if found else reweighting.logliks(spec, posterior)
        groups["proposal"] = reweighting.as_proposal(posterior, own)
        groups |= {} if strata is None else {"strata": strata}
        weights = Weights.of((found.exact if found else own) - own)
        return _resampled(spec, groups, self._seed, weights, found, self._particles)

    def _estimates(self, drawn: nuts.Draws) -> correction.Estimates | None:
        spec, posterior, seed = self._spec, drawn.posterior, self._seed
        if self.corrects and self._attempt != len(drawn.attempts):
            most = math.inf if self._exact else correction.affordable_particles(spec, posterior)
            with progress.stage(correction.CORRECTING) as stage:
                stage.detail = "choosing how many particles"
                needed = correction.particles_needed(spec, posterior, seed, most)
            self._particles, self.too_costly = needed or 0, needed is None and most > 0
            self._attempt, self._found = len(drawn.attempts), None
        if self._particles:
            self._found = correction.estimates(spec, posterior, self._particles, seed, self._found)
        return self._found


def updated(old: Specification, model: Model, contents: Contents) -> Contents:
    """The posterior given `model`'s data, from one given the data of `old`."""
    spec, groups, settings = model._spec, dict(contents.groups), contents.settings
    if "strata" not in groups and "modes" in settings.get("reweighting", {}):  # from format 1
        groups["strata"] = pooling.by_starting_mode(spec, groups["proposal"], groups["modes"])  # type: ignore[assignment]
    if "proposal" not in groups:
        posterior = groups["posterior"]
        groups["proposal"] = reweighting.as_proposal(posterior, reweighting.logliks(old, posterior))
    proposal, found = groups["proposal"], None
    if count := settings.get("reweighting", {}).get("particles", 0):
        found = correction.estimates(spec, proposal, count, settings["seed"])
    loglik = found.exact if found else reweighting.logliks(spec, proposal)
    weights = Weights.of(loglik - proposal["loglik"].to_numpy().ravel())
    if refitted := weights.degenerate or _too_few(weights, groups.get("strata")):
        again = {"engine": "fused", **settings, **dict.fromkeys(settings.get("automatic", ()))}
        fresh = sampled(model, again)
    else:
        weighted = _resampled(spec, groups, settings["seed"], weights, found, count)
        fresh = _with_paths(spec, weighted, settings)
    fresh.settings["reweighting"]["refitted"] = refitted
    return fresh


def _too_few(weights: Weights, strata: xr.Dataset | None) -> bool:
    """Whether new data leaves little of the worth that the strata's own weights did."""
    before = Weights.of(np.zeros_like(weights.log)).by_stratum(strata).effective_share
    return weights.by_stratum(strata).effective_share < reweighting.MIN_SHARE * before


def _resampled(
    spec: Specification,
    groups: dict[str, xr.Dataset],
    seed: int,
    weights: Weights,
    found: correction.Estimates | None,
    particles: int,
) -> _Weighted:
    proposal, strata, regimes = groups["proposal"].drop_vars("loglik"), groups.get("strata"), None
    within, weights = weights.effective_share, weights.by_stratum(strata)
    described: dict[str, Any] = weights.described()
    kept = weights.resampled(proposal.sizes["chain"], np.random.default_rng([seed, 6]))
    r_hat = convergence(spec, proposal)["r_hat"]
    if r_hat.max() > MAX_R_HAT and (
        convergence(spec, reweighting.chosen(proposal, kept))["r_hat"].max() < r_hat.max()
    ):
        kept = reweighting.dealt_like(draws.stacked(spec, proposal)[:, r_hat.argmax()], kept)
    if strata is not None:
        described |= _of_strata(strata, weights) | {"share_within_modes": within}
    if found:
        gap = found.exact - found.kim
        described |= {"gap": float(gap.mean()), "gap_sd": float(gap.std()), "particles": particles}
        regimes = found.regimes[kept]
    resampled = {
        "posterior": reweighting.chosen(proposal, kept),
        "resampling": xr.Dataset({"source": (DIMS, kept)}),
    }
    return _Weighted(groups | resampled, described, regimes)


def _of_strata(strata: xr.Dataset, weights: Weights) -> dict[str, Any]:
    shares = np.bincount(strata["stratum"].to_numpy().ravel(), np.exp(weights.log))
    described = {"modes": len(shares), "mode_weights": shares.tolist()}
    if strata["log_error"].isnull().any():
        return described
    slopes = np.diag(shares) - np.outer(shares, shares)
    errors = np.sqrt(slopes**2 @ strata["log_error"].to_numpy() ** 2)
    return described | {"mode_weight_errors": errors.tolist()}


def _with_paths(spec: Specification, weighted: _Weighted, settings: Mapping[str, Any]) -> Contents:
    groups, described, regimes = weighted
    kept = draws.spread_over(groups["posterior"], settings.get("paths", hidden.PATHS))
    coords = {dim: kept[dim].to_numpy() for dim in ("chain", "draw")}
    systems = draws.systems(spec, draws.stacked(spec, kept))
    rng = np.random.default_rng([settings["seed"], 1])
    given = None if regimes is None else regimes[:, coords["draw"]]
    paths = hidden.draw_paths(spec, systems, coords, rng, given, in_parallel=True)
    return Contents({**groups, "paths": paths}, {**settings, "reweighting": described})
