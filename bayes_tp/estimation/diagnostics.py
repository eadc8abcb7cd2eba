"""Whether a fit can be trusted, in numbers and in plain words."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tp.compat import az
from bayes_tp.data.notices import listed
from bayes_tp.estimation.draws import stack_draws
from bayes_tp.estimation.reweighting import MAX_PARETO_K
from bayes_tp.estimation.standard_errors import BOUNDARY, UNIDENTIFIED
from bayes_tp.model.specification import Specification

MAX_R_HAT = 1.01
MAX_RESAMPLED_R_HAT = 1.02  # repeated draws lift R-hat a little, though the chains agree
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001
MAX_UNSTARTED_WEIGHT = 0.05
MIN_STRATUM_WEIGHT = 0.01  # a lighter stratum's R-hat is ignored
MAX_MIXING_R_HAT = 1.1  # below it, chains that began in different modes do cross between them


def compute_convergence(spec: Specification, posterior: xr.Dataset) -> pd.DataFrame:
    """Bulk and tail ESS and rank-normalised split R-hat (Vehtari et al., 2021), by parameter.

    They are NaN where there are too few draws. A fixed parameter has no row.
    """
    values = stack_draws(spec, posterior)
    moves = _find_moving(values)
    by_chain = values[:, moves].reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    return _tabulate_convergence(by_chain).set_axis(np.array(spec.labels)[moves].tolist())


def _find_moving(values: np.ndarray) -> np.ndarray:
    """The columns that are not fixed. If none moves, the sampler is stuck, and that must show."""
    moves = np.ptp(values, axis=0) > 0
    return moves if moves.any() else ~moves


def compute_stratified_convergence(
    spec: Specification, sampled: xr.Dataset, strata: xr.Dataset | None
) -> pd.DataFrame:
    """As `compute_convergence`, for strata k with bridge-sampled weights w and log errors e.

    R-hat is then the largest within a stratum. The ESS allows for the errors of the weights:

        ESS = variance / sum of w[k]^2 (variance[k] / ESS[k] + (e[k] (mean[k] - mean))^2)
    """
    if strata is None or strata["log_error"].isnull().any():
        return compute_convergence(spec, sampled)
    values, labels = stack_draws(spec, sampled), strata["stratum"].to_numpy().ravel()
    moves = _find_moving(values)
    values = values[:, moves]
    weight, error = (strata[name].to_numpy()[:, None] for name in ("weight", "log_error"))
    parts = [values[labels == k] for k in range(len(weight))]
    tables = [_tabulate_convergence(x[len(x) % 2 :].reshape(2, -1, x.shape[1])) for x in parts]
    means, variances = (np.array([f(x, axis=0) for x in parts]) for f in (np.mean, np.var))
    gaps = means - (weight * means).sum(axis=0)
    variance = (weight * (variances + gaps**2)).sum(axis=0)
    table = pd.DataFrame(index=np.array(spec.labels)[moves].tolist())
    for name in "ess_bulk", "ess_tail":
        noise = variances / np.array([each[name] for each in tables]) + (error * gaps) ** 2
        table[name] = variance / (weight**2 * noise).sum(axis=0)
    r_hats = np.array([each["r_hat"] for each in tables])
    return table.assign(r_hat=r_hats[weight[:, 0] > MIN_STRATUM_WEIGHT].max(axis=0))


def compute_ess_per_draw(points: np.ndarray) -> float:
    """The mean within-chain ESS per draw, in the slowest coordinate of (chains, draws, size)."""
    sizes = [_tabulate_convergence(chain[None])["ess_bulk"] for chain in points]
    return float(np.mean(sizes, axis=0).min() / points.shape[1])


def _tabulate_convergence(values: np.ndarray) -> pd.DataFrame:
    chains, length, size = values.shape
    table = pd.DataFrame(np.nan, index=range(size), columns=["ess_bulk", "ess_tail", "r_hat"])
    if length < 4:
        return table
    together = xr.Dataset({"all": (("chain", "draw", "parameter"), values)})
    with warnings.catch_warnings(action="ignore"):
        table["ess_bulk"] = az.ess(together, method="bulk")["all"].to_numpy()
        table["ess_tail"] = az.ess(together, method="tail", prob=(0.05, 0.95))["all"].to_numpy()
        if chains > 1:
            table["r_hat"] = az.rhat(together)["all"].to_numpy()
    return table


def describe_unmet_criteria(table: pd.DataFrame, max_r_hat: float = MAX_R_HAT) -> str:
    """How a table of `compute_convergence` misses the targets. Empty if it meets them."""
    r_hat, ess = table["r_hat"].max(), _find_min_ess(table).min()
    misses = [f"R-hat {r_hat:.3f} must fall to {max_r_hat}"] * bool(r_hat > max_r_hat)
    misses += [f"ESS {ess:.0f} must reach {MIN_ESS}"] * bool(ess < MIN_ESS)
    return " and ".join(misses)


def _find_min_ess(table: pd.DataFrame) -> pd.Series:
    return table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)


def describe_sampling_problems(
    table: pd.DataFrame,
    diverging: xr.DataArray,
    modes: pd.DataFrame,
    bridged: bool,
    max_r_hat: float,
) -> list[str]:
    problems, started = [], modes[modes["chains"] > 0]
    r_hat, ess = table["r_hat"], _find_min_ess(table)
    if r_hat.isna().any():
        problems.append(
            "Whether the chains agree could not be checked: that takes two or more chains that "
            "move. Run 4 chains, and leave draws out."
        )
    elif r_hat.max() > max_r_hat:
        cure = (
            "Raise tune and draws. If that fails, use a simpler model or tighter priors."
            if len(started) < 2 or bridged or r_hat.max() < MAX_MIXING_R_HAT
            else f"They began in {len(started)} modes, which hold about "
            f"{listed(f'{weight:.0%}' for weight in started['weight'])} of the posterior, and "
            "seldom cross between them. See fit.modes(), and choose among them with priors."
        )
        problems.append(
            f"The chains disagree on {listed(r_hat.index[r_hat > max_r_hat])} (R-hat up to "
            f"{r_hat.max():.3f}; it should be at most {max_r_hat}), so do not rely on this fit. "
            + cure
        )
    if (unstarted := modes["weight"][~modes["reached"]].sum()) > MAX_UNSTARTED_WEIGHT:
        problems.append(
            f"About {unstarted:.0%} of the posterior lies in modes that no chain reached, so the "
            "draws may miss it. See fit.modes(), and raise chains."
        )
    if ess.min() < MIN_ESS:
        problems.append(
            f"There are too few effective draws of {listed(ess.index[ess < MIN_ESS])} (ESS "
            f"down to {ess.min():.0f}; it should be at least {MIN_ESS}), so the bands are "
            "imprecise. Raise draws."
        )
    if diverging.mean() > MAX_DIVERGENT_SHARE:
        problems.append(
            f"{int(diverging.sum())} of {diverging.size} draws ended in a divergence, so part of "
            "the posterior may have been missed. Raise target_accept towards one, or use priors "
            "that keep standard deviations away from zero."
        )
    return problems


def describe_weighting_problems(reweighting: dict[str, Any], too_costly: bool) -> list[str]:
    if too_costly:
        return [
            "This fit stands on Kim's approximate likelihood, because the correction to the exact "
            "one needs very many particles. Give exact=True to make it, or exact=False not to."
        ]
    k, share = reweighting.get("pareto_k", 0), reweighting.get("effective_share", 1)
    if k <= MAX_PARETO_K:
        return []
    return [
        f"Kim's filter is too far from the exact likelihood for reweighting to mend it (Pareto k "
        f"{k:.2f}; it should be at most {MAX_PARETO_K}). The relative ESS of the weights is "
        f"{share:.0%}, and the bands may be too narrow. Raise draws, and compare with exact=False."
    ]


def describe_search_problems(
    spec: Specification, notes: list[str], starts: int, agreeing: int
) -> list[str]:
    problems = []
    for note, reason in (
        (BOUNDARY, "The likelihood peaks at the edge of the allowed range"),
        (UNIDENTIFIED, "The likelihood is flat, so other values fit as well"),
    ):
        if names := _name_flagged(spec, np.array(notes) == note):
            problems.append(
                f"{listed(names)} {'is' if len(names) == 1 else 'are'} {note}. {reason}, and no "
                "standard error applies. The posterior from NUTS shows what the data allows."
            )
    if agreeing == 1 and starts > 1:
        problems.append(
            f"Only 1 of {starts} starts reached the highest peak, so there may be a higher one. "
            "Raise starts."
        )
    return problems


def _name_flagged(spec: Specification, flags: np.ndarray) -> list[str]:
    """A vector goes by its own name if all its entries are flagged."""
    names: list[str] = []
    for each, flagged in zip(spec.declared, spec.split(flags).values(), strict=True):
        labels = [label for label, flag in zip(each.labels, flagged.flat, strict=True) if flag]
        names += [each.name] if labels and flagged.all() else labels
    return names
