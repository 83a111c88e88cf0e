"""Link loads under failures, as changes to the intact routing.

Toward one target, a failure lengthens the paths only of the nodes that lose all their next hops. Those
alone are searched again, and the moved traffic is followed until it rejoins its old way. The work is
that of the subtree behind the failure, not of the network.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp import offered_to, routes_to, spread
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel
from cutproof_solvers.runtime.tolerances import TIE


class Work(NamedTuple):
    """Left clean after each failure. The `changed` nodes lost a next hop, and the `detached` ones lost all."""

    down: Bools
    changed: Ints
    is_changed: Bools
    detached: Bools
    queued: Bools
    pending: Floats
    keys: Floats
    values: Ints
    hops: Ints


@kernel
def work_space(graph: Graph) -> Work:
    nodes, links = len(graph.start) - 1, len(graph.heads) // 2
    down, flags, changed = np.zeros(links + nodes, np.bool_), np.zeros((3, nodes), np.bool_), np.empty(nodes, np.int64)
    keys, values = np.empty(2 * links + nodes), np.empty(2 * links + nodes, np.int64)
    return Work(down, changed, flags[0], flags[1], flags[2], np.zeros(nodes), keys, values, np.empty(links, np.int64))


@small_kernel(
    lambda graph, _, __, targets, failures: (
        (len(targets) * 40 + len(graph.arcs)) * (failures.size + len(graph.arcs) / 4)
    )
)
def loads_by_failure(graph: Graph, weight: Floats, traffic: Traffic, targets: Ints, failures: Sets) -> Floats:
    """A row as `spread` fills it for each set of failed items."""
    nodes, links = len(graph.start) - 1, len(graph.heads) // 2
    loads, total = np.zeros((len(failures.start) - 1, 2 * links + nodes + 1)), np.zeros(2 * links + nodes + 1)
    work = work_space(graph)
    down = work.down
    for target in targets:
        supply, intact, routes = offered_to(traffic, target), np.zeros(len(total)), routes_to(graph, weight, target)
        spread(graph, routes, supply, intact)
        distance = routes.distance.copy()
        for i in range(len(loads)):
            items, hit = failures.members[failures.start[i] : failures.start[i + 1]], 0.0
            for item in items:
                down[item] = True
                hit += intact[2 * item] + intact[2 * item + 1] if item < links else intact[links + item]
            if hit > 0:
                changed = work.changed[: detach(graph, routes.on_path, items, work)]
                reattach(graph, weight, distance, changed, work)
                _move(graph, weight, distance, supply, intact, changed, work, loads[i])
                for v in changed:
                    distance[v], work.is_changed[v], work.detached[v] = routes.distance[v], False, False
            for item in items:
                down[item] = False
        for j in range(len(total)):
            total[j] += intact[j]
    for i in range(len(loads)):
        for j in range(len(total)):
            loads[i, j] += total[j]
    return loads


@kernel
def detach(graph: Graph, on_path: Bools, items: Ints, work: Work) -> int:
    """Returns how many nodes are changed."""
    (start, arcs, heads), (down, changed, is_changed, detached, queued, _, _, stack, _) = graph, work
    links, top, count = len(heads) // 2, 0, 0
    for item in items:
        if item >= links:
            v = item - links
        elif on_path[2 * item] or on_path[2 * item + 1]:
            v = heads[2 * item + on_path[2 * item]]
        else:
            continue
        if not queued[v]:
            stack[top], queued[v], top = v, True, top + 1
    while top:
        v, top, ways = stack[top - 1], top - 1, 0
        queued[v] = False
        if not is_changed[v]:
            changed[count], is_changed[v], count = v, True, count + 1
        for i in range(start[v], start[v + 1]):
            ways += on_path[arcs[i]] and not down[arcs[i] >> 1] and not detached[heads[arcs[i]]]
        if ways == 0 or down[links + v]:
            detached[v] = True
            for i in range(start[v], start[v + 1]):
                w = heads[arcs[i]]
                if on_path[arcs[i] ^ 1] and not (queued[w] or detached[w]):
                    stack[top], queued[w], top = w, True, top + 1
    return count


@kernel
def reattach(graph: Graph, weight: Floats, distance: Floats, changed: Ints, work: Work) -> None:
    """Dijkstra's search among the detached nodes, from the nodes around them."""
    (start, arcs, heads), (down, _, _, detached, _, _, keys, values, _) = graph, work
    links, size = len(heads) // 2, 0
    for v in changed:
        if detached[v]:
            distance[v] = np.inf
            for i in range(start[v], start[v + 1]):
                if not (down[links + v] or down[arcs[i] >> 1] or detached[heads[arcs[i]]]):
                    distance[v] = min(distance[v], distance[heads[arcs[i]]] + weight[arcs[i]])
            if distance[v] < np.inf:
                size = heap_push(keys, values, size, distance[v], v)
    while size:
        reached, v = keys[0], values[0]
        size = heap_drop(keys, values, size)
        for i in range(start[v], start[v + 1] if reached == distance[v] else 0):
            w, further = heads[arcs[i]], reached + weight[arcs[i] ^ 1]
            if detached[w] and further < distance[w] and not (down[arcs[i] >> 1] or down[links + w]):
                distance[w], size = further, heap_push(keys, values, size, further, w)


@kernel
def _move(
    graph: Graph,
    weight: Floats,
    distance: Floats,
    supply: Floats,
    intact: Floats,
    changed: Ints,
    work: Work,
    load: Floats,
) -> None:
    """Take back what the changed nodes sent, then pass on the differences, furthest node first."""
    (start, arcs, heads), (down, _, _, _, queued, pending, keys, values, hops) = graph, work
    size = 0
    for v in changed:
        pending[v] += intact[len(heads) + v]
        load[len(heads) + v] -= intact[len(heads) + v]
        queued[v], size = True, heap_push(keys, values, size, -distance[v], v)
    for v in changed:
        for i in range(start[v], start[v + 1]):
            arc, w = arcs[i], heads[arcs[i]]
            load[arc] -= intact[arc]
            pending[w] -= intact[arc]
            if intact[arc] > 0 and not queued[w]:
                queued[w], size = True, heap_push(keys, values, size, -distance[w], w)
    while size:
        v = values[0]
        size = heap_drop(keys, values, size)
        amount, pending[v], queued[v] = pending[v], 0.0, False
        if distance[v] == np.inf:
            load[-1] += supply[v] if intact[len(heads) + v] > 0 else 0.0
        elif abs(amount) > 1e-13 * intact[len(heads) + v]:  # Less is what rounding leaves where the ways rejoin.
            load[len(heads) + v] += amount
            ways = 0
            for i in range(start[v], start[v + 1]):
                beyond = distance[heads[arcs[i]]]
                if beyond < distance[v] and beyond + weight[arcs[i]] <= distance[v] * TIE and not down[arcs[i] >> 1]:
                    hops[ways], ways = arcs[i], ways + 1
            for i in range(ways):
                w = heads[hops[i]]
                load[hops[i]] += amount / ways
                pending[w] += amount / ways
                if not queued[w]:
                    queued[w], size = True, heap_push(keys, values, size, -distance[w], w)
