"""A user's own family gets all that ours do, and its mistakes are named."""

import pickle

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at
from forward_examples import VALUES, example, noise, us_returns
from own_families import ANY, Reverting, Switching, TrendCycle
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import bayes_tp as tp
from bayes_tp.toolkit.family import FAMILIES

pytestmark = [pytest.mark.compat, pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")]
CURVE = tp.datasets.us_zero_curve()[[3, 120]]["1985":]
CYCLE = {"a": 1.2, "b": -0.3, "slope": 0.4, "walk": 0.2, "swing": 0.3, "h": 0.1}
SWITCHING = {**VALUES, "theta": 0.6}


def variant(arrays=None, priors=None, **attributes):
    """`Reverting`, with some arrays or priors replaced, or removed by None."""

    def system(p):
        changed = Reverting.system(p) | (arrays or {})
        return {name: array for name, array in changed.items() if array is not None}

    methods = {
        "system": staticmethod(system),
        "parameters": staticmethod(lambda data: Reverting.parameters(data) | (priors or {})),
    }
    return type("Variant", (Reverting,), methods | attributes)


@pytest.mark.parametrize("seed", range(5))
def test_regimes_give_the_likelihood_of_the_built_in_family(seed):
    theirs, params, _ = example("regime_ar1", "markov", seed=seed, gaps=[0, 7])
    params |= dict(zip(["phi", "q", "p"], np.random.default_rng(seed).random(3), strict=True))
    ours = Switching(theirs.data)
    assert ours.loglik({**params, "theta": 0.6}) == pytest.approx(theirs.loglik(params), abs=1e-9)


def test_the_scan_engine_agrees():
    for model, params in (Switching(noise(14)), SWITCHING), (TrendCycle(CURVE[:14]), CYCLE):
        assert model.loglik(params, "scan") == pytest.approx(model.loglik(params), abs=1e-9)


def test_a_diffuse_trend_and_a_cycle_match_statsmodels():
    theirs = KalmanSmoother(2, 3)
    theirs.bind(CURVE.to_numpy().copy(order="C"))
    theirs["transition"], theirs["selection"] = [[1, 0, 0], [0, 1.2, -0.3], [0, 1, 0]], np.eye(3)
    theirs["state_cov"], theirs["obs_cov"] = np.diag([0.04, 0.09, 0]), np.diag([0.01, 0.04])
    theirs["design"], theirs["obs_intercept"] = [[1, 1, 0], [1, 0.4, 0]], [0, 0.5]
    fit = at(TrendCycle(CURVE), CYCLE)
    start = Initialization(3)
    start.set(0, "diffuse")
    start.set((1, 3), "stationary")
    theirs.initialize(start)
    smoothed = theirs.smooth()
    assert fit.model.loglik(CYCLE) == pytest.approx(smoothed.llf_obs.sum())
    assert_allclose(fit.premium()["mean"], 0.5 - 0.6 * smoothed.smoothed_state[1], atol=1e-6)


@pytest.mark.parametrize("roots", [(1.2, -0.1), (-2.5, 3.0), (0.5, -1.1)])
@pytest.mark.filterwarnings("error")
def test_an_explosive_transition_has_no_likelihood(roots):
    assert TrendCycle(CURVE).loglik(CYCLE | {"a": roots[0], "b": roots[1]}) == -np.inf


def test_an_explosive_transition_makes_no_data():
    with pytest.raises(tp.InputError, match="explode"):
        TrendCycle(CURVE).simulate(CYCLE | {"b": 0.3}, seed=1)


@pytest.mark.slow
def test_sampling_says_why_it_cannot_start():
    silent = variant({"loading": [[0]], "noise_variance": 0})(noise())
    with pytest.raises(tp.InputError, match="no likelihood at any"):
        silent.sample(seed=1)


def test_a_premium_may_depend_on_the_regime():
    fit = at(Switching(noise(), scales=[0, 2]), SWITCHING)
    paths = fit.paths()
    expected = (2 * paths["regime"] * paths["tau"]).mean(["chain", "draw"])
    assert_allclose(fit.premium()["mean"], expected)
    assert len(fit.plot().axes) == 5


def test_both_methods_agree_with_the_built_in_family_on_real_data():
    returns = us_returns(1)["1955":"1978"]
    ours, theirs = Reverting(returns), tp.ForwardPremium(returns, 1)
    peak, their_peak = (each.mle(starts=8, seed=1) for each in (ours, theirs))
    assert peak.loglik == pytest.approx(their_peak.loglik, abs=1e-5)
    assert_allclose([*peak.se.values()], [*their_peak.se.values()], rtol=0.01)
    assert_allclose(peak.premium(), their_peak.premium(), atol=1e-3)
    assert_allclose(peak.forecast(3), their_peak.forecast(3), atol=1e-3)
    later = peak.update(us_returns(1)["1979":"1979"])
    assert_allclose(later.model.data, us_returns(1)["1955":"1979"])


@pytest.mark.slow
def test_its_posterior_is_that_of_the_built_in_family():
    returns = us_returns(1)["1955":"1978"]
    ours = Reverting(returns)
    models = {"ours": ours, "theirs": tp.ForwardPremium(returns, 1, priors=ours.priors)}
    # A twentieth of the mass lies in a funnel towards sigma_0 = 0. The built-in family changes its
    # coordinates for that, and a user's needs small steps.
    settings = {"seed": 1, "target_accept": 0.99, "progressbar": False}
    fits = {name: each.sample(1000, **settings) for name, each in models.items()}
    mine, other = (fit.summary() for fit in fits.values())
    error = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in (mine, other)))
    assert ((mine["mean"] - other["mean"]).abs() < 4 * error).all()
    # One outlier makes a score move by more than 1 between seeds, so both get the same draws.
    twin = type(fits["theirs"])(models["theirs"], fits["ours"]._groups, fits["ours"]._settings)
    assert_allclose(tp.compare(fits | {"theirs": twin}, "loo")["elpd_diff"], 0, atol=1e-6)


