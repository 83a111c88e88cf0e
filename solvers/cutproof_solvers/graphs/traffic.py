"""Demand between nodes and exits, and how much of it a failure loses."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.exits import all_joined, joined
from cutproof_solvers.graphs.graph import Graph, Sets, bucket, components, make_sets
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, small_kernel

NO_EXITS = make_sets([])


class Traffic(NamedTuple):
    """`send[s] * receive[t]` from every s to every other t, plus listed demands, sorted by target.

    The product form keeps uniform demand linear in size. Demands to t are `start[t]:start[t + 1]`.
    The last ends are the `exits`, each a set of member nodes. They have listed demands only.
    """

    send: Floats
    receive: Floats
    start: Ints
    source: Ints
    target: Ints
    volume: Floats
    exits: Sets = NO_EXITS

    @property
    def nodes(self) -> int:
        return len(self.send) - self.exits.size

    @property
    def total(self) -> float:
        return float((self.send * (self.receive.sum() - self.receive)).sum() + self.volume.sum())

    @property
    def uniform(self) -> bool:
        """Return whether every pair of nodes has one unit."""
        send, receive = self.send[: self.nodes], self.receive[: self.nodes]
        return not len(self.volume) and bool((send == 0.5).all() and (receive == 1).all())

    @property
    def targets(self) -> Ints:
        return np.flatnonzero((self.receive > 0) | (np.diff(self.start) > 0))

    def scaled(self, factor: float) -> Traffic:
        return self._replace(send=self.send * factor, volume=self.volume * factor)

    def listed(self) -> Traffic:
        """Return the same traffic, with every demand listed."""
        if not self.send.any():
            return self
        target, source = np.nonzero(np.outer(self.receive, self.send) * ~np.eye(len(self.send), dtype=np.bool_))
        volume = self.send[source] * self.receive[target]
        every = listed_traffic(
            len(self.send),
            np.append(source, self.source),
            np.append(target, self.target),
            np.append(volume, self.volume),
        )
        return every._replace(exits=self.exits)

    def merged(self, label: Ints) -> Traffic:
        """Return the traffic between groups of nodes, and the exits, whose members are then groups too."""
        groups = int(label.max()) + 1
        end = np.append(label, groups + np.arange(self.exits.size))
        source, target = end[self.source], end[self.target]
        apart = source != target
        between = listed_traffic(groups + self.exits.size, source[apart], target[apart], self.volume[apart])
        send, receive = (np.bincount(end, own).astype(float) for own in (self.send, self.receive))
        exits = make_sets([np.unique(label[self.exits.get(i)]) for i in range(self.exits.size)])
        return between._replace(send=send, receive=receive, exits=exits)


def listed_traffic(nodes: int, source: Any, target: Any, volume: Any) -> Traffic:
    """Return the traffic of demands that are given as lists of source positions, target positions and volumes."""
    sources, targets = np.array(source, np.int64), np.array(target, np.int64)
    start, order = bucket(targets, nodes)
    return Traffic(
        np.zeros(nodes), np.zeros(nodes), start, sources[order], targets[order], np.array(volume, float)[order]
    )


def product_traffic(send: Floats, receive: Floats) -> Traffic:
    """Return the traffic of `send[s] * receive[t]` from every node s to every other node t."""
    return listed_traffic(len(send), [], [], [])._replace(send=send, receive=receive)


def parted(traffic: Traffic, label: Ints) -> Bools:
    """Return, for each listed demand, whether `separated` counts it."""
    source, target = traffic.source, traffic.target
    if len(traffic.send) > len(label):
        return ~all_joined(traffic.exits, label, source, target)
    apart: Bools = (label[source] != label[target]) | (label[source] < 0)
    return apart


def _separated_at_once(traffic: Traffic, label: Ints) -> float:
    """Return `separated` by NumPy. Running sums add in the loop's order, and so round as it does."""
    send, receive = traffic.send[: len(label)], traffic.receive[: len(label)]
    inside = np.bincount(label + 1, receive)[label + 1]
    products = send * (receive.cumsum()[-1:] - np.where(label >= 0, inside, receive))
    return float(np.concatenate([[0], products, traffic.volume[parted(traffic, label)]]).cumsum()[-1])


@small_kernel(lambda traffic, label: 25 + (len(label) + len(traffic.volume)) / 50, _separated_at_once)
def separated(traffic: Traffic, label: Ints) -> float:
    """Return the demand whose ends share no label but −1. An exit has the labels of all its members."""
    send, receive, _, source, target, volume, exits = traffic
    inside = np.zeros(len(label))
    everywhere = 0.0
    for v in range(len(label)):
        everywhere += receive[v]
        if label[v] >= 0:
            inside[label[v]] += receive[v]
    loss = 0.0
    for v in range(len(label)):
        loss += send[v] * (everywhere - (inside[label[v]] if label[v] >= 0 else receive[v]))
    for i in range(len(volume)):
        if source[i] >= len(label) or target[i] >= len(label):
            if not joined(exits, label, source[i], target[i]):
                loss += volume[i]
        elif label[source[i]] != label[target[i]] or label[source[i]] < 0:
            loss += volume[i]
    return loss


def _losses_at_once(graph: Graph, traffic: Traffic, down: Bools) -> Floats:
    """Return `losses` by NumPy, with labels that spread along the links in every state at the same time."""
    links = graph.links
    dead = down[:, graph.links :].T
    label = np.arange(graph.nodes, dtype=np.int32).repeat(len(down)).reshape(graph.nodes, -1)
    working = ~(down[:, :links].T | dead[graph.ends[:, 0]] | dead[graph.ends[:, 1]])
    order = list(enumerate(graph.ends.tolist()))
    total = -1
    # Labels only fall, so an unchanged sum means that none has changed.
    while total != (total := int(label.sum())):
        for link, (a, b) in order:
            np.minimum(label[a], label[b], out=label[a], where=working[link])
            np.copyto(label[b], label[a], where=working[link])
        order.reverse()
    label[dead] = -1
    # Few states differ in their labels, so each distinct labelling is priced once.
    keys = [state.tobytes() for state in label.T.copy()]
    lost = {key: separated(traffic, np.frombuffer(key, np.int32).astype(np.int64)) for key in set(keys)}
    return np.array([lost[key] for key in keys])


@small_kernel(lambda graph, _, down: graph.links * (20 + len(down) / 30), _losses_at_once)
def losses(graph: Graph, traffic: Traffic, down: Bools) -> Floats:
    """Return the demand that is lost in each row of `down`."""
    found = np.empty(len(down))
    for i in range(len(down)):
        found[i] = separated(traffic, components(graph, down[i]))
    return found
