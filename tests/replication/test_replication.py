import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from checks import assert_allclose
from forward_examples import example
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_tp as tp
from bayes_tp.data.spec.returns import at_horizon
from bayes_tp.replication import outputs, replicate
from bayes_tp.replication.findings import Basis, Finding
from bayes_tp.replication.fitting import estimates
from bayes_tp.replication.forward_premia import Fits, invertible, still_walk_test
from bayes_tp.replication.inputs import MAIN, Unavailable
from bayes_tp.replication.papers import (
    bauer_rudebusch_2017,
    fung_mitnick_remolona_1999,
    gordon_2003,
    gravelle_morley_2005,
    joslin_singleton_zhu_2011,
    wu_xia_2016,
)
from bayes_tp.replication.papers.gordon_2003.countries import countries, square_root_slopes
from bayes_tp.replication.run import Run
from bayes_tp.studies import study

CANADA, GORDON = "gravelle_morley_2005", "gordon_2003"
HEADER = "study,quantity,published,published_se,ours,basis,verdict"


def quiet(message):
    pass


def checked(name, **replication):
    content = study.read(study.find(name))
    content["replication"] |= replication
    return study.Study.of(content)


def start(name, folder=None, **replication):
    plan = checked(name, **replication)
    settings = study.FitOptions(method="mle", seed=1, starts=8)
    return Run.of(name, plan, plan.replication, folder, settings, quiet)


def verdicts(run):
    return {finding.quantity: finding.verdict for finding in run.ledger.findings}


def results(folder):
    return pd.read_csv(folder / "replication.csv", index_col=["study", "quantity"]).sort_index()


@pytest.mark.parametrize(
    ("se", "ours", "rounding", "verdict"),
    [
        (0.1, 0.8, None, "agrees"),
        (0.1, 1.2, None, "agrees"),
        (0.1, 1.21, None, "differs"),
        (0.1, 0.79, None, "differs"),
        (0.0, 1.01, None, "differs"),
        (None, 1.0, None, "not judged"),
        (0.1, np.nan, None, "not reached"),
        (0.1, 1.02, 0.01, "differs"),
        (None, 1.005, 0.01, "agrees"),
    ],
)
def test_the_verdict_rule(se, ours, rounding, verdict):
    published = study.Published(value=1.0, se=se)
    assert Finding("t", "x", published, ours, Basis.OWN, rounding).verdict == verdict


@pytest.mark.parametrize(
    ("replication", "message"),
    [
        ({"citaton": ""}, r"key in \[replication\] 'citaton'.*Did you mean 'citation'"),
        ({"sources": {"x": {"file": "a.csv", "tenr": 3}}}, "Did you mean 'tenor'"),
        ({"series": {"x": {"file": "a.csv"}}}, "'replication.series.x.column' is missing"),
        ({"published": {"t": {"x": {"value": 1, "sd": 2}}}}, "choose from value, se"),
        ({"published": {"t": 1}}, "named groups"),
        *(
            ({"published": {"t": {"x": bad}}}, "'t: x' must be a number")
            for bad in ("0.1", True, [], [1, 2, 3], [1, -1], float("nan"))
        ),
    ],
)
def test_mistakes_in_a_study_file_are_plain(replication, message):
    with pytest.raises(tp.InputError, match=message):
        checked(CANADA, **replication)


