"""Does `Ensemble`'s band cover the premium when one of its members is the truth?

Usage: python -m benchmarks.bands.ensemble FIT BARE_FIT [--replications N] [--processes N]

FIT is the saved fit of the study `us`, and BARE_FIT that of an `Ensemble` on its yields alone.
Their members take turns. Each replication draws parameters from one's posterior, simulates a
sample on the US's dates, and fits a new `Ensemble` to it with short chains. Any surveys that the
true member leaves out are simulated too, with errors as in the other member.
"""

import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_tp as tp
from bayes_tp.analysis.predictive.curve_forecasts import yields_of
from bayes_tp.families.ensemble.member import ErrorCorrectionAffine
from bayes_tp.families.ensemble.model import MEAN_REVERSION, WEIGHTS
from benchmarks.bands.replications import SETTINGS, load_fit, make_parser, replicate
from benchmarks.bands.truths import covered


def draw_truth(fit: Any, member: str, rng: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """The member's model with all the surveys, and its parameters."""
    own, full = fit.members[member], fit.members[MEAN_REVERSION]
    drawn, other = (x._estimate.values[rng.integers(len(x._estimate.values))] for x in (own, full))
    surveys = full._spec.arguments.get("surveys")
    model = ErrorCorrectionAffine(
        yields_of(full), surveys, reverts=member == MEAN_REVERSION, screen=False
    )
    values = {name: drawn[name] for name in model.priors}
    for name in ("h_survey", "phi_survey") if surveys is not None else ():
        values[name] = other[name].copy()
        values[name][surveys.columns.isin(own._spec.arguments["surveys"])] = drawn[name]
    return model, values


def measure_coverage(path: Path, member: str, number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(number)
    model, values = draw_truth(load_fit(path), member, rng)
    data_seed, seed = rng.integers(2**31, size=2).tolist()
    truth = model.simulate(values, data_seed)
    premia = [model.curve(values, x, [120])["premium"].item() for x in truth.states.to_numpy()]
    count = yields_of(model).shape[1]
    yields, surveys = truth.data.iloc[:, :count], truth.data.iloc[:, count:]
    surveys = surveys.rename(columns=lambda x: x.removeprefix("survey_"))
    ensemble = tp.Ensemble(yields, None if surveys.empty else surveys, screen=False)
    fit = ensemble.sample(**SETTINGS, seed=seed, paths=600)
    band, premium = fit.premium(), pd.Series(premia, truth.data.index)
    return {
        "surveys": not surveys.empty,
        "truth": member,
        "cover": covered(band, premium),
        "width": (band["upper"] - band["lower"]).mean(),
        **{f"cover by {name}": covered(x.premium(), premium) for name, x in fit.members.items()},
        "r_hat": fit.diagnostics["max_r_hat"],
    }


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("fits", type=Path, nargs=2)
    given = parser.parse_args()
    designs = [*product(given.fits, WEIGHTS)]
    jobs = {
        (k,): partial(measure_coverage, *designs[k % len(designs)], k)
        for k in range(given.replications)
    }
    table = replicate("ensemble_bands", ["replication"], jobs, given)
    figures = table.drop(columns=["replication", "failure"]).set_index(["surveys", "truth"])
    print(figures.agg(["count", "mean", "sem"]).round(3).to_string())
    print(figures.groupby(["surveys", "truth"]).agg(["mean", "sem"]).round(3).to_string())
    print(f"Failed: {table['failure'].count()}. R-hat over 1.1: {(table['r_hat'] > 1.1).sum()}.")
