"""Areas, levels, transit bans, exits and bundles, against a slow twin and against real routers."""

import math
import random

import numpy as np
import pytest

import cutproof
import slow
import slow_routing
from cutproof import InputError
from cutproof_plugins import arrays
from cutproof_plugins.routing.models import igp_router
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.elements import States
from cutproof_solvers.routing.igp.forwarding import choose_hops
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.routing.router import Router
from cutproof_solvers.runtime.clock import Clock
from support import design, examples, expected, links, metric, network_of, source


def at(rows, key):
    return {(row["link"], row["source"]): row[key] for row in rows}


@pytest.mark.slow
@examples(60)
def test_loads_agree_with_each_routers_own_table(rng):
    network = slow_routing.random_igp(rng)
    cases = [slow_routing.loads(network, failed) for failed in slow.subsets((*network.links, *network.nodes), 1)]
    step = metric(network, "link_load")
    for arc, worst in at(step["tables"]["links"], "worst_load").items():
        assert worst == pytest.approx(max(loads[arc] for loads, _ in cases), abs=1e-9)
    total = sum(demand.volume for demand in network.demands)
    assert [step["values"]["lost"], step["values"]["worst_lost"]] == pytest.approx(
        [cases[0][1] / total, max(lost for _, lost in cases) / total]
    )


@pytest.mark.parametrize("seed", range(40))
def test_rerouting_and_delays_agree_with_routing_afresh(seed):
    rng = random.Random(seed)
    router = igp_router(network := slow_routing.random_igp(rng, nodes=(8, 25)))
    items, delay = range(len(network.links) + len(network.nodes)), arrays.link_delays(network)[0]
    failures = make_sets([rng.sample(items, rng.randint(1, 3)) for _ in range(30)])
    assert router.loads(States(failures), Clock()) == pytest.approx(
        Router.loads(router, States(failures), Clock()), abs=1e-9
    )
    quick, plain = (
        np.hstack([block for block, _ in delays(router, delay, failures, Clock())])
        for delays in (IgpRouter.delays, Router.delays)
    )
    reached = [
        {(a, b): (intact, worst) for a, b, _, intact, worst, *_ in table.T.tolist() if intact < math.inf}
        for table in (quick, plain)
    ]
    assert reached[0] == reached[1]


@pytest.mark.shared
@pytest.mark.parametrize("row", expected("routers"))
def test_the_next_hops_of_the_labs(row):
    network = cutproof.read_network(source(row["network"]))
    router, index = igp_router(network), network.node_index
    down = np.array(
        [i for i, link in enumerate(network.links) if {link.source, link.target} in map(set, row["failed"])], np.int64
    )
    igp, found = router.igp, {}
    for target in network.node_index:
        tree = router.tree(index[target], down)
        tree.delivered[:] = 1  # A hop counts here even if a later router drops the traffic.
        for v in range(len(index)):
            choose_hops(igp, tree, np.array([v]))
            tree.delivered[v] = 1
            arcs = router.graph.leaving(v)
            found[network.nodes[v].id, target] = set(
                arrays.node_ids(network, router.graph.heads[arcs[tree.split[arcs] > 0]])
            )
    wanted = {(a, b): set(hops) for a, some in row["next_hops"].items() for b, hops in some.items()}
    assert {pair: found[pair] for pair in wanted} == wanted


def areas(text, **more):
    """From `AB0 BC1:5 ...`: the ends, the area, and perhaps a weight."""
    rows = [
        {
            "id": word[:2],
            "source": word[0],
            "target": word[1],
            "ospf_area": word[2],
            "weight": int(word[4:] or 1),
            "capacity": 10,
        }
        for word in text.split()
    ]
    return {"links": rows, **more}


SPLITTABLE = areas("AB0 BC0 CD0 BX1 XC1")


def test_a_split_backbone_is_found_with_its_rule_and_its_mend():
    step = metric(SPLITTABLE, "black_holes", failures=["link"])
    assert [row["failed"] for row in step["tables"]["failures"]] == [["BC"]]
    assert "area 0 is split" in step["findings"][0]
    assert "put " in step["findings"][0]
    assert "Routing can do worse" in " ".join(metric(SPLITTABLE, "link_survivability")["assumptions"])
    assert "routing cannot use them" in metric(SPLITTABLE, "whatif", fail=["BC"])["findings"][0]


