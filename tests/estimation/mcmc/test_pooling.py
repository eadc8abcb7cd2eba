"""Chains that stay apart, against posteriors whose modes have known weights."""

import numpy as np
import pandas as pd
import pytest
from forward_examples import noise
from own_families import Squared
from scipy.stats import norm

import bayes_tp as tp
from bayes_tp.compat import az, group
from bayes_tp.estimation.mcmc import bridge, nuts, pooling, preconditioners, strata
from bayes_tp.estimation.mcmc.settings import SamplerSettings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def negative_share(data):
    """By quadrature."""
    root, sigma = np.linspace(-2, 2, 2000)[:, None], np.linspace(0.2, 1.2, 200)
    squares = ((data.to_numpy() - root**2) ** 2).sum(axis=1, keepdims=True)
    log = norm.logpdf(root, 0.3, 0.6) + norm.logpdf(np.log(sigma), -0.7, 0.3)
    log -= (len(data) + 1) * np.log(sigma) + squares / (2 * sigma**2)
    mass = np.exp(log - log.max()).sum(axis=1)
    return mass[:1000].sum() / mass.sum()


@pytest.fixture(scope="module")
def data():
    return noise(80) + 0.7


@pytest.fixture(scope="module")
def fit(data):
    return Squared(data[:78]).sample(seed=1)


@pytest.mark.slow
def test_each_mode_gets_its_true_weight_through_saving_and_updating(fit, data, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for each in fit, tp.load(tmp_path / "fit.nc").update(data):
        truth, found = negative_share(each.model.data), each.reweighting
        assert 0.1 < truth < 0.2
        assert found["weight_error_2"] < 0.01
        assert abs(found["weight_2"] - truth) < 4 * found["weight_error_2"]
        assert (each._draws["root"] < 0).mean() == pytest.approx(found["weight_2"], abs=0.002)
        assert each.problems == []
    figures = pd.Series(fit.reweighting, dtype=float)  # as released programs print it
    assert fit.modes()["weight"].tolist() == pytest.approx([*figures[["weight_1", "weight_2"]]])
    fit.report(tmp_path / "report.html")
    assert "Bridge sampling gives" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_arviz_still_sees_that_the_chains_stayed_apart(fit):
    sampled, shown = (az.rhat(group(fit.idata, x))["root"] for x in ("proposal", "posterior"))
    assert fit.diagnostics["max_r_hat"] < 1.01 < 1.4 < sampled <= shown + 0.01


@pytest.mark.parametrize("draws", [40, 400])
@pytest.mark.slow
def test_a_refit_weighs_its_modes_too(fit, draws):
    settings = SamplerSettings(draws, tune=200, chains=2, seed=1, target_accept=0.9)
    drawn = nuts.run(fit._spec, fit.model.priors, settings)
    posterior, r_hat = pooling.sample_refit(fit._spec, fit.model.priors, settings)
    assert (drawn.posterior["root"] < 0).mean() == 0.5
    assert (posterior["root"] < 0).mean() == pytest.approx(negative_share(fit.model.data), abs=0.03)
    assert (r_hat > 1.4) == (draws == 40)  # rough weights vouch for nothing


def test_a_chain_that_changes_modes_is_cut_in_two_and_mixing_chains_are_not():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4, 600, 5))
    assert strata.find_strata(points).size == 1
    far = np.zeros((4, 600), bool)
    far[2, 350:] = far[3] = True
    points[far, 0] += 12
    labels = strata.find_strata(points).classify(points)
    assert np.array_equal(labels == labels[3, 0], far)
    points[..., 0] = 12 * (rng.random((4, 600)) < 0.3) + rng.normal(size=(4, 600))
    assert strata.find_strata(points).size == 1


def banana(point):
    """Normalised. The last three coordinates lie close to squares of the first three."""
    free, gap = point[:3], (point[3:] - point[:3] ** 2) / 0.2
    log = -(free @ free + gap @ gap) / 2 - 3 * np.log(0.2 * 2 * np.pi)
    return log, np.r_[10 * gap * free - free, -5 * gap]


def banana_draws(rng, count):
    free = rng.normal(size=(count, 3))
    return np.hstack([free, free**2 + 0.2 * rng.normal(size=(count, 3))])


@pytest.mark.compat
def test_the_bridge_finds_the_mass_of_half_a_curved_ridge(monkeypatch):
    monkeypatch.setattr(bridge, "SCHEDULES", ((60, 100),))
    rng, scores = np.random.default_rng(0), []
    for _ in range(6):
        points = banana_draws(rng, 1000)
        points = points[points[:, 0] > 0]
        start = preconditioners.Preconditioner(np.zeros(6), np.eye(6))
        frame = preconditioners.estimate_preconditioner(
            preconditioners.AdaptationSample.from_draws(points[:200], banana), start
        )
        mass = bridge.estimate_log_mass(banana, frame, points[200:], lambda x: x[0] > 0, rng)
        assert mass.error < 0.3
        scores.append((mass.value - np.log(0.5)) / mass.error)
    assert 0.25 < np.sqrt(np.mean(np.square(scores))) < 2


@pytest.mark.parametrize(("sampler_steps", "longest"), [(10, 5), (399, 5), (400, 40)])
def test_short_chains_are_not_followed_by_a_far_longer_bridge(sampler_steps, longest, monkeypatch):
    monkeypatch.setattr(bridge, "SCHEDULES", ((0, 10), (5, 10), (40, 10)))
    monkeypatch.setattr(bridge, "MIN_BUDGET", 100)
    monkeypatch.setattr(bridge, "TARGET_ERROR", 0.0)
    lengths, log_weight = set(), bridge._anneal
    monkeypatch.setattr(bridge, "_anneal", lambda *x: lengths.add(x[3]) or log_weight(*x))
    rng, frame = (
        np.random.default_rng(0),
        preconditioners.Preconditioner(np.zeros(6), np.eye(6), 50.0),
    )
    points = banana_draws(rng, 10)
    bridge.estimate_log_mass(
        banana, frame, points, lambda _: True, rng, sampler_steps=sampler_steps
    )
    assert max(lengths) == longest


def test_a_frame_makes_a_normal_round_and_far_chains_keep_their_own():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4)) * [1, 10, 0.1, 3]

    def density(point):
        standard = np.linalg.solve(root, point - 1e4 * np.round(point / 1e4))
        return -standard @ standard / 2, -np.linalg.solve(root.T, standard)

    points = rng.normal(size=(3, 500, 4)) @ root.T + np.array([0, 0, 1e4])[:, None, None]
    earlier = [preconditioners.Preconditioner(np.zeros(4), root * [1, 2, 0.5, 1])] * 3
    first, second, far = preconditioners.adapt_preconditioners(points, density, earlier)
    for frame in first, far:
        assert np.linalg.svd(np.linalg.solve(frame.axes, root))[1] == pytest.approx(
            [1] * 4, abs=0.03
        )
    assert first.centre == pytest.approx(second.centre)
    assert far.centre == pytest.approx(points[2].mean(axis=0))
