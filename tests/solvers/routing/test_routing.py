from dataclasses import replace

import numpy as np
import pytest

import cutproof
import slow
from cutproof_plugins import arrays
from cutproof_solvers.graphs.graph import make_graph, make_sets
from cutproof_solvers.routing.igp.areas import flat_rules, make_igp
from cutproof_solvers.routing.igp.rerouting import loads_by_failure
from support import SHARED, examples, links, metric, random_network


def lopsided(rng):
    network = random_network(rng, nodes=(3, 6), links=(3, 10))
    return replace(
        network, links=tuple(replace(link, reverse_weight=1 + i % 3) for i, link in enumerate(network.links))
    )


@examples(30)
def test_loads_agree_with_following_every_path(rng):
    network, k = lopsided(rng), 1 + (rng.randrange(5) == 0)
    everything = (*network.links, *network.nodes, *network.risk_groups)
    cases = [slow.loads(network, failed) for failed in slow.subsets(everything, k)]
    step = metric(network, "link_load", k=k)
    for row in step["tables"]["links"]:
        arc = row["link"], row["source"]
        assert row["load"] == pytest.approx(cases[0][0][arc])
        assert row["worst_load"] == pytest.approx(max(loads[arc] for loads, _ in cases))
        cause = [item for item in everything if item.id in row["worst_failure"]]
        assert slow.loads(network, cause)[0][arc] == pytest.approx(row["worst_load"])
    total = sum(volume for _, _, volume in slow.demands(network))
    assert step["values"]["worst_lost"] == pytest.approx(max(lost for _, lost in cases) / total)


@pytest.mark.parametrize("seed", range(12))
def test_rerouting_agrees_with_routing_afresh(seed):
    network = random_network(seed, nodes=(20, 30), links=(25, 70), groups=(3, 6))
    graph, traffic, elements = arrays.graph_of(network), arrays.traffic_of(network), arrays.element_items(network)
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 4, 2 * graph.links) / 10
    failures = [elements.pick(rng.choice(elements.size, rng.integers(1, 5))).members for _ in range(60)]
    igp = make_igp(graph, flat_rules(graph.nodes, weight))
    found = loads_by_failure(igp, traffic, traffic.targets, make_sets(failures), traffic.targets[:0])
    for items, load in zip(failures, found, strict=True):
        up = ~np.isin(np.arange(graph.links), items) & ~np.isin(graph.links + graph.ends, items).any(axis=1)
        rest = make_igp(make_graph(graph.nodes, graph.ends[up]), flat_rules(graph.nodes, weight[up.repeat(2)]))
        afresh, wanted = (
            loads_by_failure(rest, traffic, traffic.targets, make_sets([[]]), traffic.targets[:0])[0],
            np.zeros(len(load)),
        )
        wanted[np.append(up.repeat(2), True)] = afresh
        assert load == pytest.approx(wanted, abs=1e-9)


def test_utilisation_and_growth():
    square = links("AB BD AC CD", capacity=10) | {"demands": [{"source": "A", "target": "D", "volume": 4}]}
    values = metric(square, "link_load", failures=["link"])["values"]
    assert [values[key] for key in ("utilisation", "worst_utilisation", "growth_factor", "worst_growth_factor")] == [
        0.2,
        0.4,
        5,
        2.5,
    ]


def test_fractional_weights_still_tie():
    rows = [{"source": a, "target": b, "weight": w} for a, b, w in [("A", "B", 0.1), ("B", "C", 0.2), ("A", "C", 0.3)]]
    step = metric({"links": rows, "demands": [{"source": "A", "target": "C"}]}, "link_load", k=0)
    assert step["values"]["worst_load"] == 0.5


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    def run(threads):
        monkeypatch.setenv("CUTPROOF_THREADS", threads)
        steps = [
            "link_load",
            {"use": "ip_availability", "max_states": 9000},
            {"use": "performance_bounds", "max_states": 30_000},
        ]
        found = cutproof.run({"network": "topohub:sndlib/germany50", "metrics": steps})["metrics"]
        assert all(step["error"] is None for step in found.values())
        return [(step["values"], step["tables"]) for step in found.values()]

    assert run("1") == run("3")


def test_a_time_limit_is_owned_up_to():
    step = metric("topohub:sndlib/polska", "link_load", k=2, time_limit=1e-9)
    assert step["status"] == "bounded"
    assert "may be higher" in step["findings"][-1]


@pytest.mark.shared
def test_repetita_keeps_each_direction():
    path = SHARED / "data" / "repetita" / "rf1755_real_hard.graph"
    network = {"file": str(path), "demands": str(path.with_suffix(".0000.demands"))}
    step = metric(network, "link_load", k=0)
    rows = [line.split() for line in path.read_text().splitlines() if line.startswith("Link_")]
    assert sorted(row["capacity"] for row in step["tables"]["links"]) == sorted(float(row[4]) for row in rows)
    assert step["values"]["lost"] == 0
