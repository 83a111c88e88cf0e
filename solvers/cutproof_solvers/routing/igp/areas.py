"""A network as an IGP sees it: routers with a *port* in each of their areas.

IS-IS's level 2 is the backbone, area 0, and its level 1 is one further area, whose pieces are the real areas.
A flat network has one port for each router, so its port graph is the network itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, bucket, make_graph, make_sets
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

BACKBONE = 0
"""The area that joins the others."""


class PortRules(NamedTuple):
    """What single routers do in single areas. Each table has a row for each such port: its router and its area.

    A router passes on nothing that enters by an `overloaded` port, and advertises no summaries at one with
    `no_summary`. At the ports with their `own_default`, that route has the `default_cost`, or inf for none. The
    routers that are `always_attached` advertise a default route with no neighbour in the backbone too.
    """

    overloaded: Ints
    no_summary: Ints
    own_default: Ints
    default_cost: Floats
    always_attached: Ints


def no_port_rules() -> PortRules:
    """Return the rules by which every router does as its areas do."""
    no_ports = np.zeros((0, 2), np.int64)
    return PortRules(no_ports, no_ports, no_ports, np.zeros(0), np.zeros(0, np.int64))


class Rules(NamedTuple):
    """A link is in the `area` and, where that is not −1, in a `second_area`, with `second_weight` there.

    By router: the area of its `loopback` (−1 for all of its areas), whether it `relays` others' traffic, whether it is
    a `lan`, and the `default_cost` that it advertises. By area: whether its border routers advertise `summaries`, and a
    `default` route. With `default_needs_backbone`, only those with a backbone neighbour do the latter.
    A `pseudonode` is a LAN that the routers see through: their next hops are the routers beyond it.
    """

    weight: Floats
    area: Ints
    second_weight: Floats
    second_area: Ints
    loopback: Ints
    relays: Bools
    lan: Bools
    default_cost: Floats
    summaries: Bools
    default: Bools
    default_needs_backbone: bool
    exits: Sets
    pseudonode: Bools
    by_port: PortRules

    def restricted(self, links: Ints) -> Rules:
        """With only these links."""
        arcs = np.column_stack([2 * links, 2 * links + 1]).ravel()
        by_arc = {"weight": self.weight[arcs], "second_weight": self.second_weight[arcs]}
        return self._replace(area=self.area[links], second_area=self.second_area[links], **by_arc)  # type: ignore[arg-type]

    def flattened(self) -> Rules:
        """With every link in the backbone."""
        area = np.full_like(self.area, BACKBONE)
        loopback = np.full_like(self.loopback, BACKBONE)
        return self._replace(area=area, second_area=np.full_like(area, -1), loopback=loopback, by_port=no_port_rules())

    def by_weight_alone(self, weight: Floats) -> Rules:
        """Return rules with these weights by arc, the same exits and relays, and no areas or LANs."""
        return flat_rules(len(self.relays), weight)._replace(relays=self.relays, exits=self.exits)


def members_of_ends(nodes: int, rules: Rules) -> Sets:
    """Return the routers of each end that a demand can have: each node's own self, and then each exit's members."""
    own = np.arange(nodes)
    return Sets(np.append(own, nodes + rules.exits.start), np.append(own, rules.exits.members))


def flat_rules(nodes: int, weight: Floats) -> Rules:
    """Plain shortest paths. `weight` is by arc."""
    links = len(weight) // 2
    return Rules(
        weight=weight,
        area=np.full(links, BACKBONE, np.int64),
        second_weight=weight,
        second_area=np.full(links, -1, np.int64),
        loopback=np.full(nodes, BACKBONE, np.int64),
        relays=np.ones(nodes, np.bool_),
        lan=np.zeros(nodes, np.bool_),
        default_cost=np.zeros(nodes),
        summaries=np.zeros(1, np.bool_),
        default=np.zeros(1, np.bool_),
        default_needs_backbone=False,
        exits=make_sets([]),
        pseudonode=np.zeros(nodes, np.bool_),
        by_port=no_port_rules(),
    )


class Conduct(NamedTuple):
    """By port: whether its router `relays` what enters there, whether it advertises `summaries` there, the cost of
    its `default` route there or inf, and whether that route `needs_backbone`, which is a neighbour in it.
    """

    relays: Bools
    summaries: Bools
    default: Floats
    needs_backbone: Bools


def _conduct(rules: Rules, keys: Ints) -> Conduct:
    """Return what is done at the ports with these sorted keys, each a router times the number of areas plus an area."""
    areas = len(rules.summaries)
    router, area = np.divmod(keys, areas)
    own = rules.by_port

    def keys_of(ports: Ints) -> Ints:
        return ports[:, 0] * areas + ports[:, 1]

    relays = rules.relays[router] & ~np.isin(keys, keys_of(own.overloaded))
    summaries = (rules.summaries[area] | (area == BACKBONE)) & ~np.isin(keys, keys_of(own.no_summary))
    cost = rules.default_cost[router]
    stated = keys_of(own.own_default)
    exists = np.isin(stated, keys)
    cost[np.searchsorted(keys, stated[exists])] = own.default_cost[exists]
    needs_backbone = ~np.isin(router, own.always_attached) & rules.default_needs_backbone
    return Conduct(relays, summaries, np.where(rules.default[area], cost, np.inf), needs_backbone)


class Igp(NamedTuple):
    """`ports` is the graph of the ports, with `weight` by its arcs, and `carrier` the network's arc for each of them.

    `router` and `area` are by port, and `home` marks the ports that hold a loopback. `ports_of` is by router, and
    `arcs_of` has the port arcs that each item takes down. `members` has the routers of each end that a demand can
    have. `borders` are the routers with a port in the backbone and another. No path is as long as `stage`.
    """

    graph: Graph
    ports: Graph
    weight: Floats
    carrier: Ints
    router: Ints
    area: Ints
    home: Bools
    ports_of: Sets
    arcs_of: Sets
    members: Sets
    borders: Ints
    stage: float
    rules: Rules
    conduct: Conduct


def make_igp(graph: Graph, rules: Rules) -> Igp:
    """Weights must be above 0."""
    nodes, areas, twice = graph.nodes, len(rules.summaries), np.flatnonzero(rules.second_area >= 0)
    links = np.append(np.arange(graph.links), twice)
    ends = graph.ends[links] * areas + np.append(rules.area, rules.second_area[twice])[:, None]
    unplaced = np.flatnonzero((rules.loopback >= 0) | (np.diff(graph.start) == 0))
    keys = np.union1d(ends.ravel(), unplaced * areas + np.maximum(rules.loopback[unplaced], 0))
    # A router that is always attached is a border router, even with no link in the backbone.
    keys = np.union1d(keys, rules.by_port.always_attached * areas + BACKBONE)
    router, area = np.divmod(keys, areas)
    conduct = _conduct(rules, keys)
    ports = make_graph(len(keys), np.searchsorted(keys, ends))
    carrier = np.column_stack([2 * links, 2 * links + 1]).ravel()
    weight = np.append(rules.weight, rules.second_weight[carrier[2 * graph.links :]])
    ports_of = Sets(np.searchsorted(router, np.arange(nodes + 1)), np.arange(len(keys)))
    items = np.concatenate([carrier // 2, graph.links + router[ports.heads], graph.links + router[ports.ends.ravel()]])
    start, order = bucket(items, graph.links + nodes)
    in_backbone = np.isin(np.arange(nodes), router[area == BACKBONE])
    longest = np.sort(weight)[::-1][: 3 * nodes].sum() + conduct.default[conduct.default < np.inf].max(initial=0)
    return Igp(
        graph,
        ports,
        weight,
        carrier,
        router,
        area,
        (rules.loopback[router] < 0) | (rules.loopback[router] == area),
        ports_of,
        Sets(start, order % max(len(carrier), 1)),
        members_of_ends(nodes, rules),
        np.flatnonzero(in_backbone & (np.diff(ports_of.start) > 1) & ~rules.lan),
        float(2 ** np.ceil(np.log2(3 * longest + 1))),
        rules,
        conduct,
    )
