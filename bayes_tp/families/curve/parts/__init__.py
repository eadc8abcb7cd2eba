"""The parts of the curve model. `part.Part` says what each may do, and a new one is one file."""

from bayes_tp.families.curve.parts.error_correction import ErrorCorrection
from bayes_tp.families.curve.parts.factors import Factors, Trend
from bayes_tp.families.curve.parts.inflation import IndexedYields, Inflation, Liquidity
from bayes_tp.families.curve.parts.lower_bound import LowerBound
from bayes_tp.families.curve.parts.macro import Macro
from bayes_tp.families.curve.parts.momentum import Momentum
from bayes_tp.families.curve.parts.part import Part, Recipe, Sample
from bayes_tp.families.curve.parts.price_index import PriceIndex
from bayes_tp.families.curve.parts.surveys import Surveys
from bayes_tp.families.curve.parts.yields import Yields

__all__ = [
    "ErrorCorrection",
    "Factors",
    "IndexedYields",
    "Inflation",
    "Liquidity",
    "LowerBound",
    "Macro",
    "Momentum",
    "Part",
    "PriceIndex",
    "Recipe",
    "Sample",
    "Surveys",
    "Trend",
    "Yields",
]
