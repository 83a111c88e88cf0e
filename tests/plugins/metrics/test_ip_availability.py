import math
from dataclasses import replace

import pytest

import cutproof
import slow
from support import ROOT, examples, links, metric, random_network

YEAR = 8760 * 3600


def test_the_papers_table():
    step = cutproof.run(ROOT / "scenarios" / "ip_availability.yaml")["metrics"]["ip_availability"]

    def column(key, variant="base"):
        return [row[key] for row in step["tables"]["variant_tiers"] if row["variant"] == variant]

    assert [row["users"] for row in step["tables"]["tiers"]] == [2000, 100, 1]
    assert column("physical_cut_sum") == pytest.approx([2.401e-7, 2.04426e-5, 4.70443e-4], rel=1e-6)
    assert all(
        0.999 * cuts < exact < cuts for exact, cuts in zip(column("physical"), column("physical_cut_sum"), strict=True)
    )
    assert column("rerouting") == pytest.approx([2.55e-5, 3.3e-5, 3.3e-5])
    assert column("rerouting", "BFD") == pytest.approx([2.8333e-6, 3.6667e-6, 3.6667e-6], rel=1e-4)
    assert column("rerouting", "graceful restart") == pytest.approx([1.55e-5, 2.3e-5, 2.3e-5])
    assert column("physical", "maintenance")[1] - column("physical")[1] == pytest.approx(20 / 525_600, rel=0.01)
    assert column("total")[0] == pytest.approx(column("physical")[0] + 2.55e-5)


def user_demands(network):
    rows, users = slow.demands(network), {node.id: node.users for node in network.nodes}
    if not network.demands:
        return [(a, b, users[a] * users[b] / (sum(users.values()) - users[a])) for a, b, _ in rows]
    own = {name: sum(volume for a, b, volume in rows if name in (a, b)) for name in users}
    return [(a, b, volume * (users[a] / own[a] + users[b] / own[b])) for a, b, volume in rows]


def on_shortest_paths(network, source, target):
    hops, found, waiting = slow.next_hops(slow.remains(network), target), set(), [source]
    while source in hops and waiting:
        found |= {node := waiting.pop(), *(link for _, link in hops[node])}
        waiting += [neighbour for neighbour, _ in hops[node]]
    return found | {group.id for group in network.risk_groups if found & {*group.links, *group.nodes}}


@examples(30)
def test_any_network_against_enumeration(rng):
    network = random_network(
        rng, nodes=(3, 5), links=(3, 6), groups=(0, 1), chances=(0.01, 0.1, 0.6), node_chances=(0, 0.02)
    )
    network = replace(network, nodes=tuple(replace(node, users=rng.randint(1, 50)) for node in network.nodes))
    rows = user_demands(network)
    total = sum(users for _, _, users in rows)

    def lost(failed):
        graph = slow.remains(network, failed)
        return sum(users for a, b, users in rows if not slow.joined(graph, [a, b]))

    step = metric(network, "ip_availability", tolerance=0, convergence_seconds=10)
    states = [(lost(failed), chance) for failed, chance in slow.states(network)]
    assert step["status"] == "exact"
    assert step["values"]["physical"] == pytest.approx(sum(users * chance for users, chance in states) / total)
    moved = {}
    for item in (*network.links, *network.nodes, *network.risk_groups):
        graph = slow.remains(network, [item])
        users = sum(u for a, b, u in rows if item.id in on_shortest_paths(network, a, b) and slow.joined(graph, [a, b]))
        moved[item.id] = users, item.unavailability * 8760 / 12 * 10 / YEAR
    assert step["values"]["rerouting"] == pytest.approx(sum(users * share for users, share in moved.values()) / total)
    for row in step["tables"]["tiers"]:
        assert row["physical"] == pytest.approx(
            sum(chance for users, chance in states if math.ceil(users - 1e-6) >= row["users"])
        )
        assert row["rerouting"] == pytest.approx(
            sum(s for users, s in moved.values() if math.ceil(users - 1e-6) >= row["users"])
        )

    early = metric(network, "ip_availability", max_states=4)
    assert (
        early["values"]["physical"] - 1e-12 <= step["values"]["physical"] <= early["values"]["physical_upper"] + 1e-12
    )
    for bounded, row in zip(early["tables"]["tiers"], step["tables"]["tiers"], strict=True):
        assert bounded["physical"] - 1e-12 <= row["physical"] <= bounded["physical_upper"] + 1e-12


ACCESS = links("AG AG BA", mtbf_hours=8756, mttr_hours=4) | {
    "nodes": [{"id": "G"}, {"id": "A", "users": 900}, {"id": "B", "users": 100}],
    "demands": [{"source": "A", "target": "G"}, {"source": "B", "target": "G"}],
}


def test_outage_frequencies_and_contributors():
    step = metric(ACCESS, "ip_availability", convergence_seconds=45)
    outages = {
        (row["users"], row["kind"], row["duration_seconds"]): row["per_year"] for row in step["tables"]["outages"]
    }
    assert outages == pytest.approx(
        {(1000, "rerouting", 45): 2, (1000, "physical", 7200): 2 * 4 / 8760, (100, "physical", 14000): 1}
    )
    top = step["tables"]["elements"][0]
    assert (top["element"], top["users_cut_off"], top["users_rerouted"]) == ("L3", 100, 0)
    assert step["values"]["minutes_down_per_year"] == pytest.approx(24 + 1.5 + 0.1, abs=0.01)


def test_drained_maintenance_causes_no_reroute():
    square = links("AB BC CD DA", availability=0.999)
    windows = [
        {"name": str(drained), "maintenance": {"per_year": 4, "minutes": 30, "drained": drained}}
        for drained in (True, False)
    ]
    base, drained, rough = metric(square, "ip_availability", variants=windows)["tables"]["variants"]
    assert base["rerouting"] == drained["rerouting"] < rough["rerouting"]
    assert base["physical"] < drained["physical"] == rough["physical"]
