"""The base class of every family, ours and users' alike."""

import contextlib
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Self, get_args

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from typing_extensions import TypeVar

from bayes_tp import progress
from bayes_tp.data.screening import Screen
from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.estimation import maximum_likelihood, starting_points
from bayes_tp.estimation.hidden import PATHS
from bayes_tp.estimation.interop import arguments, export
from bayes_tp.estimation.maximum_likelihood import check_starts
from bayes_tp.estimation.mcmc import sampling
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.model.base import Model, check_seed
from bayes_tp.model.constraints import Substituted
from bayes_tp.model.equations import AXES, Equations
from bayes_tp.model.priors import LongRun
from bayes_tp.model.specification import Specification, Values
from bayes_tp.model.transforms import Transform
from bayes_tp.results.fit import Fit, warn_of_problems
from bayes_tp.results.mle import MLEFit
from bayes_tp.results.posterior import PosteriorFit
from bayes_tp.statespace.ops import ENGINES
from bayes_tp.toolkit import declarations
from bayes_tp.toolkit.declarations import Data, checked_names

FAMILIES: dict[str, type["Family[Any, Any]"]] = {}  # by the name under which their fits are saved
USER_PREFIX = "user."  # keeps the names of users' families apart from ours, present and future

MLE = TypeVar("MLE", bound=MLEFit, default=MLEFit)
Posterior = TypeVar("Posterior", bound=PosteriorFit, default=PosteriorFit)


