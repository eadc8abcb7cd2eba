"""What a strategist asks of any yield-curve family, by identities and by simulation."""

import numpy as np
import pytest
from checks import assert_allclose
from family_examples import EXAMPLES, at

import bayes_tp as tp
from bayes_tp.results.evaluation import evaluate_on_paths
from bayes_tp.statespace.simulation import simulate

CASES = [
    ("affine", {}),
    ("trend", {}),
    ("shadow_rate", {}),
    ("cir", {}),
    ("two_country", {"country": "foreign"}),
    ("real_nominal", {}),
    ("real_nominal", {"curve": "real"}),
]


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    name, curve = request.param
    return at(*EXAMPLES[name](30)[:2]), curve


def rounding(fit):
    """Where results are not linear in the states, those from paths differ by simulation error."""
    return 0.002 if isinstance(fit.model, tp.ShadowRate) else 1e-8


def test_forward_premia_add_up_to_the_premium_in_a_yield(case):
    fit, curve = case
    assert_allclose(fit.forward_premium(0, 60, **curve), fit.premium(maturity=60, **curve))
    near, far = (fit.forward_premium(*ends, **curve)["mean"] for ends in ((0, 24), (24, 60)))
    assert_allclose((24 * near + 36 * far) / 60, fit.premium(maturity=60, **curve)["mean"])


def test_the_forward_curve_less_the_expected_path_is_the_premium(case):
    fit, curve = case
    path, premium = (
        fit.expected_rates(60, date="1951-06", **curve),
        fit.premium(maturity=60, **curve),
    )
    gap = premium.loc["1951-06-30", "mean"]
    if isinstance(fit.model, tp.GaussianAffine | tp.ShadowRate):
        gap += fit.decomposition(maturity=60).loc["1951-06-30", ("convexity", "mean")]
    assert (path["forward"] - path["mean"]).mean() == pytest.approx(gap, abs=rounding(fit))
    assert f"{path['date'][8]:%Y-%m-%d}" == "1952-02-29"


def test_a_change_is_taken_along_each_path(case):
    fit, curve = case
    change, premium = fit.change("1950-06", "1952-03-31", **curve), fit.premium(**curve)
    assert change.loc["premium", "mean"] == pytest.approx(
        premium["mean"].diff(21)["1952-03-31"], abs=rounding(fit)
    )
    parts = change["mean"].drop(["yield", "observed", "remainder"], errors="ignore")
    assert parts.sum() == pytest.approx(change.loc["yield", "mean"])
    assert change.attrs == {"start": "1950-06-30", "end": "1952-03-31"}
    assert (fit.change("1950-06", "1950-06", **curve) == 0).all(axis=None)
    if not curve:
        moves = np.diff(fit._draw_premium_paths()[:, [5, 26]])
        assert_allclose(change.loc["premium"].iloc[1:], np.quantile(moves, [0.025, 0.975]))


@pytest.mark.slow
def test_expected_rates_and_returns_are_the_means_of_simulated_ones(case):
    fit, curve = case
    values, rng = fit._estimate.values[0], np.random.default_rng(0)
    system, (states, regimes, _) = fit._estimate.systems[0], fit._estimate.draw_states(29)
    parts = fit._split_yields(values, np.array([1.0, 48, 12, 60]), curve)

    def read(name, x, regime):
        return evaluate_on_paths(
            lambda _: parts, [values], x[:, None], regime[:, None], np.array([29])
        )[name]

    ends = []
    for x, regime in zip(states, regimes, strict=True):
        start = np.zeros_like(system.start_mean)
        start[:, : len(x)] = x
        chances = np.where(np.arange(len(start)) == regime, 0.0, -np.inf)
        known = {"start_mean": start, "start_cov": 0 * system.start_cov, "start_log_prob": chances}
        _, path, switches = simulate(system._replace(**known), 12, rng)
        ends.append([*path[-1], switches[-1]])
    later = np.array(ends)[:, :-1], np.array(ends)[:, -1].astype(int)
    today = read("yield", states, regimes)
    returns = (60 * today[:, 3] - 48 * read("yield", *later)[:, 1]) / 12 - today[:, 2]
    for drawn, ours in [
        (returns, fit.expected_returns(60, 12, **curve)),
        (read("expected_rate", *later)[:, 0], fit.expected_rates(13, **curve)),
    ]:
        assert abs(drawn.mean() - ours["mean"].iloc[-1]) < 4 * drawn.std() / np.sqrt(len(drawn))


def test_a_months_expected_return_is_the_closed_form_of_two_country():
    fit = at(*EXAMPLES["two_country"](30)[:2])
    assert_allclose(
        fit.expected_returns(60, 1), fit.holding_premia(maturity=60)["total"], atol=1e-9
    )
    assert_allclose(fit.expected_returns(12, 12), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.forward_premium(60, 60), r"\(60, 120\)"),
        (lambda fit: fit.expected_returns(12, 24), "horizon"),
        (lambda fit: fit.expected_rates(date="03/04/1951"), "a day or a month"),
        (lambda fit: fit.change("1951-06", "1950-06"), "is after end"),
        (lambda fit: fit.change("1949-12", "1950-06"), "no quote.*1950-01-31 to 1952-06-30"),
        (lambda fit: fit.change("1950-06", "1952-07-01"), "no quote"),
    ],
)
def test_a_mistake_is_named(ask, words):
    with pytest.raises(tp.InputError, match=words):
        ask(at(*EXAMPLES["affine"](30)[:2]))
