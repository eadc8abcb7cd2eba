"""Vo's (2014) regression of the spot rate on the forward rate."""

from bayes_tp.families.time_varying_regression.model import TimeVaryingRegression

__all__ = ["TimeVaryingRegression"]
