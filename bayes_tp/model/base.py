"""A model with its data and priors: its likelihood, its simulations and its saved form."""

import copy
import inspect
import secrets
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.data import new_data
from bayes_tp.data.frequencies import Quotes
from bayes_tp.data.rates.curves import heading_months
from bayes_tp.data.screening import Screen, suspended
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.model import graphs
from bayes_tp.model.equations import Equations
from bayes_tp.model.priors import describe_prior, to_record
from bayes_tp.model.restrictions import apply_priors
from bayes_tp.model.specification import (
    Parameter,
    Priors,
    Specification,
    Values,
    get_base_name,
    split_by_prior,
)
from bayes_tp.statespace.filtering import filter_data
from bayes_tp.statespace.kernels.forward import record_filter
from bayes_tp.statespace.native.precompiling import load_kernel
from bayes_tp.statespace.ops import ENGINES
from bayes_tp.statespace.simulation import copy_gaps, simulate

MIN_OBSERVATIONS = 12


class Simulation(NamedTuple):
    """Made-up data on the model's own dates, with its gaps, and the truth behind it."""

    data: pd.Series | pd.DataFrame
    states: pd.DataFrame
    regimes: pd.Series  # numbered from 0


class HasSpecification(Protocol):
    _spec: Specification


class Immutable:
    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and "_spec" in vars(self):
            raise AttributeError(f"A {type(self).__name__} cannot be changed: make a new one.")
        super().__setattr__(name, value)


