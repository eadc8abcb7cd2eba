"""Real data that ships with the package."""

from bayes_tp.data.bundled import us_zero_curve

__all__ = ["us_zero_curve"]
