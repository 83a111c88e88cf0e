"""Demand between nodes, and how much of it a failure loses.

One depth-first search gives the loss for every further single failure at once, from the tree of
blocks and cut nodes (Hopcroft and Tarjan): O(links), plus the tree path of each listed demand.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, bucket, components
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, kernel, small_kernel


class Traffic(NamedTuple):
    """`send[s] * receive[t]` from every s to every other t, plus listed demands, sorted by target.

    The product form keeps uniform demand linear in size. Demands to t are `start[t]:start[t + 1]`.
    """

    send: Floats
    receive: Floats
    start: Ints
    source: Ints
    target: Ints
    volume: Floats

    @property
    def total(self) -> float:
        return float((self.send * (self.receive.sum() - self.receive)).sum() + self.volume.sum())

    @property
    def by_node(self) -> Floats:
        """What starts or ends at each node."""
        sent, received = self.send * (self.receive.sum() - self.receive), self.receive * (self.send.sum() - self.send)
        listed = (np.bincount(ends, self.volume, len(self.send)) for ends in (self.source, self.target))
        return np.asarray(sent + received + sum(listed))

    @property
    def uniform(self) -> bool:
        """Whether every pair of nodes has one unit."""
        return not len(self.volume) and bool((self.send == 0.5).all() and (self.receive == 1).all())

    @property
    def targets(self) -> Ints:
        return np.flatnonzero((self.receive > 0) | (np.diff(self.start) > 0))

    def scaled(self, factor: float) -> Traffic:
        return self._replace(send=self.send * factor, volume=self.volume * factor)

    def listed(self) -> Traffic:
        """The same, with every demand listed."""
        if not self.send.any():
            return self
        target, source = np.nonzero(np.outer(self.receive, self.send) * ~np.eye(len(self.send), dtype=np.bool_))
        product = source, target, self.send[source] * self.receive[target]
        return listed_traffic(len(self.send), *map(np.append, product, (self.source, self.target, self.volume)))

    def merged(self, label: Ints) -> Traffic:
        """The traffic between groups of nodes."""
        count = int(label.max()) + 1
        apart = label[self.source] != label[self.target]
        between = listed_traffic(count, label[self.source[apart]], label[self.target[apart]], self.volume[apart])
        send, receive = (np.bincount(label, own).astype(float) for own in (self.send, self.receive))
        return between._replace(send=send, receive=receive)


def listed_traffic(nodes: int, source: Any, target: Any, volume: Any) -> Traffic:
    """From a list each of source positions, target positions and volumes."""
    sources, targets = np.array(source, np.int64), np.array(target, np.int64)
    start, order = bucket(targets, nodes)
    return Traffic(
        np.zeros(nodes), np.zeros(nodes), start, sources[order], targets[order], np.array(volume, float)[order]
    )


def product_traffic(send: Floats, receive: Floats) -> Traffic:
    """`send[s] * receive[t]` from every node s to every other node t."""
    return listed_traffic(len(send), [], [], [])._replace(send=send, receive=receive)


def _separated_at_once(traffic: Traffic, label: Ints) -> float:
    """Running sums add in the loop's order, and so round as it does."""
    send, receive, _, source, target, volume = traffic
    inside = np.bincount(label + 1, receive)[label + 1]
    products = send * (receive.cumsum()[-1:] - np.where(label >= 0, inside, receive))
    apart = (label[source] != label[target]) | (label[source] < 0)
    return float(np.concatenate([[0], products, volume[apart]]).cumsum()[-1])


@small_kernel(lambda traffic, label: 25 + (len(label) + len(traffic.volume)) / 50, _separated_at_once)
def separated(traffic: Traffic, label: Ints) -> float:
    """The demand whose ends have different labels, or the label −1."""
    send, receive, _, source, target, volume = traffic
    inside, everywhere = np.zeros(len(label)), 0.0
    for v in range(len(label)):
        everywhere += receive[v]
        if label[v] >= 0:
            inside[label[v]] += receive[v]
    loss = 0.0
    for v in range(len(label)):
        loss += send[v] * (everywhere - (inside[label[v]] if label[v] >= 0 else receive[v]))
    for i in range(len(volume)):
        if label[source[i]] != label[target[i]] or label[source[i]] < 0:
            loss += volume[i]
    return loss


def _losses_at_once(graph: Graph, traffic: Traffic, down: Bools) -> Floats:
    """Labels spread along the links, in every state at the same time. Few states differ in their labels."""
    links, dead = graph.links, down[:, graph.links :].T
    label = np.arange(graph.nodes, dtype=np.int32).repeat(len(down)).reshape(graph.nodes, -1)
    working = ~(down[:, :links].T | dead[graph.ends[:, 0]] | dead[graph.ends[:, 1]])
    order, total = list(enumerate(graph.ends.tolist())), -1
    while total != (total := int(label.sum())):
        for link, (a, b) in order:
            np.minimum(label[a], label[b], out=label[a], where=working[link])
            np.copyto(label[b], label[a], where=working[link])
        order.reverse()
    label[dead] = -1
    keys = [state.tobytes() for state in label.T.copy()]
    lost = {key: separated(traffic, np.frombuffer(key, np.int32).astype(np.int64)) for key in set(keys)}
    return np.array([lost[key] for key in keys])


