"""Downloads, against a loopback server only."""

import dataclasses
import os
import re
import shutil
import socket
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pandas as pd
import pytest
from checks import assert_allclose
from publisher_files import DAYS, MADE_UP, MONTHS, archive, fred, gilts, ons, workbook

import bayes_tp as tp
import bayes_tp.data.download
from bayes_tp.analysis.predictive.curve_forecasts import yields_of
from bayes_tp.app import cli, fetching, today
from bayes_tp.data.download import catalogue, download, transfer
from bayes_tp.data.download.curves import EURO_KEYS
from bayes_tp.data.download.publishers import RECIPES
from bayes_tp.errors import DataWarning, InputError
from bayes_tp.studies import study

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tp.errors.DataWarning")


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked[self.path] += 1
        self.server.agent = self.headers["User-Agent"]
        script = self.server.answers.get(self.path, [404])
        answer = script.pop(0) if len(script) > 1 else script[0]
        if answer == "silence":
            self.server.closing.wait(5)
        elif isinstance(answer, dict):
            self.send_response(429)
            self.send_header("Retry-After", answer["wait"])
            self.end_headers()
        elif isinstance(answer, int):
            self.send_error(answer)
        else:
            body = b"date,CDKO\n" if answer == "cut short" else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + (answer == "cut short")))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Move every address to the loopback server, and fail a test that looks up another host."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Publisher)
    server.answers, server.asked, server.closing = {}, Counter(), threading.Event()
    for name, recipe in RECIPES.items():
        local = [
            urlsplit(address)._replace(scheme="http", netloc=f"127.0.0.1:{server.server_port}")
            for address in recipe.addresses
        ]
        moved = dataclasses.replace(recipe, addresses=tuple(parts.geturl() for parts in local))
        monkeypatch.setitem(RECIPES, name, moved)
    look_up = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}.")
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(transfer, "PAUSES", (0, 0))
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def publish(server, name, *scripts):
    for address, script in zip(RECIPES[name].addresses, scripts, strict=True):
        path = "/" + address.split("/", 3)[3]
        server.answers[path] = script if isinstance(script, list) else [script]


def read(path):
    return pd.read_csv(path, index_col="date")


@pytest.mark.filterwarnings("error::bayes_tp.errors.DataWarning")
@pytest.mark.parametrize("name", [entry.name for entry in catalogue() if entry.automatic])
def test_each_publishers_layout_becomes_a_tidy_file(server, tmp_path, name):
    files, expected = MADE_UP[name]
    publish(server, name, *files())
    path = download(name, tmp_path / "data")
    assert list((tmp_path / "data").iterdir()) == [path] == [tmp_path / "data" / f"{name}.csv"]
    tidy = read(path)
    last = "2001-03-30" if "daily" in name else "2001-02-28" if name == "us_spf" else "2001-03-31"
    assert tidy.index[-1] == last
    assert len(tidy) in (3, len(MONTHS), len(DAYS))
    assert tidy.iloc[-1][list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)


def test_passing_faults_are_tried_again(server, tmp_path):
    publish(server, "uk_rpi", [503, "cut short", ons()])
    assert len(read(download("uk_rpi", tmp_path))) == len(MONTHS)


