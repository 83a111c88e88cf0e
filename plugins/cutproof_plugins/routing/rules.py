"""A network's areas, levels, transit bans and exits, on arrays."""

from collections import defaultdict

import numpy as np

from cutproof import Network, listed
from cutproof_solvers.graphs.graph import make_sets
from cutproof_solvers.routing.igp.areas import AreaNodeRules, Rules, flat_rules


def rules_of(network: Network) -> Rules:
    """Return the rules by which the IGP routes in a network."""
    weights = network.weights
    nodes = network.nodes
    index = network.node_index
    rules = flat_rules(len(nodes), (weights.pairs + weights.shift).ravel())._replace(
        relays=np.array([not node.no_transit for node in nodes], np.bool_),
        lan=np.array([node.transit for node in nodes], np.bool_),
        pseudonode=weights.pseudonodes,
        exits=make_sets([[index[name] for name in members] for members in network.exits.values()]),
    )
    if not (areas := network.areas):
        return rules
    by_area_node = AreaNodeRules(
        overloaded=np.array(areas.overloaded, np.int64).reshape(-1, 2),
        no_summary=np.array(areas.no_summary, np.int64).reshape(-1, 2),
        own_default=np.array([(v, area) for v, area, _ in areas.default_costs], np.int64).reshape(-1, 2),
        default_cost=np.array([cost for *_, cost in areas.default_costs], float),
        always_attached=np.array(areas.always_attached, np.int64),
    )
    return rules._replace(
        by_area_node=by_area_node,
        area=np.array([own[0] for own in areas.links], np.int64),
        second_area=np.array([own[1] if len(own) > 1 else -1 for own in areas.links], np.int64),
        second_weight=(weights.level1 + weights.shift).ravel(),
        loopback=np.array(areas.loopbacks, np.int64),
        default_cost=np.array([1.0 if node.ospf_default_cost is None else node.ospf_default_cost for node in nodes]),
        summaries=np.array([area > 0 and kind != "totally_stubby" for area, kind in enumerate(areas.types)]),
        default=np.array([kind != "normal" for kind in areas.types]),
        default_needs_backbone=areas.protocol == "isis",
    )


def assumptions(network: Network) -> list[str]:
    """Return the sentences on what routing by IGP takes for granted."""
    notes = list(network.weights.assumptions)
    if not network.areas:
        return notes
    areas = network.areas.links
    word = "level" if network.areas.protocol == "isis" else "area"
    placed = [
        f"{link.id} in {word} {network.areas.names[own[0]]}"
        for link, own in zip(network.links, areas, strict=True)
        if not (link.isis_level or link.ospf_area)
    ]
    if placed:
        notes.append(f"Links that state no {word} are taken to be so: {listed(placed, 4)}.")
    areas_at: dict[str, set[tuple[int, ...]]] = defaultdict(set)
    for link, own in zip(network.links, areas, strict=True):
        for end in (link.source, link.target):
            areas_at[end].add(own)
    if mixed := [node.id for node in network.nodes if node.transit and len(areas_at[node.id]) > 1]:
        notes.append(
            f"A LAN whose routers differ in their {word}s forwards as a router of them all would: {listed(mixed, 4)}."
        )
    if network.exits:
        notes.append("An exit is routed like an address that all its members advertise, so one in the same area wins.")
    return notes
