"""All of an average's results by date in one table, since they share most of their work.

Its columns are those of premium.csv: a band for the premium, and then others with a prefix each.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.families.averaging.members import Draw
from bayes_tp.results.bands import (
    COLUMNS,
    Distribution,
    compute_moments,
    make_band,
    mix_distributions,
)
from bayes_tp.results.functionals import Functional, select

PREMIUM = ""


def tabulate_history(
    average: Any, prob: float, months: Sequence[int], since: pd.Timestamp | None = None
) -> pd.DataFrame:
    """At these maturities, of which the last has all its parts. It may begin at a later date."""

    def quantities(draw: Draw) -> dict[str, Functional]:
        parts = average._split_yields(draw, np.array(months, float), {})
        chosen = {PREMIUM: ("premium", -1)}
        chosen |= {f"{name}_": (name, -1) for name in ("yield", "expected_rate", "convexity")}
        chosen |= {f"m{n}_": ("premium", k) for k, n in enumerate(months[:-1])}
        chosen |= {f"expected_rate_m{n}_": ("expected_rate", k) for k, n in enumerate(months[:-1])}
        return {prefix: select(parts[name], k) for prefix, (name, k) in chosen.items()}

    members, weights, tables = average._members, average._all_weights, []
    for dates, by_prefix in members.list_distributions(quantities, True, since=since):
        pooled = {
            prefix: mix_distributions([each[k] for k in np.flatnonzero(weights)], average._weights)
            for prefix, each in by_prefix.items()
        }
        own = {
            f"member_{x.name}_": each for x, each in zip(members, by_prefix[PREMIUM], strict=True)
        }
        bands = [make_band(x, prob, dates).add_prefix(k) for k, x in (pooled | own).items()]
        variance = split_variance(by_prefix[PREMIUM], weights, dates).add_prefix("variance_")
        tables.append(pd.concat([*bands, variance], axis=1))
    return pd.concat(tables).sort_index()


def get_band(history: pd.DataFrame, prefix: str) -> pd.DataFrame:
    return history[[prefix + name for name in COLUMNS]].set_axis(COLUMNS, axis=1)


def split_variance(parts: Sequence[Distribution], weights: Array, dates: pd.Index) -> pd.DataFrame:
    """Var x = E Var(x | member) + Var E(x | member)."""
    means, variances = map(np.array, zip(*map(compute_moments, parts), strict=True))
    within, between = weights @ variances, weights @ (means - weights @ means) ** 2
    return pd.DataFrame({"within": within, "between": between, "total": within + between}, dates)
