"""The failed sites' own traffic: the demand with an end that is down. No design can save it.

An exit is down once all its members are.
"""

import numpy as np

from cutproof_solvers.graphs.traffic import Traffic, separated
from cutproof_solvers.runtime.kernel import Floats, Ints


def own_traffic(traffic: Traffic, down: Ints) -> float:
    """Return the volume that has an end among the nodes that are `down`."""
    label = np.zeros(traffic.nodes, np.int64)
    label[down] = -1
    return separated(traffic, label)


def own_traffic_with_each(traffic: Traffic, down: Ints) -> Floats:
    """Return `own_traffic` for each node that could fail beside those that are `down`."""
    nodes = traffic.nodes
    working = np.ones(nodes, np.bool_)
    working[down] = False
    # By end: how many of its members work, and the only one that does, or `nodes` if there are more.
    members_left = np.zeros(len(traffic.send), np.int64)
    members_left[:nodes] = working
    last_member = np.append(np.arange(nodes), np.full(traffic.exits.size, nodes))
    for position in range(traffic.exits.size):
        members = traffic.exits.get(position)
        left = np.unique(members[working[members]])
        members_left[nodes + position] = len(left)
        if len(left) == 1:
            last_member[nodes + position] = left[0]

    alive = (members_left[traffic.source] > 0) & (members_left[traffic.target] > 0)
    source, target = last_member[traffic.source[alive]], last_member[traffic.target[alive]]
    volume = traffic.volume[alive]
    apart = source != target
    listed = np.bincount(source, volume, nodes + 1) + np.bincount(target[apart], volume[apart], nodes + 1)

    send = np.where(working, traffic.send[:nodes], 0.0)
    receive = np.where(working, traffic.receive[:nodes], 0.0)
    product = send * (receive.sum() - receive) + receive * (send.sum() - send)
    return np.asarray(own_traffic(traffic, down) + listed[:nodes] + product)