class Model(Immutable):
    """All of a model that needs no estimation. `Family` adds the rest."""

    data_arguments: ClassVar[tuple[str, ...]] = ()
    """The constructor's arguments that take data, if there are others than the first."""

    _also_options: ClassVar[tuple[str, ...]] = ()  # data arguments that may be plain numbers
    _equations: Equations
    _screen: Screen
    _records_priors = True  # whether it is known who chose each prior, which format 1 did not save
    _quotes: Quotes | None = None  # if the data was given at another frequency than the model's

    def __init__(self, spec: Specification, priors: Mapping[str, Any] | None) -> None:
        self._unrestricted = spec
        self._spec, self._priors = apply_priors(spec, priors)
        # Which priors were scaled on data, and not chosen.
        self._by_default = [x.name for x in spec.parameters if self._priors.get(x.name) == x.prior]

    @property
    def data(self) -> pd.Series | pd.DataFrame:
        """The data as the model sees it: oldest first, with NaN for each gap."""
        return self._wrap_like_data(self._spec.observed)

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior in use, by a parameter's name or an entry's label. A number is fixed."""
        return dict(self._priors)

    def checked_params(self, params: Mapping[str, Any]) -> Values:
        """Check a user's values of the parameters.

        Args:
            params: A number or a list for each parameter, by name, in that parameter's units.

        Returns:
            The same as NumPy arrays. A missing or impossible value raises `InputError`.
        """
        return self._spec.check_values(params)

    def loglik(self, params: Mapping[str, Any], engine: str = "fused") -> float:
        """Evaluate the likelihood.

        Args:
            params: A number or a list for each parameter, by name, as `fit.params` has them.
            engine: "fused", or "scan" for the readable and much slower filter.

        Returns:
            The log-likelihood, with the 2π constant.
        """
        spec, values = self._spec, self._spec.check_values(params)
        if one_of("engine", engine, ENGINES) == "scan":
            return float(graphs.compute_scan_terms(spec, values).sum())
        load_kernel(record_filter)
        return float(filter_data(graphs.make_system(spec, values), spec.observed).terms.sum())

    def simulate(self, params: Mapping[str, Any], seed: int | None = None) -> Simulation:
        """Draw data and hidden paths from the model.

        Args:
            params: A number or a list for each parameter, by name.
            seed: It repeats the draw.

        Returns:
            `data` in the units of the model's own, with the `states` and `regimes` behind it.
        """
        spec, dates = self._spec, self._spec.data.index
        rng = np.random.default_rng(check_seed(seed))
        data, states, regimes = self.draw_data(spec.check_values(params), rng)
        return Simulation(
            self._wrap_like_data(copy_gaps(data, spec.observed)),
            pd.DataFrame(states[:, : len(spec.states)], dates, list(spec.states)),
            pd.Series(regimes, dates, name="regime"),
        )

    def __repr__(self) -> str:
        dates = self._spec.data.index
        span = f"{self._spec.observations} observations, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"
        options = "".join(f", {name}={value!r}" for name, value in self._spec.options.items())
        return f"{type(self).__name__}(<{span}>{options})"

    def _repr_html_(self) -> str:
        from bayes_tp.report import display

        return display.of_model(repr(self), self._spec.description, self._describe_parameters())

    def _describe_parameters(self) -> list[dict[str, Any]]:
        def describe(each: Parameter) -> str:
            pieces, relation = (
                split_by_prior(each, self._priors),
                self._spec.long_run.get(each.name),
            )
            words = {piece.key: describe_prior(piece.prior, relation) for piece in pieces}
            if len(pieces) == 1:
                return words[pieces[0].key]
            return "; ".join(f"{each.coords[k]}: {words[x.key]}" for k, x in enumerate(pieces))

        return [
            {
                "name": get_base_name(each),
                "meaning": each.meaning,
                "labels": each.labels,
                "prior": describe(each),
            }
            for each in self._spec.parameters
        ]

    def draw_data(self, values: Values, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """What `simulate` draws. A family replaces this if its system is an approximation.

        Args:
            values: The parameters, as `checked_params` gives them.
            rng: The source of all the random numbers.

        Returns:
            The data by date and series, the states by date, and each date's regime, from 0.
        """
        system = graphs.make_system(self._spec, values)
        arrays = system.obs_intercept, system.loading, system.start_cov
        if not all(np.isfinite(array).all() for array in arrays):
            raise InputError(
                "The model cannot make data at these parameters: its bond prices or its states "
                "explode. Choose less extreme values."
            )
        return simulate(system, len(self._spec.data), rng)

    @property
    def _result_dates(self) -> pd.DatetimeIndex:
        return (self._quotes.table if self._quotes else self._spec.data).index

    def _replace_observed(self, observed: np.ndarray) -> Self:
        """The same model and priors, for other values on the same dates."""
        other, data = copy.copy(self), self._spec.data
        other._spec = replace(self._spec, data=pd.DataFrame(observed, data.index, data.columns))
        return other

    def _replace_priors(self, priors: Mapping[str, Any]) -> Self:
        other, now = copy.copy(self), self._spec
        spec = replace(self._unrestricted, data=now.data, dynamics=now.dynamics)
        other._spec, other._priors = apply_priors(spec, priors)
        return other

    @classmethod
    def _list_data_arguments(cls) -> list[str]:
        return [*cls.data_arguments] or [*inspect.signature(cls).parameters][:1]

    @classmethod
    def _from_screened(cls, screen: Screen, /, *data: Any, **arguments: Any) -> Self:
        """The model of data that has been through this screen, and so is not screened again."""
        with suspended():
            model = cls(*data, **arguments)
        model._screen = screen
        return model

    def _rebuild(self, arguments: Mapping[str, Any], priors: Priors, screen: bool = False) -> Self:
        """The same model of other data, which is screened only on request."""
        arguments = {**arguments, **self._spec.options, "priors": priors}
        model = (
            type(self)(**arguments) if screen else self._from_screened(self._screen, **arguments)
        )
        # A global that a user's `system` reads may have changed since this model was made.
        if replace(model._equations, function=self._equations.function) == self._equations:
            model._equations = self._equations
            model._spec = replace(model._spec, dynamics=self._equations)
        return model

    def _normalise_heading(self, argument: str, heading: Any) -> Any:
        """A user's column heading, as this model writes it."""
        return heading_months(heading)

    def _add_data(self, first: Any, others: Mapping[str, Any]) -> Self:
        names = self._list_data_arguments()
        arguments = dict(self._spec.arguments or {names[0]: self._spec.data})
        if first is not None and names[0] in others:
            raise InputError(f"The new {names[0]} are given twice: give them once.")
        given = {names[0]: first, **others}
        given = {name: data for name, data in given.items() if data is not None}
        if not given:
            raise InputError(f"Give the new data: {', '.join(arguments)}.")
        filled = self._spec.data.index[:0]
        for name, data in given.items():
            if one_of("data argument", name, names) in arguments:
                data = new_data.joined(
                    name, arguments[name], data, partial(self._normalise_heading, name)
                )
                filled = filled.union(new_data.find_filled_dates(arguments[name], data))
            arguments[name] = data
        model = self._rebuild(arguments, self._priors, self._screen.enabled)
        model._screen = model._screen.after(self._screen, filled)
        gaps = [x for x in model._screen.findings if x.kind == "gap"]
        gaps = [x for x in gaps if x not in self._screen.findings]
        if gaps and model._count_values() <= self._count_values():
            raise InputError(f"The new data has nothing that can be used. {gaps[0].fault}")
        if not model._spec.data.columns.equals(self._spec.data.columns):
            raise InputError("The new data adds a series that the fit lacks. Fit a new model.")
        model._by_default, model._records_priors = self._by_default, self._records_priors
        return model

    def _adds_only_days(self, earlier: "Model") -> bool:
        """Whether it has the earlier model's likelihood, as when no new month has ended."""
        new, old = self._spec, earlier._spec
        same_inputs = (np.array_equal(x, old.inputs[name]) for name, x in new.inputs.items())
        return bool(self._quotes) and new.data.equals(old.data) and all(same_inputs)

    def _count_values(self) -> int:
        tables = self._spec.data, *([self._quotes.table] if self._quotes else [])
        return sum(int(table.count().sum()) for table in tables)

    def _fingerprint(self) -> list[Any]:
        """Plain values that are equal for models with the same options, priors and data."""
        record, data = self._to_record()
        return [record, {name: x.to_numpy() for name, x in data.variables.items()}]

    def _wrap_like_data(self, values: np.ndarray) -> pd.Series | pd.DataFrame:
        frame = pd.DataFrame(values, self._spec.data.index.copy(), self._spec.data.columns)
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    def _check_enough_data(self) -> None:
        count, observations = int(self._spec.is_free.sum()), self._spec.observations
        if not count:
            raise InputError("Every parameter is fixed, so there is nothing to estimate: use `at`.")
        if observations < (needed := max(MIN_OBSERVATIONS, 2 * count)):
            raise InputError(
                f"Too few observations: there are {observations}, and fitting {count} parameters "
                f"takes at least {needed}. Use a longer sample or a simpler model."
            )

    @classmethod
    def _get_saved_name(cls) -> str:
        return cls.__name__

    def _to_record(self) -> tuple[dict[str, Any], xr.Dataset]:
        """The model for JSON, and its data. Default priors go in too, as defaults may change."""
        data = self._spec.data
        record = {
            "family": self._get_saved_name(),
            "options": dict(self._spec.options),
            "priors": {name: to_record(prior) for name, prior in self._priors.items()},
            "by_default": self._by_default if self._records_priors else None,
            "series": data.columns.tolist(),
        }
        if self._screen.findings or not self._screen.enabled:
            record["screen"] = {"enabled": self._screen.enabled, "findings": self._screen.findings}
        saved = xr.Dataset({"observed": (("date", "series"), self._spec.observed)})
        saved.coords["date"] = data.index
        for name, argument in self._spec.arguments.items():
            columns = argument.columns.tolist() if argument.ndim == 2 else None
            record.setdefault("arguments", {})[name] = columns
            saved[name] = (f"{name}_date", f"{name}_column")[: argument.ndim], argument.to_numpy()
            saved.coords[f"{name}_date"] = argument.index.to_numpy()
        return record, saved

    @classmethod
    def _from_record(cls, record: Mapping[str, Any], saved: xr.Dataset) -> Self:
        def table(name: str, columns: list[Any] | None) -> pd.Series | pd.DataFrame:
            values, dates = saved[name].to_numpy(), saved.indexes[saved[name].dims[0]]
            return pd.DataFrame(values, dates, columns) if columns else pd.Series(values, dates)

        settings = {**record["options"], "priors": record["priors"]}
        screen = Screen(**record.get("screen", {}))
        if "arguments" not in record:
            model = cls._from_screened(screen, table("observed", record["series"]), **settings)
        else:
            tables = {name: table(name, at) for name, at in record["arguments"].items()}
            model = cls._from_screened(screen, **tables, **settings)
        if (by_default := record.get("by_default")) is None:
            model._records_priors = False
        else:
            model._by_default = by_default
        return model


def get_spec(source: HasSpecification) -> Specification:
    """The specification of a model or a fit, for code outside their own classes."""
    return source._spec


def check_seed(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
