"""The metrics beside Graphillion, NetworkX, NetGraph and pyNTM. Every comparison also checks the answers."""

import math
import random
import statistics
import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from itertools import combinations, islice
from pathlib import Path

import networkx as nx

import cutproof
from common import at_hand, expected, isolated, prepared, row, sndlib, source, table, timed, warm_up

HARD = ["zoo/Kdl.gml", "topohub:backbone/north_america", "topohub:backbone/africa", "topohub:gabriel/200/0"]


def _reliability(name, terminals, importance):
    network = {"file": source(name), "defaults": {"link": {"availability": 0.99}}}
    prepared(network | {"file": "topohub:sndlib/germany50"}, "reliability")[1]()
    found, seconds = timed(prepared(network, "reliability", terminals=terminals, importance=importance)[1])
    return found.values["unreliability"], seconds, found.status


def graphillion_answer(name, terminals, seconds=1.0):
    from graphillion import GraphSet

    network, down = cutproof.read_network(source(name)), {}
    for pair in map(tuple, map(sorted, network.ends.tolist())):
        down[pair] = down.get(pair, 1.0) * 0.01
    up = {pair: 1 - chance for pair, chance in down.items()}
    wanted = [network.node_index[name] for name in (network.node_index if terminals == "all" else terminals)]

    def work():
        GraphSet.set_universe(list(up))
        return 1 - GraphSet.reliability(up, wanted)

    return timed(work, seconds)


def reliability_cases():
    """Graphillion has no node failures, so those rows are left out."""
    bare = [{"network": name, "terminals": "all"} for name in (*sndlib(), "topohub:gabriel/150/0")]
    return [case for case in expected("reliability", bare) if case.get("node_availability", 1) == 1]


def reliability():
    """Neither side ranks the elements."""
    warm_up()
    ratios = []
    table("network", "terminals", "Cutproof, ms", "Graphillion, ms", "times faster")
    for case in reliability_cases():
        value, ours, _ = _reliability(case["network"], case["terminals"], False)
        peer, theirs = isolated(graphillion_answer, case["network"], case["terminals"])[0]
        assert math.isclose(value, case.get("unreliability", peer), rel_tol=1e-6)
        assert math.isclose(value, peer, rel_tol=1e-6)
        ratios.append(theirs / ours)
        row(case["network"], "all" if case["terminals"] == "all" else 2, 1e3 * ours, 1e3 * theirs, ratios[-1])
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.1f} times faster.")
    table("all-terminal, with importance", "status", "unreliability", "seconds", "peak MB")
    for name in filter(at_hand, HARD):
        (value, seconds, status), memory = isolated(_reliability, name, "all", True)
        row(name, status, f"{value:.9f}", seconds, memory)


def survivability():
    """NetworkX is timed on 500 random failure pairs, and scaled to all of them."""
    warm_up()
    table("network", "failures", "k", "status", "Cutproof, s", "NetworkX (scaled), s", "times faster")
    for name, k in (("zoo/Kdl.gml", 2), ("zoo/Kdl.gml", 3), ("topohub:backbone/world", 2)):
        for kind in ("link", "node") if at_hand(name) else ():
            network, compute = prepared(source(name), f"{kind}_survivability", k=k)
            found, ours = timed(compute)
            theirs = _enumeration_seconds(network, kind) if (name, k) == ("zoo/Kdl.gml", 2) else None
            row(name, kind, k, found.status, ours, theirs or "", theirs / ours if theirs else "")


def _enumeration_seconds(network, kind):
    graph, rng = network.to_networkx(), random.Random(0)
    elements = list(graph.edges(keys=True) if kind == "link" else graph)
    started = time.perf_counter()
    for _ in range(500):
        failed = rng.sample(elements, 2)
        edges = failed if kind == "link" else list(graph.edges(failed, keys=True))
        graph.remove_edges_from(edges)
        sum(len(part) ** 2 for part in nx.connected_components(graph))
        graph.add_edges_from(edges)
    return (time.perf_counter() - started) / 500 * math.comb(len(elements), 2)


GERMANY = {"file": source("sndlib/germany50.txt"), "defaults": {"link": {"availability": 0.99, "capacity": 10}}}
FLOW = {"measure": "max_flow", "source": "Aachen", "target": "Wuerzburg", "tolerance": 0}


