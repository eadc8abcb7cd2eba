"""Does maximum likelihood find the same peak from every seed?

Usage: python -m benchmarks.estimation.mle_seeds DATA [MODEL ...] [--seeds N]

A model is a family, on its study's data, or `evans_3` for Evans's own three regimes.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

from benchmarks.common import FAMILIES, family_model, model_of

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("models", nargs="*", default=[*FAMILIES, "evans_3"])
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.models:
        model = (family_model if name in FAMILIES else model_of)(name, given.data)
        fits = [model.mle(seed=seed, progressbar=False) for seed in range(1, 1 + given.seeds)]
        peaks = np.array([fit.loglik for fit in fits])
        agreeing = [fit.starts_agreeing for fit in fits]
        print(
            name,
            f"{peaks.max():.3f}, less by",
            (peaks.max() - peaks).round(3),
            agreeing,
            flush=True,
        )
