"""Maximum flow by shortest augmenting paths, stopped once a limit is reached.

The limits here are small and the sinks are usually near, so a search rarely sees the whole graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, grown, make_graph
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel


class Flow(NamedTuple):
    """A graph with arc capacities, and work space that `push` leaves clean."""

    graph: Graph
    capacity: Floats
    used: Floats
    is_sink: Bools
    queue: Ints
    via: Ints
    touched: Ints
    is_touched: Bools


def make_flow(graph: Graph, capacity: Floats) -> Flow:
    """Return an empty flow on the graph, with a `capacity` for each arc."""
    return Flow(
        graph,
        capacity,
        used=np.zeros(2 * graph.links),
        is_sink=np.zeros(graph.nodes, np.bool_),
        queue=np.empty(graph.nodes, np.int64),
        via=np.full(graph.nodes, -1),
        touched=np.empty(graph.links, np.int64),
        is_touched=np.zeros(graph.links, np.bool_),
    )


def link_flow(graph: Graph, capacity: Floats | None = None) -> Flow:
    """Return a flow in which each link carries its capacity, by default 1, in either direction."""
    return make_flow(graph, np.ones(2 * graph.links) if capacity is None else capacity.repeat(2))


def node_flow(graph: Graph, capacity: Floats) -> Flow:
    """Return a flow in which node v is split into an entry 2v and an exit 2v + 1, with a capacity of 1 between."""
    tails = graph.ends.ravel()
    through_nodes = np.arange(2 * graph.nodes).reshape(-1, 2)
    between_nodes = np.column_stack([2 * tails + 1, 2 * graph.heads])
    split = make_graph(2 * graph.nodes, np.concatenate([through_nodes, between_nodes]))
    forward = np.concatenate([np.ones(graph.nodes), capacity.repeat(2)])
    backward = np.zeros(len(forward))
    return make_flow(split, np.column_stack([forward, backward]).ravel())


@small_kernel(lambda flow, _, limit: len(flow.used) * min(limit, 10) / 2)
def push(flow: Flow, source: int, limit: float) -> tuple[float, int]:
    """Return the flow from `source` to the sinks, up to `limit`, and a count of nodes.

    Below the limit, that many nodes of `queue` lie on the source's side of a minimum cut.
    """
    (start, arcs, heads), capacity, used, is_sink, queue, via, touched, is_touched = flow
    total = 0.0
    dirty = 0
    count = 0
    while total < limit:
        # Search breadth first for a path with room, up to the nearest sink.
        queue[0] = source
        via[source] = len(heads)
        count = 1
        at = 0
        sink = -1
        while at < count and sink < 0:
            for i in range(start[queue[at]], start[queue[at] + 1]):
                arc = arcs[i]
                if via[heads[arc]] < 0 and capacity[arc] - used[arc] > 1e-12 * abs(used[arc]):
                    queue[count] = heads[arc]
                    via[heads[arc]] = arc
                    count += 1
                    if is_sink[heads[arc]]:
                        sink = heads[arc]
                        break
            at += 1
        if sink >= 0:
            # Walk back along the path twice: for its bottleneck, and to send that much.
            room = np.inf
            v = sink
            while v != source:
                room = min(room, capacity[via[v]] - used[via[v]])
                v = heads[via[v] ^ 1]
            total += room
            v = sink
            while v != source:
                arc = via[v]
                v = heads[via[v] ^ 1]
                used[arc] += room
                used[arc ^ 1] -= room
                if not is_touched[arc >> 1]:
                    is_touched[arc >> 1] = True
                    touched[dirty] = arc >> 1
                    dirty += 1
        for i in range(count):
            via[queue[i]] = -1
        if sink < 0:
            break
    # Clearing only what was used keeps a local search cheap in a large graph.
    for link in touched[:dirty]:
        used[2 * link] = 0.0
        used[2 * link + 1] = 0.0
        is_touched[link] = False
    return total, count


@small_kernel(
    lambda flow, sources, sinks, limit, _: (
        min(limit, 10) * (len(flow.used) * (3 + (sinks >= 0).sum() / 2) + 10 * len(sources)) / 3
    )
)
def cuts_between(flow: Flow, sources: Ints, sinks: Ints, limit: float, most: int) -> tuple[Ints, Floats, Sets]:
    """Return the positions, flows and source sides of the first `most` pairs with a flow below `limit`.

    A sink of −1 stands for all earlier sources. Taking every node in turn that way finds a minimum cut of the graph
    (Hao and Orlin) and many other small ones; in random order the searches stay local.
    """
    found = np.empty(len(sources), np.int64)
    values = np.empty(len(sources))
    start = np.zeros(len(sources) + 1, np.int64)
    members = np.empty(64, np.int64)
    count = settled = 0
    for i in range(len(sources)):
        if sinks[i] >= 0:
            flow.is_sink[sinks[i]] = True
        else:
            for earlier in sources[settled:i]:
                flow.is_sink[earlier] = True
            settled = i
        has_sink = i > 0 or sinks[i] >= 0
        value, size = push(flow, sources[i], limit) if has_sink else (limit, 0)
        if sinks[i] >= 0:
            flow.is_sink[sinks[i]] = False
        if value < limit:
            members = grown(members, start[count] + size)
            for j in range(size):
                members[start[count] + j] = flow.queue[j]
            found[count] = i
            values[count] = value
            start[count + 1] = start[count] + size
            count += 1
            if count == most:
                break
    flow.is_sink[:] = False
    return found[:count], values[:count], Sets(start[: count + 1], members[: start[count]])


@kernel
def flows_by_state(flow: Flow, source: int, target: int, links_down: Bools) -> Floats:
    """Return the maximum flow for each row of `links_down`."""
    whole = flow.capacity.copy()
    found = np.empty(len(links_down))
    flow.is_sink[target] = True
    for i in range(len(links_down)):
        for arc in range(len(whole)):
            flow.capacity[arc] = 0.0 if links_down[i, arc >> 1] else whole[arc]
        found[i] = push(flow, source, np.inf)[0]
    return found


@small_kernel(lambda flow, order, limit: limit * len(flow.used) * (5 + len(order) / 8))
def connected_classes(flow: Flow, order: Ints, limit: float) -> Ints:
    """Return a label for each node, shared by just the nodes with a flow of `limit` or more between them."""
    nodes = len(order)
    label = np.zeros(nodes, np.int64)
    proved = np.zeros(nodes, np.bool_)
    count = 1
    done = 0
    while done < count:
        # The nodes proved to be in one class act as a single sink, as no small cut parts them.
        first = True
        for v in order:
            if label[v] != done or proved[v]:
                continue
            value, size = (limit, 0) if first else push(flow, v, limit)
            first = False
            if value >= limit:
                proved[v] = True
                flow.is_sink[v] = True
                continue
            for w in flow.queue[:size]:
                if label[w] == done:
                    label[w] = count
            count += 1
        flow.is_sink[:] = False
        done += 1
    return label
