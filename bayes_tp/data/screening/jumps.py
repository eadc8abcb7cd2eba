"""Find the runs of an interest rate that begin or end with a jump that no market makes.

A move from one quote to the next is scored as

    severity = (|move| - 1.5 x the largest like move of another maturity) / scale,

where the scale is the series' median absolute move over the two dozen steps around it, plus a
floor for rates that are pegged. A slip leaves a pattern as well as a jump: a value ten or a hundred
times its neighbour, a zero, or a change of sign. So a jump with a pattern needs less severity.

The thresholds lie above every jump in seven economies' curves since 1946, at daily to quarterly
steps. `benchmarks/error_rates/screening.py` counts the false alarms and the misses.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

WINDOW = 25  # steps
TENFOLD, HUNDREDFOLD = 6, 55  # the least ratios of two neighbours that count as such
BETWEEN_POWERS = 18  # from here to HUNDREDFOLD, a ratio is like no shift of the decimal point
ROW_MOVE = 0.15  # percentage points. Three bills went from 0.04 to zero in December 2008.
PLAIN_MOVE = 0.75  # percentage points. With no pattern, less may be a fitted curve's wobble.
PLAIN_RUN = 12  # the most values in a run with no pattern
CONCORDANCE = 0.2  # the least sign correlation of two series that can vouch for each other
YEAR = 366  # days
QUARTER = 3.3  # months, with room for an odd date
DISCOUNT = 0.6  # on the severity of a jump whose evidence is weaker
MONEY_MARKET_DISCOUNT = 0.3  # under a year's maturity, rates do spike by themselves


class Pattern(Enum):
    """How a suspect value relates to its neighbour."""

    LARGER = "larger"
    SMALLER = "smaller"
    NEAR_ZERO = "near zero"
    SIGN = "sign"
    NONE = "none"


# The least severity at both ends of a run, and at one end alone.
THRESHOLDS = {
    Pattern.NEAR_ZERO: (3.0, 4.0),
    Pattern.SMALLER: (4.0, 8.0),
    Pattern.LARGER: (4.0, 8.0),
    Pattern.SIGN: (4.0, 8.0),
    Pattern.NONE: (6.0, 11.0),
}


class Run(NamedTuple):
    """Consecutive values of one column that cannot be right."""

    column: int
    rows: Array
    neighbour: float  # the sound value beside it
    ratio: float  # of the run's nearest value to that one


class _Jump(NamedTuple):
    position: int  # of the value after it, among the column's values
    before: float
    after: float
    severity: float


def find_runs(values: Array, days: Array, months: Array | None) -> list[Run]:
    """`values` are in percent a year, by date and column. `months` are their maturities, if any."""
    runs = []
    for column in range(values.shape[1]):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        jumps = _score_jumps(values[rows], days[rows], column, months)
        for first, stop, neighbour, value in _pair_jumps(jumps, days[rows]):
            ratio = value / neighbour if neighbour else np.inf
            runs.append(Run(column, rows[first:stop], neighbour, ratio))
    return runs


def _score_jumps(values: Array, days: Array, column: int, months: Array | None) -> list[_Jump]:
    """One column's jumps that have a pattern or are severe. `values` are on its dates alone."""
    own, elapsed = values[:, column], np.diff(days) / 30.4
    scale = _scale_moves(own, elapsed)
    steps = np.flatnonzero(abs(np.diff(own)) > scale)
    moves = values[steps + 1] - values[steps]
    with np.errstate(all="ignore"):
        ratios = values[steps + 1] / values[steps]
        fold = np.maximum(abs(ratios), 1 / abs(ratios))[:, column]
    # A maturity that shows a slip's pattern itself cannot vouch for this one.
    plain = (ratios > 1 / TENFOLD) & (ratios < TENFOLD)
    has_pattern, others = ~plain[:, column], plain & (np.arange(values.shape[1]) != column)
    explained = np.max(np.sign(moves[:, [column]]) * moves, axis=1, initial=0, where=others)
    severity = (abs(moves[:, column]) - 1.5 * explained) / scale[steps]

    witnesses = others & _move_with(values, column)
    severity[~witnesses.any(axis=1)] *= DISCOUNT
    severity[(fold > BETWEEN_POWERS) & (fold < HUNDREDFOLD)] *= DISCOUNT
    weight = 0.0  # of a jump with no pattern: overnight rates and surveys do leap
    if months is not None:
        # A yield can hardly leave both a shorter and a longer one behind.
        severity[witnesses[:, :column].any(axis=1) & witnesses[:, column:].any(axis=1)] /= DISCOUNT
        weight = 1 if months[column] >= 12 else MONEY_MARKET_DISCOUNT * (months[column] >= 1)
    is_large = abs(moves[:, column]) > PLAIN_MOVE
    severity *= np.where(has_pattern, 1, weight * (is_large & witnesses.any(axis=1)))

    # No market moves most of a curve a hundredfold at once, however low its rates.
    most = np.maximum((~np.isnan(ratios)).sum(axis=1) / 2, 1)
    largest = np.nanmax(abs(moves), axis=1, initial=0)
    sudden = (elapsed[steps] < QUARTER) & (own[steps] != 0) & ((largest > ROW_MOVE) | (most >= 2))
    for changed in abs(ratios) >= HUNDREDFOLD, abs(ratios) <= 1 / HUNDREDFOLD:
        severity[sudden & changed[:, column] & (changed.sum(axis=1) > most)] = np.inf

    notable = has_pattern | (severity >= THRESHOLDS[Pattern.NONE][0])
    pairs = zip(steps[notable], severity[notable], strict=True)
    return [_Jump(k + 1, own[k], own[k + 1], each) for k, each in pairs]


