"""The parametric bootstrap that the likelihood-ratio and Wald tests share."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.analysis.classical.hypothesis import HypothesisTest
from bayes_tp.batch import store
from bayes_tp.batch.jobs import Failure
from bayes_tp.batch.workers import Workers, checked
from bayes_tp.errors import FitWarning, InputError, whole_number
from bayes_tp.estimation.maximum_likelihood import AGREEMENT, GIVEN, check_starts, search_maximum
from bayes_tp.model import graphs
from bayes_tp.model.base import Model, check_seed, get_spec
from bayes_tp.model.graphs import Objective
from bayes_tp.results.mle import MLEFit
from bayes_tp.statespace.simulation import simulate_like
from bayes_tp.statespace.system import System

REPLICATIONS = 199  # with the data's own statistic that makes 200, so 1% and 5% are attainable
STARTS = 8
TIE = 2 * AGREEMENT  # statistics this close differ only by where the optimiser stopped

# From a sample to its test statistic, or NaN if it has none.
Statistic = Callable[[Array, np.random.Generator], float]


class Settings(NamedTuple):
    replications: int | None  # None: bootstrap only where chi-square does not hold
    starts: int
    seed: int
    workers: Workers

    @classmethod
    def checked(
        cls, bootstrap: int | None, starts: int, seed: int | None, workers: Workers | None
    ) -> "Settings":
        if bootstrap is not None:
            bootstrap = whole_number("bootstrap", bootstrap, 0, 1_000_000)
        return cls(bootstrap, check_starts(starts), check_seed(seed), checked(workers))

    def wanted(self, chi_square_holds: bool) -> bool:
        return not chi_square_holds if self.replications is None else self.replications > 0


def require_mle(name: str, fit: object) -> None:
    if not isinstance(fit, MLEFit):
        raise InputError(
            f"{name} must be a maximum-likelihood fit, not a {type(fit).__name__}: "
            "pass the result of model.mle()."
        )
    if fit.method == GIVEN:
        raise InputError(
            f"{name} has given parameters, and a test needs estimates. To test given values, fix "
            "them among the priors of a model, and pass the result of its mle()."
        )


def refit(
    model: Model, sample: Array, starts: int, rng: np.random.Generator
) -> tuple[Objective, Array] | None:
    """The likelihood of other data and its peak, with none of a full fit's other work."""
    spec = get_spec(model._replace_observed(sample))
    objective = graphs.make_objective(spec)
    try:
        return objective, search_maximum(spec, model.priors, objective, starts, rng).free
    except InputError:  # no start found a peak
        return None


def p_value(statistic: float, simulated: Array) -> float:
    """The data counts as one more sample, which makes the size exact for a pivotal statistic."""
    return float((1 + (simulated >= statistic - TIE).sum()) / (1 + len(simulated)))


def _simulated(statistic: Statistic, data: Array, null: System, seed: list[int]) -> store.Arrays:
    rng = np.random.default_rng(seed)
    return {"statistic": statistic(simulate_like(data, null, rng), rng)}


def bootstrapped(
    nominal: HypothesisTest, statistic: Statistic, data: Array, null: System, settings: Settings
) -> HypothesisTest:
    """Rank the data among samples drawn from the null.

    The data is searched afresh, exactly as the samples are. Its fits may have had more starts,
    and a statistic that was searched harder than its rivals would reject too often.
    """
    rng = np.random.default_rng([settings.seed, 2])
    own, notes = statistic(data, rng), [nominal.note]
    if math.isnan(own):
        raise InputError(
            f"Refitting the data from {settings.starts} starts gave no test statistic. "
            "Raise `starts`."
        )
    count = settings.replications or REPLICATIONS
    # The data's own statistic stands for the function, which cannot be fingerprinted.
    inputs = store.fingerprint(nominal.name, own, data, null, settings.starts, settings.seed)
    jobs = {
        f"{inputs}_{k}": partial(_simulated, statistic, data, null, [settings.seed, 7, k])
        for k in range(count)
    }
    outcomes = store.completed(jobs, settings.workers, "Refitting simulated samples").values()
    failures = sorted(each.reason for each in outcomes if isinstance(each, Failure))
    notes += [f"{len(failures)} refits failed. {reason}" for reason in failures[:1]]
    simulated = np.array([each["statistic"] for each in outcomes if not isinstance(each, Failure)])
    # The data has a statistic, so its rivals are the samples that have one too.
    usable = simulated[~np.isnan(simulated)]
    if not len(usable):
        raise InputError(
            f"None of {count} simulated samples gave a test statistic. Raise `bootstrap` and "
            "`starts`, or test a simpler model." + "".join(f" {reason}" for reason in failures[:1])
        )
    if len(usable) < count:
        notes.append(f"{count - len(usable)} more samples gave no statistic, and are left out.")
    test = replace(
        nominal,
        p_value=p_value(own, usable),
        method="bootstrap",
        replications=len(usable),
        seed=settings.seed,
    )
    if not math.isclose(own, nominal.statistic, rel_tol=0.01, abs_tol=0.01):
        notes.append(
            f"Refitting the data from {settings.starts} starts gave a statistic of {own:.2f}, not "
            f"{nominal.statistic:.2f}, and the p-value is for that. One of the searches missed "
            "a peak: raise `starts`, here and in mle()."
        )
        if abs(p_value(nominal.statistic, usable) - test.p_value) > 2 * test.monte_carlo_error:
            warnings.warn(notes[-1], FitWarning, stacklevel=3)
    return replace(test, note=" ".join(notes).strip())
