"""The demands that IGP routing does not serve in each of many states, found from the changes to the intact routing."""

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, grown
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp.areas import Igp
from cutproof_solvers.routing.igp.delays import pass_on_delays
from cutproof_solvers.routing.igp.forwarding import Tree, at_end, fill_delays
from cutproof_solvers.routing.igp.rerouting import aim, fail, new_rerouter, restore
from cutproof_solvers.routing.router import NO_PATH, TOO_SLOW
from cutproof_solvers.runtime.kernel import Floats, Ints, in_place, small_kernel
from cutproof_solvers.runtime.tolerances import NOTICEABLE, TIE

ROW_WIDTH = 3
"""A row has a state, a demand and an arc."""


@in_place
def _upstream(graph: Graph, split: Floats, arc: int, crosses: Floats, found: Ints) -> int:
    """Mark and list the routers of whose traffic some `crosses` the arc. Returns how many there are."""
    start, arcs, heads = graph
    found[0] = heads[arc ^ 1]
    crosses[heads[arc ^ 1]] = 1.0
    count = 1
    at = 0
    while at < count:
        v = found[at]
        at += 1
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            if split[arcs[i] ^ 1] > 0 and not crosses[w]:
                found[count] = w
                crosses[w] = 1.0
                count += 1
    return count


@in_place
def _least_delivered(igp: Igp, tree: Tree, end: int) -> float:
    """Return the least share that is delivered, among the members at which an exit's traffic enters."""
    least = np.inf
    for v in igp.members.members[igp.members.start[end] : igp.members.start[end + 1]]:
        if tree.label[v] < np.inf:
            least = min(least, tree.delivered[v])
    return least if least < np.inf else 0.0


@in_place
def _note(rows: Ints, size: int, state: int, demand: int, arc: int) -> int:
    """Write a row at the place `size`, and return the place after it."""
    rows[size] = state
    rows[size + 1] = demand
    rows[size + 2] = arc
    return size + ROW_WIDTH


@small_kernel(
    lambda igp, traffic, down, full, *_: (
        (8 * len(traffic.source) + 60 * len(igp.router)) * (down.size + len(full.members) / 8 + 4)
    )
)
def unserved(igp: Igp, traffic: Traffic, down: Sets, full: Sets, delay: Floats, max_delay: float) -> Ints:
    """Return the SLA violations, as rows in one flat array.

    Each has a state, a listed demand, and one of that state's `full` arcs that it uses, or NO_PATH, or TOO_SLOW.
    """
    graph = igp.graph
    nodes = len(igp.graph.start) - 1
    work = new_rerouter(igp)
    intact = np.zeros(nodes)
    onward = np.zeros(nodes)
    marks = np.zeros(nodes)
    seen = np.zeros(nodes, np.int64)
    rows = np.zeros(ROW_WIDTH, np.int64)
    size = 0
    tree = work.now
    source = traffic.source
    for target in range(len(traffic.start) - 1):
        first, stop = traffic.start[target], traffic.start[target + 1]
        if first == stop:
            continue
        aim(igp, work, target, seen[:0])
        fill_delays(graph, work.intact, delay, intact)
        fill_delays(graph, work.intact, delay, onward)
        for state in range(len(down.start) - 1):
            items = down.members[down.start[state] : down.start[state + 1]]
            arcs = full.members[full.start[state] : full.start[state + 1]]
            # Each demand can miss once for its path or delay, and once for each full arc.
            rows = grown(rows, size + ROW_WIDTH * (stop - first) * (1 + len(arcs)))
            count = fail(igp, work, target, items)
            visited = pass_on_delays(igp, work, count, delay, onward, seen) if max_delay < np.inf else 0
            for demand in range(first, stop):
                end = source[demand]
                delivered = tree.delivered[end] if end < nodes else _least_delivered(igp, tree, end)
                if delivered < 1 - NOTICEABLE:
                    size = _note(rows, size, state, demand, NO_PATH)
                elif max_delay < np.inf and at_end(igp, tree, onward, end) > max_delay * TIE:
                    size = _note(rows, size, state, demand, TOO_SLOW)
            for v in seen[:visited]:
                onward[v] = intact[v]
            for arc in arcs:
                if tree.split[arc] > 0:
                    marked = _upstream(graph, tree.split, arc, marks, seen)
                    for demand in range(first, stop):
                        end = source[demand]
                        crosses = marks[end] if end < nodes else at_end(igp, tree, marks, end)
                        if crosses:
                            size = _note(rows, size, state, demand, arc)
                    for v in seen[:marked]:
                        marks[v] = 0.0
            restore(igp, work, items, count)
    return rows[:size]
