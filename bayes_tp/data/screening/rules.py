"""The screen's other rules: columns in other units, stale quotes, and series that are no rates."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.screening.jumps import WINDOW, YEAR, Run

FEWEST_SHARED = 6  # dates, on which two columns are compared
STALE_QUOTES, STALE_DAYS = 5, 14  # the shortest run that is named
# The least that a live quote would have moved, in points, and the greatest chance of the repeats.
STALE_BOND, STALE_SHORT_RATE = (0.1, 1e-4), (0.4, 1e-10)
OUTLYING_QUARTILES, OUTLYING_POINTS = 25, 5.0
INDEX_JUMP = 0.06  # in logs. Britain's retail prices rose by 0.042 in May 1975.
REBASING = 0.25  # in logs


def find_change_of_units(values: Array) -> tuple[int, float] | None:
    """The first column that is a power of ten times the one before it, and that factor.

    Size alone does not tell: at the lower bound a bill yields a hundredth of what a bond does. The
    smaller column, once scaled up, must also vary as much as the larger one, and along with it.
    """
    for left, right in pairwise(range(values.shape[1])):
        pair = values[:, [left, right]]
        pair = pair[~np.isnan(pair).any(axis=1)]
        if len(pair) < FEWEST_SHARED or not np.diff(pair, axis=0).std(axis=0).all():
            continue
        sizes = np.sqrt(np.mean(pair**2, axis=0))
        if not (power := round(np.log10(sizes[1] / sizes[0]))):
            continue
        pair = pair * [10.0**power, 1]
        moves = np.diff(pair, axis=0)
        gap = np.sqrt(np.mean(np.diff(pair) ** 2) / np.mean(pair**2, axis=0).max())
        volatility_ratio = np.exp(abs(np.diff(np.log(moves.std(axis=0)))[0]))
        in_levels, in_moves = (np.corrcoef(each.T)[0, 1] for each in (pair, moves))
        if abs(power) == 1:
            alike = gap < 0.25 and volatility_ratio < 2 and in_moves > 0.6
            alike &= sizes.max() > 1 and len(pair) > WINDOW
        else:
            alike = gap < 0.7 and volatility_ratio < 3 and max(in_levels, in_moves) > 0.6
        if alike:
            return right, 10.0**power
    return None


def find_stale_runs(values: Array, days: Array, months: Array | None) -> Iterator[Run]:
    """Repeats of one quote, in a series that moves freely just before them and just after.

    A short rate does stand still while policy is on hold, so it takes more to name one.
    """
    for column in range(values.shape[1]):
        is_bond = months is not None and months[column] >= 12
        least_move, greatest_chance = STALE_BOND if is_bond else STALE_SHORT_RATE
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        moves = abs(np.diff(values[rows, column]))
        edges = np.concatenate([[0], np.flatnonzero(moves) + 1, [len(rows)]])
        for k in np.flatnonzero(np.diff(edges) >= STALE_QUOTES):
            first, stop = edges[k : k + 2]
            run = rows[first:stop]
            sides = [x[:WINDOW] for x in (moves[:first][::-1], moves[stop - 1 :]) if len(x)]
            around = np.concatenate([[], *sides])
            if days[run[-1]] - days[run[0]] < STALE_DAYS or len(around) < FEWEST_SHARED:
                continue
            # A random walk's range over n steps is about twice its median move times root n.
            expected = 2 * min(np.median(x[:8]) for x in sides) * np.sqrt(len(run) - 1)
            repeats = np.mean(around == 0)
            chance = (repeats + 1 / len(around)) ** (len(run) - 1)
            if repeats < 0.2 and chance < greatest_chance and expected > least_move:
                yield Run(column, run, values[run[0], column], 1.0)


def find_outliers(values: Array) -> Iterator[Run]:
    """For series with no memory, such as returns: values far beyond the spread of all the others.

    The spread is the upper quartile of the distances from the median. The whole sample sets it,
    since a return in March 2020 was seventy times the spread of the years before.
    """
    for column in range(values.shape[1]):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        if len(rows) < 2 * FEWEST_SHARED:
            continue
        own = values[rows, column]
        distance = abs(own - np.median(own))
        limit = max(OUTLYING_QUARTILES * np.quantile(distance, 0.75), OUTLYING_POINTS)
        far = np.flatnonzero(distance > limit)
        for run in np.split(far, np.flatnonzero(np.diff(far) > 3) + 1) if len(far) else ():
            # In a turbulent year, a few values must stand as far beyond their neighbours too.
            near = distance[max(run[0] - WINDOW // 2, 0) : run[-1] + WINDOW // 2]
            if len(run) > 3 or distance[run].max() > OUTLYING_QUARTILES * np.median(near):
                yield Run(column, rows[run], np.median(own), np.nan)


def find_index_runs(index: Array, days: Array) -> Iterator[Run]:
    """For a price index: values between a jump and one back, or beyond a jump that is too large."""
    rows = np.flatnonzero(~np.isnan(index))
    own = index[rows]
    if len(rows) < 2 * FEWEST_SHARED or np.mean(own > 0) < 0.9:
        return  # it is no index, which the families tell in their own words
    elapsed = np.maximum(np.diff(days[rows]) / 30.4, 1)
    growth = pd.Series(np.diff(np.log(own.clip(1e-9))) / elapsed)
    usual = growth.rolling(WINDOW, min_periods=1, center=True).median()
    surprise = ((growth - usual) * np.sqrt(elapsed)).to_numpy()
    limit = INDEX_JUMP + 10 * np.median(abs(surprise)) + 5 * abs(usual.to_numpy())
    jumps = [*np.flatnonzero(abs(surprise) > limit)]
    while jumps:
        k = jumps.pop(0)
        undone = jumps and abs(surprise[k] + surprise[jumps[0]]) < abs(surprise[k]) / 2
        if undone and days[rows[jumps[0]]] - days[rows[k + 1]] <= YEAR:
            yield Run(0, rows[k + 1 : jumps.pop(0) + 1], own[k], own[k + 1] / own[k])
        elif k in (0, len(surprise) - 1) or abs(surprise[k]) > REBASING:
            if 2 * k < len(rows):
                yield Run(0, rows[: k + 1], own[k + 1], own[k] / own[k + 1])
            else:
                yield Run(0, rows[k + 1 :], own[k], own[k + 1] / own[k])
