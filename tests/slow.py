"""Slow, obvious twins of the fast algorithms. They share no code with the product."""

import math
from collections import defaultdict
from itertools import combinations, product

import networkx as nx


def elements(network, kind):
    return list({"link": network.links, "node": network.nodes, "risk_group": network.risk_groups}[kind])


def remains(network, failed=()):
    """The graph without these links, nodes and risk groups."""
    kinds = {kind: [item for item in failed if type(item).__name__ == kind] for kind in ("Link", "Node", "RiskGroup")}
    links = {link.id for link in kinds["Link"]} | {name for group in kinds["RiskGroup"] for name in group.links}
    nodes = {node.id for node in kinds["Node"]} | {name for group in kinds["RiskGroup"] for name in group.nodes}
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes if node.id not in nodes)
    for link in network.links:
        if link.id not in links and link.source in graph and link.target in graph:
            graph.add_edge(link.source, link.target, key=link.id, link=link)
    return graph


def demands(network):
    listed = [(demand.source, demand.target, demand.volume) for demand in network.demands]
    return listed or [(a.id, b.id, 0.5) for a in network.nodes for b in network.nodes if a != b]


def joined(graph, names):
    return all(name in graph for name in names) and set(names) <= nx.node_connected_component(graph, names[0])


def carried(network, graph):
    part = {name: i for i, names in enumerate(nx.connected_components(graph)) for name in names}
    rows = demands(network)
    return sum(v for a, b, v in rows if a in part and part[a] == part.get(b)) / sum(v for _, _, v in rows)


def subsets(items, most):
    return (chosen for size in range(most + 1) for chosen in combinations(items, size))


def survivability(network, kind, k):
    return min(carried(network, remains(network, failed)) for failed in subsets(elements(network, kind), k))


def connectivity(network, kind):
    if kind == "node":
        return nx.node_connectivity(nx.Graph(remains(network)))
    names = [node.id for node in network.nodes]
    sides = (set(side) for side in subsets(names, len(names) - 1) if side)
    return min(sum((link.source in side) != (link.target in side) for link in network.links) for side in sides)


def max_flow(graph, source, target, capacity=lambda link: link.capacity):
    if source not in graph or target not in graph:
        return 0
    merged = nx.empty_graph(graph)
    for a, b, link in graph.edges(data="link"):
        merged.add_edge(a, b, capacity=merged.get_edge_data(a, b, {"capacity": 0})["capacity"] + capacity(link))
    return nx.maximum_flow_value(merged, source, target)


def disjoint_paths(network, source, target, disjoint):
    graph = remains(network)
    if disjoint == "link":
        return max_flow(graph, source, target, lambda link: 1)
    direct = graph.number_of_edges(source, target)
    simple = nx.Graph(graph)
    simple.remove_edges_from([(source, target)])
    return direct + nx.node_connectivity(simple, source, target)


def states(network):
    """Every failure state that can occur, with its probability."""
    failing = [item for item in (*network.links, *network.nodes, *network.risk_groups) if item.unavailability]
    for downs in product((False, True), repeat=len(failing)):
        pairs = list(zip(failing, downs, strict=True))
        if chance := math.prod(item.unavailability if down else 1 - item.unavailability for item, down in pairs):
            yield [item for item, down in pairs if down], chance


def expectation(network, measure):
    return math.fsum(chance * measure(remains(network, failed)) for failed, chance in states(network))


def next_hops(graph, target):
    """For each node, the links that lie on its shortest paths to the target."""
    arcs = nx.MultiDiGraph()
    arcs.add_nodes_from(graph)
    for _, _, link in graph.edges(data="link"):
        arcs.add_edge(link.source, link.target, key=link.id, weight=link.weight)
        arcs.add_edge(link.target, link.source, key=link.id, weight=link.reverse_weight or link.weight)
    far = nx.shortest_path_length(arcs, target=target, weight="weight") if target in graph else {}
    edges = {a: arcs.out_edges(a, keys=True, data="weight") for a in far}
    return {a: [(b, key) for _, b, key, weight in edges[a] if far[a] == far[b] + weight] for a in far}


def loads(network, failed=()):
    """The load on each link from each of its ends, by following every path; and the traffic lost."""
    graph, found, lost = remains(network, failed), defaultdict(float), 0

    def send(hops, node, volume):
        for neighbour, link in hops[node]:
            found[link, node] += volume / len(hops[node])
            send(hops, neighbour, volume / len(hops[node]))

    for source, target, volume in demands(network):
        if source in (hops := next_hops(graph, target)):
            send(hops, source, volume)
        else:
            lost += volume
    return found, lost


def meets(network, require):
    def holds(name, value):
        if name == "pairs":
            return all(disjoint_paths(network, p["source"], p["target"], p["disjoint"]) >= p["paths"] for p in value)
        kind = name.rpartition("_")[0].replace("edge", "link")
        if name.endswith("connectivity"):
            return connectivity(network, kind) >= value
        return survivability(network, kind, value["k"]) >= value["at_least"] - 1e-12

    return all(holds(name, value) for name, value in require.items())
