"""A user's family whose observations, and whose results, are not linear in its states."""

import numpy as np
import pytest
from checks import assert_allclose
from family_examples import at, blank
from scipy.stats import norm

import bayes_tp as tp
from bayes_tp.toolkit import NonlinearFunctional

pytestmark = pytest.mark.compat

VALUES = {"phi": 0.9, "sigma": 0.4}


class Floored(tp.Family):
    states = ("shadow",)

    @staticmethod
    def parameters(data):
        return {"phi": tp.Prior("Beta", alpha=9, beta=1), "sigma": tp.Prior("HalfNormal", sigma=1)}

    @staticmethod
    def system(p, without=None, spread=0.5, iterations=2):
        arrays = {
            **{"transition": [[p["phi"]]], "shock_cov": [[p["sigma"] ** 2]], "loading": [[1]]},
            **{"noise_variance": 0.01, "premium_loading": [1], "floor_bound": 0},
            **{"floor_intercept": [0], "floor_loading": [[1]], "floor_spread": [spread]},
            **{"floor_weight": [[1]], "floor_iterations": iterations},
        }
        return {name: x for name, x in arrays.items() if name != without}


@pytest.fixture(scope="module")
def fit():
    return at(Floored(Floored(blank(40, 1)).simulate(VALUES, 0).data), VALUES)


def test_its_data_has_a_floor_and_both_engines_agree(fit, tmp_path):
    assert fit.model.data.min() > -0.4
    assert fit.model.loglik(VALUES, "scan") == pytest.approx(fit.loglik, rel=1e-10)
    fit.save(tmp_path / "fit.nc")
    assert tp.load(tmp_path / "fit.nc").forecast(2).equals(fit.forecast(2))


@pytest.mark.parametrize("smoothed", [False, True])
def test_the_exponential_of_a_state_is_lognormal(fit, smoothed):
    state = fit.states(smoothed=smoothed)["shadow"]
    grown = NonlinearFunctional(lambda states, rows: np.exp(states[..., 0]))
    found = fit.bands(lambda values: grown, smoothed=smoothed)
    sd = (state["upper"] - state["mean"]) / norm.ppf(0.975)
    assert_allclose(found["mean"], np.exp(state["mean"] + sd**2 / 2), rtol=0.005)
    assert_allclose(found["upper"], np.exp(state["upper"]), rtol=0.02)


def test_mistakes_are_named():
    class Walking(Floored):
        diffuse = 1

    for family, options, words in [
        (Floored, {"without": "floor_weight"}, "must also return floor_weight"),
        (Floored, {"spread": 0}, "floor_spread must be above zero"),
        (Floored, {"iterations": 0}, "floor_iterations must be a whole number from 1"),
        (Walking, {}, "one regime, and no diffuse state"),
    ]:
        with pytest.raises(tp.InputError, match=words):
            family(blank(40, 1), **options)
