"""Pool the members' joint draws, in proportion to their weights."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy import ndarray as Array

Draws = TypeVar("Draws", xr.DataArray, xr.Dataset)


def pool_paths(by_member: Mapping[str, Draws], weights: Array, seed: int) -> Draws:
    """One chain in a random order, with as many draws as can be had without repeating any.

    The coordinate `member` says where each came from. Only what all members have is kept.
    """
    flat = [x.stack(sample=("chain", "draw"), create_index=False) for x in by_member.values()]
    total = min(x.sizes["sample"] / w for x, w in zip(flat, weights, strict=True))
    counts = np.diff(np.floor(total * weights.cumsum() + 1e-6), prepend=0).astype(int)
    rng, chosen = np.random.default_rng([seed, 12]), []
    for name, draws, count in zip(by_member, flat, counts, strict=True):
        own = draws.isel(sample=rng.permutation(draws.sizes["sample"])[:count])
        own = own.drop_vars(["chain", "draw"]).rename(sample="draw")
        chosen.append(own.assign_coords(member=("draw", np.full(own.sizes["draw"], name, object))))
    pooled = xr.concat(chosen, "draw", join="inner")
    order = rng.permutation(pooled.sizes["draw"])
    pooled = pooled.isel(draw=order).assign_coords(draw=np.arange(len(order)))
    return pooled.expand_dims(chain=[0]).transpose("chain", "draw", ...)
