"""What ArviZ is handed: groups that line up, and those that its checks need."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import two_country
from forward_examples import FIXTURES, noise, normal_fit
from numpy.testing import assert_array_equal

import bayes_tp as tp
from bayes_tp.compat import az, group
from bayes_tp.model.priors import to_scipy

pytestmark = [pytest.mark.compat, pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")]


@pytest.fixture(scope="module")
def fit():
    return tp.ForwardPremium(noise(60, gaps=[7])[:56], 2, "ar1").sample(100, chains=2, seed=1)


@pytest.fixture(params=["updated", "saved in format 1"])
def resampled(request, fit):
    if request.param == "updated":
        return fit.update(noise(60)[56:])
    return tp.load(FIXTURES / "format_1_exact.nc")


def test_each_resampled_draw_keeps_its_own_statistics(resampled):
    names = "posterior", "sample_stats", "proposal", "proposal_sample_stats"
    posterior, statistics, own, own_statistics = (group(resampled.idata, x) for x in names)
    assert not posterior["phi"].equals(own["phi"])
    source = statistics["source_chain"].to_numpy(), statistics["source_draw"].to_numpy()
    assert_array_equal(posterior["phi"], own["phi"].to_numpy()[source])
    assert_array_equal(statistics["logp"], own_statistics["logp"].to_numpy()[source])
    pairs = set(zip(own["phi"].values.flat, own_statistics["logp"].values.flat, strict=True))
    assert (
        set(zip(posterior["phi"].values.flat, statistics["logp"].values.flat, strict=True)) < pairs
    )


def test_editing_idata_changes_no_comparison():
    fits = {"one": normal_fit(noise(30), draws=200), "other": normal_fit(noise(30), 0.7, 200)}
    before = tp.compare(fits, "loo")
    fits["one"].idata["log_likelihood"]["observed"][...] = -100.0
    assert float(fits["one"].idata["log_likelihood"]["observed"].max()) == -100
    pd.testing.assert_frame_equal(tp.compare(fits, "loo"), before)


def test_one_call_adds_the_groups_that_arviz_checks_with(fit):
    idata = fit.to_arviz(prior_draws=400)
    prior, posterior, data = (group(idata, x) for x in ("prior", "posterior", "observed_data"))
    assert float(prior["phi"].mean()) == pytest.approx(0.5, abs=4 * 0.29 / 20)
    assert prior["theta"].dims == posterior["theta"].dims
    expected = to_scipy(fit.model.priors["sigma_0"]).logpdf(posterior["sigma_0"])
    assert_allclose(group(idata, "log_prior")["sigma_0"], expected)
    for name, draws in ("prior_predictive", 400), ("posterior_predictive", 100):
        made = group(idata, name)["observed"]
        assert made.sizes["draw"] == draws
        assert made.indexes["date"].equals(data.indexes["date"])
        assert np.isfinite(made).all()
    assert float(made.std()) == pytest.approx(float(data["observed"].std()), rel=0.15)


@pytest.mark.slow
def test_arviz_draws_its_checks(fit):
    idata = fit.to_arviz(prior_draws=100)
    plt.close("all")
    with warnings.catch_warnings(action="ignore"):
        if hasattr(az, "plot_ppc_dist"):
            az.plot_ppc_dist(idata)
            az.plot_prior_posterior(idata, var_names=["phi"])
            assert "phi" in az.psense_summary(idata).index
        else:
            az.plot_ppc(idata)
            az.plot_dist_comparison(idata, var_names=["phi"])
            assert "phi" in az.psense(idata, component="prior")
    figures = [plt.figure(number) for number in plt.get_fignums()]
    assert len(figures) == 2
    for figure in figures:
        curves = [line.get_ydata() for axes in figure.axes for line in axes.lines]
        assert sum(len(each) > 1 and np.isfinite(each).all() for each in curves) >= 2
    plt.close("all")


def test_prior_draws_at_which_prices_explode_are_replaced_and_counted():
    model = two_country(24)[0]
    with pytest.warns(tp.FitWarning, match=r"At \d+.\d% of the draws from the priors"):
        made = tp.analysis.predictive_draws(model, 100, seed=1)
    assert (made.isnull() == model.data.isna().to_numpy()).all()
