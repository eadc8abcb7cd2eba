"""A part that no family knows of works in all three."""

import numpy as np
import pytest
from checks import assert_allclose
from family_examples import EXAMPLES, at, blank
from policy_rate import PolicyRate

import bayes_tp as tp
from bayes_tp.families.curve.parts import LowerBound

OWN = {"policy_spread": 0.2, "h_policy": 1e-4}


def add_part(model, part, **given):
    class Extended(type(model)):
        def _assemble(self, parts, sample, priors):
            sample.given = {**sample.given, **given}
            super()._assemble((*parts, part), sample, priors)

    return Extended(**model._spec.arguments, **model._spec.options)


@pytest.mark.parametrize("name", ["trend", "shadow_rate", "breakeven"])
def test_one_more_series_is_priced_filtered_and_reported(name):
    model, params, _ = EXAMPLES[name](24)
    policy = blank(24, 1)[1]
    unseen = add_part(model, PolicyRate(), policy=policy * np.nan)
    assert unseen.loglik(params | OWN) == pytest.approx(model.loglik(params), rel=1e-10)

    data, states, _ = add_part(model, PolicyRate(), policy=policy).simulate(params | OWN, 0)
    rates = [
        model.curve(params, x, [1]).at[1, "yield"] for x in states[model._priced_states].values
    ]
    assert_allclose(data["policy"], np.add(rates, 0.2), atol=2e-3)

    own = at(model, params).fitted([1])[1, "mean"]
    fit = at(add_part(model, PolicyRate(), policy=own + 0.23), params | OWN)
    assert_allclose(fit.fitted([1])[1, "mean"][1:], own[1:] + 0.03, atol=0.01)


def test_parts_that_do_not_go_together_are_refused_by_name():
    with pytest.raises(tp.InputError, match="LowerBound excludes Inflation"):
        add_part(EXAMPLES["breakeven"](24)[0], LowerBound(), lower_bound=0.0)
