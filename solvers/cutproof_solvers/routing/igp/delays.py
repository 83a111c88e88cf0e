"""The delay of IGP routing: that of the slowest of a demand's equal-cost (ECMP) paths, intact and at its worst.

After a failure, only the changes at the routers that lose a next hop are passed on.
"""

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Sets
from cutproof_solvers.routing.igp.areas import Igp
from cutproof_solvers.routing.igp.forwarding import at_end, fill_delays, slowest_hop
from cutproof_solvers.routing.igp.rerouting import AFRESH, Rerouter, aim, fail, new_rerouter, restore
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, in_place, small_kernel
from cutproof_solvers.runtime.tolerances import TIE


class Delays(NamedTuple):
    """The delays to one target by source, with inf where there is no path.

    `cause` is the failure that gives `worst`, or −1. `worst` leaves out the failures that part the two ends, and
    `parted` counts them.
    """

    intact: Floats
    worst: Floats
    cause: Ints
    parted: Ints


@in_place
def pass_on_delays(igp: Igp, work: Rerouter, count: int, delay: Floats, found: Floats, seen: Ints) -> int:
    """Update the routers' delays after `fail`, nearest first. Returns how many routers it has `seen`."""
    graph = igp.graph
    tree = work.now
    queued = work.queued
    if count == AFRESH:
        fill_delays(graph, tree, delay, found)
        for v in range(len(found)):
            seen[v] = v
        return len(found)
    start, arcs, heads = graph
    keys = tree.search.keys
    values = tree.search.values
    size = visited = 0
    for v in work.changed[:count]:
        queued[v] = True
        size = heap_push(keys, values, size, tree.label[v], v)
    while size:
        v = values[0]
        seen[visited] = v
        size = heap_drop(keys, values, size)
        visited += 1
        before = found[v]
        found[v] = slowest_hop(graph, tree.split, delay, found, v) if tree.delivered[v] > 0 else np.inf
        if found[v] == before:
            continue
        # Those that send through this router inherit the change.
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            if tree.split[arcs[i] ^ 1] > 0 and not queued[w]:
                queued[w] = True
                size = heap_push(keys, values, size, tree.label[w], w)
    for v in seen[:visited]:
        queued[v] = False
    return visited


@small_kernel(lambda igp, _, __, failures: 20 * len(igp.weight) + 120 * failures.size)
def delays_to(igp: Igp, delay: Floats, target: int, failures: Sets) -> Delays:
    """Return the delays to a target from every end that a demand can have. `delay` is by link."""
    nodes = len(igp.graph.start) - 1
    ends = len(igp.members.start) - 1
    links = len(delay)
    work = new_rerouter(igp)
    intact = np.zeros(ends)
    seen = np.zeros(ends, np.int64)
    aim(igp, work, target, seen[:0])
    fill_delays(igp.graph, work.intact, delay, intact[:nodes])
    # The ends after the nodes are the exits.
    for end in range(nodes, ends):
        intact[end] = at_end(igp, work.intact, intact, end)
    found = intact.copy()
    worst = intact.copy()
    cause = np.full(ends, -1)
    parted = np.zeros(ends, np.int64)
    for failure in range(len(failures.start) - 1):
        items = failures.members[failures.start[failure] : failures.start[failure + 1]]
        count = fail(igp, work, target, items)
        visited = pass_on_delays(igp, work, count, delay, found[:nodes], seen)
        for end in range(nodes, ends):
            found[end] = at_end(igp, work.now, found, end)
            seen[visited] = end
            visited += 1
        for v in seen[:visited]:
            if found[v] == np.inf:
                is_own = False
                for item in items:
                    is_own |= item == links + v or item == links + target
                # The failure of one of its own ends does not count as parting a demand.
                if intact[v] < np.inf and not is_own:
                    parted[v] += 1
            elif found[v] > worst[v] * TIE:
                worst[v] = found[v]
                cause[v] = failure
            found[v] = intact[v]
        restore(igp, work, items, count)
    return Delays(intact, worst, cause, parted)
