"""What a family can do with public names alone: vectors, several tables, dates and results."""

import ast
import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from checks import assert_allclose
from family_examples import REGRESSION, at, cir, regression
from forward_examples import noise
from nelson_siegel import NelsonSiegel
from own_families import ANY, NELSON_SIEGEL, SHARE, SIZE
from pandas.testing import assert_frame_equal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import bayes_tp as tp
from bayes_tp.model.graphs import make_system
from bayes_tp.statespace.simulation import simulate
from bayes_tp.studies.family_names import BUILT_IN
from bayes_tp.toolkit import Data, LinearFunctional, Parameter

pytestmark = [pytest.mark.compat, pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")]
CURVE = tp.datasets.us_zero_curve()[[3, 12, 60, 120]]["1987":]


def family(arrays, parameters=None, **attributes):
    methods = {
        "parameters": staticmethod(lambda data: parameters or {"phi": SHARE}),
        "system": staticmethod(arrays),
    }
    return type("Trial", (tp.Family,), {"states": ("x",), **methods, **attributes})


def reverting(p):
    return {
        "transition": [[p["phi"]]],
        "shock_cov": [[1]],
        "loading": [[1]],
        "premium_loading": [1],
    }


class Drifting(tp.Family):
    """Two data arguments, and arrays that vary by date."""

    data_arguments = ("spot", "forward")
    states, diffuse = ("alpha", "beta"), 2

    def __init__(self, spot, forward, priors=None):
        arguments = {"spot": spot, "forward": forward}
        super().__init__(Data(spot.to_frame(), arguments, {"f": forward}), priors=priors)

    @staticmethod
    def parameters(data):
        return dict.fromkeys(REGRESSION, SIZE)

    @staticmethod
    def system(p):
        regressors = pt.stack([pt.ones_like(p["f"]), p["f"]], axis=1)
        return {
            "transition": np.eye(2),
            "shock_cov": [[p["sigma_alpha"] ** 2, 0], [0, p["sigma_beta"] ** 2]],
            "loading": regressors[:, None],
            "noise_variance": p["sigma_e"] ** 2,
            "premium_intercept": p["f"],
            "premium_loading": -regressors,
        }


@pytest.fixture(scope="module")
def quotes():
    both = pd.DataFrame(regression(40, lag=0)[0]._spec.arguments)
    return both["spot"], both["forward"]


def test_every_built_in_family_is_a_family():
    ours = [name for name in tp.__all__ if tp.Family in getattr(getattr(tp, name), "__mro__", ())]
    assert {*ours} == {"Family", *BUILT_IN} - {"Ensemble"}  # which is a set of models


def test_the_source_of_cir_works_as_a_users_own(tmp_path):
    source = Path(inspect.getfile(tp.CIR)).read_text()
    imports = [each for each in ast.walk(ast.parse(source)) if isinstance(each, ast.ImportFrom)]
    (ours,) = (each for each in imports if each.module.startswith("bayes_tp"))
    assert ours.module == "bayes_tp.toolkit"
    assert {each.name for each in ours.names} <= set(tp.toolkit.__all__)
    used = {each.attr for each in ast.walk(ast.parse(source)) if isinstance(each, ast.Attribute)}
    assert {name for name in used if name.startswith("_")} == {"__init__", "_months"}  # its own

    exec(source, notebook := {"__name__": "notebook"})
    theirs, params, _ = cir(24)
    mine = notebook["CIR"](theirs.data)
    assert mine.loglik(params) == pytest.approx(theirs.loglik(params), rel=1e-12)
    assert_frame_equal(mine.simulate(params, 1).data, theirs.simulate(params, 1).data)
    at(mine, params).save(tmp_path / "fit.nc")
    fit, expected = tp.load(tmp_path / "fit.nc"), at(theirs, params)
    assert type(fit.model) is notebook["CIR"]
    for name in "premium", "half_life", "average_curves", "pricing_errors":
        assert_frame_equal(getattr(fit, name)(), getattr(expected, name)())


def test_nelson_siegel_with_equal_regimes_matches_statsmodels():
    params = NELSON_SIEGEL | {"extra": 0.0}
    x, phi, mean = 0.07 * CURVE.columns.to_numpy(), np.array(params["phi"]), params["mean"]
    loading = np.column_stack([x**0, (1 - np.exp(-x)) / x, (1 - np.exp(-x)) / x - np.exp(-x)])
    theirs = KalmanSmoother(4, 3, initialization="stationary")
    theirs.bind(CURVE.to_numpy().copy(order="C"))
    theirs["design"], theirs["obs_cov"] = loading, 0.01 * np.eye(4)
    theirs["transition"], theirs["state_intercept"] = np.diag(phi), (1 - phi) * mean
    theirs["selection"], theirs["state_cov"] = np.eye(3), np.diag(params["sigma"]) ** 2
    smoothed, model = theirs.smooth(), NelsonSiegel(CURVE)
    assert model.loglik(params) == pytest.approx(smoothed.llf_obs.sum())

    states = smoothed.filtered_state.T
    expected = np.mean([(mean + phi**k * (states - mean)) @ [1, 1, 0] for k in range(120)], axis=0)
    premium = at(model, params).premium(smoothed=False)["mean"]
    assert_allclose(premium, states @ loading[-1] - expected, atol=1e-6)


def test_vector_parameters_work_in_both_engines_and_methods():
    model = NelsonSiegel(CURVE)
    assert model.loglik(NELSON_SIEGEL, "scan") == pytest.approx(model.loglik(NELSON_SIEGEL))
    peak = model.mle(starts=2, seed=1)
    assert peak.loglik > model.loglik(NELSON_SIEGEL)
    assert peak.params["phi"].shape == (3,)
    fit = model.sample(10, tune=20, chains=2, seed=1, target_accept=0.6)
    assert "stay[volatile]" in fit.summary().index
    assert fit.idata["posterior"]["phi"].dims == ("chain", "draw", "factor")


def test_arrays_by_date_give_the_built_in_regression(quotes):
    mine, theirs = (at(kind(*quotes), REGRESSION) for kind in (Drifting, tp.TimeVaryingRegression))
    assert mine.loglik == pytest.approx(theirs.loglik)
    assert_frame_equal(mine.premium(), theirs.premium())
    with pytest.raises(tp.InputError, match="vary by date, so it cannot forecast"):
        mine.forecast(3)


def test_several_data_arguments_are_saved_and_updated(quotes, tmp_path):
    spot, forward = quotes
    Drifting(spot[:30], forward[:30]).mle(starts=2, seed=1).save(tmp_path / "fit.nc")
    later = tp.load(tmp_path / "fit.nc").update(spot[30:], forward=forward[30:])
    assert later.model.loglik(REGRESSION) == Drifting(spot, forward).loglik(REGRESSION)
    assert_frame_equal(pickle.loads(pickle.dumps(later)).premium(), later.premium())


def test_a_constructor_that_changes_the_data_cannot_load_as_if_it_did_not(tmp_path):
    class Doubled(family(reverting)):
        def __init__(self, data, priors=None):
            super().__init__(2 * data, priors=priors)

    at(Doubled(noise()), {"phi": 0.5}).save(tmp_path / "fit.nc")
    with pytest.raises(tp.InputError, match="no longer makes the data"):
        tp.load(tmp_path / "fit.nc")


def test_a_family_has_results_of_its_own():
    class Results(tp.toolkit.Fit):
        def premium_functional(self, values):
            return LinearFunctional(1.0, [2.0]) - LinearFunctional(values["phi"], [0.5])

    class Estimates(Results, tp.toolkit.MLEFit): ...

    class Posterior(Results, tp.toolkit.PosteriorFit): ...

    class Mine(tp.Family[Estimates, Posterior]):
        states = ("x",)
        parameters = staticmethod(lambda data: {"phi": SHARE})
        system = staticmethod(lambda p: {k: x for k, x in reverting(p).items() if "prem" not in k})

    fit = Mine(noise()).mle(starts=2, seed=1)
    assert_allclose(fit.premium()["mean"], 1 - fit.params["phi"] + 1.5 * noise())
    assert type(Mine(noise()).sample(5, tune=20, chains=2, seed=1)) is Posterior
    with pytest.raises(tp.InputError, match="a subclass of MLEFit, and then"):

        class Swapped(tp.Family[Posterior, Estimates]): ...


def test_a_subclass_of_a_built_in_family_is_loaded_by_its_newest_definition(tmp_path, monkeypatch):
    model, params, _ = cir(24)
    earlier = type("MyCIR", (tp.CIR,), {"__module__": "mine"})
    at(earlier(model.data), params).save(tmp_path / "new.nc")
    with monkeypatch.context() as patch:  # as releases up to format 2 named it
        patch.setattr(earlier, "_is_built_in", classmethod(lambda _: True))
        at(earlier(model.data), params).save(tmp_path / "old.nc")
    later = type("MyCIR", (tp.CIR,), {"__module__": "mine"})
    assert {type(tp.load(tmp_path / x).model) for x in ("new.nc", "old.nc")} == {later}


@pytest.mark.parametrize("seed", range(3))
def test_the_default_start_is_where_a_long_simulation_settles(seed):
    rng = np.random.default_rng(seed)
    arrays = {
        "transition": rng.uniform(0, 0.4, (2, 2, 2)),
        "state_intercept": rng.uniform(3, 6, (2, 2, 2)),
        "shock_cov": rng.uniform(0.1, 0.6, (2, 2, 1, 1)) * np.array([[1, 0.5], [0.5, 1]]),
        "level_variance": [0.1, 0.0],
        "switch": rng.dirichlet([4, 4], 2),
        **{"loading": [[1, 1]], "premium_loading": [1, 0]},
    }
    spec = family(lambda p: arrays, states=("x", "y"), regimes=("a", "b"))(noise())._spec
    system = make_system(spec, spec.check_values({"phi": 0.5}))
    _, states, regimes = simulate(system, 20_000, rng)
    for k in range(2):
        own, sd = states[regimes == k], np.sqrt(np.diag(system.start_cov[k]))
        error = 4 * np.sqrt(5 / len(own))  # four standard errors, allowing for autocorrelation
        assert len(own) / len(states) == pytest.approx(np.exp(system.start_log_prob[k]), abs=0.02)
        assert_allclose((own.mean(axis=0) - system.start_mean[k]) / sd, 0, atol=error)
        assert_allclose((np.cov(own.T) - system.start_cov[k]) / np.outer(sd, sd), 0, atol=error)


def test_one_regime_may_be_explosive_while_the_variance_stays_finite():
    def arrays(p):
        return reverting(p) | {"transition": [[[p["phi"]]], [[0]]], "switch": np.full((2, 2), 0.5)}

    model = family(arrays, {"phi": ANY}, regimes=("a", "b"))(noise())
    # The variance is finite while the mean square of the transition, phi^2 / 2, is below one.
    assert np.isfinite(model.loglik({"phi": 1.4}))
    assert model.loglik({"phi": 1.42}) == -np.inf


@pytest.mark.parametrize(
    ("arrays", "parameters", "inputs", "words"),
    [
        ({"loading": np.ones((7, 1, 1))}, {}, {}, r"\(40, 1, 1\) to vary by dates"),
        ({"obs_intercept": np.ones((40, 1))}, {}, {}, r"It needs the shape \(1,\), by series\."),
        ({"premium_loading": None}, {}, {}, "must also return premium_loading"),
        ({"level_variance": -1}, {}, {}, "zero or more"),
        ({"start_cov": [[-1]]}, {}, {}, "start_cov must be a covariance"),
        ({"transition_pattern": [[0]]}, {}, {}, "wherever transition is not zero"),
        ({}, {"b": Parameter(ANY, coords=[1, 2])}, {}, "needs a `dim`"),
        ({}, {"b": Parameter(ANY, dim="phi", coords=[1])}, {}, "needs a `dim`"),
        ({}, {"b": Parameter(ANY, dim="lag", coords=[1, 1])}, {}, "must all differ"),
        ({}, {"b": Parameter(ANY, dim="lag")}, {}, "needs `coords`"),
        ({}, {"b": Parameter(ANY, dim="series", coords=[1])}, {}, "differ from the others"),
        ({}, {"b": Parameter(ANY, constraint="positive")}, {}, "what `moving` returns"),
        ({}, {"b": Parameter(ANY, scale=-1)}, {}, "scale of b"),
        ({}, {}, {"phi": [1]}, "both a parameter and an input"),
        ({}, {}, {"z": [1, np.nan]}, "finite numbers"),
        ({}, {}, {"data": [1]}, "is taken"),
    ],
)
def test_a_mistake_is_named(arrays, parameters, inputs, words):
    def system(p):
        return {name: x for name, x in (reverting(p) | arrays).items() if x is not None}

    with pytest.raises(tp.InputError, match=words):
        family(system, {"phi": SHARE, **parameters})(Data(noise().to_frame(), inputs=inputs))


@pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
@pytest.mark.parametrize("holder", ["global", "shared"])
def test_each_model_keeps_the_equations_that_it_was_made_with(holder):
    held, data = {"global": 1.0, "shared": pytensor.shared(1.0)}, noise(60)

    class Scaled(tp.Family):
        states = ("premium",)
        parameters = staticmethod(lambda data: {"sigma": tp.Prior("HalfNormal", sigma=1)})

        @staticmethod
        def system(p):
            size = held[holder] * p["sigma"]
            return {
                "transition": [[0]],
                "shock_cov": [[size**2]],
                "loading": [[1]],
                "premium_loading": [1],
            }

    first = Scaled(data[:-1]).mle(starts=2, seed=1)
    assert Scaled(data)._equations == first.model._equations, "equal graphs must still be shared"
    held["global"] = 2.0
    held["shared"].set_value(2.0)
    size = np.sqrt((data**2).mean())
    assert Scaled(data).mle(starts=2, seed=1).params["sigma"] == pytest.approx(size / 2, rel=1e-4)
    assert first.update(data[-1:]).params["sigma"] == pytest.approx(size, rel=1e-4)