class Family(Model, Generic[MLE, Posterior]):
    """Subclass this for a model: name its `states`, and write two static methods.

    `parameters` gives the default priors, and `system` the equations. Any further arguments of
    either are the family's options. For results of its own, subclass `Family[MyMLE, MyPosterior]`.
    A constructor may set the attributes below before it calls this one. After that, a model never
    changes.

    Args:
        data: One series or several, by month, week or trading day, with NaN for a gap. A
            constructor of the family's own may pass a `toolkit.Data`.
        priors: Replacements for default priors, by parameter or by entry. A number fixes one.
        screen: Whether to look for values that cannot be right, and make gaps of them.
        **options: Numbers, text or lists of them. A `horizon` also tells `compare` how many
            steps ahead each date is forecast.
    """

    states: Sequence[str] = ()
    """The names of the hidden states, in the order of the arrays."""
    regimes: Sequence[str] = ()
    """The names of the regimes, if there are two or more."""
    diffuse: int = 0
    """How many of the first states are random walks."""
    description: str = ""
    """The model in words, for notebooks and reports. The default is the class's docstring."""

    _fits: ClassVar[tuple[Any, ...]] = MLEFit, PosteriorFit
    # Hints for the searches, which change no posterior. `Specification` says what each does.
    _ill_conditioned = True
    _coordinates: tuple[Transform, ...] = ()
    _relabel: Callable[[Values], Values] | None = None
    _long_run: Mapping[str, LongRun] = MappingProxyType({})
    _substitutes: Mapping[str, Substituted] = MappingProxyType({})
    _assumed: Mapping[str, float] = MappingProxyType({})
    # Values that are not arrays, which `parameters` and `system` find among the inputs.
    _constants: Mapping[str, Hashable] = MappingProxyType({})

    @staticmethod
    def parameters(data: Any, *_: Any, **options: Any) -> Mapping[str, Any]:
        """Declare what is estimated.

        Args:
            data: The model's `data`, or the `toolkit.Data` that its constructor passed.
            **options: Those of the family's options that it names.

        Returns:
            A default `Prior` or a `toolkit.Parameter`, for each parameter by name.
        """
        raise NotImplementedError

    @staticmethod
    def system(p: Mapping[str, Any], *_: Any, **options: Any) -> Mapping[str, Any]:
        """Write the state-space equations.

        Args:
            p: Each parameter and each input by name, as a PyTensor variable.
            **options: Those of the family's options that it names.

        Returns:
            The arrays by name, such as `transition`, `shock_cov` and `loading`.
        """
        raise NotImplementedError

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for base in vars(cls).get("__orig_bases__", ()):
            if any(not isinstance(each, TypeVar) for each in get_args(base)):
                cls._fits = _checked_fits(*get_args(base))
        # The newest definition wins, as when a notebook's cell is run again.
        FAMILIES[cls._get_saved_name()] = cls

    def __init__(
        self,
        data: pd.Series | pd.DataFrame | Data,
        *,
        priors: Mapping[str, Any] | None = None,
        screen: bool = True,
        **options: Any,
    ) -> None:
        # Our own families check their data themselves, and their equations are tested.
        trusted, is_table = self._has_our_system(), not isinstance(data, Data)
        given: Any = (
            data if trusted else declarations.checked_data(data, self._list_data_arguments())
        )
        if "_screen" not in vars(self):  # a constructor may have screened each of its arguments
            self._screen = Screen(screen)
            given = declarations.screen_data(self._screen, given, self._list_data_arguments()[0])
        observed, data_arguments, inputs, horizon = given
        states = checked_names("states", self.states, 1)
        regimes = checked_names("regimes", self.regimes, 2) if self.regimes else ()
        for_priors, for_system = declarations.checked_options(type(self), options, not is_table)
        if is_table:
            options = for_priors | for_system
        elif not trusted:
            options = {name: declarations.plain_option(name, x) for name, x in options.items()}
        seen = given._replace(inputs={**inputs, **self._constants})
        seen = observed.copy().squeeze(axis=1) if is_table else seen
        declared = declarations.checked_parameters(self.parameters(seen, **for_priors), given)
        # Sizes are left open for ours, so that one graph serves every horizon and maturity.
        shapes = {x.name: (None,) * len(x.shape) if trusted else x.shape for x in declared}
        equations = Equations(
            type(self).system,
            tuple(for_system.items()),
            (*shapes.items(), *((name, (None,) * x.ndim) for name, x in inputs.items())),
            None if trusted else len(states),
            None if trusted else observed.shape[1],
            len(regimes) or 1,
            whole_number("diffuse", self.diffuse, 0, len(states)),
            tuple(self._constants.items()),
        )
        self._equations = equations if trusted else equations.freeze()
        spec = Specification(
            data=observed,
            options=options,
            declared=declared,
            dynamics=self._equations,
            states=states,
            regimes=regimes,
            delay=whole_number("horizon", horizon or options.get("horizon", 1), 1),
            description=self.description or inspect.cleandoc(type(self).__doc__ or ""),
            ill_conditioned=self._ill_conditioned,
            coordinates=self._coordinates,
            relabel=self._relabel,
            long_run=dict(self._long_run),
            substitutes=dict(self._substitutes),
            assumed=dict(self._assumed),
            inputs=dict(inputs),
            arguments=dict(data_arguments),
        )
        super().__init__(spec, priors)
        if not trusted:
            self._check_equations()

    def mle(self, *, starts: int = 32, seed: int | None = None, progressbar: bool = True) -> MLE:
        """Maximise the likelihood.

        Args:
            starts: How many random points to search from. Priors only place those points.
            seed: It repeats the fit. If there is none, one is drawn and kept as `fit.seed`.
            progressbar: Whether a long search says, on standard error, how it is going.

        Returns:
            The estimates with their standard errors, and the family's results at them.
        """
        starts, seed = check_starts(starts), check_seed(seed)
        self._check_enough_data()
        with progress.shown(bool(progressbar)), progress.stage("Maximising the likelihood"):
            contents = maximum_likelihood.estimate_parameters(self, starts, seed)
        return warn_of_problems(self._fits[0](self, *contents))

    def _maximise_beside(self, fit: Posterior) -> MLE:
        """The maximum-likelihood fit that a report sets beside this posterior."""
        return self.mle(seed=fit.seed)

    def sample(
        self,
        draws: int | None = None,
        *,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        engine: str = "fused",
        target_accept: float | None = None,
        progressbar: bool = True,
        exact: bool | None = None,
        paths: int = PATHS,
    ) -> Posterior:
        """Draw parameters by NUTS, and then paths of the states and regimes.

        Args:
            draws: Kept from each chain. By default they run until R-hat is at most 1.01 and the
                bulk and tail ESS are at least 400, which may take from 500 to 5,000 draws.
            tune: Spent by each chain on adapting, and then dropped. By default 200, or more
                if a high `target_accept` is given.
            chains: They start in the modes that hold the mass.
            seed: It repeats the fit. If there is none, one is drawn and kept as `fit.seed`.
            engine: "fused", or "scan" for the readable and much slower filter.
            target_accept: Nearer one, steps are smaller and divergences fewer. By default it is
                0.9, and while draws diverge, sampling starts again at 0.95, 0.98 and 0.995.
            progressbar: Whether to say, on standard error, how each long stage is going.
            exact: Whether to correct Kim's filter, by reweighting with a particle filter. By
                default that is done unless it needs very many particles.
            paths: About how many of the draws get a path, which is most of a saved fit's size.

        Returns:
            The draws with their diagnostics, and the family's results over them.
        """
        asked = draws, tune, chains, check_seed(seed), target_accept, engine, exact, paths
        settings = SamplerSettings(*asked).check()
        self._check_enough_data()
        with progress.shown(bool(progressbar)), progress.stage("Fitting"):
            contents = sampling.sample_posterior(self._spec, self._priors, settings)
        return warn_of_problems(self._fits[1](self, *contents))

    def at(self, params: Mapping[str, Any], *, seed: int = 0) -> MLE:
        """Take the parameters as known, and estimate nothing.

        Args:
            params: A number or a list for each parameter, by name, as `fit.params` has them. A
                column of a fit's `summary` will do too. Fixed parameters may be left out.
            seed: It repeats the draws of the states.

        Returns:
            A fit with all the family's results at those values. Its `method` is "given".
        """
        point = np.hstack([*self._spec.check_values(params).values()])
        contents = maximum_likelihood.take_parameters(self, point, check_seed(seed))
        return warn_of_problems(self._fits[0](self, *contents))

    def to_pymc(
        self,
        engine: str = "fused",
        *,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> pm.Model:
        """Add this model to the PyMC model that is open, or else make a new one.

        Args:
            engine: "fused", or "scan" for the readable and much slower filter. With "scan", the
                variables also keep PyMC's usual transforms and starting points.
            name: It goes in front of this model's variables and axes, as in "uk::phi_q".
            params: A PyTensor expression in place of any prior, by a parameter's name or an entry's
                label. The likelihood is zero wherever one lies outside its parameter's range.

        Returns:
            The PyMC model, with a variable for each parameter and the data as `observed`.
        """
        engine, name = one_of("engine", engine, ENGINES), arguments.check_name(name)
        given, priors = arguments.split_params(self._spec, self._priors, params)
        model = self._replace_priors(priors) if params else self
        outer = pm.modelcontext(None) if pm.Model.get_context(False) else pm.Model()
        with outer, pm.Model(name) if name else contextlib.nullcontext():
            export.add_to_model(model._spec, model._priors, given, engine)
        return outer

    def from_idata(
        self, idata: Any, *, name: str | None = None, seed: int | None = None, paths: int = PATHS
    ) -> Posterior:
        """Make a posterior fit from the draws of any PyMC sampler.

        The fit does not know the priors behind those draws, so it refuses whatever needs them.

        Args:
            idata: What `pm.sample` returned, or its group `posterior`.
            name: The one that `to_pymc` was given.
            seed: It repeats the draws of the states. If there is none, one is drawn.
            paths: About how many of the draws get a path.

        Returns:
            The draws with their diagnostics, and the family's results. Its `method` is "pymc".
        """
        groups = arguments.read_draws(self._spec, idata, arguments.check_name(name))
        contents = sampling.adopt_draws(self._spec, groups, check_seed(seed), paths)
        return warn_of_problems(self._fits[1](self, *contents))

    @classmethod
    def _is_built_in(cls) -> bool:
        return cls.__module__.startswith("bayes_tp.")

    @classmethod
    def _has_our_system(cls) -> bool:
        """As a built-in family has, and a user's subclass of one that keeps its equations."""
        return str(getattr(cls.system, "__module__", "")).startswith("bayes_tp.families.")

    def _find_typical_values(self) -> Values:
        """Each near its prior's median. No two share a quantile, so that no mistake cancels."""
        spec = self._spec
        levels = spec.split(np.linspace(0.521, 0.481, len(spec.labels)))
        return levels | starting_points.find_prior_quantiles(
            spec, self._priors, lambda x: levels[x.name]
        )

    def _check_equations(self) -> None:
        spec, values = self._spec, self._find_typical_values()
        pairs = zip(spec.labels, np.hstack([*values.values()]), strict=True)
        where = ", ".join(f"{label}={value:.3g}" for label, value in pairs)
        reads_it = any(each.premium_functional is Fit.premium_functional for each in self._fits)
        self._equations.check({**values, **spec.inputs}, len(spec.data), where, premium=reads_it)

    def _normalise_heading(self, argument: str, heading: Any) -> Any:
        if self._has_our_system():
            return super()._normalise_heading(argument, heading)
        return declarations.heading_of(heading)

    @classmethod
    def _get_saved_name(cls) -> str:
        return cls.__name__ if cls._is_built_in() else USER_PREFIX + cls.__name__

    def _to_record(self) -> tuple[dict[str, Any], xr.Dataset]:
        record, saved = super()._to_record()
        if not self._is_built_in():
            typical = {
                name: np.array(x).tolist() for name, x in self._find_typical_values().items()
            }
            record["definition"] = self._record_definition(typical)
        return record, saved

    def _record_definition(self, at: Mapping[str, Any]) -> dict[str, Any]:
        """The code is not saved. Its arrays at one point tell whether it has changed since."""
        arrays = {}
        for name, array in self._equations.at({**at, **self._spec.inputs}).items():
            by_date = "dates" in AXES[name][0] and array.ndim == sum(map(len, AXES[name]))
            arrays[name] = (array[-1] if by_date else array).tolist()
        form = [[*self._spec.states], [*self._spec.regimes], self._equations.diffuse]
        return {"at": at, "form": form, "arrays": arrays}

    @classmethod
    def _from_record(cls, record: Mapping[str, Any], saved: xr.Dataset) -> Self:
        if not (then := record.get("definition")):
            return super()._from_record(record, saved)
        changed = (
            f"{cls.__name__} has changed since this fit was saved, so the fit does not belong to "
            "it. Restore the earlier class, or fit again."
        )
        try:
            model = super()._from_record(record, saved)
        except InputError as error:
            raise InputError(f"{changed} {error}") from None
        shapes = [(each.name, each.shape) for each in model._spec.declared]
        if shapes != [(name, np.shape(value)) for name, value in then["at"].items()]:
            raise InputError(changed)
        now = model._record_definition(then["at"])
        pairs = ((now["arrays"][name], array) for name, array in then["arrays"].items())
        same_form = now["form"] == then["form"] and set(now["arrays"]) == set(then["arrays"])
        if not same_form or not all(np.allclose(*each, 1e-9, 0) for each in pairs):
            raise InputError(changed)
        made, kept = model._spec.observed, saved["observed"].to_numpy()
        if model._screen.findings and made.shape == kept.shape:
            # The constructor's own arguments were saved as given, without the screen's gaps.
            model = model._replace_observed(made := np.where(np.isnan(kept), np.nan, made))
        if made.shape != kept.shape or not np.allclose(made, kept, equal_nan=True):
            raise InputError(
                f"{cls.__name__} no longer makes the data that this fit was saved with. If its "
                "constructor changes the data, pass the original among the `arguments` of `Data`."
            )
        return model


def _checked_fits(*kinds: Any) -> tuple[Any, ...]:
    pairs = zip(kinds, (MLEFit, PosteriorFit), strict=False)
    if len(kinds) != 2 or not all(isinstance(x, type) and issubclass(x, y) for x, y in pairs):
        raise InputError("Family[...] takes a subclass of MLEFit, and then one of PosteriorFit.")
    return kinds
