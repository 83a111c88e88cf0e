"""Disasters, hazards and shared routes."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import cutproof
import slow
from cutproof import InputError, Link, Network, Node
from slow_planning import distances, worst_disk
from support import SHARED, cli, design, examples, links, metric, random_network, write

PLACES = {"plane": None, "equator": (10, -2), "date line": (178, 40), "pole": (0, 90)}


def placed(points, place):
    """A square of side 9 on the plane, or about 500 km across on the globe."""
    points = np.array(points, float).reshape(-1, 2)
    if place == "pole":
        around = (points - 4.4) @ [1, 1j]
        return np.column_stack([np.angle(around, deg=True), 90 - np.abs(around) / 2])
    return points if place == "plane" else (points / 2 + PLACES[place] + 180) % 360 - 180


def scattered(rng, place):
    network = random_network(rng, nodes=(3, 7), links=(2, 9), groups=(0, 0))
    at = {node.id: tuple(placed([node.x, node.y], place)[0]) for node in network.nodes}
    keys = ("x", "y") if place == "plane" else ("lon", "lat")
    nodes = [Node(name, **dict(zip(keys, point, strict=True))) for name, point in at.items()]
    bends = [tuple(placed([rng.randint(0, 9), rng.randint(0, 9)], place)[0]) for _ in network.links]
    lines = [
        replace(link, route=(at[link.source], bend, at[link.target])) if rng.random() < 0.3 else link
        for link, bend in zip(network.links, bends, strict=True)
    ]
    return Network(nodes, lines, network.demands)


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES)
@examples(12)
def test_the_worst_disk_is_real_and_no_sample_is_worse(place, rng):
    network, radius = scattered(rng, place), rng.choice([0.37, 1.1, 2.3]) * (1 if place == "plane" else 50)
    step = metric(network, "regional_survivability", radius=radius)
    grid = placed(np.random.default_rng(0).uniform(-1, 10, (1500, 2)), place)
    assert step["status"] == "exact"
    assert step["values"]["survivability"] <= worst_disk(network, grid, radius) + 1e-9
    items = [*network.links, *network.nodes]
    for row in step["tables"]["disasters"]:
        apart = distances(network, [[row[key] for key in ("lon", "lat", "x", "y") if key in row]])[0]
        failed = np.array([item.id in row["failed"] for item in items])
        assert (apart[failed] <= radius * 1.002).all()
        assert (apart[~failed] > radius * (1 - 1e-6)).all()
        left = slow.remains(network, [item for item in items if item.id in row["failed"]])
        assert 1 - row["lost"] == pytest.approx(slow.carried(network, left))


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "survivability"), [(1.5, 1 / 6), (1.5 - 1e-6, 1 / 2), (0, 1 / 2)])
def test_a_disk_is_closed(radius, survivability):
    nodes = [Node("A", x=0.1, y=0), Node("B", x=3.1, y=0), Node("C", x=30, y=40), Node("D", x=-30, y=47)]
    ring = Network(nodes, [Link(a + b, a, b) for a, b in ("AB", "BC", "CD", "DA")])
    assert metric(ring, "regional_survivability", radius=radius)["values"]["survivability"] == pytest.approx(
        survivability
    )


def test_loss_against_radius_and_missing_coordinates():
    rows = metric("topohub:sndlib/polska", "regional_survivability", radius=50, radii=[200, 10])["tables"]["radii"]
    assert [row["radius"] for row in rows] == [10, 50, 200]
    assert rows[0]["lost"] <= rows[1]["lost"] < rows[2]["lost"]
    with pytest.raises(InputError, match="needs coordinates"):
        metric(links("AB"), "regional_survivability", radius=1)


@pytest.mark.slow
@pytest.mark.solver
@examples(15)
def test_a_regional_design_against_exhaustive_search(rng):
    network = scattered(rng, "plane")
    pairs = rng.sample(2 * list(combinations(network.node_index, 2)), 5)
    offer = [Link(f"c{i}", a, b, cost=rng.randint(1, 9)) for i, (a, b) in enumerate(pairs)]
    choices = [
        (
            sum(link.cost for link in chosen),
            cutproof.measure(network.with_links(chosen), "regional_survivability", radius=0.37, disasters=1).values[
                "survivability"
            ],
        )
        for chosen in slow.subsets(offer, 5)
    ]
    level = min(rng.choice(choices)[1] + rng.choice([0, 0, 0.01]), 1)
    best = min((cost for cost, kept in choices if kept >= level - 1e-12), default=None)
    settings = {
        "candidates": list(map(cutproof.stated, offer)),
        "require": {"regional_survivability": {"radius": 0.37, "at_least": level}},
    }
    found = design(network, **settings)
    assert (found["status"], found["cost"]) == (("infeasible", None) if best is None else ("optimal", best))
    assert all("a disaster near" in row["needed_for"] for row in found["added"])
    for method in ("add_drop", "cost"):
        cost = design(network, method, **settings)["cost"]
        assert cost is None if best is None else cost >= best


def layer(*features):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": values}
                for kind, at, values in features
            ],
        }
    )


@pytest.mark.solver
def test_a_new_link_fails_with_a_hazard_that_it_touches(folder):
    write(
        "flood.geojson",
        layer(
            (
                "Polygon",
                [[[0.9, -0.1], [1.1, -0.1], [1.1, 0.3], [0.9, 0.3], [0.9, -0.1]]],
                {"name": "flood", "probability": 0.01},
            )
        ),
    )
    sites = {"A": (0, 0), "B": (2, 0), "C": (0, 0.2), "D": (1, 2)}
    network = {
        "nodes": [{"id": name, "lon": x, "lat": y} for name, (x, y) in sites.items()],
        "hazards": "flood.geojson",
    }
    network |= links("AB AC CD", availability=1)
    assert metric(network, "reliability")["values"]["unreliability"] == pytest.approx(0.01)
    found = design(network, require={"risk_group_survivability": 1})
    assert [(row["source"], row["target"], row["failed"]) for row in found["added"]] == [("B", "D", ["flood"])]


def ducts(offset):
    """A–B and A–C leave A side by side for 0.2°, about 22 km. D–E only crosses them."""
    sites = {"A": [0, 0], "B": [0.5, 0.3], "C": [0.5, -0.3], "D": [0.1, 0.2], "E": [0.1, -0.2]}
    routes = {"AB": [[0.2, 0]], "AC": [[0, -offset], [0.2, -offset]], "BC": [], "DE": [], "BD": [], "CE": []}
    lines = (
        ("LineString", [sites[a], *bends, sites[b]], {"id": a + b, "from": a, "to": b})
        for (a, b), bends in routes.items()
    )
    return write("spans.geojson", layer(*(("Point", at, {"id": name}) for name, at in sites.items()), *lines))


def test_links_that_run_together_share_a_fate_that_counts_once(folder):
    apart, network = cutproof.read_network(ducts(0.001)), cutproof.read_network("spans.geojson", shared_routes=True)
    ((group,), down) = network.risk_groups, network.failure_data.unavailability
    assert (group.links, group.shared_length) == (("AB", "AC"), pytest.approx(22.3, abs=0.2))
    assert 1 - (1 - down[0]) * (1 - down[-1]) == pytest.approx(apart.failure_data.unavailability[0])
    assert cutproof.read_network(ducts(0.003), shared_routes=True).risk_groups == ()


def test_the_audit_leads_with_it_and_the_groups_can_be_read_back(folder):
    done = cli("analyze", ducts(0.001), "--out", "out")
    assert (
        "look diverse, but share 22.3 km near A; one cut there loses 40% of the demand" in done.stdout.splitlines()[3]
    )
    assert "within 0.2 km" in done.stderr
    edited = cutproof.read_network("spans.geojson", risk_groups="out/tables/shared_routes.risk_groups.csv")
    assert edited.risk_groups == cutproof.read_network("spans.geojson", shared_routes=True).risk_groups
    assert "shares no link, node or risk group" in cli("route", "spans.geojson", "B", "C").stdout


@pytest.mark.shared
def test_spans_that_are_drawn_twice():
    network = cutproof.read_network(SHARED / "data/field/ofds/botswana.json", shared_routes=True)
    assert [len(group.links) for group in network.risk_groups] == [2] * 57
