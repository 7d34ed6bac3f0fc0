"""`make figures`: redraws the README's two pictures from a run of the demo."""

import shutil
import tempfile
from pathlib import Path

from tests.browser import chromium
from tests.dagster_ui import open_graph, serving
from tests.studies import RMST, rmst_json

IMAGES = Path(__file__).with_name("images")
_BOUNDS = """() => {
    const boxes = [...document.querySelectorAll('foreignObject')].map(node => node.getBoundingClientRect());
    const x = Math.min(...boxes.map(box => box.left)) - 12, y = Math.min(...boxes.map(box => box.top)) - 12;
    const right = Math.max(...boxes.map(box => box.right));
    const bottom = Math.max(...boxes.map(box => box.bottom));
    return {x, y, width: right - x + 12, height: bottom - y + 12};
}"""

with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    IMAGES.mkdir(exist_ok=True)
    shutil.copy(Path(rmst_json("demo", folder)["directory"], "figures", "survival.png"), IMAGES)
    with serving(RMST, "ui", Path(folder, "study.yaml")) as url:
        page = browser.new_page(viewport={"width": 1900, "height": 2400}, device_scale_factor=2)
        open_graph(page, url)
        page.reload()
        page.get_by_text("published_result").first.wait_for()
        page.locator("button:has([aria-label=settings])").last.click()
        page.get_by_role("menuitem", name="graph_vertical").click()
        page.mouse.move(0, 0)
        page.wait_for_timeout(6000)  # the layout glides into place
        page.screenshot(path=IMAGES / "lineage.png", clip=page.evaluate(_BOUNDS))
