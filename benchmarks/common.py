"""The benchmarks' data, and a fair way to time calls against each other."""

import ctypes
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

DATES, HORIZON = 119, 4
STUDIES = ("vo_2014", "vo_2014_cir", "fung_mitnick_remolona_1999", "evans_3")


def returns() -> Any:
    import bayes_tp as tp

    curve = tp.datasets.us_zero_curve()
    return tp.excess_forward_returns(curve, HORIZON, tenor=1, interpolate=True).iloc[-DATES:]


def model_of(name: str, folder: Path) -> Any:
    """A study's model. "evans_3" is Evans's with three regimes, and so on."""
    from bayes_tp import RealNominal, study

    if name in ("evans_1", "evans_2", "evans_3"):
        curves = model_of("evans_2003", folder)._spec.arguments
        return RealNominal(**curves, regimes=int(name[-1]), exact=36)
    return study.Study.of(study.read(study.find(name))).build(study.data_folder(folder))


def gradient_call(model: Any, centred: bool = False) -> Callable[[], Any]:
    """The compiled log-density and gradient that nutpie calls, at a fixed point.

    If `centred`, that point is the centre of the priors.
    """
    import nutpie

    compiled = nutpie.compile_pymc_model(model, jitter_rvs=set())
    function, size = compiled.compiled_logp_func.ctypes, compiled.n_dim
    point = compiled.initial_point_func(0) if centred else np.full(size, 0.1)
    arrays = point, np.empty(size), np.empty(1)  # then the gradient and the value
    pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
    data = compiled.user_data.ctypes.data_as(ctypes.c_void_p)

    def call() -> int:
        return function(compiled.n_dim, *pointers, data)

    assert call() == 0, "the log-density is not finite"
    return call


def microseconds(call: Callable[[], Any]) -> float:
    """The best of many short trials, which other work on the machine disturbs least."""
    return min(timeit.repeat(call, number=20, repeat=100)) / 20 * 1e6
