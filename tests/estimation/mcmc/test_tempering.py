"""Importance tempering, against densities whose answers are known."""

import numpy as np
import pytest
import xarray as xr
from forward_examples import example
from scipy.stats import kstest

from bayes_tp.estimation.mcmc import tempering

DIMS = ("chain", "draw")


def test_resampling_turns_a_tempered_normal_into_a_standard_one():
    size, draws = 41, 20_000
    power = tempering.choose_power(size)
    points = np.random.default_rng(0).normal(0, power**-0.5, (2, draws, size))
    logp = -(points**2).sum(axis=2) / 2
    statistics = xr.Dataset(
        {"logp": (DIMS, power * logp), "n_steps": (DIMS, np.full((2, draws), 3))}
    )
    weights = np.exp((1 - power) * logp)
    assert weights.mean() ** 2 / (weights**2).mean() == pytest.approx(1 / 4, abs=0.03)

    kept, statistics = tempering.resample_chains(points, statistics, power)
    assert kept.shape == (2, draws // 4, size)
    assert statistics["logp"].to_numpy() == pytest.approx(-(kept**2).sum(axis=2) / 2)
    assert statistics["n_steps"].sum() == 3 * 2 * draws
    assert kstest(-2 * statistics["logp"].to_numpy().ravel()[::10], "chi2", (size,)).pvalue > 0.001


def test_it_is_for_chains_that_change_mode_but_seldom():
    noise = np.random.default_rng(0).normal(size=(2, 1000, 1))
    apart, crossing = (
        noise + np.array([0, 9])[:, None, None],
        noise + 9 * (np.arange(1000) > 400)[:, None],
    )
    one, two = (xr.Dataset({"weight": ("mode", x)}) for x in ([1.0, 0.0], [0.7, 0.3]))
    assert tempering.is_needed(crossing, two)
    assert not tempering.is_needed(crossing, one)
    assert not tempering.is_needed(apart, two)


def test_a_tempered_fit_has_the_plain_fits_posterior(monkeypatch, capsys):
    model = example("ar1", "constant", n=150)[0]
    plain = model.sample(seed=1, paths=4).summary()
    for name in "suits_model", "is_needed":
        monkeypatch.setattr(tempering, name, lambda *_: True)
    fit = model.sample(seed=2, paths=4)
    assert "Sampling again, with tempering" in capsys.readouterr().err
    assert "power" not in fit.sampler["attempts"][0]
    assert fit.sampler["attempts"][-1]["power"] == tempering.MIN_POWER
    tempered = fit.summary()
    error = plain["sd"] * np.sqrt(1 / plain["ess_bulk"] + 1 / tempered["ess_bulk"])
    assert ((tempered["mean"] - plain["mean"]).abs() < 4 * error).all()
    # Unweighted draws would spread a fifth wider.
    assert (tempered["sd"] / plain["sd"]).mean() == pytest.approx(1, abs=0.08)
