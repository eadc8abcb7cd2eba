"""The likelihood-ratio test of one model against a larger one."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from bayes_tp.analysis.classical import regularity
from bayes_tp.analysis.classical.hypothesis import HypothesisTest, chi_square_test
from bayes_tp.analysis.classical.null_bootstrap import (
    STARTS,
    TIE,
    Settings,
    bootstrapped,
    refit,
    require_mle,
)
from bayes_tp.batch.workers import Workers
from bayes_tp.errors import FitWarning, InputError
from bayes_tp.model.base import Model, get_spec
from bayes_tp.model.specification import get_base_name
from bayes_tp.results.fit import get_estimate
from bayes_tp.results.mle import MLEFit
from bayes_tp.statespace.filtering import filter_data


def likelihood_ratio_test(
    null_fit: MLEFit,
    alternative_fit: MLEFit,
    *,
    bootstrap: int | None = None,
    starts: int = STARTS,
    seed: int | None = None,
    workers: Workers | None = None,
) -> HypothesisTest:
    """Test a model against a larger one that contains it.

    The p-value is from chi-square where that holds. Where the null is on a boundary or leaves a
    parameter unidentified, it is from 199 samples simulated from `null_fit`.

    If only one model has a diffuse start, both are scored given the observations that it spends.
    The statistic then does not depend on the units, but it can be negative.

    Args:
        null_fit: A maximum-likelihood fit of the smaller model.
        alternative_fit: One of the larger model, to the same data.
        bootstrap: The number of simulated samples, whatever the null. 0 gives the nominal
            chi-square value.
        starts: The optimiser's starting points in each of the bootstrap's refits.
        seed: It repeats the random draws.
        workers: Where the refits run.

    Returns:
        The statistic and its p-value, with the method behind that.
    """
    require_mle("null_fit", null_fit)
    require_mle("alternative_fit", alternative_fit)
    settings = Settings.checked(bootstrap, starts, seed, workers)
    _check_same_data(null_fit, alternative_fit)
    _check_nested(null_fit, alternative_fit)

    ratio = Ratio.between(null_fit, alternative_fit, settings.starts)
    fits = null_fit, alternative_fit
    terms = [
        filter_data(get_estimate(fit).systems[0], get_spec(fit).observed).terms for fit in fits
    ]
    obstacle = _obstacle_to_chi_square(null_fit, alternative_fit, ratio.given)
    df = alternative_fit._degrees_of_freedom - null_fit._degrees_of_freedom
    nominal = chi_square_test(
        "Likelihood ratio", ratio.of_terms(*terms), df, valid=not obstacle, note=obstacle
    )
    if not settings.wanted(chi_square_holds=not obstacle):
        return nominal
    return bootstrapped(
        nominal, ratio, get_spec(null_fit).observed, get_estimate(null_fit).systems[0], settings
    )


@dataclass(frozen=True)
class Ratio:
    """The statistic as a function of a sample."""

    null: Model
    alternative: Model
    starts: int
    given: int = 0  # the first dates, which are conditioned on and not scored

    @classmethod
    def between(cls, null_fit: MLEFit, alternative_fit: MLEFit, starts: int) -> "Ratio":
        spent = _spent(null_fit), _spent(alternative_fit)
        series = get_spec(null_fit).data.shape[1]
        given = 0 if spent[0] == spent[1] else max(spent[0] + spent[1]) // series + 1
        return cls(null_fit.model, alternative_fit.model, starts, given)

    def of_terms(self, null: Array, alternative: Array) -> float:
        statistic = 2 * float((alternative - null)[self.given :].sum())
        return statistic if self.given else max(statistic, 0.0)

    def __call__(self, sample: Array, rng: np.random.Generator) -> float:
        terms = []
        for model in self.null, self.alternative:
            if (found := refit(model, sample, self.starts, rng)) is None:
                return math.nan
            objective, peak = found
            terms.append(objective(peak).terms)
        return self.of_terms(*terms)


def _spent(fit: MLEFit) -> list[int]:
    """The positions in the flattened data of the observations spent on diffuse levels."""
    positions = filter_data(get_estimate(fit).systems[0], get_spec(fit).observed).diffuse_position
    return [int(position) for position in positions if math.isfinite(position)]


def _obstacle_to_chi_square(null_fit: MLEFit, alternative_fit: MLEFit, given: int) -> str:
    if given:
        return (
            "The models differ in their diffuse starts, so chi-square does not hold. Both are "
            f"scored given the data up to {null_fit._dates[given - 1]:%Y-%m}."
        )
    nearest = regularity.embedded(null_fit, get_spec(alternative_fit))
    if 2 * (nearest.loglik - alternative_fit.loglik) > TIE:
        warnings.warn(
            "The alternative fits worse than the null that it contains, so its search missed "
            "the peak. Fit it again with more starts.",
            FitWarning,
            stacklevel=3,
        )
    if not regularity.is_regular(get_spec(alternative_fit), nearest.point):
        return regularity.NONSTANDARD
    if not nearest.exact:
        return (
            "The alternative's likelihood does not reduce exactly to the null's, as happens when "
            "their filters approximate the regimes differently."
        )
    return regularity.flagged_estimates(null_fit)


def _check_same_data(null_fit: MLEFit, alternative_fit: MLEFit) -> None:
    null, alternative = get_spec(null_fit), get_spec(alternative_fit)
    if not (
        null.data.index.to_period("M").equals(alternative.data.index.to_period("M"))
        and null.data.shape == alternative.data.shape
        and np.allclose(null.observed, alternative.observed, rtol=1e-10, atol=0, equal_nan=True)
    ):
        raise InputError(
            "The two fits are of different data, so their likelihoods cannot be compared. "
            "Fit both models to the same series, on the same dates and in the same units."
        )


def _check_nested(null_fit: MLEFit, alternative_fit: MLEFit) -> None:
    if _contains(alternative_fit, null_fit):
        return
    if _contains(null_fit, alternative_fit):
        raise InputError("The null is the larger model: swap the two fits, smaller model first.")
    null, alternative = (
        f"{type(fit.model).__name__} with {', '.join(fit.params)}"
        for fit in (null_fit, alternative_fit)
    )
    raise InputError(
        f"The models are not nested: the alternative ({alternative}) must be of the null's family "
        f"({null}), with all of its free parameters and at least one more. Whatever the "
        "alternative fixes, the null must fix at the same value. Rank other pairs by their "
        "predictive scores, with compare()."
    )


def _contains(larger: MLEFit, smaller: MLEFit) -> bool:
    """Judged by the parameters' labels. A diffuse level may stand in for one of them."""
    lacking = set(get_spec(smaller).labels) - set(get_spec(larger).labels)
    levels = max(
        get_estimate(larger).systems[0].diffuse - get_estimate(smaller).systems[0].diffuse, 0
    )
    return (
        type(larger.model) is type(smaller.model)
        and len(lacking) <= levels
        and _list_fixed(larger, smaller) <= _list_fixed(smaller, larger)
        and larger._degrees_of_freedom > smaller._degrees_of_freedom
    )


def _list_fixed(fit: MLEFit, other: MLEFit) -> set[tuple[str, str, float]]:
    """The values that it fixes, among the parameters that the other model has too."""
    spec, shared = get_spec(fit), get_spec(other).labels
    return {
        (label, get_base_name(each), spec.fixed[label])
        for each in spec.parameters
        for label in each.labels
        if label in spec.fixed and label in shared
    }
