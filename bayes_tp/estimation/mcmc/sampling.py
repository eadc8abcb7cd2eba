"""From a model to the contents of a posterior fit: NUTS, any reweighting, and then paths."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp import progress
from bayes_tp.errors import InputError, whole_number
from bayes_tp.estimation import draws, hidden, reweighting
from bayes_tp.estimation.diagnostics import MAX_R_HAT, compute_convergence, describe_unmet_criteria
from bayes_tp.estimation.mcmc import correction, nuts, pooling
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.estimation.reweighting import ImportanceWeights
from bayes_tp.model import graphs
from bayes_tp.model.specification import Priors, Specification
from bayes_tp.statespace.kernels.backward import run_backward
from bayes_tp.statespace.native.precompiling import compile_ahead
from bayes_tp.statespace.particles import run_particles

AUTOMATIC = ("draws", "tune", "target_accept")  # the settings that may be left to the sampler
# Chains in separate modes that still disagree after so many draws will not meet. Weights pool them.
MAX_SEPARATED_DRAWS = 2000
DIMS = ("chain", "draw")
PYMC = "pymc"  # the origin of a fit whose draws came from a user's own model


class Contents(NamedTuple):
    groups: dict[str, xr.Dataset]
    settings: dict[str, Any]


class _Weighted(NamedTuple):
    """A fit's contents but for its paths, with any regimes that those must follow."""

    groups: dict[str, xr.Dataset]
    reweighting: dict[str, Any]
    regimes: Array | None = None


def sample_posterior(spec: Specification, priors: Priors, settings: SamplerSettings) -> Contents:
    """The fit records each setting that was chosen automatically, and that it was."""
    if settings.exact:
        correction.check_possible(spec)
    rule = StoppingRule(spec, settings)
    kernels = graphs.list_gradient_kernels(spec) * (settings.engine == "fused") + [run_backward]
    with compile_ahead(*kernels, *[run_particles] * rule.corrects):
        drawn = nuts.run(spec, priors, settings, rule.unmet_criteria)
        last = drawn.attempts[-1] if drawn.attempts else {}
        chosen = {name: last.get(name) for name in AUTOMATIC if getattr(settings, name) is None}
        strata = pooling.weigh_strata(spec, drawn, settings.seed)
        weighted = rule.reweight(drawn._replace(modes=pooling.update_modes(drawn, strata)), strata)
        record = asdict(settings) | chosen | {"too_costly": rule.too_costly}
        record |= {"automatic": list(chosen), "attempts": list(drawn.attempts)}
        return _add_paths(spec, weighted, record)


def adopt_draws(
    spec: Specification, groups: dict[str, xr.Dataset], seed: int, paths: int
) -> Contents:
    """A fit's contents, from the groups `posterior` and `sample_stats` of a user's own sampler."""
    chains, length = (groups["posterior"].sizes[dim] for dim in DIMS)
    settings = {"origin": PYMC, "chains": chains, "draws": length, "seed": seed}
    settings |= {"tune": None, "target_accept": None, "paths": whole_number("paths", paths, 1)}
    logliks = reweighting.compute_logliks(spec, draws.thin_evenly(groups["posterior"], paths))
    if not np.isfinite(logliks).all():
        raise InputError(
            f"The data has no likelihood at {np.mean(~np.isfinite(logliks)):.1%} of these draws, "
            "so they are not from this model's posterior."
        )
    return _add_paths(spec, _Weighted(groups, {}), settings)


def require_priors(settings: Mapping[str, Any], task: str, cure: str) -> None:
    if settings.get("origin") == PYMC:
        raise InputError(
            f"{task} needs the priors, and a fit from `from_idata` does not know them. {cure}"
        )


class StoppingRule:
    """Reweights a run as it grows, and applies the convergence criteria to the resampled draws."""

    def __init__(self, spec: Specification, settings: SamplerSettings) -> None:
        self._spec, self._seed, self._exact = spec, settings.seed, settings.exact
        self.corrects = bool(spec.regimes) and settings.exact is not False
        self.too_costly = False
        self._attempt, self._particles = -1, 0
        self._estimates: correction.ParticleEstimates | None = None

    def unmet_criteria(self, drawn: nuts.Draws) -> str:
        """In words. It is empty if sampling should stop."""
        spec = self._spec
        if unmet := describe_unmet_criteria(compute_convergence(spec, drawn.posterior)):
            late = drawn.posterior.sizes["draw"] >= MAX_SEPARATED_DRAWS
            return "" if late and pooling.are_chains_separated(spec, drawn) else unmet
        if "proposal" not in (groups := self.reweight(drawn).groups):
            return ""
        return describe_unmet_criteria(compute_convergence(spec, groups["posterior"]))

    def reweight(self, drawn: nuts.Draws, strata: xr.Dataset | None = None) -> _Weighted:
        spec, posterior = self._spec, drawn.posterior
        groups = {name: getattr(drawn, name) for name in ("posterior", "sample_stats", "modes")}
        if not (estimates := self._run_particle_filter(drawn)) and strata is None:
            return _Weighted(groups, {})
        loglik = estimates.kim if estimates else reweighting.compute_logliks(spec, posterior)
        groups["proposal"] = reweighting.make_proposal(posterior, loglik)
        groups |= {} if strata is None else {"strata": strata}
        weights = ImportanceWeights.from_log_ratios(
            (estimates.exact if estimates else loglik) - loglik
        )
        return _resample(spec, groups, self._seed, weights, estimates, self._particles)

    def _run_particle_filter(self, drawn: nuts.Draws) -> correction.ParticleEstimates | None:
        spec, posterior, seed = self._spec, drawn.posterior, self._seed
        if self.corrects and self._attempt != len(drawn.attempts):
            max_particles = (
                math.inf if self._exact else correction.find_max_particles(spec, posterior)
            )
            with progress.stage(correction.CORRECTING) as stage:
                stage.detail = "choosing how many particles"
                needed = correction.choose_particles(spec, posterior, seed, max_particles)
            self._particles, self.too_costly = needed or 0, needed is None and max_particles > 0
            self._attempt, self._estimates = len(drawn.attempts), None
        if self._particles:
            # A tempered run is resampled afresh at each check, so its first draws change.
            is_tempered = any("power" in attempt for attempt in drawn.attempts)
            earlier = None if is_tempered else self._estimates
            self._estimates = correction.estimate_logliks(
                spec, posterior, self._particles, seed, earlier
            )
        return self._estimates


