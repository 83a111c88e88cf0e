"""A network as an IGP sees it: each router has an *area node* in each of its areas.

The *area graph* joins the area nodes, with an *area arc* for each direction of a link in each area that it is in.

IS-IS's level 2 is the backbone, area 0, and its level 1 is one further area, whose pieces are the real areas.
A flat network has one area node for each router, so its area graph is the network itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets, bucket, make_graph, make_sets
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints

BACKBONE = 0
"""The area that joins the others."""


class AreaNodeRules(NamedTuple):
    """What single routers do in single areas. Each table has a row for each such area node: its router and its area.

    A router passes on nothing that enters by an `overloaded` area node, and advertises no summaries at one with
    `no_summary`. At the area nodes with their `own_default`, that route has the `default_cost`, or inf for none. The
    routers that are `always_attached` advertise a default route with no neighbour in the backbone too.
    """

    overloaded: Ints
    no_summary: Ints
    own_default: Ints
    default_cost: Floats
    always_attached: Ints


def no_area_node_rules() -> AreaNodeRules:
    """Return the rules by which every router does as its areas do."""
    no_area_nodes = np.zeros((0, 2), np.int64)
    return AreaNodeRules(no_area_nodes, no_area_nodes, no_area_nodes, np.zeros(0), np.zeros(0, np.int64))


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
    by_area_node: AreaNodeRules

    def restricted(self, links: Ints) -> Rules:
        """Return the rules of the network that has only these links."""
        arcs = np.column_stack([2 * links, 2 * links + 1]).ravel()
        return self._replace(
            weight=self.weight[arcs],
            area=self.area[links],
            second_weight=self.second_weight[arcs],
            second_area=self.second_area[links],
        )

    def flattened(self) -> Rules:
        """Return the rules with every link in the backbone."""
        area = np.full_like(self.area, BACKBONE)
        loopback = np.full_like(self.loopback, BACKBONE)
        return self._replace(
            area=area, second_area=np.full_like(area, -1), loopback=loopback, by_area_node=no_area_node_rules()
        )

    def by_weight_alone(self, weight: Floats) -> Rules:
        """Return rules with these weights by arc, the same exits and relays, and no areas or LANs."""
        return flat_rules(len(self.relays), weight)._replace(relays=self.relays, exits=self.exits)


def members_of_ends(nodes: int, rules: Rules) -> Sets:
    """Return the routers of each end that a demand can have: each node's own self, and then each exit's members."""
    own = np.arange(nodes)
    return Sets(np.append(own, nodes + rules.exits.start), np.append(own, rules.exits.members))


def flat_rules(nodes: int, weight: Floats) -> Rules:
    """Return the rules of plain shortest paths with ECMP. `weight` is by arc."""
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
        by_area_node=no_area_node_rules(),
    )


class Conduct(NamedTuple):
    """What a router does at each of its area nodes.

    That is whether it `relays` what enters there, whether it advertises `summaries` there, the cost of its `default`
    route there or inf, and whether that route `needs_backbone`, which is a neighbour in it.
    """

    relays: Bools
    summaries: Bools
    default: Floats
    needs_backbone: Bools


def _conduct(rules: Rules, keys: Ints) -> Conduct:
    """Return what is done at the area nodes with these sorted keys, as `make_igp` numbers them."""
    areas = len(rules.summaries)
    router, area = np.divmod(keys, areas)
    own = rules.by_area_node

    def keys_of(area_nodes: Ints) -> Ints:
        return area_nodes[:, 0] * areas + area_nodes[:, 1]

    relays = rules.relays[router] & ~np.isin(keys, keys_of(own.overloaded))
    summaries = (rules.summaries[area] | (area == BACKBONE)) & ~np.isin(keys, keys_of(own.no_summary))
    cost = rules.default_cost[router]
    stated = keys_of(own.own_default)
    exists = np.isin(stated, keys)
    cost[np.searchsorted(keys, stated[exists])] = own.default_cost[exists]
    needs_backbone = ~np.isin(router, own.always_attached) & rules.default_needs_backbone
    return Conduct(relays, summaries, np.where(rules.default[area], cost, np.inf), needs_backbone)


class Igp(NamedTuple):
    """The network as the kernels route it.

    `weight` is by arc of the `area_graph`, and `carrier` is the network's arc for each of them.

    `router` and `area` are by area node, and `home` marks the area nodes that hold a loopback. `area_nodes_of` is by
    router, and `arcs_of` has the area arcs that each item takes down. `members` has the routers of each end that a
    demand can have. `borders` are the routers with an area node in the backbone and another. No path is as long as
    `stage`.
    """

    graph: Graph
    area_graph: Graph
    weight: Floats
    carrier: Ints
    router: Ints
    area: Ints
    home: Bools
    area_nodes_of: Sets
    arcs_of: Sets
    members: Sets
    borders: Ints
    stage: float
    rules: Rules
    conduct: Conduct


def make_igp(graph: Graph, rules: Rules) -> Igp:
    """Return a network's area graph under these rules, whose weights must be above 0."""
    nodes = graph.nodes
    areas = len(rules.summaries)
    # A link that is in two areas has a second copy, after all the links.
    in_two_areas = np.flatnonzero(rules.second_area >= 0)
    links = np.append(np.arange(graph.links), in_two_areas)
    link_area = np.append(rules.area, rules.second_area[in_two_areas])
    carrier = np.column_stack([2 * links, 2 * links + 1]).ravel()
    weight = np.append(rules.weight, rules.second_weight[carrier[2 * graph.links :]])

    # An area node's key is its router times the number of areas, plus its area. So a router's are consecutive.
    ends = graph.ends[links] * areas + link_area[:, None]
    # A loopback needs an area node even where the router has no link in that area, and so does a router with no link.
    unplaced = np.flatnonzero((rules.loopback >= 0) | (np.diff(graph.start) == 0))
    keys = np.union1d(ends.ravel(), unplaced * areas + np.maximum(rules.loopback[unplaced], 0))
    # A router that is always attached is a border router, even with no link in the backbone.
    keys = np.union1d(keys, rules.by_area_node.always_attached * areas + BACKBONE)
    router, area = np.divmod(keys, areas)
    area_graph = make_graph(len(keys), np.searchsorted(keys, ends))
    area_nodes_of = Sets(np.searchsorted(router, np.arange(nodes + 1)), np.arange(len(keys)))

    # An area arc goes down with its link, and with the router at either end.
    head_items = graph.links + router[area_graph.heads]
    tail_items = graph.links + router[area_graph.ends.ravel()]
    start, order = bucket(np.concatenate([carrier // 2, head_items, tail_items]), graph.links + nodes)
    arcs_of = Sets(start, order % max(len(carrier), 1))

    conduct = _conduct(rules, keys)
    in_backbone = np.isin(np.arange(nodes), router[area == BACKBONE])
    in_several_areas = np.diff(area_nodes_of.start) > 1
    return Igp(
        graph=graph,
        area_graph=area_graph,
        weight=weight,
        carrier=carrier,
        router=router,
        area=area,
        home=(rules.loopback[router] < 0) | (rules.loopback[router] == area),
        area_nodes_of=area_nodes_of,
        arcs_of=arcs_of,
        members=members_of_ends(nodes, rules),
        borders=np.flatnonzero(in_backbone & in_several_areas & ~rules.lan),
        stage=_stage(weight, conduct, nodes),
        rules=rules,
        conduct=conduct,
    )


def _stage(weight: Floats, conduct: Conduct, nodes: int) -> float:
    """Return a distance that no route reaches. It is a power of two, so that taking it off again is exact."""
    # A route crosses at most three areas, and passes each router at most once in each.
    heaviest_arcs = np.sort(weight)[::-1][: 3 * nodes]
    dearest_default = conduct.default[conduct.default < np.inf].max(initial=0)
    longest = heaviest_arcs.sum() + dearest_default
    return float(2 ** np.ceil(np.log2(3 * longest + 1)))
