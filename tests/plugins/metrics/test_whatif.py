"""What-ifs, routes and a planner's own proposal."""

import json
import math
from dataclasses import replace
from itertools import product

import pytest

import cutproof
import slow
from cutproof import InputError, Link, Network, Node
from support import cli, design, examples, links, metric, random_network, write

RING = links("AB BC CD DA", capacity=10, length=100) | {"demands": [{"source": "A", "target": "C", "volume": 12}]}


@pytest.fixture
def ring(folder):
    write("demands.csv", "from,to,volume\nA,C,12\n")
    return (
        write("ring.csv", "id,from,to,capacity\nL1,A,B,10\nL2,B,C,10\nL3,C,D,20\nL4,D,A,20\n"),
        "--demands",
        "demands.csv",
    )


def slowest(network, failed, source, target):
    hops, delay = slow.next_hops(slow.remains(network, failed), target), {link.id: link.delay for link in network.links}

    def follow(node):
        return max((delay[link] + follow(neighbour) for neighbour, link in hops[node]), default=0)

    return follow(source) if source in hops else None


@pytest.mark.slow
@examples(40)
def test_delays_agree_with_following_every_path(rng):
    network = random_network(rng, nodes=(3, 7), links=(3, 12))
    lines = (replace(link, delay=rng.randint(0, 9), reverse_weight=rng.choice([None, 3])) for link in network.links)
    network = replace(network, links=tuple(lines))
    step, expected = metric(network, "routes"), {}
    for source, target, _ in slow.demands(network):
        everything = (*network.links, *network.nodes, *network.risk_groups)
        delays = [slowest(network, failed, source, target) for failed in slow.subsets(everything, 1)]
        if delays[0] is not None:
            expected[source, target] = delays[0], max(delay for delay in delays if delay is not None)
    rows = step["tables"]["demands"]
    assert {(row["source"], row["target"]): (row["delay_ms"], row["worst_delay_ms"]) for row in rows} == expected
    assert step["values"]["worst_delay_ms"] == max((worst for _, worst in expected.values()), default=0)


@examples(40)
def test_a_what_if_agrees_with_routing_afresh(rng):
    network = random_network(rng, nodes=(3, 6), links=(3, 9))
    everything = (*network.links, *network.nodes, *network.risk_groups)
    failed, new = (
        rng.sample(everything, rng.randint(0, 2)),
        Link("new", *rng.sample(list(network.node_index), 2), 5, weight=1),
    )
    values = metric(network, "whatif", fail=[item.id for item in failed], add=[cutproof.stated(new)])["values"]
    after, total = network.with_links([new]), sum(volume for _, _, volume in slow.demands(network))
    capacity = {link.id: link.capacity for link in after.links}

    def effect(down):
        loads, lost = slow.loads(after, down)
        return lost / total, max((load / capacity[link] for (link, _), load in loads.items()), default=0)

    def paths(routed, down, a, b):
        return slow.loads(replace(routed, demands=(cutproof.Demand(a, b),)), down)[0]

    assert (values["lost"], values["utilisation"]) == pytest.approx(effect(failed))
    assert values["next_lost"] == pytest.approx(max(effect([*failed, item])[0] for item in (*everything, new)))
    moved = {
        (a, b)
        for a, b, _ in slow.demands(network)
        if paths(network, (), a, b) != (now := paths(after, failed, a, b)) and now
    }
    assert values["moved_demands"] == len(moved)


@pytest.mark.parametrize(
    ("flags", "status", "text"),
    [
        ("--fail L1", 0, "If link L3 (C–D) fails next, 100% of the traffic is lost."),
        ("--fail D,C", 1, "reaches 120% of its capacity"),
        ("--fail C", 1, "100% of the traffic is lost"),
        ("--set L3.weight=50", 1, "reaches 120% of its capacity, against 60% today"),
        ("--growth 2", 1, "Over capacity: 2 links"),
        ("--fail L3 --add A,C,100", 0, "The fullest link, A→C, reaches 12%"),
        ("--fail l1", 2, "Did you mean 'L1'"),
        ("--fail A,C", 2, "A has links to B and D"),
        ("--set L1.wieght=5", 2, "Did you mean 'weight'"),
        ("--add A,Z", 2, "no node is called 'Z'"),
    ],
)
def test_the_command(ring, flags, status, text):
    done = cli("whatif", *ring, *flags.split())
    assert (done.exit_code, text in done.stdout + done.stderr) == (status, True), done.output


