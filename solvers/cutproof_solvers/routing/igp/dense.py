"""Loads on a small flat network, for all states and targets at once in NumPy.

It gives what `loads_by_failure` does, about ten times slower. But an everyday command then never waits for the
compiler. Which of the two is used depends on the sizes alone, so a result does not depend on what ran before it.
"""

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import demand_matrix
from cutproof_solvers.runtime.kernel import Floats
from cutproof_solvers.runtime.tolerances import TIE

MOST_CELLS = 15_000
"""At so many nodes times arcs, all single failures take about as long as loading the compiled kernels does."""


def dense_loads(graph: Graph, weight: Floats, traffic: Traffic, failures: Sets) -> Floats:
    """Return a row for each set of failed items: the load on each arc, and last the traffic that is lost."""
    nodes = graph.nodes
    states = failures.size
    heads, tails = graph.heads, graph.ends.ravel()
    down = np.zeros((states, graph.links + nodes), np.bool_)
    down[failures.owners, failures.members] = True
    barred = down[:, : graph.links].repeat(2, axis=1) | down[:, graph.links + tails] | down[:, graph.links + heads]
    weights = np.where(barred, np.inf, weight)
    distance = _distances(graph, weights)

    # The next hops, by the same test as `leads_on`.
    own = distance[:, tails]
    beyond = distance[:, heads]
    state, arc, target = np.nonzero((beyond < own) & (own < np.inf) & (beyond + weights[:, :, None] <= own * TIE))
    # Each is from one place to another in a flat table by state, node and target.
    sender = (state * nodes + tails[arc]) * nodes + target
    receiver = (state * nodes + heads[arc]) * nodes + target
    ecmp_share = 1 / np.bincount(sender)[sender]

    demand = demand_matrix(traffic)
    moving = np.tile(demand.ravel(), states)
    carried = np.zeros(len(arc))
    while (sent := moving[sender] * ecmp_share).any():  # One hop further in each round.
        carried += sent
        moving = np.bincount(receiver, sent, len(moving)).astype(float, copy=False)
    loads = np.bincount(state * len(heads) + arc, carried, states * len(heads)).reshape(states, len(heads))
    lost = np.where(np.isinf(distance), demand, 0).sum(axis=(1, 2))
    return np.column_stack([loads, lost])


def _distances(graph: Graph, weights: Floats) -> Floats:
    """Return the distances by state, source and target (Floyd and Warshall). `weights` is by state and arc."""
    states = len(weights)
    distance = np.tile(np.where(np.eye(graph.nodes), 0, np.inf), (states, 1, 1))
    np.minimum.at(distance, (np.arange(states)[:, None], graph.ends.ravel(), graph.heads), weights)
    for via in range(graph.nodes):
        np.minimum(distance, distance[:, :, via, None] + distance[:, None, via], out=distance)
    return distance
