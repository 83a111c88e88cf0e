"""Ends of demands that stand for several nodes.

The *ends* are the nodes, and then the exits. Two ends are joined if any member of the one has a path to any member of
the other. A node is its own only member.
"""

from __future__ import annotations

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, bucket
from cutproof_solvers.runtime.kernel import Bools, Ints, in_place, kernel


@in_place
def _reaches(exits: Sets, label: Ints, end: int, part: int) -> bool:
    """Return whether an end has a working member in this part."""
    if part < 0:
        return False
    if end < len(label):
        return bool(label[end] == part)
    position = end - len(label)
    for i in range(exits.start[position], exits.start[position + 1]):  # noqa: SIM110 (Numba has no generators here)
        if label[exits.members[i]] == part:
            return True
    return False


@in_place
def joined(exits: Sets, label: Ints, source: int, target: int) -> bool:
    """Return whether two ends have members with the same label. The label of a node that is down is −1."""
    if source < len(label):
        return _reaches(exits, label, target, label[source])
    position = source - len(label)
    for i in range(exits.start[position], exits.start[position + 1]):
        if _reaches(exits, label, target, label[exits.members[i]]):
            return True
    return False


def all_joined(exits: Sets, label: Ints, sources: Ints, targets: Ints) -> Bools:
    """Return `joined` for each pair of a source and a target."""
    nodes = len(label)
    first, last = np.minimum(sources, targets), np.maximum(sources, targets)
    # The last column takes the members that are down, and is then cleared.
    has_part = np.zeros((exits.size, label.max(initial=-1) + 2), np.bool_)
    has_part[exits.owners, label[exits.members]] = True
    has_part[:, -1] = False

    found = np.zeros(len(first), np.bool_)
    plain = last < nodes
    found[plain] = (label[first[plain]] == label[last[plain]]) & (label[first[plain]] >= 0)
    one_exit = (first < nodes) & ~plain
    found[one_exit] = has_part[last[one_exit] - nodes, label[first[one_exit]]]
    two_exits = first >= nodes
    found[two_exits] = (has_part[first[two_exits] - nodes] & has_part[last[two_exits] - nodes]).any(axis=1)
    return found


@kernel
def with_exit_nodes(graph: Graph, exits: Sets) -> Graph:
    """Return the graph with a further node for each exit, and a further link from there to each of its members."""
    nodes = len(graph.start) - 1
    arcs = len(graph.heads)
    heads = np.empty(arcs + 2 * len(exits.members), np.int64)
    for arc in range(arcs):
        heads[arc] = graph.heads[arc]
    for position in range(len(exits.start) - 1):
        for i in range(exits.start[position], exits.start[position + 1]):
            heads[arcs + 2 * i] = exits.members[i]
            heads[arcs + 2 * i + 1] = nodes + position
    tails = np.empty(len(heads), np.int64)
    for arc in range(len(heads)):
        tails[arc] = heads[arc ^ 1]
    start, leaving = bucket(tails, nodes + len(exits.start) - 1)
    return Graph(start, leaving, heads)
