"""Bauer and Rudebusch (2017): the roots of the unspanned model, on the authors' own data."""

from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.optimize import minimize
from statsmodels.tsa.api import VAR

from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.families.curve.risk_neutral import RiskNeutralDynamics, make_eigenvalues
from bayes_tp.model.base import get_spec
from bayes_tp.model.specification import Values
from bayes_tp.replication.findings import Basis
from bayes_tp.replication.run import Run

FACTORS = 3
GROUPS = "roots, risk-neutral", "roots, physical"


def list_roots(values: Values, transition: Array) -> pd.Series:
    under_q, under_p = (
        make_eigenvalues(values, FACTORS),
        np.sort(abs(np.linalg.eigvals(transition))),
    )
    roots = {f"q_{k}": x for k, x in enumerate(under_q, 1)}
    return pd.Series(roots | {f"p_{k}": x for k, x in enumerate(under_p[::-1], 1)})


def estimate_as_they_do(yields: pd.DataFrame, macro: pd.DataFrame, start: Values) -> pd.Series:
    """The first three principal components W y are priced exactly, so they are the factors.

    Their VAR with the macro series is least squares. With u its errors in the factors, L the
    shocks' Cholesky factor and e the errors in the J yields, the other parameters minimise

        (J - 3) log mean(e^2) + log det(L L') + mean |L^-1 u|^2
    """
    y, below = yields.to_numpy(), np.tril_indices(FACTORS)
    W = np.linalg.eigh(np.cov(y.T))[1][:, ::-1][:, :FACTORS].T
    factors, var = y @ W.T, VAR(np.column_stack([y @ W.T, macro])).fit(1)
    shocks, known = (
        var.resid[:, :FACTORS],
        {"months": yields.columns.to_numpy(float), "portfolios": W},
    )
    first = np.hstack(
        [
            start["phi_q"],
            start["gap_q"],
            start["drift_q"],
            np.linalg.cholesky(np.cov(shocks.T))[below],
        ]
    )

    def unpack(step: Array) -> tuple[Values, Array]:
        point, chol = first + step / 100, np.zeros((FACTORS, FACTORS))
        chol[below] = point[4:]
        return {"phi_q": point[0], "gap_q": point[1:3], "drift_q": point[3]}, chol

    def cost(step: Array) -> float:
        values, chol = unpack(step)
        under_q = RiskNeutralDynamics.of(values | known, chol, FACTORS)
        errors = (y - under_q.intercept - factors @ under_q.loading.T)[1:]
        in_time = np.log(np.diag(chol) ** 2).sum() + (
            np.linalg.solve(chol, shocks.T) ** 2
        ).sum() / len(shocks)
        return (y.shape[1] - FACTORS) * np.log(np.mean(errors**2)) + in_time

    best = minimize(cost, np.zeros_like(first), jac="3-point", tol=1e-7).x
    return list_roots(unpack(best)[0], var.coefs[0])


def replicate(run: Run) -> None:
    with run.ledger.section(
        "The roots of the unspanned model",
        "The data and the model are the paper's, and the estimator is not. They take three "
        "portfolios of yields to have no errors, and estimate their autoregression by least "
        "squares. We give every yield an error, and start from the stationary distribution. The "
        "figures have no published standard errors, so they are not judged. The table below shows "
        "how much of each gap the estimator explains.",
        published="roots",
    ):
        fit = run.fitter.mle(run.model("GaussianAffine"), "the authors' data")
        posterior, data = (
            run.fitter.posterior(fit.model, "the authors' data"),
            get_spec(fit).arguments,
        )

        def find_roots(values: Values) -> pd.Series:
            return list_roots(
                values, PhysicalDynamics.of(values, FACTORS, np, [*data["macro"]]).transition
            )

        ours = fit.derived(find_roots)["mean"]
        for group in GROUPS:
            run.ledger.compare(
                group, ours, Basis.OWN, posterior.derived(find_roots) if posterior else None
            )
        _explain_gaps(run, fit, ours)


def _explain_gaps(run: Run, fit: Any, ours: pd.Series) -> None:
    data, values = get_spec(fit).arguments, fit.model.checked_params(fit.params)
    smoothed = fit.states().xs("mean", axis=1, level=1).to_numpy()
    published = {name: x for group in GROUPS for name, x in run.ledger.values(group).items()}
    columns = {
        "published": pd.Series(published),
        "their estimator": estimate_as_they_do(data["yields"], data["macro"], values),
        "least squares on our factors": list_roots(values, VAR(smoothed).fit(1).coefs[0]),
        "our estimator": ours,
    }
    caption = (
        "The roots under Q, and the moduli of those under P. The third column allows for errors in "
        "all the yields, and the fourth adds the stationary start."
    )
    run.ledger.table(caption, pd.DataFrame(columns), 5)
