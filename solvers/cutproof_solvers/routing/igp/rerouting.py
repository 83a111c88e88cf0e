"""Forwarding and loads under failures, as changes to the intact routing.

Toward one target, a failure lengthens the paths only of the ports that lose all their next hops. Those alone are
searched again, and the moved traffic is followed until it rejoins its old way. The work is that of the subtree behind
the failure, not of the network. If a border router's own cost rises, so do the anchors that it advertises, and the
search goes on from those. A failure that changes the kind of route that a border router has is routed afresh.
"""

from typing import NamedTuple

import numpy as np

from cutproof_solvers.graphs.graph import Graph, Sets
from cutproof_solvers.graphs.traffic import Traffic
from cutproof_solvers.routing.igp.areas import BACKBONE, Igp
from cutproof_solvers.routing.igp.forwarding import Tree, choose_hops, grow, is_attached, new_tree, offered_to, spread
from cutproof_solvers.routing.paths.shortest import leads_on, settle
from cutproof_solvers.runtime.heap import heap_drop, heap_push
from cutproof_solvers.runtime.kernel import Bools, Floats, Ints, in_place, kernel, small_kernel

AFRESH = -1
"""In place of a number of changed routers: the whole tree was grown again."""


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
    """Room for `aim` to fill."""
    nodes, ports = len(igp.graph.start) - 1, len(igp.router)
    flags, lists = np.zeros((5, ports), np.bool_), np.zeros((3, ports), np.int64)
    for v in range(nodes):
        flags[0, v] = igp.ports_of.start[v + 1] - igp.ports_of.start[v] > 1
    for v in igp.rules.exits.members:
        flags[0, v] = True
    fragile = np.zeros(1, np.bool_)
    return Rerouter(
        new_tree(igp),
        new_tree(igp),
        lists[0],
        flags[0],
        fragile,
        flags[1],
        flags[2],
        flags[3],
        lists[1],
        lists[2],
        np.zeros(nodes),
    )


@in_place
def aim(igp: Igp, work: Rerouter, target: int, base: Ints) -> None:
    """Route toward a target, with the `base` items down. Every failure that is then applied must include them."""
    tree = work.intact
    grow(igp, target, base, tree)
    _copy(tree, work.now)
    work.fragile[0] = False
    for v in range(len(tree.label)):
        ports = tree.search.distance[igp.ports_of.start[v] : igp.ports_of.start[v + 1]]
        if len(ports) > 1 and tree.label[v] > 0:
            # It drops what others send it, or it may turn to another port for a rise in cost alone.
            rivals = 0
            for distance in ports:
                rivals += distance < np.inf and (
                    tree.label[v] == np.inf or distance // igp.stage == tree.label[v] // igp.stage
                )
            work.fragile[0] |= rivals > (tree.label[v] < np.inf)


@in_place
def _copy(tree: Tree, into: Tree) -> None:
    for arc in range(len(tree.weight)):
        into.weight[arc] = tree.weight[arc]
    for arc in range(len(tree.split)):
        into.split[arc] = tree.split[arc]
    for port in range(len(tree.anchor)):
        into.anchor[port], into.search.distance[port] = tree.anchor[port], tree.search.distance[port]
    for v in range(len(tree.label)):
        into.label[v], into.delivered[v] = tree.label[v], tree.delivered[v]


@in_place
def _strands_a_border(igp: Igp, work: Rerouter, port: int, items: Ints) -> bool:
    """Return whether a watched router, at this backbone port or on this LAN, is left with no neighbour there."""
    v = igp.router[port]
    if not igp.rules.pseudonode[v]:
        return bool(work.watched[v]) and not is_attached(igp, v, items)
    for i in range(igp.ports.start[port], igp.ports.start[port + 1]):
        member = igp.router[igp.ports.heads[igp.ports.arcs[i]]]
        if work.watched[member] and not is_attached(igp, member, items):
            return True
    return False


