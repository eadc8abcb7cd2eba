"""Regimes are sampled in any order, and numbered afterwards."""

import numpy as np
import pytest
import xarray as xr
from checks import assert_allclose
from family_examples import real_nominal

import bayes_tp as tp
from bayes_tp.estimation import draws, reweighting
from bayes_tp.estimation.mcmc import labels


@pytest.mark.parametrize(
    ("onward", "freed"),
    [(tp.Prior("Beta", alpha=3, beta=3), True), (tp.Prior("Beta", alpha=3, beta=2), False)],
)
def test_the_order_stays_where_a_prior_depends_on_it(onward, freed):
    model = real_nominal(12, regimes=3, priors={"onward": onward})[0]
    assert (labels.remove_order(model._spec, model.priors) is not model._spec) == freed


@pytest.mark.parametrize("regimes", [2, 3])
def test_numbering_draws_orders_them_and_changes_no_likelihood(regimes):
    model, params, _ = real_nominal(12, regimes=regimes)
    spec, rng = model._spec, np.random.default_rng(0)
    values = {name: np.tile(value, (2, 6, 1)) for name, value in params.items()}
    values["stay"] = rng.permuted(values["stay"], axis=-1)
    mixed = xr.Dataset(
        {each.name: (("chain", "draw", each.dim), values[each.name]) for each in spec.parameters}
    )
    before, ordered = draws.stack_draws(spec, mixed), labels.order_draws(spec, mixed)
    assert (np.diff(mixed["stay"]) < 0).any()
    assert (np.diff(ordered["stay"]) > 0).all()
    assert_allclose(
        reweighting.compute_logliks(spec, ordered), reweighting.compute_logliks(spec, mixed)
    )
    assert_allclose(draws.stack_draws(spec, mixed), before, rtol=0)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
def test_with_tied_durations_one_chain_sees_both_numberings():
    """The prior ties them, so either regime is as likely as the other to last longer."""
    tied = {"stay": tp.Prior("Beta", alpha=1.9e6, beta=1e5)}
    model, params, _ = real_nominal(80, exact=24, priors=tied)
    model = model._replace_observed(
        model.simulate(params | {"stay": [0.95, 0.95]}, 0).data.to_numpy()
    )
    fit = model.sample(200, tune=250, chains=1, seed=1, target_accept=0.8, progressbar=False)
    drawn = fit._draws
    assert (drawn["stay[1]"] < drawn["stay[2]"]).all()
    assert (drawn["omega_m[1]"] < drawn["omega_m[2]"]).mean() == pytest.approx(0.5, abs=0.25)