@pytest.mark.parametrize(
    ("name", "answer", "attempts", "message"),
    [
        ("uk_rpi", 403, 1, "HTTP status 403.*With a browser.*--file"),
        ("uk_rpi", 503, 3, "HTTP status 503"),
        ("uk_rpi", "cut short", 3, "broke off"),
        ("uk_rpi", b"1" * 9000, 1, "over the limit"),
        ("uk_rpi", b"", 1, "not written"),
        ("uk_rpi", fred(MONTHS, "OTHER")[0], 1, "none of the series CDKO"),
        *((name, b"<html>Busy</html>", 1, "not written") for name in ("us_acm", "ca_macro")),
        ("ca_macro", b'[{"status": "FAILED", "object": "no such vector"}]', 1, "does not hold"),
        ("ca_money_market", b"<html>Busy</html>", 1, "not a readable zip"),
        ("ca_money_market", archive({"a.csv": "a,b\n1,2\n"}), 1, "not Statistics Canada's"),
        ("ca_money_market", archive({"a.csv": "1" * 9000}), 1, "unpacks to over"),
        ("uk_real_zero", archive({"notes.txt": ""}), 1, "holds no table"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_a_failure_keeps_the_earlier_file(
    server, tmp_path, monkeypatch, name, answer, attempts, message
):
    monkeypatch.setattr(transfer, "MAX_BYTES", 8000)
    (tmp_path / f"{name}.csv").write_text("earlier")
    publish(server, name, answer)
    with pytest.raises(InputError, match=message):
        download(name, tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    assert server.asked.total() == attempts


@pytest.mark.parametrize(
    ("limit", "answer"), [("SILENCE_SECONDS", "silence"), ("TOTAL_SECONDS", b"1")]
)
def test_a_slow_publisher_is_given_up_on(server, tmp_path, monkeypatch, limit, answer):
    monkeypatch.setattr(transfer, limit, 1e-6)
    publish(server, "uk_rpi", answer)
    with pytest.raises(InputError, match="did not answer in time"):
        download("uk_rpi", tmp_path)


def test_a_publisher_says_how_long_to_wait(server, tmp_path, monkeypatch):
    waits, notes = [], []
    monkeypatch.setattr(transfer.time, "sleep", waits.append)
    monkeypatch.setattr(transfer.progress, "note", notes.append)
    publish(server, "uk_rpi", [{"wait": "17"}, ons()])
    download("uk_rpi", tmp_path)
    assert waits == [17]
    assert notes == ["127.0.0.1 answered with HTTP status 429. Trying again in 17 s."]
    publish(server, "uk_rpi", {"wait": "3600"})
    with pytest.raises(InputError, match="wait of 60 minutes"):
        download("uk_rpi", tmp_path)


def test_later_downloads_go_on_after_a_failure(server, tmp_path):
    publish(server, "us_tbills", *MADE_UP["us_tbills"][0]())
    names = ["au_money_market_monthly", "uk_rpi", "us_tbills"]
    with pytest.raises(InputError, match=r"(?s)2 of 3.*turns many programs away.*uk_rpi"):
        cli.app(["download", *names, "--data", str(tmp_path)], standalone_mode=False)
    assert [file.name for file in tmp_path.iterdir()] == ["us_tbills.csv"]
    assert server.agent.startswith("python-requests/")  # FRED may stall on any other


def test_a_run_fetches_only_on_request_and_only_what_is_missing_or_stale(
    server, tmp_path, monkeypatch
):
    def run(*flags):
        server.asked.clear()
        cli.app(["run", "us_today", *flags], standalone_mode=False)
        return server.asked.total()

    monkeypatch.chdir(tmp_path)
    notes, names = [], ["us_gsw_daily", "us_bills_daily", "us_spf", "us_kim_wright_daily"]
    monkeypatch.setattr(cli.runner, "run", lambda *given: notes.append(given[4]))
    with pytest.raises(InputError, match="Add --download"):
        run()
    assert not server.asked
    with pytest.raises(InputError, match="us_spf was not written"):
        run("--download")
    for name in names:
        publish(server, name, *MADE_UP[name][0]())
    assert run("--download") == 7
    assert "us_acm_daily was not written" in notes[-1][0]
    assert run() == 0
    publish(server, "us_acm_daily", *MADE_UP["us_acm_daily"][0]())
    publish(server, "us_spf", 404)
    os.utime("data/us_spf.csv", (0, 0))
    assert run("--download") == 2
    assert notes[-1][0].startswith("The earlier us_spf.csv is used")


@pytest.mark.slow
def test_us_today_goes_from_the_publishers_layouts_to_a_report(
    server, tmp_path, monkeypatch, data_dir
):
    def tidy(name):
        return pd.read_csv(data_dir / f"tidy/{name}.csv", index_col=0, parse_dates=True)["2010":]

    def served(table):
        return table.rename_axis("Date").to_csv(na_rep="NA").encode()

    curve, surveys = tidy("us_svensson_daily")[:"2018-04-20"], tidy("us_spf")[:"2018-04"]
    published = dict.fromkeys((f"SVENY{years:02}" for years in range(1, 11)), 1.0)
    quarters = surveys.assign(YEAR=surveys.index.year, QUARTER=surveys.index.quarter)
    quarters = quarters.astype(object).where(quarters.notna(), "#N/A")
    sheets = {x: quarters.filter(regex=rf"YEAR|QUARTER|^{x}\d?$") for x in ("TBILL", "BILL10")}
    publish(server, "us_spf", workbook({k: [[*x], *x.values.tolist()] for k, x in sheets.items()}))
    publish(server, "us_gsw_daily", served(curve.assign(**published)))
    publish(server, "us_bills_daily", *(served(x) for _, x in tidy("us_bills_daily").items()))
    monkeypatch.chdir(tmp_path)
    options = ["--download", "--method", "mle", "--starts", "2"]
    cli.app(["run", "us_today", *options], standalone_mode=False)
    assert read("results/premium.csv").index.tolist() == [*curve.index.strftime("%Y-%m-%d")]
    assert "premium on 20 April 2018 was" in (tmp_path / "results/report.html").read_text("utf-8")
    for name in "us_gsw_daily", "us_spf":
        ours = read(f"data/{name}.csv").dropna(axis=1, how="all")
        theirs = read(data_dir / f"tidy/{name}.csv").loc[ours.index, ours.columns]
        pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=2e-4)


def test_files_fetched_by_hand_replace_the_network(server, tmp_path):
    files = [tmp_path / "DTB6.csv", tmp_path / "DTB3.csv"]
    for file, content in zip(files, fred(DAYS[:-5], "DTB6", "DTB3"), strict=True):
        file.write_bytes(content)
    assert list(read(download("us_tbills", tmp_path, files)).index) == ["2001-01-31", "2001-02-28"]
    with pytest.raises(InputError, match="no values for DTB3"):
        download("us_tbills", tmp_path, files[:1])
    assert not server.asked


def test_mistakes_are_named(tmp_path):
    (tmp_path / "uk_rpi.csv").write_bytes(ons())
    (tmp_path / "nominal.zip").write_bytes(gilts("Nominal")[0])
    for arguments, message in [
        (("us_zeros", tmp_path), "Did you mean 'us_zero'"),
        (("nz_money_market_monthly", tmp_path), "hb2-monthly.xlsx.*--file"),
        (("uk_rpi", tmp_path, [tmp_path / "uk_rpi.csv"]), "would be overwritten"),
        (("uk_rpi", tmp_path, [tmp_path / "absent.csv"]), "There is no file"),
        (("uk_rpi", tmp_path / "uk_rpi.csv"), "Cannot write"),
        (("uk_real_zero", tmp_path, [tmp_path / "nominal.zip"]), "not one of .* real curves"),
    ]:
        with pytest.raises(InputError, match=message):
            download(*arguments)


def test_names_and_columns_are_those_that_the_studies_use(server, tmp_path, data_dir):
    studies = "".join(path.read_text() for path in study.BUNDLED.glob("*.toml"))
    used = set(re.findall(r'file = "(\w+)\.csv"', studies))
    assert used
    # These have no fixed address.
    in_archives = {
        "au_zero_monthly_old",
        "us_jps",
        "us_jsz_zero",
        *(f"wright_{x}_zero" for x in ("au", "nz")),
    }
    assert used - in_archives <= {entry.name for entry in catalogue()}
    shared = {f.stem: f for folder in ("world", "tidy") for f in data_dir.glob(f"{folder}/*.csv")}
    assert {entry.name for entry in catalogue()} <= {*shared}
    for name, (files, _) in MADE_UP.items():
        publish(server, name, *files())
        latest = [x for x in read(shared[name]) if not x.endswith("_vintage")]
        assert list(read(download(name, tmp_path))) == latest


@pytest.mark.parametrize(
    ("name", "original"),
    [
        ("au_money_market_daily", "f1-data.csv"),
        ("au_money_market_monthly", "f01hist.xls"),
        ("nz_money_market_monthly", "hb2-monthly.xlsx"),
        ("uk_real_zero", "GLC Real month end data_1979 to 2015.xlsx"),
        ("us_acm", "ACMTermPremium.csv"),
    ],
)
def test_real_files_give_the_tidy_values(server, tmp_path, data_dir, name, original):
    path = data_dir / "as_published" / original
    content = archive({original: path.read_bytes()}) if "uk" in name else path.read_bytes()
    publish(server, name, *[content] * len(RECIPES[name].addresses))
    ours = read(download(name, tmp_path, [] if RECIPES[name].automatic else [path]))
    tidy = read(data_dir / "tidy" / f"{name}.csv")
    rounding = 1e-4
    if original == "f1-data.csv":
        # This older edition has two decimals, not four, and a row for one holiday.
        ours, rounding = ours.drop("2013-12-25"), 0.005 + 1e-9
    expected = tidy[ours.index[0] : ours.index[-1]]
    pd.testing.assert_frame_equal(ours, expected, rtol=0, atol=rounding)


@pytest.mark.parametrize(
    ("name", "original"),
    [
        ("au_zero_daily", "f17hist_excerpt.xlsx"),
        ("jp_par_monthly", "jgbcme_all_excerpt.csv"),
        ("nz_yields_daily", "hb2-daily-close.xlsx"),
        ("uk_nominal_zero_daily", "GLC Nominal daily data current month.xlsx"),
    ],
)
def test_real_files_give_the_worlds_curves(tmp_path, data_dir, name, original):
    path = data_dir / "as_published" / original
    if name.startswith("jp"):  # the excerpt ends before the ten-year yield begins
        path = tmp_path / original
        path.write_text((data_dir / "as_published" / original).read_text().replace(",-,", ",1,", 1))
    ours = read(download(name, tmp_path, [path])).select_dtypes("number")
    gaps = (ours - read(data_dir / "world" / f"{name}.csv")[ours.columns]).abs().stack().dropna()
    assert len(gaps) > 8
    assert gaps.max() < 1e-3


def test_a_file_saved_by_hand_in_the_folder_adds_its_rows(server, tmp_path, data_dir):
    plan, target = (
        study.Study.of(study.read(study.find("new_zealand"))),
        tmp_path / "nz_yields_daily.csv",
    )
    with pytest.raises(InputError, match=r"save https://\S+ as \S+hb2-daily-close.xlsx, and run"):
        fetching.refresh([plan], tmp_path, print)
    read(data_dir / "world" / target.name)[:"2018-06"].to_csv(target)
    os.utime(target, (0, 0))
    shutil.copyfile(
        data_dir / "as_published/hb2-daily-close.xlsx", tmp_path / "hb2-daily-close.xlsx"
    )
    fetching.refresh([plan], tmp_path, print)
    assert [*read(target).index[[0, -1]].str[:7]] == ["2009-01", "2025-11"]
    assert not server.asked


@pytest.mark.slow
def test_today_gets_its_curves_from_the_publishers_layouts(server, tmp_path, monkeypatch, data_dir):
    """The shared curves are served as their publishers lay them out. Australia's bank refuses."""

    def world(name):
        return tp.read_rates(data_dir / f"world/{name}.csv").filter(regex=r"^m\d")["2014":"2024-03"]

    def headed(table, heading, **options):
        table = table.rename(columns=lambda x: heading(int(x[1:]))).rename_axis("Date")
        return table.to_csv(**options).encode()

    def gilts_of(table):
        rows = table.astype(object).where(table.notna(), None).itertuples()
        sheet = [["years:", *(int(x[1:]) / 12 for x in table)], *([x.date(), *y] for x, *y in rows)]
        return archive({"GLC Nominal data.xlsx": workbook({"4. spot curve": sheet})})

    canada = world("ca_zero_daily").reindex(columns=[f"m{n}" for n in range(3, 121, 3)])
    canada = canada.interpolate(axis=1) / 100
    publish(server, "ca_zero_daily", headed(canada, lambda n: f" ZC{n * 100 // 12:03}YR"))
    japan = [world("jp_par_daily")[:-5], world("jp_par_daily")[-5:]]
    options = {"date_format": "%Y/%m/%d", "na_rep": "-"}
    publish(server, "jp_par_daily", *(headed(x, lambda n: f"{n // 12}Y", **options) for x in japan))
    uk = [world(f"uk_nominal_zero_{x}").interpolate(axis=1) for x in ("daily", "monthly")]
    uk[1] = uk[1].reindex(columns=[f"m{n}" for n in range(6, 241, 6)]).interpolate(axis=1)
    publish(server, "uk_nominal_zero_daily", gilts_of(uk[0][:-40]), gilts_of(uk[0][-10:]))
    publish(server, "uk_nominal_zero_monthly", gilts_of(uk[1]))
    euro = world("ea_zero_daily").rename(
        columns=lambda x: f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{EURO_KEYS[x]}"
    )
    rows = euro.stack().rename_axis(["TIME_PERIOD", "KEY"]).rename("OBS_VALUE")
    publish(server, "ea_zero_daily", rows.to_csv().encode())
    publish(server, "au_zero_daily", 403)

    curves = {}

    def read_curve(plan, folder, results, notes):
        curves[results.name] = yields_of(plan.build(folder))[120]
        return {}, ""

    monkeypatch.setattr(today, "_run_study", read_curve)
    monkeypatch.setattr(today, "Workers", lambda: tp.Workers(1))
    monkeypatch.chdir(tmp_path)
    names = ["australia", "canada", "euro_area", "japan", "uk"]
    with pytest.raises(InputError, match=r"^australia failed"):
        cli.app(["today", *names, "--download"], standalone_mode=False)
    assert "f17-yields.csv, and run again" in (tmp_path / "results/index.html").read_text("utf-8")
    for name in names[1:]:
        shared = yields_of(today._read_study(name, data_dir / "world").build(data_dir / "world"))
        assert_allclose(curves[name]["2017":"2024-02"], shared[120]["2017":"2024-02"], atol=1e-3)


def test_the_archive_of_gilts_is_fetched_only_to_fill_a_gap(server, tmp_path, monkeypatch):
    publish(server, name := "uk_nominal_zero_daily", *MADE_UP[name][0]())
    whole = download(name, tmp_path).read_bytes()
    download(name, tmp_path)
    assert server.asked.total() == 4
    monkeypatch.setattr(bayes_tp.data.download, "RECENT", pd.Timedelta(days=365 * 200))
    assert download(name, tmp_path).read_bytes() == whole
    assert server.asked.total() == 5


def test_the_boards_parameters_give_its_published_yields(tmp_path, data_dir):
    path = data_dir / "as_published" / "feds200628_excerpt.csv"
    ours = read(download("us_zero", tmp_path, [path])).loc["1961-06-30"]
    published = pd.read_csv(path, skiprows=9, index_col="Date").loc["1961-06-30"]
    expected = [published[f"SVENY{years:02}"] for years in range(1, 11)]
    assert_allclose(ours.iloc[3::4], expected, atol=1e-4, equal_nan=True)  # both have four decimals


def test_a_shorter_reply_does_not_replace_the_earlier_file(server, tmp_path):
    codes = "DTB4WK", "DTB3", "DTB6"
    publish(server, "us_bills_daily", *fred(DAYS, *codes))
    before = download("us_bills_daily", tmp_path).read_bytes()
    for days in DAYS[:-5], DAYS[len(DAYS) // 2 :]:
        publish(server, "us_bills_daily", *fred(DAYS, *codes[:2]), *fred(days, codes[2]))
        with pytest.raises(InputError, match=r"shorter than the earlier file\. DTB6 now has"):
            download("us_bills_daily", tmp_path)
    assert (tmp_path / "us_bills_daily.csv").read_bytes() == before


@pytest.mark.parametrize("reply", [404, b"<html>Series not found</html>"])
def test_a_series_that_no_study_uses_may_be_missing(server, tmp_path, reply):
    publish(server, "us_bills_daily", *fred(DAYS[:-1], "DTB4WK", "DTB3", "DTB6"))
    download("us_bills_daily", tmp_path / "kept")
    publish(server, "us_bills_daily", reply, *fred(DAYS, "DTB3", "DTB6"))
    for folder, count in ("new", 0), ("kept", len(DAYS) - 1):
        with pytest.warns(DataWarning, match="goes without .*DTB4WK"):
            table = read(download("us_bills_daily", tmp_path / folder))
        assert table.count().to_dict() == {"DTB4WK": count, "DTB3": len(DAYS), "DTB6": len(DAYS)}
