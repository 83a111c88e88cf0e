"""Each demand's own way under IGP routing: its share of every arc, what it is exposed to, and whether it moves."""

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, grown
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp.areas import Igp
from cutproof_solvers.routing.igp.forwarding import Tree, at_end, enter, fill_delays, grow, new_tree
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, in_place, kernel, small_kernel

_FIRST_ROOM = 64
"""The shares that there is room for at first. The arrays double as they fill."""


@in_place
def _follow(graph: Graph, tree: Tree, sources: Ints, waiting: Floats, used: Ints, parts: Floats) -> int:
    """Pass on what is `waiting` at the sources, and leave that clean.

    It returns how many arcs it has listed in `used`, each with its traffic in `parts`.
    """
    start, arcs, heads = graph
    keys = tree.search.keys
    values = tree.search.values
    size = count = 0
    for v in sources:
        if waiting[v] > 0:
            size = heap_push(keys, values, size, -tree.label[v], v)
    while size:
        v = values[0]
        size = heap_drop(keys, values, size)
        for i in range(start[v], start[v + 1]):
            arc = arcs[i]
            w = heads[arcs[i]]
            if waiting[v] * tree.split[arc] > 0:
                if waiting[w] == 0:
                    size = heap_push(keys, values, size, -tree.label[w], w)
                used[count] = arc
                parts[count] = waiting[v] * tree.split[arc]
                waiting[w] += parts[count]
                count += 1
        waiting[v] = 0.0
    return count


@in_place
def _way(igp: Igp, tree: Tree, source: int, waiting: Floats, used: Ints, parts: Floats) -> tuple[int, float]:
    """Follow one unit from an end. Return how many arcs are `used`, and the share that is lost."""
    members = igp.members.members[igp.members.start[source] : igp.members.start[source + 1]]
    lost = 0.0
    enter(igp, tree, source, 1.0, waiting)
    for v in members:
        lost += waiting[v] * (1 - tree.delivered[v])
        waiting[v] *= tree.delivered[v]
    return _follow(igp.graph, tree, members, waiting, used, parts), lost


@small_kernel(lambda igp, traffic, *_: 10 * len(igp.weight) * len(traffic.targets) + 60 * len(traffic.source))
def demand_shares(igp: Igp, traffic: Traffic, down: Ints, delay: Floats) -> tuple[Sets, Floats, Floats, Floats]:
    """Return, for each listed demand, its arcs, its shares of them, its share lost, and its slowest delay."""
    nodes = len(igp.graph.start) - 1
    demands = len(traffic.source)
    tree = new_tree(igp)
    waiting = np.zeros(nodes)
    onward = np.zeros(nodes)
    used = np.zeros(len(tree.split), np.int64)
    parts = np.zeros(len(tree.split))
    start = np.zeros(demands + 1, np.int64)
    arcs = np.zeros(_FIRST_ROOM, np.int64)
    shares = np.zeros(_FIRST_ROOM)
    lost = np.zeros(demands)
    slowest = np.zeros(demands)
    for i in range(demands):
        # The demands are listed by target, so one tree serves each run of them.
        if i == 0 or traffic.target[i] != traffic.target[i - 1]:
            grow(igp, traffic.target[i], down, tree)
            fill_delays(igp.graph, tree, delay, onward)
        count, lost[i] = _way(igp, tree, traffic.source[i], waiting, used, parts)
        slowest[i] = at_end(igp, tree, onward, traffic.source[i])
        start[i + 1] = start[i] + count
        arcs = grown(arcs, start[i + 1])
        if len(shares) < len(arcs):
            shares = np.concatenate((shares, np.zeros(len(arcs))))
        for j in range(count):
            arcs[start[i] + j] = used[j]
            shares[start[i] + j] = parts[j]
    return Sets(start, arcs[: start[-1]]), shares[: start[-1]], lost, slowest


@small_kernel(lambda traffic, _: len(traffic.send))
def sent_to(traffic: Traffic, target: int) -> Floats:
    """Return what each end sends to the target."""
    volume: Floats = traffic.send * traffic.receive[target]
    volume[target] = 0.0
    for i in range(traffic.start[target], traffic.start[target + 1]):
        volume[traffic.source[i]] += traffic.volume[i]
    return volume


