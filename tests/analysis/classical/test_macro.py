import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from checks import assert_allclose
from forward_examples import FIXTURES, example
from scipy.optimize import least_squares, minimize
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayes_tp as tp
from bayes_tp.analysis.classical.decomposition import premium_share
from bayes_tp.analysis.classical.macro import garch_volatility, premium_regression

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def months(n):
    return pd.date_range("1900-01-31", periods=n, freq="ME")


def garch_levels(n, truth=(0.2, 0.15, 0.7)):
    rng, variance, shocks = np.random.default_rng(0), truth[0] / (1 - sum(truth[1:])), []
    for _ in range(n):
        shocks.append(np.sqrt(variance) * rng.standard_normal())
        variance = np.dot(truth, [1, shocks[-1] ** 2, variance])
    return pd.Series(np.exp(np.cumsum(0.3 + np.array(shocks)) / 100), months(n))


def regression_data(n=200, rho=0.8):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((n, 2)), months(n), ["a", "b"])
    errors = np.zeros(n)
    for t in range(1, n):
        errors[t] = rho * errors[t - 1] + 0.3 * rng.standard_normal()
    return 1 + 0.5 * x["a"] - 0.2 * x["b"] + errors, x


@pytest.fixture(scope="module")
def ar1_fit():
    return example("ar1", "constant", horizon=1, n=240)[0].mle(starts=8, seed=0)


@pytest.fixture(scope="module")
def posterior():
    return tp.load(FIXTURES / "format_1_nuts.nc")


def test_garch_matches_a_plain_recursion_and_the_truth():
    levels = garch_levels(1500)
    changes = 100 * np.diff(np.log(levels))
    squares = (changes - changes.mean()) ** 2

    def variances(params):
        # arch's documented start: a fading mean of the first 75 squares.
        path = [
            params[0] + sum(params[1:]) * np.average(squares[:75], weights=0.94 ** np.arange(75))
        ]
        for square in squares:
            path.append(params[0] + params[1] * square + params[2] * path[-1])
        return np.array(path)

    def cost(params):
        h = variances(params)[:-1]
        return (np.log(2 * np.pi * h) + squares / h).sum() / 2

    plain = minimize(cost, [0.1, 0.1, 0.8], bounds=[(0.01, 0.95)] * 3)
    table, expected, loglik = garch_volatility(levels)
    assert_allclose(table["estimate"], plain.x, atol=1e-3)
    assert loglik == pytest.approx(-plain.fun, abs=1e-3)
    assert_allclose(expected, variances(table["estimate"].to_numpy())[1:])
    assert (abs(table["estimate"] - [0.2, 0.15, 0.7]) < 3 * table["se"]).all()


def test_garch_follows_the_scale_of_the_changes():
    levels = garch_levels(300)
    usual, tiny = garch_volatility(levels).table, garch_volatility(levels**0.001).table
    assert_allclose(tiny, usual.mul([1e-6, 1, 1], axis=0), rtol=1e-2)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda levels: levels.diff(), "positive level"),
        (lambda levels: levels.drop(levels.index[9]), "1900-10"),
        (lambda levels: levels[:20], "at least 24"),
        (lambda levels: levels * 0 + 1, "not all the same"),
        (lambda levels: levels.to_frame(), "one pandas Series"),
    ],
)
def test_garch_refuses(spoil, message):
    with pytest.raises(tp.InputError, match=message):
        garch_volatility(spoil(garch_levels(60)))


def test_regression_is_nonlinear_least_squares_even_with_a_gap():
    y, x = regression_data()
    y.iloc[50] = np.nan
    dummy = (y.index == "1903-05-31").astype(float)

    def noise(params):
        error = y - params[0] - x @ params[1:3] - params[3] * dummy
        return (error - params[4] * error.shift()).dropna()

    plain = least_squares(noise, np.zeros(5), xtol=1e-12, ftol=1e-12)
    variance = 2 * plain.cost / (len(plain.fun) - 5)
    found = premium_regression(y, x, {"strike": "1903-05"})
    assert list(found.table.index) == ["intercept", "a", "b", "strike", "rho"]
    assert (found.observations, found.paths) == (197, 1)
    assert_allclose(found.table["estimate"], plain.x, atol=1e-5)
    errors = np.sqrt(variance * np.diag(np.linalg.inv(plain.jac.T @ plain.jac)))
    assert_allclose(found.table["se"], errors, rtol=1e-4)
    assert_allclose(found.table["upper"], plain.x + 1.96 * errors, atol=1e-4)
    assert found.adjusted_r2 == pytest.approx(1 - variance / y[noise(plain.x).index].var())


