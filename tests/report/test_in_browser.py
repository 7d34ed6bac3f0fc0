from itertools import combinations

import pytest

from tests.browser import chromium, watch
from tests.report import refreshes

STUDIES = ("with_caliper", "blocked", "with_awkward_names", "with_long_names", "with_long_labels")
BOXES = """selector => [...document.querySelectorAll(selector)].map(
    node => ({text: node.textContent, ...node.getBoundingClientRect().toJSON()}))"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module", params=STUDIES)
def folder(request, browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    getattr(refreshes, request.param)().write(folder)
    return folder


@pytest.fixture
def tab(browser):
    with browser.new_page() as tab:
        yield tab


def test_the_report_stands_alone_with_no_request_or_error(tab, folder, tmp_path):
    mailed = tmp_path / "mailed.html"
    mailed.write_bytes((folder / "report.html").read_bytes())
    seen = watch(tab)
    tab.goto(mailed.as_uri())
    assert [url for url in seen.requests if not url.startswith("data:")] == [mailed.as_uri()]
    assert seen.errors == []
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(folder.glob("figures/*.svg")))
    assert all(widths)
    assert tab.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert mailed.stat().st_size < 1_000_000


def test_the_report_fits_a_phone_and_a_printed_page(tab, folder):
    tab.goto((folder / "report.html").as_uri())
    for media, width in (("screen", 320), ("print", 672)):
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") == width


def test_a_figure_can_be_enlarged_on_a_phone(tab, folder):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto((folder / "report.html").as_uri())
    tab.click("#figure-balance .enlarge")
    assert tab.evaluate(BOXES, "#figure-balance img")[0]["width"] >= 640
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_no_text_in_a_figure_overlaps_or_is_cut_off(tab, folder):
    # In the font of the PNG, which is the widest that a reader may get.
    style = "<style>text { font-family: 'DejaVu Sans' !important }</style>"
    for file in folder.glob("figures/*.svg"):
        tab.set_content(style + file.read_text("utf-8"))
        (sheet,), boxes = tab.evaluate(BOXES, "svg"), tab.evaluate(BOXES, "text")
        assert boxes
        for box in boxes:
            assert sheet["left"] <= box["left"] <= box["right"] <= sheet["right"], (file.name, box)
            assert sheet["top"] <= box["top"] <= box["bottom"] <= sheet["bottom"], (file.name, box)
        for a, b in combinations(boxes, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
            # A line's box is taller than its letters.
            assert across <= 0 or down <= 2, (file.name, a["text"], b["text"])


def test_awkward_names_stay_text_in_the_page(tab, tmp_path):
    tab.set_content(refreshes.with_awkward_names().write_without_drawing(tmp_path))
    assert set(refreshes.AWKWARD) <= set(tab.locator("table.one tbody th").all_inner_texts())
    assert "60 <b>$月^$" in tab.inner_text(".lead")
    assert tab.locator("script, .lead b, header i").count() == 0