def update_posterior(
    old: Specification, spec: Specification, priors: Priors, contents: Contents
) -> Contents:
    """The posterior given the data of `spec`, from one given the data of `old`."""
    groups, settings = dict(contents.groups), contents.settings
    if "strata" not in groups and "modes" in settings.get("reweighting", {}):  # from format 1
        groups["strata"] = pooling.weigh_by_starting_mode(spec, groups["proposal"], groups["modes"])  # type: ignore[assignment]
    if "proposal" not in groups:
        posterior = groups["posterior"]
        groups["proposal"] = reweighting.make_proposal(
            posterior, reweighting.compute_logliks(old, posterior)
        )
    proposal, estimates = groups["proposal"], None
    if count := settings.get("reweighting", {}).get("particles", 0):
        estimates = correction.estimate_logliks(spec, proposal, count, settings["seed"])
    loglik = estimates.exact if estimates else reweighting.compute_logliks(spec, proposal)
    weights = ImportanceWeights.from_log_ratios(loglik - proposal["loglik"].to_numpy().ravel())
    if refitted := weights.degenerate or _has_lost_ess(weights, groups.get("strata")):
        task = "The new data moves the posterior too far for reweighting. Sampling afresh"
        require_priors(settings, task, "Sample your PyMC model again, on all the data.")
        fresh = sample_posterior(spec, priors, SamplerSettings.from_record(settings))
    else:
        weighted = _resample(spec, groups, settings["seed"], weights, estimates, count)
        fresh = _add_paths(spec, weighted, settings)
    fresh.settings["reweighting"]["refitted"] = refitted
    return fresh


def _has_lost_ess(weights: ImportanceWeights, strata: xr.Dataset | None) -> bool:
    """Whether new data leaves little of the relative ESS that the strata's own weights left."""
    before = (
        ImportanceWeights.from_log_ratios(np.zeros_like(weights.log)).stratify(strata).relative_ess
    )
    return weights.stratify(strata).relative_ess < reweighting.MIN_RELATIVE_ESS * before


def _resample(
    spec: Specification,
    groups: dict[str, xr.Dataset],
    seed: int,
    weights: ImportanceWeights,
    estimates: correction.ParticleEstimates | None,
    particles: int,
) -> _Weighted:
    proposal, strata, regimes = groups["proposal"].drop_vars("loglik"), groups.get("strata"), None
    within, weights = weights.relative_ess, weights.stratify(strata)
    summary: dict[str, Any] = weights.summarise()
    kept = weights.resample(proposal.sizes["chain"], np.random.default_rng([seed, 6]))
    r_hat = compute_convergence(spec, proposal)["r_hat"]
    if r_hat.max() > MAX_R_HAT and (
        compute_convergence(spec, reweighting.select_draws(proposal, kept))["r_hat"].max()
        < r_hat.max()
    ):
        kept = reweighting.assign_to_chains(
            draws.stack_draws(spec, proposal)[:, spec.labels.index(r_hat.idxmax())], kept
        )
    if strata is not None:
        summary |= _describe_strata(strata, weights) | {"share_within_modes": within}
    if estimates:
        gap = estimates.exact - estimates.kim
        summary |= {"gap": float(gap.mean()), "gap_sd": float(gap.std()), "particles": particles}
        regimes = estimates.regimes[kept]
    resampled = {
        "posterior": reweighting.select_draws(proposal, kept),
        "resampling": xr.Dataset({"source": (DIMS, kept)}),
    }
    return _Weighted(groups | resampled, summary, regimes)


def _describe_strata(strata: xr.Dataset, weights: ImportanceWeights) -> dict[str, Any]:
    shares = np.bincount(strata["stratum"].to_numpy().ravel(), np.exp(weights.log))
    summary = {"modes": len(shares), "mode_weights": shares.tolist()}
    if strata["log_error"].isnull().any():
        return summary
    slopes = np.diag(shares) - np.outer(shares, shares)
    errors = np.sqrt(slopes**2 @ strata["log_error"].to_numpy() ** 2)
    return summary | {"mode_weight_errors": errors.tolist()}


def _add_paths(spec: Specification, weighted: _Weighted, settings: Mapping[str, Any]) -> Contents:
    groups, summary, regimes = weighted
    kept = draws.thin_evenly(groups["posterior"], settings.get("paths", hidden.PATHS))
    coords = {dim: kept[dim].to_numpy() for dim in ("chain", "draw")}
    systems = draws.make_systems(spec, draws.stack_draws(spec, kept))
    rng = np.random.default_rng([settings["seed"], 1])
    given = None if regimes is None else regimes[:, coords["draw"]]
    paths = hidden.draw_paths(spec, systems, coords, rng, given, in_parallel=True)
    return Contents({**groups, "paths": paths}, {**settings, "reweighting": summary})
