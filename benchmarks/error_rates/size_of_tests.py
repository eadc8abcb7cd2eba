"""How often the tests reject a true null: `python -m benchmarks.error_rates.size_of_tests`.

A full bootstrap of every sample would refit 200 times as often. Instead each sample gets one
bootstrap draw from its own fitted null, and the draws are pooled into the reference
distribution: the "warp-speed" method. The search and the p-value are the library's own.
"""

import argparse
import time

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.stats import chi2

import bayes_tp as tp
from bayes_tp.analysis.classical.likelihood_ratio import Ratio
from bayes_tp.analysis.classical.null_bootstrap import STARTS, p_value, refit
from bayes_tp.analysis.classical.regressions import hac_regression
from bayes_tp.analysis.predictive.scoring import diebold_mariano
from bayes_tp.model import graphs
from bayes_tp.statespace.simulation import simulate_like

DATES = pd.date_range("1988-08-31", periods=119, freq="ME")
LEVELS = np.array([0.01, 0.05, 0.10])
HORIZON = 3
TRUTH = {"c": 0.2, "theta": [0.7, 0.4], "sigma_0": 0.5}


def statistic_and_rival(returns: pd.Series, rng: np.random.Generator) -> tuple[float, float]:
    """A sample's statistic, and that of one draw from the null fitted to it."""
    models = [tp.ForwardPremium(returns, HORIZON, premium) for premium in ("constant", "ar1")]
    ratio, spec = Ratio(models[0], models[1], STARTS), models[0]._spec
    found = [refit(model, spec.observed, STARTS, rng) for model in models]
    peaks = [objective(peak) for objective, peak in filter(None, found)]
    if len(peaks) < 2:
        return np.nan, np.nan
    null = graphs.make_system(spec, spec.split(peaks[0].params))
    rival = ratio(simulate_like(spec.observed, null, rng), rng)
    return ratio.of_terms(peaks[0].terms, peaks[1].terms), rival


def rejections(p_values: Array) -> Array:
    return (p_values[:, None] <= LEVELS).mean(axis=0)


def warp_speed(pairs: Array) -> Array:
    return rejections(np.array([p_value(statistic, pairs[:, 1]) for statistic in pairs[:, 0]]))


def show(name: str, rates: Array, errors: Array) -> None:
    cells = (f"{100 * rate:4.1f} ± {100 * se:.1f}" for rate, se in zip(rates, errors, strict=True))
    print(f"  {name:34}", *cells, sep="   ", flush=True)


def show_binomial(name: str, p_values: Array) -> None:
    rates = rejections(p_values)
    show(name, rates, np.sqrt(rates * (1 - rates) / len(p_values)))


def constant_premium(samples: int, rng: np.random.Generator) -> None:
    blank = tp.ForwardPremium(pd.Series(rng.normal(size=len(DATES)), DATES), HORIZON, "constant")
    simulated = (
        blank.simulate(TRUTH, int(seed)).data for seed in rng.integers(2**32, size=samples)
    )
    pairs = np.array([statistic_and_rival(returns, rng) for returns in simulated])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    print(f"Constant against AR(1) premium, horizon {HORIZON}: {len(pairs)} of {samples} samples")
    # The pooled reference is random too, so the binomial error would be too small.
    resampled = [warp_speed(rng.choice(pairs, len(pairs))) for _ in range(200)]
    show("bootstrap", warp_speed(pairs), np.std(resampled, axis=0))
    show_binomial("nominal chi-square, 2 df", chi2.sf(pairs[:, 0], 2))


def unit_slope(samples: int, horizon: int, rng: np.random.Generator) -> None:
    """The spot rate is an AR(1), and the forward rate is its expectation."""
    persistence, burn_in, tests = 0.9, 100, []
    weights = persistence ** np.arange(burn_in)
    for _ in range(samples):
        shocks = rng.normal(size=burn_in - 1 + len(DATES) + horizon)
        spot = np.convolve(shocks, weights, "valid")
        change = pd.Series(spot[horizon:] - spot[:-horizon])
        premium = pd.DataFrame({"premium": (persistence**horizon - 1) * spot[:-horizon]})
        tests.append(hac_regression(change, premium, overlap=horizon - 1).test("", {"premium": 1}))
    print(f"Slope = 1, horizon {horizon}: {samples} samples")
    show_binomial("fixed-b", np.array([test.p_value for test in tests]))
    show_binomial("nominal chi-square", np.array([test.nominal_p_value for test in tests]))


def equal_accuracy(samples: int, dates: int, horizon: int, rng: np.random.Generator) -> None:
    """Two forecasts share the news of each month that they span, and add errors of one size."""
    shocks = rng.normal(size=(3, samples, dates + horizon)).cumsum(axis=-1)
    news, one, other = shocks[..., horizon:] - shocks[..., :-horizon]
    gains = (news + one) ** 2 - (news + other) ** 2
    print(f"Equal accuracy, horizon {horizon}, {dates} forecasts: {samples} samples")
    show_binomial("cosine variance", np.array([diebold_mariano(x, horizon) for x in gains]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=550, help="for the likelihood ratio")
    parser.add_argument("--regressions", type=int, default=1000, help="samples at each horizon")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(f"Percent rejected at levels {LEVELS}, ± one Monte Carlo error; {len(DATES)} months")
    for horizon in (1, 3, 9) if options.regressions else ():
        unit_slope(options.regressions, horizon, np.random.default_rng([options.seed, horizon]))
    for dates, horizon in (300, 1), (300, 12), (240, 60):
        equal_accuracy(4000, dates, horizon, np.random.default_rng(options.seed))
    if options.samples:
        constant_premium(options.samples, np.random.default_rng(options.seed))
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