def test_route_says_which_rule_chose_a_longer_path():
    step = metric(areas("AB0 XA1 YB1 XY1:50"), "paths", source="X", target="Y")
    assert (step["values"]["weight"], step["findings"][1]) == (
        50,
        "The shortest physical path has the weight 3, but OSPF prefers a path inside the area, whatever it costs.",
    )
    banned = links("AB BC AD DE EC") | {"nodes": [{"id": name, "no_transit": name == "B"} for name in "ABCDE"]}
    assert "B carries no transit" in metric(banned, "paths", source="A", target="C")["findings"][1]


def lan_network(way_out):
    """From A to T by B, or by C or D across the transit node X."""
    rows = [{"source": a, "target": b, "weight": 2} for a, b in ("AB", "BT", "CT", "DT")]
    rows += [{"source": name, "target": "X", "weight": 2 - way_out, "reverse_weight": way_out} for name in "ACD"]
    nodes = [{"id": name, "transit": name == "X"} for name in "ABCDTX"]
    return {"nodes": nodes, "links": rows, "demands": [{"source": "A", "target": "T", "volume": 6}]}


def test_a_lan_is_seen_through_and_another_transit_node_is_a_hop():
    def by_b(network):
        return at(metric(network, "link_load", failures=[])["tables"]["links"], "load")["A--B", "A"]

    assert [by_b(lan_network(way_out=0)), by_b(lan_network(way_out=1))] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("column", "values", "fields", "rule"),
    [
        ("isis_level", "11", {"no_transit_level": "L1"}, "B carries no transit traffic in level 1"),
        ("isis_level", "12", {"isis_attached": "never"}, "B does not set the attached bit"),
        ("ospf_area", "10", {"ospf_no_summary": "0.0.0.1"}, "B advertises no summaries into area 1"),
    ],
)
def test_the_rule_of_a_single_router_is_named(column, values, fields, rule):
    network = {
        "nodes": [{"id": "A"}, {"id": "B"} | fields, {"id": "C"}],
        "links": [{"source": a, "target": b, column: value} for a, b, value in zip("AB", "BC", values, strict=True)],
        "demands": [{"source": "A", "target": "C", "volume": 1}],
    }
    assert rule in " ".join(metric(network, "paths", source="A", target="C")["findings"])
    assert rule in " ".join(metric(network, "black_holes")["findings"])


@pytest.mark.parametrize("failure", ["link", "node"])
def test_a_router_that_is_left_alone_on_its_lan_is_no_longer_attached(failure):
    """A's nearest way out is by B, whose only neighbour in level 2 is E, across a LAN."""
    ends = {"AB": (1, 1), "AC": (1, 5), "BL": (2, 1), "EL": (2, 1), "ED": (2, 1), "CD": (2, 1)}
    rows = [
        {"source": a, "target": b, "isis_level": level, "weight": weight, "reverse_weight": 0 if b == "L" else weight}
        for (a, b), (level, weight) in ends.items()
    ]
    nodes = [{"id": name, "transit": name == "L"} for name in "ABCDEL"]
    network = {"nodes": nodes, "links": rows, "demands": [{"source": "A", "target": "D", "volume": 1}]}
    gone = {"links": "E--L"} if failure == "link" else {"nodes": "E"}
    (row,) = cutproof.measure(network_of(network).without(**gone), "paths", source="A", target="D").tables["paths"]
    assert row["path"] == "A → C → D"
    # Only the loss of E's link to D leaves B with a neighbour and no route.
    holes = metric(network, "black_holes", failures=[failure])["tables"]["failures"]
    assert len(holes) == (1 if failure == "link" else 0)


def test_ip_availability_counts_what_routing_loses():
    def downtime(network):
        return metric(network | {"defaults": {"link": {"availability": 0.999}}}, "ip_availability", tolerance=0)[
            "values"
        ]["physical"]

    flat = {"links": [row | {"ospf_area": 0} for row in SPLITTABLE["links"]]}
    assert downtime(SPLITTABLE) > 1.4 * downtime(flat)


