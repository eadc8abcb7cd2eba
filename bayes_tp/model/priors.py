"""Priors as plain data, so that they can be printed, saved and written in a study file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from scipy import stats

from bayes_tp.errors import InputError, one_of

# PyMC's name -> PyMC's arguments, and the same distribution in SciPy.
DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "Beta": (("alpha", "beta"), stats.beta),
    "Exponential": (("lam",), lambda lam: stats.expon(scale=1 / lam)),
    "Gamma": (("alpha", "beta"), lambda alpha, beta: stats.gamma(alpha, scale=1 / beta)),
    "HalfCauchy": (("beta",), lambda beta: stats.halfcauchy(scale=beta)),
    "HalfNormal": (("sigma",), lambda sigma: stats.halfnorm(scale=sigma)),
    "InverseGamma": (("alpha", "beta"), lambda alpha, beta: stats.invgamma(alpha, scale=beta)),
    "LogNormal": (("mu", "sigma"), lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu))),
    "Normal": (("mu", "sigma"), stats.norm),
    "StudentT": (("nu", "mu", "sigma"), stats.t),
    "Uniform": (("lower", "upper"), lambda lower, upper: stats.uniform(lower, upper - lower)),
}
_MAY_BE_NEGATIVE = {"mu", "lower", "upper"}
_RESCALABLE = ("Normal", "HalfNormal", "Gamma")


class LongRun(NamedTuple):
    """How a parameter follows from a long-run quantity: value = shift + unit * quantity."""

    quantity: str  # in words
    # From the parameters that have ordinary priors, or come earlier among the long-run ones.
    shift_and_unit: Callable[[Mapping[str, Any]], tuple[Any, Any]]


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A distribution by its PyMC name and arguments: `Prior("Normal", mu=0, sigma=1)`.

    The model cuts it off at the range that the parameter may take.

    Args:
        distribution: Beta, Exponential, Gamma, HalfCauchy, HalfNormal, InverseGamma, LogNormal,
            Normal, StudentT or Uniform.
        long_run: Whether it is a prior on the long-run mean or spread that the parameter implies.
            A family's page says which parameters allow that. It must be Normal, HalfNormal or
            Gamma.
        **settings: Its arguments by PyMC's names, for the parameter in its own units.
    """

    distribution: str
    long_run: bool
    _values: tuple[float, ...]

    def __init__(self, distribution: str, *, long_run: bool = False, **settings: float) -> None:
        names, _ = DISTRIBUTIONS[one_of("prior distribution", distribution, DISTRIBUTIONS)]
        if set(settings) != set(names):
            raise InputError(
                f"A {distribution} prior takes {' and '.join(names)}, "
                f"but was given {', '.join(settings) or 'nothing'}."
            )
        for name, value in settings.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"A prior's {name} must be a finite number, not {value!r}.")
            if value <= 0 and name not in _MAY_BE_NEGATIVE:
                raise InputError(f"A {distribution} prior's {name} must be positive, not {value}.")
        if settings.get("lower", 0) >= settings.get("upper", 1):
            raise InputError("A Uniform prior's lower must be less than its upper.")
        if not isinstance(long_run, bool):
            raise InputError(f"A prior's long_run must be True or False, not {long_run!r}.")
        if long_run and distribution not in _RESCALABLE:
            raise InputError(
                f"A long-run prior must be Normal, HalfNormal or Gamma, not {distribution}."
            )
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "long_run", long_run)
        object.__setattr__(self, "_values", tuple(float(settings[name]) for name in names))

    @property
    def settings(self) -> dict[str, float]:
        """The distribution's arguments, by PyMC's names."""
        return dict(zip(DISTRIBUTIONS[self.distribution][0], self._values, strict=True))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value:.4g}" for name, value in self.settings.items())
        return f"Prior({self.distribution!r}, {settings}{', long_run=True' * self.long_run})"


def parse_prior(name: str, given: object) -> Prior:
    """A prior, or its form in a file: `{"distribution": "Normal", "mu": 0, "sigma": 1}`."""
    if isinstance(given, Prior):
        return given
    if not isinstance(given, Mapping) or "distribution" not in given:
        raise InputError(
            f"The prior of {name} must be like Prior('Normal', mu=0, sigma=1) or "
            f"{{'distribution': 'Normal', 'mu': 0, 'sigma': 1}}, not {given!r}."
        )
    try:
        return Prior(**given)
    except InputError as error:
        raise InputError(f"The prior of {name} is not valid. {error}") from None


def rescale_settings(settings: Mapping[str, Any], shift: Any, unit: Any) -> dict[str, Any]:
    """Those of shift + unit x, from a long-run prior's for x. Only a Normal can be shifted."""
    if "beta" in settings:  # a Gamma's rate
        return {**settings, "beta": settings["beta"] / unit}
    return {name: x * unit + shift if name == "mu" else x * unit for name, x in settings.items()}


def describe_prior(prior: Prior | float, relation: LongRun | None = None) -> str:
    if not isinstance(prior, Prior):
        return f"Fixed at {prior:g}"
    settings = ", ".join(f"{name} = {value:.3g}" for name, value in prior.settings.items())
    subject = f" on {relation.quantity}" if relation and prior.long_run else ""
    return f"{prior.distribution}({settings}){subject}"


def to_record(prior: Prior | float) -> dict[str, Any] | float:
    if not isinstance(prior, Prior):
        return prior
    record = {"distribution": prior.distribution, **prior.settings}
    return record | {"long_run": True} if prior.long_run else record


@lru_cache(maxsize=256)
def to_scipy(prior: Prior) -> Any:
    return DISTRIBUTIONS[prior.distribution][1](*prior.settings.values())
