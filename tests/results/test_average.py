"""An average of fits, against mixtures that are worked out from its members' own results."""

import json
import pickle

import canned
import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import AFFINE, CIR, affine, at, daily_affine, sized_for
from forward_examples import FIXTURES, noise, normal_fit
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import bayes_tp as tp
from bayes_tp.model import graphs
from bayes_tp.results.bands import WeightedDraws, make_band
from bayes_tp.statespace.scores import compute_loo_densities

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning"),
    pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning"),
]
WEIGHTS = {"plain": 0.7, "trend": 0.3}
HELD = pd.DataFrame({"short_rate": 3.0, 120: [np.nan, 4.5]}, [2, 3])


def fit_of(yields, family=tp.GaussianAffine, changed=None, **options):
    model = family(yields, **options)
    return at(model, sized_for(model, AFFINE | (changed or {})))


@pytest.fixture(scope="module")
def yields():
    return affine(60)[0].data


@pytest.fixture(scope="module")
def fits(yields):
    later = fit_of(yields[12:].drop(columns=12), changed={"mean_level": 6.0}, trend=True)
    return {"plain": fit_of(yields), "trend": later}


@pytest.fixture(scope="module")
def pooled(fits):
    return tp.average(fits, WEIGHTS)


def mixture_cdf(x, bands):
    sds = {k: (band["upper"] - band["mean"]) / norm.ppf(0.975) for k, band in bands.items()}
    return sum(WEIGHTS[k] * norm.cdf(x, band["mean"], sds[k]) for k, band in bands.items())


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.premium(),
        lambda fit: fit.premium(maturity=48, smoothed=False),
        lambda fit: fit.forward_premium(60, 120),
        lambda fit: fit.expected_returns(60, 12),
        lambda fit: fit.decomposition()["expected_rate"],
        lambda fit: fit.forecast(6)[36],
        lambda fit: fit.forecast(6, given=HELD)["premium"],
    ],
)
def test_a_band_is_that_of_the_mixture_of_the_members_normals(fits, pooled, ask):
    band = ask(pooled)
    own = {name: ask(fit).loc[band.index] for name, fit in fits.items()}
    assert_allclose(band["mean"], sum(WEIGHTS[name] * x["mean"] for name, x in own.items()))
    assert_allclose(mixture_cdf(band["lower"], own), 0.025, atol=1e-7)
    assert_allclose(mixture_cdf(band["upper"], own), 0.975, atol=1e-7)


def test_the_variance_splits_into_within_and_between(fits, pooled, yields):
    table, (a, b) = pooled.disagreement(), (x.premium()[-48:] for x in fits.values())
    assert table.index.equals(yields.index[12:])
    assert_allclose(table["between"], 0.7 * 0.3 * (a["mean"] - b["mean"]) ** 2)
    widths = [((x["upper"] - x["mean"]) / norm.ppf(0.975)) ** 2 for x in (a, b)]
    assert_allclose(table["within"], 0.7 * widths[0] + 0.3 * widths[1])
    paths = pooled.premium_paths()
    assert_allclose(paths.var(("chain", "draw")), table["total"], rtol=0.1)
    assert float((paths["member"] == "trend").mean()) == pytest.approx(0.3, abs=1e-3)
    assert len(np.unique(paths[..., 0])) == paths.sizes["draw"] > 2000


def test_joint_results_weigh_the_members_draws(fits, pooled):
    for ask in lambda x: x.change("1952-01", "1954-06"), lambda x: x.expected_rates(24).iloc[:, 1:]:
        own = {name: ask(fit) for name, fit in fits.items()}
        table, mixed = ask(pooled), sum(WEIGHTS[name] * x for name, x in own.items())
        assert_allclose(
            table.filter(["mean", "forward"]), mixed.filter(["mean", "forward"]), atol=1e-9
        )
    assert_allclose(mixture_cdf(table["upper"], own), 0.975, atol=4 * np.sqrt(0.025 / 2000))


def test_weighted_draws_stand_for_repeated_ones():
    draws = np.random.default_rng(0).normal(size=(3000, 2)) + 3 * (np.arange(3000) < 1000)[:, None]
    counts = np.where(np.arange(3000) < 1000, 5, 1)
    band = make_band(WeightedDraws(draws, counts / counts.sum()), 0.9, pd.RangeIndex(2))
    assert_allclose(band, make_band(draws.repeat(counts, axis=0), 0.9, band.index), atol=0.01)


def test_an_average_of_one_daily_posterior_is_that_fit():
    model, params, _ = daily_affine(50)
    fit = canned.posterior(model, params)
    alone = tp.average({"only": fit, "unused": at(model, params)}, {"only": 2, "unused": 0})
    assert_frame_equal(alone.premium(), fit.premium(), check_freq=False)
    assert_frame_equal(
        alone.change("1951-02-14", "1953-03-11"), fit.change("1951-02-14", "1953-03-11")
    )
    assert_allclose(alone.forecast(3), fit.forecast(3))
    assert alone.diagnostics == fit.diagnostics