@pytest.mark.parametrize(
    ("studies", "settings", "message"),
    [
        (["us_demo"], {}, "no published figures"),
        (["nothing"], {}, "no study 'nothing'"),
        ([], {"method": "vi"}, "mle, nuts"),
        ([], {"starts": 0}, "starts must be"),
        ([], {"data": "nowhere"}, "no folder nowhere"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, studies, settings, message):
    with pytest.raises(tp.InputError, match=message):
        replicate(studies, **{"data": None, **settings}, out=tmp_path / "out", say=quiet)
    assert not (tmp_path / "out").exists()


def test_an_unknown_paper_is_refused(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(study.find(GORDON).read_text().replace(f'"{GORDON}"', '"os"'))
    with pytest.raises(tp.InputError, match=f"'os': choose from .*{GORDON}"):
        replicate([str(path)], None, tmp_path / "out", say=quiet)


def test_requests_are_checked_before_pymc_loads():
    code = "import sys, bayes_tp.replication; sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_data_folder_may_be_the_parent_of_tidy(tmp_path):
    assert study.data_folder(tmp_path) == tmp_path
    (tmp_path / "tidy").mkdir()
    assert study.data_folder(tmp_path) == study.data_folder(tmp_path / "tidy") == tmp_path / "tidy"


def test_missing_and_short_data_say_how_to_get_more(tmp_path):
    dates = pd.date_range("1997-01-31", "1999-12-31", freq="ME", name="date")
    rates = 5 + np.random.default_rng(0).random((len(dates), 2))
    inputs, months = start(CANADA, tmp_path).inputs, pd.period_range("1988-07", "1998-06", freq="M")
    with pytest.raises(Unavailable, match="bayes-tp download ca_money_market"):
        inputs.returns(1)
    pd.DataFrame(rates, dates, ["tbill_3m", "tbill_6m"]).to_csv(tmp_path / "ca_money_market.csv")
    with pytest.warns(tp.DataWarning), pytest.raises(Unavailable, match="18 of the 119 months"):
        inputs.returns(1)
    pd.DataFrame(rates, dates, ["cpi", "real_gdp"]).to_csv(tmp_path / "ca_macro.csv")
    with pytest.raises(Unavailable, match=r"real_gdp in ca_macro\.csv gives 18 of the 120"):
        inputs.series("canadian_gdp", months)
    with pytest.raises(Unavailable, match="no column 'cad_per_usd_avg'"):
        inputs.series("exchange_rate", months)
    (tmp_path / "ca_zero.csv").write_text("not a table")
    with pytest.raises(tp.InputError):
        inputs.returns(1, "zero_curve")


def test_arithmetic_finds_the_two_misprints():
    canada, gordon = start(CANADA), start(GORDON)
    gravelle_morley_2005.without_data.arithmetic(canada)
    gordon_2003.tables.arithmetic(gordon, countries(gordon))
    found = verdicts(canada) | verdicts(gordon)
    assert len(found) == 36
    assert {quantity for quantity, verdict in found.items() if verdict != "agrees"} == {
        "table 1, constant: sigma_0 (arithmetic)",
        "table 3, australia, random_walk: sigma_v (arithmetic)",
    }


def test_simulated_data_gives_back_the_published_estimates():
    run = start(CANADA)
    gravelle_morley_2005.without_data.simulation(run, [1])
    assert list(verdicts(run).values()) == ["agrees"] * 7


def test_bills_give_table_4_within_about_one_standard_error(data_dir):
    run = start(CANADA, data_dir / "tidy")
    with run.ledger.section("Table 4", ""):
        fit = Fits(run, MAIN, "bills", "switching").mle(1, "regime_ar1")
        run.ledger.compare("table 4, j=1", estimates(fit), Basis.SUBSTITUTE)
    judged = [each for each in run.ledger.findings if each.verdict == "agrees"]
    assert len(judged) == 7
    assert all(abs(each.ours - each.published.value) < 1.25 * each.published.se for each in judged)


def test_gordons_forward_premium_is_the_bill_less_this_months_cash(data_dir):
    quotes = pd.read_csv(data_dir / "tidy/nz_money_market_monthly.csv", index_col="date")
    _, new_zealand = countries(start(GORDON, data_dir / "tidy"))
    plain = (1200 * np.log1p(quotes.bill_30d / 1200) - quotes.cash)["1995-03":"2001-12"]
    assert_allclose(new_zealand.forward_premia(1).dropna(), plain, atol=0.002)


def test_beyond_its_bills_gordons_return_is_the_curves_forward_less_cash(data_dir):
    zeros, quotes = (
        pd.read_csv(data_dir / f"tidy/{name}.csv", index_col="date")
        for name in ("wright_nz_zero", "nz_money_market_monthly")
    )
    _, new_zealand = countries(start(GORDON, data_dir / "tidy"))
    forward = 7 * (2 * zeros.m6 + zeros.m9) / 3 - 6 * zeros.m6
    plain = (forward - quotes.cash.shift(-7))["1995-03":"2001-12"]
    assert_allclose(new_zealand.fits.returns(7), plain, atol=0.002)


def test_without_the_curves_gordons_tables_keep_their_bills(data_dir, tmp_path):
    shutil.copy(data_dir / "tidy/nz_money_market_monthly.csv", tmp_path)
    run = start(GORDON, tmp_path)
    gordon_2003.tables.contributions(run, countries(run)[1])
    reached = {each.group for each in run.ledger.findings if each.verdict != "not reached"}
    assert reached == {f"table 4, j={j}" for j in (1, 2, 3)}
    assert "wright_nz_zero.csv is not in the data folder" in run.ledger.sections[0].cautions[0]


def test_a_study_of_gordons_that_names_no_curves_keeps_its_bills(data_dir):
    both = countries(start(GORDON, data_dir / "tidy", feeds={}))
    assert [each.fits.list_horizons() for each in both] == [range(1, 7), range(1, 4)]


def test_curves_that_end_with_the_paper_leave_out_only_the_years_since(data_dir, tmp_path):
    for name in "us_zero.csv", "ca_zero.csv", "us_macro.csv":
        pd.read_csv(data_dir / "tidy" / name, index_col="date")[:"1998-12-31"].to_csv(
            tmp_path / name
        )
    run = start("fung_mitnick_remolona_1999", tmp_path)
    fung_mitnick_remolona_1999.since.refit(run)
    assert run.ledger.missing == ["A curve ends with the paper's sample."]


def test_joslin_singleton_and_zhus_table_matches_to_every_printed_digit(data_dir):
    run = start("joslin_singleton_zhu_2011", data_dir / "tidy")
    joslin_singleton_zhu_2011.replicate(run)
    assert list(verdicts(run).values()) == ["agrees"] * 8
    assert all(each.rounding < 0.005 * abs(each.published.value) for each in run.ledger.findings)


@pytest.mark.slow
def test_bauer_and_rudebuschs_roots_are_near_ours_and_their_estimator_gives_them(data_dir):
    run = start("bauer_rudebusch_2017", data_dir / "tidy")
    bauer_rudebusch_2017.replicate(run)
    table = run.ledger.sections[0].items[0].table
    gaps = table.sub(table["published"], axis=0).abs()
    assert gaps["their estimator"].filter(like="p_").max() < 1e-4
    assert gaps["their estimator"].max() < 0.002
    assert gaps["our estimator"].max() < 0.05
    assert [each.ours for each in run.ledger.findings] == table["our estimator"].tolist()


def test_the_invertible_twin_has_the_same_autocovariances():
    theta = np.array([1.413, 1.7, 2.593])
    twin, sigma = invertible(theta, 0.153)
    assert (abs(np.roots([1, *twin])) < 1).all()
    assert_allclose(
        arma_acovf([1], [1, *twin], 5, sigma**2), arma_acovf([1], [1, *theta], 5, 0.153**2)
    )


def test_square_root_slopes_recover_a_square_root():
    profiles = pd.DataFrame(np.outer([0.01, -0.02], np.sqrt([15, 45, 75])), columns=[1, 2, 3])
    assert_allclose(square_root_slopes(profiles), [0.01, -0.02])


def test_outputs_show_every_figure_and_keep_text_as_text(tmp_path):
    published = {"=1+1, <b>": {"x": [1, 0.1], "y": [1, 0.1], "z": 3}, "left": {"x": 1}}
    run = start(CANADA, published=published, citation="<script>")
    with run.ledger.section("Title", "", published="=1+1"):
        interval = pd.DataFrame({"lower": [0.5], "upper": [1.5]}, ["x"])
        run.ledger.compare("=1+1, <b>", {"x": 1.1, "y": 2.0, "w": 0.0}, Basis.OWN, interval)
        run.inputs.returns(1)
    run.ledger.close()
    outputs.write(tmp_path, [run], "mle")
    assert (tmp_path / "replication.csv").read_text().splitlines() == [
        HEADER,
        f"{CANADA},\"'=1+1, <b>: x\",1.0,0.1,1.1,paper's own data,agrees",
        f"{CANADA},\"'=1+1, <b>: y\",1.0,0.1,2.0,paper's own data,differs",
        f'{CANADA},"\'=1+1, <b>: z",3.0,,,no data,not reached',
        f"{CANADA},left: x,1.0,,,no data,not reached",
    ]
    report = (tmp_path / "report.html").read_text()
    assert "<script>" not in report
    assert "<b>" not in report
    assert "bayes-tp download ca_money_market" in report
    outputs.write(tmp_path, [run], "nuts")
    header, first, *_ = (tmp_path / "replication.csv").read_text().splitlines()
    assert header == f"{HEADER},posterior_lower,posterior_upper"
    assert first.endswith("agrees,0.5,1.5")


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 100])
def test_the_still_walk_test_matches_statsmodels_in_any_units(scale):
    returns = example("random_walk", "constant", horizon=1, n=100)[0].data
    moving, still = (
        UnobservedComponents(returns.to_numpy(), level, use_exact_diffuse=True).fit(disp=False).llf
        for level in ("local level", "deterministic constant")
    )
    fit = tp.ForwardPremium(scale * returns, 1, "random_walk").mle(seed=0)
    assert still_walk_test(fit).statistic == pytest.approx(2 * (moving - still), abs=1e-3)


@pytest.mark.slow
def test_both_papers_on_the_public_data(data_dir, tmp_path):
    replicate([CANADA, GORDON], data_dir, tmp_path, starts=8, say=quiet)
    table = results(tmp_path)
    assert table.index.is_unique
    for name in CANADA, GORDON:
        groups = checked(name).replication.published.items()
        published = {f"{group}: {each}" for group, figures in groups for each in figures}
        assert published <= {each.split(" (")[0] for each in table.loc[name].index}
    assert "not reached" not in set(table["verdict"])
    # From separate calculations on the same files.
    for key, expected in {
        (CANADA, "table 1, switching: loglik"): -75.23,
        (CANADA, "table 4, j=1: loglik"): -61.24,
        (GORDON, "table 3, australia, constant: sigma_0"): 0.237,
    }.items():
        assert table.at[key, "ours"] == pytest.approx(expected, rel=0.005)
    returns = at_horizon(checked(GORDON).data, 4, data_dir / "tidy").to_numpy()
    c, *theta, _ = ARIMA(returns, order=(0, 0, 3)).fit().params
    names = [f"table 3, australia, constant: {x}" for x in ("c", "theta_1", "theta_2", "theta_3")]
    assert_allclose(table.loc[GORDON].loc[names, "ours"], [c, *theta], atol=1e-3)
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 17


@pytest.mark.slow
def test_without_data_it_runs_what_it_can(tmp_path):
    said = []
    replicate([CANADA, GORDON], None, tmp_path, starts=4, say=said.append)
    assert set(results(tmp_path)["basis"]) == {Basis.NONE, Basis.SIMULATED, Basis.ARITHMETIC}
    for name in "ca_money_market", "ca_zero", "us_macro", "nz_money_market_monthly":
        assert f"bayes-tp download {name}" in "".join(said)


def test_a_short_gdp_series_costs_only_its_own_figures(data_dir, tmp_path):
    shutil.copy(data_dir / "tidy/us_macro.csv", tmp_path)
    macro = pd.read_csv(data_dir / "tidy/ca_macro.csv", index_col="date")
    macro.assign(real_gdp=macro["real_gdp"]["1997":]).to_csv(tmp_path / "ca_macro.csv")
    run = start(CANADA, tmp_path)
    gravelle_morley_2005.macro.volatilities_and_regressions(run, {}, None)
    reached = {each.group for each in run.ledger.findings if each.verdict != "not reached"}
    assert reached == {f"table 6, {name}" for name in ("exchange_rate", "us_m1", "us_production")}
    assert "real_gdp in ca_macro.csv gives 18 of" in run.ledger.missing[0]


@pytest.mark.slow
def test_wu_and_xias_likelihood_and_shadow_rate_are_reached(data_dir):
    run = start("wu_xia_2016", data_dir / "tidy")
    wu_xia_2016.replicate(run)
    (finding,) = run.ledger.findings
    assert finding.ours == pytest.approx(finding.published.value, abs=5)
    assert [claim.holds for claim in run.ledger.claims] == [True]
