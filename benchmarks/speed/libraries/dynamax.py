"""dynamax's part of the speed table: the likelihood and its gradient in the system's arrays."""

import json
import sys
from importlib.metadata import version
from typing import Any

import jax
import numpy as np
from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

from benchmarks.common import microseconds

jax.config.update("jax_enable_x64", True)


def loglik(x: dict[str, Any], data: Any) -> Any:
    params = make_lgssm_params(
        *(x[name] for name in "aPTQZ"),
        jax.numpy.diag(x["h"]),
        dynamics_bias=x["c"],
        emissions_bias=x["d"],
    )
    return lgssm_filter(params, data).marginal_loglik


def timed(problem: Any, size: str) -> float:
    arrays = {name: jax.numpy.asarray(problem[f"{size}_{name}"]) for name in "aPTQZhcd"}
    data, both = jax.numpy.asarray(problem[f"{size}_data"]), jax.jit(jax.value_and_grad(loglik))
    assert np.isclose(both(arrays, data)[0], problem[f"{size}_loglik"], rtol=1e-4)
    return microseconds(lambda: jax.block_until_ready(both(arrays, data)), repeat=10)


if __name__ == "__main__":
    figures = {size: timed(np.load(sys.argv[2]), size) for size in ("small", "large")}
    print(json.dumps({"version": version("dynamax"), **figures}))
