"""Families that users write: `family` is their base class, and `equations` reads their arrays."""

from bayes_tp.families.custom.family import Family

__all__ = ["Family"]