@kernel
def exposure(igp: Igp, traffic: Traffic, targets: Ints, holders: Sets, elements: int) -> Floats:
    """Return, for each element, the demand to `targets` that has it on a path. `holders` has each item's elements."""
    start, arcs, heads = igp.graph
    tree = new_tree(igp)
    nodes = len(start) - 1
    links = len(heads) // 2
    # `charged` and `seen` hold the last demand that met an element or a node, so they never need clearing.
    exposed = np.zeros(elements)
    charged = np.full(elements, -1)
    seen = np.full(nodes, -1)
    items = np.empty(links + nodes, np.int64)
    for target in targets:
        volume = sent_to(traffic, target)
        grow(igp, target, items[:0], tree)
        for source in np.flatnonzero(volume):
            demand = target * len(volume) + source
            count = 0
            at = 0
            for v in igp.members.members[igp.members.start[source] : igp.members.start[source + 1]]:
                if tree.delivered[v] > 0:
                    items[count] = links + v
                    seen[v] = demand
                    count += 1
            # Walk the demand's ECMP paths breadth first. `items` is the queue.
            while at < count:
                item = items[at]
                at += 1
                for i in range(holders.start[item], holders.start[item + 1]):
                    if charged[holders.members[i]] != demand:
                        charged[holders.members[i]] = demand
                        exposed[holders.members[i]] += volume[source]
                if item < links:
                    continue
                for i in range(start[item - links], start[item - links + 1]):
                    if tree.split[arcs[i]] > 0:
                        items[count] = arcs[i] >> 1
                        count += 1
                        w = heads[arcs[i]]
                        if seen[w] != demand:
                            items[count] = links + w
                            seen[w] = demand
                            count += 1
    return exposed


class Version(NamedTuple):
    """A network before or after a change, with the items that are `down`.

    The links of the one before come first in the one after.
    """

    igp: Igp
    delay: Floats
    down: Ints
    tree: Tree


@small_kernel(lambda _, after, *__: 30 * len(after.igp.weight))
def moved_toward(before: Version, after: Version, traffic: Traffic, target: int) -> tuple[Floats, float]:
    """Return a row for each demand to the target that moves, and the volume that is newly lost.

    A row has the source, the target, the volume, and the delay before and after.
    """
    start, arcs, heads = after.igp.graph
    old = before.tree
    new = after.tree
    volume = sent_to(traffic, target)
    moved = np.zeros(len(start) - 1)
    delays = np.zeros((2, len(start) - 1))
    for i, side in enumerate((before, after)):
        grow(side.igp, target, side.down, side.tree)
        fill_delays(side.igp.graph, side.tree, side.delay, delays[i])
    # A router's traffic moves if its own next hops differ, or that of one of them moves. Nearer ones come first.
    for v in new.order[: new.size[0]]:
        for arc in arcs[start[v] : start[v + 1]]:
            was_used = arc < len(old.split) and old.split[arc] > 0
            is_used = new.split[arc] > 0
            if was_used != is_used or (is_used and moved[heads[arc]]):
                moved[v] = 1.0
    rows = np.zeros((len(volume), 5))
    count = 0
    lost = 0.0
    for end in np.flatnonzero(volume):
        had = at_end(before.igp, old, old.delivered, end)
        has = at_end(after.igp, new, new.delivered, end)
        lost += volume[end] * max(had - has, 0.0)
        members = after.igp.members.members[after.igp.members.start[end] : after.igp.members.start[end + 1]]
        enters_elsewhere = ((old.label[members] < np.inf) != (new.label[members] < np.inf)).any()
        if has > 0 and (enters_elsewhere or at_end(after.igp, new, moved, end)):
            rows[count, 0] = end
            rows[count, 1] = target
            rows[count, 2] = volume[end]
            rows[count, 3] = at_end(before.igp, old, delays[0], end) if had > 0 else np.nan
            rows[count, 4] = at_end(after.igp, new, delays[1], end)
            count += 1
    return rows[:count], lost
