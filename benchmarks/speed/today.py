"""What `us_today` costs: the whole run, a new day, and ten times the days.

Usage: python -m benchmarks.speed.today DATA OUT

Run it once beforehand, so that the filter is compiled.
"""

import copy
import json
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import bayes_tp as tp


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def cut(fit: Any, last: Any) -> Any:
    """The same draws with fewer days. Only its cost means anything."""
    model, quotes = copy.copy(fit.model), fit.model._quotes
    model._quotes = quotes.select(quotes.table.index <= last)
    arguments = {**model._spec.arguments, "yields": model._quotes.table}
    months = model._spec.data[: model._quotes.month[-1] + 1]
    model._spec = replace(model._spec, data=months, arguments=arguments)
    paths = fit._groups["paths"].isel(date=slice(len(model.data)))
    return type(fit)(model, fit._groups | {"paths": paths}, fit._settings)


def cost_of_bands(fit: Any, last: Any) -> tuple[float, float]:
    def bands() -> None:
        fresh = cut(fit, last)
        fresh.premium()
        fresh.premium(smoothed=False)

    taken = seconds(bands)
    tracemalloc.start()
    bands()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return taken, peak


if __name__ == "__main__":
    data, out = sys.argv[1], Path(sys.argv[2])
    command = [sys.executable, "-m", "bayes_tp", "run", "us_today", "--data", data, "--out", out]
    whole = seconds(lambda: subprocess.run(command, check=True))
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    saved = (out / "fit.nc").stat().st_size / 1e6
    print(f"The run: {whole:.0f} s, {memory:.2f} GB, and a saved fit of {saved:.1f} MB.")
    summary = json.loads((out / "summary.json").read_text())
    print({name: x for name, x in summary.items() if name != "expected_rates"})

    fit = tp.load(out / "fit.nc")
    yields = fit.model._spec.arguments["yields"]
    yesterday = cut(fit, yields.index[-2])
    print(f"A new day: {seconds(lambda: yesterday.update(yields[-1:])):.2f} s.")
    few, many = (cost_of_bands(fit, yields.index[k]) for k in (len(yields) // 10, -1))
    times, memories = many[0] / few[0], many[1] / few[1]
    print(f"Both bands take {many[0]:.1f} s. Ten times the days: {times:.1f} and {memories:.1f}.")
