"""All that counts physical paths loses a demand only if no members of its two ends are joined."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import slow
from cutproof import Demand, Link
from cutproof_plugins import arrays
from cutproof_solvers.failures.own_traffic import own_traffic, own_traffic_with_each
from cutproof_solvers.failures.worst_case import worst_case
from cutproof_solvers.graphs.blocks import further_losses
from cutproof_solvers.graphs.graph import components
from cutproof_solvers.graphs.traffic import parted, separated
from cutproof_solvers.runtime.clock import Clock
from support import design, examples, links, metric, random_network

KINDS = ("link", "node", "risk_group")


def with_exits(rng, **sizes):
    """A random network with up to three exits, which may share members, and demands between any ends."""
    network = random_network(rng, **sizes)
    names = list(network.node_index)
    exits = {name: rng.sample(names, rng.randint(1, min(3, len(names)))) for name in "XYZ"[: rng.randint(1, 3)]}
    nodes = [
        replace(node, exit_for=";".join(name for name in exits if node.id in exits[name]) or None)
        for node in network.nodes
    ]
    pairs = [rng.sample([*names, *exits, *exits], 2) for _ in range(rng.randint(0, 6))] + [(names[0], "X")]
    volumes = {(source, target): rng.randint(1, 9) for source, target in pairs if source != target}
    return replace(network, nodes=nodes, demands=[Demand(*pair, volume) for pair, volume in volumes.items()])


def has_path(network, graph, demand):
    sources, targets = (network.exits.get(end, [end]) for end in (demand.source, demand.target))
    return any(slow.joined(graph, [source, target]) for source in sources for target in targets)


def carried(network, failed):
    graph = slow.remains(network, failed)
    kept = sum(demand.volume for demand in network.demands if has_path(network, graph, demand))
    return kept / sum(demand.volume for demand in network.demands)


def survivability(network, kind, k):
    return min(carried(network, failed) for failed in slow.subsets(slow.elements(network, kind), k))


@pytest.mark.slow
@examples(60)
def test_survivability_agrees_with_enumeration(rng):
    network = with_exits(rng, nodes=(2, 7), links=(0, 10), groups=(1, 4))
    for kind, k in product(KINDS, range(5)):
        step = metric(network, f"{kind}_survivability", k=k)
        named = [item for item in slow.elements(network, kind) if item.id in step["values"]["worst_case"]]
        assert (step["status"], step["assumptions"]) == ("exact", [])
        assert step["values"]["survivability"] == pytest.approx(survivability(network, kind, k), abs=1e-12)
        assert step["values"]["survivability"] == pytest.approx(carried(network, named), abs=1e-12)


class Stopped(Clock):
    """Has no time for the search, and all the time for the bound that follows it."""

    def share(self, _):
        return Clock(0)


@examples(60)
def test_the_bound_of_an_unfinished_search_holds(rng):
    network, kind = with_exits(rng, nodes=(3, 7), links=(4, 10), groups=(1, 4)), rng.choice(KINDS)
    traffic = arrays.traffic_of(network, exits=True)
    found = worst_case(arrays.graph_of(network), traffic, arrays.element_items(network, kind), 2, Stopped())
    assert found.most >= (1 - survivability(network, kind, 2)) * traffic.total - 1e-9


@examples(100)
def test_the_losses_of_all_further_failures_agree_with_one_at_a_time(rng):
    network = with_exits(rng, nodes=(2, 8), links=(0, 11))
    graph, traffic = arrays.graph_of(network), arrays.traffic_of(network, exits=True)
    items = [*network.links, *network.nodes]
    down = np.array([rng.random() < 0.15 for _ in items])
    failed = [item for item, is_down in zip(items, down, strict=True) if is_down]
    lost, further = further_losses(graph, traffic, down)
    assert lost + further == pytest.approx([(1 - carried(network, [*failed, item])) * traffic.total for item in items])
    label = components(graph, down)
    assert separated(traffic, label) == lost == traffic.volume[parted(traffic, label)].sum()
    nodes = np.flatnonzero(label < 0)
    one_at_a_time = [own_traffic(traffic, np.append(nodes, node)) for node in range(graph.nodes)]
    assert own_traffic_with_each(traffic, nodes) == pytest.approx(one_at_a_time)


@pytest.mark.slow
@pytest.mark.solver
@examples(60)
def test_designs_agree_with_trying_every_set_of_candidates(rng):
    network = with_exits(rng, nodes=(3, 5), links=(0, 5), groups=(1, 3))
    pairs = list(combinations(network.node_index, 2))
    offered = [
        Link(f"c{i}", *pair, cost=rng.randint(1, 9)) for i, pair in enumerate(rng.sample(pairs, min(len(pairs), 6)))
    ]
    kind, k = rng.choice(KINDS), rng.randint(1, 2)
    levels = [
        (sum(link.cost for link in chosen), survivability(network.with_links(chosen), kind, k))
        for chosen in slow.subsets(offered, len(offered))
    ]
    target = rng.choice([1, *sorted({level for _, level in levels})])
    cheapest = min((cost for cost, level in levels if level >= target), default=None)
    candidates = [{"source": link.source, "target": link.target, "cost": link.cost} for link in offered]
    found = design(network, require={f"{kind}_survivability": {"k": k, "at_least": target}}, candidates=candidates)
    assert (found["status"], found["cost"]) == ("infeasible" if cheapest is None else "optimal", cheapest)
    assert not [note for note in found["assumptions"] if "fixed" in note]


@examples(25)
def test_availabilities_agree_with_every_state(rng):
    network = with_exits(rng, nodes=(2, 4), links=(1, 4), groups=(0, 1), chances=(0.1, 0.2), node_chances=(0, 0.1))
    elements = [item for kind in KINDS for item in slow.elements(network, kind) if item.unavailability]
    availability = dict.fromkeys(network.demands, 0.0)
    for failed in slow.subsets(elements, len(elements)):
        chance = math.prod(item.unavailability if item in failed else 1 - item.unavailability for item in elements)
        for demand in network.demands:
            if has_path(network, slow.remains(network, failed), demand):
                availability[demand] += chance
    rows = metric(network, "reliability", sla=0.9)["tables"]["demands"]
    assert {(row["source"], row["target"]): row["availability"] for row in rows} == pytest.approx(
        {(demand.source, demand.target): value for demand, value in availability.items()}
    )
    mean = np.average(list(availability.values()), weights=[demand.volume for demand in availability])
    bounds = metric(network, "performance_bounds", measure="carried_traffic", tolerance=0)["values"]
    assert (bounds["lower"], bounds["upper"]) == pytest.approx((mean, mean))


def test_delivered_traffic_takes_any_member_with_room_and_never_crosses_an_exit():
    network = links("AF AM", capacity=3, unavailability=0) | {"exits": {"net": ["F", "M"]}}
    network["links"][1] |= {"capacity": 7, "unavailability": 0.5}

    def delivered(*demands):
        rows = [{"source": source, "target": target, "volume": 10} for source, target in demands]
        return metric(network | {"demands": rows}, "performance_bounds", measure="delivered_traffic")["values"]["upper"]

    assert delivered(("A", "net")) == delivered(("net", "A")) == pytest.approx((1 + 0.3) / 2)
    assert delivered(("F", "M")) == pytest.approx(0.3 / 2)


def homed_twice():
    """A site between two members of an exit, with two circuits to each, which share a span."""
    nodes = [{"id": name, "x": x, "y": 0} for name, x in (("W", 0), ("A", 100), ("E", 200))]
    spans = [{"id": f"S{end}", "source": "A", "target": end, "length": 100} for end in "WE"]
    demands = [{"source": "A", "target": "net", "volume": 6}, {"source": "W", "target": "A", "volume": 2}]
    return links("AW AW AE AE") | {
        "nodes": nodes,
        "fibre": {"links": spans},
        "exits": {"net": ["W", "E"]},
        "demands": demands,
        "both_directions": "keep",
    }


def test_a_cut_of_fibre_leaves_the_other_member():
    rows = metric(homed_twice(), "fibre_cuts")["tables"]["spans"]
    assert {row["id"]: row["lost"] for row in rows} == {"SW": 0.25, "SE": 0}
    assert design(homed_twice(), "fibre_paths")["values"]["worst_lost"] == 0.25


@pytest.mark.solver
def test_a_disaster_at_one_member_leaves_the_other():
    network = homed_twice() | {"demands": [{"source": "internet", "target": "net", "volume": 1}]}
    network["exits"]["internet"] = ["W", "E"]
    assert metric(network, "regional_survivability", radius=10)["values"]["survivability"] == 1
    found = design(network, require={"regional_survivability": {"radius": 10, "at_least": 1}})
    assert (found["status"], found["cost"]) == ("optimal", 0)