def test_losing_an_exit_sets_the_capacity():
    network = links("AF AB BM") | {
        "exits": {"net": ["F", "M"]},
        "demands": [{"source": "A", "target": "net", "volume": 30}, {"source": "net", "target": "B", "volume": 8}],
    }
    found = design(network, "capacity", modules="10:1", failures=["node"])
    assert (found["status"], [row["count"] for row in found["upgrades"]]) == ("optimal", [3, 3, 3])
    assert design(network, "capacity", modules="10:1", failures=["node"], routing="optimal")["cost"] == 9


def test_survivability_lets_an_exits_traffic_move_to_other_members():
    network = links("FA AB BM BC") | {
        "exits": {"net": ["F", "M"]},
        "demands": [{"source": "A", "target": "net", "volume": 6}, {"source": "A", "target": "C", "volume": 2}],
    }
    found = metric(network, "link_survivability")
    assert found["values"]["survivability"] == 3 / 4
    assert "It loses 25% of the demand" in found["findings"][0]
    assert found["assumptions"] == []


def bundle(volume, **fields):
    return links("AB", capacity=40, lag_members=4, **fields) | {
        "demands": [{"source": "A", "target": "B", "volume": volume}]
    }


def test_a_bundle_keeps_its_weight_and_loses_a_share_of_its_capacity():
    def worst(network, k=1):
        values = metric(network, "link_load", failures=["lag_member"], k=k)["values"]
        return values["worst_utilisation"], values["worst_load"], values["worst_lost"]

    assert [worst(bundle(15)), worst(bundle(15), k=2), worst(bundle(15, lag_minimum=4))] == [
        (0.5, 15, 0),
        (0.75, 15, 0),
        (0.375, 15, 1),
    ]
    assert metric(bundle(15), "whatif", fail=["lag_member:L1"] * 2)["values"]["utilisation"] == 0.75


@pytest.mark.parametrize(
    ("volume", "modules", "cost", "members"),
    [(30, "10:1", 0, 4), (45, "10:1", 2, 6), (45, "10:4; 100:5", 8, 6), (135, "100:5", 10, 6)],
)
def test_a_plan_that_survives_a_member_buys_members(volume, modules, cost, members):
    found = cutproof.design(bundle(volume), "capacity", modules=modules, failures=["lag_member"])
    assert (found.status, found.cost, found.network.links[0].lag_members) == ("optimal", cost, members)


@examples(10)
def test_weights_are_tuned_under_the_rules(rng):
    network = slow_routing.random_igp(rng)
    found = cutproof.design(network, "igp_weights", time_limit=0.3, failures=["link"])
    reached = cutproof.measure(found.network, "link_load", failures=["link"]).values["worst_utilisation"]
    assert found.values["utilisation_lower"] <= reached * (1 + 1e-9) == pytest.approx(found.values["utilisation"])


@pytest.mark.parametrize("extension", ["csv", "json", "graphml", "gml", "xlsx"])
@pytest.mark.parametrize("seed", range(8))
def test_a_written_network_routes_the_same(extension, seed, folder):
    network = slow_routing.random_igp(random.Random(seed))
    cutproof.write_network(network, f"net.{extension}")
    before, after = (metric(one, "link_load")["values"] for one in (network, f"net.{extension}"))
    assert after == before
    assert cutproof.read_network(f"net.{extension}").nodes == network.nodes


def test_faulty_rules_are_named():
    assert "In area 2, X and Y have no way to the backbone" in network_of(areas("AB0 BX1 XY2")).warnings[0]
    with pytest.raises(InputError, match=r"exit net.*'Q'"):
        network_of(links("AB") | {"exits": {"net": ["A", "Q"]}})
    with pytest.raises(InputError, match="'1:5' is not an area with a cost"):
        network_of(areas("AB0", nodes=[{"id": "A", "ospf_area_defaults": "1:5"}, {"id": "B"}]))
    with pytest.raises(InputError, match="no_transit_level, which is for IS-IS"):
        network_of(areas("AB0", nodes=[{"id": "A", "no_transit_level": 1}, {"id": "B"}]))
    with pytest.raises(InputError, match="lag_minimum 5"):
        network_of(bundle(1, lag_minimum=5))
