"""Our own choice of models of a yield curve, and of their weights."""

from bayes_tp.families.ensemble.model import Ensemble

__all__ = ["Ensemble"]