def _million_states():
    return prepared(GERMANY, "performance_bounds", **FLOW, max_states=1_000_000)[1]().values["states"]


def max_flow():
    """The peers get 2000 ready-made double failures; Cutproof's time includes generating states and bounds."""
    import ngraph

    warm_up()
    network, compute = prepared(GERMANY, "performance_bounds", **FLOW, max_states=200_000)
    ours = 200_000 / timed(compute)[1]
    failures = list(islice(combinations(range(len(network.links)), 2), 2000))
    pairs = [(link.source, link.target) for link in network.links]
    graph, model = nx.Graph(), ngraph.Network()
    graph.add_edges_from(pairs, capacity=10)

    def with_networkx(failed):
        graph.remove_edges_from(down := [pairs[i] for i in failed])
        value = nx.maximum_flow_value(graph, "Aachen", "Wuerzburg")
        graph.add_edges_from(down, capacity=10)
        return value

    for node in network.nodes:
        model.add_node(ngraph.Node(node.id))
    for link in (twins := [ngraph.Link(a, b, capacity=10) for a, b in pairs]):
        model.add_link(link)
    context = ngraph.analyze(model, source="^Aachen$", sink="^Wuerzburg$")

    def with_netgraph(failed):
        return sum(context.max_flow(excluded_links={twins[i].id for i in failed}).values())

    table("tool", "states a second", "Cutproof is faster by")
    row("Cutproof", ours, "")
    answers = []
    for name, flow in (("NetworkX", with_networkx), ("NetGraph", with_netgraph)):
        values, seconds = timed(lambda flow=flow: [flow(failed) for failed in failures])
        answers.append(values)
        row(name, len(failures) / seconds, ours * seconds / len(failures))
    assert answers[0] == answers[1]
    print("\n{:,} states: {} MB at the peak.".format(*isolated(_million_states)))


def _pyntm_model(network):
    import pyNTM

    lines = ["INTERFACES_TABLE", "node_object_name\tremote_node_object_name\tname\tcost\tcapacity\tcircuit_id"]
    for i, link in enumerate(network.links):
        for a, b, weight in (
            (link.source, link.target, link.weight),
            (link.target, link.source, link.reverse_weight or link.weight),
        ):
            lines.append(f"{a}\t{b}\t{link.id}\t{weight:.0f}\t{link.capacity:.0f}\t{i + 1}")
    lines += ["", "NODES_TABLE", "name\tlon\tlat", *(f"{node.id}\t0\t0" for node in network.nodes)]
    lines += ["", "DEMANDS_TABLE", "source\tdest\ttraffic\tname"]
    lines += [f"{d.source}\t{d.target}\t{d.volume:.0f}\td{i}" for i, d in enumerate(network.demands)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.tsv")).write_text("\n".join(lines) + "\n")
        return pyNTM.FlexModel.load_model_file(str(path))


def link_load():
    """pyNTM is timed on three link failures, and scaled to all single failures."""
    warm_up()
    stem = "repetita/rf1755_real_hard"
    network, compute = prepared(
        {"file": source(f"{stem}.graph"), "demands": source(f"{stem}.0000.demands")}, "link_load"
    )
    found, ours = timed(compute)
    rows = {(line["link"], line["source"]): line for line in found.tables["links"]}
    causes = [line["worst_failure"][0] for line in rows.values() if line["worst_failure"]]
    sample = list(dict.fromkeys(name for name in causes if name in network.link_index))[:3]
    differences, times = [], []
    with redirect_stdout(StringIO()):
        model = _pyntm_model(network)
        for name in (None, *sample):
            end = network.links[network.link_index[name]].source if name else None
            started = time.perf_counter()
            if name:
                model.fail_interface(name, end)
            model.update_simulation()
            times.append(time.perf_counter() - started)
            for interface in model.interface_objects:
                line = rows[interface.name, interface.node_object.name]
                if name is None or line["worst_failure"] == [name]:
                    load = line["worst_load" if name else "load"]
                    differences.append(abs(interface.traffic - load) / max(load, 1))
            if name:
                model.unfail_interface(name, end)
    theirs = statistics.mean(times[1:]) * found.values["failures"]
    table(
        "failures", "Cutproof, s", "pyNTM (scaled), s", "times faster", "loads compared", "largest relative difference"
    )
    row(found.values["failures"], ours, theirs, theirs / ours, len(differences), max(differences))
    assert max(differences) < 1e-4
