"""Do two seeds agree on Evans's model with three regimes, under the defaults?

Usage: python -m benchmarks.estimation.three_regimes DATA OUT [SAMPLE ...]. OUT keeps each fit.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import bayes_tp as tp
from bayes_tp.studies import study
from benchmarks.common import SEEDS

SAMPLES = {"1985-1995": {}, "1996-2006": {"start": "1996-01", "end": "2006-12"}}


def model_of(sample: str, folder: Path) -> Any:
    settings = study.read(study.find("evans_2003"))
    for curve in settings["data"].values():
        curve |= SAMPLES[sample]
    return study.Study.of(settings).build(study.data_folder(folder))


def fitted(sample: str, seed: int, folder: Path, out: Path) -> Any:
    if not (path := out / f"{sample}_{seed}.nc").exists():
        model, began = model_of(sample, folder), time.process_time()
        model.sample(seed=seed).save(path)
        print(f"{sample}, seed {seed}: {(time.process_time() - began) / 60:.1f} processor minutes")
    fit = tp.load(path)
    print(fit, fit.sampler["attempts"], fit.reweighting, *fit.problems, sep="\n  ", flush=True)
    return fit


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("samples", nargs="*", default=list(SAMPLES))
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    for sample in given.samples:
        fits = [fitted(sample, seed, given.data, given.out) for seed in SEEDS]
        one, other = (fit.premium() for fit in fits)
        width = (one["upper"] - one["lower"] + other["upper"] - other["lower"]) / 2
        gap = (one["mean"] - other["mean"]).abs() / width
        regimes = (fits[0].regimes() - fits[1].regimes()).abs().mean(axis=None)
        print(
            f"{sample}: the band is {width.mean():.2f} wide. The premia differ by {gap.mean():.3f} "
            f"of that, and at most {gap.max():.3f}. Regimes' probabilities differ by {regimes:.3f}."
        )
