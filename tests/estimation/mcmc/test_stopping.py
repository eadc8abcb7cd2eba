"""How long the sampler runs, and how carefully, when the user does not say."""

import numpy as np
import pytest
from family_examples import affine
from forward_examples import FIXTURES, example
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import bayes_tp as tp
from bayes_tp.compat import group
from bayes_tp.estimation import diagnostics
from bayes_tp.estimation.mcmc import attempts, correction, cost, nuts
from bayes_tp.estimation.mcmc.target import Target


@pytest.fixture(scope="module")
def model():
    return example("ar1", "constant", n=150)[0]


@pytest.mark.compat
def test_chains_run_until_the_targets_are_met_and_the_fit_says_so(model, monkeypatch, tmp_path):
    monkeypatch.setattr(attempts, "FIRST_DRAWS", 50)
    fit = model.sample(seed=1)
    table, record = fit.summary(), fit.sampler
    assert (table["r_hat"] <= 1.01).all()
    assert (table[["ess_bulk", "ess_tail"]] >= 400).all(axis=None)
    assert record["automatic"] == ["draws", "tune", "target_accept"]
    assert 50 < record["draws"] == group(fit.idata, "posterior").sizes["draw"]
    assert_frame_equal(model.sample(seed=1).premium(), fit.premium(), check_exact=True)
    fit.save(tmp_path / "fit.nc")
    assert tp.load(tmp_path / "fit.nc").sampler == record


def test_the_cap_ends_a_run_with_a_warning(model, monkeypatch):
    monkeypatch.setattr(nuts, "MAX_DRAWS", 600)
    monkeypatch.setattr(diagnostics, "MIN_ESS", 1e6)
    with pytest.warns(tp.FitWarning, match="too few effective draws"):
        fit = model.sample(seed=1, target_accept=0.98)
    assert fit.sampler["draws"] == 600
    assert fit.paths().sizes["draw"] == 500


def test_work_beyond_the_cap_is_neither_continued_nor_started_again(model, monkeypatch):
    monkeypatch.setattr(cost, "MAX_OPERATIONS", 1)
    monkeypatch.setattr(attempts, "TARGET_ACCEPTS", (0.05, 0.99))
    with pytest.warns(tp.FitWarning):
        (attempt,) = model.sample(seed=1, paths=4).sampler["attempts"]
    assert attempt["divergences"] > 2
    assert attempt["draws"] == attempts.FIRST_DRAWS


def test_more_states_leave_fewer_steps():
    def count_steps(horizon):
        model = tp.ForwardPremium(example("ar1", "constant", n=150)[0].data.squeeze(), horizon)
        target = Target(model._spec, model.priors)
        return cost.count_affordable_steps(target, np.zeros(target.size))

    assert count_steps(24) < count_steps(2) / 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_the_peak_near_the_draws_is_that_of_a_full_search():
    model = affine()[0]
    near = model._maximise_beside(model.sample(50, tune=50, seed=1, paths=4))
    assert near.starts == 4
    assert near.loglik == pytest.approx(model.mle(seed=1).loglik, abs=1e-3)


@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_divergences_bring_smaller_steps_unless_the_user_chose_them(model, monkeypatch, capsys):
    monkeypatch.setattr(attempts, "TARGET_ACCEPTS", (0.05, 0.99))
    first, second = model.sample(200, seed=1).sampler["attempts"]
    assert first["divergences"] > second["divergences"]
    assert (second["target_accept"], second["tune"], second["draws"]) == (0.99, 200, 200)
    assert "Sampling again, with smaller steps" in capsys.readouterr().err

    fit = model.sample(30, tune=70, chains=3, seed=1, target_accept=0.05)
    asked = {"chains": 3, "draws": 30, "tune": 70, "target_accept": 0.05, "automatic": []}
    assert asked.items() < fit.sampler.items()
    assert fit.diagnostics["divergences"] == fit.sampler["attempts"][0]["divergences"] > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_a_run_that_was_paused_equals_one_that_was_not(monkeypatch):
    """With the exact correction, which is made in pieces as the run grows."""
    monkeypatch.setattr(attempts, "FIRST_DRAWS", 100)
    model, settings = example("ar1", "switching", n=60)[0], {"seed": 1, "target_accept": 0.9}
    grown = model.sample(**settings)
    whole = model.sample(grown.sampler["draws"], **settings)
    assert grown.sampler["draws"] > 100
    for name in grown._groups["proposal"]:
        assert_array_equal(grown._groups["proposal"][name], whole._groups["proposal"][name])

    spec, proposal = model._spec, whole._groups["proposal"].isel(draw=slice(9))
    earlier = correction.estimate_logliks(spec, proposal.isel(draw=slice(4)), 8, 1)
    in_pieces, at_once = (
        correction.estimate_logliks(spec, proposal, 8, 1, x) for x in (earlier, None)
    )
    assert all(map(np.array_equal, in_pieces, at_once))


def test_a_released_fit_has_a_record_too():
    record = tp.load(FIXTURES / "format_1_nuts.nc").sampler
    assert (record["automatic"], record["attempts"]) == ([], [])
    assert record["draws"] > 0
