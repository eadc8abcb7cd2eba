"""The log-density and its gradient: the fused kernel against our scan."""

import bayes_tp as tp
from benchmarks.common import HORIZON, gradient_call, microseconds, returns


def report(name: str, rival: float, fused: float) -> None:
    print(f"{name:<40} {rival:7.0f} us against {fused:4.0f} us: {rival / fused:5.1f}x", flush=True)


def main() -> None:
    data = returns()
    for premium, volatility in ("regime_ar1", "switching"), ("ar1", "constant"):
        model = tp.ForwardPremium(data, HORIZON, premium, volatility)
        scan, fused = (gradient_call(model, engine) for engine in ("scan", "fused"))
        report(f"scan, {premium}, {volatility}", microseconds(scan), microseconds(fused))


if __name__ == "__main__":
    main()
