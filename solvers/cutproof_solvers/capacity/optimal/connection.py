"""Partitions that too few links join, whatever their capacity.

If the demands tie p parts into c groups, at least p − c links between parts have capacity. Inequalities miss that where
one module is large beside the traffic. The partitions tried are the stages of Kruskal's algorithm.
"""

from __future__ import annotations

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components, make_graph
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_MOST = 3
"""These rows stay for good, so each round adds only the most violated."""
_MISSED = 1e-3
"""A row that lacks less of a link would not move the bound."""


def loose_partitions(graph: Graph, opened: Floats, demands: Ints) -> list[tuple[Bools, int]]:
    """`opened` counts each link's modules, and is inf where capacity is installed. `demands` are pairs of nodes."""
    ends, tied = graph.ends, make_graph(graph.nodes, demands)
    part, group = np.arange(graph.nodes), components(tied, tied.nothing_down())
    found = []
    for link in np.argsort(-opened, kind="stable").tolist():
        a, b = ends[link]
        if part[a] == part[b]:
            continue
        if opened[link] < np.inf:
            crossing = part[ends[:, 0]] != part[ends[:, 1]]
            rhs = len(set(part.tolist())) - len(set(group.tolist()))
            found.append((rhs - float(opened[crossing].sum()), crossing, rhs))
        part[part == part[a]], group[group == group[a]] = part[b], group[b]
    found.sort(key=lambda one: -one[0])
    return [(crossing, rhs) for missing, crossing, rhs in found[:_MOST] if missing > _MISSED]
