"""The panel, against its equations written out as one covariance matrix."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at, blank, of_study, panel
from scipy.stats import multivariate_normal

import bayes_tp as tp


def joint_distribution(params, horizons, n, power):
    """The mean of the returns, and the covariances of their premia and of the rest."""
    H, d, phi = max(horizons), params.get("decay", 0.5), np.array(params["phi"])
    near, far = params["sigma_near"], params["sigma_far"]
    news = np.array([[near, params["rho"] * far], [params["rho"] * near, far]]) * [[near], [far]]
    cells = [(t, h) for t in range(n) for h in horizons]
    weights = np.zeros((len(cells), n + H, 2))
    for row, (t, h) in enumerate(cells):
        for month in range(t + 1, t + h + 1):
            w = (1 - d ** (t + h - month)) / (1 - d ** (H - 1))
            weights[row, month] = 1 - w, w
    rest = np.einsum("asi,ij,bsj->ab", weights, news, weights)
    rest += np.diag(np.tile(np.square(params["h"]), n))
    dates, share = np.array(cells)[:, 0], (np.array(cells)[:, 1] / H) ** power
    premia = sum(
        np.outer(load, load) * sigma**2 / (1 - root**2) * root ** abs(dates[:, None] - dates)
        for load, sigma, root in zip([share, 1 - share], params["sigma_v"], phi, strict=False)
    )
    return np.tile(params["mean"], n), premia, rest


@pytest.mark.parametrize(
    ("horizons", "factors", "loading", "power"),
    [((1, 2, 4), 2, "power", 0.8), ((1, 2), 1, "sqrt", 0.5), ((3, 6, 9), 2, "linear", 1)],
)
def test_the_likelihood_and_the_premia_are_those_of_the_equations(
    horizons, factors, loading, power
):
    model, params, _ = panel(30, 1, horizons, factors, loading)
    values = model.data.to_numpy().ravel()
    seen = ~np.isnan(values)
    mean, premia, rest = joint_distribution(params, horizons, len(model.data), power)
    cov = (premia + rest)[np.ix_(seen, seen)]
    assert model.loglik(params) == pytest.approx(
        multivariate_normal(mean[seen], cov).logpdf(values[seen])
    )

    gain = np.linalg.solve(cov, premia[seen]).T
    smoothed = (mean + gain @ (values - mean)[seen]).reshape(model.data.shape)
    sd = np.sqrt(np.diag(premia - gain @ premia[seen])).reshape(model.data.shape)
    for k, horizon in enumerate(horizons):
        found = at(model, params).premium(horizon=horizon)
        assert_allclose(found["mean"], smoothed[:, k], atol=1e-8)
        assert_allclose(found["upper"] - found["mean"], 1.959964 * sd[:, k], atol=1e-6)


def test_columns_may_come_in_any_order_and_style():
    model, params, _ = panel()
    relabelled = model.data.set_axis(["h1", "2", "4M"], axis=1).iloc[::-1, ::-1]
    assert tp.ForwardPanel(relabelled, 2, "power").loglik(params) == model.loglik(params)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tp.ForwardPanel(blank(40, 1)[1]), "DataFrame with a column for each horizon"),
        (lambda: tp.ForwardPanel(blank(40, 1)), "two horizons or more"),
        (lambda: tp.ForwardPanel(blank(40, 1, "1y")), "'1y' names no horizon"),
        (lambda: tp.ForwardPanel(blank(40, 1, 37)), "from 1 to 36"),
        (lambda: tp.ForwardPanel(blank(40, 1, "h1")), "horizon 1 twice"),
        (lambda: tp.ForwardPanel(blank(40, 1, 2) * [1, 0]), "horizon 2 are constant"),
        (lambda: tp.ForwardPanel(blank(40, 1, 2), 3), "factors must"),
        (lambda: tp.ForwardPanel(blank(40, 1, 2), loading="sqr"), "Did you mean 'sqrt'"),
        (
            lambda: tp.ForwardPanel(blank(40, 1, 2), forwards=blank(40, 1)),
            "no column for horizon 2",
        ),
        (lambda: tp.ForwardPanel(blank(40, 1, 2), forwards=blank(40, 1, 2)), "equal the returns"),
        (lambda: at(*panel()[:2]).premium(horizon=3), "horizons are 1, 2 and 4"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(tp.InputError, match=words):
        make()


def test_horizons_that_were_interpolated_from_fewer_quotes_are_pointed_out():
    curve, options = tp.datasets.us_zero_curve()[[1, 12]], {"tenor": 1, "interpolate": True}
    returns, forwards = (
        pd.DataFrame({h: make(curve, h, **options) for h in (1, 2, 3)})
        for make in (tp.excess_forward_returns, tp.rates.forward_rates)
    )
    with pytest.warns(tp.DataWarning, match="only 2 independent"):
        tp.ForwardPanel(returns, forwards=forwards)


@pytest.mark.filterwarnings("error::bayes_tp.DataWarning")
@pytest.mark.parametrize("name", ["australia_panel", "canada_panel"])
def test_a_study_keeps_the_newest_forwards_as_a_ragged_end(name, data_dir):
    model = of_study(name, data_dir)
    for horizon, returns in model.data.items():
        unknown = model._forwards.index > returns.last_valid_index()
        assert unknown.sum() == horizon
    spots = [rates.to_period("M").shift(h, freq="M") for h, rates in model._outcomes().items()]
    assert pd.concat(spots, axis=1).std(axis=1).max() < 1e-12  # all horizons meet the same rate
