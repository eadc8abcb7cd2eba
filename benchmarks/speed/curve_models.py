"""One gradient of each curve model, in this checkout and in an earlier commit.

Usage: python -m benchmarks.speed.curve_models DATA [--against COMMIT]

The models are those of the US studies, at their priors' medians. The versions take turns, and each
figure is the best of three rounds. Run it on a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.common import blank, gradient_call, microseconds, model_of

PLAIN, ROUNDS = "GaussianAffine", 3


def make_models(folder: Path) -> dict[str, Any]:
    import bayes_tp as tp

    shadow = model_of("us_shadow_rate", folder)
    yields = shadow._spec.arguments["yields"]
    longer = pd.concat([yields] * 10).set_axis(blank(10 * len(yields)).index)

    def interpolate(count: int) -> pd.DataFrame:
        months = range(120 // count, 121, 120 // count)
        wide = yields.reindex(columns=yields.columns.union(months))
        return wide.interpolate("index", axis=1, limit_direction="both")[[*months]]

    return {
        PLAIN: tp.GaussianAffine(yields),
        "With a trend": tp.GaussianAffine(yields, trend=True),
        "With surveys": model_of("us_today", folder),
        "ShadowRate": shadow,
        "Breakeven": model_of("us_breakeven", folder),
        **{f"{PLAIN}, {n} maturities": tp.GaussianAffine(interpolate(n)) for n in (6, 60)},
        **{f"ShadowRate, {n} maturities": tp.ShadowRate(interpolate(n)) for n in (6, 30)},
        "ShadowRate, ten times the dates": tp.ShadowRate(longer),
    }


def time_in(tree: Path, data: Path) -> pd.Series:
    command = [sys.executable, "-P", __file__, str(data), "--here"]
    place = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
    return pd.Series(json.loads(subprocess.check_output(command, **place)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", default="3172f94")
    parser.add_argument("--here", action="store_true", help="time this copy alone, as JSON")
    asked = parser.parse_args()
    if asked.here:
        warnings.simplefilter("ignore")
        calls = {name: gradient_call(model) for name, model in make_models(asked.data).items()}
        print(json.dumps({name: microseconds(call, repeat=8) for name, call in calls.items()}))
        sys.exit()
    from benchmarks.common import copy_of  # which an earlier commit may lack

    with tempfile.TemporaryDirectory() as work:
        trees = {"before": copy_of(asked.against, Path(work, "before")), "now": Path.cwd()}
        rounds = [
            pd.DataFrame({name: time_in(x, asked.data.resolve()) for name, x in trees.items()})
            for _ in range(ROUNDS)
        ]
    table = pd.concat(rounds).groupby(level=0, sort=False).min()
    table["times as fast"] = table["before"] / table["now"]
    table["over the plain model before"] = table["now"] / table.at[PLAIN, "before"]
    print(table.round(1).to_string())
