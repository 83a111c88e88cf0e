"""Demands as the commodities of a flow program, and their cheapest routes under given prices.

A *channel* is what a capacity holds for. That is an arc, in general. Where demands and capacities are the same both
ways, it is a link with half of the demands, which halves the program and changes no answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, grown, singletons
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.paths.shortest import Search, new_search, search_to
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, in_place, kernel, small_kernel

_MOST_PAIRS = 3000
"""A commodity for each pair converges in the fewest rounds. Beyond this, one for each target is smaller."""
_FIRST_ROOM = 64
"""The shares that there is room for at first. The arrays double as they fill."""


class Ends(NamedTuple):
    """Where paths may run: to any of the `members` of their target, and through the nodes that are `relays`."""

    members: Sets
    relays: Bools


class Commodities(NamedTuple):
    """Commodity i is the demands `start[i]:start[i + 1]`, from nodes to one of the `ends`. `channel` is by arc."""

    start: Ints
    source: Ints
    target: Ints
    volume: Floats
    channel: Ints
    ends: Ends

    @property
    def channels(self) -> int:
        return int(self.channel.max(initial=-1)) + 1

    def by_channel(self, by_arc: Floats) -> Floats:
        """Return some values by arc as values by channel."""
        return by_arc if self.channels == len(by_arc) else by_arc[::2]

    def with_volumes(self, matrix: Floats) -> Commodities:
        """Return the same commodities, with their volumes taken from a matrix of nodes by ends."""
        return self._replace(volume=matrix[self.source, self.target])

    def among(self, label: Ints) -> Commodities:
        """Return the commodities with only the demands whose ends are in one component."""
        kept = (label[self.source] == label[self.target]) & (label[self.source] >= 0)
        return self._replace(volume=np.where(kept, self.volume, 0.0))


def demand_matrix(traffic: Traffic) -> Floats:
    """Return the volumes, with a row for each source and a column for each target."""
    matrix = np.outer(traffic.send, traffic.receive)
    np.add.at(matrix, (traffic.source, traffic.target), traffic.volume)
    np.fill_diagonal(matrix, 0)
    return matrix


def commodities_of(matrix: Floats, capacity: Floats, ends: Ends | None = None) -> Commodities:
    """Return the commodities of a matrix. `capacity` is by arc. With no `ends`, any path between two nodes will do."""
    ends = ends or Ends(singletons(range(len(matrix))), np.ones(len(matrix), np.bool_))
    mirrored = np.array_equal(matrix, matrix.T) and np.array_equal(capacity[::2], capacity[1::2])
    target, source = np.nonzero((np.triu(matrix) if mirrored else matrix).T)
    if len(target) <= _MOST_PAIRS:
        firsts = np.arange(len(target))
    else:
        _, firsts = np.unique(target, return_index=True)
    start = np.append(firsts, len(target))
    arcs = np.arange(len(capacity))
    channel = arcs // 2 if mirrored else arcs
    return Commodities(start, source.copy(), target.copy(), matrix[source, target], channel, ends)


@in_place
def _search_toward(graph: Graph, weight: Floats, ends: Ends, target: int, search: Search, allowed: Floats) -> None:
    """Search toward an end. `allowed` is the weights with every arc into a node that does not relay barred."""
    members = ends.members.members[ends.members.start[target] : ends.members.start[target + 1]]
    for member in members:
        for arc in graph.arcs[graph.start[member] : graph.start[member + 1]]:
            allowed[arc ^ 1] = weight[arc ^ 1]
    search_to(graph, allowed, members, search)
    for member in members:
        if not ends.relays[member]:
            for arc in graph.arcs[graph.start[member] : graph.start[member + 1]]:
                allowed[arc ^ 1] = np.inf


@kernel
def _through_relays(graph: Graph, weight: Floats, ends: Ends) -> Floats:
    """Return the weights with every arc into a node that does not relay barred."""
    allowed = weight.copy()
    for arc in range(len(weight)):
        if not ends.relays[graph.heads[arc]]:
            allowed[arc] = np.inf
    return allowed


def _pricing_steps(graph: Graph, _: Floats, demand: Commodities, *__: object) -> float:
    """Return about how many steps one round of pricing takes, which decides whether it is compiled."""
    return 4 * len(graph.arcs) * graph.nodes + 5 * len(demand.volume)


@small_kernel(_pricing_steps)
def least_charge(graph: Graph, weight: Floats, demand: Commodities, toll: float) -> float:
    """Return what all the demand pays on its cheapest paths, or `toll` a unit where that is less."""
    search = new_search(graph)
    allowed = _through_relays(graph, weight, demand.ends)
    total = 0.0
    target = -1
    for i in range(len(demand.volume)):
        if demand.volume[i] > 0:
            if demand.target[i] != target:
                target = demand.target[i]
                _search_toward(graph, weight, demand.ends, target, search, allowed)
            total += demand.volume[i] * min(search.distance[demand.source[i]], toll)
    return total


class Columns(NamedTuple):
    """Ways to send one unit of the commodity `owner`: the `shares` on its `channels`, and the share `dropped`."""

    owner: Ints
    channels: Sets
    shares: Floats
    dropped: Floats


@small_kernel(_pricing_steps)
def cheaper_columns(graph: Graph, weight: Floats, demand: Commodities, toll: float, price: Floats) -> Columns:
    """Return the cheapest way for each commodity, where a unit of it then costs less than its `price`."""
    search = new_search(graph)
    allowed = _through_relays(graph, weight, demand.ends)
    distance = search.distance
    via = search.via
    owner = np.empty(len(price), np.int64)
    dropped = np.zeros(len(price))
    start = np.zeros(len(price) + 1, np.int64)
    members = np.empty(_FIRST_ROOM, np.int64)
    shares = np.empty(_FIRST_ROOM)
    load = np.zeros(len(weight))
    count = 0
    target = -1
    for commodity in range(len(price)):
        first, stop = demand.start[commodity], demand.start[commodity + 1]
        volume = demand.volume[first:stop].sum()
        if price[commodity] <= 0 or volume == 0:
            continue
        if demand.target[first] != target:
            target = demand.target[first]
            _search_toward(graph, weight, demand.ends, target, search, allowed)
        charge = 0.0
        for i in range(first, stop):
            if demand.volume[i] > 0:  # One of no volume may have no path, and 0 times inf is NaN.
                charge += demand.volume[i] * min(distance[demand.source[i]], toll)
        if charge >= price[commodity] * volume:
            continue
        at = start[count]
        members = grown(members, at + len(via))
        if len(shares) < len(members):
            shares = np.concatenate((shares, np.empty(len(members))))
        # Add up the demands' paths in `load`, listing each channel as it is first met.
        for i in range(first, stop):
            v = demand.source[i]
            share = demand.volume[i] / volume
            if distance[v] >= toll:
                dropped[count] += share
                continue
            while share > 0 and via[v] >= 0:
                channel = demand.channel[via[v]]
                if load[channel] == 0:
                    members[at] = channel
                    at += 1
                load[channel] = load[channel] + share
                v = graph.heads[via[v]]
        # Move the sums into the column, which leaves `load` clean.
        for i in range(start[count], at):
            shares[i] = load[members[i]]
            load[members[i]] = 0.0
        owner[count] = commodity
        start[count + 1] = at
        count += 1
    end = start[count]
    return Columns(owner[:count], Sets(start[: count + 1], members[:end]), shares[:end], dropped[:count])


def arcs_down(graph: Graph, down: Bools) -> Bools:
    """Return whether each arc is down, given the items that are: its link, or a node at either end."""
    found: Bools = (down[: graph.links] | down[graph.links + graph.ends].any(axis=1)).repeat(2)
    return found
