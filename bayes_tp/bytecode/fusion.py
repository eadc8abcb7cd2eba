"""A rewrite that hands a whole graph to the interpreter, if it holds one of our ops already.

A sampler's graph is then one node, with the priors, the transforms and the user's own additions all
inside it. That takes PyTensor seconds to compile, in place of half a minute for each model. Any
other graph is left as it is, and so is one with an operation that the interpreter lacks.
"""

from functools import partial

from pytensor.compile import optdb
from pytensor.graph.basic import clone
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.tensor import TensorType

from bayes_tp.bytecode.op import Interpreted
from bayes_tp.bytecode.tracing import UntraceableError
from bayes_tp.tensors import Tensor

NAME = "bayes_tp_interpret_graph"
POSITION = (
    1.6  # after PyTensor has stabilised the graph, and before it specialises it for a backend
)


@graph_rewriter
def interpret_graph(fgraph: FunctionGraph) -> None:
    if sum(isinstance(node.op, Interpreted) for node in fgraph.apply_nodes) < 2:
        return
    inputs = [each for each in fgraph.inputs if fgraph.clients[each]]
    outputs = [each for each in dict.fromkeys(fgraph.outputs) if each.owner]
    if not inputs or not all(map(_is_static_array, inputs + outputs)):
        return
    op = Interpreted(
        "Graph",
        partial(_apply, *clone(inputs, outputs)),
        [x.type.shape for x in inputs],
        [x.type.shape for x in outputs],
        may_compile=False,
    )
    try:
        _ = op.program
    except UntraceableError:
        return
    fgraph.replace_all([*zip(outputs, op(*inputs, return_list=True), strict=True)], reason=NAME)


def _is_static_array(variable: Tensor) -> bool:
    kind = variable.type
    return isinstance(kind, TensorType) and kind.dtype == "float64" and None not in kind.shape


def _apply(inputs: list[Tensor], outputs: list[Tensor], *arguments: Tensor) -> list[Tensor]:
    return clone_replace(outputs, dict(zip(inputs, arguments, strict=True)))


def register() -> None:
    if NAME not in optdb:
        optdb.register(NAME, interpret_graph, "fast_run", position=POSITION)