@small_kernel(lambda graph, _, down: graph.links * (20 + len(down) / 30), _losses_at_once)
def losses(graph: Graph, traffic: Traffic, down: Bools) -> Floats:
    """The demand lost in each row of `down`."""
    found = np.empty(len(down))
    for i in range(len(down)):
        found[i] = separated(traffic, components(graph, down[i]))
    return found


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
    """The depth-first forest of what is left without the items that are `down`."""
    start, arcs, heads = graph
    nodes, links = len(start) - 1, len(heads) // 2
    work = np.full(7 * nodes, -1).reshape(7, nodes)
    order, root, parent, via, rank, low, cursor = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    count = 0
    for first in range(nodes):
        v = first if rank[first] < 0 and not down[links + first] else -1
        while v >= 0:
            if rank[v] < 0:
                order[count], root[v], rank[v], low[v], cursor[v] = v, first, count, count, start[v]
                count += 1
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
                parent[w], via[w] = v, arc >> 1
                v = w
            else:
                low[v] = min(low[v], rank[w])
    return Forest(order[:count], root, parent, via, rank, low)


@small_kernel(lambda graph, traffic, _: 4 * len(graph.arcs) + len(traffic.volume))
def further_losses(graph: Graph, traffic: Traffic, down: Bools) -> tuple[float, Floats]:
    """The demand that `down` loses, and for each item what its failure would add to that."""
    forest = search_forest(graph, down)
    order, root, parent, via, rank, low = forest
    nodes, links = len(root), len(graph.heads) // 2
    extra = np.zeros(links + nodes)
    # Sums over each subtree, and over the child subtrees that only their parent holds on.
    sums = np.zeros((5, nodes))
    send, receive, loose_send, loose_receive, loose_inside = sums[0], sums[1], sums[2], sums[3], sums[4]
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
        rest = (all_send - loose_send[v] - traffic.send[v]) * (all_receive - loose_receive[v] - traffic.receive[v])
        extra[links + v] = all_send * all_receive - rest - loose_inside[v] - traffic.send[v] * traffic.receive[v]
        if parent[v] >= 0 and low[v] > rank[parent[v]]:
            extra[via[v]] = send[v] * (all_receive - receive[v]) + (all_send - send[v]) * receive[v]
    if len(traffic.volume):
        _add_listed(forest, traffic, extra)
    return separated(traffic, root), extra


@kernel
def _add_listed(forest: Forest, traffic: Traffic, extra: Floats) -> None:
    """Charge each demand to its path in the tree of nodes and blocks. Block `nodes + v` begins at v."""
    order, root, parent, via, rank, low = forest
    nodes = len(root)
    above, depth, through = np.full(2 * nodes, 2 * nodes), np.zeros(2 * nodes, np.int64), np.zeros(2 * nodes + 1)
    for v in order:
        up = parent[v]
        if up >= 0:
            above[v] = nodes + v if low[v] >= rank[up] else above[up]
            above[nodes + v], depth[nodes + v] = up, depth[up] + 1
            depth[v] = depth[above[v]] + 1
    _charge_paths(traffic, root, above, depth, through)
    for v in order[::-1]:
        extra[len(extra) - nodes + v] += through[v]
        through[above[v]] += through[v]
        if above[v] == nodes + v:
            through[parent[v]] += through[nodes + v]
            if low[v] > rank[parent[v]]:
                extra[via[v]] += through[nodes + v]


def _charge_paths_at_once(traffic: Traffic, root: Ints, above: Ints, depth: Ints, through: Floats) -> None:
    joined = (root[traffic.source] == root[traffic.target]) & (root[traffic.source] >= 0)
    source, target = a, b = traffic.source[joined], traffic.target[joined]
    while (apart := a != b).any():
        deeper = depth[a] > depth[b]
        a, b = np.where(deeper, above[a], a), np.where(apart & ~deeper, above[b], b)
    amounts = np.outer(traffic.volume[joined], [1, 1, -1, -1])
    np.add.at(through, np.column_stack([source, target, a, above[a]]).ravel(), amounts.ravel())


@small_kernel(lambda traffic, *_: 100 + len(traffic.volume) / 5, _charge_paths_at_once)
def _charge_paths(traffic: Traffic, root: Ints, above: Ints, depth: Ints, through: Floats) -> None:
    for i in range(len(traffic.volume)):
        a, b, volume = traffic.source[i], traffic.target[i], traffic.volume[i]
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