def test_regression_is_close_to_statsmodels_exact_likelihood():
    y, x = regression_data(600)
    exact = SARIMAX(y, x.assign(one=1.0), order=(1, 0, 0)).fit(disp=False, cov_type="approx")
    ours = premium_regression(y, x * [1e9, 1]).table.loc[["a", "b", "intercept", "rho"]]
    units = [1e9, 1, 1, 1]
    assert (abs(ours["estimate"] * units - exact.params.to_numpy()[:4]) < ours["se"] * units).all()
    assert_allclose(ours["se"] * units, exact.bse[:4], rtol=0.05)


def test_paths_are_pooled_by_the_law_of_total_variance(posterior):
    drawn = posterior.paths()["premium"].stack(path=("chain", "draw")).to_pandas()
    x = pd.Series(np.random.default_rng(0).standard_normal(len(drawn)), drawn.index, name="x")
    each = pd.concat([premium_regression(drawn[path], x).table for path in drawn])
    estimates, errors = each.loc["x", "estimate"], each.loc["x", "se"]
    found = premium_regression(posterior, x)
    assert found.paths == drawn.shape[1]
    assert found.table.at["x", "estimate"] == pytest.approx(estimates.mean())
    total = (errors**2).mean() + estimates.var(ddof=0)
    assert found.table.at["x", "se"] == pytest.approx(np.sqrt(total))


def test_the_smoothed_premium_taken_as_known_understates_the_errors(ar1_fit):
    smooth = ar1_fit.premium()["mean"]
    x = pd.Series(np.random.default_rng(1).standard_normal(len(smooth)), smooth.index, name="x")
    known, pooled = (premium_regression(given, x).table.loc["x"] for given in (smooth, ar1_fit))
    assert pooled["se"] > known["se"]
    assert pooled["lower"] < 0 < pooled["upper"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda y, x: (y, x.assign(c=2 * x["a"])), "'c' is constant or repeats"),
        (lambda y, x: (y, x[:8]), "too few"),
        (lambda y, x: (y, x, {"A": "1850-01"}), "'A' must be a month from 1900-01"),
        (lambda y, x: (y, x, {"A": "soon"}), "'A' must be a month"),
        (lambda y, x: (y, x, {"a": "1901-01"}), "'a' is taken"),
        (lambda y, x: (y, x, ["1901-01"]), "must be a dict"),
        (lambda y, x: (y * 0 + 1, x), "premium is constant"),
        (lambda y, x: (x, x), "must be a fit"),
    ],
)
def test_regression_refuses(arguments, message):
    with pytest.raises(tp.InputError, match=message):
        premium_regression(*arguments(*regression_data()))


def test_share_uses_only_the_months_of_the_fit(ar1_fit):
    dates = pd.date_range("1990-01-01", "2029-12-01", freq="MS")
    forward = pd.Series(np.random.default_rng(0).standard_normal(len(dates)), dates)
    spread = np.diff(forward["2000":"2019"]).std(ddof=1)
    sigma_v, error = ar1_fit.params["sigma_v"], ar1_fit.se["sigma_v"]
    share = premium_share(ar1_fit, forward)
    assert share["forward_premium_sd"] == pytest.approx(spread)
    assert share["share"] == pytest.approx(sigma_v / spread)
    assert share["upper"] == pytest.approx((sigma_v + 1.959964 * error) / spread)
    with pytest.raises(tp.InputError, match="between 2000-01 and 2019-12"):
        premium_share(ar1_fit, forward[:"1999"])


def test_share_of_a_posterior_has_its_quantiles(posterior):
    forward = tp.rates.forward_premia(tp.datasets.us_zero_curve(), 2, 1)
    draws = posterior.idata.posterior["sigma_v"] / forward["1978":"1980"].diff().std()
    share = premium_share(posterior, forward, prob=0.5)
    assert_allclose(share[["lower", "upper"]], np.quantile(draws, [0.25, 0.75]))


def test_a_constant_premium_has_no_share():
    model = example("constant", "constant")[0]
    with pytest.raises(tp.InputError, match="random_walk"):
        premium_share(model.mle(starts=2, seed=0), model.data)


def test_the_regressors_own_share_leaves_out_the_autoregression():
    y, x = regression_data()
    idle = pd.Series(np.random.default_rng(1).normal(size=len(y)), y.index, name="idle")
    found = premium_regression(y.cumsum(), idle)
    assert found.adjusted_r2 > 0.95
    assert abs(found.partial_r2) < 0.03

    table, adjusted_r2, _, _ = found = premium_regression(y, x)
    alone = sm.OLS(y[1:].to_numpy(), sm.add_constant(y[:-1].to_numpy())).fit()
    assert found.partial_r2 == pytest.approx(1 - (1 - adjusted_r2) / (1 - alone.rsquared_adj))
    assert (len(table), "partial_r2=" in repr(found)) == (4, True)
