"""From a PyTensor graph to a program."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any
from uuid import uuid4

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy import ndarray as Array
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs

from bayes_tp import progress
from bayes_tp.bytecode.adaptors import adaptor
from bayes_tp.bytecode.expressions import Trace
from bayes_tp.bytecode.program import Program, assemble_program
from bayes_tp.bytecode.tracing import UntraceableError, as_objects, trace_graph
from bayes_tp.compat import double_precision, quiet_compiler
from bayes_tp.statespace.native.linking import link_kernel

KEPT = 8  # programs of each graph, for refits that change only the data's values

Frozen = tuple[tuple[int, ...], bytes]


class Graph:
    """One vector, as a function of a point, of data, and of known arrays. All are floats.

    The known arrays are built into a program, and the data can be replaced at no cost.
    """

    def __init__(
        self,
        point: Any,
        data: Sequence[Any],
        known: Sequence[Any],
        result: Any,
        may_compile: bool = True,
    ) -> None:
        self._may_compile = may_compile
        self._varying, self._known, self._result = [point, *data], list(known), result
        self._assembled = lru_cache(KEPT)(self._assemble)

    def program(
        self, size: int, data: Sequence[Array], known: Sequence[Array], result_size: int
    ) -> Program:
        shapes = ((size,), *(each.shape for each in data))
        frozen = tuple((np.shape(each), np.asarray(each, float).tobytes()) for each in known)
        return self._assembled(shapes, frozen, result_size).given(data)

    def _assemble(
        self, shapes: tuple[tuple[int, ...], ...], frozen: tuple[Frozen, ...], result_size: int
    ) -> Program:
        known = [np.frombuffer(values).reshape(shape).copy() for shape, values in frozen]
        trace = Trace()
        inputs = [trace.unknowns(shape) for shape in shapes]
        given = dict(zip(self._varying + self._known, inputs + known, strict=True))
        try:
            (result,) = trace_graph([self._result], given, trace)
        except UntraceableError:
            if not self._may_compile:
                raise
            arguments = [as_objects(each) for each in inputs + known]
            (result,) = trace.call(self._compiled.address, arguments, [(result_size,)])
        return assemble_program(trace, inputs, as_objects(result))

    @cached_property
    def _compiled(self) -> Any:
        """The whole graph as one call: for the scan engine, and users' families with rare ops."""
        inputs = self._varying + self._known
        shared = [each for each in graph_inputs([self._result]) if isinstance(each, SharedVariable)]
        result = graph_replace(self._result, {x: pt.constant(x.get_value()) for x in shared})
        with progress.stage("Compiling this model's graph"), _compiling():
            function = pytensor.function(inputs, [result], "NUMBA", on_unused_input="ignore")
            examples = tuple(np.zeros((1,) * each.ndim) for each in inputs)
            call = link_kernel(function.vm.jit_fn, examples, name=uuid4().hex)
            spread = numba.njit(lambda *arguments: call(arguments))
            compiled = adaptor(spread, [each.ndim for each in inputs], ["results[0]"])
        self._function = function  # which owns the code that is called
        return compiled


@contextmanager
def _compiling() -> Iterator[None]:
    # With fast maths, fresh code and cached code round differently, so a seed would not repeat.
    strict = pytensor.config.change_flags(numba__fastmath=False)
    with strict, double_precision(), quiet_compiler():
        yield
