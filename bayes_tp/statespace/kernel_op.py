"""How a compiled kernel becomes a PyTensor op."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_tp.compat import PullbackOp
from bayes_tp.statespace.kernels.jit import hash_source
from bayes_tp.statespace.native.linking import can_link, link_kernel
from bayes_tp.tensors import Tensor

# Names cached graphs, which must not outlive an edit to the kernels or to this glue.
_GLUE = Path(__file__).read_bytes() + (Path(__file__).parent / "native/linking.py").read_bytes()
_GLUE_DIGEST = hashlib.sha256(_GLUE).hexdigest()[:12]

Call = Callable[[tuple[Any, ...]], Any]


class KernelOp(PullbackOp):
    """An op whose `function` runs as it is in Python, and is compiled in a Numba graph."""

    __props__: tuple[str, ...] = ()
    kernel: ClassVar[tuple[Any, ...]]  # the kernel, then an example of each argument

    def function(self, call: Call) -> Callable[..., Any]:
        """The op's work, given a way to call its kernel on a tuple of arguments."""
        raise NotImplementedError

    def output_types(self, inputs: Sequence[Tensor]) -> list[Any]:
        raise NotImplementedError

    def definition(self, *inputs: Tensor) -> list[Tensor] | None:
        """The leading outputs as a scan graph, which `engine="scan"` puts in the op's place."""
        return None

    def output_shapes(self, node: Apply, inputs: Sequence[Any]) -> list[tuple[int, ...]]:
        results: list[list[Any]] = [[None] for _ in node.outputs]
        self.perform(node, inputs, results)
        return [each[0].shape for each in results]

    def compilable(self) -> tuple[Callable[..., Any], str]:
        """The op's work for Numba, and a name under which to cache that."""
        return self.function(link_kernel(self.kernel[0], self.kernel[1:])), self._cache_name()

    def _cache_name(self) -> str:
        settings = "_".join(str(getattr(self, name)) for name in self.__props__)
        sources = hash_source(type(self)) + hash_source(self.kernel[0].py_func)[-6:] + _GLUE_DIGEST
        return f"{type(self).__name__}_{settings}_{sources}{can_link():d}"

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [kind() for kind in self.output_types(tensors)])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        results = self.function(lambda arguments: self.kernel[0](*arguments))(*inputs)
        if len(output_storage) == 1:
            results = [results]
        for cell, result in zip(output_storage, results, strict=True):
            cell[0] = result


@register_funcify_and_cache_key(KernelOp)
def _compile_kernel_op(op: KernelOp, node: Apply, **_: Any) -> tuple[Any, str]:
    function, name = op.compilable()
    return numba_njit(function), f"bayes_tp_{name}"
