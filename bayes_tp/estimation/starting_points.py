"""Where every search starts: at quantiles of the priors, cut off at the parameters' ranges."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy import ndarray as Array

from bayes_tp.model.graphs import Density
from bayes_tp.model.priors import Prior, to_scipy
from bayes_tp.model.specification import Parameter, Specification, Values


def find_prior_quantiles(
    spec: Specification, priors: Mapping[str, Prior], levels: Callable[[Parameter], Array]
) -> Values:
    """Each parameter's base values, at the `levels` given for it."""
    values: Values = {}
    chosen = {each.name: levels(each) for each in spec.parameters}
    for each, relation in spec.sort_by_dependence(priors):
        prior = to_scipy(priors[each.name])
        lower, upper = (prior.cdf(bound) for bound in each.constraint.bounds(values))
        value = each.constraint.sort_draws(prior.ppf(lower + chosen[each.name] * (upper - lower)))
        shift, unit = relation.shift_and_unit(values) if relation else (0.0, 1.0)
        values[each.name] = shift + unit * value
    return {name: values[name] for name in chosen}


def draw_from_priors(
    spec: Specification,
    priors: Mapping[str, Prior],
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
