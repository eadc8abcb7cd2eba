"""Time and memory at ten times each family's usual number of dates, as a multiple of the usual.

Usage: python -m benchmarks.speed.scaling DATA. Parameters are the priors' medians, and data is
simulated from them.
"""

import sys
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.estimation import hidden
from bayes_tp.estimation.predictive import sample_prior
from bayes_tp.model import graphs
from bayes_tp.statespace import particles
from bayes_tp.statespace.ops import differentiate_loglik
from bayes_tp.statespace.scores import compute_loo_densities, compute_predictive_densities
from bayes_tp.statespace.simulation import simulate
from benchmarks.common import FAMILIES, family_model


def tasks(spec: Any, system: Any, times: int) -> dict[str, Callable[[], Any]]:
    dates, rng = times * len(spec.data), np.random.default_rng(1)
    if len(system.loading) > 1:
        system = system._replace(loading=np.concatenate([system.loading] * times))
    data, ones = simulate(system, dates, rng).data, np.ones(dates)
    spec = replace(spec, data=pd.DataFrame(data, pd.date_range("1900", periods=dates, name="date")))
    coords = {"chain": np.arange(1), "draw": np.arange(20)}
    work = {
        "Gradient": lambda: differentiate_loglik(system, data, ones),
        "Leave one out": lambda: compute_loo_densities(system, data),
        "Leave future out": lambda: compute_predictive_densities(system, data, spec.delay),
        "Paths": lambda: hidden.draw_paths(spec, [system] * 20, coords, rng),
    }
    if spec.regimes:
        work["Particles"] = lambda: particles.estimate_loglik(system, data, 32, rng)
    return work


def cost(call: Callable[[], Any]) -> np.ndarray:
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(timeit.repeat(call, number=1, repeat=7)), peak])


if __name__ == "__main__":
    for family in FAMILIES:
        model = family_model(family, Path(sys.argv[1]))
        medians = np.median(sample_prior(model, 100, np.random.default_rng(0)), axis=0)
        system = graphs.make_system(model._spec, model._spec.split(medians))
        usual, longer = (tasks(model._spec, system, times) for times in (1, 10))
        ratios = ("{} {:.1f} / {:.1f}".format(k, *cost(longer[k]) / cost(usual[k])) for k in usual)
        print(f"{family}, {len(model.data)} dates (time / memory):", "; ".join(ratios), flush=True)
