"""The tests of Evans's Table 3: how many regimes, and which parameters differ among them."""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy import stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from bayes_tp.analysis.classical.null_bootstrap import require_mle
from bayes_tp.errors import InputError, whole_number
from bayes_tp.estimation import hidden
from bayes_tp.families.real_nominal.results import require_real_nominal
from bayes_tp.model import graphs
from bayes_tp.model.base import get_spec
from bayes_tp.model.specification import Specification, Values
from bayes_tp.results.fit import get_estimate
from bayes_tp.results.mle import MLEFit

COMPONENTS = 5
HAC_LAGS = 12
# A fifth more of these would pass one, so Gallant's test moves their distance from it.
NEAR_ONE = ("alpha_m", "alpha_p", "stay")


def regime_count_tests(
    smaller: MLEFit, larger: MLEFit, draws: int = 1000, seed: int | None = None
) -> pd.DataFrame:
    """Test whether the fitted yields of a model with more regimes explain a smaller one's errors.

    The p-values are too small, as both fits have seen the same yields.

    Args:
        smaller: A maximum-likelihood fit of `RealNominal`.
        larger: One with more regimes, to the same yields.
        draws: How many sets of parameters near the larger fit's go into Gallant's test.
        seed: It repeats the random draws.

    Returns:
        `statistic`, `df` and `nominal_p_value` for Gallant's test, a J-test for each yield that has
            an error, and their joint test. A single J statistic is a t-ratio, and the others are
            F-ratios.
    """
    for name, fit in ("smaller", smaller), ("larger", larger):
        require_mle(name, require_real_nominal(name, fit))
    spec, other = get_spec(smaller), get_spec(larger)
    if not spec.data.equals(other.data) or spec.options["exact"] != other.options["exact"]:
        raise InputError("The two fits must be of the same data, with the same `exact`.")
    if spec.options["regimes"] >= other.options["regimes"]:
        raise InputError("Give the fit with fewer regimes first.")
    draws = whole_number("draws", draws, 4 * COMPONENTS, 100_000)
    rng = np.random.default_rng(larger.seed if seed is None else whole_number("seed", seed, 0))
    names = next(each.coords for each in spec.declared if each.name == "h")
    if not names:
        raise InputError("These tests need a yield that has an error, and `exact` leaves none.")
    columns = spec.data.columns.get_indexer(names)
    null = _fitted(spec, get_estimate(smaller).values[0])[:, columns]
    errors = spec.observed[:, columns] - null
    nearby = (
        _fitted(other, _nearby(get_estimate(larger).values[0], rng))[:, columns]
        for _ in range(draws)
    )
    rows = {"Gallant": _gallant(errors, [each - null for each in nearby], int(spec.is_free.sum()))}
    ratios, joint = _j_tests(
        errors, _fitted(other, get_estimate(larger).values[0])[:, columns] - null
    )
    rows |= {
        f"J, {n}": (t, 1, 2 * stats.norm.sf(abs(t))) for n, t in zip(names, ratios, strict=True)
    }
    rows["J, joint"] = joint / len(names), len(names), stats.chi2.sf(joint, len(names))
    return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "df", "nominal_p_value"])


def regime_wald_tests(fit: MLEFit, robust: bool = False) -> pd.DataFrame:
    """Test that each parameter is the same in each pair of regimes.

    Args:
        fit: A maximum-likelihood fit of `RealNominal`.
        robust: Whether to use the sandwich covariance.

    Returns:
        The `statistic` and `p_value`, which are NaN where an estimate has no standard error.
    """
    require_mle("fit", require_real_nominal("fit", fit))
    spec = get_spec(fit)
    if not spec.regimes:
        raise InputError("This fit has one regime, so there is nothing to compare.")
    estimate, cov = fit._get_result("estimate"), fit._get_result("robust_cov" if robust else "cov")
    rows = {}
    for each in spec.parameters:
        if each.dim == "regime" and each.name not in ("stay", "onward"):
            for pair in combinations(each.coords, 2):
                at = [spec.labels.index(f"{each.name}[{k}]") for k in pair]
                gap, variance = estimate[at] @ [1, -1], cov[np.ix_(at, at)] @ [1, -1] @ [1, -1]
                rows[each.name, "{} and {}".format(*pair)] = gap**2 / variance
    table = pd.Series(rows).rename_axis(["parameter", "regimes"]).to_frame("statistic")
    return table.assign(p_value=stats.chi2.sf(table["statistic"], 1))


def _fitted(spec: Specification, values: Values) -> Array:
    """Each series given the data up to its date. NaN if bonds have no price at these values."""
    system = graphs.make_system(spec, values)
    distribution = next(hidden.filter_states(spec, [system]))
    signals = np.einsum("cpm,tcm->tcp", system.loading[0, distribution.regime], distribution.mean)
    return np.einsum(
        "tc,tcp->tp", distribution.weight, system.obs_intercept[distribution.regime] + signals
    )


def _nearby(values: Values, rng: np.random.Generator) -> Values:
    moved = {}
    for name, value in values.items():
        factor = rng.uniform(0.8, 1.2, value.shape)
        moved[name] = 1 - factor * (1 - value) if name in NEAR_ONE else factor * value
        if name in (*NEAR_ONE, "onward"):
            moved[name] = moved[name].clip(1e-7, 1 - 1e-7)
    return moved


def _gallant(errors: Array, gaps: list[Array], parameters: int) -> tuple[float, int, float]:
    seen = ~np.isnan(errors)
    candidates = np.array([gap[seen] for gap in gaps if np.isfinite(gap).all()])
    axes = np.linalg.svd(candidates, full_matrices=False)[2][:COMPONENTS]
    explained, left = ((axes @ errors[seen]) ** 2).sum(), seen.sum() - parameters - COMPONENTS
    statistic = explained / COMPONENTS / (((errors[seen] ** 2).sum() - explained) / left)
    return statistic, COMPONENTS, stats.f.sf(statistic, COMPONENTS, left)


def _j_tests(errors: Array, gaps: Array) -> tuple[Array, float]:
    """Regress each error on its gap. Gives t-ratios and their Wald statistic, both Newey-West."""
    gaps, errors = np.where(np.isnan(errors), 0.0, gaps), np.nan_to_num(errors)
    size = (gaps**2).sum(axis=0)
    slopes = (gaps * errors).sum(axis=0) / size
    cov = S_hac_simple(gaps * (errors - slopes * gaps) / size, HAC_LAGS)
    return slopes / np.sqrt(np.diag(cov)), float(slopes @ np.linalg.solve(cov, slopes))
