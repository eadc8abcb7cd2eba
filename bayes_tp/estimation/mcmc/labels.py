"""Label switching: sample regimes in any order, and relabel the draws afterwards.

An order constraint cuts the posterior into pieces wherever two regimes are near a tie, and a chain
then sees only its own piece. With exchangeable priors, relabelling gives the same posterior.
"""

import numpy as np
import xarray as xr
from numpy import ndarray as Array

from bayes_tp.estimation import draws
from bayes_tp.model import restrictions
from bayes_tp.model.priors import to_scipy
from bayes_tp.model.specification import Priors, Specification


def remove_order(spec: Specification, priors: Priors) -> Specification:
    """The same model without the order, unless a prior tells one numbering from another."""
    if not spec.relabel or not _is_exchangeable(spec, priors):
        return spec
    return restrictions.remove_order(spec)


def order_draws(spec: Specification, posterior: xr.Dataset) -> xr.Dataset:
    if not spec.relabel:
        return posterior
    ends = np.cumsum([len(each.labels) for each in spec.parameters])
    rows = (spec.relabel(spec.split(row)) for row in draws.stack_draws(spec, posterior))
    columns = np.hsplit(np.array([np.hstack([*row.values()]) for row in rows]), ends[:-1])
    ordered = posterior.copy(deep=True)
    for each, values in zip(spec.parameters, columns, strict=True):
        ordered[each.name][...] = values.reshape(ordered[each.name].shape)
    return ordered


def _is_exchangeable(spec: Specification, priors: Priors) -> bool:
    """Whether the priors' density is the same under every labelling."""
    assert spec.relabel
    pieces, rng = spec.list_free_pieces(priors), np.random.default_rng(0)
    distributions = [to_scipy(piece.prior) for piece in pieces for _ in piece.labels]

    def compute_logp(row: Array) -> float:
        return sum(
            x.logpdf(value) for x, value in zip(distributions, row[spec.is_free], strict=True)
        )

    row = np.array([spec.fixed.get(label, 0.0) for label in spec.labels])
    for _ in range(restrictions.PROBES):
        row[spec.is_free] = [each.rvs(random_state=rng) for each in distributions]
        relabelled = np.hstack([*spec.relabel(spec.split(row)).values()])
        if not np.isclose(compute_logp(row), compute_logp(relabelled)):
            return False
    return True
