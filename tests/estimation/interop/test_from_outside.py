"""Fits from a user's own draws, fits at given parameters, and the premium's paths."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from checks import assert_allclose
from family_examples import EXAMPLES, at, daily_affine
from forward_examples import example
from nelson_siegel import NelsonSiegel
from own_families import NELSON_SIEGEL
from pandas.testing import assert_frame_equal

import bayes_tp as tp
from bayes_tp.compat import group, inference_data

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


def make_example(name):
    if name == "own":
        return NelsonSiegel(tp.datasets.us_zero_curve()[[3, 12, 60, 120]][-30:]), NELSON_SIEGEL
    return EXAMPLES[name](30)[:2]


def draw_near(model, params, prefix="", draws=20):
    rng, values = np.random.default_rng(0), model.checked_params(params)
    return xr.Dataset(
        {
            prefix + name: (
                ("chain", "draw", f"{name}_axis")[: 2 + x.ndim],
                x * rng.normal(1, 1e-6, (2, draws, *x.shape)),
            )
            for name, x in values.items()
            if x.size
        }
    )


@pytest.mark.parametrize(
    "name", [*(pytest.param(x, marks=pytest.mark.slow) for x in EXAMPLES), "own"]
)
def test_given_parameters_and_draws_at_them_give_the_results_of_a_fit_there(name, tmp_path):
    model, params = make_example(name)
    given = model.at(params)
    drawn = model.from_idata(
        inference_data({"posterior": draw_near(model, params, "x::")}), name="x", seed=1
    )
    expected = at(model, params).premium(smoothed=False)
    assert_frame_equal(given.premium(smoothed=False), expected)
    assert_allclose(drawn.premium(smoothed=False)[5:], expected[5:], atol=0.02)
    assert given.loglik == model.loglik(params)
    for fit, method in (given, "given"), (drawn, "pymc"):
        fit.save(tmp_path / "fit.nc")
        loaded = tp.load(tmp_path / "fit.nc")
        assert loaded.method == method
        xr.testing.assert_identical(loaded.premium_paths(), fit.premium_paths())
    paths = drawn.premium_paths()
    assert paths.dims == ("chain", "draw", "date")
    assert_allclose(paths.mean(["chain", "draw"]), drawn.premium()["mean"])


@pytest.fixture(scope="module")
def forward():
    model, params, _ = example("ar1", "constant", horizon=1, n=80)
    return tp.ForwardPremium(model.data[:70], 1), params, model.data[70:]


def test_given_parameters_stay_given(forward, tmp_path):
    model, params, later = forward
    fit = model.at(params)
    updated = fit.update(later)
    assert (updated.method, updated.params) == ("given", fit.params)
    assert_frame_equal(
        updated.premium(smoothed=False)[:70], fit.premium(smoothed=False), check_freq=False
    )
    assert model.at(fit.summary()["estimate"]).loglik == fit.loglik
    assert len(tp.ForwardPremium(later, 1).at(params).premium()) == 10  # too short to estimate
    assert "at given parameters" in repr(fit)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Nothing was estimated" in page
    assert "Maximum likelihood" not in page
    for refused in fit.delta_method, lambda: tp.analysis.wald_test(fit, {"c": 0}):
        with pytest.raises(tp.InputError, match=r"[Gg]iven parameters"):
            refused()
    with pytest.raises(tp.InputError, match="no likelihood"):
        model.at(params | {"sigma_v": 0, "sigma_0": 0})


@pytest.mark.compat
def test_a_users_draws_never_meet_our_priors(forward, tmp_path):
    model, _, later = forward
    ours = model.sample(300, chains=2, seed=1, paths=20)
    model.from_idata(ours.idata, seed=1, paths=20).save(tmp_path / "fit.nc")
    fit = tp.load(tmp_path / "fit.nc")
    assert_frame_equal(fit.summary(), ours.summary())
    assert_frame_equal(fit.update(later[:1]).summary(), ours.update(later[:1]).summary())
    for refused in (
        lambda: fit.update(later + 3),
        fit.to_arviz,
        lambda: tp.analysis.prior_sensitivity(fit),
        lambda: tp.compare({"mine": fit}, exact=True),
    ):
        with pytest.raises(tp.InputError, match="does not know them"):
            refused()
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "does not know them" in page
    assert "HalfNormal" not in page


@pytest.mark.parametrize(
    "sampler",
    [
        pytest.param("metropolis", marks=pytest.mark.slow),
        pytest.param("smc", marks=pytest.mark.slow),
        pytest.param("advi", marks=pytest.mark.long),
    ],
)
def test_any_of_pymcs_samplers_will_do(forward, sampler):
    model = tp.ForwardPremium(forward[0].data, 1, "constant")
    with pm.Model():
        model.to_pymc(
            params={
                "sigma_0": 0.5,
                "c": pm.Flat("c") if sampler != "smc" else pm.Uniform("c", -3, 3),
            }
        )
        quiet = {"random_seed": 1, "progressbar": False}
        idata = {
            "metropolis": lambda: pm.sample(2000, step=pm.Metropolis(), chains=2, cores=1, **quiet),
            "smc": lambda: pm.sample_smc(500, chains=2, cores=2, **quiet),
            "advi": lambda: pm.fit(20_000, **quiet).sample(1000, random_seed=1),
        }[sampler]()
    row, error = model.from_idata(idata, paths=10).summary().loc["c"], 0.5 / np.sqrt(70)
    assert row["mean"] == pytest.approx(model.data.mean(), abs=error / 2)
    assert row["sd"] == pytest.approx(error, rel=0.25)
    assert group(idata, "posterior")["sigma_0"].mean() == 0.5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.drop_vars("phi"), "lack phi"),
        (lambda x: x.rename({k: f"uk::{k}" for k in x}), "name='uk'"),
        (lambda x: x.assign(sigma_0=-x["sigma_0"]), "sigma_0 must be zero or more"),
        (lambda x: x.assign(phi=x["phi"] + 1), "phi must be strictly between"),
        (lambda x: x.assign(c=x["c"].shift(draw=1)), "c must be finite"),
        (lambda x: x.assign(c=x["c"].expand_dims(k=2)), "have the shape"),
        (lambda x: x.assign(sigma_0=0 * x["c"], sigma_v=0 * x["c"]), "no likelihood"),
        (lambda x: x.isel(chain=0), "`chain` and `draw`"),
        (lambda x: inference_data({"prior": x}), "a group `posterior`"),
        (lambda x: {"c": [1.0]}, "a group `posterior`"),
        (
            lambda x: inference_data(
                {"posterior": x, "observed_data": xr.Dataset({"observed": ("date", np.ones(70))})}
            ),
            "other data",
        ),
    ],
)
def test_bad_draws_are_named(forward, change, words):
    model, params, _ = forward
    with pytest.raises(tp.InputError, match=words):
        model.from_idata(change(draw_near(model, params)))


def test_premium_paths_are_the_draws_behind_the_bands_on_every_day():
    model, params, _ = daily_affine(12)
    fit = model.from_idata(draw_near(model, params), seed=1)
    paths = fit.premium_paths(maturity=60).stack(path=("chain", "draw"))
    assert paths.indexes["date"].equals(fit.premium().index)
    assert_allclose(
        paths.quantile([0.025, 0.975], "path").T, fit.premium(maturity=60)[["lower", "upper"]]
    )


@pytest.mark.parametrize(
    ("name", "choice"),
    [
        ("panel", {"horizon": 2}),
        ("cir", {"maturity": 4.5}),
        ("two_country", {"country": "foreign"}),
        ("breakeven", {"curve": "real", "maturity": 60}),
    ],
)
def test_premium_paths_take_the_choices_of_premium(name, choice):
    model, params = make_example(name)
    fit = model.at(params)
    assert_allclose(
        fit.premium_paths(**choice).mean(["chain", "draw"]),
        fit.premium(**choice)["mean"],
        atol=1e-9,
    )
