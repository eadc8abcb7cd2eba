"""Check what a family declares: its data, its names, its options and its parameters."""

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import dated, stepped
from bayes_tp.data.notices import listed
from bayes_tp.data.screening import Origin, Screen
from bayes_tp.errors import InputError, one_of
from bayes_tp.model.constraints import POSITIVE, REAL, SUPPORT, Between, Constraint
from bayes_tp.model.priors import parse_prior, to_scipy
from bayes_tp.model.specification import Parameter
from bayes_tp.toolkit.checks import check_varies

# Names that the PyMC model, the draws and the saved file use for themselves.
RESERVED = {
    *("chain", "draw", "date", "series", "data", "observed", "loglik", "prior_settings"),
    *("regime", "regime_name", "regime_probability", "weight", "starts", "chains"),
}


class Data(NamedTuple):
    """What a family with a constructor of its own passes on to `Family`, in place of a table.

    Attributes:
        observed: The series that the model explains, by date, with NaN for a gap.
        arguments: The constructor's data arguments by name, from which `load` and `update` make
            the model again. Leave it out if the only one is `observed` itself.
        inputs: Known arrays by name, such as maturities or a regressor. `system` finds them among
            the parameters.
        horizon: How many steps after its date a row is complete, for `compare`. The default is
            the option `horizon`, or one.
    """

    observed: pd.DataFrame
    arguments: Mapping[str, pd.Series | pd.DataFrame] = MappingProxyType({})
    inputs: Mapping[str, Any] = MappingProxyType({})
    horizon: int | None = None


def heading_of(heading: Any) -> int | str:
    return int(heading) if isinstance(heading, Integral) else str(heading)


def checked_data(data: Any, data_names: list[str]) -> Data:
    if isinstance(data, Data):
        frame = pd.DataFrame(stepped(data.observed))
    else:
        data = Data(frame := pd.DataFrame(stepped(data)).rename(columns=heading_of))
    if frame.columns.empty or frame.columns.has_duplicates:
        raise InputError("The data needs one or more columns, each with a name of its own.")
    for name, values in frame.items():
        check_varies(f"values of {name!r}" if frame.shape[1] > 1 else "values", values)
    arguments = {
        one_of("name in `data_arguments`", name, data_names): dated(table)
        for name, table in data.arguments.items()
        if table is not None
    }
    checked_names("data arguments", [name for name in arguments if name != "data"], 0)
    inputs = {}
    for name in checked_names("inputs", [*data.inputs], 0):
        try:
            inputs[name] = np.array(data.inputs[name], float)
        except (TypeError, ValueError):
            inputs[name] = np.array(np.nan)
        if not np.isfinite(inputs[name]).all():
            raise InputError(f"The input {name} must be an array of finite numbers, with no gap.")
    return Data(frame, arguments, inputs, data.horizon)


def screen_data(screen: Screen, data: Data, name: str) -> Data:
    """As a yield curve if the input `months` gives each column a maturity, or else one by one."""
    observed, months = data.observed, pd.Index(np.ravel(data.inputs.get("months", ())), float)
    if len(months) != observed.shape[1] or months.has_duplicates:
        return data._replace(observed=screen.series(name, observed))
    origins = {n: Origin(f"the {name}", str(x)) for n, x in zip(months, observed, strict=True)}
    curve = screen.curve(name, observed.set_axis(months.rename("maturity"), axis=1), origins)
    return data._replace(observed=observed.mask(curve[months].isna().to_numpy()))


def checked_names(what: str, names: Any, least: int) -> tuple[str, ...]:
    listed = isinstance(names, tuple | list) and all(isinstance(each, str) for each in names)
    if not listed or len(names) < least or len(set(names)) < len(names):
        raise InputError(f"{what} must be a tuple of {least} or more different names: {names!r}.")
    for name in names:
        if not name.isidentifier() or name in RESERVED:
            fault = "is taken" if name in RESERVED else "must be one word, such as sigma_v"
            raise InputError(f"Among the {what}, the name {name!r} {fault}. Choose another.")
    return tuple(names)


