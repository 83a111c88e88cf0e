"""Shortest-path routing with equal-cost multipath: each node splits evenly among its next hops.

One Dijkstra search toward a target routes all the traffic for it, so paths are never listed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel
from cutproof_solvers.runtime.tolerances import TIE


class Routes(NamedTuple):
    """Toward one target: the nodes that reach it, nearest first, and the arcs on shortest paths."""

    order: Ints
    on_path: Bools
    distance: Floats


@small_kernel(lambda graph, *_: 4 * len(graph.arcs))
def routes_to(graph: Graph, weight: Floats, target: int) -> Routes:
    """`weight` is by arc, and must be positive."""
    start, arcs, heads = graph
    nodes, links = len(start) - 1, len(heads) // 2
    distance, order, on_path = np.full(nodes, np.inf), np.empty(nodes, np.int64), np.zeros(len(heads), np.bool_)
    settled = np.zeros(nodes, np.bool_)
    keys, values = np.empty(links + 1), np.empty(links + 1, np.int64)
    distance[target], keys[0], values[0] = 0.0, 0.0, target
    count, size = 0, 1
    while size:
        v = values[0]
        size = heap_drop(keys, values, size)
        if settled[v]:
            continue
        settled[v], order[count] = True, v
        count += 1
        for arc in arcs[start[v] : start[v + 1]]:
            w = heads[arc]
            if settled[w]:
                on_path[arc] = distance[w] + weight[arc] <= distance[v] * TIE
            elif distance[v] + weight[arc ^ 1] < distance[w]:
                distance[w] = distance[v] + weight[arc ^ 1]
                size = heap_push(keys, values, size, distance[w], w)
    return Routes(order[:count], on_path, distance)


@kernel
def offered_to(traffic: Traffic, target: int) -> Floats:
    supply = np.empty(len(traffic.send))
    for v in range(len(supply)):
        supply[v] = 0.0 if v == target else traffic.send[v] * traffic.receive[target]
    for i in range(traffic.start[target], traffic.start[target + 1]):
        supply[traffic.source[i]] += traffic.volume[i]
    return supply


@kernel
def spread(graph: Graph, routes: Routes, supply: Floats, load: Floats) -> None:
    """Add to `load`: on each arc, then through each node, then in the last place what has no route."""
    start, arcs, heads = graph
    waiting = supply.copy()
    for v in routes.order[::-1]:
        if waiting[v] > 0:
            ways = 0
            for i in range(start[v], start[v + 1]):
                ways += routes.on_path[arcs[i]]
            for i in range(start[v], start[v + 1]):
                if routes.on_path[arcs[i]]:
                    load[arcs[i]] += waiting[v] / ways
                    waiting[heads[arcs[i]]] += waiting[v] / ways
            load[len(heads) + v] += waiting[v]
            waiting[v] = 0.0
    for stuck in waiting:
        load[-1] += stuck


@small_kernel(lambda graph, _, __, targets: 6 * len(graph.arcs) * len(targets))
def intact_load(graph: Graph, weight: Floats, traffic: Traffic, targets: Ints) -> Floats:
    load = np.zeros(len(graph.heads) + len(graph.start))
    for target in targets:
        spread(graph, routes_to(graph, weight, target), offered_to(traffic, target), load)
    return load


@kernel
def exposure(graph: Graph, weight: Floats, traffic: Traffic, targets: Ints, holders: Sets, elements: int) -> Floats:
    """For each element, the demand to `targets` that has it on a shortest path.

    `holders` lists the elements that each item belongs to.
    """
    start, arcs, heads = graph
    nodes, links = len(start) - 1, len(heads) // 2
    exposed, charged = np.zeros(elements), np.full(elements, -1)
    seen, items = np.full(nodes, -1), np.empty(links + nodes, np.int64)
    for target in targets:
        supply = offered_to(traffic, target)
        order, on_path, _ = routes_to(graph, weight, target)
        for source in order:
            if supply[source] == 0:
                continue
            demand = target * nodes + source
            items[0], seen[source], count, at = links + source, demand, 1, 0
            while at < count:
                item, at = items[at], at + 1
                for i in range(holders.start[item], holders.start[item + 1]):
                    if charged[holders.members[i]] != demand:
                        charged[holders.members[i]] = demand
                        exposed[holders.members[i]] += supply[source]
                if item < links:
                    continue
                for i in range(start[item - links], start[item - links + 1]):
                    if on_path[arcs[i]]:
                        items[count], count, w = arcs[i] >> 1, count + 1, heads[arcs[i]]
                        if seen[w] != demand:
                            items[count], seen[w], count = links + w, demand, count + 1
    return exposed
