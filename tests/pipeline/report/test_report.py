"""The report in a real browser."""

import os
import random
import re
import shutil
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import openpyxl
import pytest
from playwright.sync_api import sync_playwright

import cutproof
import slow
import slow_routing
from laws.networks import mixed_network
from support import ROOT, expected, links, random_network, source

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
    page.on(
        "request",
        lambda request: (
            None
            if request.url.endswith("/report.html") or request.url.startswith(("data:", "blob:"))
            else faults.append(request.url)
        ),
    )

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


@pytest.mark.slow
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


@pytest.mark.slow
def test_picking_views_and_designs_and_sorting(report):
    page, _ = report(ROOT / "scenarios" / "survivability.yaml")
    assert "This is proved cheapest" in page.locator("#verdict").inner_text()
    assert "Recommended (ilp). Build 6 links" in page.locator("#verdict").inner_text()
    assert page.locator("#map .added").count() == 6
    page.select_option("#view", label="Two links down (two_links): Worst failure of up to 2 links")
    assert page.locator("#loss").inner_text().endswith("Cut off today: Duesseldorf.")
    page.select_option("#design", label="cost")
    assert page.locator("#map .added").count() == 9
    page.select_option("#design", "")
    page.select_option("#view", label="Two links down (two_links): Worst failure of up to 2 links")
    assert [page.locator(f"#map {shape}").count() for shape in (".added", ".link.failed", ".cross", ".apart")] == [
        0,
        4,
        2,
        1,
    ]
    assert "Cut off: Duesseldorf" in page.locator("#loss").inner_text()
    page.click("text=Costs, bounds and findings")
    table = page.get_by_role("region", name="Side by side")
    for _ in range(2):
        table.get_by_role("button", name="cost").click()
    assert table.locator("tbody td").first.inner_text() == "cost"


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_long_series_names_fit_their_chart(report):
    sweep = {"vary": {"network.generate.nodes": [5, 6, 7], "designs.*.require.edge_connectivity": [2, 3]}}
    page, _ = report({"network": {"generate": {"use": "random_tree"}}, "designs": ["cost", "random"], "sweep": sweep})
    chart = page.locator("figure svg").first
    frame, entries = chart.bounding_box(), chart.locator("text", has_text="edge_connectivity").all()
    assert len(entries) == 4
    for box in (entry.bounding_box() for entry in entries):
        assert frame["x"] <= box["x"] <= frame["x"] + frame["width"] - box["width"]


@pytest.mark.slow
def test_a_world_backbone_stays_small_and_answers(report, tmp_path):
    page, result = report({"network": "topohub:backbone/world", "metrics": ["connectivity", "node_survivability"]})
    assert "does not reroute" in page.locator("#map-section").inner_text()
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page.select_option("#view", label="One node down: Worst single node failure")
    assert losses(page)[0] == pytest.approx(1 - result["metrics"]["node_survivability"]["values"]["survivability"])


def fail_by_name(page, name):
    page.fill("#element", name)
    page.press("#element", "Enter")


