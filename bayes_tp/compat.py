"""Every difference between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor
import xarray as xr
from pytensor.graph.op import Op

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import, which our users can do nothing about.
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    import arviz as az
    import nutpie

_OLD_ARVIZ = az.__version__.startswith("0.")

# nutpie's settings for a mass matrix that follows correlations.
LOW_RANK: dict[str, Any] = {"mass_matrix_eigval_cutoff": 2.0} | (
    {"adaptation": "low_rank"}
    if "adaptation" in inspect.signature(nutpie.sample).parameters
    else {"low_rank_modified_mass_matrix": True}
)


class PullbackOp(Op):
    """An op that gives its reverse pass as `pullback`, which PyTensor 2 calls `L_op`."""

    if not hasattr(Op, "pullback"):

        def L_op(self, inputs: Any, outputs: Any, output_grads: Any) -> Any:
            return self.pullback(inputs, outputs, output_grads)


@contextmanager
def quiet_compiler() -> Iterator[None]:
    """Hide notices that do not bear on graphs compiled by Numba."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield


@contextmanager
def double_precision() -> Iterator[None]:
    """For a block that builds graphs. A user's `floatX` would round their constants."""
    with pytensor.config.change_flags(floatX="float64"):
        yield


def random_variable(op: Any, *parameters: Any) -> Any:
    """Apply a random op. PyTensor 3 wants its generator passed and returned explicitly."""
    if pytensor.__version__.startswith("2."):
        return op(*parameters)
    return op(*parameters, rng=pytensor.tensor.random.shared_rng(seed=None), return_next_rng=True)[
        1
    ]


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ takes."""
    if _OLD_ARVIZ:
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of either container, as a plain dataset."""
    found = idata[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def smoothed_log_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights that sum to one, and the tail's shape k."""
    if np.ptp(log_ratios) < 1e-9:
        return np.full(len(log_ratios), -np.log(len(log_ratios))), 0.0
    with warnings.catch_warnings(action="ignore"):
        if _OLD_ARVIZ:
            weights, k = az.psislw(log_ratios.copy())
        else:  # it expects a log-likelihood, which it negates
            smoothed = xr.DataArray(-log_ratios, dims="draw").azstats.psislw(dim="draw")
            weights, k = (part.to_numpy() for part in smoothed)
    return weights - np.logaddexp.reduce(weights), float(
        np.nan_to_num(k, nan=np.inf, posinf=np.inf)
    )


def stacking_weights(idatas: Mapping[str, Any]) -> pd.Series:
    """ArviZ's, from each model's `log_likelihood`. Its later versions round them unless told."""
    unrounded: dict[str, Any] = {} if _OLD_ARVIZ else {"round_to": "none"}
    with warnings.catch_warnings(action="ignore"):
        return az.compare(dict(idatas), method="stacking", **unrounded)["weight"][[*idatas]]


def pointwise_loo(idata: Any) -> tuple[pd.Series, pd.Series]:
    """ArviZ's leave-one-out score and Pareto k, by date."""
    with warnings.catch_warnings(action="ignore"):
        result = az.loo(idata, pointwise=True)
    return (result.loo_i if _OLD_ARVIZ else result.elpd_i).to_series(), result.pareto_k.to_series()
