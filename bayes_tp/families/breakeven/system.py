"""The state-space arrays of `Breakeven`. `pricing` gives the equations.

After the states z come the months of inflation that await publication, and then any surveys'
persistent errors. The series are the nominal yields, the real ones, inflation and any surveys.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from scipy.linalg import block_diag

from bayes_tp.families.curve.builder import curve_arrays, survey_rows, with_surveys
from bayes_tp.families.curve.parts.inflation import Economy
from bayes_tp.families.curve.physical import widened
from bayes_tp.model.constraints import Tensor


def system(p: Mapping[str, Tensor], factors: int, publication_lag: int) -> dict[str, Tensor]:
    nominal, *measures = curve_arrays(p, factors)
    economy = Economy.of(p, factors, tuple(measures), pt)  # type: ignore[arg-type]
    (drift, transition, root), k = economy.physical, len(economy.liquidity)
    unit = np.eye(m := k + publication_lag)
    drift, transition = drift @ unit[:k], widened(transition, m, k)
    pattern = block_diag(np.ones((factors, factors)), np.eye(m - factors, k - factors))
    pattern = pattern @ unit[:k]

    # Each lag is a copy of the one before, and the last is published. Its noise comes with it.
    base, published = economy.inflation.intercept, economy.inflation.slope @ unit[:k]
    reads = unit[: factors + 1].sum(axis=0)
    for lag in unit[k:]:
        drift, transition = drift + base * lag, transition + lag[:, None] * published
        pattern += np.outer(lag, reads)
        base, published, reads = pt.zeros(()), pt.as_tensor(lag), lag

    mean, cov = nominal["start_mean"] @ unit[:factors], widened(nominal["start_cov"], m, factors)
    for name, state in zip(("inflation", "liquidity"), unit[factors:k], strict=False):
        mean += p.get(f"mean_{name}", 0.0) * state
        cov += p[f"vol_{name}"] ** 2 / (1 - p[f"phi_{name}"] ** 2) * np.outer(state, state)

    real, convexity = economy.bond(economy.priced, p["real_months"], real=True, indexed=True)
    rows = {
        "obs_intercept": [nominal["obs_intercept"], real.intercept + convexity, base[None]],
        "loading": [nominal["loading"] @ unit[:factors], real.slope @ unit[:k], published[None]],
        "noise_variance": [
            nominal["noise_variance"],
            p["h_real"] ** 2 * pt.ones_like(p["real_months"]),
            economy.inflation.noise_variance[None],
        ],
    }
    arrays = {name: pt.concatenate(each) for name, each in rows.items()} | {
        "state_intercept": drift,
        "transition": transition,
        "transition_pattern": pattern,
        "shock_cov": widened(root @ root.T, m, k),
        "start_mean": mean,
        "start_cov": cov,
    }
    if "survey_ends" not in p:
        return arrays
    (a, b), (c, d) = (
        survey_rows(
            p,
            rate.intercept,
            economy.physical.drift,
            economy.sums(economy.physical, rate.slope, p["survey_ends"]),
        )
        for rate in (economy.short_rate, economy.coming_inflation(economy.physical))
    )
    chosen = p["survey_of_inflation"]
    loading = pt.switch(chosen[:, None], d, b) @ unit[:k]
    return with_surveys(arrays, p, m, pt.switch(chosen, c, a), loading)
