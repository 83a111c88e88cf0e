"""What every further single failure would lose, all at once.

One depth-first search gives the tree of blocks and cut nodes (Hopcroft and Tarjan). The cost is O(links), plus the
tree path of each listed demand.

An exit is searched as a further node, with a link to each member. No other demand may pass through that node, so the
demands of each exit, and of each pair of exits, take a search of their own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.exits import with_exit_nodes
from cutproof_solvers.graphs.graph import Graph, bucket
from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel


class Forest(NamedTuple):
    """A depth-first forest. `low` is the earliest `rank` that a subtree reaches by another link."""

    order: Ints
    root: Ints
    parent: Ints
    via: Ints
    rank: Ints
    low: Ints


@small_kernel(lambda graph, _: 2 * len(graph.arcs) + len(graph.start))
def search_forest(graph: Graph, down: Bools) -> Forest:
    """Return the depth-first forest of what is left without the items that are `down`."""
    start, arcs, heads = graph
    nodes, links = len(start) - 1, len(heads) // 2
    # One allocation is quicker than seven, and this runs once for each failure state.
    work = np.full(7 * nodes, -1).reshape(7, nodes)
    order = work[0]
    root = work[1]
    parent = work[2]
    via = work[3]
    rank = work[4]
    low = work[5]
    cursor = work[6]
    count = 0
    for first in range(nodes):
        v = first if rank[first] < 0 and not down[links + first] else -1
        while v >= 0:
            if rank[v] < 0:
                order[count] = v
                root[v] = first
                rank[v] = count
                low[v] = count
                cursor[v] = start[v]
                count += 1
            # All of v's arcs are searched, so the search goes back to its parent.
            if cursor[v] == start[v + 1]:
                if parent[v] >= 0:
                    low[parent[v]] = min(low[parent[v]], low[v])
                v = parent[v]
                continue
            arc = arcs[cursor[v]]
            cursor[v] += 1
            w = heads[arc]
            if arc >> 1 == via[v] or down[arc >> 1] or down[links + w]:
                continue
            if rank[w] < 0:
                parent[w] = v
                via[w] = arc >> 1
                v = w
            else:
                low[v] = min(low[v], rank[w])
    return Forest(order[:count], root, parent, via, rank, low)


@small_kernel(lambda graph, traffic, _: (4 * len(graph.arcs) + len(traffic.volume)) * len(traffic.exits.start))
def further_losses(graph: Graph, traffic: Traffic, down: Bools) -> tuple[float, Floats]:
    """Return the demand that `down` loses, and for each item what its failure would add to that."""
    forest = search_forest(graph, down)
    order, root, parent, via, rank, low = forest
    nodes, links = len(root), len(graph.heads) // 2
    extra = np.zeros(links + nodes)
    # Sums over each subtree, and over the child subtrees that only their parent holds on.
    sums = np.zeros((5, nodes))
    send = sums[0]
    receive = sums[1]
    loose_send = sums[2]
    loose_receive = sums[3]
    loose_inside = sums[4]
    for v in order[::-1]:
        send[v] += traffic.send[v]
        receive[v] += traffic.receive[v]
        up = parent[v]
        if up >= 0:
            send[up] += send[v]
            receive[up] += receive[v]
            if low[v] >= rank[up]:
                loose_send[up] += send[v]
                loose_receive[up] += receive[v]
                loose_inside[up] += send[v] * receive[v]
    for v in order:
        all_send, all_receive = send[root[v]], receive[root[v]]
        # Without v, the traffic that is left stays inside each loose subtree, or inside the rest of the component.
        rest_send = all_send - loose_send[v] - traffic.send[v]
        rest_receive = all_receive - loose_receive[v] - traffic.receive[v]
        rest = rest_send * rest_receive
        extra[links + v] = all_send * all_receive - rest - loose_inside[v] - traffic.send[v] * traffic.receive[v]
        if parent[v] >= 0 and low[v] > rank[parent[v]]:
            # The link to the parent is a bridge.
            extra[via[v]] = send[v] * (all_receive - receive[v]) + (all_send - send[v]) * receive[v]
    if len(traffic.volume) and len(traffic.send) > nodes:
        _add_with_exits(graph, traffic, down, extra)
    elif len(traffic.volume):
        _add_listed(forest, Demands(traffic.source, traffic.target, traffic.volume), extra)
    return separated(traffic, root), extra


class Demands(NamedTuple):
    source: Ints
    target: Ints
    volume: Floats


@kernel
def _by_exits(traffic: Traffic, nodes: int) -> tuple[Ints, Demands]:
    """Sort the listed demands into groups that end at the same exits, and return where each group starts."""
    choices = len(traffic.send) - nodes + 1
    key = np.empty(len(traffic.volume), np.int64)
    for i in range(len(key)):
        # A node counts as 0, and the exits from 1.
        source = max(traffic.source[i] - nodes + 1, 0)
        target = max(traffic.target[i] - nodes + 1, 0)
        key[i] = min(source, target) * choices + max(source, target)
    start, order = bucket(key, choices * choices)
    demands = Demands(np.empty_like(key), np.empty_like(key), np.empty(len(key)))
    for at in range(len(order)):
        demands.source[at] = traffic.source[order[at]]
        demands.target[at] = traffic.target[order[at]]
        demands.volume[at] = traffic.volume[order[at]]
    return start, demands


@kernel
def _add_with_exits(graph: Graph, traffic: Traffic, down: Bools, extra: Floats) -> None:
    """Charge each group of demands on the graph that has its own exits as nodes, with all other exits down."""
    nodes, links = len(graph.start) - 1, len(graph.heads) // 2
    wider = with_exit_nodes(graph, traffic.exits)
    first_node = len(wider.heads) // 2
    wider_down = np.zeros(first_node + len(traffic.send), np.bool_)
    wider_extra = np.zeros(len(wider_down))
    for item in range(links + nodes):
        wider_down[item if item < links else item - links + first_node] = down[item]
    start, (source, target, volume) = _by_exits(traffic, nodes)
    for group in range(len(start) - 1):
        first, stop = start[group], start[group + 1]
        if first == stop:
            continue
        for end in range(nodes, len(traffic.send)):
            wider_down[first_node + end] = end != source[first] and end != target[first]
        demands = Demands(source[first:stop], target[first:stop], volume[first:stop])
        _add_listed(search_forest(wider, wider_down), demands, wider_extra)
    for item in range(links + nodes):
        extra[item] += wider_extra[item if item < links else item - links + first_node]


@kernel
def _add_listed(forest: Forest, demands: Demands, extra: Floats) -> None:
    """Charge each demand to its path in the tree of nodes and blocks. Block `nodes + v` begins at v."""
    order, root, parent, via, rank, low = forest
    nodes = len(root)
    above = np.full(2 * nodes, 2 * nodes)
    depth = np.zeros(2 * nodes, np.int64)
    through = np.zeros(2 * nodes + 1)
    for v in order:
        up = parent[v]
        if up >= 0:
            above[v] = nodes + v if low[v] >= rank[up] else above[up]
            above[nodes + v] = up
            depth[nodes + v] = depth[up] + 1
            depth[v] = depth[above[v]] + 1
    _charge_paths(demands, root, above, depth, through)
    for v in order[::-1]:
        extra[len(extra) - nodes + v] += through[v]
        through[above[v]] += through[v]
        if above[v] == nodes + v:
            through[parent[v]] += through[nodes + v]
            if low[v] > rank[parent[v]]:
                extra[via[v]] += through[nodes + v]


def _charge_paths_at_once(demands: Demands, root: Ints, above: Ints, depth: Ints, through: Floats) -> None:
    joined = (root[demands.source] == root[demands.target]) & (root[demands.source] >= 0)
    source = demands.source[joined]
    target = demands.target[joined]
    a, b = source, target
    while (apart := a != b).any():
        deeper = depth[a] > depth[b]
        a = np.where(deeper, above[a], a)
        b = np.where(apart & ~deeper, above[b], b)
    amounts = np.outer(demands.volume[joined], [1, 1, -1, -1])
    np.add.at(through, np.column_stack([source, target, a, above[a]]).ravel(), amounts.ravel())


@small_kernel(lambda demands, *_: 100 + len(demands.volume) / 5, _charge_paths_at_once)
def _charge_paths(demands: Demands, root: Ints, above: Ints, depth: Ints, through: Floats) -> None:
    """Mark each demand's ends and their lowest common ancestor, so that subtree sums give the volume through."""
    for i in range(len(demands.volume)):
        a = demands.source[i]
        b = demands.target[i]
        volume = demands.volume[i]
        if root[a] == root[b] and root[a] >= 0:
            through[a] += volume
            through[b] += volume
            while a != b:
                if depth[a] > depth[b]:
                    a = above[a]
                else:
                    b = above[b]
            through[a] -= volume
            through[above[a]] -= volume
