"""The log-density and its gradient, pricing included: the fused kernel against our scan.

Usage: python -m benchmarks.speed.gradient DATA [STUDY ...]
"""

import sys
from pathlib import Path

import bayes_tp as tp
from benchmarks.common import HORIZON, STUDIES, gradient_call, microseconds, model_of, returns

FORWARD = ("regime_ar1", "switching"), ("ar1", "constant")

if __name__ == "__main__":
    models = {name: model_of(name, Path(sys.argv[1])) for name in sys.argv[2:] or STUDIES}
    if not sys.argv[2:]:
        models |= {", ".join(x): tp.ForwardPremium(returns(), HORIZON, *x) for x in FORWARD}
    for name, model in models.items():
        scan, fused = (microseconds(gradient_call(model, engine)) for engine in ("scan", "fused"))
        print(
            f"{name:<28} {scan:7.0f} us against {fused:4.0f} us: {scan / fused:5.1f}x", flush=True
        )
