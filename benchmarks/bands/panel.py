"""How much narrower a panel's bands are than single-horizon ones, and whether they still cover.

Usage: python -m benchmarks.bands.panel [--replications N]

The truth is near Australia's estimates.
"""

import warnings
from functools import partial

import bayes_tp as tp
from benchmarks.bands.replications import make_parser, print_means, replicate
from benchmarks.common import blank

HORIZONS, DATES = (1, 3, 6), 240
TRUTH = {
    **{"mean": [0.1, 0.2, 0.33], "phi": [0.96, 0.92], "sigma_v": [0.075, 0.057]},
    **{"sigma_near": 0.08, "sigma_far": 0.25, "rho": 0.4, "decay": 0.85, "h": [0.01, 0.09, 0.03]},
}
SETTINGS = {"draws": 500, "tune": 300, "chains": 1, "target_accept": 0.9, "progressbar": False}


def replication(seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    truth = tp.ForwardPanel(blank(DATES, *HORIZONS), 2).simulate(TRUTH, seed)
    panel, rows = tp.ForwardPanel(truth.data, 2).sample(**SETTINGS, seed=seed), {}
    for horizon, mean in zip(HORIZONS, TRUTH["mean"], strict=True):
        share = (horizon / HORIZONS[-1]) ** 0.5
        premium = mean + truth.states @ [share, 1 - share]
        single = tp.ForwardPremium(truth.data[horizon], horizon).sample(**SETTINGS, seed=seed)
        row = {}
        for name, band in ("panel", panel.premium(horizon=horizon)), ("single", single.premium()):
            row[f"{name}_width"] = (band["upper"] - band["lower"]).mean()
            row[f"{name}_cover"] = premium.between(band["lower"], band["upper"]).mean()
        row["ratio"] = row["panel_width"] / row["single_width"]
        rows |= {f"{name}_{horizon}": figure for name, figure in row.items()}
    return rows | {"r_hat": panel.diagnostics["max_r_hat"]}


if __name__ == "__main__":
    given = make_parser(__doc__).parse_args()
    jobs = {(seed,): partial(replication, seed) for seed in range(given.replications)}
    print_means(replicate("panel_bands", ["replication"], jobs, given))
