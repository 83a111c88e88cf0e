"""Which rule of the IGP keeps traffic off the shortest physical path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutproof import Network, listed
from cutproof_plugins.routing.models import igp_router
from cutproof_plugins.wording import amount, percent
from cutproof_solvers.routing.igp.areas import AreaNodeRules
from cutproof_solvers.routing.igp.forwarding import ACROSS_BACKBONE
from cutproof_solvers.routing.igp.igp_router import IgpRouter
from cutproof_solvers.runtime.kernel import Ints
from cutproof_solvers.runtime.tolerances import NOTICEABLE

_BY_STAGE = {
    "ospf": (
        "OSPF prefers a path inside the area, whatever it costs",
        "traffic between OSPF areas must cross the backbone",
        "traffic between OSPF areas must cross the backbone",
        "a totally stubby area sends it to its nearest border router",
    ),
    "isis": (
        "IS-IS prefers a level-1 path, whatever it costs",
        "traffic between IS-IS areas must cross level 2",
        "traffic between IS-IS areas must cross level 2",
        "a level-1 router leaves its area by the nearest attached router",
    ),
}
"""The rule behind a route, by the stage of the search that found it."""


def protocol_of(network: Network) -> str:
    return network.areas.protocol if network.areas else "ospf"


def unruled(router: IgpRouter) -> IgpRouter:
    """Return the router with no areas, and with every node carrying transit."""
    return router.under(router.rules.flattened()._replace(relays=np.ones(router.graph.nodes, np.bool_)))


class OwnRule(NamedTuple):
    """What one router does in one area, in words. `lifted` is the routing in which it does as the others do."""

    rule: str
    mend: str
    lifted: IgpRouter


def own_rules(network: Network, router: IgpRouter) -> Iterator[OwnRule]:
    """Yield each rule of a single router that can keep traffic from a path."""
    if not (areas := network.areas):
        return
    own = router.rules.by_area_node
    word = "level" if areas.protocol == "isis" else "area"

    def under(by_area_node: AreaNodeRules) -> IgpRouter:
        return router.under(router.rules._replace(by_area_node=by_area_node))

    def named(area_node: Ints) -> tuple[str, str]:
        node, area = area_node
        return network.nodes[node].id, f"{word} {areas.names[area]}"

    for i, (name, area) in enumerate(map(named, own.overloaded)):
        lifted = under(own._replace(overloaded=np.delete(own.overloaded, i, axis=0)))
        yield OwnRule(f"{name} carries no transit traffic in {area}", f"clear its overload bit in {area}", lifted)
    for i, (name, area) in enumerate(map(named, own.no_summary)):
        lifted = under(own._replace(no_summary=np.delete(own.no_summary, i, axis=0)))
        yield OwnRule(f"{name} advertises no summaries into {area}", f"let {name} advertise them", lifted)
    for i, (name, area) in enumerate(map(named, own.own_default)):
        if own.default_cost[i] < np.inf:
            continue
        others = np.arange(len(own.default_cost)) != i
        lifted = under(own._replace(own_default=own.own_default[others], default_cost=own.default_cost[others]))
        if areas.protocol == "isis":
            yield OwnRule(f"{name} does not set the attached bit", f"let {name} set it", lifted)
        else:
            yield OwnRule(f"{name} advertises no default route into {area}", f"let {name} advertise one", lifted)
    for i, v in enumerate(own.always_attached):
        name = network.nodes[v].id
        lifted = under(own._replace(always_attached=np.delete(own.always_attached, i)))
        yield OwnRule(f"{name} sets the attached bit with no way to level 2", f"let {name} clear it", lifted)


def _own_rule_between(network: Network, router: IgpRouter, source: int, target: int, down: Ints) -> str:
    """Return any rule of a single router without which more traffic would arrive, or by a shorter path."""

    def outcome(some: IgpRouter) -> tuple[float, float]:
        _, arcs = shortest_way(some, source, target, down)
        return some.tree(target, down).delivered[source], -some.rules.weight[arcs].sum()

    today = outcome(router)
    return next((own.rule for own in own_rules(network, router) if outcome(own.lifted) > today), "")


def _rule_of_areas(network: Network, router: IgpRouter, source: int, target: int, down: Ints) -> str:
    """Return the rule behind the kind of route that the source has. With no route, it is that of the backbone."""
    label = router.tree(target, down).label[source]
    stage = int(label // router.igp.stage) if label < np.inf else ACROSS_BACKBONE
    return _BY_STAGE[protocol_of(network)][stage]


def shortest_way(router: IgpRouter, source: int, target: int, down: Ints) -> tuple[float, list[int]]:
    """Return the weight and the arcs of one path that this router takes between two ends, or inf and none."""
    graph = router.graph
    tree = router.tree(target, down)
    arcs = []
    members = router.igp.members.get(source)
    first = members[tree.label[members].argmin()]
    v = first
    while len(hops := graph.leaving(v)[tree.split[graph.leaving(v)] > 0]):
        arcs.append(int(hops[0]))
        v = graph.heads[hops[0]]
    return float(tree.label[first]), arcs


def rule_between(network: Network, source: str, target: str, down: Ints, weight: float, lost: float) -> str:
    """Return why traffic takes a path of this weight and loses this share, or nothing if no path would do better."""
    router = igp_router(network)
    ends = (network.end_index[source], network.end_index[target])
    shortest, way = shortest_way(unruled(router), *ends, down)

    def does_no_better(other_weight: float) -> bool:
        return other_weight == np.inf or (not lost and weight <= other_weight * (1 + NOTICEABLE))

    if source in network.exits or does_no_better(shortest):
        return ""
    without_areas, _ = shortest_way(router.under(router.rules.flattened()), *ends, down)
    if does_no_better(without_areas):
        # The areas are not to blame, which leaves the routers on the way that carry no transit.
        on_the_way = (network.nodes[v] for v in router.graph.heads[way[:-1]])
        rule = f"{listed(node.id for node in on_the_way if node.no_transit)} carries no transit traffic"
    else:
        rule = _own_rule_between(network, router, *ends, down) or _rule_of_areas(network, router, *ends, down)
    if lost:
        return f"A physical path exists, but {percent(lost)} of the traffic is lost: {rule}."
    return f"The shortest physical path has the weight {amount(shortest)}, but {rule}."
