"""Partitions that too few links join, whatever their capacity.

If the demands tie p parts into c groups, at least p − c links between parts have capacity. Inequalities miss that where
one module is large beside the traffic. The partitions tried are the stages of Kruskal's algorithm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components, make_graph
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

_MOST = 3
"""These rows stay for good, so each round adds only the most violated."""
_MISSED = 1e-3
"""A row that lacks less of a link would not move the bound."""


class LoosePartition(NamedTuple):
    """Of the links `crossing` it, so many are `needed` with capacity, and a solution is `missing` some of that."""

    crossing: Bools
    needed: int
    missing: float


def loose_partitions(graph: Graph, opened: Floats, demands: Ints) -> list[LoosePartition]:
    """Return the partitions that are most short of links with capacity.

    `opened` counts each link's modules, and is inf where capacity is installed. `demands` are pairs of nodes.
    """
    ends = graph.ends
    demand_graph = make_graph(graph.nodes, demands)
    group = components(demand_graph, demand_graph.nothing_down())
    part = np.arange(graph.nodes)
    found = []
    for link in np.argsort(-opened, kind="stable").tolist():
        a, b = ends[link]
        if part[a] == part[b]:
            continue
        if opened[link] < np.inf:
            crossing = part[ends[:, 0]] != part[ends[:, 1]]
            needed = len(set(part.tolist())) - len(set(group.tolist()))
            found.append(LoosePartition(crossing, needed, needed - float(opened[crossing].sum())))
        part[part == part[a]] = part[b]
        group[group == group[a]] = group[b]
    found.sort(key=lambda partition: -partition.missing)
    return [partition for partition in found[:_MOST] if partition.missing > _MISSED]
