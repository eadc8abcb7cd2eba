"""The ensemble, and the dynamics of its members."""

import canned
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import affine, at, ensemble_member
from reference import dense

import bayes_tp as tp
from bayes_tp.estimation.mcmc.target import Target
from bayes_tp.families.ensemble.member import ErrorCorrectionAffine
from bayes_tp.model import graphs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")
MEMBERS = TREND, REVERSION = "stochastic trend", "mean reversion"


def system_of(model, params):
    return graphs.make_system(model._spec, model.checked_params(params))


@pytest.fixture(scope="module")
def data():
    return affine(70, surveys=True)[0]._spec.arguments


@pytest.mark.parametrize("name", MEMBERS)
def test_the_likelihood_is_a_dense_gaussians(name):
    model, params = ensemble_member(name, 36)
    expected = dense(system_of(model, params), model._spec.observed)[0]
    assert model.loglik(params) == pytest.approx(expected)


@pytest.mark.parametrize("name", MEMBERS)
def test_the_states_follow_their_equations(name):
    model, p = ensemble_member(name)
    _, Z, _, c, T, Q = system_of(model, p).select_gaussian()
    shortest, longest, long_end = Z[0, :3], Z[4, :3], model._spec.inputs["long_end"]
    x, momentum, others = np.array([6.0, 2.0, 0.5]), 0.2, np.zeros(len(c) - 4)
    calm, moved = ((c + T @ [*x, m, *others])[:4] for m in (0, momentum))

    mean = np.array([p.get("mean_level", 0), p["mean_slope"], p["mean_curvature"]])
    pull = p.get("speed_level", 0) * long_end @ (x - mean)
    assert long_end @ (calm[:3] - x) == pytest.approx(p["adjustment"] @ (x - mean)[1:] - pull)
    assert shortest @ (moved - calm)[:3] == pytest.approx(p["share_momentum"] * momentum)
    assert longest @ (moved - calm)[:3] == pytest.approx(0, abs=1e-12)
    assert moved[3] == pytest.approx(0.7 * momentum + 0.3 * shortest @ (moved[:3] - x))
    assert_allclose(Q[3, :3], 0.3 * shortest @ Q[:3, :3])


@pytest.mark.parametrize("name", MEMBERS)
def test_the_long_run_rate_is_where_expectations_end(name):
    model, params = ensemble_member(name)
    fit, (*_, c, T, _) = at(model, params), system_of(model, params).select_gaussian()
    x = np.array([6.0, 2.0, 0.5, 0.2])
    far = np.append(x, np.zeros(len(c) - 4))
    for _ in range(5000):
        far = c + T @ far
    values = model.checked_params(params)
    ours, rate = fit._long_run_rate(values), fit._shadow_rate(values)
    assert ours.intercept + ours.slope @ x == pytest.approx(rate.intercept + rate.slope @ far[:4])
    assert fit.persistence().loc["largest root", "mean"] < 1
    assert fit.responses(2).index.unique("shock").tolist() == ["level", "slope", "curvature"]


@pytest.mark.slow
@pytest.mark.parametrize("name", MEMBERS)
def test_the_gradient_is_that_of_finite_differences(name):
    model, params = ensemble_member(name, 36)
    target = Target(model._spec, model.priors)
    point = target.to_unconstrained(np.hstack([*model.checked_params(params).values()]))
    steps = 1e-6 * np.eye(len(point))
    slopes = [(target.density(point + h)[0] - target.density(point - h)[0]) / 2e-6 for h in steps]
    assert_allclose(target.density(point)[1], slopes, rtol=1e-4, atol=1e-3)


def test_only_long_surveys_reach_the_trend(data):
    for spans, kept in (["12-15", "0-120"], ["0-120"]), (["12-15"], []):
        members = tp.Ensemble(data["yields"], data["surveys"][spans])._members
        assert [*members[REVERSION]._spec.arguments["surveys"]] == spans
        assert [*members[TREND]._spec.arguments.get("surveys", ())] == kept


def test_a_slip_is_told_once_and_reaches_no_member(data):
    yields = data["yields"].copy()
    yields.iloc[30, 2] *= 10
    with pytest.warns(tp.DataWarning, match="cannot be right") as told:
        model = tp.Ensemble(yields)
    assert len(told) == 1
    assert all(np.isnan(each.data.iloc[30, 2]) for each in model._members.values())


def test_too_few_maturities_are_refused(data):
    with pytest.raises(tp.InputError, match="at least 4 maturities, and this curve has 3"):
        tp.Ensemble(data["yields"].iloc[:, :3])


@pytest.mark.parametrize(("fault", "raised"), [(tp.InputError,) * 2, (KeyError, RuntimeError)])
def test_a_member_that_fails_is_named(data, monkeypatch, fault, raised):
    def sample(model, **_):
        if model._spec.options["reverts"]:
            raise fault("No peak")

    monkeypatch.setattr(ErrorCorrectionAffine, "sample", sample)
    with pytest.raises(raised, match=r"The member mean reversion .*No peak"):
        tp.Ensemble(data["yields"]).sample()


@pytest.mark.slow
def test_a_fit_is_saved_and_each_member_takes_its_own_new_surveys(data, tmp_path):
    yields, surveys = data.values()
    canned.posterior(tp.Ensemble(yields[:60], surveys[:60])).save(tmp_path / "fit.nc")
    fit = tp.load(tmp_path / "fit.nc").update(yields[60:], surveys=surveys[60:])
    assert fit.weights.to_dict() == {TREND: 0.5, REVERSION: 0.5}
    for name, whole in tp.Ensemble(yields, surveys)._members.items():
        pd.testing.assert_frame_equal(fit.members[name].model.data, whole.data)
    revised = fit.update(surveys=surveys["12-15"][-6:] + 0.01)
    assert revised.members[TREND] is fit.members[TREND]
    paths = fit.forecast_paths(6, pd.DataFrame({"short_rate": 3.0}, [6]))
    assert_allclose(paths["short_rate"].isel(date=-1), 3, atol=1e-6)
    fit.members[TREND].report(tmp_path / "report.html")
    assert "The long-run short rate" in (tmp_path / "report.html").read_text("utf-8")