def test_the_command_gives_json(ring):
    assert (
        json.loads(cli("whatif", *ring, "--fail", "L1", "--json").stdout)["metrics"]["whatif"]["values"]["moved"] == 1
    )


def test_paths_too_many_to_list():
    cells = list(product(range(30), repeat=2))
    lines = [
        Link(f"{x},{y},{dx}", f"{x} {y}", f"{x + dx} {y + 1 - dx}")
        for x, y in cells
        for dx in (0, 1)
        if max(x + dx, y + 1 - dx) < 30
    ]
    step = metric(Network([Node(f"{x} {y}", x=x, y=y) for x, y in cells], lines), "paths", source="0 0", target="29 29")
    assert (step["values"]["paths"], step["values"]["length"], step["values"]["disjoint"]) == (
        math.comb(58, 29),
        58,
        "node",
    )
    assert step["tables"]["paths"][0]["share"] == 2**-29


@pytest.mark.solver
@pytest.mark.parametrize(
    ("network", "text"),
    [
        (links("AB BZ"), "every path takes link L1"),
        (links("AB AB BZ BZ"), "still shares node B"),
        (
            links("AB BZ AC CZ") | {"risk_groups": [{"id": "duct", "links": ["L1", "L3"]}]},
            "still shares risk group duct",
        ),
        (
            links("AB BZ AC CZ AD DE EZ") | {"risk_groups": [{"id": "duct", "links": ["L1", "L3"]}]},
            "shares no link, node or",
        ),
        (links("AB CZ"), "No path joins A and Z"),
    ],
)
def test_what_the_best_pair_still_shares(network, text):
    assert text in " ".join(metric(network, "paths", source="A", target="Z")["findings"])


def test_a_lan_carries_no_demand_and_adds_no_hop():
    rows = [{"source": name, "target": "lan", "weight": 10, "reverse_weight": 0} for name in "AB"]
    nodes = [{"id": "A"}, {"id": "B"}, {"id": "lan", "transit": True}]
    network = {"nodes": nodes, "links": [*rows, {"source": "A", "target": "B", "weight": 10}]}
    assert {row["load"] for row in metric(network, "link_load", k=0)["tables"]["links"]} == {0.25}


def test_a_proposal_is_priced_checked_and_measured():
    add = [{"source": "A", "target": "C", "capacity": "100G", "cost": 40}]
    settings = {"add": add, "remove": {"links": ["L2"]}, "set": [{"link": "L1", "weight": 50}], "growth": 1.5}
    found = design(RING, "changes", metrics=[{"use": "link_load", "k": 0}], **settings)
    assert (found["status"], found["cost"], found["removed"]) == ("feasible", 40, ["L2"])
    assert found["metrics"]["link_load"]["values"]["utilisation"] == pytest.approx(18 / 100_000)
    missing = design(RING, "changes", require={"edge_connectivity": 2}, metrics=["connectivity"], **settings)
    assert (missing["status"], missing["metrics"]["connectivity"]["values"]["edge"]) == ("infeasible", 1)
    with pytest.raises(InputError, match="no link is called 'L9'"):
        design(RING, "changes", remove={"links": ["L9"]})


def test_a_window_names_the_links_that_it_leaves_as_the_only_way():
    ring_and_spur = [{"id": a + b, "source": a, "target": b} for a, b in ("AB", "BC", "CD", "DA", "DE")]
    found = cutproof.measure({"links": ring_and_spur}, "whatif", fail=["AB"])
    assert found.values["newly_exposed"] == ["CD", "BC", "DA"]
    assert cutproof.measure({"links": ring_and_spur}, "whatif", add=["A,C"]).values["newly_exposed"] == []