def shown_loads(page, network):
    loads = iter(page.evaluate("Array.from(explorer.load)"))
    return {(link.id, end): next(loads) for link in network.links for end in (link.source, link.target)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_page_routes_as_link_load_does(report, seed):
    network, rng = random_network(seed, nodes=(6, 12), links=(12, 26), groups=(1, 2)), random.Random(seed)
    lines = (
        replace(link, reverse_weight=rng.choice([None, 0.1, 3]), weight=rng.choice([link.weight, 0.2, None]))
        for link in network.links
    )
    network = replace(
        network, links=tuple(replace(link, reverse_weight=None) if link.weight is None else link for link in lines)
    )
    page, _ = report({"network": network, "metrics": [{"use": "link_load", "k": 0}]})
    rows = cutproof.measure(network, "link_load").tables["links"]
    assert shown_loads(page, network) == pytest.approx({(row["link"], row["source"]): row["load"] for row in rows})
    page.select_option("#colour", "worst")
    assert shown_loads(page, network) == pytest.approx(
        {(row["link"], row["source"]): row["worst_load"] for row in rows}
    )
    for item in (rng.choice(network.links), rng.choice(network.nodes), network.risk_groups[0]):
        page.click("#restore")
        fail_by_name(page, item.id)
        rows = cutproof.measure(network, "whatif", fail=[item.id]).tables["fullest_links"]
        wanted = {(row["link"], row["direction"].partition("→")[0]): row["load"] for row in rows}
        assert shown_loads(page, network) == pytest.approx(wanted)


def assert_routes_as_python_does(report, network, failures):
    page, _ = report({"network": network, "metrics": [{"use": "link_load", "k": 0}]})
    for name in failures:
        page.click("#restore")
        fail_by_name(page, name)
        step = cutproof.measure(network, "whatif", fail=[name])
        wanted = {
            (row["link"], row["direction"].partition("→")[0]): row["load"] for row in step.tables["fullest_links"]
        }
        assert (shown_loads(page, network), losses(page)[0]) == (
            pytest.approx(wanted),
            pytest.approx(step.values["lost"]),
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_page_follows_areas_transit_bans_and_exits(report, seed):
    network = slow_routing.random_igp(random.Random(seed), nodes=(7, 10))
    assert_routes_as_python_does(report, network, [item.id for item in (*network.links[:5], *network.nodes[:3])])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_clicked_row_shows_the_figures_of_link_load_on_mixed_networks(report, seed, tmp_path):
    network = mixed_network(seed).network(tmp_path)
    page, result = report({"network": network, "metrics": ["link_load"]})
    step = result["metrics"]["link_load"]
    capacity = {(row["link"], row["source"]): row["capacity"] or 1e-100 for row in step["tables"]["links"]}
    # The buttons of the table `failures` are the last ones, and are folded away.
    buttons = page.locator("button[data-show]").all()[-len(step["tables"]["failures"]) :]
    for row, button in zip(step["tables"]["failures"], buttons, strict=True):
        button.dispatch_event("click")
        used = [load / capacity[arc] for arc, load in shown_loads(page, network).items() if load > 1e-9]
        fullest = max(used, default=0)
        assert (losses(page)[0], fullest) == pytest.approx((row["lost"], row["utilisation"]), abs=1e-9)


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("lab", sorted({row["network"] for row in expected("routers")}))
def test_the_page_routes_the_labs_as_python_does(report, lab):
    network = cutproof.read_network(source(lab))
    assert_routes_as_python_does(report, network, [link.id for link in network.links[::2]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "values", "label"), [("ospf_area", "0 7", "area 7"), ("isis_level", "2 1-2", "level 1-2")]
)
def test_a_link_is_labelled_with_its_capacity_and_area(report, column, values, label):
    network = links("AB BC", capacity=10_000)
    for link, value in zip(network["links"], values.split(), strict=True):
        link[column] = value
    page, _ = report({"network": network, "metrics": ["connectivity"]})
    assert f"L2 · 10G · {label}" in page.locator("#map text").all_text_contents()


def test_loads_under_another_model_are_shown_apart(report):
    network = links("AB BC AC", capacity=10) | {"demands": [{"source": "A", "target": "C", "volume": 8}]}
    page, _ = report(
        {"network": network, "metrics": [{"use": "link_load", "routing": "optimal", "failures": ["node"]}]}
    )
    assert "A→C, is 80% full" in page.locator("#loss").inner_text()
    page.select_option("#colour", label="under optimal routing, with nothing failed")
    assert "is 40% full" in page.locator("#loss").inner_text()


def test_a_design_is_marked_and_routed_and_its_rows_show_their_failure(report, tmp_path):
    network = links("AB BC CD DA AC", capacity=10) | {"demands": [{"source": "A", "target": "C", "volume": 12}]}
    mine = {
        "use": "changes",
        "id": "=mine",
        "remove": {"links": ["L1"]},
        "set": [{"link": "L5", "weight": 2}],
        "growth": 2,
    }
    page, result = report(
        {"network": network, "metrics": ["link_load"], "designs": [{"use": "capacity", "modules": "10:1"}, mine]}
    )
    assert page.locator("#map .upgraded").count() == len(result["designs"]["capacity"]["upgrades"]) == 1
    page.select_option("#design", label="=mine")
    assert [page.locator(f"#map .{mark}").count() for mark in ("removed", "reweighted", "level4")] == [1, 1, 3]
    page.click("#findings summary")
    page.locator("#findings tr", has_text="L5").get_by_role("button", name="Show on the map").first.click()
    assert "Failed: " in page.locator("#loss").inner_text()
    assert page.locator("#design").input_value() == ""
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert [cell.value for cell in book["Purchases capacity"][2]][:2] == ["module", "L5 (A–C)"]
    assert (book["Designs"]["A3"].value, book["Designs"]["A3"].data_type) == ("=mine", "s")


@pytest.mark.slow
def test_paths_disasters_and_saving_across_the_date_line(report):
    sites = {"A": (174, -37), "B": (178, -18), "C": (-172, -14), "D": (-175, -30)}
    network = links("AB BC CD DA") | {"nodes": [{"id": name, "lon": x, "lat": y} for name, (x, y) in sites.items()]}
    page, result = report({"network": network, "metrics": [{"use": "regional_survivability", "radius": 700}]})
    assert page.locator("#map .land").get_attribute("d")
    page.select_option("#tool", "paths")
    for node in (0, 2):
        click(page, f'[data-node="{node}"]')
    assert page.locator("#map .way").count() == 4
    page.select_option("#tool", "disk")
    click(page, '[data-link="L2"]')
    assert (page.locator("#map .disk").count(), page.locator("#map .cross").count(), losses(page)[0]) == (1, 1, 0)
    page.click("#findings summary")
    page.locator("#findings").get_by_role("button", name="Show on the map").first.click()
    assert losses(page)[0] == pytest.approx(1 - result["metrics"]["regional_survivability"]["values"]["survivability"])
    for kind in ("svg", "png"):
        with page.expect_download() as saved:
            page.click(f"#save-{kind}")
        content = saved.value.path().read_bytes()
        assert content.startswith(b"\x89PNG") if kind == "png" else ElementTree.fromstring(content).get("width")


@pytest.mark.slow
@pytest.mark.parametrize("width", [390, 1200])
def test_labels_do_not_collide_and_a_phone_needs_no_scrolling_sideways(report, width):
    page, _ = report({"network": "topohub:sndlib/germany50", "metrics": ["node_survivability"]})
    page.set_viewport_size({"width": width, "height": 900})
    page.reload()
    boxes = page.locator("#overlay text").evaluate_all(
        "all => all.map(text => text.getBBox()).map(b => [b.x, b.y, b.width, b.height])"
    )
    assert len(boxes) > 10
    for (x, y, across, down), (u, v, wide, high) in combinations(boxes, 2):
        assert x + across <= u or u + wide <= x or y + down <= v or v + high <= y
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_click_on_a_span_fails_its_links_in_each_network(report):
    spans = [
        {**row, "id": f"S{i}", "length": 9 if i > 3 else 1}
        for i, row in enumerate(links("AX XB XC AB BC CA")["links"], 1)
    ]
    page, _ = report({"network": links("AB BC CA") | {"fibre": {"links": spans}}, "designs": ["fibre_paths"]})
    page.locator('[data-span="S1"]').dispatch_event("click")
    assert losses(page) == pytest.approx((2 / 3, 0))
    assert "Cut: span S1" in page.locator("#loss").inner_text()


@pytest.mark.slow
def test_the_tutorial_report_is_short_and_in_words(browser, tmp_path):
    result = cutproof.run(ROOT / "examples" / "tutorial" / "upgrade.yaml", out=tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    text = page.inner_text("body")
    assert [text.count(words) for words in ("Build 3 links", "2.34 min a year")] == [1, 2]
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 4
    page.evaluate("document.querySelectorAll('main > :not(#provenance) details').forEach((fold) => (fold.open = true))")
    assert re.findall(r"\b0\.\d{3,}(?![\d ]*%)|\de[-+]?\d", page.inner_text("body")) == []
    assert page.input_value("#design") == "0"
    page.click(".risks .show")
    assert (page.input_value("#design"), losses(page)[0]) == ("", pytest.approx(0.654, abs=1e-3))
    assert "C1 · 100G" in page.locator("#overlay").text_content()
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    for name, design in result["designs"].items():
        header, *lines, total = book[f"Purchases {name}"].iter_rows()
        at = [cell.value for cell in header].index("cost")
        assert sum(line[at].value for line in lines) == total[at].value == design["cost"]
        assert "EUR" in total[at].number_format


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_clicked_row_shows_a_plugins_failure_and_lost_members(report, seed, tmp_path):
    draft = mixed_network(seed, always={"bundles", "line_cards"}, without={"counters", "one_way_links"})
    for link in draft.links:
        link["capacity"] = link["capacity"] or 5
    metric = {"use": "link_load", "failures": ["lag_member", "line_card"], "k": 2}
    page, result = report({"network": draft.network(tmp_path), "metrics": [metric]})
    rows = result["metrics"]["link_load"]["tables"]["failures"]
    buttons = page.locator("button[data-show]").all()[-len(rows) :]
    for row, button in list(zip(rows, buttons, strict=True))[::3]:
        button.dispatch_event("click")
        fullest = re.search(r"is ([\d.,]+)% full", page.inner_text("#loss"))
        assert losses(page)[0] == pytest.approx(row["lost"], abs=1e-9)
        assert (float(fullest[1].replace(",", "")) / 100 if fullest else 0) == pytest.approx(
            row["utilisation"], rel=0.01
        )
