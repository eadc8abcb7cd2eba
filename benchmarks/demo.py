"""A whole run's time and peak memory, with the quality of its sampling.

Usage: python benchmarks/demo.py [STUDY --data DATA]. The default is the demo.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        command = [sys.executable, "-m", "bayes_tp", "run", *(sys.argv[1:] or ["us_demo"])]
        subprocess.run([*command, "--out", out], check=True)
        summary = json.loads(Path(out, "summary.json").read_text())
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"{time.perf_counter() - started:.0f} s, peak memory {gigabytes:.2f} GB")
    print({name: summary[name] for name in ("max_r_hat", "min_ess_bulk", "divergences")})
    print(summary.get("references", ""), summary.get("reweighting", ""))
