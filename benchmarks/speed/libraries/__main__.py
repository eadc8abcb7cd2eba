"""The speed table: bayes_tp against pymc-extras, dynamax and statsmodels, in one run.

Usage: python -m benchmarks.speed.libraries PYTHON

PYTHON has pymc-extras, nutpie and dynamax.

Each contender is a module beside this file, run in a process of its own. All begin with
empty compile caches. Each peer first checks that its likelihood equals ours.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.libraries.ours import problem


def main(peer_python: str, folder: Path) -> None:
    np.savez(folder / "problem.npz", **problem())

    def run(who: str, task: str) -> dict[str, float]:
        python = peer_python if who in ("extras", "dynamax") else sys.executable
        cache = folder / who
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": str(cache)}
        command = [python, "-m", f"{__package__}.{who}", task, folder / "problem.npz"]
        printed = subprocess.check_output(command, env=os.environ | caches, text=True)
        return json.loads(printed.splitlines()[-1])

    def first_draw(who: str) -> float:
        started = time.time()
        return run(who, "first_draw")["finished"] - started

    def row(work: str, rival: str, theirs: float, ours: float, unit: str) -> None:
        figures = f"{theirs:,.1f} {unit} | {ours:,.1f} {unit} | {theirs / ours:.1f}"
        print(f"| {work} | {rival} | {figures} |", flush=True)

    print("| Work | Against | Theirs | Ours | Ratio |\n|---|---|---|---|---|")
    for cache in "cold", "cached":
        row(f"First draw, {cache}", "pymc-extras", first_draw("extras"), first_draw("ours"), "s")
    ours, extras = run("ours", "rest"), run("extras", "rest")
    peers = {"pymc-extras": extras, "dynamax": run("dynamax", "rest")}
    sizes = {"small": "119 dates by 5 states", "large": "750 dates by 10 yields"}
    sizes["surveys"] = "429 dates by 8 yields and 3 surveys"
    for name, peer in peers.items():
        for size, words in sizes.items():
            row(f"Gradient, {words}", f"{name} {peer['version']}", peer[size], ours[size], "µs")
    row("An effective draw", "pymc-extras", extras["draw"], ours["draw"], "ms")
    theirs = run("statsmodels", "")
    for key, words in ("mle_32", "each of 32 starts"), ("mle_1", "a single start"):
        row(f"MLE, {words}", "statsmodels", theirs[key], ours[key], "ms")
    for size, words in sizes.items():
        cost = ours[f"{size}_both"] / ours[f"{size}_value"]
        print(f"| Our gradient, {words} | our value alone | | | {cost:.1f} |")
    for name, run_of in ("pymc-extras", extras), ("bayes_tp", ours):
        print(
            "\n{name}: {effective:.0f} effective draws, R-hat {r_hat:.3f}".format(
                name=name, **run_of
            )
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], Path(temporary))
