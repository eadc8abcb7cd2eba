"""Joint draws of the curve's future."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.families.curve.future.scenarios import SHORT_RATE, read_series
from bayes_tp.families.curve.pricing import PricedFit
from bayes_tp.model.specification import Values
from bayes_tp.results.estimate import cache_by_draw
from bayes_tp.results.functionals import Functional, evaluate_at
from bayes_tp.results.future import Scenario


def draw_curve_paths(
    fit: PricedFit, dates: pd.DatetimeIndex, scenario: Scenario, seed: int
) -> xr.Dataset:
    """At the fitted maturities, and any other that the scenario gives."""
    estimate, own = fit._estimate, [int(n) for n in fit._months]
    others = [n for n in scenario.values if isinstance(n, int) and n not in own]
    scalars = [SHORT_RATE, *fit.model._macro_names]

    @cache_by_draw
    def price(values: Values) -> dict[str, list[Functional]]:
        # Each other maturity by itself, as its condition was priced.
        curves = [
            fit._parts_by_maturity(values, np.array(n), "nominal")
            for n in [own, *([n] for n in others)]
        ]
        parts = {"yields": [x["yield"] for x in curves], "premium": [x["premium"] for x in curves]}
        return {name: [read_series(fit, values, name)] for name in scalars} | parts

    drawn: dict[str, list[np.ndarray]] = {}
    paths = estimate.draw_future(len(dates), scenario, seed)
    for values, states in zip(estimate.values_by_path, paths, strict=True):
        for name, quantities in price(values).items():
            path = np.column_stack([evaluate_at(x, states, estimate.last_row) for x in quantities])
            # A yield can stray below the bound too, by the error of its quadrature.
            bound = fit._get_last_bound(values) if name in (SHORT_RATE, "yields") else -np.inf
            drawn.setdefault(name, []).append(np.maximum(path, bound))
    coords = {dim: estimate.paths[dim].to_numpy() for dim in ("chain", "draw")}
    coords |= {"date": dates.to_numpy(), "maturity": np.array(own + others)}
    shape, dims = [len(coords[dim]) for dim in ("chain", "draw", "date")], [*coords]
    arrays = {name: np.reshape(x, (*shape, -1)) for name, x in drawn.items()}
    variables = {
        name: (dims[:3], x[..., 0]) if name in scalars else (dims, x) for name, x in arrays.items()
    }
    return xr.Dataset(variables, coords).sortby("maturity")
