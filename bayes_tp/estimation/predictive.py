"""Prior draws, prior densities, and the simulated data sets of predictive checks."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.compat import double_precision
from bayes_tp.errors import FitWarning, InputError
from bayes_tp.estimation.draws import make_systems
from bayes_tp.model.base import Model, get_spec
from bayes_tp.model.graphs import make_python_function
from bayes_tp.model.pymc_model import build_prior_model
from bayes_tp.model.specification import Specification, get_base_name
from bayes_tp.statespace.simulation import simulate_like
from bayes_tp.statespace.smoothing import fix_diffuse_start
from bayes_tp.statespace.system import System

MAX_MAGNITUDE = 1e12  # no family takes data beyond this
MAX_ROUNDS = 20


def simulate_data(spec: Specification, system: System, rng: np.random.Generator) -> Array:
    return simulate_like(spec.observed, fix_diffuse_start(system, spec.observed), rng)


def sample_prior_predictive(
    model: Model, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Parameters, and a data set from each. Those at which the data explodes are drawn again."""
    spec, tried = get_spec(model), 0
    kept: list[tuple[Array, Array]] = []
    for _ in range(MAX_ROUNDS):
        rows = sample_prior(model, count, rng)
        for row, system in zip(rows, make_systems(spec, rows), strict=True):
            tried += 1
            if (data := _simulate_finite_data(spec, system, rng)) is not None:
                kept.append((row, data))
            if len(kept) == count:
                if tried > count:
                    message = (
                        f"At {1 - count / tried:.1%} of the draws from the priors, the model's "
                        "prices or states explode. Other draws took their place."
                    )
                    warnings.warn(message, FitWarning, stacklevel=3)
                values, made = zip(*kept, strict=True)
                return np.array(values), np.array(made)
    raise InputError(
        f"The model's prices or states explode at {1 - len(kept) / tried:.0%} of the draws from "
        "the priors. Choose tighter ones."
    )


@np.errstate(all="ignore")
def _simulate_finite_data(
    spec: Specification, system: System, rng: np.random.Generator
) -> Array | None:
    arrays = system.obs_intercept, system.loading, system.shock_cov, system.start_cov
    if not all(np.isfinite(array).all() for array in arrays):
        return None
    data = simulate_data(spec, system, rng)
    return data if (np.abs(data) < MAX_MAGNITUDE)[~np.isnan(spec.observed)].all() else None


@double_precision()
def compute_log_priors(model: Model, posterior: xr.Dataset) -> pd.DataFrame:
    """A column for each prior that is not a fixed value."""
    spec = get_spec(model)
    pieces = spec.list_free_pieces(model.priors)
    plain = pm.model.transform.conditioning.remove_value_transforms(
        build_prior_model(spec, model.priors)
    )
    variables = [plain[piece.name] for piece in pieces]
    densities = [term.sum() for term in plain.logp(vars=variables, sum=False)]
    function = make_python_function([plain.rvs_to_values[x] for x in variables], densities)
    flat = posterior.stack(sample=("chain", "draw")).transpose("sample", ...)
    columns = [piece.select(flat[get_base_name(piece.parameter)].to_numpy()) for piece in pieces]
    rows = [function(*values) for values in zip(*columns, strict=True)]
    table = pd.DataFrame(np.array(rows), columns=[piece.key for piece in pieces])
    return table.T.groupby(level=0, sort=False).sum().T


@double_precision()
def sample_prior(model: Model, draws: int, rng: np.random.Generator) -> Array:
    spec = get_spec(model)
    in_pymc = build_prior_model(spec, model.priors)
    variables = [in_pymc[each.name] for each in spec.parameters]
    drawn = pm.draw(variables, draws + 1, random_seed=rng, mode="FAST_COMPILE")
    return np.column_stack(drawn)[:draws]  # asked for one, PyMC drops the axis of draws
