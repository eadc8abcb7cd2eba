"""The Gaussian affine model, in the normalisation of Joslin, Singleton and Zhu (2011)."""

from bayes_tp.families.curve.model import GaussianAffine

__all__ = ["GaussianAffine"]