def _scale_moves(rates: Array, elapsed: Array) -> Array:
    """The usual size of each move, which grows with the root of the months that it takes."""
    sizes = pd.Series(abs(np.diff(rates)) / elapsed**0.5)
    usual = sizes.rolling(WINDOW, min_periods=1, center=True).median().to_numpy() * elapsed**0.5
    level = np.minimum(abs(rates[:-1]), abs(rates[1:]))
    return usual + 0.04 * elapsed**0.25 + 0.02 * elapsed + 0.01 * level  # 2 bp a day, 6 a month


def _move_with(values: Array, column: int) -> Array:
    """Which columns rise and fall with this one, by Kendall's sign correlation of their moves."""
    signs = np.nan_to_num(np.sign(np.diff(values[:: len(values) // 500 + 1], axis=0)))
    agree, shared = signs[:, column] @ signs, abs(signs[:, column]) @ abs(signs)
    return agree > np.maximum(CONCORDANCE * shared, 2 * np.sqrt(shared))


def _pattern(neighbour: float, suspect: float) -> Pattern:
    if abs(suspect) >= TENFOLD * abs(neighbour):
        return Pattern.LARGER
    if HUNDREDFOLD * abs(suspect) <= abs(neighbour):
        return Pattern.NEAR_ZERO
    if TENFOLD * abs(suspect) <= abs(neighbour):
        return Pattern.SMALLER
    return Pattern.SIGN if suspect * neighbour < 0 else Pattern.NONE


def _undoes(later: _Jump, earlier: _Jump) -> bool:
    entered, left = _pattern(earlier.before, earlier.after), _pattern(later.after, later.before)
    if entered is Pattern.NONE:
        there, back = (each.after - each.before for each in (earlier, later))
        return abs(there + back) < abs(there) / 2 and later.position - earlier.position <= PLAIN_RUN
    return entered is left or {entered, left} == {Pattern.SMALLER, Pattern.NEAR_ZERO}


def _pair_jumps(jumps: list[_Jump], days: Array) -> list[tuple[int, int, float, float]]:
    """Each run's first position and the one after it, its neighbour, and its value beside that.

    A run lies between a jump and the next that undoes it, or between a jump and the nearer end of
    the sample. The shortest are taken first, so that sound values between two runs stay.
    """
    candidates, count = [], len(days)
    least = min(both for both, _ in THRESHOLDS.values())
    for k, jump in enumerate(jumps):
        pattern = _pattern(jump.before, jump.after)
        both, one = THRESHOLDS[pattern]
        if back := next((each for each in jumps[k + 1 :] if _undoes(each, jump)), None):
            weaker, stronger = sorted([jump.severity, back.severity])
            short = days[back.position - 1] - days[jump.position] <= YEAR
            plain = stronger >= one and pattern is not Pattern.NONE
            if (weaker >= both or plain) if short else (weaker >= both / 2 and plain):
                candidates.append((jump.position, back.position, jump.before, jump.after))
        if jump.severity < least:
            continue
        if 2 * jump.position < count:
            run = 0, jump.position, jump.after, jump.before
        else:
            run = jump.position, count, jump.before, jump.after
        pattern = _pattern(*run[2:])
        # Without a pattern, a move that lasts may be true: a new bond became the benchmark.
        if jump.severity >= THRESHOLDS[pattern][1] and (
            pattern is not Pattern.NONE or run[1] - run[0] == 1
        ):
            candidates.append(run)

    runs, used = [], set[int]()
    for run in sorted(candidates, key=lambda run: (run[1] - run[0], run[2] == 0)):
        if used.isdisjoint(ends := {*run[:2]} - {0, count}):
            runs.append(run)
            used |= ends
    return sorted(runs)
