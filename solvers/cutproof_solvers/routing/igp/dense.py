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
"""Nodes times arcs. All single failures then take about as long as loading the compiled kernels does."""


def dense_loads(graph: Graph, weight: Floats, traffic: Traffic, failures: Sets) -> Floats:
    """For each set of failed items: the load on each arc, and last the traffic that is lost."""
    nodes, states, heads, tails = graph.nodes, failures.size, graph.heads, graph.ends.ravel()
    down = np.zeros((states, graph.links + nodes), np.bool_)
    down[failures.owners, failures.members] = True
    barred = down[:, : graph.links].repeat(2, axis=1) | down[:, graph.links + tails] | down[:, graph.links + heads]
    weights = np.where(barred, np.inf, weight)
    distance = np.tile(np.where(np.eye(nodes), 0, np.inf), (states, 1, 1))
    np.minimum.at(distance, (np.arange(states)[:, None], tails, heads), weights)
    for via in range(nodes):
        np.minimum(distance, distance[:, :, via, None] + distance[:, None, via], out=distance)
    own, beyond = distance[:, tails], distance[:, heads]
    state, arc, target = np.nonzero((beyond < own) & (own < np.inf) & (beyond + weights[:, :, None] <= own * TIE))
    sender, receiver = ((state * nodes + ends[arc]) * nodes + target for ends in (tails, heads))
    split, demand = 1 / np.bincount(sender)[sender], demand_matrix(traffic)
    moving, carried = np.tile(demand.ravel(), states), np.zeros(len(arc))
    while (sent := moving[sender] * split).any():  # One hop further in each round.
        carried, moving = carried + sent, np.bincount(receiver, sent, len(moving)).astype(float, copy=False)
    loads = np.bincount(state * len(heads) + arc, carried, states * len(heads)).reshape(states, len(heads))
    return np.column_stack([loads, np.where(np.isinf(distance), demand, 0).sum(axis=(1, 2))])
