"""The types of arrays. A comment beside an array's type gives its shape."""

from typing import TypeAlias

from pytensor.tensor import TensorVariable

Tensor: TypeAlias = TensorVariable
"""An array in a PyTensor graph. A function with an argument `xp` takes NumPy's arrays too."""
