"""A user's function, held as the graph that it built at one moment.

Graphs are cached by their equations. A function's identity will not do as that key, since what it
builds may depend on a global or a shared variable. So the key is the graph's own content.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs, toposort

from bayes_tp.tensors import Tensor


class FrozenGraph:
    """Call it as the function was called. Two are equal if they compute the same."""

    def __init__(self, inputs: Mapping[str, Tensor], outputs: Mapping[str, Tensor]) -> None:
        shared = [x for x in graph_inputs(outputs.values()) if isinstance(x, SharedVariable)]
        constants = {x: pt.constant(x.get_value(), dtype=x.dtype) for x in shared}
        self._inputs = dict(inputs)
        self._outputs = _substitute(outputs, constants)

    def __call__(self, params: Mapping[str, Any], **_: Any) -> dict[str, Tensor]:
        given = {x: pt.as_tensor(params[name]).astype(x.dtype) for name, x in self._inputs.items()}
        return _substitute(self._outputs, given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenGraph) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    @cached_property
    def _content(self) -> tuple[Hashable, ...]:
        """Each operation in order, with its operands given by name, by value or by position."""
        names: dict[Any, Hashable] = {x: name for name, x in self._inputs.items()}

        def identify(variable: Any) -> Hashable:
            return variable.signature() if isinstance(variable, Constant) else names[variable]

        steps: list[Hashable] = []
        for node in toposort([*self._outputs.values()]):
            steps.append((node.op, *map(identify, node.inputs)))
            names |= {x: (len(steps), k) for k, x in enumerate(node.outputs)}
        return *steps, *((name, identify(x)) for name, x in self._outputs.items())


def _substitute(outputs: Mapping[str, Tensor], new: Mapping[Any, Any]) -> dict[str, Tensor]:
    replaced = graph_replace([*outputs.values()], dict(new), strict=False)
    return dict(zip(outputs, replaced, strict=True))
