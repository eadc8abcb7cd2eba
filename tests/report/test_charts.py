"""A yield curve's report in a real browser, opened as a file."""

import shutil

import pytest
from family_examples import at, daily_affine
from playwright import sync_api

from bayes_tp.app import outputs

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
    page.on("request", lambda x: x.url.startswith(("file:", "data:")) or page.faults.append(x))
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
    assert drawn == pytest.approx(fit.premium(maturity=36)["mean"].tolist(), abs=6e-4)
    first.hover()
    sync_api.expect(first.locator(".hoverlayer")).to_contain_text("mean :")

    box, whole = first.bounding_box(), second.evaluate("plot => plot.layout.xaxis.range")
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    later = f"document.querySelectorAll('.js-plotly-plot')[1].layout.xaxis.range[0] > '{whole[0]}~'"
    page.wait_for_function(later)
    page.get_by_text("All dates").click()
    assert second.evaluate("plot => plot.layout.xaxis.range") == whole
    assert page.faults == []


def test_the_picture_shows_in_print_and_without_scripts(browser, report):
    printed = opened(browser, report[0])
    printed.emulate_media(media="print")
    for page in printed, opened(browser, report[0], java_script_enabled=False):
        assert page.locator("#overview").is_visible()
        assert page.locator("#charts").is_hidden()
        assert page.locator("p").first.text_content().startswith("At 10 years, the term premium on")
        assert page.get_by_text("Of 2 searches").is_hidden()
