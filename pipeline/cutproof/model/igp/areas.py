"""The OSPF area or IS-IS levels of every link and loopback, with what is not stated filled in."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from cutproof.errors import listed
from cutproof.model.elements import Link, Node
from cutproof.model.igp.ospf_text import area_defaults
from cutproof.model.values.field_values import id_list


class Areas(NamedTuple):
    """Areas are numbered from 0, the backbone, and `names` has what users call them. IS-IS's backbone is level 2.

    `links` has each link's areas. `loopbacks` has each node's area, or −1 for all that it is in. `types` is by area.

    The rest is what single routers do in single areas, each as a node's position and an area. In those that are
    `overloaded` it carries no transit, and into those with `no_summary` it advertises none. `default_costs` has inf
    where it advertises no default route. The nodes that are `always_attached` need no neighbour in level 2 for one.
    """

    protocol: Literal["ospf", "isis"]
    names: Sequence[str]
    links: Sequence[tuple[int, ...]]
    loopbacks: Sequence[int]
    types: Sequence[str]
    overloaded: Sequence[tuple[int, int]] = ()
    no_summary: Sequence[tuple[int, int]] = ()
    default_costs: Sequence[tuple[int, int, float]] = ()
    always_attached: Sequence[int] = ()


def areas(nodes: Sequence[Node], links: Sequence[Link]) -> Areas | None:
    """Return the areas or levels, or None for a flat network."""
    bans_a_level = any(node.no_transit_level for node in nodes)
    is_isis = bans_a_level or any(link.isis_level for link in links)
    if not is_isis and not any(link.ospf_area for link in links):
        return None
    backbone = "2" if is_isis else "0"
    used = {name for link in links for name in _stated_areas(link)}
    if any(not link.added and not _stated_areas(link) for link in links):
        used.add(backbone)
    if not is_isis:
        used |= {node.ospf_area for node in nodes if node.ospf_area}
    if len(used) < 2 and not bans_a_level:
        return None

    names = [backbone, *sorted(used - {backbone}, key=int)]
    number = {name: i for i, name in enumerate(names)}
    by_link, by_node = _memberships(links, number)
    if is_isis:
        # A route in level 1 wins even where the router is in both. An exit's members must all compete in level 2.
        homes = [1 if node.exit_for else max(by_node[node.id], default=-1) for node in nodes]
        return _with_isis_bits(Areas("isis", ["2", "1"], by_link, homes, ["normal", "totally_stubby"]), nodes)
    loopbacks = [number[node.ospf_area] if node.ospf_area else min(by_node[node.id], default=-1) for node in nodes]
    types = {link.ospf_area: link.ospf_area_type for link in links if link.ospf_area_type and link.ospf_area != "0"}
    found = Areas("ospf", names, by_link, loopbacks, [types.get(name, "normal") for name in names])
    return _with_ospf_offers(found, nodes)


def _stated_areas(link: Link) -> list[str]:
    """Return the names of the area or the levels that a link states. It can be in both levels, as `1-2`."""
    text = link.isis_level or link.ospf_area
    return text.split("-") if text else []


def _memberships(links: Sequence[Link], number: Mapping[str, int]) -> tuple[list[tuple[int, ...]], dict[str, set[int]]]:
    """Return the areas of each link, and those that each node has through its existing links.

    A link that states nothing is in the backbone, unless it is new. A new one joins the backbone if both of its ends
    are in it, and otherwise an area that they share, if there is one.
    """
    by_link = [tuple(sorted(number[name] for name in _stated_areas(link))) or (0,) for link in links]
    by_node: dict[str, set[int]] = defaultdict(set)
    for link, own in zip(links, by_link, strict=True):
        if not link.added:
            by_node[link.source].update(own)
            by_node[link.target].update(own)
    for position, link in enumerate(links):
        if link.added and not _stated_areas(link):
            shared = by_node[link.source] & by_node[link.target]
            by_link[position] = (min(shared, default=0),)
    return by_link, by_node


def _with_isis_bits(found: Areas, nodes: Sequence[Node]) -> Areas:
    """Return the levels with each router's overload and attached bits."""
    level_1 = found.names.index("1")
    banned = [(v, node.no_transit_level) for v, node in enumerate(nodes) if node.no_transit_level]
    return found._replace(
        overloaded=[(v, found.names.index(level)) for v, level in banned],
        default_costs=[(v, level_1, math.inf) for v, node in enumerate(nodes) if node.isis_attached == "never"],
        always_attached=[v for v, node in enumerate(nodes) if node.isis_attached == "always"],
    )


def _with_ospf_offers(found: Areas, nodes: Sequence[Node]) -> Areas:
    """Return the areas with what each border router advertises into them. An area with no link is passed over."""
    number = {name: i for i, name in enumerate(found.names)}
    no_summary = []
    default_costs = []
    for v, node in enumerate(nodes):
        if node.ospf_no_summary:
            no_summary += [(v, number[area]) for area in id_list(node.ospf_no_summary, {}) if area in number]
        if node.ospf_area_defaults:
            costs = area_defaults(node.ospf_area_defaults)
            default_costs += [(v, number[area], cost) for area, cost in costs.items() if area in number]
    return found._replace(no_summary=no_summary, default_costs=default_costs)


def stranded(found: Areas, links: Sequence[Link]) -> list[str]:
    """Return a warning for each area, or part of one, that no border router joins to the backbone."""
    import networkx as nx

    graphs = [nx.Graph() for _ in found.names]
    for link, own in zip(links, found.links, strict=True):
        for area in own:
            graphs[area].add_edge(link.source, link.target)
    backbone, *others = graphs
    noun = "level" if found.protocol == "isis" else "area"
    warnings = []
    for name, graph in zip(found.names[1:], others, strict=True):
        for piece in nx.connected_components(graph):
            if piece.isdisjoint(backbone):
                warnings.append(
                    f"In {noun} {name}, {listed(sorted(piece), 4)} have no way to the backbone, "
                    "so they reach only each other. Is a border router's link missing, or in the wrong area?"
                )
    return warnings
