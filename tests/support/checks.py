"""Assertions that NaN or an empty result cannot satisfy."""

import numpy as np


def assert_allclose(actual, desired, rtol=1e-7, atol=0, equal_nan=False, err_msg=""):
    """NumPy's passes when both sides are NaN or empty. Where gaps are meant, say `equal_nan`."""
    present = ~np.isnan(np.asarray(actual, dtype=complex))
    assert present.any(), f"There are no numbers to compare. {err_msg}"
    np.testing.assert_allclose(actual, desired, rtol, atol, equal_nan, err_msg)  # noqa: TID251


def assert_recovers(fit, params, on_boundary=()):
    """Each estimate lies within four standard errors of the truth.

    An estimate on a boundary has no standard error, so the caller must name any that it expects.
    """
    table = fit.summary().assign(truth=np.hstack([*params.values()]))
    centre, spread = ("estimate", "se") if fit.method == "mle" else ("mean", "sd")
    assert table.index[~np.isfinite(table[spread])].tolist() == [*on_boundary], table
    table = table.drop(index=[*on_boundary])
    assert (abs(table[centre] - table["truth"]) < 4 * table[spread]).all(), table
