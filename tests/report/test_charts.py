"""A yield curve's report in a real browser, opened as a file."""

import re
import shutil

import pandas as pd
import pytest
from checks import assert_allclose
from family_examples import at, daily_affine
from playwright import sync_api

from bayes_tp.app import outputs, today
from bayes_tp.report.fit_page import average_page
from bayes_tp.report.front_page import Economy, front_page
from bayes_tp.report.items import Panel, ReportItems

NAME = '</script><script>window.broken = 1</script><a href="x">%{y}</a> & co'
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    fit, folder = at(*daily_affine(30)[:2]), tmp_path_factory.mktemp("report")
    published = fit.premium()["mean"].rename("premium") + 0.1
    outputs.write(folder, fit, fit, outputs.About(NAME), {NAME: published})
    return (folder / "report.html").as_uri(), fit


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("install Chromium or Chrome")
    with sync_api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


def opened(browser, address, width=1000, **options):
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on(
        "request", lambda x: x.url.startswith(("file:", "data:", "blob:")) or page.faults.append(x)
    )
    page.goto(address)
    return page


@pytest.mark.parametrize("width", [1000, 360])
def test_charts_switch_zoom_and_show_values(browser, report, width):
    page, fit = opened(browser, report[0], width), report[1]
    first, second = page.locator(".js-plotly-plot").all()
    assert page.locator("#overview").is_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert first.locator(".legendtext").last.text_content() == NAME
    assert page.evaluate("window.broken") is None
    assert first.locator("a").count() == 0

    page.select_option("#chart-maturity", "3 years")
    drawn = first.evaluate("plot => plot.data[2].y")
    assert drawn == pytest.approx(fit.premium(maturity=36)["mean"].tolist(), abs=1e-4)
    first.hover()
    sync_api.expect(first.locator(".hoverlayer")).to_contain_text("our estimate :")

    box, whole = first.bounding_box(), second.evaluate("plot => plot.layout.xaxis.range")
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    later = f"document.querySelectorAll('.js-plotly-plot')[1].layout.xaxis.range[0] > '{whole[0]}~'"
    page.wait_for_function(later)
    page.get_by_text("All dates").click()
    assert second.evaluate("plot => plot.layout.xaxis.range") == whole
    assert page.faults == []


def on_a_phone(browser, address):
    return opened(browser, address, 390, has_touch=True, is_mobile=True)


