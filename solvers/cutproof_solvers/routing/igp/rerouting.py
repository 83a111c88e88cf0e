"""Forwarding and loads under failures, as changes to the intact routing.

Toward one target, a failure lengthens the paths only of the area nodes that lose all their next hops. Those alone are
searched again, and the moved traffic is followed until it rejoins its old way. The work is that of the subtree behind
the failure, not of the network. If a border router's own cost rises, so do the anchors that it advertises, and the
search goes on from those. A failure that changes the kind of route that a border router has is routed afresh.
"""

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp.areas import BACKBONE, Igp
from cutproof_solvers.routing.igp.forwarding import (
    BY_DEFAULT,
    Tree,
    choose_hops,
    grow,
    is_attached,
    new_tree,
    offered_to,
    spread,
)
from cutproof_solvers.routing.paths.shortest import leads_on, settle
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, in_place, kernel, small_kernel

AFRESH = -1
"""This stands for the number of changed routers, where the whole tree was grown again."""
_TRACE = 1e-13
"""This share of a router's traffic is what rounding leaves where the old way and the new one rejoin."""


class Rerouter(NamedTuple):
    """`now` is the `intact` tree with a failure applied. `changed` lists the routers whose next hops may differ.

    `watched` marks the routers whose kind of route others depend on. With `fragile[0]`, every failure is routed afresh.
    The rest is work space, which is left clean.
    """

    intact: Tree
    now: Tree
    changed: Ints
    watched: Bools
    fragile: Bools
    is_changed: Bools
    detached: Bools
    queued: Bools
    stack: Ints
    lost_all: Ints
    pending: Floats


@kernel
def new_rerouter(igp: Igp) -> Rerouter:
    """Return an empty Rerouter, for `aim` to fill."""
    nodes = len(igp.graph.start) - 1
    area_nodes = len(igp.router)
    # Routes depend on the kind of route that a router in several areas has, and on which members of an exit have one.
    watched = np.zeros(area_nodes, np.bool_)
    for v in range(nodes):
        watched[v] = igp.area_nodes_of.start[v + 1] - igp.area_nodes_of.start[v] > 1
    for v in igp.rules.exits.members:
        watched[v] = True
    return Rerouter(
        intact=new_tree(igp),
        now=new_tree(igp),
        changed=np.zeros(area_nodes, np.int64),
        watched=watched,
        fragile=np.zeros(1, np.bool_),
        is_changed=np.zeros(area_nodes, np.bool_),
        detached=np.zeros(area_nodes, np.bool_),
        queued=np.zeros(area_nodes, np.bool_),
        stack=np.zeros(area_nodes, np.int64),
        lost_all=np.zeros(area_nodes, np.int64),
        pending=np.zeros(nodes),
    )


