"""One band over several models of one yield curve."""

from collections.abc import Mapping
from typing import Any

from bayes_tp.families.averaging.members import Members
from bayes_tp.families.averaging.results import Average
from bayes_tp.families.averaging.weights import choose_weights


def average(fits: Mapping[str, Any], weights: str | Mapping[str, float] = "equal") -> Average:
    """Pool fits of one yield curve, as a mixture of their distributions.

    Args:
        fits: By name. They may differ in their family, surveys, maturities, start and frequency.
        weights: "equal", "stacking", or a number for each name. Numbers are scaled to sum to one.
            Stacking scores how well each posterior predicts a month's yields from the other months.
            That tells little about expectations ten years ahead, and so about the premium.

    Returns:
        The results that mean the same in every member, on the dates that they share.
    """
    members = Members(fits)
    return Average(members, choose_weights(members, weights))