@in_place
def fail(igp: Igp, work: Rerouter, target: int, items: Ints) -> int:
    """Apply a failure to `now`. Returns how many routers are `changed`, or AFRESH."""
    tree, heads, links = work.now, igp.ports.heads, len(igp.graph.heads) // 2
    distance, top, count, afresh = tree.search.distance, 0, 0, work.fragile[0]
    for item in items:
        for i in range(igp.arcs_of.start[item], igp.arcs_of.start[item + 1]):
            arc = igp.arcs_of.members[i]
            tail = heads[arc ^ 1]
            if leads_on(distance[tail], tree.weight[arc], distance[heads[arc]]) and not work.queued[tail]:
                work.stack[top], work.queued[tail], top = tail, True, top + 1
            tree.weight[arc] = np.inf
            if len(igp.borders) and igp.area[tail] == BACKBONE:
                afresh |= _strands_a_border(igp, work, tail, items)
        afresh |= item >= links and (work.watched[item - links] or tree.label[item - links] == 0)
    while top and not afresh:
        count, lost_all = _detach(igp.ports, igp.router, tree, work, top, count)
        _reattach(igp.ports, tree, work.lost_all[:lost_all], work.detached)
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
def _detach(ports: Graph, router: Ints, tree: Tree, work: Rerouter, top: int, count: int) -> tuple[int, int]:
    """From the ports on the stack, find those that lose all their next hops.

    Returns how many routers are changed by now, and how many ports are listed in `lost_all`.
    """
    (start, arcs, heads), distance, weight = ports, tree.search.distance, tree.weight
    stack, queued, detached, is_changed, lost_all = work.stack, work.queued, work.detached, work.is_changed, 0
    while top:
        top -= 1
        v = stack[top]
        queued[v] = False
        if not is_changed[router[v]]:
            work.changed[count], is_changed[router[v]] = router[v], True
            count += 1
        ways = 0
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            ways += not detached[w] and leads_on(distance[v], weight[arcs[i]], distance[w])
        if ways:
            continue
        work.lost_all[lost_all], detached[v] = v, True
        lost_all += 1
        for i in range(start[v], start[v + 1]):
            w = heads[arcs[i]]
            if not (queued[w] or detached[w]) and leads_on(distance[w], weight[arcs[i] ^ 1], distance[v]):
                stack[top], queued[w] = w, True
                top += 1
    return count, lost_all


@in_place
def _reattach(ports: Graph, tree: Tree, lost_all: Ints, detached: Bools) -> None:
    """Search among the detached ports, from their anchors and the ports around them."""
    (start, arcs, heads), (distance, _, _, keys, values), size = ports, tree.search, 0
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
    settle(ports, tree.weight, tree.search, size, 0)


@in_place
def _relabel(igp: Igp, work: Rerouter, moved: Ints) -> int:
    """Give the routers of these ports their new labels, and stack the ports whose anchors rise with them.

    Returns how many are stacked, or AFRESH if a watched router's port has changed its stage.
    """
    tree, before, stage, top = work.now, work.intact.search.distance, igp.stage, 0
    distance, label, router, watched = tree.search.distance, tree.label, igp.router, work.watched
    for port in moved:
        v = router[port]
        if not watched[v]:
            label[v] = distance[port]
            continue
        if distance[port] == np.inf or distance[port] // stage != before[port] // stage:
            return AFRESH
        if distance[port] // stage == label[v] // stage and label[v] > 0:
            label[v] = distance[port]
            for other in range(igp.ports_of.start[v], igp.ports_of.start[v + 1]):
                if stage <= tree.anchor[other] < 3 * stage and other != port:
                    tree.anchor[other] += label[v] % stage - tree.anchor[other] % stage
                    if not work.queued[other]:
                        work.stack[top], work.queued[other], top = other, True, top + 1
    return top


