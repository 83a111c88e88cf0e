"""The traffic that optimal routing must carry in each failure state, and where it enters.

A path may use any link, but passes through no router that carries no transit. Traffic to an exit may leave at any of
its members. Traffic from an exit enters as under the IGP: in equal parts at the members that have a route.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cutproof_solvers.graphs.graph import Graph, components, make_graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.commodities import Commodities, Ends, arcs_down, commodities_of
from cutproof_solvers.routing.igp.areas import Igp, Rules, make_igp, members_of_ends
from cutproof_solvers.routing.igp.forwarding import tree_to
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints


class OfferedTraffic:
    """One demand matrix. An *entry* is a listed demand with one node at which it can enter.

    `demand`, `node` and `target` are by entry. A demand from a node has one entry, and one from an exit has several.
    """

    def __init__(self, graph: Graph, rules: Rules, traffic: Traffic) -> None:
        self.graph = graph
        self.rules = rules
        self.traffic = traffic.listed()
        self.ends = Ends(members_of_ends(graph.nodes, rules), rules.relays)
        entries = self.ends.members.pick(self.traffic.source)
        self.demand = entries.owners
        self.node = entries.members
        self.target = self.traffic.target[self.demand]

    @property
    def total(self) -> float:
        return self.traffic.total

    def restricted(self, links: Ints) -> OfferedTraffic:
        """Return the same traffic on the network with only these links."""
        graph = make_graph(self.graph.nodes, self.graph.ends[links])
        return OfferedTraffic(graph, self.rules.restricted(links), self.traffic)

    def scaled(self, factor: float) -> OfferedTraffic:
        return OfferedTraffic(self.graph, self.rules, self.traffic.scaled(factor))

    def commodities(self, capacity: Floats) -> Commodities:
        """Return a commodity for all that some state may ask for. `with_volumes` gives them one state's traffic."""
        return commodities_of(self._matrix(np.ones(len(self.node))), capacity, self.ends)

    def shares(self, down: Bools) -> Floats:
        """Return the share of its demand that enters at each entry, with these items down."""
        is_open = self._has_path(down)
        if self._areas_choose_entries:
            # The areas can deny a member its route. Where they deny all, a physical path still serves.
            has_route = is_open & self._has_igp_route(down)
            is_open = np.where(self._count(has_route)[self.demand] > 0, has_route, is_open)
        return np.asarray(is_open / np.maximum(self._count(is_open), 1)[self.demand])

    def to_carry(self, down: Bools) -> Floats:
        """Return the volumes that need a path, with a row for each node and a column for each end."""
        return self._matrix(self.shares(down))

    def least_to_carry(self, down: Bools, unbuilt: Bools) -> Floats:
        """Return volumes that must be carried in this state, whichever of the `unbuilt` links are built."""
        if not unbuilt.any():
            return self.to_carry(down)
        surely_open = self._has_path(down | unbuilt)
        if self._areas_choose_entries:
            # Under areas a new link can take a member's route away, so no part of an exit's traffic is sure.
            surely_open &= ~self._from_exit
        most_entries = np.maximum(self._count(self._has_path(down)), 1)
        return self._matrix(surely_open / most_entries[self.demand])

    def lost(self, down: Bools) -> float:
        """Return the volume that has no path."""
        return float(self.traffic.volume[self.has_no_path(down)].sum())

    def has_no_path(self, down: Bools) -> Bools:
        """Return whether each listed demand is lost."""
        return np.asarray(self._count(self._has_path(down)) == 0)

    def _count(self, marked: Bools) -> Floats:
        """Return how many of each demand's entries are marked."""
        return np.bincount(self.demand, marked, len(self.traffic.volume)).astype(float)

    def _matrix(self, shares: Floats) -> Floats:
        """Return the volumes by node and end, where each entry has this share of its demand."""
        nodes = self.graph.nodes
        members = self.ends.members
        volumes = shares * self.traffic.volume[self.demand]
        cells = np.bincount(self.node * members.size + self.target, volumes, nodes * members.size)
        matrix = cells.astype(float).reshape(nodes, members.size)
        matrix[members.members, members.owners] = 0  # What enters where it may leave needs no link.
        return matrix

    def _has_path(self, down: Bools) -> Bools:
        """Return whether each entry has a path to its target."""
        joined = _joined_nodes(self.graph, self.rules.relays, down)
        exits = self.rules.exits
        to_exits = [joined[:, exits.get(one)].any(axis=1) for one in range(exits.size)]
        return np.asarray(np.column_stack([joined, *to_exits])[self.node, self.target])

    @cached_property
    def _from_exit(self) -> Bools:
        return np.asarray(self.traffic.source[self.demand] >= self.graph.nodes)

    @cached_property
    def _areas_choose_entries(self) -> bool:
        return len(self.rules.summaries) > 1 and bool(self._from_exit.any())

    @cached_property
    def _igp(self) -> Igp:
        """The IGP by hops. Weights do not decide whether a route exists, and optimal routing asks for no valid ones."""
        hops = np.ones(2 * self.graph.links)
        return make_igp(self.graph, self.rules._replace(weight=hops, second_weight=hops))

    def _has_igp_route(self, down: Bools) -> Bools:
        """Return whether the IGP gives each entry a route. Only the entries of exits are looked at."""
        has_route = np.ones(len(self.node), np.bool_)
        for target in np.unique(self.target[self._from_exit]).tolist():
            entries = np.flatnonzero(self._from_exit & (self.target == target))
            tree = tree_to(self._igp, target, np.flatnonzero(down))
            has_route[entries] = tree.label[self.node[entries]] < np.inf
        return has_route


def _joined_nodes(graph: Graph, relays: Bools, down: Bools) -> Bools:
    """Return whether each two nodes have a path on which every node between them relays."""
    without_stubs = down.copy()
    without_stubs[graph.links :] |= ~relays
    piece = components(graph, without_stubs)
    if relays.all():
        return np.asarray((piece[:, None] == piece) & (piece >= 0))
    # A node that does not relay reaches its neighbours, and every piece that one of them is in.
    working = np.flatnonzero(~arcs_down(graph, down))
    tails = graph.heads[working ^ 1]
    heads = graph.heads[working]
    into_piece = piece[heads] >= 0
    touches = np.zeros((graph.nodes, piece.max() + 1))
    touches[tails[into_piece], piece[heads[into_piece]]] = 1
    touches[piece >= 0, piece[piece >= 0]] = 1
    joined: Bools = touches @ touches.T > 0
    joined[tails, heads] = True
    np.fill_diagonal(joined, ~down[graph.links :])
    return joined