def test_daily_and_monthly_members_meet_at_month_ends_and_update_together():
    days = daily_affine(24)[0]._spec.arguments["yields"]
    months = tp.to_monthly(days)

    def pool(last):
        early = days[:last]
        return tp.average(
            {"days": fit_of(early), "months": fit_of(tp.to_monthly(early).iloc[:, 1:])}
        )

    whole = pool(days.index[-1])
    assert whole.premium().index.equals(months.index)
    ends = whole.members["days"].premium().groupby(lambda x: x.to_period("M")).last()[:-1]
    assert_allclose(
        2 * whole.premium()["mean"],
        ends["mean"].to_numpy() + whole.members["months"].premium()["mean"],
    )
    assert_frame_equal(whole.forecast(3), pool(months.index[-1]).forecast(3))

    given = {k: x.model.at(x.params) for k, x in pool("1951-10-10").members.items()}
    one_day = tp.average(given).update(days.loc["1951-10-11"])
    assert one_day.members["months"] is given["months"]
    assert_frame_equal(one_day.update(days["1951-10-12":]).premium(), whole.premium())


def test_a_month_that_ends_in_a_holiday_reaches_the_monthly_member():
    days = daily_affine(24)[0]._spec.arguments["yields"].drop("1951-10-31")
    members = {"days": fit_of(days[:"1951-10"]), "months": fit_of(tp.to_monthly(days)[:"1951-09"])}
    fit = tp.average({name: x.model.at(x.params) for name, x in members.items()})
    fit = fit.update(days.loc["1951-11-01"])
    assert_allclose(fit.members["months"].model.data.loc["1951-10-31"], days.loc["1951-10-30"])


def test_other_families_join_and_paths_need_curve_models(yields, fits):
    members = {"plain": fits["plain"], "bound": fit_of(yields, tp.ShadowRate, lower_bound=0)}
    paths = tp.average(members).forecast_paths(4, HELD, seed=1)
    assert_allclose(paths["short_rate"][..., 1:3], 3, atol=1e-8)
    assert {*paths["member"].values} == {*members}
    assert paths["yields"].dims == ("chain", "draw", "date", "maturity")
    three = tp.average(members | {"cir": at(tp.CIR(yields), CIR | {"h": [0.3] * 5})})
    parts = three.decomposition().xs("mean", axis=1, level=1)
    assert_allclose(parts["yield"], parts.drop(columns="yield").sum(axis=1), atol=1e-9)
    assert three.forecast(3).notna().all(axis=None)
    with pytest.raises(tp.InputError, match="cir is one of CIR"):
        three.forecast_paths(3)


def test_stacking_maximises_the_mixtures_score_on_the_shared_yields(yields, monkeypatch):
    monkeypatch.setattr(canned, "SCATTER", 1e-7)  # so that each posterior is all but a point
    surveys = pd.DataFrame({"0-120": 4 + np.sin(np.arange(60))}, yields.index)
    models = {
        "a": tp.GaussianAffine(yields),
        "b": tp.GaussianAffine(yields[6:], surveys=surveys[6:]),
    }
    params = {"a": AFFINE | {"h": 0.03}, "b": AFFINE | {"h": 0.055}}
    params = {name: sized_for(model, params[name]) for name, model in models.items()}
    fits = {name: canned.posterior(model, params[name]) for name, model in models.items()}
    plain, densities = tp.GaussianAffine(yields[6:]), []
    for h in 0.03, 0.055:
        system = graphs.make_system(
            plain._spec, plain.checked_params(sized_for(plain, AFFINE | {"h": h}))
        )
        densities.append(np.exp(compute_loo_densities(system, plain._spec.observed)))
    best = minimize_scalar(
        lambda w: -np.log(np.array([w, 1 - w]) @ densities).sum(), bounds=(0, 1)
    ).x
    assert 0.1 < best < 0.9
    assert_allclose(tp.average(fits, "stacking").weights, [best, 1 - best], atol=0.01)


def test_it_is_saved_pickled_and_reported_whole(fits, tmp_path):
    pooled = tp.average(
        {"<i>a/b</i>": fits["plain"], "$b$": fits["trend"]}, {"<i>a/b</i>": 1, "$b$": 3}
    )
    pooled.save(tmp_path / "fit.nc")
    for again in tp.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(pooled)):
        assert again.weights.to_dict() == {"<i>a/b</i>": 0.25, "$b$": 0.75}
        assert_frame_equal(again.premium(), pooled.premium())
        assert again.premium_paths().identical(pooled.premium_paths())
    pooled.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<h3>&lt;i&gt;a/b&lt;/i&gt;</h3>" in page
    assert "It averages 2 models" in page


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("average_*.nc")), ids=lambda x: x.stem)
def test_a_released_average_opens(path):
    assert_allclose(
        tp.load(path).premium()["mean"], json.loads(path.with_suffix(".json").read_text())
    )


@pytest.mark.parametrize(
    ("other", "weights", "message"),
    [
        (lambda y: fit_of(y + 0.25), "equal", "a and b are fits of different curves"),
        (lambda y: fit_of(y.shift(100, freq="ME")), "equal", "no date in common"),
        (
            lambda y: fit_of(y.set_axis([6, 9, 24, 48, 84], axis=1)),
            "equal",
            "no maturity in common",
        ),
        (lambda y: normal_fit(noise()), "equal", "model of a yield curve, and b is"),
        (fit_of, "stacking", "Stacking needs posteriors"),
        (fit_of, "best", "kind of weights"),
        (fit_of, {"a": 1}, "a weight for each of a and b"),
        (fit_of, {"a": 1, "b": -1}, "weight of b must be"),
        (fit_of, {"a": 0, "b": 0}, "above zero"),
    ],
)
def test_what_cannot_be_pooled_is_refused(fits, yields, other, weights, message):
    with pytest.raises(tp.InputError, match=message):
        tp.average({"a": fits["plain"], "b": other(yields)}, weights)
