"""Time the 36 fits of Gravelle and Morley's Table 2 from an empty compile cache.

Run with `python benchmarks/grid.py`. Four premium models at nine horizons should cost no more
than 36 warm fits and four compiles. The data is 119 months of the bundled US curve.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from unittest import mock

PREMIUMS = ("constant", "random_walk", "ar1", "regime_ar1")
HORIZONS = range(1, 10)


def measure() -> None:
    import pytensor

    import bayes_tp as tp

    curve = tp.datasets.us_zero_curve()
    models = {
        (premium, horizon): tp.ForwardPremium(
            tp.excess_forward_returns(curve, horizon, 3, interpolate=True)["1978-08":"1988-06"],
            horizon,
            premium,
            "switching",
        )
        for premium in PREMIUMS
        for horizon in HORIZONS
    }

    def seconds() -> dict[tuple[str, int], float]:
        """Processor time, which other work on the machine disturbs least."""
        times = {}
        for key, model in models.items():
            start = time.process_time()
            model.mle(seed=1)
            times[key] = time.process_time() - start
        return times

    warnings.simplefilter("ignore", tp.FitWarning)
    with mock.patch.object(pytensor, "function", wraps=pytensor.function) as function:
        cold, warm = seconds(), seconds()
    compiles = sum("NUMBA" in call.args for call in function.call_args_list)

    # A model's first fit pays for its compile. Any later compile shows as a ratio above 1.
    first = [cold[premium, 1] - warm[premium, 1] for premium in PREMIUMS]
    total, budget = sum(cold.values()), sum(warm.values()) + sum(first)
    print(f"{len(cold)} fits from an empty cache {total:7.1f} s, with {compiles} compiles")
    print(f"{len(warm)} warm fits                {sum(warm.values()):7.1f} s")
    print(f"the first fits' compiles    {sum(first):7.1f} s:", *(f"{each:.1f}" for each in first))
    print(f"cold / (warm + compiles)    {total / budget:7.2f}")


def main() -> None:
    # The caches are chosen on import, so the measuring is left to a new process.
    with tempfile.TemporaryDirectory() as cache:
        environment = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, __file__, "--measure"]
        subprocess.run(command, env=os.environ | environment, check=True)


if __name__ == "__main__":
    measure() if "--measure" in sys.argv else main()
