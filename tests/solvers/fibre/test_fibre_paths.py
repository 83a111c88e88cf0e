"""Fibre paths against the enumeration of all paths, and reliability over fibre against that of all states."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

import cutproof
from cutproof import Link, Network, Node
from cutproof.model.risks.layering import on_fibre
from cutproof_solvers.reliability import table
from cutproof_solvers.runtime.clock import Clock
from support import design, examples, expected, metric, source


def two_layers(rng):
    sites = [f"s{i}" for i in range(rng.randint(3, 5))]
    ends = [(site, rng.choice(sites[:i])) for i, site in enumerate(sites) if i]
    ends += [rng.sample(sites, 2) for _ in range(rng.randint(1, 4))]
    spans = [Link(f"S{i}", *pair, length=rng.choice([0, 1, 2, 3, 7])) for i, pair in enumerate(ends)]
    routers = [
        Node(f"r{i}", fibre_site=site) for i, site in enumerate(rng.sample([*sites, sites[0]], rng.randint(2, 4)))
    ]
    names = [router.id for router in routers]
    pairs = [*zip(names, names[1:] + names[:1], strict=True), *[rng.sample(names, 2)] * (len(names) < 4)]
    links = [Link(f"L{i}", *pair) for i, pair in enumerate(pairs[: rng.choice([2, 4, 4, 4])])]
    network = on_fibre(Network(routers, links), Network(tuple(map(Node, sites)), spans))
    stated = {link.id: {"fibre_path": rng.choice(paths_of(network, link))} for link in links if rng.random() < 0.3}
    return network.with_attributes(links=stated)


def paths_of(network, link):
    a, b = (network.nodes[network.node_index[end]].fibre_site for end in (link.source, link.target))
    walks = nx.all_simple_edge_paths(network.fibre.to_networkx(), a, b)
    return [tuple(key for *_, key in walk) for walk in walks] if a != b else [()]


def every_choice(network, channels, max_changes, max_length):
    """For each choice of paths within the limits: the pairs that its worst cut parts, and its length."""
    lengths, known = {span.id: span.length for span in network.fibre.links}, {}

    def joined(down):
        if down not in known:
            graph = network.without(links=down).to_networkx()
            known[down] = sum(math.comb(len(part), 2) for part in nx.connected_components(graph))
        return known[down]

    for paths in product(*(paths_of(network, link) for link in network.links)):
        km, use = [sum(map(lengths.get, path)) for path in paths], Counter(span for path in paths for span in path)
        moved = sum(new != old for new, old in zip(paths, network.fibre_paths, strict=True))
        if max(use.values(), default=0) <= channels and moved <= max_changes and max(km) <= max_length:
            cuts = (
                tuple(link.id for link, path in zip(network.links, paths, strict=True) if span in path) for span in use
            )
            yield joined(()) - min(map(joined, cuts), default=joined(())), sum(km)


@pytest.mark.slow
@examples(60)
def test_the_paths_are_the_shortest_or_else_lose_least(rng):
    network = two_layers(rng)
    limits = {
        "channels": rng.choice([9, 9, 2]),
        "max_changes": rng.choice([9, 9, 0, 1]),
        "max_length": rng.choice([99, 99, 7]),
    }
    parted, length = min(every_choice(network, **limits), default=(None, None))
    step = design(network, "fibre_paths", **limits)
    if parted == 0:
        assert (step["status"], step["cost"]) == ("optimal", pytest.approx(length))
        assert sum(row["length"] for row in step["tables"]["paths"]) == pytest.approx(length)
        hurried = design(network, "fibre_paths", time_limit=1e-3, **limits)
        assert hurried["lower_bound"] <= length + 1e-9
    else:
        lost = parted and pytest.approx(parted / math.comb(len(network.nodes), 2))
        assert (step["status"], step["values"].get("worst_lost")) == ("infeasible", lost)


@pytest.mark.solver
@examples(15)
def test_the_integer_program_alone_agrees(rng):
    network, limits = two_layers(rng), {"channels": 3, "max_changes": rng.choice([9, 2]), "max_length": 12}
    parted, length = min(every_choice(network, **limits), default=(None, None))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cutproof_solvers.fibre.relaxation.Relaxation.dive", lambda *_: None)
        step = design(network, "fibre_paths", **limits)
    assert (step["status"], step["cost"]) == ("optimal", length) if parted == 0 else step["status"] == "infeasible"


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("row", expected("fibre"), ids=lambda row: row["network"])
def test_the_reference_rows(row, monkeypatch):
    monkeypatch.setattr("cutproof_plugins.designs.rerouting.fibre_paths._CONSOLING_SECONDS", 0.5)
    network = cutproof.read_network(source(row["network"]), fibre=source(row["fibre"]))
    assert network.lengths.sum() == pytest.approx(row["shortest_km"])
    kept = metric(network, "risk_group_survivability")["values"]["survivability"]
    assert kept == pytest.approx(row["shortest_survivability"])
    step = design(network, "fibre_paths", channels=row["channels"])
    assert step["status"] == ("optimal" if row["cost"] else "infeasible")
    assert step["cost"] == pytest.approx(row["cost"]) or not row["cost"]


@pytest.mark.shared
def test_b4():
    network = cutproof.read_network(source("fibre/b4-ip.csv"), fibre=source("fibre/b4-spans.csv"))
    kept = [metric(network, "risk_group_survivability", k=k)["values"]["survivability"] for k in (1, 2)]
    assert kept == pytest.approx([1, 17 / 33])
    left = (network.without(links=a.links + b.links) for a, b in combinations(network.risk_groups, 2))
    assert sum(not nx.is_connected(some.to_networkx()) for some in left) == 6
    step = metric(network, "reliability")
    assert (step["status"], step["values"]["unreliability"]) == ("exact", pytest.approx(2.4048e-5, rel=1e-4))


@examples(40)
def test_the_truth_table_against_every_state(rng):
    nodes, count = rng.randint(2, 5), rng.randint(1, 8)
    ends = np.array([rng.sample(range(nodes), 2) for _ in range(rng.randint(1, 7))])
    items = [rng.sample(range(len(ends) + nodes), rng.randint(1, 3)) for _ in range(count)]
    down, terminals = np.array([rng.choice([0, 1e-6, 0.3, 1]) for _ in items]), rng.sample(range(nodes), 2)

    def works(state):
        gone = {item for own, up in zip(items, state, strict=True) if not up for item in own}
        graph = nx.empty_graph(nodes)
        graph.add_edges_from(pair for i, pair in enumerate(ends.tolist()) if i not in gone)
        graph.remove_nodes_from(item - len(ends) for item in gone)
        return all(v in graph for v in terminals) and nx.has_path(graph, *terminals)

    failing = np.array([state for state in product([False, True], repeat=count) if not works(state)]).reshape(-1, count)

    def unreliability(changed=(), value=0):
        figures = np.where(np.isin(np.arange(count), changed), value, down)
        return np.where(failing, 1 - figures, figures).prod(axis=1).sum()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_BLOCK", 6)
        up, found, slopes = table.by_table(nodes, ends, items, down, terminals, Clock())
    assert (up, found) == pytest.approx((1 - unreliability(), unreliability()), rel=1e-9)
    assert slopes == pytest.approx([unreliability(i, 1) - unreliability(i, 0) for i in range(count)], abs=1e-12)


def test_the_table_and_the_sweep_agree(monkeypatch):
    fibre = cutproof.read_network("topohub:sndlib/polska")
    links = [Link(f"L{i}", a.id, b.id) for i, (a, b) in enumerate(list(combinations(fibre.nodes, 2))[::3])]
    network = on_fibre(replace(fibre, links=links), fibre)
    tabled = metric(network, "reliability")
    monkeypatch.setattr("cutproof_solvers.reliability.solve.MOST_ELEMENTS", 0)
    swept = metric(network, "reliability")
    assert tabled["values"] == pytest.approx(swept["values"], rel=1e-9)
    assert tabled["findings"] == swept["findings"]
