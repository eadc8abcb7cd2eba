"""Time `bayes-tp today`: a first run of all seven economies, and then two mornings.

Usage: python -m benchmarks.speed.morning WORLD OUT

The first run has the files up to 28 August 2025. The next morning adds the 29th, which ends the
month and so reweights every fit. Another adds the days to 3 September, which is the usual kind of
morning. OUT keeps the data and the results.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

RUNS = {"first run": "2025-08-28", "a month ends": "2025-08-31", "new days": "2025-09-03"}

if __name__ == "__main__":
    world, out = map(Path, sys.argv[1:])
    data, results, seconds = out / "data", out / "results", {}
    data.mkdir(parents=True)
    for name, last in RUNS.items():
        for file in world.glob("*.csv"):
            table = pd.read_csv(file, dtype=str)
            table[table["date"] <= last].to_csv(data / file.name, index=False)
        began = time.perf_counter()
        command = ["-m", "bayes_tp", "today", "--data", data, "--out", results]
        subprocess.run([sys.executable, *command], check=True)
        seconds[name] = time.perf_counter() - began
        r_hat = max(json.loads(x.read_text())["max_r_hat"] for x in results.glob("*/summary.json"))
        share = seconds[name] / seconds["first run"]
        print(f"{name}: {seconds[name]:.0f} s, {share:.2f} of the first. R-hat up to {r_hat:.3f}.")