@in_place
def aim(igp: Igp, work: Rerouter, target: int, base: Ints) -> None:
    """Route toward a target, with the `base` items down. Every failure that is then applied must include them."""
    tree = work.intact
    grow(igp, target, base, tree)
    _copy(tree, work.now)
    work.fragile[0] = False
    for v in range(len(tree.label)):
        distances = tree.search.distance[igp.area_nodes_of.start[v] : igp.area_nodes_of.start[v + 1]]
        if len(distances) > 1 and tree.label[v] > 0:
            # It drops what others send it, or it may turn to another area node for a rise in cost alone.
            has_route = tree.label[v] < np.inf
            rivals = -1 if has_route else 0  # The route that it uses is no rival.
            for distance in distances:
                if distance < np.inf and (not has_route or distance // igp.stage == tree.label[v] // igp.stage):
                    rivals += 1
            if rivals > 0:
                work.fragile[0] = True


@in_place
def _copy(tree: Tree, into: Tree) -> None:
    """Copy the parts of a tree that `fail` can change."""
    for arc in range(len(tree.weight)):
        into.weight[arc] = tree.weight[arc]
    for arc in range(len(tree.split)):
        into.split[arc] = tree.split[arc]
    for area_node in range(len(tree.anchor)):
        into.anchor[area_node] = tree.anchor[area_node]
        into.search.distance[area_node] = tree.search.distance[area_node]
    for v in range(len(tree.label)):
        into.label[v] = tree.label[v]
        into.delivered[v] = tree.delivered[v]


@in_place
def _strands_a_border(igp: Igp, work: Rerouter, area_node: int, items: Ints) -> bool:
    """Return whether a watched router, at this area node or on this LAN, has no backbone neighbour left."""
    v = igp.router[area_node]
    if not igp.rules.pseudonode[v]:
        return bool(work.watched[v]) and not is_attached(igp, v, items)
    for i in range(igp.area_graph.start[area_node], igp.area_graph.start[area_node + 1]):
        member = igp.router[igp.area_graph.heads[igp.area_graph.arcs[i]]]
        if work.watched[member] and not is_attached(igp, member, items):
            return True
    return False


@in_place
def fail(igp: Igp, work: Rerouter, target: int, items: Ints) -> int:
    """Apply a failure to `now`. Returns how many routers are `changed`, or AFRESH."""
    tree = work.now
    heads = igp.area_graph.heads
    links = len(igp.graph.heads) // 2
    distance = tree.search.distance
    top = 0
    count = 0
    afresh = work.fragile[0]
    # Bar the failed arcs, and stack the area nodes that lose a next hop by that.
    for item in items:
        for i in range(igp.arcs_of.start[item], igp.arcs_of.start[item + 1]):
            arc = igp.arcs_of.members[i]
            tail = heads[arc ^ 1]
            if leads_on(distance[tail], tree.weight[arc], distance[heads[arc]]) and not work.queued[tail]:
                work.stack[top] = tail
                work.queued[tail] = True
                top += 1
            tree.weight[arc] = np.inf
            if len(igp.borders) and igp.area[tail] == BACKBONE:
                afresh |= _strands_a_border(igp, work, tail, items)
        afresh |= item >= links and (work.watched[item - links] or tree.label[item - links] == 0)
    # A border router whose cost rises advertises more, which starts another round in its other areas.
    while top and not afresh:
        count, lost_all = _detach(igp.area_graph, igp.router, tree, work, top, count)
        _reattach(igp.area_graph, tree, work.lost_all[:lost_all], work.detached)
        top = _relabel(igp, work, work.lost_all[:lost_all])
        afresh = top == AFRESH
    if afresh:
        work.queued[:] = False
        work.is_changed[:] = False
        grow(igp, target, items, tree)
        return AFRESH
    count = _add_senders_to_lans(igp, work, count)
    choose_hops(igp, tree, work.changed[:count])
    return count


@in_place
def _add_senders_to_lans(igp: Igp, work: Rerouter, count: int) -> int:
    """List as changed the routers that send across a changed LAN, whose next hops are theirs. Return the new count."""
    start, arcs, heads = igp.graph
    for v in work.changed[:count]:
        if not igp.rules.pseudonode[v]:
            continue
        for i in range(start[v], start[v + 1]):
            sender = heads[arcs[i]]
            if work.intact.split[arcs[i] ^ 1] > 0 and not work.is_changed[sender]:
                work.changed[count] = sender
                work.is_changed[sender] = True
                count += 1
    return count


@in_place
def _detach(area_graph: Graph, router: Ints, tree: Tree, work: Rerouter, top: int, count: int) -> tuple[int, int]:
    """From the area nodes on the stack, find those that lose all their next hops.

    Returns how many routers are changed by now, and how many area nodes are listed in `lost_all`.
    """
    start, arcs, heads = area_graph
    distance = tree.search.distance
    weight = tree.weight
    stack = work.stack
    queued = work.queued
    detached = work.detached
    is_changed = work.is_changed
    lost_all = 0
    while top:
        top -= 1
        v = stack[top]
        queued[v] = False
        if not is_changed[router[v]]:
            work.changed[count] = router[v]
            is_changed[router[v]] = True
            count += 1
        ways = 0
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            if not detached[w] and leads_on(distance[v], weight[arcs[i]], distance[w]):
                ways += 1
        if ways:
            continue
        work.lost_all[lost_all] = v
        detached[v] = True
        lost_all += 1
        # Those that send through it may lose all theirs in turn.
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            if not (queued[w] or detached[w]) and leads_on(distance[w], weight[arcs[i] ^ 1], distance[v]):
                stack[top] = w
                queued[w] = True
                top += 1
    return count, lost_all


@in_place
def _reattach(area_graph: Graph, tree: Tree, lost_all: Ints, detached: Bools) -> None:
    """Search among the detached area nodes, from their anchors and the area nodes around them."""
    start, arcs, heads = area_graph
    distance, _, _, keys, values = tree.search
    size = 0
    for v in lost_all:
        nearest = tree.anchor[v]
        for i in range(start[v], start[v + 1]):
            if not detached[heads[arcs[i]]]:
                nearest = min(nearest, distance[heads[arcs[i]]] + tree.weight[arcs[i]])
        distance[v] = nearest
        if nearest < np.inf:
            size = heap_push(keys, values, size, nearest, v)
    for v in lost_all:
        detached[v] = False
    settle(area_graph, tree.weight, tree.search, size, 0)


@in_place
def _relabel(igp: Igp, work: Rerouter, moved: Ints) -> int:
    """Give the routers of these area nodes their new labels, and stack the area nodes whose anchors rise with them.

    Returns how many are stacked, or AFRESH if a watched router's area node has changed its stage.
    """
    tree = work.now
    before = work.intact.search.distance
    stage = igp.stage
    top = 0
    distance = tree.search.distance
    label = tree.label
    router = igp.router
    watched = work.watched
    for area_node in moved:
        v = router[area_node]
        if not watched[v]:
            label[v] = distance[area_node]
            continue
        if distance[area_node] == np.inf or distance[area_node] // stage != before[area_node] // stage:
            return AFRESH
        if distance[area_node] // stage == label[v] // stage and label[v] > 0:
            label[v] = distance[area_node]
            # Its summaries carry its own cost, and a default route does not.
            for other in range(igp.area_nodes_of.start[v], igp.area_nodes_of.start[v + 1]):
                if stage <= tree.anchor[other] < BY_DEFAULT * stage and other != area_node:
                    tree.anchor[other] += label[v] % stage - tree.anchor[other] % stage
                    if not work.queued[other]:
                        work.stack[top] = other
                        work.queued[other] = True
                        top += 1
    return top


@in_place
def restore(igp: Igp, work: Rerouter, items: Ints, count: int) -> None:
    """Undo `fail`, which returned `count`."""
    intact = work.intact
    now = work.now
    first_area_node = igp.area_nodes_of.start
    if count == AFRESH:
        _copy(intact, now)
        return
    start, arcs, _ = igp.graph
    for item in items:
        for arc in igp.arcs_of.members[igp.arcs_of.start[item] : igp.arcs_of.start[item + 1]]:
            now.weight[arc] = intact.weight[arc]
    for v in work.changed[:count]:
        now.label[v] = intact.label[v]
        now.delivered[v] = intact.delivered[v]
        work.is_changed[v] = False
        for area_node in range(first_area_node[v], first_area_node[v + 1]):
            now.anchor[area_node] = intact.anchor[area_node]
            now.search.distance[area_node] = intact.search.distance[area_node]
        for i in range(start[v], start[v + 1]):
            now.split[arcs[i]] = intact.split[arcs[i]]


@in_place
def _mark_relevant(igp: Igp, work: Rerouter, load: Floats, through: Floats, supply: Floats, relevant: Bools) -> None:
    """Mark the items whose failure alone can move traffic. With areas, a path with none may still set a cost."""
    links = len(igp.graph.heads) // 2
    tree = work.intact
    heads = igp.area_graph.heads
    for link in range(links):
        relevant[link] = work.fragile[0] or load[2 * link] + load[2 * link + 1] > 0
    for v in range(len(through)):
        relevant[links + v] = len(igp.borders) > 0 or through[v] + supply[v] > 0
    if len(igp.borders) == 0:
        return
    for arc in range(len(heads)):
        tail = heads[arc ^ 1]
        may_hold_a_border = work.watched[igp.router[tail]] or igp.rules.pseudonode[igp.router[tail]]
        holds_a_border = igp.area[tail] == BACKBONE and may_hold_a_border
        used = leads_on(tree.search.distance[tail], tree.weight[arc], tree.search.distance[heads[arc]])
        relevant[igp.carrier[arc] >> 1] |= used or holds_a_border


@small_kernel(
    lambda igp, _, targets, failures, __: (len(targets) * 60 + len(igp.weight)) * (failures.size + len(igp.weight) / 4)
)
def loads_by_failure(igp: Igp, traffic: Traffic, targets: Ints, failures: Sets, base: Ints) -> Floats:
    """Return a row for each set of failed items: the load on each arc, and last the traffic that is lost.

    Each set starts with the items of `base`.
    """
    graph = igp.graph
    nodes = len(igp.graph.start) - 1
    width = len(igp.graph.heads) + 1
    loads = np.zeros((len(failures.start) - 1, width))
    total = np.zeros(width)
    intact = np.zeros(width)
    work = new_rerouter(igp)
    relevant = np.zeros(width // 2 + nodes, np.bool_)
    supply = np.zeros(nodes)
    through = np.zeros(nodes)
    other_supply = np.zeros(nodes)
    other_through = np.zeros(nodes)
    # A row of `loads` gathers only the changes to the intact load, whose `total` is added at the end.
    for target in targets:
        aim(igp, work, target, base)
        offered_to(igp, work.intact, traffic, target, supply)
        intact[:] = 0.0
        spread(graph, work.intact, supply, intact, through)
        _mark_relevant(igp, work, intact, through, supply, relevant)
        for i in range(len(loads)):
            hit = False
            for at in range(failures.start[i] + len(base), failures.start[i + 1]):
                hit |= relevant[failures.members[at]]
            if not hit:
                continue
            items = failures.members[failures.start[i] : failures.start[i + 1]]
            count = fail(igp, work, target, items)
            if count == AFRESH:
                offered_to(igp, work.now, traffic, target, other_supply)
                spread(graph, work.now, other_supply, loads[i], other_through)
                for j in range(width):
                    loads[i, j] -= intact[j]
            else:
                _move(graph, work, work.changed[:count], supply, intact, through, loads[i])
            restore(igp, work, items, count)
        for j in range(width):
            total[j] += intact[j]
    for i in range(len(loads)):
        for j in range(width):
            loads[i, j] += total[j]
    return loads


@in_place
def _move(
    graph: Graph, work: Rerouter, changed: Ints, supply: Floats, intact: Floats, through: Floats, load: Floats
) -> None:
    """Take back what the changed routers sent, then pass on the differences, furthest router first."""
    start, arcs, heads = graph
    queued = work.queued
    pending = work.pending
    size = 0
    label = work.now.label
    split = work.now.split
    keys = work.now.search.keys
    values = work.now.search.values
    # The heap gives the least key first, so the labels go in negated.
    for v in changed:
        pending[v] += through[v]
        queued[v] = True
        size = heap_push(keys, values, size, -label[v], v)
    for v in changed:
        for i in range(start[v], start[v + 1]):
            arc = arcs[i]
            w = heads[arcs[i]]
            if intact[arc] > 0:
                load[arc] -= intact[arc]
                pending[w] -= intact[arc]
                if not queued[w]:
                    queued[w] = True
                    size = heap_push(keys, values, size, -label[w], w)
    while size:
        v = values[0]
        size = heap_drop(keys, values, size)
        amount = pending[v]
        pending[v] = 0.0
        queued[v] = False
        if label[v] == np.inf:
            load[-1] += supply[v] * work.intact.delivered[v]
        elif abs(amount) > _TRACE * through[v]:
            for i in range(start[v], start[v + 1]):
                if split[arcs[i]] > 0:
                    w = heads[arcs[i]]
                    part = amount * split[arcs[i]]
                    load[arcs[i]] += part
                    pending[w] += part
                    if not queued[w]:
                        queued[w] = True
                        size = heap_push(keys, values, size, -label[w], w)