def test_a_saved_fit_needs_its_class_unchanged(tmp_path, monkeypatch):
    path, params = tmp_path / "fit.nc", {name: VALUES[name] for name in Reverting(noise()).priors}
    fit = at(variant()(noise()), params)
    fit.save(path)
    variant(priors={"c": tp.Prior("Normal", mu=1, sigma=3)})
    assert tp.load(path).model.priors == fit.model.priors
    changes = [{"arrays": {"loading": [[2]]}}, {"priors": {"more": ANY}}, {"states": ("other",)}]
    for change in changes:
        variant(**change)
        with pytest.raises(tp.InputError, match="Variant has changed"):
            tp.load(path)
    monkeypatch.delitem(FAMILIES, "user.Variant")
    with pytest.raises(tp.InputError, match="Define or import"):
        tp.load(path)


def test_options_survive_saving_and_pickling(tmp_path):
    fit = at(Switching(noise(), scales=np.array([0.5, 2])), SWITCHING)
    fit.save(tmp_path / "fit.nc")
    for again in tp.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit)):
        assert repr(again.model).endswith("horizon=2, scales=(0.5, 2.0))")
        pd.testing.assert_frame_equal(again.premium(), fit.premium())


def test_a_family_cannot_take_over_the_name_of_one_of_ours():
    type("CIR", (Reverting,), {})
    assert FAMILIES["CIR"] is tp.CIR


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"arrays": {"loadings": [[1]]}}, "Did you mean 'loading'"),
        ({"arrays": {"transition": None}}, "must also return transition"),
        (
            {"arrays": {"loading": [1]}},
            r"loading has the shape \(1,\). It needs the shape \(1, 1\)",
        ),
        ({"arrays": {"loading": [[1], [1, 2]]}}, "rows of one length"),
        ({"arrays": {"loading": "one"}}, "array of numbers"),
        ({"arrays": {"transition": [[1]]}}, "must be stationary"),
        ({"arrays": {"shock_cov": [[-1]]}}, "covariance matrix"),
        ({"arrays": {"noise_variance": -1}}, "zero or more"),
        ({"arrays": {"obs_intercept": np.nan}}, "must be finite"),
        ({"regimes": ("a", "b")}, "must also return switch"),
        ({"regimes": ("a", "b"), "arrays": {"switch": np.ones((2, 2))}}, "add up to one"),
        ({"diffuse": 1}, "must be random walks"),
        ({"states": "premium"}, "must be a tuple"),
        ({"states": ("date",)}, "is taken"),
        ({"priors": {"a/b": ANY}}, "one word"),
        ({"priors": {"c": 0.5}}, "The prior of c"),
        ({"system": lambda self, p: {}}, "@staticmethod"),
        ({"system": staticmethod(lambda p, lags: {})}, "needs the option lags"),
        ({"system": staticmethod(lambda p: p["rho"])}, "reads 'rho', but"),
        (
            {
                "system": staticmethod(lambda p, lags=1: {}),
                "parameters": staticmethod(lambda data, lags=2: {}),
            },
            "the same default",
        ),
    ],
)
def test_a_mistake_in_a_family_is_named(change, words):
    with pytest.raises(tp.InputError, match=words):
        variant(**change)(noise())


@pytest.mark.parametrize(
    ("options", "words"),
    [({"horizons": 2}, "Did you mean 'horizon'"), ({"scales": {1: 2}}, "to be saved")],
)
def test_a_mistake_in_an_option_is_named(options, words):
    with pytest.raises(tp.InputError, match=words):
        Switching(noise(), **options)
