import math
from fractions import Fraction
from itertools import combinations, product

import pytest

import cutproof
import slow
from support import examples, links, metric, random_network


def protect(paths, k, bandwidth, reserved, chance, **more):
    settings = {"paths": paths, "protection_paths": k, "path_bandwidth": bandwidth, "reserved_bandwidth": reserved}
    return metric(None, "path_protection", **settings, path_failure_probability=chance, **more)


def outage(*arguments):
    return protect(*arguments)["values"]["outage_probability"]


def is_out(widths, k, reserved, down):
    """The paper's rule, with shares in proportion to bandwidth."""
    alive = [0 if failed else Fraction(width) for width, failed in zip(widths, down, strict=True)]
    if k == 0:
        return reserved > sum(alive)
    working = sum(widths[:-k])
    return reserved > working or reserved * (working - sum(alive[:-k])) / working > sum(alive[-k:])


def test_reference_values():
    assert [outage(3, k, 64, 60, 0.01) for k in (0, 1)] == pytest.approx([1e-6, 1.99e-4], rel=1e-12)
    logs = [-math.log(outage(8, k, 1, 2, 1e-20)) for k in (0, 4, 1)]
    assert logs == pytest.approx([320.2824715, 228.8722149, 90.1574936], abs=1e-7)
    assert protect(8, 0, 1, 2, 1e-20)["values"]["utilisation"] == 0.25


def test_an_outage_below_the_smallest_float_still_has_its_logarithm():
    assert protect(20, 0, 1, 1, 1e-20)["values"]["minus_log_outage"] == pytest.approx(400 * math.log(10))


def test_bandwidths_are_compared_exactly_at_a_step():
    assert outage(4, 0, 0.7, 2.1, 0.1) == pytest.approx(outage(4, 0, 7, 21, 0.1))
    assert outage(4, 0, 0.7, 2.1, 0.1) < outage(4, 0, 0.7, 2.1000001, 0.1)


@examples(60)
def test_against_enumeration_and_mechanism_0_is_never_worse(rng):
    n = rng.randint(2, 6)
    k, equal = rng.randint(1, n - 1), rng.randrange(2)
    widths = [4] * n if equal else [rng.randint(1, 6) for _ in range(n)]
    chances = [0.1] * n if equal else [rng.choice([0, 0.01, 0.3, 1]) for _ in range(n)]
    reserved = rng.randint(1, sum(widths))
    found = [outage(n, mechanism, widths, reserved, chances) for mechanism in (0, k)]
    for mechanism, value in zip((0, k), found, strict=True):
        states = [down for down in product((0, 1), repeat=n) if is_out(widths, mechanism, reserved, down)]
        assert value == pytest.approx(
            sum(math.prod(q if d else 1 - q for q, d in zip(chances, down, strict=True)) for down in states)
        )
    assert found[0] <= found[1] * (1 + 1e-12)
    if equal and reserved <= (n - k) * 4:
        assert math.isclose(*found) == (reserved / 4 > n - k - 1)


def test_the_curve_agrees_with_single_points():
    for row in protect(5, 2, 10, 1, 0.05)["tables"]["curve"]:
        if row["up_to"]:
            middle = 50 * (row["utilisation"] + row["up_to"]) / 2
            assert row["outage_probability"] == pytest.approx(outage(5, row["mechanism"], 10, middle, 0.05))


@pytest.mark.parametrize(
    ("k", "shares"),
    [
        (0, [[20, 20, 20], [0, 30, 30], [0, 60, 0], [30, 30, 0]]),
        (1, [[30, 30, 0], [0, 30, 30], [0, 0, 0], [30, 30, 0]]),
    ],
)
def test_allocations(k, shares):
    rows = protect(3, k, 64, 60, 0.01, events=[{"fail": 1}, {"fail": 3}, {"repair": 1}])["tables"]["allocation"]
    assert [[row[f"path_{i}"] for i in (1, 2, 3)] for row in rows] == shares
    assert [row["in_service"] for row in rows] == [any(row) for row in shares]


@pytest.mark.parametrize("k", [0, 1, 2])
def test_sizing_finds_the_least_capacity(k):
    sized = protect(None, k, None, 60, 0.02, outage_target=1e-3, max_paths=6)["values"]
    fitting = [
        n * width for n in range(k + 1, 7) for width in range(1, 121) if k < n and quick_outage(n, k, width) <= 1e-3
    ]
    assert sized["outage_probability"] <= 1e-3
    assert sized["sized_paths"] * sized["sized_path_bandwidth"] == pytest.approx(min(fitting))


def quick_outage(n, k, width):
    return sum(
        0.02 ** sum(down) * 0.98 ** (n - sum(down))
        for down in product((0, 1), repeat=n)
        if is_out([width] * n, k, 60, down)
    )


@pytest.mark.slow
@examples(36)
def test_routes_on_a_network(rng):
    network = random_network(
        rng, nodes=(4, 5), links=(5, 8), groups=(1, 2), chances=(0.02, 0.1), node_chances=(0, 0.05)
    )
    disjoint = ("link", "node", "risk_group")[rng.randrange(3)]
    step = {
        "use": "path_protection",
        "source": "n0",
        "target": "n1",
        "paths": 2,
        "reserved_bandwidth": 2,
        "disjoint": disjoint,
    }
    found = cutproof.run({"network": network, "metrics": [step]})["metrics"]["path_protection"]

    def uses(edges):
        inner = {end for a, b, _ in edges for end in (a, b)} - {"n0", "n1"}
        used = {key for _, _, key in edges}
        groups = {
            g.id
            for g in network.risk_groups
            if (used & set(g.links) or inner & set(g.nodes)) and not {"n0", "n1"} & set(g.nodes)
        }
        return used | {"link": set(), "node": inner, "risk_group": groups}[disjoint]

    every = [uses(path) for path in slow.nx.all_simple_edge_paths(slow.remains(network), "n0", "n1")]
    if not any(not a & b for a, b in combinations(every, 2)):
        assert "do not have 2" in found["error"]
        return
    routes = found["tables"]["routes"]
    first, second = (uses(list(zip(r["nodes"], r["nodes"][1:], r["links"], strict=False))) for r in routes)
    assert first in every
    assert second in every
    assert not first & second

    def out(graph):
        left = {key for _, _, key in graph.edges(keys=True)}
        return sum(route["bandwidth"] for route in routes if set(route["links"]) <= left) < 2

    assert found["values"]["outage_probability"] == pytest.approx(slow.expectation(network, out))


@pytest.mark.parametrize(
    ("disjoint", "paths", "cut"),
    [("link", 3, "links L1 (A–B) and L2 (A–B)"), ("node", 2, "node B"), ("risk_group", 2, "risk group duct")],
)
def test_too_few_paths_names_the_cut(disjoint, paths, cut):
    network = links("AB AB BC BC BC", availability=0.99, capacity=1) | {
        "risk_groups": [{"id": "duct", "links": ["L1", "L2"]}]
    }
    step = {
        "use": "path_protection",
        "source": "A",
        "target": "C",
        "paths": paths,
        "reserved_bandwidth": 1,
        "disjoint": disjoint,
    }
    assert (
        f"losing {cut} parts them"
        in cutproof.run({"network": network, "metrics": [step]})["metrics"]["path_protection"]["error"]
    )
