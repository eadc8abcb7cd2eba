"""The curve models give the likelihoods and results that were recorded for them."""

import json

import pytest
from checks import assert_allclose
from forward_examples import FIXTURES
from recorded_curves import MODELS, measure

RECORDED = json.loads((FIXTURES / "curves.json").read_text())


@pytest.mark.parametrize("name", MODELS)
def test_nothing_has_changed(name):
    now, then = measure(name), RECORDED[name]
    assert now["names"] == then["names"]
    assert_allclose(now["loglik"], then["loglik"], rtol=1e-9)
    assert_allclose(now["results"], then["results"], atol=1e-8)
