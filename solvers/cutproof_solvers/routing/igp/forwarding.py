"""Hop-by-hop forwarding toward one target, with equal-cost multipath (ECMP), as OSPF and IS-IS do it.

One search over the area nodes runs in four stages. Each starts from the border routers, and reaches only area nodes
that the earlier ones did not. A distance in stage s has s * `stage` added, so a router's least one is the route that it
prefers.

0. Inside the areas that hold the target.
1. Across the backbone, from the border routers that have such a route (RFC 2328, 16.2; RFC 1195, 3.2).
2. Into the other areas, by summaries. A border router with a backbone neighbour ignores these (RFC 3509).
3. By a default route or the attached bit, to the nearest border router, which may have no route and drop the traffic.

A flat network needs only the first. Paths are never listed: one pass in order of distance spreads all the traffic.
"""

from typing import Any, NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp.areas import BACKBONE, Igp
from cutproof_solvers.routing.paths.shortest import Search, leads_on, new_search, settle
from cutproof_solvers.runtime.heap import heap_push
from cutproof_solvers.runtime.kernel import Floats, Ints, in_place, small_kernel
from cutproof_solvers.runtime.tolerances import TIE

INSIDE, ACROSS_BACKBONE, BY_SUMMARY, BY_DEFAULT = range(4)
"""The stages of the search."""


class Tree(NamedTuple):
    """Forwarding toward one target. `weight` is by area arc, with inf where it is barred.

    By area node: the `search`, and the `anchor`, which is the distance that it starts with.
    By router: its `label`, the distance of the route that it uses, and the share of its traffic that is `delivered`.
    `split` is each arc's share of what its tail delivers. `order` lists the first `size[0]` routers by label.
    """

    weight: Floats
    search: Search
    anchor: Floats
    label: Floats
    delivered: Floats
    split: Floats
    order: Ints
    size: Ints


@small_kernel(lambda _: 20)
def new_tree(igp: Igp) -> Tree:
    """Return an empty tree, for `grow` to fill."""
    nodes = len(igp.graph.start) - 1
    return Tree(
        weight=igp.weight.copy(),
        search=new_search(igp.area_graph),
        anchor=np.zeros(len(igp.router)),
        label=np.zeros(nodes),
        delivered=np.zeros(nodes),
        split=np.zeros(len(igp.graph.heads)),
        order=np.zeros(nodes, np.int64),
        size=np.zeros(1, np.int64),
    )


@in_place
def grow(igp: Igp, target: int, down: Ints, tree: Tree) -> None:
    """Fill the tree for one of the ends of demands, with these items down."""
    distance = tree.search.distance
    anchor = tree.anchor
    links = len(igp.graph.heads) // 2
    members = igp.members.members[igp.members.start[target] : igp.members.start[target + 1]]
    _bar(igp, members, down, tree.weight)
    distance[:] = np.inf
    anchor[:] = np.inf
    # The search starts where the target's working routers have their loopbacks.
    for v in members:
        is_up = True
        for item in down:
            is_up &= item != links + v
        for area_node in range(igp.area_nodes_of.start[v], igp.area_nodes_of.start[v + 1]):
            anchor[area_node] = 0.0 if is_up and igp.home[area_node] else np.inf
    count = 0
    last_stage = BY_DEFAULT if len(igp.borders) else INSIDE
    for stage in range(last_stage + 1):
        if stage != INSIDE:
            _advertise(igp, tree, stage, down)
        size = 0
        for area_node in range(len(anchor)):
            if anchor[area_node] < distance[area_node]:
                distance[area_node] = anchor[area_node]
                size = heap_push(tree.search.keys, tree.search.values, size, anchor[area_node], area_node)
        count = settle(igp.area_graph, tree.weight, tree.search, size, count)
    _choose_routes(igp, tree, count, down)
    tree.delivered[:] = 0.0
    tree.split[:] = 0.0
    choose_hops(igp, tree, tree.order[: tree.size[0]])


@small_kernel(lambda igp, *_: 8 * len(igp.weight))
def tree_to(igp: Igp, target: int, down: Ints) -> Tree:
    """Return the forwarding toward one of the ends of demands, with these items down."""
    tree = new_tree(igp)
    grow(igp, target, down, tree)
    return tree


@in_place
def _bar(igp: Igp, members: Ints, down: Ints, weight: Floats) -> None:
    """Bar what is down, and the way into routers that carry nothing for others."""
    start, arcs = igp.arcs_of
    for arc in range(len(weight)):
        weight[arc] = igp.weight[arc] if igp.conduct.relays[igp.area_graph.heads[arc]] else np.inf
    # The target's own routers take what is meant for them, even if they carry no transit.
    for v in members:
        for area_node in range(igp.area_nodes_of.start[v], igp.area_nodes_of.start[v + 1]):
            for i in range(igp.area_graph.start[area_node], igp.area_graph.start[area_node + 1]):
                weight[igp.area_graph.arcs[i] ^ 1] = igp.weight[igp.area_graph.arcs[i] ^ 1]
    for item in down:
        for i in range(start[item], start[item + 1]):
            weight[arcs[i]] = np.inf


