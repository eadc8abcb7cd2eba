"""Realistic truths for each family, and the model that a user would build on data from them."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.analysis.predictive.curve_forecasts import as_of as real_time_curve
from bayes_tp.results.evaluation import evaluate_on_paths
from bayes_tp.studies import study
from benchmarks.common import ROOT, blank, family_model, model_of

Values = dict[str, Any]
KEPT_FITS = ROOT / "build" / "real_posteriors"
BRIEF, YEARLY = 0.4, 0.5 ** (1 / 12)  # low persistence, for a forward premium and for a rate
GRAVELLE_MORLEY = {
    **{"c": 0.01, "gamma": 0.48, "phi": 0.9, "sigma_v": 0.12, "theta": [0.9, 0.8, 0.6]},
    **{"sigma_0": 0.31, "sigma_1": 1.67, "q": 0.9},
}


class Case(NamedTuple):
    real: Callable[[Path], Any]  # the model of real data, whose posterior gives truths
    lengths: tuple[int | None, ...]  # None is the real data's
    # Each kind of truth, made from a draw of that posterior.
    truths: dict[str, Callable[[Any, Values], Values]]
    fitted_with: dict[str, Any] | None = None  # options that differ from the truth's
    with_mle: bool = True  # whether to measure the delta method's bands too


def published(name: str, table: str) -> dict[str, float]:
    figures = study.read(study.find(name))["replication"]["published"][table]
    return {key: np.ravel(value)[0] for key, value in figures.items()}


def as_drawn(model: Any, drawn: Values) -> Values:
    return drawn


def brief_premium(model: Any, drawn: Values) -> Values:
    """With the premium's long-run mean and spread as they were."""
    stretch = np.sqrt((1 - BRIEF**2) / (1 - drawn["phi"] ** 2))
    values = drawn | {"phi": BRIEF + 0 * drawn["phi"], "sigma_v": stretch * drawn["sigma_v"]}
    if "c" in drawn:
        volatile, gamma = 1 - drawn["q"], stretch * drawn["gamma"]
        mean = (drawn["c"] + drawn["gamma"] * volatile) / (1 - drawn["phi"])
        values |= {"gamma": gamma, "c": mean * (1 - BRIEF) - gamma * volatile}
    return values


def at_most_yearly(*names: str) -> Callable[[Any, Values], Values]:
    return lambda model, drawn: drawn | {x: np.minimum(drawn[x], YEARLY) for x in names}


def fast_cir(model: Any, drawn: Values) -> Values:
    return drawn | {"kappa": np.log(2)}


def fast_affine(model: Any, drawn: Values) -> Values:
    return drawn | {"speed": np.maximum(drawn["speed"], -np.log(YEARLY))}


def vo(model: Any, drawn: Values) -> Values:
    table = published("vo_2014", "appendix, same day")
    return {f"sigma_{x}": np.exp(table[f"log_variance_{x}"] / 2) for x in ("e", "alpha", "beta")}


def over_draw(name: str, table: str) -> Callable[[Any, Values], Values]:
    """The published values, and the draw's for any that the paper leaves out."""

    def truth(model: Any, drawn: Values) -> Values:
        figures = published(name, table)
        return {key: figures.get(key, x) + 0 * x for key, x in drawn.items()}

    return truth


def fung_mitnick_remolona(model: Any, drawn: Values) -> Values:
    table = published("fung_mitnick_remolona_1999", "table 2, paper units")
    errors = [table[f"e_{k}"] for k in range(1, 8)]
    converted = model.from_paper(table | {"h_inflation": errors[:1], "h": errors[1:]})
    return {name: converted[name] for name in drawn}


@cache
def at_month_ends(name: str) -> Callable[[Path], Any]:
    def make_model(folder: Path) -> Any:
        model = model_of(name, folder)
        return real_time_curve(model, model.data.index[-1])

    return make_model


@cache  # so that cases of one family share a fit
def of_family(family: str) -> Callable[[Path], Any]:
    return lambda folder: family_model(family, folder)


def _kinds(low: Any = None, paper: Any = None) -> dict[str, Any]:
    kinds = {"posterior": as_drawn, "low persistence": low, "paper": paper}
    return {kind: truth for kind, truth in kinds.items() if truth}


def gravelle_morley(model: Any, drawn: Values) -> Values:
    return GRAVELLE_MORLEY


