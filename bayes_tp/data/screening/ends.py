"""Notice series that stop well before the rest."""

import numpy as np
import pandas as pd

from bayes_tp.data.notices import listed

MISSED_QUOTES = 3  # that a series may be behind, at its own usual step
LEAST_DAYS = 14


def describe_early_ends(data: pd.DataFrame, delay: int) -> list[str]:
    """`delay` is the horizon of a forward's return, by which its series must end earlier."""
    last, stopped = data.last_valid_index(), dict[pd.Timestamp, list[str]]()
    for name, values in data.items():
        dates = values.dropna().index
        step = np.median((dates[1:] - dates[:-1]).days[-12:]) if len(dates) > 1 else np.inf
        if (last - dates[-1]).days > max((MISSED_QUOTES + delay - 0.9) * step, LEAST_DAYS):
            stopped.setdefault(dates[-1], []).append(
                name if isinstance(name, str) else f"column {name}"
            )
    if not stopped:
        return []
    ends = [f"{listed(names)} on {date:%Y-%m-%d}" for date, names in sorted(stopped.items())]
    return [
        f"The data runs to {last:%Y-%m-%d}, but some series stop well before: {'; '.join(ends)}. "
        "Later results rest on the other series alone. Bring those up to date, or end the sample "
        "earlier."
    ]
