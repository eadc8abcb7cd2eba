"""In every family: bands that cover, engines that agree at extremes, and one peak for any seed."""

import numpy as np
import pytest
from family_examples import EXAMPLES, at, of_study, real_nominal
from forward_examples import example

import bayes_tp as tp
from bayes_tp.estimation import starting_points
from bayes_tp.model.priors import to_scipy
from bayes_tp.results.evaluation import evaluate_on_paths

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
MAKERS = EXAMPLES | {"forward": lambda n: example("regime_ar1", "markov", n=n)}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_at_the_true_parameters_half_the_premia_lie_in_the_middle_half(name):
    """A 50% band is the most sensitive to a wrong width, and misses either way are counted."""
    model, params, _ = MAKERS[name](40)
    values, below, above = model.checked_params(params), [], []
    count = 64 if "trend" in model.states else 25  # a trend's error lasts through a whole sample
    for seed in range(count):
        truth = model.simulate(params, seed)
        fit = at(model._replace_observed(np.array(truth.data).reshape(len(truth.data), -1)), params)
        path = truth.states.to_numpy()[None], truth.regimes.to_numpy()[None]
        read = {0: fit.premium_functional(values)}
        premium = evaluate_on_paths(lambda _, read=read: read, [values], *path)[0][0]
        band = fit.premium(0.5, smoothed=not model.regimes)
        if name == "real_nominal":  # whose premium is all but known, given the parameters
            premium, band = truth.states["real_rate"], fit.states(0.5, smoothed=False)["real_rate"]
        below.append((premium < band["lower"]).mean())
        above.append((premium > band["upper"]).mean())
    for shares in np.add(below, above) - 0.5, np.subtract(below, above):
        assert abs(np.mean(shares)) < 3.5 * np.std(shares) / count**0.5 < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_at_extreme_parameters_the_engines_agree_or_both_decline(name):
    model, rng, finite = MAKERS[name](18)[0], np.random.default_rng(0), 0

    def levels(parameter):
        tail = 10 ** rng.uniform(-9, -2, parameter.shape)
        kind = rng.random(parameter.shape)
        return np.select([kind < 0.15, kind < 0.3], [tail, 1 - tail], rng.random(parameter.shape))

    for _ in range(12):
        values = starting_points.find_prior_quantiles(model._spec, model.priors, levels)
        with np.errstate(all="ignore"):
            fused, scan = (model.loglik(values, engine) for engine in ("fused", "scan"))
        finite += np.isfinite(fused)
        if np.isfinite(fused) or np.isfinite(scan):
            assert fused == pytest.approx(scan, rel=1e-4, abs=1e-3), values
    assert finite > 3


def test_each_fit_names_its_likelihood():
    kinds = {name: at(*make(24)[:2]).likelihood for name, make in MAKERS.items()}
    assert {name: kind for name, kind in kinds.items() if kind != "exact"} == {
        **dict.fromkeys(["cir", "two_country"], "quasi"),
        **dict.fromkeys(["forward", "real_nominal"], "kim"),
        "shadow_rate": "extended",
    }
    assert at(*real_nominal(24, exact=24)[:2]).likelihood == "exact"
    assert at(*example("constant", "switching", horizon=1)[:2]).likelihood == "exact"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["us_ten_year", "vo_2014_cir", "australia_panel", "us_demo"])
def test_every_seed_reaches_one_peak_that_the_scan_confirms(name, data_dir):
    model = of_study(name, data_dir)
    fits = [model.mle(seed=seed, progressbar=False) for seed in (1, 2)]
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=0.01)
    assert model.loglik(fits[0].params, "scan") == pytest.approx(fits[0].loglik, abs=1e-4)


def test_a_long_run_prior_leaves_persistence_alone():
    """Whatever phi is, the premium's long-run mean and spread have the same priors."""
    model = example("regime_ar1", "switching")[0]
    values = starting_points.draw_from_priors(
        model._spec, model.priors, 4000, np.random.default_rng(0)
    )
    c, gamma, phi, sigma, q = (values[x].ravel() for x in ("c", "gamma", "phi", "sigma_v", "q"))
    mean, spread = (c + gamma * (1 - q)) / (1 - phi), sigma / np.sqrt(1 - phi**2)
    for rows in phi < 0.2, phi > 0.8:
        for name, x in ("c", mean), ("sigma_v", spread):
            size = np.sqrt(np.mean(x[rows] ** 2))
            assert size == pytest.approx(to_scipy(model.priors[name]).moment(2) ** 0.5, rel=0.1)
    with pytest.raises(tp.InputError, match="phi cannot have a long-run prior"):
        tp.ForwardPremium(
            model.data, 2, priors={"phi": tp.Prior("Normal", mu=0, sigma=1, long_run=True)}
        )


def test_a_users_prior_is_on_the_parameter_itself():
    own = {"c": tp.Prior("Normal", mu=1, sigma=0.1)}
    model = tp.ForwardPremium(example("ar1", "constant")[0].data, 2, priors=own)
    values = starting_points.draw_from_priors(
        model._spec, model.priors, 2000, np.random.default_rng(0)
    )
    assert (values["c"].mean(), values["c"].std()) == pytest.approx((1, 0.1), abs=0.01)
