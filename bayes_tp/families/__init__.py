"""The model families. Importing one lets `load` open its saved fits."""

from bayes_tp.families.forward_premium import ForwardPremium
from bayes_tp.inference.loading import load

__all__ = ["ForwardPremium", "load"]