CASES = {
    "ForwardPremium": Case(of_family("ForwardPremium"), (120, 200), _kinds(brief_premium)),
    "ForwardPremium, paper": Case(of_family("ForwardPremium"), (200,), {"paper": gravelle_morley}),
    "ForwardPanel": Case(of_family("ForwardPanel"), (120, None), _kinds(brief_premium)),
    "TimeVaryingRegression": Case(
        of_family("TimeVaryingRegression"), (120, None), _kinds(paper=vo)
    ),
    "CIR": Case(
        of_family("CIR"),
        (120, None),
        _kinds(fast_cir, over_draw("vo_2014_cir", "section 3, estimates")),
    ),
    "GaussianAffine": Case(of_family("GaussianAffine"), (120, None), _kinds(fast_affine)),
    "GaussianAffine, surveys": Case(at_month_ends("us_today"), (180,), _kinds()),
    "GaussianAffine, surveys taken as independent": Case(
        at_month_ends("us_today"),
        (180,),
        _kinds(),
        {"survey_errors": "independent"},
        with_mle=False,
    ),
    "GaussianAffine, macro": Case(at_month_ends("us_macro"), (180, None), _kinds(), with_mle=False),
    "TwoCountry": Case(
        of_family("TwoCountry"),
        (120, None),
        _kinds(at_most_yearly("phi_home", "phi_real", "phi_foreign"), fung_mitnick_remolona),
    ),
    "RealNominal, 1 regime": Case(
        lambda folder: model_of("evans_1", folder),
        (120, None),
        _kinds(
            at_most_yearly("alpha_m", "alpha_p"),
            over_draw("evans_2003", "table 2, one regime, s=1"),
        ),
    ),
    "RealNominal, 2 regimes": Case(
        lambda folder: model_of("evans_2", folder), (None,), _kinds(), with_mle=False
    ),
}


@cache
def real_fit(case: str, folder: Path) -> Any:
    case = next(name for name, each in CASES.items() if each.real is CASES[case].real)
    path = KEPT_FITS / f"{case}.nc"
    if not path.exists():
        KEPT_FITS.mkdir(parents=True, exist_ok=True)
        CASES[case].real(folder).sample(seed=0, progressbar=False).save(path)
    return tp.load(path)


def of_length(model: Any, dates: int | None) -> Any:
    """A model like this one on so many dates. Only its dates, series and regressors matter."""
    if dates is None:
        return model
    if isinstance(model, tp.ForwardPremium):
        return model._rebuild({"returns": blank(dates, 0)[0] - 5}, {})
    last, given = model.data.index[dates - 1], model._spec.arguments
    given = given or {model._list_data_arguments()[0]: model.data}
    return model._rebuild({name: data[:last] for name, data in given.items()}, {})


def afresh(model: Any, data: Any, options: dict[str, Any] | None = None) -> Any:
    """The model that a user would build on this data, with default priors scaled on it."""
    names = model._list_data_arguments()
    if isinstance(model, tp.TimeVaryingRegression):
        arguments = {"spot": data, "forward": model._spec.arguments["forward"]}
    elif isinstance(model, tp.TwoCountry | tp.RealNominal):
        arguments = {
            name: data.filter(like=f"{name}_m").rename(columns=lambda x: x.split("_")[1])
            for name in names[:2]
        } | ({"inflation": data["inflation"]} if "inflation" in data else {})
    elif "surveys" in model._spec.arguments:
        surveys = data.filter(like="survey_").rename(columns=lambda x: x.split("_")[1])
        arguments = {"yields": data.filter(regex=r"^m\d"), "surveys": surveys}
    elif "macro" in model._spec.arguments:
        arguments = {"yields": data.filter(regex=r"^m\d"), "macro": data[[*model._macro_names]]}
    else:
        arguments = {names[0]: data}
    return type(model)(**arguments, **model._spec.options | (options or {}))


def true_premium(fit: Any, values: Values, truth: Any) -> np.ndarray:
    path = truth.states.to_numpy()[None], truth.regimes.to_numpy()[None]
    return evaluate_on_paths(lambda at: {0: fit.premium_functional(at)}, [values], *path)[0][0]


def covered(band: pd.DataFrame, truth: np.ndarray) -> float:
    return float(((band["lower"] <= truth) & (truth <= band["upper"]))[~np.isnan(truth)].mean())
