"""From a model to the contents of a posterior fit: NUTS, any reweighting, and then paths."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.inference import correction, draws, hidden, nuts, pooling, reweighting
from bayes_tp.inference.fit import PATHS
from bayes_tp.inference.reweighting import Weights
from bayes_tp.inference.specification import Specification

if TYPE_CHECKING:
    from bayes_tp.inference.model import Model

SAMPLER_SETTINGS = ("draws", "tune", "chains", "seed", "target_accept")


class Contents(NamedTuple):
    groups: dict[str, xr.Dataset]
    settings: dict[str, Any]


def sampled(model: "Model", settings: Mapping[str, Any], progress: bool) -> Contents:
    spec, exact = model._spec, settings.get("exact")
    asked = {name: settings[name] for name in SAMPLER_SETTINGS}
    groups = nuts.run(spec, model.priors, settings["engine"], progress=progress, **asked)._asdict()
    settings, count = {**settings, "reweighting": {}}, None
    if spec.regimes and exact is not False:
        most = correction.affordable_particles(spec, groups["sample_stats"], settings["tune"])
        count = correction.particles_needed(
            spec, groups["posterior"], settings["seed"], math.inf if exact else most
        )
    posterior = groups["posterior"]
    shares = pooling.chain_shares(spec, posterior, groups["modes"])
    if not count and shares is None:
        return _with_paths(spec, groups, settings)
    found = correction.estimates(spec, posterior, count, settings["seed"]) if count else None
    own = found.kim if found else reweighting.logliks(spec, posterior)
    groups["proposal"] = reweighting.as_proposal(posterior, own)
    weights = Weights.of((found.exact if found else own) - own).by_chain(shares)
    return _reweighted(spec, groups, settings, weights, found, count or 0)


def updated(old: Specification, model: "Model", contents: Contents) -> Contents:
    """The posterior given `model`'s data, from one given the data of `old`."""
    spec, groups, settings = model._spec, dict(contents.groups), contents.settings
    if "proposal" not in groups:
        posterior = groups["posterior"]
        groups["proposal"] = reweighting.as_proposal(posterior, reweighting.logliks(old, posterior))
    proposal, found = groups["proposal"], None
    if count := settings.get("reweighting", {}).get("particles", 0):
        found = correction.estimates(spec, proposal, count, settings["seed"])
    loglik = found.exact if found else reweighting.logliks(spec, proposal)
    shares = pooling.chain_shares(spec, proposal, groups.get("modes"))
    weights = Weights.of(loglik - proposal["loglik"].to_numpy().ravel()).by_chain(shares)
    if weights.degenerate:
        fresh = sampled(model, {"engine": "fused", **settings}, progress=False)
    else:
        fresh = _reweighted(spec, groups, settings, weights, found, count)
    fresh.settings["reweighting"]["refitted"] = weights.degenerate
    return fresh


def _reweighted(
    spec: Specification,
    groups: dict[str, xr.Dataset],
    settings: Mapping[str, Any],
    weights: Weights,
    found: correction.Estimates | None,
    particles: int,
) -> Contents:
    proposal, described, regimes = groups["proposal"], weights.described(), None
    chains = proposal.sizes["chain"]
    kept = weights.resampled(chains, np.random.default_rng([settings["seed"], 6]))
    if weights.by_mode:
        described["modes"] = int(np.count_nonzero(groups["modes"]["chains"]))
    if found:
        gap = found.exact - found.kim
        described |= {"gap": float(gap.mean()), "gap_sd": float(gap.std()), "particles": particles}
        regimes = found.regimes[kept]
    groups = {**groups, "posterior": reweighting.chosen(proposal, kept)}
    return _with_paths(spec, groups, {**settings, "reweighting": described}, regimes)


def _with_paths(
    spec: Specification,
    groups: dict[str, xr.Dataset],
    settings: dict[str, Any],
    regimes: Array | None = None,
) -> Contents:
    kept = draws.thinned(groups["posterior"], settings.get("paths", PATHS))
    coords = {dim: kept[dim].to_numpy() for dim in ("chain", "draw")}
    systems = draws.systems(spec, draws.stacked(spec, kept))
    rng = np.random.default_rng([settings["seed"], 1])
    given = None if regimes is None else regimes[:, coords["draw"]]
    paths = hidden.draw_paths(spec, systems, coords, rng, given)
    return Contents({**groups, "paths": paths}, settings)
