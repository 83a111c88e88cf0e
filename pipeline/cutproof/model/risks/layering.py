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
"""How many sites an error names that a router may have meant."""
_LOOSE_MATCH = 0.4
"""How alike a site's name must be to be suggested. It is low, as a router's name mostly adds to its site's."""


def on_fibre(network: Network, fibre: Network, snap_km: float = 0.0) -> Network:
    """Return the network laid on a map. A router that names no site stands at the nearest, within `snap_km`."""
    # A file with both layers may serve as the map, and only routers have traffic.
    fibre = replace(fibre.fibre or fibre, demands=(), other_demands=())
    sites = _sites(network, fibre, snap_km)
    nodes = tuple(_standing_at(node, fibre, sites[node.id]) for node in network.nodes)
    on_globe = any(node.lon is not None for node in (*nodes, *fibre.nodes))
    on_plane = any(node.lon is None and node.x is not None for node in (*nodes, *fibre.nodes))
    if on_globe and on_plane:
        raise InputError("one layer has longitudes and latitudes, and the other x and y", fix="Use one kind for both.")
    warnings = (*network.warnings, *(f"Fibre map: {note}" for note in fibre.warnings))
    laid = network.relaid(lambda bare: replace(bare, nodes=nodes, fibre=fibre, warnings=warnings))
    if not network.fibre:
        _refuse_overwritten_groups(network, laid)
    return laid


def _sites(network: Network, fibre: Network, snap_km: float) -> dict[str, str]:
    """Return each node's site."""
    sites = {node.id: _site(node, fibre, snap_km) for node in network.nodes if not node.transit or node.fibre_site}
    # A LAN is where the first of its routers is, by id, so that the order of the links decides nothing.
    arcs = [arc for link in network.links for arc in ((link.source, link.target), (link.target, link.source))]
    for router, neighbour in sorted((tail, head) for tail, head in arcs if tail in sites):
        sites.setdefault(neighbour, sites[router])
    for node in network.nodes:
        if node.id not in sites:
            sites[node.id] = _site(node, fibre, snap_km)
    return sites


def _refuse_overwritten_groups(before: Network, laid: Network) -> None:
    """Raise InputError if a risk group has lost links to a span of the same name."""
    links_now = {group.id: set(group.links) for group in laid.risk_groups}
    for group in before.risk_groups:
        if not links_now.get(group.id, set()).issuperset(group.links):
            cause = f"the risk group {quoted(group.id)} has a name from the fibre map, and links that are not there"
            raise InputError(cause, fix="Rename the group, or give its links their `fibre_path`.")


def with_routes_compared(network: Network, within: float, for_at_least: float) -> Network:
    """Return the network with its shared routes. On a map they are the spans', as links share a span already."""
    if not network.fibre:
        return with_shared_routes(network, within, for_at_least)
    return on_fibre(network, with_shared_routes(replace(network.fibre, warnings=()), within, for_at_least))


def _standing_at(router: Node, fibre: Network, site_id: str) -> Node:
    """Return the router at this site, with the site's coordinates if it has none."""
    router = replace(router, fibre_site=site_id)
    if router.lon is not None or router.x is not None:
        return router
    site = fibre.nodes[fibre.node_index[site_id]]
    return replace(router, lon=site.lon, lat=site.lat, x=site.x, y=site.y)


def _site(router: Node, fibre: Network, snap_km: float) -> str:
    """Return the site that a router names, or that has its name, or that it stands at."""
    if router.fibre_site:
        if router.fibre_site not in fibre.node_index:
            raise unknown("fibre_site", router.fibre_site, fibre.node_index, f"node {router.id}")
        return router.fibre_site
    if router.id in fibre.node_index:
        return router.id
    nearest = _nearest_sites(router, fibre)
    for site, distance in nearest.items():
        if distance <= snap_km:
            return site
    cause = f"the router {quoted(router.id)} is at no site of the fibre map"
    raise InputError(cause, fix=_how_to_place(router, fibre, nearest))


def _nearest_sites(router: Node, fibre: Network) -> dict[str, float]:
    """Return the distances to a router's nearest sites, the least first. There are none if it has no coordinates."""
    if (router.lon if fibre.geometry.geographic else router.x) is None:
        return {}
    sites = fibre.nodes
    with_router = Geometry((*sites, router), fibre.ends)
    apart = with_router.distances(len(sites), np.arange(len(sites)))
    closest = np.argsort(apart)[:_SUGGESTIONS].tolist()
    return {sites[i].id: float(apart[i]) for i in closest if not np.isnan(apart[i])}


def _how_to_place(router: Node, fibre: Network, nearest: dict[str, float]) -> str:
    """Return the advice for a router with no site, with the sites that are nearest to it or else most alike in name."""
    advice = "Name its site in a column `fibre_site`"
    if nearest:
        matches = [f"{quoted(site)} at {distance:.3g} km" for site, distance in nearest.items()]
        return f"The nearest matches are {listed(matches)}. {advice}, or raise `snap`."
    folded = {site.id.casefold(): site.id for site in fibre.nodes}
    alike = get_close_matches(router.id.casefold()[:200], folded, _SUGGESTIONS, _LOOSE_MATCH)
    if alike:
        return f"The nearest matches are {listed(quoted(folded[match]) for match in alike)}. {advice}."
    return f"{advice}."
