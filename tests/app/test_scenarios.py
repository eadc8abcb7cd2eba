"""Macro series and scenarios in a study file."""

import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at, with_macro

import bayes_tp as tp
from bayes_tp.app import runner
from bayes_tp.studies.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.FitWarning")


@pytest.fixture
def prepare(tmp_path):
    model, params, _ = with_macro(48)
    model._spec.arguments["yields"].add_prefix("m").to_csv(tmp_path / "yields.csv")
    macro = model._spec.arguments["macro"]
    macro.assign(index=100 * 1.002 ** (macro["prices"].cumsum())).to_csv(tmp_path / "macro.csv")

    def prepare(macro=None, **scenarios):
        yields = {"file": "yields.csv", "maturities": [3, 12, 36, 60, 120], "units": "percent"}
        both = {
            "file": "macro.csv",
            "series": {"prices": "prices", "jobs": "jobs"},
            "publication_lag": 0,
        }
        content = {
            "data": {"yields": yields | {"quote": "continuous"}, "macro": macro or both},
            "model": {"family": "GaussianAffine", "factors": 2},
            "fit": {"method": "mle"},
            "scenarios": scenarios,
        }
        return runner.prepared(Study.of(content), tmp_path)

    prepare.params, prepare.macro = params, macro
    return prepare


def test_series_are_lagged_turned_into_growth_and_joined(prepare):
    growth = {
        "file": "macro.csv",
        "series": {"index": "a"},
        "growth_months": 1,
        "publication_lag": 2,
    }
    jobs = {"file": "macro.csv", "series": {"jobs": "b"}, "publication_lag": 1}
    data, given = prepare([growth, jobs]).model.data, prepare.macro
    assert_allclose(data["a"][6:], 1200 * 0.001998 * given["prices"].shift(2)[6:], rtol=1e-5)
    assert_allclose(data["b"], given["jobs"].shift(1), equal_nan=True)
    with pytest.raises(tp.InputError, match="need a `publication_lag`"):
        prepare({"file": "macro.csv", "series": {"jobs": "b"}})
    with pytest.raises(tp.InputError, match="cpi has a trend"):
        prepare(jobs | {"series": {"index": "cpi"}})


def test_periods_are_months_ahead_or_dates(prepare):
    task = prepare(a={"short_rate": {"2 to 3": 3, "1954-06 to 1954-07": 4.0}, "10y": {"3": 5.0}})
    expected = pd.DataFrame(
        {"short_rate": [3.0, 3, 4, 4], 120: [None, 5.0, None, None]}, [2, 3, 6, 7]
    )
    pd.testing.assert_frame_equal(task.scenarios["a"], expected, check_names=False)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"short_rate": {"7-24": 3.0}}, "'7-24'"),
        ({"short_rate": {"9 to 3": 3.0}}, "ends before it begins"),
        ({"short_rate": {"1 to 99999999999": 3.0}}, "outside the forecast"),
        ({"short_rate": {"1 to 4": 3.0, "4": 2.0}}, "several rows for month 4"),
        ({"gdp": {"1": 3.0}}, "cannot give 'gdp'"),
        ({}, "gives no value"),
    ],
)
def test_a_faulty_scenario_is_refused_before_the_fit(prepare, scenario, message):
    with pytest.raises(tp.InputError, match=f"scenario 'a'.*{message}"):
        prepare(a=scenario)


def test_the_report_draws_each_scenario_and_survives_one_that_cannot_be_met(
    prepare, tmp_path, monkeypatch
):
    too_many = {name: {"2": 4.0} for name in ("short_rate", "m24", "m120")}
    task = prepare(**{"<b>held</b>": {"short_rate": {"2 to 4": 4.0}}, "tight": too_many})
    monkeypatch.setattr(tp.GaussianAffine, "mle", lambda model, **_: at(model, prepare.params))
    with pytest.warns(tp.DataWarning, match="'tight' is left out"):
        runner.fit_and_write(task, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "<h2>Scenario: &lt;b&gt;held&lt;/b&gt;</h2>" in page
    assert "the short rate as 4 in months 2 to 4" in page
    assert "What macro shocks do" in page
    assert "is left out" in page
