"""In every family, a slip gives the result of a gap, and stays among the fit's problems."""

import warnings

import numpy as np
import pandas as pd
import pytest
from curves import make_curve
from family_examples import AFFINE, EXAMPLES, at, sized_for
from forward_examples import example
from own_families import Reverting

import bayes_tp as tp

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.DataWarning")

REVERTING = {"c": 0.1, "phi": 0.9, "sigma_v": 0.2, "sigma_0": 0.1}
MAKERS = EXAMPLES | {
    "forward": lambda n: example("ar1", "constant", n=n),
    "own": lambda n: (Reverting(make_curve(n)["2Y"]), REVERTING, None),
}


def affine_fit(yields, **options):
    model = tp.GaussianAffine(yields, **options)
    return at(model, sized_for(model, AFFINE))


@pytest.mark.parametrize("name", MAKERS)
def test_a_slip_in_any_argument_gives_the_likelihood_of_a_gap(name, tmp_path):
    model, params, _ = MAKERS[name](48)
    arguments = model._spec.arguments or {model._list_data_arguments()[0]: model.data}

    def with_value(argument, value, **options):
        table = pd.DataFrame(arguments[argument]).copy()
        table.loc[table.iloc[:, -1].dropna().index[-4], table.columns[-1]] = value
        given = {
            **arguments,
            argument: table if arguments[argument].ndim == 2 else table.iloc[:, 0],
        }
        return type(model)(**given, **model._spec.options, **options)

    for argument in arguments.keys() - {"macro"}:  # whose units are unknown, so no gap is made
        value = 1000 if argument == "price_index" else 425
        with pytest.warns(tp.DataWarning, match=f"the value {value} on .* cannot be right"):
            slipped = with_value(argument, value)
        gap = with_value(argument, np.nan)
        assert (slipped.loglik(params), slipped.priors) == (gap.loglik(params), gap.priors)
    first = next(iter(arguments))
    kept = with_value(first, 425, screen=False)
    assert np.nanmax(kept.data) == 425
    for each, named in (with_value(first, 425), True), (kept, False):
        at(each, params).save(tmp_path / "fit.nc")
        again = tp.load(tmp_path / "fit.nc")
        np.testing.assert_array_equal(again.model.data, each.data)
        assert any("425 on" in x and "cannot be right" in x for x in again.problems) == named


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("freq", ["ME", "B"])
def test_an_update_in_other_units_is_refused(freq, factor):
    curve = make_curve(200, freq, move=0.05)
    with pytest.raises(tp.InputError, match=rf"nothing that can be used.*{curve.index[-1]:%F}"):
        affine_fit(curve[:-1]).update(curve[-1:] * factor)
    kept = tp.GaussianAffine(curve[:-1], screen=False)._add_data(curve[-1:] * factor, {})
    assert kept._spec.arguments["yields"].iloc[-1, -1] == curve.iloc[-1, -1] * factor


def test_a_finding_lasts_through_updates_until_its_value_is_corrected():
    curve = make_curve(200, "B", move=0.05)
    slipped = curve.copy()
    slipped.iloc[-3, -1] *= 10
    fit = affine_fit(curve[:-3]).update(slipped[-3:-2]).update(curve.iloc[-2])
    assert fit.premium().index[-1] == curve.index[-2]
    assert sum("cannot be right" in each for each in fit.problems) == 1
    assert fit.update(curve.iloc[-5:-1, :2]).problems == fit.problems
    assert not fit.update(curve[-3:]).problems


def test_a_month_end_replaces_a_quote_from_the_middle_of_its_month():
    curve = make_curve(58)
    middle = (curve[-1:] + 0.3).set_axis([pd.Timestamp("2005-10-15")])
    model = tp.GaussianAffine(curve[:-1])._add_data(middle, {})
    with pytest.warns(tp.DataWarning, match="of 2005-10-31 replace those of 2005-10-15"):
        model = model._add_data(curve[-1:], {})
    assert model.data.equals(tp.GaussianAffine(curve).data)
    with pytest.raises(tp.InputError, match=r"of 2005-10-15, .* already has 2005-10-31"):
        model._add_data(middle, {})


@pytest.mark.parametrize("year", ["2015", "2006", "1995"])
def test_a_new_row_with_a_mistyped_year_is_refused(year):
    curve = make_curve(58)
    with pytest.raises(tp.InputError, match=f"{year}-10-31, which is .* mistyped"):
        affine_fit(curve[:-1]).update(curve[-1:].set_axis([pd.Timestamp(f"{year}-10-31")]))


def test_a_row_with_no_date_is_refused_by_name():
    with pytest.raises(tp.InputError, match="one row with no date"):
        affine_fit(make_curve(58)).update(make_curve().iloc[58].rename(None))


@pytest.mark.parametrize("label", [int, str])
def test_labels_that_look_like_years_draw_a_lasting_warning(label):
    curve = make_curve().set_axis([*map(label, [1, 2, 3, 5, 10])], axis=1)
    with pytest.warns(tp.DataWarning, match="taken as months, but they look like years"):
        assert "look like years" in affine_fit(curve).problems[0]
    with warnings.catch_warnings(action="error"):
        tp.GaussianAffine(curve.add_prefix("m")[:-1])._add_data(curve[-1:], {})
        tp.GaussianAffine(curve.set_axis([1, 2, 3, 6, 12], axis=1))


def test_a_fit_far_from_its_data_says_so():
    curve = make_curve()
    assert not affine_fit(curve).problems
    spike = curve.copy()
    spike.iloc[60, 2] += 4
    assert "on 2006-01-31, and the fit misses it" in affine_fit(spike, screen=False).problems[0]
    long_end = curve.iloc[:, 1:].set_axis([60, 84, 96, 120], axis=1)
    assert "fitted short rate is" in " ".join(affine_fit(long_end).problems)
    zigzag = affine_fit(curve + np.array([0, 3, -3, 3, 0]))
    assert "worse than a constant" in zigzag.problems[0]


def test_a_shadow_rate_far_below_the_bound_says_so():
    model, params, _ = EXAMPLES["shadow_rate"](24)
    assert not at(model, params).problems
    at_bound = tp.ShadowRate(
        model.data.iloc[:, :5].abs().set_axis([3, 12, 24, 60, 120], axis=1) / 1000
    )
    deep = sized_for(at_bound, AFFINE | {"mean_level": -20.0, "lower_bound": 0.0})
    assert "fitted shadow rate is -" in " ".join(at(at_bound, deep).problems)


@pytest.mark.parametrize(
    "name", ["affine", "shadow_rate", "breakeven", "cir", "two_country", "real_nominal"]
)
def test_a_result_for_another_day_or_far_beyond_the_data_draws_a_warning(name):
    fit = at(*EXAMPLES[name](24)[:2])
    with pytest.warns(tp.DataWarning, match="is 1951-.*the result is for 1951-") as caught:
        change = fit.change("1951-03-22", "1951-04-12")
    assert (len(caught), change.attrs) == (2, {"start": "1951-03-31", "end": "1951-04-30"})
    with pytest.warns(tp.DataWarning, match="date is 1951-03-22"):
        fit.expected_rates(2, date="1951-03-22")
    with warnings.catch_warnings(action="error"):
        assert fit.change("1951-03-30", "1951-04").equals(change)  # the 31st was a Saturday
    for ask in lambda: fit.premium(maturity=250), lambda: fit.forward_premium(120, 250):
        with pytest.warns(tp.FitWarning, match="250 months is far beyond the longest fitted"):
            ask()
