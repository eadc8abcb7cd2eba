"""Updates against a conjugate posterior, and exact fits against enumerated regimes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from checks import assert_allclose
from family_examples import cir, panel, real_nominal
from forward_examples import FIXTURES, as_run, example, noise, normal_fit, with_draws
from reference import enumerate_regimes
from scipy.special import softmax

import bayes_tp as tp
from bayes_tp.compat import az, group
from bayes_tp.estimation.mcmc import correction, nuts, sampling
from bayes_tp.estimation.mcmc.settings import SamplerSettings
from bayes_tp.model.graphs import make_system
from bayes_tp.results.posterior import PosteriorFit

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.mark.compat
def test_an_update_reaches_the_posterior_of_all_the_data(tmp_path):
    returns = noise(60)
    old = normal_fit(returns[:45], draws=8000)
    before, new = old.summary(), old.update(returns[45:])
    sd, found = 0.5 / np.sqrt(60), new.summary().loc["c"]
    assert not new.reweighting["refitted"]
    assert abs(before.loc["c", "mean"] - returns.mean()) > 0.5 * sd
    assert found["mean"] == pytest.approx(returns.mean(), abs=4 * sd / np.sqrt(found["ess_bulk"]))
    assert found["sd"] == pytest.approx(sd, rel=4 / np.sqrt(2 * found["ess_bulk"]))
    assert found["ess_bulk"] < before.loc["c", "ess_bulk"]
    assert (len(new.premium()), new.model.priors) == (60, old.model.priors)
    assert old.summary().equals(before)

    old.update(returns[45:50]).save(tmp_path / "fit.nc")
    in_two_steps = tp.load(tmp_path / "fit.nc").update(returns[50:])
    pd.testing.assert_frame_equal(in_two_steps.summary(), new.summary())


def test_a_chain_that_the_weights_rule_out_loses_its_draws_but_not_its_r_hat():
    returns, rng = noise(60), np.random.default_rng(0)
    c = rng.normal(np.repeat([returns.mean(), 3.0], 1000), 0.01)
    old = with_draws(tp.ForwardPremium(returns[:55], 1, "constant"), c=c, sigma_0=0.5 + c / 1e3)
    new = old.update(returns)
    assert (new._draws["c"] < 1).all()
    assert new.reweighting["effective_share"] == pytest.approx(0.5, abs=0.02)
    assert new.diagnostics["max_r_hat"] >= old.diagnostics["max_r_hat"] > 1.5
    shown = az.rhat(group(new.idata, "posterior")).to_dataarray().max()
    assert shown > old.diagnostics["max_r_hat"] - 0.01


@pytest.mark.parametrize(
    ("sampled", "resampled", "warns"),
    [(1.008, 1.015, False), (1.008, 1.025, True), (1.015, 1.015, True)],
)
def test_resampling_may_lift_r_hat_a_little_if_the_chains_agreed(sampled, resampled, warns):
    returns = noise(60)
    new = normal_fit(returns[:58]).update(returns)
    new._proposal_r_hat, new._convergence["r_hat"] = pd.Series([sampled]), resampled
    assert any("The chains disagree" in each for each in new._estimation_problems) == warns


def test_degenerate_weights_lead_to_a_refit(monkeypatch):
    returns = noise(80)
    returns[40:] += 2
    fresh = as_run(normal_fit(returns))
    monkeypatch.setattr(nuts, "run", lambda *_, **__: fresh)
    monkeypatch.setattr(PosteriorFit, "problems", [])
    new = normal_fit(returns[:40]).update(returns)
    assert new.reweighting == {"refitted": True}
    assert new.premium()["mean"].iloc[0] == pytest.approx(returns.mean(), abs=0.01)


def test_new_data_is_matched_by_month_and_revisions_are_told():
    model = tp.ForwardPremium(noise(40)[:30], 1)
    new = noise(40)[28:].shift(-1, freq="D")
    new.iloc[0] += 0.5
    with pytest.warns(tp.DataWarning, match="revise 1 earlier values, the first on 2002-05-31"):
        data = model._add_data(new, {}).data
    assert_allclose(data, [*noise(40)[:28], *new])


@pytest.mark.parametrize(
    ("first", "others", "words"),
    [
        (None, {}, "Give the new data: returns, forwards"),
        (None, {"forward": noise()}, "Did you mean 'forwards'"),
        (noise(), {"returns": noise()}, "twice"),
        ([1, 2], {}, "pandas Series or DataFrame"),
        (noise().to_frame(3), {}, "fit has 1, 2 and 4"),
        (noise().to_frame(1).resample("D").ffill(), {}, "several dates"),
    ],
)
def test_mistakes_in_new_data_are_named(first, others, words):
    with pytest.raises(tp.InputError, match=words):
        panel()[0]._add_data(first, others)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_a_released_fit_can_be_updated(method):
    fit = tp.load(FIXTURES / f"format_1_{method}.nc")
    new = fit.update(pd.Series([0.4], pd.DatetimeIndex(["1981-01-31"])))
    assert (new.method, len(new.premium())) == (method, len(fit.premium()) + 1)


@pytest.mark.compat
@pytest.mark.parametrize("volatility", ["switching", "markov"])
def test_an_exact_fit_matches_a_sum_over_every_history(volatility, monkeypatch):
    """With two values of sigma_1 allowed, both posteriors are a pair of probabilities."""
    returns = pd.Series([0.1, 1.4, -0.2, 0.3, 2.5, 0.2, -1.1, 0.4], noise(8).index)
    model = tp.ForwardPremium(returns, 2, "regime_ar1", volatility)
    params = example("regime_ar1", volatility)[1] | {"theta": [0.95], "sigma_0": 0.1}
    options = [params | {"sigma_1": value} for value in (0.7, 3.0)]
    systems = [make_system(model._spec, model._spec.check_values(each)) for each in options]
    logliks, regimes, means, _ = zip(
        *(enumerate_regimes(each, returns.to_numpy()[:, None]) for each in systems), strict=True
    )
    kim, exact, count = softmax([*map(model.loglik, options)]), softmax(logliks), 8000

    second = np.random.default_rng(0).permutation(count) < kim[1] * count
    values = {name: np.array([options[int(k)][name] for k in second]) for name in params}
    drawn = as_run(with_draws(model, **values))
    monkeypatch.setattr(nuts, "run", lambda *_, **__: drawn)
    settings = SamplerSettings(1, tune=1, chains=1, seed=1, exact=True, paths=count)
    fit = model._fits[1](model, *sampling.sample_posterior(model._spec, model.priors, settings))

    error = 4 / np.sqrt(count * fit.reweighting["effective_share"] / 2)
    assert (fit._draws["sigma_1"] == 3).mean() == pytest.approx(exact[1], abs=error / 2)
    assert_allclose(fit.regimes(), np.tensordot(exact, regimes, 1), atol=error / 2)
    premium = fit.paths()["premium"].to_numpy().reshape(count, -1)
    assert (abs(premium.mean(0) - (exact @ means)[::3]) < error * premium.std(0)).all()
    assert fit.reweighting["gap_sd"] > 0.01
    monkeypatch.setattr(correction, "MAX_PARTICLES_PER_BRANCH", 1)
    skipped = model._fits[1](
        model,
        *sampling.sample_posterior(
            model._spec, model.priors, replace(settings, exact=None, paths=2)
        ),
    )
    assert (fit.likelihood, skipped.likelihood, skipped.reweighting) == ("exact", "kim", {})
    assert "Kim's approximate likelihood" in repr(skipped)
    assert "needs very many particles" in skipped.problems[-1]


def test_no_particles_are_needed_where_kims_filter_is_exact():
    model, params, _ = real_nominal()
    dims = ("chain", "draw")
    posterior = xr.Dataset(
        {name: ((*dims, name + "_dim")[: 2 + np.ndim(x)], [[x]]) for name, x in params.items()}
    )
    assert correction.choose_particles(model._spec, posterior, 1) == 0


def test_exact_refuses_a_quasi_likelihood():
    with pytest.raises(tp.InputError, match="quasi-likelihood"):
        cir()[0].sample(exact=True)
