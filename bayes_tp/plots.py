"""Figures of tables. A fit draws its own, with `fit.plot()`."""

from bayes_tp.report.comparison import plot_comparison as comparison
from bayes_tp.report.comparison import plot_predictive_check as predictive_check

__all__ = ["comparison", "predictive_check"]
