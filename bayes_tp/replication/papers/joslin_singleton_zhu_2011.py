"""Joslin, Singleton and Zhu (2011): the risk-neutral dynamics, on the authors' own yields."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime

from bayes_tp.families.curve.risk_neutral import make_eigenvalues
from bayes_tp.model.base import get_spec
from bayes_tp.model.specification import Values
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.run import Run

NAMES = ("lambda_1", "lambda_2", "lambda_3", "long_run_rate")
PRINTED_DIGITS = 3


def convert_parameters(values: Values) -> pd.Series:
    """To the paper's: the eigenvalues less one, and the short rate's long-run mean under Q."""
    long_run_rate = values["drift_q"] / (1 - values["phi_q"])
    return pd.Series([*(make_eigenvalues(values, 3) - 1), long_run_rate], NAMES, float)


def compute_standard_errors(fit: Any) -> pd.DataFrame:
    """By the delta method, from each of three estimates of the parameters' covariance.

    With H the Hessian and S the scores' outer product, the sandwich is H^-1 S H^-1. So S^-1 follows
    from the two covariances that a fit has.
    """
    point, cov, sandwich = map(fit._get_result, ("estimate", "cov", "robust_cov"))
    J = approx_fprime(point, lambda x: convert_parameters(get_spec(fit).split(x)).to_numpy(), 1e-9)
    outer_product = cov @ np.linalg.solve(sandwich, cov)
    covs = {"outer product": outer_product, "Hessian": cov, "sandwich": sandwich}
    return pd.DataFrame({name: np.diag(J @ x @ J.T) ** 0.5 for name, x in covs.items()}, NAMES)


def replicate(run: Run) -> None:
    with run.ledger.section(
        "Table 2: the risk-neutral dynamics",
        "The data and the model are the paper's, so each figure must match to the digits printed. "
        "Its standard errors are those from the outer product of the scores.",
        published="table 2",
    ):
        fit = run.fitter.mle(run.model("GaussianAffine"), "the authors' yields")
        posterior = run.fitter.posterior(fit.model, "the authors' yields")
        intervals = posterior.derived(convert_parameters) if posterior else None
        errors = compute_standard_errors(fit)
        _compare_digits(run, "table 2, RKF", fit.derived(convert_parameters)["mean"], intervals)
        _compare_digits(run, "table 2, standard errors", errors["outer product"])
        run.ledger.table("Our standard errors, by each method.", errors, 6)


def _compare_digits(
    run: Run, group: str, ours: pd.Series, intervals: pd.DataFrame | None = None
) -> None:
    for name, printed in run.ledger.values(group).items():
        last_place = 10.0 ** (math.floor(math.log10(abs(printed))) + 1 - PRINTED_DIGITS)
        run.ledger.compare(group, ours.filter([name]), Basis.OWN, intervals, last_place / 2)
