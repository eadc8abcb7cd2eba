"""Study files of the families that take several tables of data."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import blank

import bayes_tp as tp
from bayes_tp.data.spec import DataSpec, series
from bayes_tp.replication import replicate
from bayes_tp.studies.study import Study

pytestmark = pytest.mark.filterwarnings("ignore:The curve leaves out prices")
STATED = {"file": "rates.csv", "quote": "continuous", "units": "percent"}
CURVE = {**STATED, "maturities": [3, 6]}
PAPERS = ["vo_2014", "vo_2014_cir", "fung_mitnick_remolona_1999"]


@pytest.fixture
def table(tmp_path):
    rates = blank(40, "m3", "m6").assign(prices=100 * np.exp(np.arange(40) ** 2 / 2400))
    rates.rename_axis("date").to_csv(tmp_path / "rates.csv")
    return rates


def test_each_kind_of_series_gives_what_it_says(table, tmp_path):
    def read(**keys):
        return series.read(series.checked(DataSpec(**keys)), tmp_path)

    assert_allclose(read(**CURVE, start="1951"), table.loc["1951":, ["m3", "m6"]])
    assert_allclose(read(**STATED, tenor=3, horizon=3), 2 * table["m6"] - table["m3"])
    simple = read(**STATED | {"quote": "simple_365"}, column="m3", tenor=3)
    assert_allclose(simple, 400 * np.log1p(table["m3"] / 400), rtol=1e-4)
    year = {"file": "rates.csv", "start": "1951-01", "end": "1951-12"}
    assert_allclose(read(**year, inflation_of="prices"), np.arange(12, 24) - 0.5)
    assert_allclose(read(**year, inflation_of="prices", ahead=True), np.arange(12, 24) + 0.5)
    assert_allclose(read(**year, price_index="prices"), table.loc["1951", "prices"])


@pytest.mark.parametrize(
    ("data", "model", "words"),
    [
        ({"yields": CURVE}, {"family": "Vasicek"}, "CIR"),
        (CURVE, {}, r"\[data.yields\]"),
        ({}, {}, r"needs the table \[data.yields\]"),
        ({"yield": CURVE}, {}, "yields"),
        ({"yields": CURVE}, {"lag": 1}, "lag"),
        ({"yields": STATED}, {}, "Say what to take"),
        ({"yields": CURVE | {"column": "m3"}}, {}, "does not go with"),
        ({"yields": CURVE | {"cash": "m3"}}, {}, "`cash` does not go with"),
        ({"yields": CURVE | {"maturity": 3}}, {}, "maturities"),
        ({"yields": CURVE | {"maturities": [3, 120]}}, {}, "120"),
        ({"yields": CURVE | {"start": "1990"}}, {}, "no value"),
    ],
)
def test_mistakes_are_named(table, tmp_path, data, model, words):
    with pytest.raises(tp.InputError, match=words):
        Study.of({"data": data, "model": {"family": "CIR", **model}}).build(tmp_path)


@pytest.mark.slow
def test_the_papers_replicate_on_public_data(data_dir, tmp_path):
    replicate(PAPERS, data_dir, tmp_path, say=lambda _: None)
    table = pd.read_csv(tmp_path / "replication.csv")
    assert set(table["study"]) == set(PAPERS)
    assert "not reached" not in set(table["verdict"])
    exact = table[table["basis"] == "paper's own data"]
    assert exact["verdict"].tolist() == ["agrees"] * 20
    simulated = table[table["quantity"].str.endswith("(simulated)")]
    assert_allclose(simulated["ours"], simulated["published"], rtol=0.15)


@pytest.mark.slow
def test_without_data_the_papers_say_what_to_fetch(tmp_path):
    said = []
    replicate(PAPERS, None, tmp_path, say=said.append)
    for name in "au_money_market_daily", "uk_nominal_zero", "us_macro":
        assert f"bayes-tp download {name}" in "".join(said)


@pytest.mark.slow
def test_evans_from_table_2_alone(tmp_path):
    said = []
    replicate(["evans_2003"], None, tmp_path, say=said.append)
    table = pd.read_csv(tmp_path / "replication.csv").set_index("quantity")
    implied = table.filter(regex="implied.*(probability|volatility|two_month)", axis=0)
    assert len(implied) == 12
    assert_allclose(implied["ours"], implied["published"], atol=0.01)
    assert set(table.filter(like="inflation_premium", axis=0)["verdict"]) == {"differs"}
    assert "bayes-tp download uk_nominal_zero" in "".join(said)
