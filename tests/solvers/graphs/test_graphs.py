"""Graphs and sets on arrays, against NetworkX and plain lists."""

from itertools import combinations

import networkx as nx

from cutproof_plugins import arrays
from cutproof_solvers.graphs.connectivity import in_separating_pairs
from cutproof_solvers.graphs.graph import make_sets
from support import examples, random_network


@examples(60)
def test_separating_pairs(rng):
    network = random_network(rng, nodes=(2, 7), links=(0, 14))
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(network.ends.tolist())
    pieces = {
        pair: nx.number_connected_components(graph.subgraph(set(graph) - set(pair))) for pair in combinations(graph, 2)
    }
    assert in_separating_pairs(arrays.graph_of(network)) == sorted(
        {pair[0] for pair, count in pieces.items() if count > 1}
    )


@examples(30)
def test_picking_sets(rng):
    lists = [rng.sample(range(5), rng.randint(0, 3)) for _ in range(rng.randint(1, 4))]
    chosen = [rng.randrange(len(lists)) for _ in range(rng.randint(0, 5))]
    picked = make_sets(lists).pick(chosen)
    assert [picked.get(i).tolist() for i in range(picked.size)] == [lists[i] for i in chosen]
