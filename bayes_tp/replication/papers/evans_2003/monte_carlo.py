"""Bond prices by simulation, which shares nothing with the recursions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.families.real_nominal.factors import CURVES, Factors
from bayes_tp.families.real_nominal.implied import PRICINGS, ImpliedMoments
from bayes_tp.model.specification import Specification, Values
from bayes_tp.replication.run import Run

MONTHS, PATHS = [12, 60, 120], 20_000


def simulated_yields(
    factors: Factors, months: Sequence[int], paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Yields and their standard errors by curve, maturity and regime, from each regime's means.

    The pricing kernel itself is too skewed to average. Weighting a normal shock by it only shifts
    the shock's mean, by -lam cov / 1200, so we draw shifted shocks and discount at the short rate.
    """
    K = len(factors.switch)
    results = np.empty((2, 2, len(months), K))
    roots, thresholds = np.linalg.cholesky(factors.cov), factors.switch.cumsum(axis=1)[:, :-1]
    for curve, short_rate in enumerate(np.tri(2)):
        shifts = -np.einsum("sa,sab->sb", factors.lam * short_rate, factors.cov) / 1200
        regime = np.repeat(np.arange(K), paths)
        gap, paid = np.zeros((2, K * paths, 2)), np.zeros((2, K * paths))  # antithetic pairs
        for month in range(1, max(months) + 1):
            paid += (factors.mean[regime] + gap) @ short_rate / 1200
            shock = np.einsum("nab,nb->na", roots[regime], rng.standard_normal((K * paths, 2)))
            gap = np.einsum("nab,knb->kna", factors.alpha[regime], gap)
            gap += shifts[regime] + np.array([shock, -shock])
            regime = (rng.random((K * paths, 1)) > thresholds[regime]).sum(axis=1)
            if month in months:
                prices = np.exp(-paid).mean(axis=0).reshape(K, paths)
                mean, error = prices.mean(axis=1), prices.std(axis=1) / np.sqrt(paths)
                results[:, curve, list(months).index(month)] = -np.log(mean), error / mean
    yields, errors = 1200 * results / np.array(months)[:, None]
    return yields, errors


def table_of_errors(run: Run, spec: Specification, values: Values) -> None:
    rng = np.random.default_rng(run.fitter.settings.seed)
    yields, errors = simulated_yields(ImpliedMoments(spec, values).factors, MONTHS, PATHS, rng)
    rows = {}
    for k, curve in enumerate(CURVES):
        for name in PRICINGS:
            implied = ImpliedMoments(
                replace(spec, options={**spec.options, "pricing": name}), values
            )
            rows[curve, name] = np.abs(implied.yields(curve, MONTHS)[..., 0] - yields[k])
        rows[curve, "simulation's own error"] = errors[k]
    worst = {label: 100 * gaps.max(axis=1) for label, gaps in rows.items()}
    run.ledger.table(
        "Each recursion against Monte Carlo bond prices, at each regime's means: the largest "
        "error over the regimes, in basis points.",
        pd.DataFrame(worst, [f"{n} months" for n in MONTHS]).T,
        1,
    )
