"""The report in Chromium: its size, the time to open it, and the time to answer a click."""

import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import cutproof
from common import Absent, gabriel, row, table

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
CLICK = """async shape => {
    const point = shape.getPointAtLength(shape.getTotalLength() / 2).matrixTransform(shape.getScreenCTM());
    const at = {bubbles: true, clientX: point.x, clientY: point.y};
    const before = document.querySelectorAll("#map .failed").length, started = performance.now();
    shape.dispatchEvent(new MouseEvent("click", at));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    const elapsed = performance.now() - started;
    return document.querySelectorAll("#map .failed").length > before ? elapsed : null;
}"""


def timings():
    """A click is timed until the next frame has been drawn."""
    from playwright.sync_api import sync_playwright

    if not (program := os.environ.get("CUTPROOF_BROWSER") or shutil.which("chromium")):
        raise Absent("Chromium")
    table("network", "MB", "opens in, s", "a click, ms")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        for name, network in (("500 nodes", gabriel(500)), ("`backbone/world`", "topohub:backbone/world")):
            cutproof.run({"network": network, "metrics": [{"use": "link_load", "k": 0}]}, out=folder)
            page, path = browser.new_page(), Path(folder, "report.html")
            started = time.perf_counter()
            page.goto(path.as_uri())
            (shapes := page.locator("#map [data-link]")).first.wait_for(state="attached")
            opened = time.perf_counter() - started
            page.locator("#map").scroll_into_view_if_needed()
            clicks = [shapes.nth(i).evaluate(CLICK) for i in range(0, 450, 50)]
            row(name, path.stat().st_size / 1e6, opened, statistics.median(clicks))
