"""A whole default `.sample()`, paths included, with each engine.

Each is timed in a new process, after a short run has filled the compile cache on disk.
"""

import subprocess
import sys
import time
import warnings

import bayes_tp as tp
from benchmarks.common import HORIZON, returns


def seconds(engine: str, **settings: int) -> float:
    model = tp.ForwardPremium(returns(), HORIZON, "regime_ar1", "switching")
    started = time.perf_counter()
    model.sample(seed=1, engine=engine, exact=False, progressbar=False, **settings)
    return time.perf_counter() - started


def in_new_process(*arguments: str) -> float:
    return float(
        subprocess.check_output([sys.executable, "-m", "benchmarks.speed.sampling", *arguments])
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        warnings.simplefilter("ignore")
        print(seconds(sys.argv[1], **({"draws": 5, "tune": 5} if "short" in sys.argv else {})))
    else:
        times = {}
        for engine in "fused", "scan":
            in_new_process(engine, "short")
            times[engine] = in_new_process(engine)
        print("scan {scan:.0f} s against fused {fused:.0f} s:".format(**times), end=" ")
        print(f"{times['scan'] / times['fused']:.1f}x")
