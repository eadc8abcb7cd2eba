"""The Kalman, extended and Kim filters as `pytensor.scan` graphs: the likelihood's definition.

`predict`, `update` and `collapse` are the textbook steps. The first two act on the last
axes, so the same lines serve one Gaussian (Kalman) or a table of branches (Kim).
Observations enter one at a time, which turns every matrix inverse into a division.
"""

import math
from collections.abc import Callable, Sequence

import pytensor
import pytensor.tensor as pt

from bayes_tp.statespace.system import (
    DIFFUSE_TOLERANCE,
    IMPOSSIBLE,
    LOST_IN_ROUNDING,
    N_ARRAYS,
    Floors,
    System,
)
from bayes_tp.tensors import Tensor

LOG_2PI = math.log(2 * math.pi)
_USED_IN_STEPS = [name for name in System._fields[:N_ARRAYS] if not name.startswith("start_")]


def outer(left: Tensor, right: Tensor) -> Tensor:
    return left[..., :, None] * right[..., None, :]


def times(matrix: Tensor, vector: Tensor) -> Tensor:
    return (matrix * vector[..., None, :]).sum(axis=-1)


def predict(
    a: Tensor, P: Tensor, c: Tensor, T: Tensor, Q: Tensor, g: Tensor
) -> tuple[Tensor, Tensor]:
    """a <- c + T a;  P <- T P T' + Q + diag(g max(a, 0))."""
    level = pt.eye(g.shape[0]) * (g * pt.switch(a > 0, a, 0))[..., None, :]
    P = T @ P @ T.mT + Q + level
    return c + times(T, a), (P + P.mT) / 2


def update(
    a: Tensor,
    P: Tensor,
    y: Tensor,
    d: Tensor,
    z: Tensor,
    h: Tensor,
    flat: Tensor | None,
    min_variance: Tensor = 0.0,
) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
    """Condition on one number y = d + z'x + noise; NaN changes nothing.

    With error v, M = P z, F = z'M + h and gain k = M / F:  a <- a + k v;  P <- P - k M'.
    `flat` is the part of the covariance that is infinite (Koopman and Durbin's P-infinity).
    An F that is not above `min_variance` is lost in rounding, and y then has no density.
    Returns a, P, the log-density of y, and what remains of `flat`.
    """
    seen = ~pt.isnan(y)
    v = pt.switch(seen, y, 0) - d - (z * a).sum(axis=-1)
    M = times(P, z)
    F = pt.switch(seen, (z * M).sum(axis=-1) + h, 1)
    k = seen * M / F[..., None]
    log_density = -0.5 * seen * (LOG_2PI + pt.log(F) + v**2 / F)
    log_density = pt.switch(seen & ~(min_variance < F), IMPOSSIBLE, log_density)
    if flat is None:
        return a + k * v[..., None], P - outer(k, M), log_density, None

    # An observation that loads on an unknown level is spent on learning that level.
    z_flat = z[(0,) * (z.ndim - 1)]
    M_flat = times(flat, z_flat)
    F_flat = (M_flat**2).sum()
    spent = seen & (F_flat > DIFFUSE_TOLERANCE * (z_flat**2).sum())
    F_flat = pt.switch(spent, F_flat, 1)
    k = pt.switch(spent, M_flat / F_flat, k)
    P = P + outer(k, k) * F[..., None, None] - outer(M, k) - outer(k, M)
    log_density = pt.switch(spent, -0.5 * (LOG_2PI + pt.log(F_flat)), log_density)
    return a + k * v[..., None], P, log_density, flat - spent * outer(M_flat, M_flat) / F_flat


def observe(
    a: Tensor, P: Tensor, y: Tensor, d: Tensor, Z: Tensor, h: Tensor, flat: Tensor | None
) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
    """Condition on each of a date's series in turn."""
    total = 0
    min_variance = LOST_IN_ROUNDING * times(Z**2, pt.abs((P * pt.eye(P.shape[-1])).sum(axis=-1)))
    for series in range(y.type.shape[0]):
        a, P, log_density, flat = update(
            a,
            P,
            y[series],
            d[..., series],
            Z[..., series, :],
            h[..., series],
            flat,
            min_variance[..., series],
        )
        total += log_density
    return a, P, total, flat