def checked_options(family: Any, given: Mapping[str, Any], others: bool) -> list[dict[str, Any]]:
    """The options that `parameters` takes, and those that `system` does, with their defaults.

    A constructor of the family's own may have `others`, which neither takes.
    """
    for name in "parameters", "system":
        method = inspect.getattr_static(family, name)
        if not isinstance(method, staticmethod):
            raise InputError(f"`{name}` must be a @staticmethod, with no `self`.")
        if method.__module__.startswith("bayes_tp.toolkit"):
            raise InputError(f"A family must define `{name}`, as a @staticmethod.")
    defaults = [_defaults(family.parameters), _defaults(family.system)]
    known, required = defaults[0] | defaults[1], inspect.Parameter.empty
    if unlike := [name for name, value in defaults[0].items() if repr(known[name]) != repr(value)]:
        raise InputError(f"`parameters` and `system` must give {unlike[0]} the same default.")
    for name in () if others else given:
        if not known:
            raise InputError(f"{family.__name__} has no options, but was given {name}.")
        one_of("option", name, known)
    values = known | dict(given)
    if missing := [name for name, value in values.items() if value is required]:
        raise InputError(f"{family.__name__} needs the option {' and '.join(missing)}.")
    return [{name: plain_option(name, values[name]) for name in each} for each in defaults]


def _defaults(method: Callable[..., Any]) -> dict[str, Any]:
    _, *options = inspect.signature(method).parameters.values()
    if any(each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in options):
        raise InputError(f"`{method.__name__}` must name each option, with no * or **.")
    return {each.name: each.default for each in options}


def plain_option(name: str, value: Any) -> Any:
    """Hashable, and the same after a round trip through JSON."""
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return tuple(plain_option(name, each) for each in value)
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, Real | str | None):
        raise InputError(f"The option {name} must be a number, text or a list, to be saved.")
    return value


def checked_parameters(given: Any, data: Data) -> list[Parameter]:
    if not isinstance(given, Mapping):
        raise InputError("`parameters` must return a dict from names to priors.")
    declared = [_completed(name, given[name]) for name in checked_names("parameters", [*given], 1)]
    if both := [name for name in given if name in data.inputs]:
        raise InputError(f"{both[0]} is both a parameter and an input. Rename one.")
    axes = {"series": tuple(data.observed.columns)}
    for each in (each for each in declared if each.coords):
        if not each.dim or each.dim in (*given, *data.inputs, *RESERVED - {"series", "regime"}):
            raise InputError(f"The vector {each.name} needs a `dim` whose name is not taken.")
        if len(set(each.coords)) < len(each.coords):
            raise InputError(f"The `coords` of {each.name} must all differ.")
        if axes.setdefault(each.dim, each.coords) != each.coords:
            raise InputError(
                f"The `coords` of {each.name} differ from the others along {each.dim!r}, which "
                f"are {listed(axes[each.dim])}. Give it another `dim`."
            )
    return declared


def _completed(name: str, given: Any) -> Parameter:
    each = given if isinstance(given, Parameter) else Parameter(given)
    prior, constraint, scale = parse_prior(name, each.prior), each.constraint, 1.0
    if not isinstance(constraint, Constraint):
        raise InputError(f"The constraint of {name} must be what `moving` returns.")
    if not (isinstance(each.scale, Real) and 0 <= each.scale < math.inf):
        raise InputError(f"The scale of {name} must be a positive number, not {each.scale!r}.")
    if each.dim and each.coords is None:
        raise InputError(f"The vector {name} needs `coords`: a label for each entry.")
    if constraint is SUPPORT:
        distribution = to_scipy(prior)
        lower, upper = map(float, distribution.support())
        unbounded = POSITIVE if lower == 0 else REAL
        constraint = Between(lower, upper) if math.isfinite(upper) else unbounded
        scale = float(distribution.ppf(0.75) - distribution.ppf(0.25))
    labels = () if each.coords is None else each.coords
    coords = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
    return Parameter(prior, each.meaning, constraint, each.scale or scale, each.dim, coords, name)
