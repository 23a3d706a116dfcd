"""The built book, in Chromium. `make check-site` runs this after `make book`."""

import json
import os
import re
import shutil
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from bdris import book

from support import ROOT

SITE = ROOT / "_build" / "html"
PAGES = sorted(path for folder in ("book", "notebooks") for path in (SITE / folder).glob("*.html"))
SOURCE_PAGES = sorted((SITE / "_modules").rglob("*.html"))
PHONE = {"width": 390, "height": 844}
SMALLEST_TEXT = 10  # pixels, for the 10.5 pt of a figure


class Links(HTMLParser):
    def __init__(self):
        super().__init__()
        self.targets = []
        self.anchors = set()

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.targets += [attributes[name] for name in ("href", "src") if attributes.get(name)]
        self.anchors.add(attributes.get("id"))


@cache
def parsed(path):
    links = Links()
    links.feed(path.read_text("utf-8"))
    return links


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open a page with no network. Any error of a script, and any request beyond the book, fails the test."""
    faults = []
    contexts = []

    def open_page(path, **device):
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error.message))
        runs_scripts = device.get("java_script_enabled", True)
        if runs_scripts:  # otherwise the browser itself refuses to load them
            page.on("requestfailed", lambda request: faults.append(request.url))
        page.goto(path.as_uri())
        if runs_scripts:
            page.evaluate("window.MathJax?.startup?.promise?.then(() => null)")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


def test_every_link_and_anchor_exists():
    assert len(PAGES) > 30 and SOURCE_PAGES, "run make book first"
    broken = []
    for path in PAGES + SOURCE_PAGES:
        for target in map(urlsplit, parsed(path).targets):
            if target.scheme or target.netloc:
                continue
            file = (path.parent / unquote(target.path)).resolve() if target.path else path
            if not file.exists() or (target.fragment and unquote(target.fragment) not in parsed(file).anchors):
                broken.append(f"{path.relative_to(SITE)}: {target.geturl()}")
    assert not broken


@pytest.mark.parametrize("path", [*PAGES, *SOURCE_PAGES[:1]], ids=lambda path: path.stem)
def test_a_page_fits_a_phone(path, visit):
    page = visit(path, viewport=PHONE, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    too_wide = "all => all.filter(it => it.scrollWidth > it.clientWidth + 1).map(it => it.textContent.slice(0, 80))"
    assert page.eval_on_selector_all("div.math, div.math mjx-container", too_wide) == []
    for figure in page.locator("figure").all():
        [image] = [each for each in figure.locator("img").all() if each.evaluate("it => it.checkVisibility()")]
        image.evaluate("it => { it.loading = 'eager'; return it.decode(); }")
        dots_an_inch = 180 if "narrow" in (image.get_attribute("class") or "") else 150
        assert 10.5 / 72 * dots_an_inch * image.evaluate("it => it.width / it.naturalWidth") >= SMALLEST_TEXT
        assert figure.locator("figcaption a.download").count() >= 2
    for button in page.locator("button.copybtn").all()[:1]:
        assert button.evaluate("it => getComputedStyle(it).opacity") == "1"


def test_the_outcome_of_a_case_is_on_a_phones_screen(visit):
    page = visit(SITE / "notebooks" / "claims.html", viewport=PHONE)
    page.locator("details.cases summary").first.click()
    box = page.locator("details.cases").first.get_by_role("cell", name="misses").first.bounding_box()
    assert box["x"] + box["width"] <= PHONE["width"]


def test_a_dark_device_gets_the_dark_theme_and_a_long_page_lists_its_contents(visit):
    page = visit(SITE / "book" / "api.html", color_scheme="dark", viewport={"width": 1400, "height": 900})
    assert page.evaluate("document.documentElement.dataset.theme") == "dark"
    assert page.locator("nav.page-toc a", has_text="Monte Carlo").is_visible()


def test_the_explorer_follows_the_keyboard_and_agrees_with_figure_8(visit):
    page = visit(SITE / "notebooks" / "pruning_heatmaps.html", viewport=PHONE)
    output = ROOT / "notebooks" / "output"
    figure = pd.read_csv(output / "pruning_heatmaps.csv").set_index("curve")
    explorer = page.locator(".pruning-explorer")

    def assert_shows(levels, share):
        assert float(explorer.locator(".levels").inner_text().split()[3]) == pytest.approx(levels, abs=0.051)
        assert float(explorer.locator(".gain").first.inner_text().split()[1]) == pytest.approx(share, abs=5.1e-4)

    def press(name, key, times=1):
        for _ in range(times):
            explorer.locator(f"[name={name}]").press(key)

    assert_shows(*figure.loc["ρ = 1e-4, d = 100", ["levels", "share"]])
    drawn = explorer.locator("canvas").evaluate("it => it.toDataURL()")
    press("rho", "ArrowRight", 2)
    press("delay", "Home")
    assert_shows(*figure.loc["ρ = 1e-2, d = 10", ["levels", "share"]])
    assert explorer.locator("canvas").evaluate("it => it.toDataURL()") != drawn

    press("delay", "End")
    press("elements", "End")
    press("obstructed", "Space")
    table = pd.read_csv(output / "pruning_heatmaps.explorer.csv")
    assert_shows(*table.query("elements == 64 and obstructed and curve == 'Unpruned'").iloc[0][["levels", "share"]])
    assert explorer.get_by_role("link").get_attribute("href").endswith(".explorer.csv")


def test_without_javascript_the_static_figure_stands(visit):
    page = visit(SITE / "notebooks" / "pruning_heatmaps.html", java_script_enabled=False)
    assert page.locator("figure img").first.is_visible() and page.locator(".pruning-explorer input").count() == 0


def test_a_published_book_names_its_repository(tmp_path, monkeypatch):
    address = "https://github.com/someone/bdris"
    monkeypatch.setenv("BDRIS_REPOSITORY", address)
    monkeypatch.setenv("BDRIS_BRANCH", "trunk")
    written = (ROOT / "notebooks" / "output" / "claims.csv").stat().st_mtime
    book.build(ROOT, run_notebooks=False, output=tmp_path)
    assert (ROOT / "notebooks" / "output" / "claims.csv").stat().st_mtime == written

    site = Path(tmp_path, "_build", "html")
    links = parsed(site / "notebooks" / "csi_error.html").targets
    assert address in links and f"{address}/edit/trunk/notebooks/csi_error.ipynb" in links
    assert "https://mybinder.org/v2/gh/someone/bdris/trunk?urlpath=lab/tree/notebooks/csi_error.ipynb" in links
    [download] = [link for link in links if link.endswith("_sources/notebooks/csi_error.ipynb")]
    cells = json.loads((site / "notebooks" / download).read_text("utf-8"))["cells"]
    assert any("parameters" in cell["metadata"].get("tags", []) for cell in cells)
    assert re.search(f'In a clone of <a [^>]*href="{address}"', (site / "book" / "rerun.html").read_text("utf-8"))
