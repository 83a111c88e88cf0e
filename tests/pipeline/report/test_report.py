"""The report in a real browser."""

import os
import random
import shutil

import pytest
from playwright.sync_api import sync_playwright

import cutproof
import slow
from support import ROOT, links

BROWSER = os.environ.get("CUTPROOF_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH; set CUTPROOF_BROWSER to one")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet)


@pytest.fixture
def report(browser, tmp_path):
    """Run a scenario and open its report. Any console error, dialog or request fails the test."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 1000}), []
    page.on("console", lambda message: faults.append(message.text) if message.type in ("error", "warning") else None)
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: None if request.url.endswith("/report.html") else faults.append(request.url))

    def show(scenario):
        result = cutproof.run(scenario, out=tmp_path)
        assert not [warning for warning in result["warnings"] if "report" in warning or "chart" in warning]
        page.goto((tmp_path / "report.html").as_uri())
        if result["network"]["nodes"]:
            page.locator("#map").scroll_into_view_if_needed()
        return page, result

    yield show
    page.close()
    assert faults == []


def click(page, selector):
    """A real click, at the middle of the shape's own path."""
    middle = """shape => {
        const point = shape.getPointAtLength(shape.getTotalLength() / 2).matrixTransform(shape.getScreenCTM());
        return [point.x, point.y];
    }"""
    page.mouse.click(*page.locator(selector).evaluate(middle))


def losses(page):
    return [float(page.locator("#loss").get_attribute(f"data-{when}")) for when in ("before", "after")]


@pytest.mark.parametrize("demands", [None, "uniform"])
def test_clicked_failures_lose_what_python_says(report, demands):
    steps = {
        "metrics": [{"use": "link_survivability", "k": 2}],
        "designs": [{"use": "ilp", "require": {"edge_connectivity": 3}}],
    }
    page, result = report({"network": {"file": "topohub:sndlib/polska", "demands": demands}, **steps})
    after = result.networks["ilp"]
    before = cutproof.Network(after.nodes, tuple(link for link in after.links if not link.added), after.demands)
    worst = result["metrics"]["link_survivability"]["values"]
    for name in worst["worst_case"]:
        click(page, f'[data-link="{name}"]')
    assert losses(page) == pytest.approx([1 - worst["survivability"], 0])
    failed = [link for link in after.links if link.id in worst["worst_case"]]
    for i in random.Random(1).sample(range(12), 4):
        click(page, f'[data-node="{i}"]')
        failed.append(after.nodes[i])
        assert losses(page) == pytest.approx(
            [1 - slow.carried(one, slow.remains(one, failed)) for one in (before, after)]
        )
    page.get_by_role("button", name="Restore all").click()
    assert losses(page) == [0, 0]


def test_picking_views_and_designs_and_sorting(report):
    page, result = report(ROOT / "scenarios" / "survivability.yaml")
    assert "This is proved cheapest" in page.locator("#findings").inner_text()
    assert page.locator("#map .added").count() == 6
    page.select_option("#view", label="two_links: Worst failure of up to 2 links")
    assert page.locator("#loss").inner_text().endswith("Cut off today: Duesseldorf.")
    page.select_option("#design", label="cost (+9)")
    assert page.locator("#map .added").count() == 9
    page.select_option("#design", "")
    page.select_option("#view", label="two_links: Worst failure of up to 2 links")
    assert [page.locator(f"#map {shape}").count() for shape in (".added", ".link.failed", ".cross", ".apart")] == [
        0,
        2,
        2,
        1,
    ]
    assert "Cut off: Duesseldorf" in page.locator("#loss").inner_text()
    table = page.locator("#designs table").first
    for _ in range(2):
        table.get_by_role("button", name="cost").click()
    assert table.locator("tbody td").first.inner_text() == max(
        result["designs"], key=lambda name: result["designs"][name]["cost"]
    )


def test_the_keyboard_and_the_mouse_move_the_map(report):
    page, _ = report({"network": links("AB BC")})

    def moves(action):
        before = page.locator("#scene").get_attribute("transform")
        action()
        page.wait_for_selector(f'#scene:not([transform="{before}"])', state="attached")

    page.locator("#map").focus()
    for key in ("+", "ArrowLeft", "0"):
        moves(lambda key=key: page.keyboard.press(key))
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 20, box["y"] + 20)
    moves(lambda: page.mouse.wheel(0, -100))
    page.mouse.down()
    moves(lambda: page.mouse.move(box["x"] + 90, box["y"] + 50))
    page.mouse.up()
    page.locator("#element").focus()
    page.keyboard.type("L1\n")
    assert losses(page)[0] == pytest.approx(2 / 3)


def test_parallel_links_can_each_be_clicked(report):
    page, _ = report({"network": links("AB AB AB BC")})
    for name, lost in (("L1", 0), ("L2", 0), ("L3", 2 / 3)):
        click(page, f'[data-link="{name}"]')
        assert losses(page)[0] == pytest.approx(lost)


def test_names_stay_text(report):
    names = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", "$\\frac{$ <!--", "__proto__"]
    rows = [{"id": a, "source": a, "target": b, "capacity": 1} for a, b in zip(names, [*names[1:], "Z"], strict=True)]
    page, _ = report(
        {
            "name": names[1],
            "network": {"links": rows},
            "metrics": [{"use": "connectivity", "id": names[0]}, "link_load"],
        }
    )
    assert page.locator("h1").inner_text() == names[1]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    assert names[2] in page.locator("figure svg").text_content()
    click(page, '[data-node="1"]')
    assert names[1] in page.locator("#loss").inner_text()


def test_every_measure_has_its_chart_and_it_prints(report):
    page, _ = report(ROOT / "scenarios" / "backbone.yaml")
    titles = set(page.locator("figure:has(svg) figcaption").all_text_contents())
    wanted = (
        "Bounds closing in",
        "Degradation over time",
        "Availability against utilisation",
        "Unavailability by users affected",
    )
    assert titles >= {*wanted, "Load on the busiest links", "Cost against survivability"}
    page.emulate_media(media="print")
    assert (page.locator(".controls").is_visible(), page.locator("#map").is_visible()) == (False, True)


def test_long_series_names_fit_their_chart(report):
    sweep = {"vary": {"network.generate.nodes": [5, 6, 7], "designs.*.require.edge_connectivity": [2, 3]}}
    page, _ = report({"network": {"generate": {"use": "random_tree"}}, "designs": ["cost", "random"], "sweep": sweep})
    chart = page.locator("figure svg").first
    frame, entries = chart.bounding_box(), chart.locator("text", has_text="edge_connectivity").all()
    assert len(entries) == 4
    for box in (entry.bounding_box() for entry in entries):
        assert frame["x"] <= box["x"] <= frame["x"] + frame["width"] - box["width"]


def test_a_world_backbone_stays_small_and_answers(report, tmp_path):
    page, result = report({"network": "topohub:backbone/world", "metrics": ["connectivity", "node_survivability"]})
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page.select_option("#view", label="node_survivability: Worst single node failure")
    assert losses(page)[0] == pytest.approx(1 - result["metrics"]["node_survivability"]["values"]["survivability"])