@in_place
def _is_up(igp: Igp, arc: int, down: Ints) -> bool:
    """Return whether an area arc's link and both of its routers work."""
    links = len(igp.graph.heads) // 2
    tail = igp.router[igp.area_graph.heads[arc ^ 1]]
    head = igp.router[igp.area_graph.heads[arc]]
    is_up = True
    for item in down:
        is_up &= item != igp.carrier[arc] >> 1 and item != links + tail and item != links + head
    return is_up


@in_place
def is_attached(igp: Igp, router: int, down: Ints) -> bool:
    """Return whether a border router has a neighbour in the backbone, which is its first area node.

    A LAN is no neighbour itself, so it counts only while another router is on it.
    """
    start, arcs, heads = igp.area_graph
    area_node = igp.area_nodes_of.start[router]
    for i in range(start[area_node], start[area_node + 1]):
        if not _is_up(igp, arcs[i], down):
            continue
        far = heads[arcs[i]]
        if not igp.rules.pseudonode[igp.router[far]]:
            return True
        for j in range(start[far], start[far + 1]):
            if heads[arcs[j]] != area_node and _is_up(igp, arcs[j], down):
                return True
    return False


@in_place
def _least(values: Floats, first: int, stop: int) -> float:
    """Return the least of the values from `first` until `stop`, or inf."""
    least = np.inf
    for i in range(first, stop):
        least = min(least, values[i])
    return least


@in_place
def _advertise(igp: Igp, tree: Tree, stage: int, down: Ints) -> None:
    """Anchor the area nodes that are not yet reached at what their border routers advertise in this stage."""
    distance = tree.search.distance
    conduct = igp.conduct
    for v in igp.borders:
        first, stop = igp.area_nodes_of.start[v], igp.area_nodes_of.start[v + 1]
        own = _least(distance, first, stop)
        for area_node in range(first, stop):
            if distance[area_node] < np.inf or not (conduct.relays[area_node] or own == 0):
                continue
            # Summaries go into the backbone first, and into the other areas in the next stage.
            is_in_turn = (igp.area[area_node] == BACKBONE) == (stage == ACROSS_BACKBONE)
            if stage == BY_DEFAULT:
                has_default = conduct.default[area_node] < np.inf
                if has_default and (not conduct.needs_backbone[area_node] or is_attached(igp, v, down)):
                    tree.anchor[area_node] = BY_DEFAULT * igp.stage + conduct.default[area_node]
            elif own < np.inf and conduct.summaries[area_node] and is_in_turn:
                tree.anchor[area_node] = stage * igp.stage + own % igp.stage


@in_place
def _choose_routes(igp: Igp, tree: Tree, count: int, down: Ints) -> None:
    """Label each router with its nearest area node, unless it is a border router that may not use that route."""
    label = tree.label
    size = 0
    label[:] = np.inf
    for area_node in tree.search.order[:count]:
        v = igp.router[area_node]
        label[v] = min(label[v], tree.search.distance[area_node])
    for v in igp.borders:
        advertises_default = _least(tree.anchor, igp.area_nodes_of.start[v], igp.area_nodes_of.start[v + 1]) < np.inf
        # It cannot follow a default route that it advertises itself, and in the backbone it ignores areas' summaries.
        ignores_default = advertises_default and label[v] >= BY_DEFAULT * igp.stage
        if ignores_default or (label[v] >= BY_SUMMARY * igp.stage and is_attached(igp, v, down)):
            label[v] = np.inf
    # Until `choose_hops` fills it, `delivered` marks the routers that are in the order already.
    tree.delivered[:] = 0.0
    for area_node in tree.search.order[:count]:
        v = igp.router[area_node]
        if label[v] < np.inf and not tree.delivered[v]:
            tree.order[size] = v
            tree.delivered[v] = 1.0
            size += 1
    tree.size[0] = size


@in_place
def _hops_across(igp: Igp, tree: Tree, lan: int) -> int:
    """Count the routers on a LAN that lead on. Each is a next hop of those that send across it (RFC 2328, 16.1.1)."""
    start, arcs, heads = igp.area_graph
    distance = tree.search.distance
    own = tree.label[lan]
    hops = 0
    for i in range(start[igp.area_nodes_of.start[lan]], start[igp.area_nodes_of.start[lan + 1]]):
        arc = arcs[i]
        if distance[heads[arc ^ 1]] <= own * TIE and leads_on(own, tree.weight[arc], distance[heads[arc]]):
            hops += 1
    return max(hops, 1)


