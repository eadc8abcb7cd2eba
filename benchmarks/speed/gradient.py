"""Each study's log-density and gradient, pricing included: the fused kernel against our scan.

Usage: python -m benchmarks.speed.gradient FOLDER [STUDY ...], where FOLDER holds the studies' data.
"""

import sys
from pathlib import Path

from benchmarks.common import STUDIES, gradient_call, microseconds, model_of

if __name__ == "__main__":
    for name in sys.argv[2:] or STUDIES:
        model = model_of(name, Path(sys.argv[1]))
        calls = [gradient_call(model, engine) for engine in ("scan", "fused")]
        scan, fused = map(microseconds, calls)
        print(
            f"{name:<28} {scan:7.0f} us against {fused:4.0f} us: {scan / fused:5.1f}x", flush=True
        )
