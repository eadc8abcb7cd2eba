"""Our interpreter against nutpie on a plain PyMC model: the wait for a first draw, and a gradient.

Usage: python -m benchmarks.speed.interpreter DATA [STUDY ...]

Both use the same compiled filter, which is in the cache already. Each timing is a new process.
nutpie runs twice with one cache of PyTensor's: first for a model that is new to it, and then again.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import nutpie

from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.model.base import get_spec
from bayes_tp.model.pymc_model import build_shared_model
from benchmarks.common import gradient_call, microseconds, model_of, nutpie_call

STUDIES = "us_demo", "us_ten_year", "us_today"


def measure(route: str, name: str, folder: Path) -> list[float]:
    """The seconds from a model to a log-density that NUTS can call, and a call's microseconds."""
    model, started = model_of(name, folder), time.perf_counter()
    if route == "interpreter":
        Target(get_spec(model), model.priors, "fused").prepare()
        call = gradient_call(model)
    else:
        # Not `to_pymc()`, which hands its graph to the interpreter too.
        plain = build_shared_model(get_spec(model), model.priors, "fused")
        call = nutpie_call(nutpie.compile_pymc_model(plain, jitter_rvs=set()))
    return [time.perf_counter() - started, microseconds(call, repeat=20)]


def compare_routes(name: str, folder: str, cache: str) -> None:
    for route in "interpreter", "nutpie", "nutpie again":
        command = [sys.executable, "-m", "benchmarks.speed.interpreter", "--", route, name, folder]
        flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        seconds, call = json.loads(subprocess.check_output(command, env=os.environ | flags))
        print(f"| {name} | {route} | {seconds:.1f} s | {call:.0f} µs |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--":
        print(json.dumps(measure(*sys.argv[2:4], Path(sys.argv[4]))))
    else:
        for study in sys.argv[2:] or STUDIES:
            with tempfile.TemporaryDirectory() as empty:
                compare_routes(study, sys.argv[1], empty)
