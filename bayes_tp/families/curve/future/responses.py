"""Impulse responses, to shocks that a Cholesky factor identifies.

A shock moves the states by a column of L, where L L' is their shocks' covariance in the stated
order. So h months later it has moved them by T^h L. With a lower bound, a response depends on where
the curve starts. It is then the difference between two forecasts from the last date, with the shock
and without it (Koop, Pesaran and Potter, 1996).
"""

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from bayes_tp.families.curve.future.scenarios import SHORT_RATE, read_series
from bayes_tp.families.curve.parts.momentum import MOMENTUM
from bayes_tp.families.curve.pricing import PricedFit
from bayes_tp.model.specification import Values
from bayes_tp.results.functionals import Functional, add_floors
from bayes_tp.results.future import stack_draws
from bayes_tp.statespace.scenarios.conditions import Condition
from bayes_tp.statespace.scenarios.gaussian import compute_marginals, list_transitions
from bayes_tp.statespace.system import Floors

PARTS = "yield", "expected_rate", "premium"


def tabulate_responses(fit: PricedFit, months: int, prob: float, maturity: float) -> pd.DataFrame:
    model = fit.model
    first = [*model._macro_names, *({"trend"} & {*model.states})]
    shocks = first + [name for name in model._priced_states if name not in (*first, MOMENTUM)]
    quantities = [SHORT_RATE, *PARTS, *model._macro_names]
    labels = pd.MultiIndex.from_product([quantities, range(months + 1), shocks])
    order = [model.states.index(name) for name in shocks]

    def respond(values: Values) -> pd.Series:
        series = _read_quantities(fit, values, maturity)
        return pd.Series(_compute_responses(fit, values, series, order, months).ravel(), labels)

    bands = fit.derived(respond, prob)
    table = pd.concat({name: bands.loc[name] for name in quantities}, axis=1).swaplevel()
    rows = pd.MultiIndex.from_product([shocks, range(months + 1)], names=["shock", "horizon"])
    return table.reindex(rows)


def _read_quantities(fit: PricedFit, values: Values, maturity: float) -> list[Functional]:
    rate, parts = fit._shadow_rate(values), fit._parts(values, [maturity])[0]
    if np.isfinite(bound := fit._get_last_bound(values)):  # max(rate, bound) has no spread
        arrays = [bound], [rate.intercept], [rate.slope], [0.0], [1.0]
        rate = add_floors(rate, Floors(*map(np.array, arrays)))
    macro = [read_series(fit, values, name) for name in fit.model._macro_names]
    return [rate, *(parts[name] for name in PARTS), *macro]


def _compute_responses(
    fit: PricedFit,
    values: Values,
    series: list[Functional],
    order: list[int],
    months: int,
) -> np.ndarray:
    """By series, horizon and shock."""
    system = fit._estimate.get_system(values)
    *_, T, Q = system.select_gaussian()
    moves = np.zeros((months + 1, len(order), len(T)))
    chol = np.linalg.cholesky(Q[np.ix_(order, order)])
    # A state with no shock of its own moves by its covariance with those that have one.
    moves[0] = solve_triangular(chol, Q[order], lower=True)
    moves[0][:, order] = chol.T
    for h in range(months):
        moves[h + 1] = moves[h] @ T.T
    if system.floors is None:
        return np.moveaxis(moves @ stack_draws(series, len(T))[1].T, -1, 0)
    free = list_transitions([fit._estimate.restart_system(system)], months)
    mean, cov = compute_marginals(free)
    states = np.concatenate([mean, mean + moves], axis=1)
    expected = np.array(
        [
            Condition({}, False, *stack_draws([x], len(T))).evaluate(states, cov[:, 0])[0]
            for x in series
        ]
    )
    return expected[..., 1:] - expected[..., :1]
