"""The log-density and its gradient: the fused kernel against our scan and against pymc-extras.

Usage: python benchmarks/gradient.py [PYTHON], where PYTHON has pymc-extras and nutpie.
"""

import subprocess
import sys
from pathlib import Path

from common import HORIZON, gradient_call, microseconds, returns

import bayes_tp as tp
from bayes_tp.inference.pymc_model import build


def report(name: str, rival: float, fused: float) -> None:
    print(f"{name:<40} {rival:7.0f} us against {fused:4.0f} us: {rival / fused:5.1f}x", flush=True)


def main() -> None:
    data = returns()
    for premium, volatility in ("regime_ar1", "switching"), ("ar1", "constant"):
        model = tp.ForwardPremium(data, HORIZON, premium, volatility)
        scan, fused = (
            gradient_call(build(model._spec, model.priors, engine, reusable=True))
            for engine in ("scan", "fused")
        )
        report(f"scan, {premium}, {volatility}", microseconds(scan), microseconds(fused))
    if len(sys.argv) > 1:
        command = [sys.argv[1], str(Path(__file__).with_name("peer_pymc_extras.py"))]
        text = "\n".join(map(str, data))
        printed = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True)
        version, peer = printed.stdout.split()[-2:]
        report(f"pymc-extras {version}, one regime", float(peer), microseconds(fused))


if __name__ == "__main__":
    main()
