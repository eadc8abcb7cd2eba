"""The types that the filter's kernels take and give, by example. Running this compiles them."""

from typing import Any, NamedTuple

import numba
import numpy as np

from bayes_tp.statespace.kernels.forward import run_filter
from bayes_tp.statespace.kernels.reverse import run_reverse
from bayes_tp.statespace.kernels.tape import TAPE_RANKS, Tape
from bayes_tp.statespace.system import DIFFERENTIABLE_RANKS, System

VECTOR, MATRIX = np.zeros(0), np.zeros((0, 0))
SYSTEM = System._make([*(np.zeros((0,) * rank) for rank in (*DIFFERENTIABLE_RANKS, 2)), 0])
TAPE = Tape._make(np.zeros((0,) * rank) for rank in TAPE_RANKS)


class Entry(NamedTuple):
    arguments: tuple[Any, ...]
    result: Any


LARGE = {
    run_filter: Entry((SYSTEM, MATRIX), TAPE),
    run_reverse: Entry((SYSTEM, MATRIX, TAPE, VECTOR), SYSTEM),
}

if __name__ == "__main__":
    for kernel, entry in LARGE.items():
        kernel.compile(tuple(map(numba.typeof, entry.arguments)))
