"""The page in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ecolv
from ecolv.report import Section

NAMES = [
    "<script>document.title = 'ran'</script>",
    '"><img src=absent.png onerror=alert(1)>',
    "</style></table><h1>&amp; {{ 7 * 7 }}",
    "$x^2$",
    "大腸菌",
    "אלון מצוי",
    "\u202eturned",
    "Long" * 40,
]
FLAGS = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS.split())]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture(scope="module")
def pool():
    return ecolv.RankOnePool(np.linspace(0.9, 1.1, len(NAMES)), names=NAMES)


@pytest.fixture(scope="module")
def address(tmp_path_factory, pool):
    long = Section("long", "Long", [], {}, shown={"Rows.": pd.DataFrame({"n": range(40)})})
    results = [pool, ecolv.assemble(pool), ecolv.count(pool), ecolv.keystones(pool), long]
    path = tmp_path_factory.mktemp("page") / "report.html"
    return ecolv.write_report(results, path, title=NAMES[0] + NAMES[-1]).as_uri()


@pytest.fixture
def page(browser, address):
    """The open report. Whatever a test does with it, it must neither complain nor fetch."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_hostile_names_stay_text(page):
    cells = set(page.locator("tbody bdi").all_text_contents())
    assert {name.replace("\u202e", " ") for name in NAMES} <= cells
    assert page.title() == page.locator("h1").inner_text() == NAMES[0] + NAMES[-1]
    assert page.locator("script, [onerror]").count() == 0


@pytest.mark.parametrize("width", [360, 700, 1280])
def test_nothing_overflows_and_figures_stay_legible(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.locator("img").all()
    assert len(images) >= 3
    for image in images:
        assert image.get_attribute("alt")
        assert image.bounding_box()["width"] >= 0.7 * image.evaluate("i => i.naturalWidth") > 0
    contents, findings = (page.locator(part).bounding_box() for part in ("nav", "#findings"))
    assert (contents["x"] < findings["x"]) == (width == 1280)


def test_a_tap_fits_a_figure_to_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 800})
    image = page.locator("img").first
    assert image.bounding_box()["width"] > 360
    page.locator(".picture").first.click()
    assert image.bounding_box()["width"] < 360


def test_a_long_table_unfolds(page):
    rows = page.locator("#long tbody tr:visible")
    assert rows.count() == 12
    page.click("#long summary")
    assert rows.count() == 40


def test_print_drops_the_contents_and_fits_the_paper(page):
    page.set_viewport_size({"width": 670, "height": 950})
    page.emulate_media(media="print")
    assert not page.is_visible("nav")
    assert page.evaluate("document.documentElement.scrollWidth") <= 670


def test_a_fragment_takes_the_notebooks_colours_and_leaves_the_rest_alone(browser, pool):
    page = browser.new_page(offline=True)
    host = '<body style="background: #111; color: #eee"><table><tr><td id="other">x</table>'
    page.set_content(host + ecolv.count(pool)._repr_html_())
    look = "e => [getComputedStyle(e).color, getComputedStyle(e).paddingLeft]"
    assert page.locator(".ecolv td").first.evaluate(look)[0] == "rgb(238, 238, 238)"
    assert page.locator("#other").evaluate(look)[1] == "1px"
    page.close()