def collapse(log_weight: Tensor, a: Tensor, P: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Replace the mixture along the first axis by one Gaussian with the same two moments."""
    log_total, w = normalise(log_weight)
    mean = (w[..., None] * a).sum(axis=0)
    cov = (w[..., None, None] * (P + outer(a - mean, a - mean))).sum(axis=0)
    return log_total, mean, cov


def normalise(log_weight: Tensor) -> tuple[Tensor, Tensor]:
    """The log of the total along the first axis, and each entry's share of it."""
    largest = pytensor.gradient.disconnected_grad(log_weight.max(axis=0))
    weight = pt.exp(log_weight - largest)
    return largest + pt.log(weight.sum(axis=0)), weight / weight.sum(axis=0)


def kalman_filter(system: System[Tensor], data: Tensor) -> Tensor:
    """log p(y[t] | earlier y) for each date, with one regime."""
    d, h = system.obs_intercept[0], system.noise_variance[0]
    c, Q = system.state_intercept[0, 0], system.shock_cov[0, 0]
    T = system.transition[0] * system.transition_pattern

    def step(y: Tensor, Z: Tensor, a: Tensor, P: Tensor, flat: Tensor = None) -> list[Tensor]:
        a, P = predict(a, P, c, T, Q, system.level_variance)
        a, P, log_density, flat = observe(a, P, y, d, Z[0], h, flat)
        return [log_density, a, P, flat]

    return _scan_dates(step, system, data, [system.start_mean[0], system.start_cov[0]])


def linearise(floors: Floors[Tensor], bound: Tensor, a: Tensor) -> tuple[Tensor, Tensor]:
    """What the floors add to each series at the state a, and its derivative by the state."""
    distance = bound - floors.intercept - times(floors.loading, a)
    z = distance / floors.spread
    cdf, pdf = pt.erfc(-z / math.sqrt(2)) / 2, pt.exp(-(z**2 + LOG_2PI) / 2)
    value = distance * cdf + floors.spread * pdf
    return times(floors.weight, value), -(floors.weight * cdf) @ floors.loading


def extended_filter(system: System[Tensor], data: Tensor) -> Tensor:
    """The Kalman filter, with the floors linearised at each date's predicted state.

    A further iteration updates that prediction again, with them linearised at the last result.
    """
    d, h = system.obs_intercept[0], system.noise_variance[0]
    c, Q = system.state_intercept[0, 0], system.shock_cov[0, 0]
    T, floors = system.transition[0] * system.transition_pattern, system.floors
    assert floors is not None

    def step(y: Tensor, Z: Tensor, bound: Tensor, again: Tensor, *carried: Tensor) -> list[Tensor]:
        a, P, *prediction = carried
        fresh = predict(a, P, c, T, Q, system.level_variance)
        prediction = [pt.switch(again, *pair) for pair in zip(prediction, fresh, strict=True)]
        point = pt.switch(again, a, prediction[0])
        value, slope = linearise(floors, bound, point)
        intercept = d + value - times(slope, point)
        a, P, log_density, _ = observe(
            prediction[0], prediction[1], y, intercept, Z[0] + slope, h, None
        )
        return [log_density, a, P, *prediction]

    # The scan takes a step for each iteration, and only a date's last one counts.
    counts = _select_dates(pt.arange(data.shape[0]), floors.iterations).astype("int64")
    dates = pt.repeat(pt.arange(data.shape[0]), counts)
    again = pt.eq(dates, pt.concatenate([[-1], dates[:-1]]))
    start = [system.start_mean[0], system.start_cov[0]] * 2
    return _scan_dates(
        step, system, data, start, dates, [_select_dates(dates, floors.bound), again]
    )[counts.cumsum() - 1]


def kim_filter(system: System[Tensor], data: Tensor) -> Tensor:
    """log p(y[t] | earlier y) for each date, with a Kalman step per pair of regimes."""
    independent = system.log_switch.type.shape[0] == 1
    log_switch = pt.maximum(system.log_switch, IMPOSSIBLE)
    d, h = system.obs_intercept, system.noise_variance
    c, Q = system.state_intercept, system.shock_cov
    T = system.transition[:, None] * system.transition_pattern

    def step(
        y: Tensor, Z: Tensor, log_prob: Tensor, a: Tensor, P: Tensor, flat: Tensor = None
    ) -> list[Tensor]:
        # From here on, the first two axes are the previous regime and the current one.
        a, P = predict(a[:, None], P[:, None], c, T, Q, system.level_variance)
        a, P, log_density, flat = observe(a, P, y, d, Z, h, flat)
        log_joint = log_prob[:, None] + log_switch + log_density
        if independent:  # the current regime says nothing of the next, so merge over it too
            log_joint, a, P = (branch.swapaxes(0, 1) for branch in (log_joint, a, P))
        log_joint, a, P = collapse(log_joint, a, P)
        log_evidence, _ = normalise(log_joint)
        return [log_evidence, log_joint - log_evidence, a, P, flat]

    start = [pt.maximum(system.start_log_prob, IMPOSSIBLE), system.start_mean, system.start_cov]
    return _scan_dates(step, system, data, start)


def scan_terms(system: System[Tensor], data: Tensor) -> Tensor:
    """The likelihood's terms by date. The numbers of series and regimes must be static."""
    B, K = system.log_switch.type.shape
    p = data.type.shape[1] or system.obs_intercept.type.shape[1]
    # PyTensor broadcasts only axes whose length is known to be one.
    leading = [(K, p), (None, K, p), (K, p), (B, K), (B,), (B, K), (), (B, K), (B,), (B,), (B,)]
    shaped = [
        pt.specify_shape(array, shape + (None,) * (pt.as_tensor(array).ndim - len(shape)))
        for array, shape in zip(system, leading, strict=False)
    ]
    system = System.from_arrays([*shaped, *system.arrays[len(shaped) :]], system.diffuse)
    run = kim_filter if K > 1 else kalman_filter if system.floors is None else extended_filter
    return run(system, pt.specify_shape(data, (None, p)))


def _select_dates(dates: Tensor, array: Tensor) -> Tensor:
    """An array's last row also holds on any later date."""
    return array[pt.minimum(dates, array.shape[0] - 1)]


def _scan_dates(
    step: Callable[..., list[Tensor]],
    system: System[Tensor],
    data: Tensor,
    start: list[Tensor],
    dates: Tensor = None,
    more: Sequence[Tensor] = (),
) -> Tensor:
    if system.diffuse:
        states = system.level_variance.shape[0]
        start = [*start, pt.eye(states) * (pt.arange(states) < system.diffuse)]

    dates, floors = pt.arange(data.shape[0]) if dates is None else dates, system.floors
    floor_arrays = (
        [floors.intercept, floors.loading, floors.spread, floors.weight] if floors else []
    )
    sequences = [data[dates], _select_dates(dates, system.loading), *more]

    def typed_step(*inputs: Tensor) -> list[Tensor]:
        inputs = inputs[: len(sequences) + len(start)]  # the step holds the system's arrays already
        term, *carried = step(*inputs)
        # Scan insists that what a step returns has the static shape of what it was given.
        pairs = zip(inputs[len(sequences) :], carried, strict=False)
        return [term, *(pt.specify_shape(new, old.type.shape) for old, new in pairs)]

    terms, *_ = pytensor.scan(
        typed_step,
        sequences=sequences,
        outputs_info=[None, *start],
        non_sequences=[getattr(system, name) for name in _USED_IN_STEPS] + floor_arrays,
        return_updates=False,
    )
    return pt.switch(terms > IMPOSSIBLE / 2, terms, -math.inf)