@in_place
def restore(igp: Igp, work: Rerouter, items: Ints, count: int) -> None:
    """Undo `fail`, which returned `count`."""
    intact, now, first_port = work.intact, work.now, igp.ports_of.start
    if count == AFRESH:
        _copy(intact, now)
        return
    start, arcs, _ = igp.graph
    for item in items:
        for arc in igp.arcs_of.members[igp.arcs_of.start[item] : igp.arcs_of.start[item + 1]]:
            now.weight[arc] = intact.weight[arc]
    for v in work.changed[:count]:
        now.label[v], now.delivered[v], work.is_changed[v] = intact.label[v], intact.delivered[v], False
        for port in range(first_port[v], first_port[v + 1]):
            now.anchor[port], now.search.distance[port] = intact.anchor[port], intact.search.distance[port]
        for i in range(start[v], start[v + 1]):
            now.split[arcs[i]] = intact.split[arcs[i]]


@in_place
def _mark_relevant(igp: Igp, work: Rerouter, load: Floats, through: Floats, supply: Floats, relevant: Bools) -> None:
    """The items whose failure alone can move traffic. With areas, a path that carries none may still set a cost."""
    links, tree, heads = len(igp.graph.heads) // 2, work.intact, igp.ports.heads
    for link in range(links):
        relevant[link] = work.fragile[0] or load[2 * link] + load[2 * link + 1] > 0
    for v in range(len(through)):
        relevant[links + v] = len(igp.borders) > 0 or through[v] + supply[v] > 0
    for arc in range(len(heads) if len(igp.borders) else 0):
        tail = heads[arc ^ 1]
        may_hold_a_border = work.watched[igp.router[tail]] or igp.rules.pseudonode[igp.router[tail]]
        holds_a_border = igp.area[tail] == BACKBONE and may_hold_a_border
        used = leads_on(tree.search.distance[tail], tree.weight[arc], tree.search.distance[heads[arc]])
        relevant[igp.carrier[arc] >> 1] |= used or holds_a_border


@small_kernel(
    lambda igp, _, targets, failures, __: (len(targets) * 60 + len(igp.weight)) * (failures.size + len(igp.weight) / 4)
)
def loads_by_failure(igp: Igp, traffic: Traffic, targets: Ints, failures: Sets, base: Ints) -> Floats:
    """For each set of failed items: the load on each arc, and last the traffic that is lost. Each starts with
    `base`.
    """
    graph, nodes, width = igp.graph, len(igp.graph.start) - 1, len(igp.graph.heads) + 1
    loads, total, intact = np.zeros((len(failures.start) - 1, width)), np.zeros(width), np.zeros(width)
    work, relevant, by_router = new_rerouter(igp), np.zeros(width // 2 + nodes, np.bool_), np.zeros((4, nodes))
    supply, through, other_supply, other_through = by_router[0], by_router[1], by_router[2], by_router[3]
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
    (start, arcs, heads), queued, pending, size = graph, work.queued, work.pending, 0
    label, split, keys, values = work.now.label, work.now.split, work.now.search.keys, work.now.search.values
    for v in changed:
        pending[v] += through[v]
        queued[v], size = True, heap_push(keys, values, size, -label[v], v)
    for v in changed:
        for i in range(start[v], start[v + 1]):
            arc, w = arcs[i], heads[arcs[i]]
            if intact[arc] > 0:
                load[arc] -= intact[arc]
                pending[w] -= intact[arc]
                if not queued[w]:
                    queued[w], size = True, heap_push(keys, values, size, -label[w], w)
    while size:
        v = values[0]
        size = heap_drop(keys, values, size)
        amount, pending[v], queued[v] = pending[v], 0.0, False
        if label[v] == np.inf:
            load[-1] += supply[v] * work.intact.delivered[v]
        elif abs(amount) > 1e-13 * through[v]:  # Less is what rounding leaves where the ways rejoin.
            for i in range(start[v], start[v + 1]):
                if split[arcs[i]] > 0:
                    w, part = heads[arcs[i]], amount * split[arcs[i]]
                    load[arcs[i]] += part
                    pending[w] += part
                    if not queued[w]:
                        queued[w], size = True, heap_push(keys, values, size, -label[w], w)
