"""The types that the large kernels take, by example. Running this compiles those that it names."""

import sys
from typing import Any

import numba
import numpy as np

from bayes_tp.statespace import particles
from bayes_tp.statespace.kernels.backward import run_backward
from bayes_tp.statespace.kernels.extended import Linearisation, reverse_extended, run_extended
from bayes_tp.statespace.kernels.forward import record_filter
from bayes_tp.statespace.kernels.hamilton.filter import differentiate_hamilton
from bayes_tp.statespace.kernels.observations import (
    Collapsed,
    collapse_observations,
    reverse_observations,
)
from bayes_tp.statespace.kernels.padding import resize_states
from bayes_tp.statespace.kernels.reverse import Gradient, run_reverse
from bayes_tp.statespace.kernels.tape import TAPE_RANKS, Tape
from bayes_tp.statespace.system import DIFFERENTIABLE_RANKS, Floors, System

VECTOR, MATRIX = np.zeros(0), np.zeros((0, 0))
SYSTEM = System.from_arrays([np.zeros((0,) * rank) for rank in (*DIFFERENTIABLE_RANKS, 2)], 0)
FLOORS = Floors(VECTOR, VECTOR, MATRIX, VECTOR, MATRIX, VECTOR)
TAPE = Tape._make(np.zeros((0,) * rank) for rank in TAPE_RANKS)

EXAMPLE_ARGUMENTS = {
    record_filter: (SYSTEM, MATRIX),
    resize_states: (SYSTEM, 0),
    collapse_observations: (SYSTEM, MATRIX),
    reverse_observations: (
        SYSTEM,
        Collapsed(SYSTEM, MATRIX, VECTOR, 0, 0, MATRIX, MATRIX, MATRIX),
        Gradient(SYSTEM, MATRIX, MATRIX),
        VECTOR,
    ),
    run_reverse: (SYSTEM, MATRIX, TAPE, VECTOR),
    differentiate_hamilton: (SYSTEM, MATRIX, VECTOR),
    run_backward: (SYSTEM, MATRIX, TAPE, VECTOR, np.zeros(0, np.int64)),
    particles.run_particles: (SYSTEM, MATRIX, 0, VECTOR),
    run_extended: (SYSTEM, FLOORS, MATRIX, MATRIX),
    reverse_extended: (
        SYSTEM,
        FLOORS,
        Linearisation(SYSTEM, MATRIX, TAPE, np.zeros((0, 0, 0)), np.zeros(0, np.int64), VECTOR),
        VECTOR,
    ),
}
NAMES = {
    record_filter: "the Kalman filter",
    resize_states: "the Kalman filter",
    collapse_observations: "the Kalman filter",
    reverse_observations: "the filter's gradient",
    run_reverse: "the filter's gradient",
    differentiate_hamilton: "Hamilton's filter",
    run_backward: "the smoother",
    particles.run_particles: "the particle filter",
    run_extended: "the extended Kalman filter",
    reverse_extended: "the extended filter's gradient",
}


def compile_entry(kernel: Any) -> None:
    kernel.compile(tuple(map(numba.typeof, EXAMPLE_ARGUMENTS[kernel])))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        compile_entry(next(kernel for kernel in EXAMPLE_ARGUMENTS if kernel.__name__ == name))
        print(name, flush=True)
