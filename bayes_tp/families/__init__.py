"""The model families. Importing one lets `load` open its saved fits."""

from bayes_tp.families.averaging import average
from bayes_tp.families.breakeven import Breakeven
from bayes_tp.families.cir import CIR
from bayes_tp.families.ensemble import Ensemble
from bayes_tp.families.forward_panel import ForwardPanel
from bayes_tp.families.forward_premium import ForwardPremium
from bayes_tp.families.gaussian_affine import GaussianAffine
from bayes_tp.families.loading import load
from bayes_tp.families.real_nominal import RealNominal
from bayes_tp.families.shadow_rate import ShadowRate
from bayes_tp.families.time_varying_regression import TimeVaryingRegression
from bayes_tp.families.two_country import TwoCountry

__all__ = [
    "CIR",
    "Breakeven",
    "Ensemble",
    "ForwardPanel",
    "ForwardPremium",
    "GaussianAffine",
    "RealNominal",
    "ShadowRate",
    "TimeVaryingRegression",
    "TwoCountry",
    "average",
    "load",
]
