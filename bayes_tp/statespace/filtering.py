"""Run the fused filter on any system: the usual one, or the extended one if it has floors."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bayes_tp.statespace.kernels.backward import DRAW, follow_conditionals, run_backward
from bayes_tp.statespace.kernels.extended import run_extended
from bayes_tp.statespace.kernels.floors import compute_floor_values
from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.kernels.padding import pad_states, resize_states
from bayes_tp.statespace.kernels.tape import Tape, complete_tape
from bayes_tp.statespace.native.precompiling import load_kernel
from bayes_tp.statespace.system import Floors, System

PREDICTED = np.empty((0, 0))
ITERATIONS = 5  # a fixed number, so that results are smooth in the parameters


class Filtered(NamedTuple):
    """A linear system and its data, which smoothers and scores can take, and their tape."""

    system: System
    data: Array
    tape: Tape


def filter_linearised(system: System, data: Array, guesses: Array = PREDICTED) -> Filtered:
    """Run the filter. Any floors are linearised at the predicted states, or at `guesses` (n, m)."""
    if system.floors is None:
        return Filtered(system, data, run_filter(system, data))
    load_kernel(run_extended)
    floors = system.floors._replace(iterations=np.ones(1)) if len(guesses) else system.floors
    padded, m = pad_states(system._replace(floors=None)), len(system.transition_pattern)
    linear, adjusted, tape, _, first, _ = run_extended(padded, floors, data, guesses)
    linear, tape = resize_states(linear, m), complete_tape(tape, m)
    if first[-1] == len(data):
        return Filtered(linear, adjusted, tape)
    last = first[1:] - 1  # only each date's last iteration counts
    rows = {first[-1]: last, first[-1] + 1: first, 0: slice(None)}
    *recorded, scratch = tape
    kept = Tape._make([*(field[rows[len(field)]] for field in recorded), scratch])
    return Filtered(linear._replace(loading=linear.loading[last]), adjusted[last], kept)


def linearise_at_mode(system: System, data: Array) -> Filtered:
    """Any floors are linearised at the smoothed states, found by Gauss-Newton steps.

    The predicted states are a poor guide far below a bound, where the data says little of them.
    """
    result, rows = filter_linearised(system, data), len(data) + 1
    for _ in range(0 if system.floors is None else ITERATIONS):
        conditionals = run_backward(*result, np.zeros(rows), np.full(rows, DRAW))[0]
        means = follow_conditionals(conditionals, np.zeros((rows, conditionals.s.shape[1])))
        result = filter_linearised(system, data, means[1:])
    return result


def compute_linearisation_errors(system: System, data: Array) -> Array:
    """How far the extended filter's tangents miss each series, at the states that it ends on.

    They are in units of each series' noise, and NaN where it has none or is missing.
    """
    assert system.floors is not None
    linear, adjusted, tape = filter_linearised(system, data)
    states, noise = tape.mean[1:, 0], np.sqrt(system.noise_variance[0])
    tangent = (
        data - adjusted + np.einsum("tpm,tm->tp", (linear.loading - system.loading)[:, 0], states)
    )
    exact = evaluate_floors(system.floors, states[None], np.arange(len(data)))[0]
    return (exact - tangent) / np.where(noise > 0, noise, np.nan)


def filter_data(system: System, data: Array) -> Tape:
    return filter_linearised(system, data).tape


def evaluate_floors(floors: Floors, states: Array, dates: Array) -> Array:
    """What the floors add, for states by draw, date and state. Any that are left out count as 0.

    The result has a last axis by series if the weights have one.
    """
    weight = np.atleast_2d(floors.weight)
    used = weight.any(axis=0)
    arrays = floors.intercept[used], floors.loading[used, : states.shape[-1]], floors.spread[used]
    own = Floors(*(np.array(x, float, order="C") for x in (floors.bound, *arrays, weight[:, used])))
    values = compute_floor_values(
        own, np.array(states, float, order="C"), np.array(dates, np.int64)
    )
    return values if floors.weight.ndim == 2 else values[..., 0]
