"""Draws that cost nothing, for tests of what is done with a posterior and not of what it is."""

import functools
import inspect
from unittest import mock

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from bayes_tp.estimation import starting_points
from bayes_tp.estimation.mcmc import nuts
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.toolkit import Family

FEW = {"draws": 60, "tune": 150, "chains": 2}
# So small that new data leaves the draws' weights all but equal, and nothing is fitted again.
SCATTER = 1e-4


def draw_near(spec, priors, settings, *_, base=None):
    """A stand-in for `nuts.run`: independent draws about `base`, or about the priors' medians."""
    chains = settings.chains
    if base is None:
        levels = spec.split(np.linspace(0.521, 0.481, len(spec.labels)))
        base = starting_points.find_prior_quantiles(spec, priors, lambda each: levels[each.name])
    target, shape = Target(spec, priors, settings.engine), (chains, settings.draws or FEW["draws"])
    noise = np.random.default_rng(settings.seed).normal(0, SCATTER, (*shape, target.size))
    points = target.to_unconstrained(np.hstack([*base.values()])) + noise
    posterior = target.to_dataset(points)
    each_draw = {"diverging": False, "n_steps": 1, "logp": 0.0}
    statistics = {name: (("chain", "draw"), np.full(shape, x)) for name, x in each_draw.items()}
    modes = {"weight": ("mode", [1.0]), "starts": ("mode", [1]), "chains": ("mode", [chains])}
    modes["peak"] = ("mode", "parameter"), [target.to_parameters(points[0, 0])]
    attempt = {"target_accept": 0.9, "tune": FEW["tune"], "draws": shape[1], "divergences": 0}
    return nuts.Draws(
        posterior,
        xr.Dataset(statistics, {dim: posterior[dim] for dim in ("chain", "draw")}),
        xr.Dataset(modes, {"parameter": spec.labels}),
        (attempt,),
        target,
        points,
        points[0, :1],
        (),
    )


def draws_near(base=None):
    """Within this block, draws lie about the given values, or about the priors' medians."""
    return mock.patch.object(nuts, "run", functools.partial(draw_near, base=base))


def posterior(model, base=None):
    with draws_near(base):
        return model.sample(seed=1, chains=2, draws=100, progressbar=False)


def capped(function, **most):
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments, **options):
        bound = signature.bind(*arguments, **options)
        for name, limit in most.items():
            bound.arguments[name] = min(bound.arguments.get(name) or limit, limit)
        return function(*bound.args, **bound.kwargs)

    return call


def install(replace=setattr):
    """Let the docs' own code run as it stands: our draws are canned, and all else is cut short."""
    replace(nuts, "run", draw_near)
    replace(Family, "sample", capped(Family.sample, **FEW))
    replace(Family, "mle", capped(Family.mle, starts=2))
    replace(pm, "sample", capped(pm.sample, **FEW))
    replace(nutpie, "sample", capped(nutpie.sample, **FEW))
