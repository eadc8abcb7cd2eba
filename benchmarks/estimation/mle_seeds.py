"""Does maximum likelihood find the same peak from every seed?

Usage: python -m benchmarks.estimation.mle_seeds DATA [SEEDS]. Each family has its study's data.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from benchmarks.common import FAMILIES, family_model

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = range(1, 1 + (int(sys.argv[2]) if sys.argv[2:] else 5))
    for family in FAMILIES:
        model = family_model(family, Path(sys.argv[1]))
        fits = [model.mle(seed=seed, progressbar=False) for seed in seeds]
        peaks = np.array([fit.loglik for fit in fits])
        agreeing = [fit.starts_agreeing for fit in fits]
        print(family, f"{peaks.max():.3f}, less by", (peaks.max() - peaks).round(3), agreeing)
