"""Bayesian estimates of interest-rate term premia, with honest uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_tp.version import __version__ as __version__

if TYPE_CHECKING:
    from bayes_tp import analysis, datasets, plots, rates, toolkit
    from bayes_tp.analysis.predictive.comparison import compare
    from bayes_tp.batch.workers import Workers
    from bayes_tp.data.calendar import to_monthly
    from bayes_tp.data.rates.returns import excess_forward_returns
    from bayes_tp.data.reading import read_rates
    from bayes_tp.errors import DataWarning, FitWarning, InputError
    from bayes_tp.families import (
        CIR,
        Breakeven,
        Ensemble,
        ForwardPanel,
        ForwardPremium,
        GaussianAffine,
        RealNominal,
        ShadowRate,
        TimeVaryingRegression,
        TwoCountry,
        average,
        load,
    )
    from bayes_tp.model.priors import Prior
    from bayes_tp.toolkit.family import Family

__all__ = [
    "CIR",
    "Breakeven",
    "DataWarning",
    "Ensemble",
    "Family",
    "FitWarning",
    "ForwardPanel",
    "ForwardPremium",
    "GaussianAffine",
    "InputError",
    "Prior",
    "RealNominal",
    "ShadowRate",
    "TimeVaryingRegression",
    "TwoCountry",
    "Workers",
    "analysis",
    "average",
    "compare",
    "datasets",
    "excess_forward_returns",
    "load",
    "plots",
    "rates",
    "read_rates",
    "to_monthly",
    "toolkit",
]

# Names load on first use, so that reading data does not wait for PyMC.
_HOMES = {
    **dict.fromkeys(["DataWarning", "FitWarning", "InputError"], "errors"),
    "Family": "toolkit",
    "Prior": "model.priors",
    "Workers": "batch.workers",
    "compare": "analysis.predictive.comparison",
    "excess_forward_returns": "data.rates.returns",
    "read_rates": "data.reading",
    "to_monthly": "data.calendar",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'bayes_tp' has no attribute {name!r}")
        if name in ("analysis", "datasets", "plots", "rates", "toolkit"):
            return import_module(f"bayes_tp.{name}")
        return getattr(import_module(f"bayes_tp.{_HOMES.get(name, 'families')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