def test_charts_resize_after_a_zoom(browser, report):
    page = opened(browser, report[0])
    page.get_by_text("Last year").click()
    page.set_viewport_size({"width": 400, "height": 700})
    page.wait_for_function("document.querySelector('.js-plotly-plot').layout.width < 400")
    first, second = (x.bounding_box() for x in page.locator(".js-plotly-plot").all())
    assert min(first["height"], second["height"]) > 200
    assert second["y"] > first["y"] + first["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_tapped_dates_values_do_not_outlive_their_maturity(browser, report):
    page = on_a_phone(browser, report[0])
    chart = page.locator(".js-plotly-plot").first
    chart.tap()
    sync_api.expect(chart.locator(".hoverlayer")).to_contain_text("our estimate")
    page.select_option("#chart-maturity", "5 years")
    if shown := re.match(
        r"(.*\d{4}).*estimate : (.*)", chart.locator(".hoverlayer").text_content()
    ):
        premium = report[1].premium(maturity=60).at[pd.Timestamp(shown[1]), "mean"]
        assert shown[2] == f"{premium:.2f}"
    assert page.locator("#chart-panels h3").first.text_content() == "Term premium at 5 years"


def test_the_selector_and_the_chart_agree_after_going_back(browser, report):
    page = opened(browser, report[0])
    page.select_option("#chart-maturity", "5 years")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    chosen = page.input_value("#chart-maturity")
    assert page.locator("#chart-panels h3").first.text_content() == f"Term premium at {chosen}"


@pytest.mark.parametrize(
    ("value", "shown"), [(0.46452, "0.46"), (0.46498, "0.46"), (0.46502, "0.47")]
)
def test_a_value_is_rounded_once(browser, tmp_path, report, value, shown):
    band = 0 * report[1].premium() + value
    panels = [Panel("Premium", {"": band})]
    items = ReportItems(panels, views={"10 years": panels})
    (tmp_path / "x.html").write_text(average_page(outputs.About(""), items, {}, []), "utf-8")
    chart = opened(browser, (tmp_path / "x.html").as_uri()).locator(".js-plotly-plot")
    chart.hover()
    sync_api.expect(chart.locator(".hoverlayer")).to_contain_text(f"our estimate : {shown}")


def test_a_swipe_on_a_chart_scrolls_the_page(browser, report):
    page = on_a_phone(browser, report[0])
    chart = page.locator(".js-plotly-plot").first
    chart.scroll_into_view_if_needed()
    box, before = chart.bounding_box(), page.evaluate("scrollY")
    dates, x = chart.evaluate("plot => plot.layout.xaxis.range"), box["x"] + 200
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
        points = [{"x": x + 3 * step, "y": box["y"] + 280 - 20 * step}] * (kind != "touchEnd")
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function(f"scrollY > {before} + 80")
    assert chart.evaluate("plot => plot.layout.xaxis.range") == dates


def test_tables_and_pictures_can_be_read_on_a_phone(browser, report):
    page = on_a_phone(browser, report[0])
    page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    edges = page.locator("td").evaluate_all("xs => xs.map(x => x.getBoundingClientRect().right)")
    assert 300 < max(edges) <= 390
    assert page.locator(".wide").evaluate_all("xs => xs.every(x => x.scrollWidth <= x.clientWidth)")
    # Labels are 9 points or more, in pictures of 130 dots an inch.
    scales = page.locator("img:visible").evaluate_all("xs => xs.map(x => x.width / x.naturalWidth)")
    assert min(scales) * 9 * 130 / 72 > 11


def test_the_view_on_screen_can_be_taken_away(browser, report):
    page, fit = opened(browser, report[0]), report[1]
    page.select_option("#chart-maturity", "3 years")
    page.fill("#chart-from", "1951-03-05")
    page.fill("#chart-to", "1951-02-01")
    assert page.locator("#chart-fault").is_visible()
    page.fill("#chart-to", "1951-04-30")
    saved = {}
    for button in "Download CSV", "Save picture":
        with page.expect_download() as download:
            page.get_by_text(button).first.click()
        saved[button] = download.value.path()
    table, ours = (
        pd.read_csv(saved["Download CSV"]),
        fit.premium(maturity=36)["1951-03-05":"1951-04"],
    )
    assert [*table["date"]] == [*ours.index.strftime("%Y-%m-%d")]
    assert_allclose(table.iloc[:, 1:], ours, atol=1e-4)
    assert saved["Save picture"].read_bytes().startswith(b"\x89PNG")
    assert page.faults == []


def test_the_report_is_in_a_readers_words(browser, report):
    text = opened(browser, report[0]).locator("body").inner_text()
    assert "lies inside our band on" in text
    assert "yield at 3 months" in text
    assert not re.findall(r"\bm\d+\b|[a-z]_[a-z]", text.replace("bayes_tp", ""))


@pytest.mark.parametrize("width", [1000, 390])
def test_the_front_page_is_whole_and_keeps_an_error_as_text(browser, report, tmp_path, width):
    band = report[1].premium()
    latest = today._find_latest(band.assign(**{"yield": 4.0, "expected_rate": 3.0}))
    economies = [
        Economy("us", "United States", latest | {"error": ""}, band, 7, True),
        Economy("uk", "United Kingdom", {"error": NAME}, None, 7, False),
    ]
    (tmp_path / "index.html").write_text(front_page(economies), "utf-8")
    page = opened(browser, (tmp_path / "index.html").as_uri(), width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert NAME in page.locator(".bad").text_content()
    assert page.locator("a").evaluate_all("xs => xs.map(x => x.getAttribute('href'))") == [
        "us/report.html"
    ]
    assert page.faults == []


def test_the_picture_shows_in_print_and_without_scripts(browser, report):
    printed = opened(browser, report[0])
    printed.emulate_media(media="print")
    for page in printed, opened(browser, report[0], java_script_enabled=False):
        assert page.locator("#overview").is_visible()
        assert page.locator("#charts").is_hidden()
        assert page.locator("p").first.text_content().startswith("At 10 years, the term premium on")
        assert page.get_by_text("Of 2 searches").is_hidden()
