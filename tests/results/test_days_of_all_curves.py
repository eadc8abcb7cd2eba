"""Daily and weekly results of `ShadowRate` and `Breakeven`."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import AFFINE, at, breakeven, sized_for
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import bayes_tp as tp
from bayes_tp.model import graphs
from bayes_tp.results.functionals import read_series

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning"),
    pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning"),
]
DAYS = pd.bdate_range("2010-01-04", "2011-06-14")
MONTHS = [3, 24, 120]
GRID = np.linspace(-4, 4, 1601)


def price_yields(system, level):
    x = np.reshape(level, (1, -1, 1))
    rows = np.zeros(x.shape[1], int)
    return np.column_stack([f.function(x, rows)[0] for f in read_series(system).values()])


@pytest.fixture(scope="module")
def shadow():
    """One factor, which moves every day and takes the short rate to its bound and back."""
    rng = np.random.default_rng(0)
    blank = pd.DataFrame(1 + rng.random((len(DAYS), 3)), DAYS, MONTHS)
    template = tp.ShadowRate(blank, 1, lower_bound=0, screen=False)
    params = sized_for(template, AFFINE | {"mean_level": 0.0, "vol": [0.3], "h": 0.03})
    system = graphs.make_system(template._spec, template.checked_params(params))
    step = np.sqrt(system.shock_cov.item() / 21.7)
    level = 1.2 * np.cos(np.linspace(0, 6, len(DAYS))) + rng.normal(0, step, len(DAYS)).cumsum() / 2
    yields = pd.DataFrame(rng.normal(price_yields(system, level), 0.03), DAYS, MONTHS)
    fit = at(tp.ShadowRate(yields, 1, lower_bound=0, screen=False), params)
    assert fit.shadow_rate()["mean"].min() < -1 < 0.5 < fit.shadow_rate()["mean"].max()
    return fit, system, yields


def filter_every_day(system, yields, used):
    """The exact filter and smoother on a grid, with a step for each day and the `used` quotes.

    A month's AR(1) is split into daily ones. Returns each day's distribution given its own quotes
    and the earlier used ones, and the same given the later ones too.
    """
    phi, Q = system.transition.item(), system.shock_cov.item()
    elapsed = np.diff(yields.index).astype("timedelta64[D]").astype(int)
    kernels = {
        n: norm.pdf(GRID, phi ** (n / 30.4) * GRID[:, None], np.sqrt(Q * n / 30.4))
        for n in set(elapsed)
    }
    errors = (yields.to_numpy()[:, None] - price_yields(system, GRID)) / 0.03
    likelihood = np.exp(-0.5 * (errors**2).sum(axis=-1)) + 1e-300
    before, after = np.ones_like(likelihood), np.ones_like(likelihood)
    before[0] = norm.pdf(GRID, 0, np.sqrt(system.start_cov.item()))
    for t, n in enumerate(elapsed):
        before[t + 1] = before[t] * likelihood[t] ** used[t] @ kernels[n]
        before[t + 1] /= before[t + 1].sum()
    for t, n in reversed([*enumerate(elapsed)]):
        after[t] = kernels[n] @ (after[t + 1] * likelihood[t + 1] ** used[t + 1])
        after[t] /= after[t].sum()
    moments = []
    for density in before * likelihood, before * likelihood * after:
        density /= density.sum(axis=1, keepdims=True)
        mean = density @ GRID
        moments.append((mean, np.sqrt(density @ GRID**2 - mean**2)))
    return moments


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.slow
def test_the_shadow_rates_days_match_an_exact_filter_that_steps_by_the_day(shadow, smoothed):
    fit, system, yields = shadow
    ours = fit.states(0.6827, smoothed=smoothed)["level"]
    spread = (ours["upper"] - ours["lower"]) / 2
    mean, sd = filter_every_day(system, yields, fit.model._quotes.fraction == 0)[smoothed]
    # Ours linearises, and a day's quotes do not revise the month ends. So single days may differ,
    # but never by more than the band, and the band must hold what it says of the exact density.
    assert (abs(ours["mean"] - mean) < 1.96 * spread).all()
    inside = norm.cdf(ours["upper"], mean, sd) - norm.cdf(ours["lower"], mean, sd)
    assert inside.mean() == pytest.approx(0.6827, abs=0.02)
    # With every day's quotes the exact filter knows more, and stays within our bands.
    mean, sd = filter_every_day(system, yields, np.ones(len(yields)))[smoothed]
    assert (abs(ours["mean"] - mean) < 1.96 * spread).mean() > 0.95
    assert (sd / spread).mean() < 1


def test_a_bound_that_is_far_away_gives_the_gaussian_days(shadow):
    fit, _, yields = shadow
    gaussian = at(tp.GaussianAffine(yields, 1, screen=False), fit.params)
    far = at(tp.ShadowRate(yields, 1, lower_bound=-100, screen=False), fit.params)
    assert_allclose(far.states(smoothed=False), gaussian.states(smoothed=False), atol=1e-9)
    assert_allclose(far.forecast(3), gaussian.forecast(3), atol=0.01)
    assert_allclose(far.states(), gaussian.states(), atol=0.02)


@pytest.mark.slow
def test_a_bound_that_moved_in_the_unfinished_month_holds_on_its_days(shadow):
    fit, _, yields = shadow
    steps = {"2000-01-01": 0.0, "2011-06-01": 3.0}
    moved = at(tp.ShadowRate(yields, 1, lower_bound=steps, screen=False), fit.params)
    assert moved.loglik == fit.loglik
    assert_allclose(moved.premium()[:"2011-05"], fit.premium()[:"2011-05"])
    assert (moved.fitted([1]).loc["2011-06", (1, "lower")] > 3 - 1e-9).all()
    assert (moved.expected_rates(6)["lower"] > 2.999).all()  # the floors are interpolated


def by_day(monthly, rng):
    days = monthly.asfreq("D").interpolate(limit_area="inside").asfreq("B")[:-12]
    return days + rng.normal(0, 0.01, days.shape)


@pytest.fixture(scope="module", params=[1, 2], ids="lag {}".format)
def indexed(request):
    model, params, _ = breakeven(30, publication_lag=request.param)
    given, rng = dict(model._spec.arguments), np.random.default_rng(0)
    given |= {name: by_day(given[name], rng) for name in ("nominal", "real")}
    given["nominal"] = (
        given["nominal"].reindex(pd.bdate_range("1950-01-16", DAYS[0])).bfill().dropna()
    )
    return given | dict(model._spec.options), params


def test_a_breakevens_days_follow_both_curves(indexed):
    given, params = indexed
    fit, day = at(tp.Breakeven(**given), params), given["nominal"].index[-3]
    before = fit.decomposition().xs("mean", axis=1, level=1)
    assert before.index.equals(given["nominal"].index)
    assert before.notna().all(axis=None)
    real = given["real"].copy()
    real.loc[day] += 0.2
    after = at(tp.Breakeven(**given | {"real": real}, screen=False), params).decomposition()
    moves = after.xs("mean", axis=1, level=1) - before
    assert_allclose(moves.drop(day), 0, atol=1e-12)
    assert 0.1 < moves.at[day, "indexed_yield"] < 0.25
    assert moves.at[day, "breakeven"] < -moves.at[day, "indexed_yield"] / 2
    change = fit.change(given["nominal"].index[-8], day)["mean"]
    quoted = (given["nominal"][120] - given["real"][120]).diff(5)[day]
    assert change["breakeven_observed"] == pytest.approx(quoted)


@pytest.mark.parametrize("every", [1, 5])
@pytest.mark.parametrize("smoothed", [False, True])
def test_month_ends_are_those_of_the_monthly_fit(shadow, indexed, every, smoothed):
    given, params = indexed
    curves = {
        name: given[name].reindex(given["nominal"].index)[::every] for name in ("nominal", "real")
    }
    cases = [
        (lambda **x: at(tp.Breakeven(**given | x), params), curves),
        (
            lambda yields: at(tp.ShadowRate(yields, 1, 0, screen=False), shadow[0].params),
            {"yields": shadow[2][::every]},
        ),
    ]
    for make, tables in cases:
        monthly = make(**{name: tp.to_monthly(x.dropna(how="all")) for name, x in tables.items()})
        ours = make(**tables).premium(smoothed=smoothed)
        assert ours.index.equals(next(iter(tables.values())).index)
        ends = monthly.premium(smoothed=smoothed)
        assert_allclose(ours.resample("ME").last().loc[ends.index], ends)


@pytest.mark.slow
def test_a_new_day_is_added_to_a_saved_fit_and_to_its_report(shadow, indexed, tmp_path):
    (given, params), (whole, _, yields) = indexed, shadow
    earlier = {name: given[name][:-1] for name in ("nominal", "real")}
    cases = [
        (
            at(tp.ShadowRate(yields[:-1], 1, 0, screen=False), whole.params),
            whole,
            {"yields": yields},
        ),
        (
            at(tp.Breakeven(**given | earlier), params),
            at(tp.Breakeven(**given), params),
            {name: given[name] for name in earlier},
        ),
    ]
    for fit, expected, tables in cases:
        fit.save(tmp_path / "fit.nc")
        later = tp.load(tmp_path / "fit.nc").update(**{k: x[-1:] for k, x in tables.items()})
        assert_frame_equal(later.premium(), expected.premium())
        last = later.premium().index[-1]
        assert f"on {last.day} {last:%B %Y}" in later.report_items().answer[0]
