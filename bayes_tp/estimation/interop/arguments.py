"""Check what a user hands over from PyMC: expressions for parameters, and a sampler's draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from numpy import ndarray as Array
from pytensor.graph.basic import Variable

from bayes_tp.compat import group
from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError, one_of
from bayes_tp.model.constraints import Invertible
from bayes_tp.model.priors import Prior
from bayes_tp.model.specification import Parameter, Priors, Specification, get_prior_key
from bayes_tp.tensors import Tensor

DIMS = ("chain", "draw")
# Stands in for the user's prior while the mode is sought. It changes no posterior.
ANY_RATE = Prior("Normal", mu=3, sigma=3)


def check_name(name: Any) -> str:
    if not isinstance(name, str | None) or "/" in (name or ""):
        raise InputError(f"name must be text with no '/' in it, such as 'uk', and not {name!r}.")
    return name or ""


def split_params(
    spec: Specification, priors: Priors, params: Any
) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The expressions among `params`, and the priors under which each has a piece of its own.

    A plain number or a `Prior` among them goes into those priors.
    """
    if not isinstance(params, Mapping | None):
        raise InputError("params must be a dict from parameter names to PyTensor expressions.")
    owners = {key: each for each in spec.parameters for key in (each.name, *each.labels)}
    substitutes = {x.quantity: name for name, x in spec.substitutes.items()}
    owners |= {quantity: owners[name] for quantity, name in substitutes.items()}
    rivals = substitutes | {name: quantity for quantity, name in substitutes.items()}
    params, given, changed = params or {}, {}, dict(priors)
    for key, value in params.items():
        each = owners[one_of("parameter in params", key, owners)]
        if rivals.get(key) in params:
            raise InputError(f"{rivals[key]} takes the place of {key}, so give only one of them.")
        is_entry = key != each.name and key not in substitutes
        if is_entry and each.name in params:
            raise InputError(f"{key} is a part of {each.name}, so give only one of them.")
        changed.pop(rivals.get(key, ""), None)
        if not _holds_variables(value):
            changed[key] = value
            continue
        if is_entry and isinstance(each.constraint, Invertible):
            raise InputError(f"The entries of {each.name} depend on each other, so give them all.")
        given[key] = _check_expression(key, value, () if is_entry else each.shape)
        if key in substitutes and not isinstance(changed.get(key), Prior):
            changed[key] = ANY_RATE
        elif is_entry:
            changed.setdefault(key, changed.get(get_prior_key(each), each.prior))
    return given, changed


def _holds_variables(value: Any) -> bool:
    entries = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(each, Variable) for each in entries)