@in_place
def choose_hops(igp: Igp, tree: Tree, routers: Ints) -> None:
    """Set `delivered` and `split` at these routers.

    Each sends equal parts to its next hops (ECMP), and what they drop is lost.
    """
    start, arcs, heads = igp.area_graph
    carrier = igp.carrier
    router = igp.router
    first_area_node = igp.area_nodes_of.start
    distance = tree.search.distance
    weight = tree.weight
    label = tree.label
    delivered = tree.delivered
    split = tree.split
    pseudonode = igp.rules.pseudonode
    for v in routers:
        ways = 0
        arriving = 0.0
        first = start[first_area_node[v]]
        stop = start[first_area_node[v + 1]]
        for i in range(first, stop):
            split[carrier[arcs[i]]] = 0.0
        for i in range(first, stop):
            arc = arcs[i]
            if distance[heads[arc ^ 1]] <= label[v] * TIE and leads_on(label[v], weight[arc], distance[heads[arc]]):
                neighbour = router[heads[arc]]
                hops = _hops_across(igp, tree, neighbour) if pseudonode[neighbour] else 1
                split[carrier[arc]] = hops * delivered[neighbour]
                ways += hops
                arriving += split[carrier[arc]]
        if ways:
            delivered[v] = arriving / ways
        else:
            delivered[v] = 1.0 if label[v] == 0 else 0.0  # Only the target needs no next hop.
        if arriving != 0 and arriving != 1:
            for i in range(igp.graph.start[v], igp.graph.start[v + 1]):
                split[igp.graph.arcs[i]] /= arriving


@in_place
def enter(igp: Igp, tree: Tree, end: int, volume: float, supply: Floats) -> None:
    """Add traffic from one end to the routers' `supply`. From an exit, it enters at the members that have a route."""
    members = igp.members.members[igp.members.start[end] : igp.members.start[end + 1]]
    routed = 0
    for v in members:
        if tree.label[v] < np.inf:
            routed += 1
    # With no route at any member, it enters at all of them, and is lost there.
    for v in members:
        if tree.label[v] < np.inf or not routed:
            supply[v] += volume / (routed or len(members))


@in_place
def offered_to(igp: Igp, tree: Tree, traffic: Traffic, target: int, supply: Floats) -> None:
    """Fill in what each router has to send to the target."""
    for v in range(len(supply)):
        supply[v] = 0.0 if v == target else traffic.send[v] * traffic.receive[target]
    for i in range(traffic.start[target], traffic.start[target + 1]):
        if traffic.source[i] < len(supply):
            supply[traffic.source[i]] += traffic.volume[i]
        else:
            enter(igp, tree, traffic.source[i], traffic.volume[i], supply)


@in_place
def spread(graph: Graph, tree: Tree, supply: Floats, load: Floats, through: Floats) -> None:
    """Add to `load`: on each arc, and in its last place what is lost. `through` becomes what each router sends on."""
    start, arcs, heads = graph
    for v in range(len(supply)):
        through[v] = supply[v] * tree.delivered[v]
        load[-1] += supply[v] - through[v]
    # Furthest first, so that each router has all its traffic before it passes that on.
    for v in tree.order[: tree.size[0]][::-1]:
        if not through[v]:
            continue
        for i in range(start[v], start[v + 1]):
            part = through[v] * tree.split[arcs[i]]
            load[arcs[i]] += part
            through[heads[arcs[i]]] += part


@small_kernel(lambda igp, _, targets: 10 * len(igp.weight) * len(targets))
def intact_load(igp: Igp, traffic: Traffic, targets: Ints) -> tuple[Floats, Floats]:
    """Return, with nothing failed, the load as `spread` fills it, and what passes through each router."""
    nodes = len(igp.graph.start) - 1
    tree = new_tree(igp)
    load = np.zeros(len(igp.graph.heads) + 1)
    supply = np.zeros(nodes)
    through = np.zeros(nodes)
    total_through = np.zeros(nodes)
    nothing_down = targets[:0]
    for target in targets:
        grow(igp, target, nothing_down, tree)
        offered_to(igp, tree, traffic, target, supply)
        spread(igp.graph, tree, supply, load, through)
        for v in range(nodes):
            total_through[v] += through[v]
    return load, total_through


@in_place
def slowest_hop(graph: Graph, split: Floats, delay: Floats, onward: Floats, v: int) -> float:
    """Return the delay of a router's slowest path, from the links' `delay` and those `onward` from its next hops."""
    slowest = 0.0
    for i in range(graph.start[v], graph.start[v + 1]):
        arc = graph.arcs[i]
        if split[arc] > 0:
            slowest = np.maximum(slowest, onward[graph.heads[arc]] + delay[arc >> 1])  # Unlike max, it keeps a NaN.
    return slowest


@in_place
def fill_delays(graph: Graph, tree: Tree, delay: Floats, found: Floats) -> None:
    """Fill `found` with each router's delay on its slowest path, or inf if it delivers nothing."""
    found[:] = np.inf
    for v in tree.order[: tree.size[0]]:
        if tree.delivered[v] > 0:
            found[v] = slowest_hop(graph, tree.split, delay, found, v)


@in_place
def at_end(igp: Igp, tree: Tree, by_router: Floats, end: Any) -> float:
    """Return the highest value among the routers at which an end's traffic enters."""
    found = -np.inf
    routed = False
    members = igp.members.members[igp.members.start[end] : igp.members.start[end + 1]]
    for v in members:
        if tree.label[v] < np.inf:
            found = np.maximum(found, by_router[v])
            routed = True
    return found if routed else by_router[members[0]]
