"""What a family declares, once, for MLE, NUTS, simulation and tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.errors import InputError
from bayes_tp.model.constraints import SUPPORT, Constraint, Substituted
from bayes_tp.model.priors import LongRun, Prior
from bayes_tp.model.transforms import Transform
from bayes_tp.statespace.system import System
from bayes_tp.tensors import Tensor

Values = dict[str, Array]
# By a parameter's name, or by one entry's label. A number fixes it.
Priors = Mapping[str, Prior | float]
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


class Piece(NamedTuple):
    """What one prior is set on: a whole parameter, or a single entry of a vector."""

    parameter: Parameter
    entry: int | None
    key: str  # of its prior, among the model's
    prior: Prior | float

    @property
    def name(self) -> str:
        """That of its base value, in a PyMC model."""
        name = get_base_name(self.parameter)
        return name if self.entry is None else f"{name}[{self.parameter.coords[self.entry]}]"

    @property
    def labels(self) -> list[str]:
        return self.parameter.labels if self.entry is None else [self.parameter.labels[self.entry]]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parameter.shape if self.entry is None else ()

    def select(self, value: Tensor) -> Tensor:
        """Its share of a value that is given for the whole parameter, or once for all entries."""
        return value[..., self.entry] if self.entry is not None and np.ndim(value) else value


def get_base_name(parameter: Parameter) -> str:
    return parameter.constraint.get_base_name(parameter.name)


def get_prior_key(parameter: Parameter) -> str:
    """The name under which a user sets its prior."""
    is_substituted = isinstance(parameter.constraint, Substituted)
    return get_base_name(parameter) if is_substituted else parameter.name


def split_by_prior(parameter: Parameter, priors: Priors) -> list[Piece]:
    """The parameter whole, or entry by entry if any entry has a prior or a value of its own."""
    key = get_prior_key(parameter)
    whole = Piece(parameter, None, key, priors.get(key, parameter.prior))
    if not parameter.dim or priors.keys().isdisjoint(parameter.labels):
        return [whole]
    return [
        Piece(parameter, k, label, priors[label]) if label in priors else whole._replace(entry=k)
        for k, label in enumerate(parameter.labels)
    ]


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
    # By parameter, the quantity that may take its place among the priors.
    substitutes: Mapping[str, Substituted] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)  # base values, by label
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
    def is_free(self) -> Array:
        """For each label, whether it is estimated."""
        return np.array([label not in self.fixed for label in self.labels])

    @property
    def constants(self) -> dict[str, float]:
        """The fixed values by label, but for any parameter that follows from a fixed quantity."""
        own = (x for x in self.parameters if not isinstance(x.constraint, Substituted))
        return {k: self.fixed[k] for each in own for k in each.labels if k in self.fixed}

    @property
    def observed(self) -> Array:
        return np.array(self.data, dtype=float, order="C")

    @property
    def observations(self) -> int:
        """The number of dates with data."""
        return int((~np.isnan(self.observed)).any(axis=1).sum())

    def list_free_pieces(self, priors: Priors) -> list[Piece]:
        """In the order of the labels. Each is one random variable in the PyMC model."""
        pieces = (piece for each in self.parameters for piece in split_by_prior(each, priors))
        return [piece for piece in pieces if isinstance(piece.prior, Prior)]

    def sort_by_dependence(self, priors: Priors) -> list[Parameter]:
        """Each parameter after those that its prior, or its value, depends on."""
        pieces = self.list_free_pieces(priors)
        scaled = {
            x.parameter.name for x in pieces if isinstance(x.prior, Prior) and x.prior.long_run
        }
        last = [name for name in self.long_run if name in scaled]
        last += [x.name for x in self.parameters if isinstance(x.constraint, Substituted)]
        return sorted(self.parameters, key=lambda x: last.index(x.name) if x.name in last else -1)

    def check_values(self, params: Mapping[str, Any]) -> Values:
        """A user's values as arrays, one for each declared parameter."""
        names = [parameter.name for parameter in self.parameters]
        if not isinstance(params, Mapping | pd.Series):
            raise InputError(f"params must be a dict with the keys {', '.join(names)}.")
        params = self._gather_entries(dict(params))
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

    def _gather_entries(self, given: dict[str, Any]) -> dict[str, Any]:
        """Vectors may be given entry by entry, and fixed or assumed values may be left out."""
        constants = self.constants
        for each in self.parameters:
            if each.name not in given:
                usual = self.assumed.get(each.name)
                entries = [given.get(label, constants.get(label, usual)) for label in each.labels]
                if all(entry is not None for entry in entries):
                    given = {name: x for name, x in given.items() if name not in each.labels}
                    given[each.name] = entries if each.dim else entries[0]
        return given

    def to_free(self, values: Values) -> Array:
        """The optimiser's numbers, from base values. That of a fixed value has no effect."""
        pairs = ((each, values[each.name]) for each in self.parameters)
        with np.errstate(invalid="ignore"):
            free = [each.constraint.free_from_base(x, each.scale, values) for each, x in pairs]
        return np.where(self.is_free, np.hstack(free), 0.0)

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
