"""Turn an op's inputs into a `System`, in the one memory layout that the kernels are compiled for.

Each array is copied, since a strided or read-only one would make Numba compile the kernel again.
"""

from collections.abc import Sequence

from numba.extending import register_jitable
from numpy import ndarray as Array

from bayes_tp.statespace.system import N_ARRAYS, Floors, System

N_WITH_FLOORS = N_ARRAYS + len(Floors._fields)


@register_jitable
def pack_linear(arrays: Sequence[Array], diffuse: int) -> System:
    d, Z, h, c, T, Q, g, log_switch, log_prob, mean, cov, pattern = arrays[:N_ARRAYS]
    return System(
        obs_intercept=d.copy(),
        loading=Z.copy(),
        noise_variance=h.copy(),
        state_intercept=c.copy(),
        transition=T.copy(),
        shock_cov=Q.copy(),
        level_variance=g.copy(),
        log_switch=log_switch.copy(),
        start_log_prob=log_prob.copy(),
        start_mean=mean.copy(),
        start_cov=cov.copy(),
        transition_pattern=pattern.copy(),
        diffuse=diffuse,
        floors=None,
    )


@register_jitable
def pack_floors(arrays: Sequence[Array]) -> Floors:
    bound, intercept, loading, spread, weight, iterations = arrays[N_ARRAYS:N_WITH_FLOORS]
    return Floors(
        bound=bound.copy(),
        intercept=intercept.copy(),
        loading=loading.copy(),
        spread=spread.copy(),
        weight=weight.copy(),
        iterations=iterations.copy(),
    )


def pack_system(arrays: Sequence[Array], diffuse: int) -> System:
    system = pack_linear(arrays, diffuse)
    return system._replace(floors=pack_floors(arrays)) if arrays[N_ARRAYS:] else system
