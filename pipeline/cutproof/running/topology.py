"""A network as the result records it: what the report needs to draw it and to route its traffic."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cutproof.model.elements import Link, Node, stated
from cutproof.model.features import FEATURES
from cutproof.model.network import Network
from cutproof.model.values.fields import FIELDS

Row = dict[str, Any]
_NODE_FIELDS = [name for name, field in FIELDS["nodes"].items() if field.recorded]
_LINK_FIELDS = [name for name, field in FIELDS["links"].items() if field.recorded]
_ROUTE_DETAIL = 20_000
"""A recorded route strays from the drawn one by at most the map's width divided by this."""
_ROUTE_DECIMALS = 6
"""A millionth of a degree is about 10 cm."""


def topology(network: Network) -> Row:
    """Return the result's `topology`."""
    recorded = {
        "geographic": network.geometry.geographic,
        "nodes": _node_rows(network),
        "links": link_rows(network, network.links),
        "routable": network.weights.routable,
    }
    for name, rows in network.tables.items():
        recorded[name] = [stated(row) for row in rows]
    for feature in FEATURES:
        recorded |= feature.recorded(network)
    if network.fibre:
        recorded["fibre"] = {
            "nodes": _node_rows(network.fibre),
            "links": link_rows(network.fibre, network.fibre.links),
            "sites": [node.fibre_site for node in network.nodes],
        }
    return recorded


def routing_weights(network: Network) -> dict[str, list[float]]:
    """Return the weights by which routing takes each link, from source to target and back, by the link's id."""
    pairs = (network.weights.pairs + network.weights.shift).tolist()
    return {link.id: pair for link, pair in zip(network.links, pairs, strict=True)}


def link_rows(network: Network, links: Sequence[Link]) -> list[Row]:
    """Return a row for each of these links of the network."""
    weights = routing_weights(network)
    rows = []
    for link in links:
        row: Row = {"id": link.id, "source": link.source, "target": link.target}
        row |= _values_of(link, _LINK_FIELDS)
        # The page counts a link with no weights as one hop.
        if weights[link.id] != [1, 1]:
            row["routing_weights"] = weights[link.id]
        if network.areas:
            position = network.link_index[link.id]
            row["areas"] = network.areas.links[position]
            is_in_both_levels = len(row["areas"]) > 1
            if is_in_both_levels:
                row["level1_weights"] = network.weights.level1[position] + network.weights.shift[position]
        rows.append(row)
    if any(link.route for link in links):
        _add_routes(rows, links)
    return rows


def _add_routes(rows: Sequence[Row], links: Sequence[Link]) -> None:
    """Give each row its link's route, without the bends that are too small to see."""
    import shapely

    points = np.concatenate([link.route for link in links if link.route])
    map_width = float(np.ptp(points, axis=0).max())
    for row, link in zip(rows, links, strict=True):
        if link.route:
            simplified = shapely.LineString(link.route).simplify(map_width / _ROUTE_DETAIL)
            row["route"] = shapely.get_coordinates(simplified).round(_ROUTE_DECIMALS)


def _node_rows(network: Network) -> list[Row]:
    placed = set(network.geometry.placed)
    rows = []
    for position, (node, point) in enumerate(zip(network.nodes, network.geometry.positions, strict=True)):
        row: Row = {
            "id": node.id,
            "position": None if np.isnan(point).any() else point.tolist(),
            "placed": node.id in placed,
        }
        row |= _values_of(node, _NODE_FIELDS)
        if network.weights.pseudonodes[position]:
            row["pseudonode"] = True
        if network.areas:
            row["loopback"] = network.areas.loopbacks[position]
        rows.append(row)
    return rows


def _values_of(element: Node | Link, names: Sequence[str]) -> Row:
    """Return those of these fields that are set. A 0 is a value."""
    values = {}
    for name in names:
        value = getattr(element, name)
        if value is not None and value is not False:
            values[name] = value
    return values
