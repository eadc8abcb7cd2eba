"""Run nutpie on a model."""

import threading
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import nutpie
import pytensor
import xarray as xr
from pytensor.graph.traversal import graph_inputs

from bayes_tp.compat import group, quiet_compiler
from bayes_tp.inference import pymc_model
from bayes_tp.inference.priors import Prior
from bayes_tp.inference.specification import Specification


class Compiled(NamedTuple):
    model: Any
    names: list[str]  # of the variables to keep
    prior_settings: Any  # the shared variable that nutpie's starting points follow


# nutpie compiles its wrapper anew on every call, which takes longer than a small fit.
_COMPILED: dict[Hashable, Compiled] = {}
_ONE_AT_A_TIME = threading.Lock()


def run(
    spec: Specification, priors: Mapping[str, Prior], engine: str, **settings: Any
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior draws and the sampler's statistics."""
    key = pymc_model.fingerprint(spec, priors), engine
    values = pymc_model.shared_values(spec, priors)
    with _ONE_AT_A_TIME:
        if key not in _COMPILED:
            _COMPILED[key] = _compile(spec, priors, engine)
        model, names, prior_settings = _COMPILED[key]
        prior_settings.set_value(values["prior_settings"])
        trace = _sample(model.with_data(**values), **settings)
    return _plain(group(trace, "posterior")[names]), _plain(group(trace, "sample_stats"))


def _compile(spec: Specification, priors: Mapping[str, Prior], engine: str) -> Compiled:
    model = pymc_model.build(spec, priors, engine, reusable=True)
    # The mode spares only the function that picks starting points; nutpie sets the others'.
    with quiet_compiler(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        compiled = nutpie.compile_pymc_model(model)
    names = [variable.name for variable in [*model.free_RVs, *model.deterministics]]
    shared = {variable.name: variable for variable in graph_inputs(model.free_RVs)}
    return Compiled(compiled, names, shared["prior_settings"])


def _sample(model: Any, *, seed: int, progress: bool, **settings: Any) -> Any:
    sampler = nutpie.sample(
        model,
        seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
        progress_bar=progress,
        save_warmup=False,
        # Left to block, nutpie answers an interrupt with part of a run, as if it were whole.
        blocking=False,
        **settings,
    )
    try:
        return sampler.wait()
    except BaseException:
        sampler.cancel()
        raise


def _plain(draws: xr.Dataset) -> xr.Dataset:
    """Numbers by chain and draw only, which any netCDF reader can take."""
    kept = [
        name
        for name, values in draws.data_vars.items()
        if values.dtype.kind in "biuf" and "unconstrained_parameter" not in values.dims
    ]
    return draws[kept].drop_attrs()
