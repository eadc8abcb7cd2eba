"""The two-country affine model of Fung, Mitnick and Remolona (1999)."""

from bayes_tp.families.two_country.model import TwoCountry

__all__ = ["TwoCountry"]
