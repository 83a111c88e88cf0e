"""Small cuts of links and of nodes, and the connectivity that follows from them.

Node cuts follow Even's test: flows between the first r nodes, then from each node to all before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.blocks import search_forest
from cutproof_solvers.graphs.flows import cuts_between, link_flow, node_flow
from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.runtime.kernel import Floats, Ints
from cutproof_solvers.runtime.tolerances import VIOLATED

_NONE = np.empty(0, np.int64)
"""This is the empty set of nodes."""


class Side(NamedTuple):
    """A set of `nodes`, which links worth `value − len(failed)` join to the rest once `failed` are gone."""

    nodes: Ints
    failed: Ints
    value: float


@lru_cache(maxsize=16)
def shuffled(count: int, seed: int = 0) -> Ints:
    """Return the numbers below `count` in a fixed random order. The array is shared, and must not be changed."""
    return np.random.default_rng(seed).permutation(count)


def link_cuts(graph: Graph, capacity: Floats | None, limit: int, order: Ints, most: int = 0) -> Iterator[Side]:
    """Return link cuts below `limit`, among them a minimum one unless `most` ends the search."""
    _, values, sides = cuts_between(link_flow(graph, capacity), order, np.full_like(order, -1), limit - VIOLATED, most)
    return (Side(sides.get(i), _NONE, float(values[i])) for i in range(sides.size))


def node_cuts(graph: Graph, capacity: Floats, limit: int, order: Ints, most: int = 0) -> Iterator[Side]:
    """Yield cuts below `limit` that may hold nodes as well as links. A node counts 1."""
    flow = node_flow(graph, capacity)
    first, second = np.triu_indices(min(limit, len(order)), 1)
    _, values, sides = cuts_between(flow, 2 * order[first] + 1, 2 * order[second], limit - VIOLATED, most)
    yield from (split_side(sides.get(i), float(values[i])) for i in range(sides.size))
    flow.is_sink[2 * order[:limit] + 1] = True
    rest = 2 * order[limit - 1 :] + 1
    _, values, sides = cuts_between(flow, rest, np.full_like(rest, -1), limit - VIOLATED, most)
    yield from (split_side(sides.get(i), float(values[i])) for i in range(sides.size))


def split_side(reached: Ints, value: float) -> Side:
    """Return the side that a flow on split nodes `reached`.

    A node is in the cut if the flow gets to its entry and not its exit.
    """
    inside = reached[reached & 1 == 1] >> 1
    entered = reached[reached & 1 == 0] >> 1
    return Side(inside, np.setdiff1d(entered, inside, assume_unique=True), value)


def minimum_link_cut(graph: Graph) -> Side:
    """Return a side that the fewest links leave. Its `value` is the edge connectivity."""
    if graph.nodes < 2:
        return Side(_NONE, _NONE, 0)
    degrees = np.diff(graph.start)
    weakest = Side(np.array([degrees.argmin()]), _NONE, float(degrees.min()))
    smaller = link_cuts(graph, None, int(weakest.value), shuffled(graph.nodes))
    return min([weakest, *smaller], key=lambda side: side.value)


def minimum_node_cut(graph: Graph) -> Side:
    """Return a side that the fewest nodes cut off. Its `value` is the node connectivity.

    Where all nodes are adjacent, no set of nodes cuts; the value is then their number less 1.
    """
    if graph.nodes < 2:
        return Side(_NONE, _NONE, 0)
    # Parallel links count once here.
    pairs = np.unique(np.sort(graph.ends, axis=1) @ np.array([graph.nodes, 1]))
    degrees = np.bincount(np.concatenate(np.divmod(pairs, graph.nodes)), minlength=graph.nodes)
    v = int(degrees.argmin())
    least = int(degrees.min())
    if least == graph.nodes - 1:
        return Side(_NONE, _NONE, least)
    neighbours = np.unique(graph.heads[graph.leaving(v)])
    weakest = Side(np.array([v]), neighbours, least)
    smaller = node_cuts(graph, np.full(graph.links, float(least)), least, shuffled(graph.nodes)) if least else ()
    return min([weakest, *smaller], key=lambda side: side.value)


def bridges_and_cut_nodes(graph: Graph) -> tuple[Ints, Ints]:
    """Return the links, and the nodes, whose failure alone splits their component."""
    forest = search_forest(graph, graph.nothing_down())
    children = np.flatnonzero(forest.parent >= 0)
    margin = forest.low[children] - forest.rank[forest.parent[children]]
    loose = np.bincount(forest.parent[children[margin >= 0]], minlength=graph.nodes)
    bridges = np.sort(forest.via[children[margin > 0]])
    # A cut node has a child that only it holds on. A root needs two, as it has no other side.
    needed = np.where(forest.parent < 0, 2, 1)
    return bridges, np.flatnonzero(loose >= needed)


def in_separating_pairs(graph: Graph) -> list[int]:
    """Return one node of each pair whose failure leaves the others in pieces. It searches for all pairs at once."""
    first, second = np.triu_indices(graph.nodes, 1)
    working = (np.arange(graph.nodes) != first[:, None]) & (np.arange(graph.nodes) != second[:, None])
    joined = np.eye(graph.nodes, dtype=np.float32)
    reached = working & (working.cumsum(axis=1) == 1)
    joined[graph.ends.ravel(), graph.heads] = 1
    while ((further := (reached @ joined > 0) & working) != reached).any():
        reached = further
    return sorted(set(first[(reached != working).any(axis=1)].tolist()))
