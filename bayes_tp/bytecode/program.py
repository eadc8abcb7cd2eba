"""A function of one vector, as the interpreter's code and the memory that it starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from bayes_tp.bytecode.expressions import Call, Expression, Number, Trace
from bayes_tp.bytecode.interpreter import WIDTH, Operation, execute


@dataclass(frozen=True)
class Program:
    """Memory holds the point, any other inputs, and last the result.

    Each run works on a copy, so threads can share a program.
    """

    code: Array
    memory: Array
    size: int  # of the point
    result_size: int

    def __call__(self, point: Array) -> Array:
        memory = self.memory.copy()
        memory[: self.size] = point
        if execute(self.code, memory):
            return memory[-self.result_size :].copy()
        return np.full(self.result_size, np.nan)

    def given(self, others: Sequence[Array]) -> "Program":
        """With values for the inputs that follow the point."""
        memory, values = self.memory.copy(), np.hstack([[], *map(np.ravel, others)])
        memory[self.size : self.size + len(values)] = values
        return replace(self, memory=memory)


def assemble_program(trace: Trace, inputs: Sequence[Array], result: Array) -> Program:
    layout = _Layout()
    rows: list[list[Any]] = []
    tables: list[int] = []
    for each in inputs:
        layout.reserve(each)
    for step in _needed(trace, result):
        if isinstance(step, Expression):
            operands = [layout.place(each) for each in step.operands]
            rows.append([step.operation, layout.reserve([step]), *operands, 0, 0][:WIDTH])
            continue
        table = []
        for each in step.arguments:
            table += [layout.side_by_side(each, rows), *each.shape]
        for each in step.results:
            table += [layout.reserve(each), each.size]
        rows.append([Operation.Call, 0, step.address, len(tables), 0])
        tables += table
    layout.gather(result, rows)
    code = np.array(rows, np.int64).reshape(-1, WIDTH)
    code[code[:, 0] == Operation.Call, 3] += 1 + code.size
    words = np.concatenate([[len(code)], code.ravel(), np.array(tables, np.int64)])
    return Program(words, np.array(layout.memory), inputs[0].size, result.size)


def _needed(trace: Trace, result: Array) -> list[Expression | Call]:
    """The steps that the result depends on."""
    live = set(result.flat)
    steps: list[Expression | Call] = []
    for step in reversed(trace.steps):
        if isinstance(step, Call):
            if any(not live.isdisjoint(each.flat) for each in step.results):
                live.update(*(each.flat for each in step.arguments))
                steps.append(step)
        elif step in live:
            live.update(step.operands)
            steps.append(step)
    return steps[::-1]


class _Layout:
    """Where each number lies in memory."""

    def __init__(self) -> None:
        self.memory: list[float] = []
        self._places: dict[Number, int] = {}

    def place(self, number: Number) -> int:
        if number not in self._places:
            self._places[number] = len(self.memory)
            self.memory.append(number)
        return self._places[number]

    def reserve(self, expressions: Any) -> int:
        start, flat = len(self.memory), np.ravel(expressions)
        self._places.update(zip(flat, range(start, start + len(flat)), strict=True))
        self.memory += [0.0] * len(flat)
        return start

    def side_by_side(self, numbers: Array, rows: list[list[int]]) -> int:
        """Where an array starts. Data and a call's results need no copying."""
        places = [self._places.get(each, -2) for each in numbers.flat]
        if places and places == list(range(places[0], places[0] + len(places))) and places[0] >= 0:
            return places[0]
        return self.gather(numbers, rows)

    def gather(self, numbers: Array, rows: list[list[int]]) -> int:
        start = len(self.memory)
        for each in numbers.flat:
            if isinstance(each, Expression):
                rows.append([Operation.Identity, len(self.memory), self._places[each], 0, 0])
            self.memory.append(0.0 if isinstance(each, Expression) else each)
        return start