def _check_expression(key: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    """One number may stand for every entry of a vector."""
    tensor = pt.stack(value) if isinstance(value, list | tuple) else value
    tensor = getattr(tensor, "values", tensor)  # as pymc.dims has it
    found = tensor.type.shape
    if found and (len(found) != len(shape) or found[0] not in (None, *shape)):
        wanted = f"{shape[0]} entries, or one for all" if shape else "a single number"
        raise InputError(f"The expression for {key} has the shape {found}, and needs {wanted}.")
    if tensor.dtype != "float64":
        tensor = tensor.astype("float64")
    if found == shape:
        return tensor
    return pt.specify_shape(tensor if found else pt.full(shape, tensor), shape)


def read_draws(spec: Specification, idata: Any, name: str) -> dict[str, xr.Dataset]:
    """The groups `posterior` and `sample_stats` of a fit, with the model's own names and labels."""
    if (
        posterior := idata if isinstance(idata, xr.Dataset) else _get_group(idata, "posterior")
    ) is None:
        raise InputError(
            "Expected what pm.sample returns, with a group `posterior`, and not "
            f"{type(idata).__name__} without one."
        )
    if not all(posterior.sizes.get(dim) for dim in DIMS):
        raise InputError("The posterior needs the axes `chain` and `draw`, with at least one draw.")
    prefix, shape = f"{name}::" if name else "", tuple(posterior.sizes[dim] for dim in DIMS)
    _check_present(spec, posterior, prefix)
    _check_same_data(spec, _get_group(idata, "observed_data"), prefix)
    values = {each.name: _read_parameter(spec, each, posterior, prefix) for each in spec.parameters}
    for each in spec.parameters:
        _check_range(each, values, prefix)
    coords = {dim: np.arange(size) for dim, size in zip(DIMS, shape, strict=True)}
    own = xr.Dataset(
        {x.name: ((*DIMS, x.dim)[: 2 + len(x.shape)], values[x.name]) for x in spec.parameters},
        coords | {each.dim: list(each.coords) for each in spec.parameters if each.dim},
    )
    return {
        "posterior": own,
        "sample_stats": _read_statistics(idata, posterior).assign_coords(coords),
    }


def _get_group(idata: Any, name: str) -> xr.Dataset | None:
    names = idata.children if isinstance(idata, xr.DataTree) else getattr(idata, "_groups", ())
    return group(idata, name) if name in names else None


def _check_present(spec: Specification, posterior: xr.Dataset, prefix: str) -> None:
    free = (x for x in spec.parameters if not set(x.labels) <= spec.constants.keys())
    if missing := [prefix + each.name for each in free if prefix + each.name not in posterior]:
        first = missing[0].removeprefix(prefix)
        others = [str(x).rpartition("::") for x in posterior.data_vars]
        names = [repr(start or None) for start, _, end in others if end == first]
        hint = "Keep every parameter when you sample."
        if names:
            hint = f"They do hold a model's {first} under name={' or name='.join(names)}."
        raise InputError(f"The draws lack {listed(missing)}. {hint}")


def _check_same_data(spec: Specification, observed: xr.Dataset | None, prefix: str) -> None:
    if observed is None or f"{prefix}observed" not in observed:
        return
    theirs, ours = observed[f"{prefix}observed"].to_numpy(), spec.observed
    theirs, ours = theirs[~np.isnan(theirs)], ours[~np.isnan(ours)]
    if theirs.shape != ours.shape or not np.allclose(theirs, ours, 1e-6, 0):
        raise InputError(
            f"These draws were made on other data than this model's, as {prefix}observed shows. "
            "Call from_idata on the model that was sampled, with its own `name`. The fit's "
            "`update` then takes new data."
        )


def _read_parameter(
    spec: Specification, each: Parameter, posterior: xr.Dataset, prefix: str
) -> Array:
    shape = *(posterior.sizes[dim] for dim in DIMS), *each.shape
    if (name := prefix + each.name) not in posterior:
        return np.broadcast_to(
            np.reshape([spec.constants[k] for k in each.labels], each.shape), shape
        ).copy()
    drawn = posterior[name]
    if not set(DIMS) <= set(drawn.dims) or (drawn := drawn.transpose(*DIMS, ...)).shape != shape:
        raise InputError(
            f"The draws of {name} have the shape {drawn.shape}, and this model needs {shape}. "
            "They may be from a model with other options."
        )
    if each.dim and (dim := drawn.dims[-1]) in drawn.coords:
        labels, own = [*map(str, drawn[dim].to_numpy())], [*map(str, each.coords)]
        if sorted(labels) == sorted(own):
            drawn = drawn.isel({dim: [*map(labels.index, own)]})
    return np.array(drawn, float)


def _check_range(each: Parameter, values: Mapping[str, Array], prefix: str) -> None:
    drawn = values[each.name]
    is_finite = np.isfinite(drawn).all()
    if violation := each.constraint.describe_violation(drawn, values) if is_finite else "finite":
        raise InputError(
            f"{prefix}{each.name} must be {violation}, and its draws run from {drawn.min():.4g} "
            f"to {drawn.max():.4g}. Give it a prior that keeps it in that range."
        )


def _read_statistics(idata: Any, posterior: xr.Dataset) -> xr.Dataset:
    """Those that have a number for each draw. A sampler that cannot diverge has no divergences."""
    shape, stats = tuple(posterior.sizes[dim] for dim in DIMS), _get_group(idata, "sample_stats")
    kept = {"diverging": (DIMS, np.zeros(shape, bool))}
    for name, x in {} if stats is None else stats.data_vars.items():
        if x.dims == DIMS and x.shape == shape and x.dtype.kind in "biuf":
            kept[str(name)] = DIMS, x.to_numpy().copy()
    return xr.Dataset(kept)
