"""Where every search starts: at quantiles of the priors, cut off at the parameters' ranges."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy import ndarray as Array

from bayes_tp.model.graphs import Density
from bayes_tp.model.priors import Prior, to_scipy
from bayes_tp.model.specification import (
    Parameter,
    Piece,
    Priors,
    Specification,
    Values,
    split_by_prior,
)


def find_prior_quantiles(
    spec: Specification, priors: Priors, levels: Callable[[Parameter], Array]
) -> Values:
    """Each parameter's base values, at the `levels` given for it."""
    values: Values = {}
    chosen = {each.name: levels(each) for each in spec.parameters}

    def find_quantile(piece: Piece) -> Array:
        each, level = piece.parameter, chosen[piece.parameter.name]
        if not isinstance(piece.prior, Prior):
            return piece.select(np.full_like(level, piece.prior))
        prior = to_scipy(piece.prior)
        lower, upper = (prior.cdf(bound) for bound in each.constraint.bounds(values))
        value = each.constraint.sort_draws(prior.ppf(lower + level * (upper - lower)))
        if piece.prior.long_run:
            shift, unit = spec.long_run[each.name].shift_and_unit(values)
            value = shift + unit * value
        return piece.select(value)

    for each in spec.sort_by_dependence(priors):
        pieces = split_by_prior(each, priors)
        quantiles = [*map(find_quantile, pieces)]
        values[each.name] = quantiles[0] if pieces[0].entry is None else np.stack(quantiles, -1)
    return {name: values[name] for name in chosen}


def draw_from_priors(
    spec: Specification,
    priors: Priors,
    count: int,
    rng: np.random.Generator,
    central: bool = False,
) -> Values:
    """With a row for each draw. If `central`, they keep out of the priors' tails."""

    def levels(each: Parameter) -> Array:
        uniform = rng.random((count, len(each.labels)))
        # A long vector drawn from its whole range is nearly always extreme somewhere.
        return 0.5 + 0.96 / np.sqrt(len(each.labels)) * (uniform - 0.5) if central else uniform

    return find_prior_quantiles(spec, priors, levels)


def choose_best(candidates: Iterable[Array], density: Density) -> Array:
    return max(candidates, key=lambda point: density(point)[0])
