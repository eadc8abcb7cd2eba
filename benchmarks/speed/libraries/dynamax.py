"""dynamax's part of the speed table: the likelihood and its gradient in the system's arrays."""

import json
import sys
from functools import partial
from importlib.metadata import version
from typing import Any

import jax
import numpy as np
from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

from benchmarks.common import microseconds

jax.config.update("jax_enable_x64", True)


def loglik(x: dict[str, Any], data: Any) -> Any:
    """dynamax takes no gaps. So a gap is a standard normal at zero, whose density is taken out."""
    Z, R, d, seen = x["Z"], jax.numpy.diag(x["h"]), x["d"], ~np.isnan(data)
    if not seen.all():
        Z, d = Z * seen[..., None], d * seen
        R = jax.vmap(jax.numpy.diag)(jax.numpy.where(seen, x["h"], 1.0))
    params = make_lgssm_params(
        *(x[name] for name in "aPTQ"), Z, R, dynamics_bias=x["c"], emissions_bias=d
    )
    total = lgssm_filter(params, jax.numpy.nan_to_num(data)).marginal_loglik
    return total + (~seen).sum() * np.log(2 * np.pi) / 2


def timed(problem: Any, size: str) -> float:
    arrays = {name: jax.numpy.asarray(problem[f"{size}_{name}"]) for name in "aPTQZhcd"}
    both = jax.jit(jax.value_and_grad(partial(loglik, data=problem[f"{size}_data"])))
    assert np.isclose(both(arrays)[0], problem[f"{size}_loglik"], rtol=1e-4)
    return microseconds(lambda: jax.block_until_ready(both(arrays)), repeat=10)


if __name__ == "__main__":
    figures = {size: timed(np.load(sys.argv[2]), size) for size in ("small", "large", "surveys")}
    print(json.dumps({"version": version("dynamax"), **figures}))
