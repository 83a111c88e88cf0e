"""The delay of IGP routing: that of the slowest of a demand's equal-cost paths, intact and at its worst.

A failure is worked out as in `rerouting`, from the nodes that lose a next hop, and only their changes are passed on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.routing.igp import routes_to
from cutproof_solvers.routing.rerouting import Work, detach, reattach, work_space
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, kernel, small_kernel
from cutproof_solvers.runtime.tolerances import TIE


class Delays(NamedTuple):
    """By source, with inf where there is no path. `cause` is the failure that gives `worst`, or −1.

    `worst` leaves out the failures that part the two nodes, and `parted` counts them.
    """

    intact: Floats
    worst: Floats
    cause: Ints
    parted: Ints


@kernel
def _slowest(graph: Graph, weight: Floats, delay: Floats, distance: Floats, found: Floats, work: Work, v: int) -> float:
    start, arcs, heads = graph
    slowest = 0.0
    for i in range(start[v], start[v + 1]):
        arc, beyond = arcs[i], distance[heads[arcs[i]]]
        if beyond < distance[v] and beyond + weight[arc] <= distance[v] * TIE and not work.down[arc >> 1]:
            slowest = max(slowest, found[heads[arc]] + delay[arc >> 1])
    return slowest if distance[v] < np.inf else np.inf


@kernel
def _pass_on(
    graph: Graph, weight: Floats, delay: Floats, distance: Floats, found: Floats, changed: Ints, work: Work, seen: Ints
) -> int:
    """Update `found` for the changed nodes and those behind them, nearest first. Returns how many are `seen`."""
    start, arcs, heads = graph
    size = count = 0
    for v in changed:
        work.queued[v] = True
        size = heap_push(work.keys, work.values, size, distance[v], v)
    while size:
        v = work.values[0]
        size = heap_drop(work.keys, work.values, size)
        seen[count] = v
        count += 1
        before = found[v]
        found[v] = _slowest(graph, weight, delay, distance, found, work, v)
        for i in range(start[v], start[v + 1] if found[v] != before else 0):
            w = heads[arcs[i]]
            if not work.queued[w] and distance[v] + weight[arcs[i] ^ 1] <= distance[w] * TIE:
                work.queued[w] = True
                size = heap_push(work.keys, work.values, size, distance[w], w)
    return count


@small_kernel(lambda graph, _, __, ___, failures: 10 * len(graph.arcs) + 80 * failures.size)
def delays_to(graph: Graph, weight: Floats, delay: Floats, target: int, failures: Sets) -> Delays:
    """`weight` is by arc, and `delay` by link."""
    nodes, routes, work = len(graph.start) - 1, routes_to(graph, weight, target), work_space(graph)
    distance, intact, seen = routes.distance.copy(), np.full(nodes, np.inf), np.empty(nodes, np.int64)
    for v in routes.order:
        intact[v] = _slowest(graph, weight, delay, distance, intact, work, v)
    found, worst, cause, parted = intact.copy(), intact.copy(), np.full(nodes, -1), np.zeros(nodes, np.int64)
    for failure in range(len(failures.start) - 1):
        items = failures.members[failures.start[failure] : failures.start[failure + 1]]
        for item in items:
            work.down[item] = True
        changed = work.changed[: detach(graph, routes.on_path, items, work)]
        reattach(graph, weight, distance, changed, work)
        for v in seen[: _pass_on(graph, weight, delay, distance, found, changed, work, seen)]:
            if found[v] == np.inf:
                own = work.down[len(graph.heads) // 2 + v] or work.down[len(graph.heads) // 2 + target]
                parted[v] += intact[v] < np.inf and not own
            elif found[v] > worst[v] * TIE:
                worst[v], cause[v] = found[v], failure
            found[v], distance[v] = intact[v], routes.distance[v]
            work.queued[v] = work.is_changed[v] = work.detached[v] = False
        for item in items:
            work.down[item] = False
    return Delays(intact, worst, cause, parted)
