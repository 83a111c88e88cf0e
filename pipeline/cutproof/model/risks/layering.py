"""Lays a network on a fibre map: which site each router stands at."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from cutproof.errors import InputError, listed, quoted, unknown
from cutproof.model.elements import Node
from cutproof.model.geography.geometry import Geometry
from cutproof.model.network import Network
from cutproof.model.risks.shared_routes import with_shared_routes

_SUGGESTIONS = 3
"""Of the sites that a router may have meant."""


def on_fibre(network: Network, fibre: Network, snap_km: float = 0.0) -> Network:
    """A router that names no site stands at the nearest one, if that is within `snap_km`."""
    fibre = replace(fibre.fibre or fibre, demands=(), other_demands=())
    sites = {node.id: _site(node, fibre, snap_km) for node in network.nodes if not node.transit or node.fibre_site}
    # A LAN is where the first of its routers is, by id, so that the order of the links decides nothing.
    ends = [pair for link in network.links for pair in ((link.source, link.target), (link.target, link.source))]
    for router, lan in sorted(pair for pair in ends if pair[0] in sites):
        sites.setdefault(lan, sites[router])
    nodes = [_standing_at(node, fibre, sites.get(node.id) or _site(node, fibre, snap_km)) for node in network.nodes]
    if len({node.lon is None for node in (*nodes, *fibre.nodes) if node.lon is not None or node.x is not None}) > 1:
        raise InputError("one layer has longitudes and latitudes, and the other x and y", fix="Use one kind for both.")
    warnings = (*network.warnings, *(f"Fibre map: {note}" for note in fibre.warnings))
    laid = network.relaid(lambda bare: replace(bare, nodes=tuple(nodes), fibre=fibre, warnings=warnings))
    now = {group.id: set(group.links) for group in laid.risk_groups}
    for group in () if network.fibre else network.risk_groups:
        if not now.get(group.id, set()).issuperset(group.links):
            cause = f"the risk group {quoted(group.id)} has a name from the fibre map, and links that are not there"
            raise InputError(cause, fix="Rename the group, or give its links their `fibre_path`.")
    return laid


def with_routes_compared(network: Network, within: float, for_at_least: float) -> Network:
    """Shared routes are those of the spans, where there are any, as links on one span share it already."""
    if not network.fibre:
        return with_shared_routes(network, within, for_at_least)
    return on_fibre(network, with_shared_routes(replace(network.fibre, warnings=()), within, for_at_least))


def _standing_at(router: Node, fibre: Network, site: str) -> Node:
    at, placed = fibre.nodes[fibre.node_index[site]], router.lon is not None or router.x is not None
    router = replace(router, fibre_site=site)
    return router if placed else replace(router, lon=at.lon, lat=at.lat, x=at.x, y=at.y)


def _site(router: Node, fibre: Network, snap_km: float) -> str:
    if router.fibre_site and router.fibre_site not in fibre.node_index:
        raise unknown("fibre_site", router.fibre_site, fibre.node_index, f"node {router.id}")
    if (name := router.fibre_site or router.id) in fibre.node_index:
        return name
    sites = fibre.nodes
    apart = np.full(len(sites), np.nan)
    if (router.lon if fibre.geometry.geographic else router.x) is not None:
        apart = Geometry((*sites, router), fibre.ends).distances(len(sites), np.arange(len(sites)))
    nearest = [i for i in np.argsort(apart)[:_SUGGESTIONS].tolist() if apart[i] >= 0]
    if nearest and apart[nearest[0]] <= snap_km:
        return sites[int(nearest[0])].id
    folded = {site.id.casefold(): site.id for site in sites}
    alike = [folded[match] for match in get_close_matches(name.casefold()[:200], folded, _SUGGESTIONS, 0.4)]
    matches = [f"{quoted(sites[i].id)} at {apart[i]:.3g} km" for i in nearest] or list(map(quoted, alike))
    hint = f"The nearest matches are {listed(matches)}. " * bool(matches)
    fix = f"{hint}Name its site in a column `fibre_site`{', or raise `snap`' * bool(nearest)}."
    raise InputError(f"the router {quoted(name)} is at no site of the fibre map", fix=fix)
