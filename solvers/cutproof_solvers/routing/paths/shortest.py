"""Dijkstra's search toward a target, and the test for a next hop. Every shortest path comes from here."""

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, in_place, kernel
from cutproof_solvers.runtime.tolerances import TIE


class Search(NamedTuple):
    """By node: its `distance`, and the arc `via` which it found that. `order` lists the nodes as they are settled.

    `keys` and `values` are the heap.
    """

    distance: Floats
    via: Ints
    order: Ints
    keys: Floats
    values: Ints


@kernel
def new_search(graph: Graph) -> Search:
    """Return a search that has reached no node."""
    nodes = len(graph.start) - 1
    room = len(graph.heads) + len(graph.start)
    return Search(
        distance=np.full(nodes, np.inf),
        via=np.zeros(nodes, np.int64),
        order=np.zeros(nodes, np.int64),
        keys=np.zeros(room),
        values=np.zeros(room, np.int64),
    )


@in_place
def settle(graph: Graph, weight: Floats, search: Search, size: int, count: int) -> int:
    """Search outward from the `size` nodes on the heap. It goes on from place `count` of `order`, and returns its end.

    `weight` is by arc. It may be 0, and inf bars the arc.
    """
    start, arcs, heads = graph
    distance, via, order, keys, values = search
    while size:
        reached = keys[0]
        v = values[0]
        size = heap_drop(keys, values, size)
        if reached != distance[v]:
            continue  # A shorter way was found after this entry went on the heap.
        order[count] = v
        count += 1
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            further = reached + weight[arcs[i] ^ 1]
            if further < distance[w]:
                distance[w] = further
                via[w] = arcs[i] ^ 1
                size = heap_push(keys, values, size, further, w)
    return count


@in_place
def search_to(graph: Graph, weight: Floats, targets: Ints, search: Search) -> None:
    """Fill in every node's distance to the nearest of the targets, and its first arc. A target's own is −1."""
    search.distance[:] = np.inf
    for place in range(len(targets)):
        target = targets[place]
        search.distance[target] = 0.0
        search.via[target] = -1
        search.keys[place] = 0.0
        search.values[place] = target
    settle(graph, weight, search, len(targets), 0)


@in_place
def leads_on(own: float, weight: float, beyond: float) -> bool:
    """Return whether an arc of this weight, between nodes at these distances, is on a shortest path."""
    return beyond < own < np.inf and beyond + weight <= own * TIE
