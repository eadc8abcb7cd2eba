"""What a family declares, once, for MLE, NUTS, simulation and tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.model.constraints import SUPPORT, Constraint
from bayes_tp.model.priors import LongRun, Prior
from bayes_tp.model.transforms import Transform
from bayes_tp.statespace.system import System
from bayes_tp.tensors import Tensor

Values = dict[str, Array]
Dynamics = Callable[[Mapping[str, Tensor]], System[Tensor]]


@dataclass(frozen=True)
class Parameter:
    """A number or a vector to estimate, where a bare prior does not say enough.

    Attributes:
        prior: The default prior, of the number or of each entry of the vector.
        meaning: A few words, for notebooks and reports.
        constraint: What `moving` returns. By default the range is the prior's support.
        scale: A typical size in the parameter's own units, which sets the optimiser's steps. By
            default it is the prior's interquartile range, or one if a `constraint` is given.
        dim: For a vector, the name of its axis, such as "maturity".
        coords: A label for each of its entries. A vector with none is hidden from users.
        name: Filled in from the key under which `parameters` returns it.
    """

    prior: Prior
    meaning: str = ""
    constraint: Constraint = SUPPORT
    scale: float = 0.0
    dim: str | None = None
    coords: Any = None
    name: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """As NumPy has it: empty for a number."""
        return (len(self.coords),) if self.dim else ()

    @property
    def labels(self) -> list[str]:
        """The rows that it has in a summary."""
        return [f"{self.name}[{at}]" for at in self.coords] if self.dim else [self.name]


@dataclass(frozen=True)
class Specification:
    """A model, as estimation sees it. `Family` makes one from what a subclass declares.

    `dynamics` maps parameters and `inputs`, as PyTensor variables, to the system. It must be
    hashable and hold no data: models whose dynamics are equal share one graph.
    """

    data: pd.DataFrame  # dates x series
    options: Mapping[str, Any]  # the family's keyword arguments, fit for JSON
    declared: Sequence[Parameter]
    dynamics: Dynamics
    states: Sequence[str]  # names of the leading states: the ones worth reporting
    regimes: Sequence[str] = ()
    delay: int = 1  # the data known when date t is forecast ends at t - delay
    description: str = ""  # the model in words, for a report
    ill_conditioned: bool = False  # whether the optimiser should rescale by the curvature
    coordinates: tuple[Transform, ...] = ()  # for the sampler, applied in this order
    # If the regimes' labels are exchangeable: the same values with the regimes put in order.
    relabel: Callable[[Values], Values] | None = None
    long_run: Mapping[str, LongRun] = field(default_factory=dict)  # where such a prior is allowed
    assumed: Mapping[str, float] = field(default_factory=dict)  # for values that a user leaves out
    inputs: Mapping[str, Array] = field(default_factory=dict)  # known arrays, such as maturities
    # The family's data arguments, to save. Left empty, its only one is `data`.
    arguments: Mapping[str, pd.Series | pd.DataFrame] = field(default_factory=dict)

    @property
    def parameters(self) -> list[Parameter]:
        return [parameter for parameter in self.declared if parameter.labels]

    @property
    def labels(self) -> list[str]:
        return [label for parameter in self.parameters for label in parameter.labels]

    @property
    def observed(self) -> Array:
        return np.array(self.data, dtype=float, order="C")

    @property
    def observations(self) -> int:
        """The number of dates with data."""
        return int((~np.isnan(self.observed)).any(axis=1).sum())

    def sort_by_dependence(
        self, priors: Mapping[str, Prior]
    ) -> list[tuple[Parameter, LongRun | None]]:
        """Each parameter after those that its prior depends on, with how it does."""
        named = {each.name: each for each in self.parameters}
        plain = [(each, None) for each in self.parameters if not priors[each.name].long_run]
        return plain + [(named[x], how) for x, how in self.long_run.items() if priors[x].long_run]

    def check_values(self, params: Mapping[str, Any]) -> Values:
        """A user's values as arrays, one for each declared parameter."""
        names = [parameter.name for parameter in self.parameters]
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a dict with the keys {', '.join(names)}.")
        optional = (each for each in self.parameters if each.name in self.assumed)
        params = {x.name: np.full(x.shape, self.assumed[x.name]) for x in optional} | dict(params)
        missing = [name for name in names if name not in params]
        unknown = set(params) - {parameter.name for parameter in self.declared}
        if missing or unknown:
            fault = f"Missing {', '.join(missing)}. " if missing else ""
            fault += f"Unknown {', '.join(sorted(map(str, unknown)))}. " if unknown else ""
            raise InputError(f"{fault}This model's parameters are {', '.join(names)}.")
        values: Values = {}
        for parameter in self.declared:
            values[parameter.name] = _check_value(parameter, params.get(parameter.name, ()), values)
        return values

    def to_free(self, values: Values) -> Array:
        """The optimiser's numbers, from base values."""
        pairs = ((each, values[each.name]) for each in self.parameters)
        return np.hstack(
            [each.constraint.free_from_base(x, each.scale, values) for each, x in pairs]
        )

    def split(self, vector: Array) -> Values:
        """Named values from one vector in the order of `labels`."""
        ends = np.cumsum([len(parameter.labels) for parameter in self.declared])
        pieces = zip(self.declared, np.split(np.array(vector), ends[:-1]), strict=True)
        return {parameter.name: piece.reshape(parameter.shape) for parameter, piece in pieces}


def _check_value(parameter: Parameter, given: Any, earlier: Values) -> Array:
    size = len(parameter.labels)
    wanted = f"{size} finite number{'s' * (size != 1)}" if parameter.dim else "a finite number"
    try:
        value = np.array(given, dtype=float).reshape(parameter.shape)
    except (TypeError, ValueError):
        value = np.array(np.nan)
    violation = (
        parameter.constraint.describe_violation(value, earlier)
        if np.isfinite(value).all()
        else wanted
    )
    if violation:
        raise InputError(f"{parameter.name} must be {violation}, not {given!r}.")
    return value
